"""Files of any size through `Earth.times` and `Earth.pairs`: `rayfan batch` as a function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import rayfan
from rayfan import _batch
from rayfan._batch import Inputs
from rayfan._batch.answering import spec_from_settings
from rayfan._batch.cluster import task_map
from rayfan._batch.inputs import FilePath, as_path
from rayfan._batch.progress import notifier, progress_bar
from rayfan._formats.registry import OUTPUT_CHOICES

__all__ = ["Summary", "run"]


@dataclass(frozen=True)
class Summary:
    """What became of the input's rows, however many rays each has."""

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
    """Answer each row of `table`, or each pair of `events` and `stations`, into `output`.

    The keywords are the command's flags. `options` are those of `rayfan.open` and `Earth.pairs`,
    and a `depth_km`, `receiver_depth_km` or `frequency_hz` for all rows. Notes, progress and the
    summary go to standard error unless `quiet`. The output appears only if all goes well.
    """
    settings = dict(locals())
    inputs = Inputs(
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


def _output(place: FilePath | None, format: str | None) -> _batch.BatchOutput:
    if format is not None and format not in OUTPUT_CHOICES:
        raise ValueError(f"format must be one of {', '.join(OUTPUT_CHOICES)}, not {format!r}")
    name, written = "-" if place is None else os.fspath(place), OUTPUT_CHOICES.get(format or "")
    if name == "-":
        return _batch.BatchOutput(None, written)
    is_folder = name.endswith(("/", os.sep)) or Path(name).is_dir()
    return _batch.BatchOutput(Path(name), written, is_folder)
