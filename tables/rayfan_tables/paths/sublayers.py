"""The layers that a ray crosses, divided into sublayers thin enough for one Hermite quintic each.

Most sublayers are whole layers with a knot at each end, and the ray's length, time and distance in
them are interpolated between reference rays, as in Comer (1984), Fig. 3a. The rest are integrated:
those that an end of the ray or a node without a knot cuts short, and those that the ray grazes,
where ∂Δ/∂p is singular.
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
    clearance_at,
    gauss_point,
    integrates_by_parts,
    next_gauss_interval,
    ray_exists_between,
    slope_end_terms,
    slope_integrand,
)
from rayfan_tables.depth_integrals import FanPosition
from rayfan_tables.interpolation import interpolate_at_knot

# The ray's greatest length in one sublayer, in units of the length over which r or v changes by its
# own size. A quintic then errs by less than a millionth of the ray's length in the sublayer.
LONGEST_SUBLAYER = 0.2
SHORTEST_SPLIT_KM = 1e-3  # ends the halving at the centre
SHORTEST_FROM_FAN_KM = 1.0  # the fan's lengths are single precision
GRAZING_SINE = 0.99  # from this sin i on, a ray counts as grazing a layer

# A sublayer, and the `RaySums` across it
SUBLAYER = np.dtype(
    [
        ("top_km", "f8"),
        ("bottom_km", "f8"),
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("distance_rad", "f8"),
        ("distance_slope", "f8"),
        ("layer", "i4"),
        ("is_under_interface", "?"),  # its top is an interface
    ],
    align=True,
)


class RaySums(NamedTuple):
    """The length, time, distance Δ and ∂Δ/∂p of a stretch of ray.

    ∂Δ/∂p is infinite at a turning point; `distance_slope` leaves that infinite term out.
    """

    length_km: float
    time_s: float
    distance_rad: float
    distance_slope: float


@compiled
def integrate_in_layer(layer: Record, ray_param: float, top_km: float, bottom_km: float) -> RaySums:
    """Integrate a ray from `top_km` down to `bottom_km`, or to its turning point if higher."""
    length_km = time_s = distance_rad = slope = 0.0
    top, end = clearance_at(layer, ray_param, top_km), clearance_at(layer, ray_param, bottom_km)
    while ray_exists_between(top, end):
        piece, top = next_gauss_interval(layer, ray_param, top, end)
        by_parts = integrates_by_parts(layer, piece)
        slope += slope_end_terms(layer, ray_param, piece, 1) if by_parts else 0.0
        for position, weight in GAUSS_RULE:
            point = gauss_point(layer, ray_param, piece, position, weight)
            step_s = point.radius_km**2 * point.measure
            time_s += step_s
            length_km += step_s * point.velocity_km_s
            distance_rad += ray_param * point.velocity_km_s**2 * point.measure
            slope += slope_integrand(layer, point, by_parts, 1)
    return RaySums(length_km, time_s, distance_rad, slope)


@inlined
def append_sublayers(
    fan: RayFan,
    wave: int,
    position: FanPosition,
    top_km: float,
    bottom_km: float,
    sublayers: Records,
    count: int,
) -> int:
    """Append the sublayers between two depths, from the top down, after the first `count`.

    Returns the new count. If that exceeds ``len(sublayers)``, the last ones were not written.
    """
    layers, p = fan.layers, position.ray_param
    above, above_knot = RaySums(0.0, 0.0, 0.0, 0.0), -1
    for index in range(layer_at(layers, top_km, False), layers.shape[1]):
        layer = layers[unsigned(wave), unsigned(index)]
        start_km, end_km = max(top_km, layer.top_km), min(bottom_km, layer.bottom_km)
        if start_km >= end_km:
            break
        is_whole = (start_km == layer.top_km) & (end_km == layer.bottom_km)
        is_steep = p < GRAZING_SINE * min(layer.top_eta_s, layer.bottom_eta_s)
        if fan.path_integrals.size and is_whole and is_steep and _joins_knots(layers, index):
            if above_knot != layer.knot:
                above = _down_to_knot(fan, wave, layer.knot, position)
            below = _down_to_knot(fan, wave, layer.knot + 1, position)
            sums, above, above_knot = _difference(below, above), below, layer.knot + 1
            if sums.length_km > SHORTEST_FROM_FAN_KM and _is_short(layer, end_km, sums.length_km):
                count = _append(layers, index, start_km, end_km, sums, sublayers, count)
                continue
        count = append_integrated(layers, wave, index, p, start_km, end_km, False, sublayers, count)
    return count


@compiled
def append_integrated(
    layers: Records,
    wave: int,
    index: int,
    p: float,
    top_km: float,
    bottom_km: float,
    turns: bool,
    sublayers: Records,
    count: int,
) -> int:
    """Append a depth range of layer `index` by quadrature, halving it until its sublayers are thin.

    `turns` says that `bottom_km` is the ray's turning point. Returns the new count, as
    `append_sublayers` does.
    """
    layer = layers[wave, index]
    while True:
        end_km, radius = bottom_km, radius_km(layer, top_km)
        if radius > SHORTEST_SPLIT_KM:
            end_km = min(end_km, top_km + 0.6 * LONGEST_SUBLAYER * radius)
        while True:
            to_turn = turns and end_km == bottom_km
            sums = integrate_in_layer(layer, p, top_km, layer.bottom_km if to_turn else end_km)
            halfway_km = top_km
            if sums.length_km > SHORTEST_SPLIT_KM and not _is_short(layer, end_km, sums.length_km):
                halfway_km = _halfway_km(layer, p, top_km, end_km)
            if not top_km < halfway_km < end_km:
                break
            end_km = halfway_km
        count = _append(layers, index, top_km, end_km, sums, sublayers, count)
        if not end_km < bottom_km:
            return count
        top_km = end_km


@inlined
def _halfway_km(layer: Record, p: float, top_km: float, bottom_km: float) -> float:
    """Return the depth about halfway along the ray between two depths in one layer.

    It takes sqrt(η - p), which goes as cos i, to be linear in path length, and its square in depth.
    """
    top = math.sqrt(max(eta_s(layer, top_km) - p, 0.0))
    bottom = math.sqrt(max(eta_s(layer, bottom_km) - p, 0.0))
    return top_km + (bottom_km - top_km) * (3 * top + bottom) / (4 * (top + bottom))


@inlined
def _is_short(layer: Record, bottom_km: float, length_km: float) -> bool:
    """Return whether one quintic can follow a stretch of ray that ends at `bottom_km`.

    It must be short against the lengths over which the radius, the velocity's gradient and a
    spline's curvature would change r or v by its own size.
    """
    radius, speed = radius_km(layer, bottom_km), min(layer.v0, velocity_km_s(layer, bottom_km))
    scale_km = length_km * (1 / LONGEST_SUBLAYER)
    return bool(
        (scale_km * (speed + radius * abs(layer.v1)) <= radius * speed)
        & (scale_km**2 * (2 * abs(layer.v2) + 6 * length_km * abs(layer.v3)) <= speed)
    )


@inlined
def _joins_knots(layers: Records, index: int) -> bool:
    """Return whether layer `index` has a knot of the ray fan at both its top and its bottom."""
    return bool(
        layers[0, unsigned(index)].knot_layer == index
        and (index + 1 == layers.shape[1] or layers[0, unsigned(index + 1)].knot_layer > index)
    )


@inlined
def _down_to_knot(fan: RayFan, wave: int, knot: int, position: FanPosition) -> RaySums:
    """Interpolate, between two reference rays, the sums from the top of the model to a knot."""
    tau_delta, length_km, _ = interpolate_at_knot(
        fan, unsigned(wave), unsigned(knot), position.interval, position.place
    )
    time_s = tau_delta.delay_s + position.ray_param * tau_delta.distance_rad
    return RaySums(length_km, time_s, tau_delta.distance_rad, tau_delta.distance_slope)


@inlined
def _difference(below: RaySums, above: RaySums) -> RaySums:
    """Return the sums between two knots, from those down to each."""
    return RaySums(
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
    sums: RaySums,
    sublayers: Records,
    count: int,
) -> int:
    """Write one sublayer of layer `index` at `count`, if it fits, and return ``count + 1``."""
    if count < len(sublayers):
        sublayer = sublayers[unsigned(count)]
        sublayer.layer, sublayer.top_km, sublayer.bottom_km = index, top_km, bottom_km
        sublayer.length_km, sublayer.time_s, sublayer.distance_rad, sublayer.distance_slope = sums
        is_at_top = index > 0 and top_km == layers[0, unsigned(index)].top_km
        sublayer.is_under_interface = is_at_top and jumps_at_top(layers, index)
    return count + 1
