"""Points along tracks: at equal steps of length, and wherever something happens to the ray."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_tables.paths.arcs import Arc, arc_from, value_at
from rayfan_tables.paths.slabs import gain_in_layer
from rayfan_tables.paths.tracks import CROSSING, DOWNWARD, INCIDENT, LEVEL, STEP, Tracks

SAME_PLACE_KM = 1e-7
DEGREES = 180 / math.pi


class Points(NamedTuple):
    """Columns to be filled. They start as zeros, which is what most points have for labels."""

    path_km: Floats
    distance_deg: Floats
    depth_km: Floats
    time_s: Floats
    wave: Integers
    leg: Integers
    point: Integers  # the kind
    # The waypoint at which each point's arc starts. If it is kept, interfaces are sampled on both
    # sides, as the propagator needs.
    arc: Integers


@inlined
def _steps_of_arc(start: Record, end: Record, step: int, per_km: float) -> tuple[int, int]:
    """The range of the multiples of the step, from `step` on, that lie on an arc."""
    if start.kind != STEP:
        step = max(step, int((start.path_km + SAME_PLACE_KM) * per_km) + 1)
    end_km = end.path_km - SAME_PLACE_KM * (end.kind != STEP)
    return step, max(step, math.ceil(end_km * per_km))


@kernel
def count_points(laid: Tracks, step_km: float, both_sides: bool, counts: Integers) -> None:
    """Fill `counts`, by ray."""
    per_km = 1 / step_km
    for track in laid.tracks:
        count, step = 1, 1
        for index in range(unsigned(track.first), unsigned(track.last)):
            start = laid.waypoints[index]
            first, step = _steps_of_arc(start, laid.waypoints[unsigned(index + 1)], step, per_km)
            count += step - first + (start.kind != STEP) + (both_sides & (start.kind >= CROSSING))
        counts[track.ray] = count


@kernel
def sample_points(laid: Tracks, step_km: float, offsets: Integers, points: Points) -> None:
    """Write each ray's points from its offset on."""
    per_km = 1 / step_km
    for track in laid.tracks:
        at, step = offsets[track.ray], 1
        for index in range(track.first, track.last):
            start, end = laid.waypoints[unsigned(index)], laid.waypoints[unsigned(index + 1)]
            if start.kind != STEP:
                if len(points.arc) and start.kind >= CROSSING:
                    at = _put_waypoint(laid, points, at, start, index - 1, INCIDENT)
                at = _put_waypoint(laid, points, at, start, index, start.kind)
            first, step = _steps_of_arc(start, end, step, per_km)
            if step > first:
                arc = arc_from(laid, index, track.ray_param)
                at = _put_steps(points, at, arc, start.path_km, step_km, first, step)
                if start.wave | start.leg | len(points.arc):
                    for place in range(at - step + first, at):
                        _label(points, place, start.wave, start.leg, STEP, index)
        end = laid.waypoints[track.last]
        _put_waypoint(laid, points, at, end, track.last - 1, end.kind)


@inlined
def _put_steps(
    points: Points, at: int, arc: Arc, start_km: float, step_km: float, first: int, stop: int
) -> int:
    per_length = 1 / arc.length_km
    for number in range(stop - first):
        path_km = (first + number) * step_km
        x = (path_km - start_km) * per_length
        distance_rad, time_s = value_at(arc.distance_rad, x), value_at(arc.time_s, x)
        _put(points, at + number, path_km, distance_rad, value_at(arc.depth_km, x), time_s)
    return at + stop - first


@kernel
def pierce(
    laid: Tracks, depths_km: Floats, offsets: Integers, points: Points, counts: Integers
) -> None:
    """Count, and unless `offsets` is empty write, the points at ascending depths."""
    for track in laid.tracks:
        count = 0
        for index in range(track.first, track.last + 1):
            start, end = laid.waypoints[index], laid.waypoints[min(index + 1, track.last)]
            is_down = start.direction == DOWNWARD
            first = np.searchsorted(depths_km, min(start.depth_km, end.depth_km))
            stop = np.searchsorted(depths_km, max(start.depth_km, end.depth_km), side="right")
            for number in range(stop - first):
                depth_km = depths_km[first + number if is_down else stop - 1 - number]
                # An arc's end is the next one's start, though both ends of a glide count.
                if depth_km == end.depth_km and start.direction != LEVEL and index < track.last:
                    continue
                if len(offsets):
                    _put_piercing(laid, points, offsets[track.ray] + count, track, index, depth_km)
                count += 1
        counts[track.ray] = count


@inlined
def _put_piercing(
    laid: Tracks, points: Points, at: int, track: Record, index: int, depth_km: float
) -> None:
    start = laid.waypoints[index]
    _put_waypoint(laid, points, at, start, index, CROSSING if start.kind == STEP else start.kind)
    if depth_km != start.depth_km:
        # Integrated from the arc's upper end, since a grazing ray's depth pins its place poorly
        upper = start if start.direction == DOWNWARD else laid.waypoints[index + 1]
        layer, sign = laid.layers[start.wave, start.layer], -start.direction
        gain = gain_in_layer(layer, track.ray_param, upper.depth_km, depth_km)
        path_km, time_s = upper.path_km + sign * gain.length_km, upper.time_s + sign * gain.time_s
        _put(points, at, path_km, upper.distance_rad + sign * gain.distance_rad, depth_km, time_s)
        points.point[at] = CROSSING


@inlined
def _put_waypoint(
    laid: Tracks, points: Points, at: int, waypoint: Record, arc: int, kind: int
) -> int:
    _put(points, at, waypoint.path_km, waypoint.distance_rad, waypoint.depth_km, waypoint.time_s)
    return _label(points, at, laid.waypoints[arc].wave, laid.waypoints[arc].leg, kind, arc)


@inlined
def _put(
    points: Points, at: int, path_km: float, distance_rad: float, depth_km: float, time_s: float
) -> None:
    place = unsigned(at)
    points.path_km[place], points.distance_deg[place] = path_km, distance_rad * DEGREES
    points.depth_km[place], points.time_s[place] = depth_km, time_s


@inlined
def _label(points: Points, at: int, wave: int, leg: int, kind: int, arc: int) -> int:
    place = unsigned(at)
    points.wave[place], points.leg[place], points.point[place] = wave, leg, kind
    if len(points.arc):
        points.arc[place] = arc
    return at + 1
