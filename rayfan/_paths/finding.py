"""Paths for a call. Points are counted first, so that they are written once, in their places."""

import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan._arrivals.field_set import ColumnFunction, FieldSet
from rayfan._arrivals.solver import TRACED_CHUNK_ROWS, ArrivalSolver
from rayfan._core.checks import MAX_POINTS, check_flag, check_limit
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs
from rayfan._core.options import Options, as_names
from rayfan._core.result import Column, Result, join_chunks
from rayfan._core.threads import report_work, run_all
from rayfan._paths.circles import circles_of, fill_places
from rayfan._paths.result import (
    DYNAMIC_FIELDS,
    PLACE_FIELDS,
    POINT_FIELDS,
    Paths,
    TooManyPoints,
    stored_fields,
)
from rayfan._paths.traced import Traced, trace_paths
from rayfan._paths.tracks import tracks_of
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.layers import HIGHEST_KM
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column
from rayfan_rays.shooting import SHORTEST_STEP_KM
from rayfan_tables.paths.propagator import Propagator, propagate
from rayfan_tables.paths.sampling import Points, count_points, pierce, sample_points

CHUNK_ROWS = 1 << 12

_TYPES = {"wave": np.int8, "leg": np.int8, "point": np.int8, "arc": np.int32}
_NO_OFFSETS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Sampling:
    """Which points are wanted: those at `depths_km`, or else every `step_km`."""

    step_km: float = math.inf
    dynamic: bool = False
    depths_km: Floats | None = None
    max_points: int | None = MAX_POINTS

    def __post_init__(self) -> None:
        check_limit("max_points", self.max_points)
        if not (isinstance(self.step_km, Real) and self.step_km >= SHORTEST_STEP_KM):
            cause = f"{self.step_km!r:.60} is not one number of at least {SHORTEST_STEP_KM:g}"
            raise InvalidInput(None, "step_km", cause)
        check_flag("dynamic", self.dynamic)


def piercing(model: Model, depths_km: Any, max_points: int | None) -> Sampling:
    """At the model's interfaces, if no depths are given."""
    try:
        depths = np.unique(
            np.asarray(model.interfaces_km if depths_km is None else depths_km, "f8")
        )
    except (TypeError, ValueError):
        raise InvalidInput(None, "pierce_depth_km", f"{depths_km!r:.60} are not numbers") from None
    for depth in depths[~((depths >= -HIGHEST_KM) & (depths <= model.radius_km))]:
        cause = f"{depth:g} is not between {-HIGHEST_KM:g} and {model.radius_km:g}"
        raise InvalidInput(None, "pierce_depth_km", cause)
    return Sampling(depths_km=as_column(depths), max_points=max_points)


@dataclass
class _Counted:
    """A block between its two passes."""

    chunk: RayChunk
    ray_columns: dict[str, Column]
    counts: Integers
    groups: list[RayGroup] = field(default_factory=list)  # those that are read from tracks
    traced: list[Traced] = field(default_factory=list)


def find_paths(
    solver: ArrivalSolver,
    phase: Any,
    numbers: Mapping[str, Any],
    sampling: Sampling,
    options: Options,
    field_set: FieldSet,
    fields: Iterable[str] | str | None,
) -> Paths:
    """`numbers` are the arguments of `times`, or those of `pairs`."""
    has_places = "event_lat" in numbers
    inputs = Inputs(phase, numbers, options.on_invalid == "flag")
    shown, functions = _choose_fields(field_set, fields, options, has_places, sampling.dynamic)
    lock, least_points = threading.Lock(), 0.0

    def count(chunk: RayChunk) -> _Counted:
        nonlocal least_points
        with lock:  # before any ray is traced at a step that is too fine
            least_points += np.nansum(chunk.measures["length_km"] // sampling.step_km)
            _check_count(int(least_points), sampling)
        columns = ray_columns(chunk, functions)
        return _count(_Counted(chunk, columns, np.zeros(len(chunk), np.int64)), sampling)

    chunk_rows = TRACED_CHUNK_ROWS if options.method == "trace" else CHUNK_ROWS
    parts = solver.run(inputs, options, count, chunk_rows=chunk_rows)
    offsets = np.cumsum(np.concatenate([[0], *(part.counts for part in parts)]))
    _check_count(int(offsets[-1]), sampling)
    columns = _empty_columns(int(offsets[-1]), stored_fields(shown))
    starts = np.cumsum([0, *(len(part.chunk) for part in parts)])

    def fill(number: int) -> None:
        report_work(0)
        own = offsets[starts[number] : starts[number + 1] + 1]
        views = {name: column[own[0] : own[-1]] for name, column in columns.items()}
        _fill(parts[number], sampling, own - own[0], views)

    run_all(fill, range(len(parts)), solver.threads)
    shape = inputs.shape if options.arrivals == "first" else (len(offsets) - 1,)
    rays = Result(join_chunks([part.ray_columns for part in parts]), shape)
    paths = Paths(rays, offsets, columns, shown, is_line=sampling.depths_km is None)
    paths._model_digest = solver.model.digest
    return paths


def paths_of(chunk: RayChunk, sampling: Sampling) -> Paths:
    """The points of one block, without places or columns of the rays."""
    part = _count(_Counted(chunk, {}, np.zeros(len(chunk), np.int64)), sampling)
    offsets = np.append(0, np.cumsum(part.counts))
    fields = (*POINT_FIELDS, *DYNAMIC_FIELDS * bool(sampling.dynamic))
    columns = _empty_columns(int(offsets[-1]), stored_fields(fields))
    _fill(part, sampling, offsets, columns)
    return Paths(Result({}, (len(chunk),)), offsets, columns, fields)


def ray_fields(options: Options, asked: Iterable[str]) -> list[str]:
    """Those that say which ray each line is, and then those asked for."""
    reason = ["reason"] * (options.on_invalid == "flag")
    return ["row", "phase", "status", "method", "time_s", *reason, *asked]


def ray_columns(chunk: RayChunk, functions: Mapping[str, ColumnFunction]) -> dict[str, Column]:
    """With a value for each ray, also where the block has one for all."""
    columns = {name: make(chunk) for name, make in functions.items()}
    return {
        name: np.broadcast_to(made, len(chunk)).copy() if isinstance(made, np.ndarray) else made
        for name, made in columns.items()
    }


def _empty_columns(points: int, names: Iterable[str]) -> dict[str, np.ndarray]:
    return {
        name: np.zeros(points, _TYPES[name]) if name in _TYPES else np.empty(points)
        for name in names
    }


def _choose_fields(
    field_set: FieldSet,
    fields: Iterable[str] | str | None,
    options: Options,
    has_places: bool,
    dynamic: bool,
) -> tuple[tuple[str, ...], Mapping[str, ColumnFunction]]:
    """The columns of the points, and those of the rays."""
    known = (*POINT_FIELDS, *PLACE_FIELDS * has_places, *DYNAMIC_FIELDS * bool(dynamic))
    if fields is None:
        return known, field_set.choose(None, options)
    names = as_names("fields", fields)
    for name in names:
        if name in DYNAMIC_FIELDS and not dynamic:
            raise InvalidInput(None, "fields", f"{name!r} needs paths with dynamic=True")
        if name in PLACE_FIELDS and not has_places:
            raise InvalidInput(
                None, "fields", f"{name!r} needs events and stations: see pair_paths"
            )
    of_rays = ray_fields(options, (name for name in names if name not in known))
    of_points = tuple(name for name in names if name in known)
    return of_points or known, field_set.choose(of_rays, options)


def _check_count(points: int, sampling: Sampling) -> None:
    if sampling.max_points is not None and points > sampling.max_points:
        raise TooManyPoints(
            None,
            "max_points",
            f"the paths have at least {points:,} points, and the limit is {sampling.max_points:,}; "
            "take a longer step_km or fewer rays at a time",
        )


def _count(part: _Counted, sampling: Sampling) -> _Counted:
    step_km, dynamic = float(sampling.step_km), bool(sampling.dynamic)
    for group in part.chunk.groups():
        if group.is_traced and group.ray_code.legs and sampling.depths_km is None:
            for traced in trace_paths(part.chunk, group, step_km, dynamic):
                part.counts[traced.rays] = traced.counts
                part.traced.append(traced)
            group = group._replace(rays=group.rays[part.counts[group.rays] == 0])
        part.groups.append(group)
    nowhere = Points(**_empty_columns(0, Points._fields))
    for laid in tracks_of(part.chunk, part.groups):
        if sampling.depths_km is None:
            count_points(laid, step_km, dynamic, part.counts)
        else:
            pierce(laid, sampling.depths_km, _NO_OFFSETS, nowhere, part.counts)
    return part


def _fill(
    part: _Counted, sampling: Sampling, offsets: Integers, columns: dict[str, np.ndarray]
) -> None:
    """What is not among `columns`, but is written along with them, goes to scratch."""
    has_places = any(name in columns for name in PLACE_FIELDS)
    has_propagator = any(name in columns for name in Propagator._fields)
    written = (*POINT_FIELDS, *PLACE_FIELDS * has_places, *Propagator._fields * has_propagator)
    columns = columns | _empty_columns(offsets[-1], set(written) - set(columns))
    arc = np.empty(offsets[-1] * bool(sampling.dynamic), np.int32)
    points = Points(**{name: columns[name] for name in POINT_FIELDS}, arc=arc)
    for laid in tracks_of(part.chunk, part.groups):
        if sampling.depths_km is None:
            sample_points(laid, float(sampling.step_km), offsets, points)
        else:
            pierce(laid, sampling.depths_km, offsets, points, part.counts)
        if has_propagator:
            propagate(
                laid, offsets, points, Propagator(*map(columns.__getitem__, Propagator._fields))
            )
    while part.traced:
        part.traced.pop().copy_into(columns, offsets)
    if has_places:
        fill_places(
            circles_of(part.chunk), offsets, points.distance_deg, columns["lat"], columns["lon"]
        )
