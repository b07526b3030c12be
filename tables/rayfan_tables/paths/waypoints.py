"""Ray paths as waypoints: the points at which a ray enters and leaves each sublayer.

The waypoints of a path run from source to receiver, and an arc (see `arcs`) joins each to the next.
Sampled paths, pierce points, matrix rows and 3-D delays are all computed from them.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.brackets import BELOW_ONE
from rayfan_rays.compiled import compiled, inlined, kernel, unsigned
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import SURFACE_LAYER, radius_km
from rayfan_rays.packed_codes import (
    AT_AN_END,
    DIFFRACT,
    TURN,
    UP,
    PackedRayCode,
    RayEnd,
    apex_layer,
    leg_knots,
)
from rayfan_rays.quadrature import turning_depth_km
from rayfan_tables.depth_integrals import FanPosition, position_in_fan
from rayfan_tables.measures import SolvedRays, ends_of_ray
from rayfan_tables.paths.sublayers import RaySums, append_integrated, append_sublayers

# What happens to the ray at a point, as the column `point` spells it. A waypoint at which nothing
# happens is a STEP. From CROSSING on, the kinds are those at which the propagator may jump.
POINT_KINDS = ("step", "source", "receiver", "turning", "crossing", "bounce", "glide", "incident")
STEP, SOURCE, RECEIVER, TURNING, CROSSING, BOUNCE, GLIDE, INCIDENT = range(len(POINT_KINDS))
DOWNWARD, LEVEL, UPWARD = -1, 0, 1
NEAR_MISS_RAD = 5e-7  # 3 m at the Earth's surface; a ray that misses by more is corrected

WAYPOINT = np.dtype(
    [
        # Summed from the source
        ("path_km", "f8"),
        ("time_s", "f8"),
        ("distance_rad", "f8"),
        ("distance_slope", "f8"),  # ∂Δ/∂p as in `RaySums`; NaN after a glide
        ("depth_km", "f8"),
        ("kind", "i1"),
        # Of the arc that starts here
        ("direction", "i1"),
        ("wave", "i1"),
        ("leg", "i1"),
        ("layer", "i4"),
    ]
)
# One ray's part of the waypoints: its arcs start at `range(first, last)`, and `last` is its
# receiver. `ray` is the ray's number in its chunk.
PATH = np.dtype([("ray", "i8"), ("first", "i8"), ("last", "i8"), ("ray_param", "f8")])


class WaypointBatch(NamedTuple):
    """The paths of some rays, with their waypoints end to end, and the model's layers."""

    layers: Records
    paths: Records  # of `PATH`
    waypoints: Records  # of `WAYPOINT`


class PathCursor(NamedTuple):
    """How far a path has come while its waypoints are being written."""

    at: int  # the index of the next waypoint, which may lie past the buffer's end
    total: RaySums  # from the source
    depth_km: float
    direction: int  # that of the last arc
    kind: int  # that of the next waypoint, if it is known already


@kernel
def write_waypoints(
    fan: RayFan,
    packed_code: PackedRayCode,
    rays: SolvedRays,
    time_s: Floats,
    chosen: Integers,
    batch: WaypointBatch,
    sublayers: Records,
) -> int:
    """Write the paths of the `chosen` rays, all of one ray code; return how many fit in `batch`.

    The ray parameters must be the refined ones of `measure_rays`. `time_s` holds each ray's travel
    time, and `sublayers` is scratch of the same length as ``batch.waypoints``.
    """
    first = 0
    for number in range(min(len(chosen), len(batch.paths))):
        ray = chosen[number]
        source, receiver = ends = ends_of_ray(batch.layers, packed_code, rays, ray)
        p = min(rays.ray_param[ray], min(source.eta_s, receiver.eta_s) * BELOW_ONE)
        travelled_rad, free = rays.travelled_rad[ray], batch.waypoints[first:]
        p, last = _write_aimed_path(fan, packed_code.legs, ends, p, travelled_rad, free, sublayers)
        if last >= len(free):
            return number
        path = batch.paths[number]
        path.ray, path.first, path.last, path.ray_param = ray, first, first + last, p
        if packed_code.header[0].glide_ray_param > 0:
            _lengthen_glides(batch, path, travelled_rad)
        _rescale_to_receiver(batch.waypoints, path, travelled_rad, time_s[ray])
        first += last + 1
    return min(len(chosen), len(batch.paths))


@inlined
def _write_aimed_path(
    fan: RayFan,
    legs: Records,
    ends: tuple[RayEnd, RayEnd],
    p: float,
    travelled_rad: float,
    waypoints: Records,
    sublayers: Records,
) -> tuple[float, int]:
    """Write one path, correcting p by one Newton step if the ray misses its receiver by metres.

    The step is kept only if it passes no critical ray parameter, and lessens the miss.
    Returns the ray parameter that was used, and the index that `_write_path` returns.
    """
    position = position_in_fan(fan, p)
    last = _write_path(fan, legs, ends, position, waypoints, sublayers)
    if last >= len(waypoints):
        return p, last
    miss_rad = waypoints[last].distance_rad - travelled_rad
    # Near Δ = 0 or π the ray tube's width out of its plane, sin Δ / p, needs a smaller miss.
    if not abs(miss_rad) > min(NEAR_MISS_RAD, 1e-9 + 1e-4 * abs(math.sin(travelled_rad))):
        return p, last
    better = p - miss_rad / waypoints[last].distance_slope
    if not fan.rays[0].ray_param <= better < min(ends[0].eta_s, ends[1].eta_s):
        return p, last
    other = position_in_fan(fan, better)
    if other.gap != position.gap or better >= fan.rays[other.interval].critical:
        return p, last
    last = _write_path(fan, legs, ends, other, waypoints, sublayers)
    if last >= len(waypoints):
        return better, last
    if abs(waypoints[last].distance_rad - travelled_rad) < abs(miss_rad):
        return better, last
    return p, _write_path(fan, legs, ends, position, waypoints, sublayers)


@compiled
def _write_path(
    fan: RayFan,
    legs: Records,
    ends: tuple[RayEnd, RayEnd],
    position: FanPosition,
    waypoints: Records,
    sublayers: Records,
) -> int:
    """Write one ray's waypoints from index 0 on, and return the index of the receiver's.

    An index past the end of `waypoints` means that they did not fit. Legs that glide along an
    interface have no length yet; see `_lengthen_glides`.
    """
    source_km = ends[0].depth_km
    cursor = PathCursor(0, RaySums(0.0, 0.0, 0.0, 0.0), source_km, LEVEL, SOURCE)
    for number, leg in enumerate(legs):
        if leg.motion >= DIFFRACT:
            layer = leg.start_layer - (leg.motion == DIFFRACT)
            cursor = _start_glide(waypoints, cursor, leg.wave, number, layer)
            continue
        first_down, last_up, count, turns = _list_sublayers(fan, leg, ends, position, sublayers)
        if count > len(sublayers):
            return len(waypoints)
        if leg.arches and number and cursor.at > 0:
            cursor = _with_kind(cursor, TURNING)
        for index in range(first_down, count):
            sublayer = sublayers[unsigned(index)]
            cursor = _cross_sublayer(waypoints, cursor, sublayer, leg.wave, number, DOWNWARD)
        if turns:
            cursor = _with_kind(cursor, TURNING)
        for index in range(count - 1, last_up - 1, -1):
            sublayer = sublayers[unsigned(index)]
            cursor = _cross_sublayer(waypoints, cursor, sublayer, leg.wave, number, UPWARD)
        cursor = _with_kind(cursor, max(cursor.kind, CROSSING) if cursor.at > 0 else SOURCE)
    if cursor.at == 0:  # a phase of fixed speed, such as 4kmps, runs along the surface
        cursor = PathCursor(0, cursor.total, source_km if len(legs) else 0.0, LEVEL, SOURCE)
        cursor = _start_glide(waypoints, cursor, 0, 0, SURFACE_LAYER)
    if cursor.at < len(waypoints):
        before = waypoints[cursor.at - 1]
        _put(waypoints, cursor, RECEIVER, (before.direction, before.wave, before.leg, before.layer))
    return cursor.at


@inlined
def _list_sublayers(
    fan: RayFan, leg: Record, ends: tuple[RayEnd, RayEnd], position: FanPosition, sublayers: Records
) -> tuple[int, int, int, bool]:
    """List the sublayers of one leg, from the upper of its two ends down to its lowest point.

    Returns
    -------
    first_down, last_up : int
        The ray goes down from sublayer `first_down` to the bottom, then up through `last_up`.
    count : int
        The number of sublayers, which exceeds ``len(sublayers)`` if they did not fit.
    turns : bool
        Whether the lowest point is a turning point, and not a reflection or an end of the leg.
    """
    layers, (source, receiver) = fan.layers, ends
    start_km = _leg_end_km(layers, leg.start_layer, source)
    end_km = _leg_end_km(layers, leg.end_layer, receiver)
    if leg.arches:
        apex_km = _apex_km(fan, leg, position, source if leg.motion == UP else receiver)
        start_km, end_km = (start_km, apex_km) if leg.motion == UP else (apex_km, end_km)
    upper_km, lower_km, turns = min(start_km, end_km), max(start_km, end_km), False
    between = count = append_sublayers(fan, leg.wave, position, upper_km, lower_km, sublayers, 0)
    if leg.motion == TURN:
        barrier = leg_knots(fan, leg, position.gap, source, receiver).barrier
        lowest, turns = barrier >> 1, barrier & 1 == 1
        top_km = layers[0, lowest].top_km
        count = append_sublayers(fan, leg.wave, position, lower_km, top_km, sublayers, count)
        if turns:
            top_km, p = max(top_km, lower_km), position.ray_param
            turn_km = max(turning_depth_km(layers[leg.wave, lowest], p), top_km)
            count = append_integrated(
                layers, leg.wave, lowest, p, top_km, turn_km, True, sublayers, count
            )
    return (0, between, count, turns) if start_km < end_km else (between, 0, count, turns)


@inlined
def _apex_km(fan: RayFan, leg: Record, position: FanPosition, end: RayEnd) -> float:
    """Return the depth at which a rising ray turns back down.

    It is taken a micrometre too high, so that the integrals see a turning point.
    """
    layer = fan.layers[leg.wave, apex_layer(fan, leg, position.gap, end)]
    return max(turning_depth_km(layer, position.ray_param) - 1e-9, layer.top_km)


@inlined
def _leg_end_km(layers: Records, layer: int, end: RayEnd) -> float:
    """Return the depth at which a leg starts or ends: the top of `layer`, or the ray's `end`."""
    return end.depth_km if layer == AT_AN_END else float(layers[0, layer].top_km)


@inlined
def _with_kind(cursor: PathCursor, kind: int) -> PathCursor:
    """Return the cursor with the kind of its next waypoint set."""
    return PathCursor(cursor.at, cursor.total, cursor.depth_km, cursor.direction, kind)


@inlined
def _put(waypoints: Records, cursor: PathCursor, kind: int, arc: tuple[int, int, int, int]) -> None:
    """Write a waypoint at the cursor, if it fits. `arc` is (direction, wave, leg, layer)."""
    if cursor.at < len(waypoints):
        point = waypoints[unsigned(cursor.at)]
        point.path_km, point.time_s, point.distance_rad, point.distance_slope = cursor.total
        point.depth_km, point.kind = cursor.depth_km, kind
        point.direction, point.wave, point.leg, point.layer = arc


@inlined
def _cross_sublayer(
    waypoints: Records, cursor: PathCursor, sublayer: Record, wave: int, leg: int, direction: int
) -> PathCursor:
    """Write the waypoint at which the ray enters a sublayer, and return the cursor at its exit."""
    kind, is_down = cursor.kind, direction == DOWNWARD
    if direction == -cursor.direction and kind != TURNING:
        kind = BOUNCE
    elif is_down and sublayer.is_under_interface and kind == STEP:
        kind = CROSSING
    _put(waypoints, cursor, kind, (direction, wave, leg, sublayer.layer))
    total = RaySums(
        cursor.total.length_km + sublayer.length_km,
        cursor.total.time_s + sublayer.time_s,
        cursor.total.distance_rad + sublayer.distance_rad,
        cursor.total.distance_slope + sublayer.distance_slope,
    )
    if is_down:
        return PathCursor(cursor.at + 1, total, sublayer.bottom_km, direction, STEP)
    kind = CROSSING if sublayer.is_under_interface else STEP
    return PathCursor(cursor.at + 1, total, sublayer.top_km, direction, kind)


@inlined
def _start_glide(
    waypoints: Records, cursor: PathCursor, wave: int, leg: int, layer: int
) -> PathCursor:
    """Write the waypoint at which the ray starts along an interface, and return the next cursor."""
    _put(waypoints, cursor, SOURCE if cursor.kind == SOURCE else GLIDE, (LEVEL, wave, leg, layer))
    sums = cursor.total
    total = RaySums(sums.length_km, sums.time_s, sums.distance_rad, math.nan)
    return PathCursor(cursor.at + 1, total, cursor.depth_km, LEVEL, GLIDE)


@inlined
def _lengthen_glides(batch: WaypointBatch, path: Record, travelled_rad: float) -> None:
    """Share among a path's glides, equally, the distance that its other legs do not cover."""
    waypoints, glides = batch.waypoints, 0
    for index in range(path.first, path.last):
        glides += waypoints[index].direction == LEVEL
    glide_rad = max(travelled_rad - waypoints[path.last].distance_rad, 0.0) / glides
    added_km = added_rad = 0.0
    for index in range(path.first, path.last + 1):
        point = waypoints[index]
        point.path_km += added_km
        point.distance_rad += added_rad
        point.time_s += added_rad * path.ray_param
        if point.direction == LEVEL:
            added_km += glide_rad * radius_km(batch.layers[0, point.layer], point.depth_km)
            added_rad += glide_rad


@inlined
def _rescale_to_receiver(
    waypoints: Records, path: Record, travelled_rad: float, time_s: float
) -> None:
    """Scale a path's distances and times so that it ends exactly at its receiver and travel time.

    That spreads the error of interpolation, which is metres and microseconds, along the ray.
    """
    end = waypoints[path.last]
    distance_scale = travelled_rad / end.distance_rad if end.distance_rad > 0 else 0.0
    time_scale = time_s / end.time_s if end.time_s > 0 else 0.0
    for index in range(unsigned(path.first), unsigned(path.last)):
        waypoints[index].distance_rad *= distance_scale
        waypoints[index].time_s *= time_scale
    end.distance_rad, end.time_s = travelled_rad, time_s
