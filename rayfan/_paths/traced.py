"""Paths of the rays that no table covers, from the dynamic ray tracer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan._core.threads import report_work
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import kernel
from rayfan_rays.queries import value_at
from rayfan_rays.ray_codes import Motion
from rayfan_rays.shooting import SAMPLE, SampleKind, leg_records, sample_capacity, shoot_into
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.propagator import Propagator
from rayfan_tables.paths.waypoints import BOUNCE, CROSSING, GLIDE, INCIDENT, POINT_KINDS

SAMPLES = 1 << 14  # taken in one call of the kernel, between two chances to cancel
# A traced ray that misses its receiver by more is dropped. One that grazes a node of the model is
# so sensitive that the tracer may pass the node on the wrong side.
GREATEST_MISS_KM = 0.01

# The kind of point in a path for each kind of sample that the tracer takes
_KIND_OF_SAMPLE = np.array(
    [POINT_KINDS.index(point.name.lower().replace("leaving", "crossing")) for point in SampleKind],
    "i1",
)


class TracedPoints(NamedTuple):
    """The points of some traced rays end to end, with each ray's number in its chunk and count."""

    rays: Integers
    counts: Integers
    columns: dict[str, np.ndarray]

    def copy_into(self, columns: dict[str, np.ndarray], offsets: Integers) -> None:
        """Copy the points to their rays' places, in those of the chunk's columns that exist."""
        shifts = offsets[self.rays] - (np.cumsum(self.counts) - self.counts)
        places = np.arange(self.counts.sum()) + shifts.repeat(self.counts)
        for name in self.columns.keys() & columns.keys():
            columns[name][places] = self.columns[name]


def trace_paths(
    chunk: RayChunk, group: RayGroup, step_km: float, dynamic: bool
) -> Iterator[TracedPoints]:
    """Trace the rays of a group, and yield their points some thousands at a time.

    A ray that the tracer cannot bring to its receiver has a count of 0.
    """
    layers, legs = chunk.solver.layers, leg_records(group.ray_code)
    is_gliding = np.isin(legs["motion"], (Motion.DIFFRACT, Motion.HEAD))
    glide_rad = np.zeros(len(chunk))
    if is_gliding.any():
        spans_rad = np.diff(chunk.leg_ends_rad[:, : len(legs)], prepend=0.0)
        glide_rad = spans_rad[:, is_gliding].sum(axis=1)
    rays = chunk.exact_rays
    steps = math.ceil(chunk.measures["length_km"][group.rays].max() / step_km)
    samples = np.empty(SAMPLES + steps + sample_capacity(layers, group.ray_code, math.inf), SAMPLE)
    waiting = group.rays
    while len(waiting):
        report_work(0)
        counts = np.zeros(min(len(waiting), SAMPLES), np.int64)
        done = _shoot(layers, legs, rays, glide_rad, waiting, step_km, samples, counts)
        yield _as_columns(chunk, waiting[:done], counts[:done], samples, is_gliding, dynamic)
        waiting = waiting[done:]


@kernel
def _shoot(
    layers: Records,
    legs: Records,
    rays: SolvedRays,
    glide_rad: Floats,
    chosen: Integers,
    step_km: float,
    samples: Records,
    counts: Integers,
) -> int:
    """Trace the `chosen` rays in turn until `SAMPLES` are taken, and return how many were traced.

    Their samples go end to end into `samples`, and the number for each into `counts`.
    """
    taken = 0
    for number in range(len(counts)):
        ray = chosen[number]
        source_km, receiver_km = value_at(rays.source_km, ray), value_at(rays.receiver_km, ray)
        p, free = rays.ray_param[ray], samples[taken:]
        count = shoot_into(free, layers, legs, p, source_km, receiver_km, step_km, glide_rad[ray])
        if 0 < count <= len(free):
            end = free[count - 1]
            if abs(end.distance_rad - rays.travelled_rad[ray]) * end.radius_km < GREATEST_MISS_KM:
                counts[number] = count
                taken += count
        if taken >= SAMPLES:
            return number + 1
    return len(counts)


def _as_columns(
    chunk: RayChunk,
    rays: Integers,
    counts: Integers,
    samples: Records,
    is_gliding: np.ndarray,
    dynamic: bool,
) -> TracedPoints:
    """Convert the tracer's samples to the columns of points that interpolated paths have.

    `is_gliding` says by leg whether it runs along an interface. Only `dynamic` paths keep the
    propagator, and the point of incidence before each interface.
    """
    stops = np.cumsum(counts)
    samples = samples[: stops[-1]]
    kinds, q = _KIND_OF_SAMPLE[samples["point"]], samples["radial_param_s"]
    leaving = np.flatnonzero(kinds == CROSSING)
    kinds[leaving[q[leaving] * q[leaving - 1] < 0]] = BOUNCE
    glides = is_gliding[samples["leg"][leaving]] | is_gliding[samples["leg"][leaving - 1]]
    kinds[leaving[glides]] = GLIDE
    columns = {name: samples[name] for name in ("path_km", "depth_km", "time_s", "wave", "leg")}
    columns |= {"distance_deg": np.degrees(samples["distance_rad"]), "point": kinds}
    arrived, ends = rays[counts > 0], stops[counts > 0] - 1
    totals = {"distance_deg": np.degrees(chunk.found.travelled_rad), "time_s": chunk.found.time_s}
    for name, total in totals.items():  # the tracer misses these by millimetres
        scale = total[arrived] / np.maximum(columns[name][ends], 1e-300)
        columns[name] = columns[name] * scale.repeat(counts[counts > 0])
        columns[name][ends] = total[arrived]
    if dynamic:
        ray_params = chunk.measures["ray_param"][rays].repeat(counts)
        columns |= {name: samples[name] for name in Propagator._fields if name != "ray_angle_deg"}
        columns["ray_angle_deg"] = np.degrees(np.arctan2(ray_params, -q))
        return TracedPoints(rays, counts, {name: column.copy() for name, column in columns.items()})
    is_kept = kinds != INCIDENT
    counts = np.diff(np.append(0, np.cumsum(is_kept))[stops], prepend=0)
    return TracedPoints(rays, counts, {name: column[is_kept] for name, column in columns.items()})
