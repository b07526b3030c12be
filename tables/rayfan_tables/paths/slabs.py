"""One ray's way down through the layers, as slabs that a Hermite curve each can span.

A slab that reaches from knot to knot is read from the fan. The rest are integrated: those cut by an
end of the ray or by a node without a knot, and those that the ray grazes, where ∂Δ/∂p is singular.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined, unsigned
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import eta_s, jumps_at_top, layer_at, radius_km, velocity_km_s
from rayfan_rays.quadrature import (
    GAUSS_RULE,
    gauss_point,
    goes_by_parts,
    is_open,
    level_at,
    next_piece,
    slope_end_terms,
    slope_integrand,
    turning_depth_km,
)
from rayfan_tables.depth_integrals import FanPosition
from rayfan_tables.interpolation import interpolate_at_knot

# In units of the length over which r or v changes by its own size. A quintic then errs by less than
# a millionth of the slab's length.
LONGEST_SLAB = 0.2
SHORTEST_SPLIT_KM = 1e-3  # ends the halving at the centre
SHORTEST_FROM_FAN_KM = 1.0  # the fan's lengths are single precision
GRAZING_SINE = 0.99

SLAB = np.dtype(
    [
        ("top_km", "f8"),
        ("bottom_km", "f8"),
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("distance_rad", "f8"),
        ("distance_slope", "f8"),
        ("layer", "i4"),
        ("is_under_interface", "?"),
    ],
    align=True,
)


class Gain(NamedTuple):
    """What a ray gathers between two depths. At a turning point ∂Δ/∂p lacks its infinite term."""

    length_km: float
    time_s: float
    distance_rad: float
    distance_slope: float


@compiled
def gain_in_layer(layer: Record, ray_param: float, top_km: float, bottom_km: float) -> Gain:
    """Down to a depth, or to the turning point if that comes first."""
    length_km = time_s = distance_rad = slope = 0.0
    top, end = level_at(layer, ray_param, top_km), level_at(layer, ray_param, bottom_km)
    while is_open(top, end):
        piece, top = next_piece(layer, ray_param, top, end)
        by_parts = goes_by_parts(layer, piece)
        slope += slope_end_terms(layer, ray_param, piece, 1) if by_parts else 0.0
        for position, weight in GAUSS_RULE:
            point = gauss_point(layer, ray_param, piece, position, weight)
            step_s = point.radius_km**2 * point.measure
            time_s += step_s
            length_km += step_s * point.velocity_km_s
            distance_rad += ray_param * point.velocity_km_s**2 * point.measure
            slope += slope_integrand(layer, point, by_parts, 1)
    return Gain(length_km, time_s, distance_rad, slope)


@inlined
def descend(
    fan: RayFan,
    wave: int,
    slot: FanPosition,
    top_km: float,
    bottom_km: float,
    slabs: Records,
    count: int,
) -> int:
    """Append the slabs between two depths, and return the new count, which may exceed the room."""
    layers, p = fan.layers, slot.ray_param
    above, above_knot = Gain(0.0, 0.0, 0.0, 0.0), -1
    for index in range(layer_at(layers, top_km, False), layers.shape[1]):
        layer = layers[unsigned(wave), unsigned(index)]
        start_km, end_km = max(top_km, layer.top_km), min(bottom_km, layer.bottom_km)
        if start_km >= end_km:
            break
        is_whole = (start_km == layer.top_km) & (end_km == layer.bottom_km)
        is_steep = p < GRAZING_SINE * min(layer.top_eta_s, layer.bottom_eta_s)
        if fan.path_integrals.size and is_whole and is_steep and _joins_knots(layers, index):
            if above_knot != layer.knot:
                above = _gain_to_knot(fan, wave, layer.knot, slot)
            below = _gain_to_knot(fan, wave, layer.knot + 1, slot)
            gain, above, above_knot = _difference(below, above), below, layer.knot + 1
            if gain.length_km > SHORTEST_FROM_FAN_KM and _is_short(layer, end_km, gain.length_km):
                count = _append(layers, index, start_km, end_km, gain, slabs, count)
                continue
        count = _integrate(layers, wave, index, p, start_km, end_km, False, slabs, count)
    return count


@inlined
def descend_to_turn(
    layers: Records, wave: int, index: int, p: float, top_km: float, slabs: Records, count: int
) -> int:
    """Append the slabs from a depth in the layer in which the ray turns."""
    bottom_km = max(turning_depth_km(layers[wave, index], p), top_km)
    return _integrate(layers, wave, index, p, top_km, bottom_km, True, slabs, count)


@compiled
def _integrate(
    layers: Records,
    wave: int,
    index: int,
    p: float,
    top_km: float,
    bottom_km: float,
    turns: bool,
    slabs: Records,
    count: int,
) -> int:
    """Append a stretch of one layer, halved until its slabs are short."""
    layer = layers[wave, index]
    while True:
        end_km, radius = bottom_km, radius_km(layer, top_km)
        if radius > SHORTEST_SPLIT_KM:
            end_km = min(end_km, top_km + 0.6 * LONGEST_SLAB * radius)
        while True:
            to_turn = turns and end_km == bottom_km
            gain = gain_in_layer(layer, p, top_km, layer.bottom_km if to_turn else end_km)
            halfway_km = top_km
            if gain.length_km > SHORTEST_SPLIT_KM and not _is_short(layer, end_km, gain.length_km):
                halfway_km = _halfway_km(layer, p, top_km, end_km)
            if not top_km < halfway_km < end_km:
                break
            end_km = halfway_km
        count = _append(layers, index, top_km, end_km, gain, slabs, count)
        if not end_km < bottom_km:
            return count
        top_km = end_km


@inlined
def _halfway_km(layer: Record, p: float, top_km: float, bottom_km: float) -> float:
    """The depth halfway along the ray, whose cosine is nearly linear in path length."""
    top = math.sqrt(max(eta_s(layer, top_km) - p, 0.0))
    bottom = math.sqrt(max(eta_s(layer, bottom_km) - p, 0.0))
    return top_km + (bottom_km - top_km) * (3 * top + bottom) / (4 * (top + bottom))


@inlined
def _is_short(layer: Record, bottom_km: float, length_km: float) -> bool:
    """Against the lengths over which r, v and a spline's bend change by their own size."""
    radius, speed = radius_km(layer, bottom_km), min(layer.v0, velocity_km_s(layer, bottom_km))
    scale_km = length_km * (1 / LONGEST_SLAB)
    return bool(
        (scale_km * (speed + radius * abs(layer.v1)) <= radius * speed)
        & (scale_km**2 * (2 * abs(layer.v2) + 6 * length_km * abs(layer.v3)) <= speed)
    )


@inlined
def _joins_knots(layers: Records, index: int) -> bool:
    return bool(
        layers[0, unsigned(index)].knot_layer == index
        and (index + 1 == layers.shape[1] or layers[0, unsigned(index + 1)].knot_layer > index)
    )


@inlined
def _gain_to_knot(fan: RayFan, wave: int, knot: int, slot: FanPosition) -> Gain:
    tau_delta, length_km, _ = interpolate_at_knot(
        fan, fan.path_integrals, unsigned(wave), unsigned(knot), slot.interval, slot.place
    )
    time_s = tau_delta.delay_s + slot.ray_param * tau_delta.distance_rad
    return Gain(length_km, time_s, tau_delta.distance_rad, tau_delta.distance_slope)


@inlined
def _difference(below: Gain, above: Gain) -> Gain:
    return Gain(
        below.length_km - above.length_km,
        below.time_s - above.time_s,
        max(below.distance_rad - above.distance_rad, 0.0),
        below.distance_slope - above.distance_slope,
    )


@inlined
def _append(
    layers: Records,
    index: int,
    top_km: float,
    bottom_km: float,
    gain: Gain,
    slabs: Records,
    count: int,
) -> int:
    if count < len(slabs):
        slab = slabs[unsigned(count)]
        slab.layer, slab.top_km, slab.bottom_km = index, top_km, bottom_km
        slab.length_km, slab.time_s, slab.distance_rad, slab.distance_slope = gain
        is_at_top = index > 0 and top_km == layers[0, unsigned(index)].top_km
        slab.is_under_interface = is_at_top and jumps_at_top(layers, index)
    return count + 1
