"""Files of any size through `Earth.times` and `Earth.pairs`: `rayfan batch` as a function."""

import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rayfan
from rayfan import _batch
from rayfan._batch.cluster import EarthRecipe, task_map
from rayfan._batch.inputs import Place, as_path
from rayfan._batch.progress import notifier, progress_bar
from rayfan._core.options import as_names
from rayfan._formats.output import FORMATS

__all__ = ["Summary", "run"]

_CONSTANTS = ("depth_km", "receiver_depth_km", "frequency_hz")
_LISTS, _PLACES = ("fields", "corrections"), ("crust", "model_3d")
_OPTIONS = ("arrivals", "naming", "method", *_LISTS, *_PLACES)
_OPENING = tuple(inspect.signature(rayfan.open).parameters)


@dataclass(frozen=True)
class Summary:
    """What became of the input's rows, however many rays each has."""

    rows: int
    ok: int
    no_arrival: int
    invalid: int


def run(
    table: Place | None = None,
    output: Place | None = None,
    *,
    model: Place | rayfan.Model = "ak135",
    events: Place | None = None,
    stations: Place | None = None,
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
    **options: Any,
) -> Summary:
    """Answer each row of `table`, or each pair of `events` and `stations`, into `output`.

    The keywords are the command's flags. `options` are those of `rayfan.open` and `Earth.pairs`,
    and a `depth_km`, `receiver_depth_km` or `frequency_hz` for all rows. Notes, progress and the
    summary go to standard error unless `quiet`. The output appears only if all goes well.
    """
    if unknown := options.keys() - {*_CONSTANTS, *_OPTIONS, *_OPENING}:
        raise TypeError(f"run() got an unexpected keyword argument {min(unknown)!r}")
    inputs = _batch.Inputs(
        table=as_path(table),
        events=as_path(events),
        stations=as_path(stations),
        phases=[phase] if isinstance(phase, str) else list(phase),
        range_deg=(min_distance_deg, max_distance_deg),
        operating_only=operating_only,
        renames=rename or {},
        encoding=encoding,
    )
    opening = _given(options, _OPENING)
    if workers or scheduler:  # Dask already runs a task on each core
        opening.setdefault("threads", 1)
    job = _batch.Job(
        EarthRecipe(model, opening),
        options=_portable(_given(options, _OPTIONS)),
        constants=_given(options, _CONSTANTS),
        strict=strict,
        generic_names=generic_names,
    )
    target, notify = _output(output, format), notifier(quiet)
    with task_map(scheduler, workers) as mapped, progress_bar(quiet) as progress:
        tally = _batch.run(inputs, job, target, task_map=mapped, notify=notify, progress=progress)
    notify(str(tally))
    return Summary(tally.rows, tally.ok, tally.no_arrival, tally.invalid)


def _given(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) is not None}


def _portable(options: dict[str, Any]) -> dict[str, Any]:
    """With names in lists, and paths that hold in a worker's folder too."""

    def absolute(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(absolute, value))
        return Path(value).expanduser().resolve() if isinstance(value, str | os.PathLike) else value

    names = {name: as_names(name, options[name]) for name in _given(options, _LISTS)}
    return options | names | {name: absolute(options[name]) for name in _given(options, _PLACES)}


def _output(place: Place | None, format: str | None) -> _batch.Output:
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    name, written = "-" if place is None else os.fspath(place), FORMATS.get(format or "")
    if name == "-":
        return _batch.Output(None, written)
    is_folder = name.endswith(("/", os.sep)) or Path(name).is_dir()
    return _batch.Output(Path(name), written, is_folder)
