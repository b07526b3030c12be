"""Follow the legs of a route, layer by layer.

Whether a ray crosses, turns or is reflected is decided by comparing p with η = r/v at the layers'
ends, never by the integration, so that rounding cannot send it another way.
"""

import math

import numpy as np

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.layers import eta_s, layer_at, radius_km
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.shooting.samples import Point
from rayfan_rays.shooting.stepping import (
    NO_RAY,
    Place,
    Shot,
    Walk,
    advanced,
    entered,
    layer_of,
    lost,
    radial_param_s,
    sampled,
    slid,
    unborn,
)

# The equations are singular at the centre, so a vertical ray passes it by a tenth of a millimetre.
LEAST_TURNING_RAY_PARAM_S = 1e-8
LEAST_RADIUS_KM = 1e-5
# A ray parameter that was meant to equal an η may have been rounded on its way here.
ROUNDING = 1e-12

SHOT_LEG = np.dtype(
    [
        ("start_km", "f8"),  # NaN for the source
        ("end_km", "f8"),  # NaN for the receiver
        ("zone_top_km", "f8"),
        ("zone_bottom_km", "f8"),
        ("wave", "i8"),
        ("motion", "i8"),
        ("reflects_at_bottom", "?"),
    ],
    align=True,
)


def leg_records(ray_code: RayCode) -> Records:
    """The legs of a route as `shoot_into` reads them."""
    rows = [
        (
            *(math.nan if depth is None else depth for depth in (leg.start_km, leg.end_km)),
            *leg.turning_zone_km,
            *(leg.wave, leg.motion, leg.reflects_at_bottom),
        )
        for leg in ray_code.legs
    ]
    return np.array(rows, SHOT_LEG)


@kernel
def shoot_into(
    samples: Records,
    layers: Records,
    legs: Records,
    ray_param_s_rad: float,
    source_depth_km: float,
    receiver_depth_km: float,
    step_km: float,
    glide_rad: float,
) -> int:
    """Trace one ray into a buffer of `SAMPLE` records, and return how many it has, or `NO_RAY`.

    A count above `len(samples)` means that only the first samples were kept: call again with that
    many. The arguments are not checked, nor are the route's zones of sources and receivers.
    """
    glides, p = 0, ray_param_s_rad
    for leg in legs:
        glides += _glides(leg)
        if leg.motion == Motion.TURN.value:
            p = max(p, LEAST_TURNING_RAY_PARAM_S)
    shot, walk = Shot(samples, layers, p, step_km), unborn()
    deepest_km = layers[0, -1].bottom_km - LEAST_RADIUS_KM
    for index in range(len(legs)):
        leg = legs[index]
        start_km = min(source_depth_km, deepest_km) if math.isnan(leg.start_km) else leg.start_km
        end_km = min(receiver_depth_km, deepest_km) if math.isnan(leg.end_km) else leg.end_km
        if _glides(leg):
            walk = _glide(shot, walk, leg, index, glide_rad / glides)
        elif not _lies_right(leg, start_km, end_km):
            return NO_RAY
        elif leg.motion == Motion.TURN.value:
            walk = _turn(shot, walk, leg, index, start_km, end_km)
        elif leg.zone_bottom_km < math.inf:  # the two halves of an arch
            is_rising = leg.motion == Motion.UP.value
            walk = (
                _rise(shot, walk, leg, index, start_km)
                if is_rising
                else _travel_on(shot, walk, end_km, False)
            )
        elif start_km != end_km:
            place = Place(index, leg.wave, layer_at(layers, start_km, end_km < start_km))
            walk = _travel(shot, walk, place, start_km, end_km)
        if walk.taken == NO_RAY:
            return NO_RAY
    return sampled(shot, walk, Point.RECEIVER.value).taken if walk.taken else NO_RAY


@inlined
def _glides(leg: Record) -> bool:
    return bool(leg.motion == Motion.DIFFRACT.value or leg.motion == Motion.HEAD.value)


@inlined
def _lies_right(leg: Record, start_km: float, end_km: float) -> bool:
    if leg.motion == Motion.UP.value:
        return start_km > end_km if math.isnan(leg.start_km) else start_km >= end_km
    if leg.motion == Motion.DOWN.value:
        return start_km < end_km if math.isnan(leg.end_km) else start_km <= end_km
    return True


@inlined
def _admits(shot: Shot, layer: Record, depth_km: float) -> bool:
    return bool(layer.v0 > 0 and shot.p <= eta_s(layer, depth_km) * (1 + ROUNDING))


@compiled
def _enter(shot: Shot, walk: Walk, place: Place, depth_km: float, upward: bool) -> Walk:
    layer = layer_of(shot, place)
    if not _admits(shot, layer, depth_km):
        return lost(walk)
    q = radial_param_s(eta_s(layer, depth_km), shot.p)
    return entered(shot, walk, place, radius_km(layer, depth_km), q if upward else -q)


@compiled
def _reach(shot: Shot, walk: Walk, depth_km: float, upward: bool) -> Walk:
    """Go on to a depth in the present layer, without turning."""
    layer = layer_of(shot, walk.place)
    if walk.taken == NO_RAY or not _admits(shot, layer, depth_km):
        return lost(walk)
    q = radial_param_s(eta_s(layer, depth_km), shot.p)
    return advanced(shot, walk, radius_km(layer, depth_km), q if upward else -q)


@inlined
def _travel(shot: Shot, walk: Walk, place: Place, start_km: float, end_km: float) -> Walk:
    upward = end_km < start_km
    return _travel_on(shot, _enter(shot, walk, place, start_km, upward), end_km, upward)


@compiled
def _travel_on(shot: Shot, walk: Walk, end_km: float, upward: bool) -> Walk:
    """Go on through the layers to a depth, without turning."""
    while True:
        layer = layer_of(shot, walk.place)
        stop_km = max(layer.top_km, end_km) if upward else min(layer.bottom_km, end_km)
        walk = _reach(shot, walk, stop_km, upward)
        if stop_km == end_km or walk.taken == NO_RAY:
            return walk
        leg, wave, index = walk.place
        beyond = Place(leg, wave, index - 1 if upward else index + 1)
        walk = _enter(shot, walk, beyond, stop_km, upward)


@inlined
def _deepest_layer(shot: Shot, wave: int, first: int) -> int:
    """The layer in which a downgoing ray turns, or at whose bottom it is stopped."""
    layers, index = shot.layers[wave], first
    while index + 1 < len(layers):
        if shot.p >= min(layers[index].bottom_eta_s, layers[index + 1].top_eta_s):
            break
        index += 1
    return index


@inlined
def _turns_in_zone(shot: Shot, leg: Record, index: int) -> bool:
    layer = shot.layers[leg.wave, index]
    inside = leg.zone_top_km < layer.bottom_km <= leg.zone_bottom_km
    if shot.p >= layer.bottom_eta_s:
        return bool(inside or (layer.bottom_km == leg.zone_top_km and shot.p == layer.bottom_eta_s))
    below = shot.layers[leg.wave, index + 1]
    if layer.bottom_km == leg.zone_top_km:
        return bool(shot.p == below.top_eta_s)  # it grazes the zone from within
    at_bottom = layer.bottom_km == leg.zone_bottom_km
    return bool(inside and below.v0 > 0 and (leg.reflects_at_bottom or not at_bottom))


@compiled
def _turn(shot: Shot, walk: Walk, leg: Record, index: int, start_km: float, end_km: float) -> Walk:
    """Down to where the ray is refracted or totally reflected, and up to `end_km`."""
    first = layer_at(shot.layers, start_km, False)
    deepest = Place(index, leg.wave, _deepest_layer(shot, leg.wave, first))
    layer = layer_of(shot, deepest)
    if end_km > layer.bottom_km or not _turns_in_zone(shot, leg, deepest.layer):
        return lost(walk)
    walk = _enter(shot, walk, Place(index, leg.wave, first), start_km, False)
    if shot.p < layer.bottom_eta_s:
        walk = _travel_on(shot, walk, layer.bottom_km, False)
        if walk.taken == NO_RAY or end_km == layer.bottom_km:
            return lost(walk)
        return _travel(shot, walk, deepest, layer.bottom_km, end_km)
    if deepest.layer > first:
        walk = _travel_on(shot, walk, layer.top_km, False)
        if walk.taken != NO_RAY:
            walk = _enter(shot, walk, deepest, layer.top_km, False)
    if walk.taken != NO_RAY:
        walk = advanced(shot, walk, math.nan, 0.0)
    if walk.taken == NO_RAY:
        return walk
    return _travel_on(shot, sampled(shot, walk, Point.TURNING.value), end_km, True)


@compiled
def _rise(shot: Shot, walk: Walk, leg: Record, index: int, start_km: float) -> Walk:
    """Up to where the ray is refracted back down."""
    first = apex = layer_at(shot.layers, start_km, True)
    while apex > 0 and shot.p < shot.layers[leg.wave, apex].top_eta_s:
        apex -= 1
    layer = shot.layers[leg.wave, apex]
    if not leg.zone_top_km <= layer.top_km < leg.zone_bottom_km:
        return lost(walk)
    walk = _enter(shot, walk, Place(index, leg.wave, first), start_km, True)
    if apex < first:
        walk = _travel_on(shot, walk, layer.bottom_km, True)
        if walk.taken != NO_RAY:
            walk = _enter(shot, walk, Place(index, leg.wave, apex), layer.bottom_km, True)
    if walk.taken != NO_RAY:
        walk = advanced(shot, walk, math.nan, 0.0)
    return walk if walk.taken == NO_RAY else sampled(shot, walk, Point.TURNING.value)


@compiled
def _glide(shot: Shot, walk: Walk, leg: Record, index: int, angle_rad: float) -> Walk:
    above = leg.motion == Motion.DIFFRACT.value
    place = Place(index, leg.wave, layer_at(shot.layers, leg.start_km, above))
    layer = layer_of(shot, place)
    if layer.v0 == 0 or abs(eta_s(layer, leg.start_km) - shot.p) > 1e-9 * shot.p:
        return lost(walk)
    return slid(shot, walk, place, radius_km(layer, leg.start_km), angle_rad)
