"""A ray as a track: its waypoints from source to receiver, with an arc from each to the next."""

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
    locate_ends,
)
from rayfan_rays.quadrature import turning_depth_km
from rayfan_rays.queries import value_at
from rayfan_tables.depth_integrals import FanPosition, position_in_fan
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.slabs import Gain, descend, descend_to_turn

# What happens at a point. A waypoint of no other kind is a STEP.
KINDS = ("step", "source", "receiver", "turning", "crossing", "bounce", "glide", "incident")
STEP, SOURCE, RECEIVER, TURNING, CROSSING, BOUNCE, GLIDE, INCIDENT = range(len(KINDS))
DOWNWARD, LEVEL, UPWARD = -1, 0, 1
NEAR_MISS_RAD = 5e-7

WAYPOINT = np.dtype(
    [
        # From the source
        ("path_km", "f8"),
        ("time_s", "f8"),
        ("distance_rad", "f8"),
        ("distance_slope", "f8"),  # as in `Gain`; NaN after a glide
        ("depth_km", "f8"),
        ("kind", "i1"),
        # Of the arc that starts here
        ("direction", "i1"),
        ("wave", "i1"),
        ("leg", "i1"),
        ("layer", "i4"),
    ]
)
# The arcs of a ray are `range(first, last)`, and waypoint `last` is its receiver.
TRACK = np.dtype([("ray", "i8"), ("first", "i8"), ("last", "i8"), ("ray_param", "f8")])


class Tracks(NamedTuple):
    layers: Records
    tracks: Records
    waypoints: Records


class Trail(NamedTuple):
    """The end of a track that is being laid."""

    at: int  # the next waypoint, which may lie past the buffer's end
    gain: Gain
    depth_km: float
    direction: int
    kind: int  # that of the next waypoint, if it is known already


class Way(NamedTuple):
    """A leg goes down a stack of slabs from `first_down` on, then up as far as `last_up`."""

    first_down: int
    last_up: int
    slabs: int
    turns: bool  # smoothly, at the bottom of the last slab


@kernel
def lay_tracks(
    fan: RayFan,
    packed_code: PackedRayCode,
    rays: SolvedRays,
    time_s: Floats,
    chosen: Integers,
    room: Tracks,
    slabs: Records,
) -> int:
    """Lay the tracks of the chosen rays, all of one route; return how many there was room for.

    The ray parameters must be exact. `slabs` is scratch, as long as the waypoints.
    """
    first = 0
    for number in range(min(len(chosen), len(room.tracks))):
        ray = chosen[number]
        source, receiver = locate_ends(
            room.layers,
            packed_code.header[0],
            value_at(rays.source_km, ray),
            value_at(rays.receiver_km, ray),
        )
        p = min(rays.ray_param[ray], min(source.eta_s, receiver.eta_s) * BELOW_ONE)
        ends = source, receiver
        p, last = _aim(fan, packed_code.legs, ends, p, rays.travelled_rad[ray], room, slabs, first)
        if last >= len(room.waypoints):
            return number
        track = room.tracks[number]
        track.ray, track.first, track.last, track.ray_param = ray, first, last, p
        if packed_code.header[0].glide_ray_param > 0:
            _lengthen_glides(room, track, rays.travelled_rad[ray])
        _land(room.waypoints, track, rays.travelled_rad[ray], time_s[ray])
        first = last + 1
    return min(len(chosen), len(room.tracks))


@inlined
def _aim(
    fan: RayFan,
    legs: Records,
    ends: tuple[RayEnd, RayEnd],
    p: float,
    travelled_rad: float,
    room: Tracks,
    slabs: Records,
    first: int,
) -> tuple[float, int]:
    """Lay a track, and lay it again one Newton step on if it misses its receiver by metres."""
    slot = position_in_fan(fan, p)
    last = _lay(fan, legs, ends[0], ends[1], slot, room, slabs, first)
    if last >= len(room.waypoints):
        return p, last
    miss_rad = room.waypoints[last].distance_rad - travelled_rad
    # Beside the axis the tube's width across the plane, sin Δ / p, needs a closer aim.
    if not abs(miss_rad) > min(NEAR_MISS_RAD, 1e-9 + 1e-4 * abs(math.sin(travelled_rad))):
        return p, last
    better = p - miss_rad / room.waypoints[last].distance_slope
    if not fan.rays[0].ray_param <= better < min(ends[0].eta_s, ends[1].eta_s):
        return p, last
    other = position_in_fan(fan, better)
    if other.gap != slot.gap or better >= fan.rays[other.interval].critical:
        return p, last
    last = _lay(fan, legs, ends[0], ends[1], other, room, slabs, first)
    if last >= len(room.waypoints):
        return better, last
    if abs(room.waypoints[last].distance_rad - travelled_rad) < abs(miss_rad):
        return better, last
    return p, _lay(fan, legs, ends[0], ends[1], slot, room, slabs, first)


@compiled
def _lay(
    fan: RayFan,
    legs: Records,
    source: RayEnd,
    receiver: RayEnd,
    slot: FanPosition,
    room: Tracks,
    slabs: Records,
    first: int,
) -> int:
    """Write a ray's waypoints, its glides still without length; return the index of the last."""
    waypoints = room.waypoints
    trail = Trail(first, Gain(0.0, 0.0, 0.0, 0.0), source.depth_km, LEVEL, SOURCE)
    for number, leg in enumerate(legs):
        if leg.motion >= DIFFRACT:
            layer = leg.start_layer - (leg.motion == DIFFRACT)
            trail = _glide(waypoints, trail, leg.wave, number, layer)
            continue
        way = _stack_slabs(fan, leg, source, receiver, slot, slabs)
        if way.slabs > len(slabs):
            return len(waypoints)
        if leg.arches and number and trail.at > first:
            trail = _marked(trail, TURNING)
        for index in range(way.first_down, way.slabs):
            trail = _cross(waypoints, trail, slabs[unsigned(index)], leg.wave, number, DOWNWARD)
        if way.turns:
            trail = _marked(trail, TURNING)
        for index in range(way.slabs - 1, way.last_up - 1, -1):
            trail = _cross(waypoints, trail, slabs[unsigned(index)], leg.wave, number, UPWARD)
        trail = _marked(trail, max(trail.kind, CROSSING) if trail.at > first else SOURCE)
    if trail.at == first:  # a wave of fixed speed runs along the surface
        trail = Trail(first, trail.gain, source.depth_km if len(legs) else 0.0, LEVEL, SOURCE)
        trail = _glide(waypoints, trail, 0, 0, SURFACE_LAYER)
    if trail.at < len(waypoints):
        before = waypoints[trail.at - 1]
        _put(waypoints, trail, RECEIVER, before.direction, before.wave, before.leg, before.layer)
    return trail.at


@inlined
def _stack_slabs(
    fan: RayFan, leg: Record, source: RayEnd, receiver: RayEnd, slot: FanPosition, slabs: Records
) -> Way:
    """From the upper of a leg's ends down to its lowest point."""
    layers = fan.layers
    start_km = _level_km(layers, leg.start_layer, source)
    end_km = _level_km(layers, leg.end_layer, receiver)
    if leg.arches:
        apex_km = _apex_km(fan, leg, slot, source if leg.motion == UP else receiver)
        start_km, end_km = (start_km, apex_km) if leg.motion == UP else (apex_km, end_km)
    lower_km, turns = max(start_km, end_km), False
    between = count = descend(fan, leg.wave, slot, min(start_km, end_km), lower_km, slabs, 0)
    if leg.motion == TURN:
        barrier = leg_knots(fan, leg, slot.gap, source, receiver).barrier
        lowest, turns = barrier >> 1, barrier & 1 == 1
        top_km = layers[0, lowest].top_km
        count = descend(fan, leg.wave, slot, lower_km, top_km, slabs, count)
        if turns:
            top_km = max(top_km, lower_km)
            count = descend_to_turn(layers, leg.wave, lowest, slot.ray_param, top_km, slabs, count)
    return Way(0, between, count, turns) if start_km < end_km else Way(between, 0, count, turns)


@inlined
def _apex_km(fan: RayFan, leg: Record, slot: FanPosition, end: RayEnd) -> float:
    """A hair above it, so that the integrals see a turning point."""
    layer = fan.layers[leg.wave, apex_layer(fan, leg, slot.gap, end)]
    return max(turning_depth_km(layer, slot.ray_param) - 1e-9, layer.top_km)


@inlined
def _level_km(layers: Records, layer: int, end: RayEnd) -> float:
    return end.depth_km if layer == AT_AN_END else float(layers[0, layer].top_km)


@inlined
def _marked(trail: Trail, kind: int) -> Trail:
    return Trail(trail.at, trail.gain, trail.depth_km, trail.direction, kind)


@inlined
def _put(
    waypoints: Records, trail: Trail, kind: int, direction: int, wave: int, leg: int, layer: int
) -> None:
    if trail.at < len(waypoints):
        point = waypoints[unsigned(trail.at)]
        point.path_km, point.time_s, point.distance_rad, point.distance_slope = trail.gain
        point.depth_km, point.kind, point.direction = trail.depth_km, kind, direction
        point.wave, point.leg, point.layer = wave, leg, layer


@inlined
def _cross(
    waypoints: Records, trail: Trail, slab: Record, wave: int, leg: int, direction: int
) -> Trail:
    kind, is_down = trail.kind, direction == DOWNWARD
    if direction == -trail.direction and kind != TURNING:
        kind = BOUNCE
    elif is_down and slab.is_under_interface and kind == STEP:
        kind = CROSSING
    _put(waypoints, trail, kind, direction, wave, leg, slab.layer)
    gain = Gain(
        trail.gain.length_km + slab.length_km,
        trail.gain.time_s + slab.time_s,
        trail.gain.distance_rad + slab.distance_rad,
        trail.gain.distance_slope + slab.distance_slope,
    )
    if is_down:
        return Trail(trail.at + 1, gain, slab.bottom_km, direction, STEP)
    kind = CROSSING if slab.is_under_interface else STEP
    return Trail(trail.at + 1, gain, slab.top_km, direction, kind)


@inlined
def _glide(waypoints: Records, trail: Trail, wave: int, leg: int, layer: int) -> Trail:
    _put(waypoints, trail, SOURCE if trail.kind == SOURCE else GLIDE, LEVEL, wave, leg, layer)
    gain = Gain(trail.gain.length_km, trail.gain.time_s, trail.gain.distance_rad, math.nan)
    return Trail(trail.at + 1, gain, trail.depth_km, LEVEL, GLIDE)


@inlined
def _lengthen_glides(room: Tracks, track: Record, travelled_rad: float) -> None:
    """The glides share equally the distance that the other legs leave."""
    waypoints, glides = room.waypoints, 0
    for index in range(track.first, track.last):
        glides += waypoints[index].direction == LEVEL
    glide_rad = max(travelled_rad - waypoints[track.last].distance_rad, 0.0) / glides
    added_km = added_rad = 0.0
    for index in range(track.first, track.last + 1):
        point = waypoints[index]
        point.path_km += added_km
        point.distance_rad += added_rad
        point.time_s += added_rad * track.ray_param
        if point.direction == LEVEL:
            added_km += glide_rad * radius_km(room.layers[0, point.layer], point.depth_km)
            added_rad += glide_rad


@inlined
def _land(waypoints: Records, track: Record, travelled_rad: float, time_s: float) -> None:
    """Spread the fan's metres and microseconds of error, so that the ray ends where it should."""
    end = waypoints[track.last]
    distance_scale = travelled_rad / end.distance_rad if end.distance_rad > 0 else 0.0
    time_scale = time_s / end.time_s if end.time_s > 0 else 0.0
    for index in range(unsigned(track.first), unsigned(track.last)):
        waypoints[index].distance_rad *= distance_scale
        waypoints[index].time_s *= time_scale
    end.distance_rad, end.time_s = travelled_rad, time_s
