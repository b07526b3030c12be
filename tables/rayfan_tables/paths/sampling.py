"""Points along ray paths: at equal steps of path length, or where rays pierce given depths.

Besides the steps, a path has a point at each waypoint where something happens to the ray, such as
a turning point or an interface.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_tables.paths.arcs import Arc, arc_from, quintic_value
from rayfan_tables.paths.sublayers import integrate_in_layer
from rayfan_tables.paths.waypoints import CROSSING, DOWNWARD, INCIDENT, LEVEL, STEP, WaypointBatch

SAME_PLACE_KM = 1e-7  # a step this close to a source, turning point or the like is left out
DEGREES = 180 / math.pi


class PathPoints(NamedTuple):
    """The columns of points that the kernels fill, all rays end to end.

    `wave`, `leg` and `point` must start as zeros. That is right for most points (a step on a first
    leg, of P), which then need not be written.
    """

    path_km: Floats
    distance_deg: Floats
    depth_km: Floats
    time_s: Floats
    wave: Integers
    leg: Integers
    point: Integers  # an index into `POINT_KINDS`
    # The waypoint at which each point's arc starts, which the propagator needs. Unless this is
    # empty, each interface is sampled on both sides.
    arc: Integers


@inlined
def _steps_of_arc(start: Record, end: Record, step: int, per_km: float) -> tuple[int, int]:
    """Return the first and the stop of the numbers k ≥ `step` of the steps that fall on an arc.

    `start` and `end` are the arc's waypoints, and `per_km` is the number of steps in a kilometre.
    """
    if start.kind != STEP:
        step = max(step, int((start.path_km + SAME_PLACE_KM) * per_km) + 1)
    end_km = end.path_km - SAME_PLACE_KM * (end.kind != STEP)
    return step, max(step, math.ceil(end_km * per_km))


@kernel
def count_points(batch: WaypointBatch, step_km: float, both_sides: bool, counts: Integers) -> None:
    """Write into `counts`, by ray, how many points `sample_points` will give.

    `both_sides` counts each crossing, bounce and glide twice, as the propagator needs.
    """
    per_km = 1 / step_km
    for path in batch.paths:
        count, step = 1, 1
        for index in range(unsigned(path.first), unsigned(path.last)):
            start = batch.waypoints[index]
            first, step = _steps_of_arc(start, batch.waypoints[unsigned(index + 1)], step, per_km)
            count += step - first + (start.kind != STEP) + (both_sides & (start.kind >= CROSSING))
        counts[path.ray] = count


@kernel
def sample_points(
    batch: WaypointBatch, step_km: float, offsets: Integers, points: PathPoints
) -> None:
    """Write each ray's points, from ``offsets[ray]`` on: the steps, and the special waypoints."""
    per_km = 1 / step_km
    for path in batch.paths:
        at, step = offsets[path.ray], 1
        for index in range(path.first, path.last):
            start, end = batch.waypoints[unsigned(index)], batch.waypoints[unsigned(index + 1)]
            if start.kind != STEP:
                if len(points.arc) and start.kind >= CROSSING:
                    at = _put_waypoint(batch, points, at, start, index - 1, INCIDENT)
                at = _put_waypoint(batch, points, at, start, index, start.kind)
            first, step = _steps_of_arc(start, end, step, per_km)
            if step > first:
                arc = arc_from(batch, index, path.ray_param)
                at = _put_steps(points, at, arc, start.path_km, step_km, first, step)
                if start.wave | start.leg | len(points.arc):
                    for point in range(at - step + first, at):
                        _put_codes(points, point, start.wave, start.leg, STEP, index)
        end = batch.waypoints[path.last]
        _put_waypoint(batch, points, at, end, path.last - 1, end.kind)


@inlined
def _put_steps(
    points: PathPoints, at: int, arc: Arc, start_km: float, step_km: float, first: int, stop: int
) -> int:
    """Write steps `first` to `stop` of an arc from index `at` on, and return the next index."""
    per_length = 1 / arc.length_km
    for number in range(stop - first):
        path_km = (first + number) * step_km
        x = (path_km - start_km) * per_length
        distance_rad, time_s = quintic_value(arc.distance_rad, x), quintic_value(arc.time_s, x)
        _put(points, at + number, path_km, distance_rad, quintic_value(arc.depth_km, x), time_s)
    return at + stop - first


@kernel
def find_pierce_points(
    batch: WaypointBatch, depths_km: Floats, offsets: Integers, points: PathPoints, counts: Integers
) -> None:
    """Count each ray's points at the sorted `depths_km`; write them if `offsets` is not empty."""
    for path in batch.paths:
        count = 0
        for index in range(path.first, path.last + 1):
            start, end = batch.waypoints[index], batch.waypoints[min(index + 1, path.last)]
            is_down = start.direction == DOWNWARD
            first = np.searchsorted(depths_km, min(start.depth_km, end.depth_km))
            stop = np.searchsorted(depths_km, max(start.depth_km, end.depth_km), side="right")
            for number in range(stop - first):
                depth_km = depths_km[first + number if is_down else stop - 1 - number]
                # Leave an arc's end to the next arc, which starts there. A glide has both its ends.
                if depth_km == end.depth_km and start.direction != LEVEL and index < path.last:
                    continue
                if len(offsets):
                    at = offsets[path.ray] + count
                    _put_pierce_point(batch, points, at, path, index, depth_km)
                count += 1
        counts[path.ray] = count


@inlined
def _put_pierce_point(
    batch: WaypointBatch, points: PathPoints, at: int, path: Record, index: int, depth_km: float
) -> None:
    """Write at index `at` the point where the arc from waypoint `index` reaches a depth."""
    start = batch.waypoints[index]
    _put_waypoint(batch, points, at, start, index, CROSSING if start.kind == STEP else start.kind)
    if depth_km != start.depth_km:
        # Integrate from the arc's upper end. Inverting its quintic in depth would be inexact
        # where the ray is nearly horizontal.
        upper = start if start.direction == DOWNWARD else batch.waypoints[index + 1]
        layer, sign = batch.layers[start.wave, start.layer], -start.direction
        sums = integrate_in_layer(layer, path.ray_param, upper.depth_km, depth_km)
        path_km, time_s = upper.path_km + sign * sums.length_km, upper.time_s + sign * sums.time_s
        _put(points, at, path_km, upper.distance_rad + sign * sums.distance_rad, depth_km, time_s)
        points.point[at] = CROSSING


@inlined
def _put_waypoint(
    batch: WaypointBatch, points: PathPoints, at: int, waypoint: Record, arc: int, kind: int
) -> int:
    """Write a waypoint as a point of the arc numbered `arc`, and return the next index."""
    _put(points, at, waypoint.path_km, waypoint.distance_rad, waypoint.depth_km, waypoint.time_s)
    return _put_codes(points, at, batch.waypoints[arc].wave, batch.waypoints[arc].leg, kind, arc)


@inlined
def _put(
    points: PathPoints, at: int, path_km: float, distance_rad: float, depth_km: float, time_s: float
) -> None:
    """Write the path length, distance, depth and time of point `at`."""
    index = unsigned(at)
    points.path_km[index], points.distance_deg[index] = path_km, distance_rad * DEGREES
    points.depth_km[index], points.time_s[index] = depth_km, time_s


@inlined
def _put_codes(points: PathPoints, at: int, wave: int, leg: int, kind: int, arc: int) -> int:
    """Write the wave, leg, kind and arc of point `at`, and return the next index."""
    index = unsigned(at)
    points.wave[index], points.leg[index], points.point[index] = wave, leg, kind
    if len(points.arc):
        points.arc[index] = arc
    return at + 1
