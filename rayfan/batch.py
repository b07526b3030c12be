"""Travel times and residuals for files of any size: the command ``rayfan batch`` as a function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import rayfan
from rayfan import _batch
from rayfan._batch import BatchInputs
from rayfan._batch.answering import spec_from_settings
from rayfan._batch.cluster import task_map
from rayfan._batch.inputs import FilePath, as_path
from rayfan._batch.progress import notifier, progress_bar
from rayfan._formats.registry import OUTPUT_CHOICES

__all__ = ["Summary", "run"]


@dataclass(frozen=True)
class Summary:
    """The numbers of input rows by outcome, as `run` returns them.

    A row counts once, however many rays it has.

    Attributes
    ----------
    rows : int
        All the queries: the input's rows, each once for each ``phase``.
    ok : int
        Those that have a ray.
    no_arrival : int
        Those for which no ray of the phase exists.
    invalid : int
        Those with a bad cell, an unknown phase, or a station or event that is not in its list.

    Examples
    --------
    >>> import rayfan.batch
    >>> summary = rayfan.batch.run("examples/pairs.csv", "times.csv", quiet=True)
    >>> summary.ok, summary.rows
    (12, 12)
    """

    rows: int
    ok: int
    no_arrival: int
    invalid: int


def run(
    table: FilePath | None = None,
    output: FilePath | None = None,
    *,
    model: FilePath | rayfan.Model = "ak135",
    events: FilePath | None = None,
    stations: FilePath | None = None,
    phase: str | Iterable[str] = (),
    min_distance_deg: float = 0.0,
    max_distance_deg: float = 180.0,
    operating_only: bool = False,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
    format: str | None = None,
    generic_names: bool | None = None,
    strict: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    depth_km: float | None = None,
    receiver_depth_km: float | None = None,
    frequency_hz: float | None = None,
    arrivals: str = "first",
    naming: str | None = None,
    method: str = "auto",
    fields: str | Iterable[str] | None = None,
    corrections: str | Iterable[str] | None = None,
    crust: FilePath | None = None,
    model_3d: FilePath | Sequence[FilePath] | rayfan.Model3D | None = None,
    threads: int | None = None,
    interpolation: str | None = None,
    tables: FilePath | None = None,
    build: bool = True,
    continue_with: str | None = None,
    radius_km: float | None = None,
    q_from: str | None = None,
    diffraction_deg: float = 60.0,
    head_wave_deg: float = 20.0,
) -> Summary:
    """Add travel times and residuals to each row of a file, and write them to another.

    The keywords are the flags of ``rayfan batch``. Rows with the coordinates of an event and a
    station are answered by `rayfan.Earth.pairs`, and those with a distance by
    `rayfan.Earth.times`. They pass through in blocks, so the file may be larger than the memory.
    The output appears only if all goes well.

    Parameters
    ----------
    table : str or path-like, optional
        Delimited text, Parquet (a file or a folder), Arrow or an ISF bulletin, gzipped or not;
        ``"-"`` is standard input. Without it, each of `events` is paired with each of `stations`.
    output : str or path-like, optional
        The file to write, or a new folder of parts if it ends in ``/``. By default, and for
        ``"-"``, standard output.
    model : str, path-like or rayfan.Model, default "ak135"
        A built-in name, a model file or a store, as for `rayfan.open`.
    events : str or path-like, optional
        A list of events (any table, or QuakeML), joined to `table` by ``event_id``.
    stations : str or path-like, optional
        A list of stations (any table, the ISC's registry, or StationXML), joined to `table` by
        ``station``, and by ``network`` if both have one.
    phase : str or iterable of str, optional
        For rows that name no phase: each row is asked once for each. For two lists alone the
        default is ``"first_P"``.
    min_distance_deg, max_distance_deg : float, default 0 and 180
        The range of distances, in degrees, of the pairs that are made from two lists.
    operating_only : bool, default False
        Pair an event only with the stations that were open at its origin time.
    rename : mapping of str to str, optional
        New names for columns of `table`, by their old ones, such as ``{"evdp": "depth_m"}``.
    encoding : str, optional
        The encoding of text that is not Unicode, such as ``"cp1250"``. Guessed by default.
    format : {"csv", "parquet", "arrow", "arrows"}, optional
        The output's format; ``"arrows"`` is Arrow's stream. By default what the suffix says, CSV
        without one, and Parquet for a folder.
    generic_names : bool, optional
        Take IASPEI's P as the first of Pg, Pb, Pn and P, and S, pP and PP likewise. By default
        only if the file's regional names all have the old spelling, such as PN.
    strict : bool, default False
        Raise at the first row that is not answered, instead of keeping it with its status.
    workers : int, optional
        Run on this many local Dask processes.
    scheduler : str, optional
        Run on the Dask cluster at this address.
    quiet : bool, default False
        Print no notes, progress bar or summary on standard error.
    depth_km : float, optional
        The depth of every source in km, if no column gives it.
    receiver_depth_km : float, optional
        The depth of every sensor below the ground in km, if no column gives it; else 0.
    frequency_hz : float, optional
        The frequency in Hz for amplitudes and the dispersion correction, if no column gives it.
    arrivals : {"first", "all"}, default "first"
        One line for each row, or one for each ray.
    naming : {"taup", "iaspei"}, optional
        Whose phase names the file has. By default its format, its spellings or its observed times
        decide, with a note.
    method : {"auto", "table", "trace"}, default "auto"
        ``"auto"`` uses a table where there is one, and traces the rest.
    fields : str or iterable of str, optional
        The result columns, in place of the default ones. ``status`` and ``reason`` always come.
    corrections : str or iterable of str, optional
        Any of ``"ellipticity"``, ``"elevation"``, ``"crust"``, ``"dispersion"`` and
        ``"mantle_3d"``, or ``"none"``. By default the first two. They need coordinates.
    crust : str or path-like, optional
        A folder of CRUST1.0's files, to take the place of CRUST2.0 in the correction ``"crust"``.
    model_3d : rayfan.Model3D, path-like or sequence of path-like, optional
        A 3-D model, or its netCDF files, for the correction ``"mantle_3d"``.
    threads : int, optional
        The threads of each process. By default all the cores, or one on Dask workers.
    interpolation : {"linear", "spline"}, optional
        Between the model's nodes. By default that of the store or `rayfan.Model`, or else linear.
    tables : str or path-like, optional
        The folder of stores. By default ``RAYFAN_TABLES``, or the user's cache folder.
    build : bool, default True
        Build a missing table on first use. If false, its phase is traced.
    continue_with : str, optional
        The model to put under a model of the crust alone.
    radius_km : float, optional
        The planet's radius in km, for a model that stops short of the centre.
    q_from : str, optional
        A model whose Q is borrowed.
    diffraction_deg : float, default 60
        How far a diffracted wave runs along its interface, in degrees.
    head_wave_deg : float, default 20
        How far a head wave runs along its interface, in degrees.

    Returns
    -------
    Summary
        The numbers of rows that were answered, had no ray, or were invalid.

    Raises
    ------
    rayfan.files.UnreadableFile
        If a file is damaged, cut off, or not a table.
    rayfan.InvalidInput
        If a column is missing, or is wrong as a whole, such as depths in metres.
    ValueError
        If options contradict each other or the table, or with `strict` at an unanswered row.

    Examples
    --------
    >>> import rayfan.batch
    >>> rayfan.batch.run("examples/pairs.csv", "times.parquet", quiet=True)
    Summary(rows=12, ok=12, no_arrival=0, invalid=0)
    >>> import pyarrow.parquet
    >>> first = pyarrow.parquet.read_table("times.parquet").to_pylist()[0]
    >>> first["station"], first["phase"], round(first["time_s"], 1)
    ('ALPS', 'P', 756.2)
    """
    settings = dict(locals())
    inputs = BatchInputs(
        table=as_path(table),
        events=as_path(events),
        stations=as_path(stations),
        phases=[phase] if isinstance(phase, str) else list(phase),
        range_deg=(min_distance_deg, max_distance_deg),
        operating_only=operating_only,
        renames=rename or {},
        encoding=encoding,
    )
    spec = spec_from_settings(settings)
    target, notify = _output(output, format), notifier(quiet)
    with task_map(scheduler, workers) as mapped, progress_bar(quiet) as progress:
        counts = _batch.run(inputs, spec, target, task_map=mapped, notify=notify, progress=progress)
    notify(str(counts))
    return Summary(counts.rows, counts.ok, counts.no_arrival, counts.invalid)


def _output(path: FilePath | None, format: str | None) -> _batch.BatchOutput:
    """Return where and in which format to write, from the user's path and name of a format."""
    if format is not None and format not in OUTPUT_CHOICES:
        raise ValueError(f"format must be one of {', '.join(OUTPUT_CHOICES)}, not {format!r}")
    name, written = "-" if path is None else os.fspath(path), OUTPUT_CHOICES.get(format or "")
    if name == "-":
        return _batch.BatchOutput(None, written)
    is_folder = name.endswith(("/", os.sep)) or Path(name).is_dir()
    return _batch.BatchOutput(Path(name), written, is_folder)
