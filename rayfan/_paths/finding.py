"""The paths or pierce points of a whole call, in two passes over its rays.

The first pass counts the points. The result is then allocated once, and the second pass writes
each point straight to its place.
"""

import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rayfan._arrivals.chunk import ColumnFunction, FieldSet, RayChunk, RayGroup
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs, Options, as_floats, as_names, check_flag, check_limit
from rayfan._core.result import Column, Result, join_chunks
from rayfan._core.threads import report_work, run_all
from rayfan._paths.circles import circles_of, fill_lat_lon
from rayfan._paths.result import (
    DYNAMIC_FIELDS,
    LAT_LON_FIELDS,
    POINT_FIELDS,
    Paths,
    TooManyPoints,
    stored_fields,
)
from rayfan._paths.traced import TracedPoints, trace_paths
from rayfan._paths.waypoint_batches import batches_of
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.layers import HIGHEST_KM
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column
from rayfan_rays.shooting import SHORTEST_STEP_KM
from rayfan_tables.paths.propagator import Propagator, propagate
from rayfan_tables.paths.sampling import PathPoints, count_points, find_pierce_points, sample_points

Names = tuple[str, ...]

CHUNK_ROWS = 1 << 12

_INTEGER_TYPES = {"wave": np.int8, "leg": np.int8, "point": np.int8, "arc": np.int32}
_NO_OFFSETS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class PathSampling:
    """Which points of the rays are wanted: those at `depths_km`, or else one every `step_km`."""

    step_km: float = math.inf
    dynamic: bool = False
    depths_km: Floats | None = None
    max_points: int | None = None

    def __post_init__(self) -> None:
        check_limit("max_points", self.max_points)
        if not (isinstance(self.step_km, Real) and self.step_km >= SHORTEST_STEP_KM):
            cause = f"{self.step_km!r:.60} is not one number of at least {SHORTEST_STEP_KM:g}"
            raise InvalidInput(None, "step_km", cause)
        check_flag("dynamic", self.dynamic)

    def point_fields(self, has_lat_lon: bool) -> Names:
        """Return the names of all the columns that these points can have."""
        return (*POINT_FIELDS, *LAT_LON_FIELDS * has_lat_lon, *DYNAMIC_FIELDS * bool(self.dynamic))

    def check_count(self, points: int) -> None:
        """Raise `TooManyPoints` if so many points exceed `max_points`."""
        if (limit := self.max_points) is not None and points > limit:
            cause = f"the paths have at least {points:,} points, and the limit is {limit:,}"
            advice = "take a longer step_km or fewer rays at a time"
            raise TooManyPoints(None, "max_points", f"{cause}; {advice}")


def pierce_sampling(model: Model, depths_km: Any, max_points: int | None) -> PathSampling:
    """Return the sampling for pierce points at some depths; for None, at the interfaces."""
    given = model.interfaces_km if depths_km is None else depths_km
    depths = np.unique(as_floats("pierce_depth_km", given))
    for depth in depths[~((depths >= -HIGHEST_KM) & (depths <= model.radius_km))]:
        cause = f"{depth:g} is not between {-HIGHEST_KM:g} and {model.radius_km:g}"
        raise InvalidInput(None, "pierce_depth_km", cause)
    return PathSampling(depths_km=as_column(depths), max_points=max_points)


class _ChunkPoints:
    """The points of one chunk's rays: counted when this is made, and written later by `write`.

    `counts` holds the number for each ray. Rays that no table covers are traced during the count,
    and their points are kept. The others, and any that the tracer loses, get their waypoints twice,
    so that those need not be kept.
    """

    def __init__(self, chunk: RayChunk, sampling: PathSampling) -> None:
        self.chunk, self.sampling = chunk, sampling
        self.counts = np.zeros(len(chunk), np.int64)
        self._groups: list[RayGroup] = []  # the rays whose points come from waypoints
        self._traced: list[TracedPoints] = []
        step_km, dynamic = float(sampling.step_km), bool(sampling.dynamic)
        for group in chunk.groups:
            if group.is_traced and group.ray_code.legs and sampling.depths_km is None:
                for traced in trace_paths(chunk, group, step_km, dynamic):
                    self.counts[traced.rays] = traced.counts
                    self._traced.append(traced)
                group = group._replace(rays=group.rays[self.counts[group.rays] == 0])
            self._groups.append(group)
        no_points = PathPoints(**_empty_columns(0, PathPoints._fields))
        for batch in batches_of(chunk, self._groups):
            if sampling.depths_km is None:
                count_points(batch, step_km, dynamic, self.counts)
            else:
                find_pierce_points(batch, sampling.depths_km, _NO_OFFSETS, no_points, self.counts)

    def write(self, offsets: Integers, columns: dict[str, np.ndarray]) -> None:
        """Write the points into `columns`, each ray's from ``offsets[ray]`` on.

        The kernels fill several columns at once. Those not in `columns` go to scratch arrays.
        """
        has_lat_lon = any(name in columns for name in LAT_LON_FIELDS)
        has_propagator = any(name in columns for name in Propagator._fields)
        written = POINT_FIELDS + LAT_LON_FIELDS * has_lat_lon + Propagator._fields * has_propagator
        columns = columns | _empty_columns(offsets[-1], set(written) - set(columns))
        arc = np.empty(offsets[-1] * bool(self.sampling.dynamic), np.int32)
        points = PathPoints(**{name: columns[name] for name in POINT_FIELDS}, arc=arc)
        for batch in batches_of(self.chunk, self._groups):
            if self.sampling.depths_km is None:
                sample_points(batch, float(self.sampling.step_km), offsets, points)
            else:
                find_pierce_points(batch, self.sampling.depths_km, offsets, points, self.counts)
            if has_propagator:
                propagator = Propagator(*(columns[name] for name in Propagator._fields))
                propagate(batch, offsets, points, propagator)
        while self._traced:
            self._traced.pop().copy_into(columns, offsets)
        if has_lat_lon:
            circles = circles_of(self.chunk)
            fill_lat_lon(circles, offsets, points.distance_deg, columns["lat"], columns["lon"])


def find_paths(
    solver: ArrivalSolver,
    phase: Any,
    numbers: Mapping[str, Any],
    sampling: PathSampling,
    options: Options,
    field_set: FieldSet,
    fields: Iterable[str] | str | None,
) -> Paths:
    """Find the rays of a call, and return their paths or pierce points.

    `numbers` holds the per-query arguments of `Earth.times` or of `Earth.pairs`, by name.
    `field_set` holds that method's columns, and `fields` is the caller's choice among those and the
    points'.
    """
    known = sampling.point_fields(has_lat_lon="event_lat" in numbers)
    inputs = Inputs(phase, numbers, options)
    shown, functions = _choose_fields(field_set, fields, options, known)
    lock, least_points = threading.Lock(), 0.0

    def count(chunk: RayChunk) -> tuple[dict[str, Column], _ChunkPoints]:
        nonlocal least_points
        with lock:  # refuse too fine a step before any ray is traced with it
            least_points += np.nansum(chunk.measures["length_km"] // sampling.step_km)
            sampling.check_count(int(least_points))
        return chunk.columns(functions), _ChunkPoints(chunk, sampling)

    of_rays, parts = zip(*solver.run(inputs, count, chunk_rows=CHUNK_ROWS), strict=True)
    offsets = np.cumsum(np.concatenate([[0], *(part.counts for part in parts)]))
    sampling.check_count(int(offsets[-1]))
    columns = _empty_columns(int(offsets[-1]), stored_fields(shown))
    starts = np.cumsum([0, *(len(part.chunk) for part in parts)])

    def fill(number: int) -> None:
        report_work(0)
        own = offsets[starts[number] : starts[number + 1] + 1]
        views = {name: column[own[0] : own[-1]] for name, column in columns.items()}
        parts[number].write(own - own[0], views)

    run_all(fill, range(len(parts)), solver.threads)
    shape = inputs.shape if options.arrivals == "first" else (len(offsets) - 1,)
    rays = Result(join_chunks(of_rays), shape)
    paths = Paths(rays, offsets, columns, shown, is_line=sampling.depths_km is None)
    paths._model_digest = solver.model.digest
    return paths


def paths_of(chunk: RayChunk, sampling: PathSampling) -> Paths:
    """Return the paths of one chunk, without latitudes, longitudes or columns of the rays."""
    part = _ChunkPoints(chunk, sampling)
    offsets = np.append(0, np.cumsum(part.counts))
    fields = sampling.point_fields(has_lat_lon=False)
    columns = _empty_columns(int(offsets[-1]), stored_fields(fields))
    part.write(offsets, columns)
    return Paths(Result({}, (len(chunk),)), offsets, columns, fields)


def ray_fields(options: Options, asked: Iterable[str]) -> list[str]:
    """Return the columns that identify each ray, followed by those asked for."""
    reason = ["reason"] * (options.on_invalid == "flag")
    return ["row", "phase", "status", "method", "time_s", *reason, *asked]


def _empty_columns(points: int, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Allocate columns of points: zeros for the integer ones, and the rest uninitialised."""
    return {
        name: np.zeros(points, _INTEGER_TYPES[name]) if name in _INTEGER_TYPES else np.empty(points)
        for name in names
    }


def _choose_fields(
    field_set: FieldSet, fields: Iterable[str] | str | None, options: Options, known: Names
) -> tuple[Names, Mapping[str, ColumnFunction]]:
    """Split `fields` into the names of the points' columns and the functions for the rays'.

    `known` lists the columns that the points can have. All are given if `fields` names none of
    them.
    """
    if fields is None:
        return known, field_set.choose(None, options)
    names = as_names("fields", fields)
    others = [name for name in names if name not in known]
    for name in others:
        if name in DYNAMIC_FIELDS:
            raise InvalidInput(None, "fields", f"{name!r} needs paths with dynamic=True")
        if name in LAT_LON_FIELDS:
            cause = f"{name!r} needs events and stations: see pair_paths"
            raise InvalidInput(None, "fields", cause)
    of_points = tuple(name for name in names if name in known)
    return of_points or known, field_set.choose(ray_fields(options, others), options)
