"""A route between two neighbouring shots, for one source and one receiver."""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta, add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.packed_codes import PackedRayCode, RayEnd, leg_knots

BELOW_ONE = 1 - 2.0**-53  # multiplying by it gives the next float down


class Bracket(NamedTuple):
    """`low` and `high` are the two shots' sums from knot to knot, without the ends' last bits."""

    exists: bool
    interval: int
    source: RayEnd
    receiver: RayEnd
    low: TauDelta
    high: TauDelta


class RayParamLimits(NamedTuple):
    """The ray parameters of a bracket that can exist, and the singularity next above them."""

    least: float
    greatest: float
    critical: float


@inlined
def stored_tau_delta(fan: RayFan, wave: int, knot: int, ray: int) -> TauDelta:
    stored = fan.tau_delta[wave, knot, ray]
    return TauDelta(stored.distance_rad, stored.distance_slope, stored.delay_s)


@inlined
def open_bracket(
    fan: RayFan, legs: Records, interval: int, source: RayEnd, receiver: RayEnd
) -> Bracket:
    low = high = zero_tau_delta()
    for leg in legs:
        course = leg_knots(fan, leg, fan.rays[interval].gap, source, receiver)
        if not course.exists:
            return Bracket(False, interval, source, receiver, low, high)
        knots = ((2.0, course.lowest_knot), (-1.0, course.start_knot), (-1.0, course.end_knot))
        for factor, knot in knots:
            low = add_tau_delta(low, factor, stored_tau_delta(fan, leg.wave, knot, interval))
            high = add_tau_delta(high, factor, stored_tau_delta(fan, leg.wave, knot, interval + 1))
    return Bracket(True, interval, source, receiver, low, high)


@inlined
def bracket_limits(
    fan: RayFan, packed_code: PackedRayCode, interval: int, source: RayEnd, receiver: RayEnd
) -> RayParamLimits:
    low, high = fan.rays[interval], fan.rays[interval + 1]
    critical = min(low.critical, source.eta_s, receiver.eta_s)
    least, greatest = low.ray_param, min(high.ray_param, critical * BELOW_ONE)
    header = packed_code.header[0]
    if header.glide_ray_param > 0:
        if not len(packed_code.legs):
            return RayParamLimits(header.glide_ray_param, header.glide_ray_param, math.inf)
        least, greatest = max(least, header.glide_ray_param), min(greatest, header.glide_ray_param)
    if header.caustic_side > 0:
        least = max(least, packed_code.caustic_ray_params[source.layer])
    elif header.caustic_side < 0:
        greatest = min(greatest, packed_code.caustic_ray_params[source.layer])
    return RayParamLimits(least, greatest, critical)


@inlined
def tau_delta_to_end(layers: Records, end: RayEnd, ray_param: float) -> TauDelta:
    """From the knot above an end down to it."""
    first = layers[0, end.layer].knot_layer
    if end.depth_km == layers[0, first].top_km:
        return zero_tau_delta()
    return tau_delta_down(layers, end.wave, first, ray_param, end.depth_km)


@inlined
def with_ends(layers: Records, bracket: Bracket, ray_param: float, total: TauDelta) -> TauDelta:
    """Complete a sum from knot to knot with the bits at the source and the receiver."""
    for end in (bracket.source, bracket.receiver):
        total = add_tau_delta(total, float(end.sign), tau_delta_to_end(layers, end, ray_param))
    return total


@inlined
def distance_bounds_rad(fan: RayFan, bracket: Bracket) -> tuple[float, float]:
    """Loose bounds that need no integral: each end lies somewhere between two knots."""
    low, high = bracket.interval, bracket.interval + 1
    least_rad, greatest_rad = _bounds_rad(fan.rays, low, bracket.low, bracket.high)
    for end in (bracket.source, bracket.receiver):
        knot = fan.layers[0, end.layer].knot
        low_gain, high_gain = _gain(fan, end.wave, knot, low), _gain(fan, end.wave, knot, high)
        shift_rad = end.sign * _bounds_rad(fan.rays, low, low_gain, high_gain)[1]
        least_rad += min(shift_rad, 0.0)
        greatest_rad += max(shift_rad, 0.0)
    return least_rad, greatest_rad


@inlined
def _gain(fan: RayFan, wave: int, knot: int, ray: int) -> TauDelta:
    return add_tau_delta(
        stored_tau_delta(fan, wave, knot + 1, ray), -1.0, stored_tau_delta(fan, wave, knot, ray)
    )


@inlined
def _bounds_rad(rays: Records, interval: int, low: TauDelta, high: TauDelta) -> tuple[float, float]:
    """Between two shots Δ(w) strays less far than the steeper of their tangents."""
    low_root, high_root = rays[interval].root, rays[interval + 1].root
    rate = 2 * max(abs(low.distance_slope) * low_root, abs(high.distance_slope) * high_root)
    bulge_rad = rate * (low_root - high_root) + 1e-6
    ends_rad = low.distance_rad, high.distance_rad
    return min(ends_rad) - bulge_rad, max(ends_rad) + bulge_rad


@compiled
def traced_tau_delta(fan: RayFan, legs: Records, bracket: Bracket, ray_param: float) -> TauDelta:
    """The whole ray, by quadrature through every layer."""
    low, high = fan.rays[bracket.interval], fan.rays[bracket.interval + 1]
    if ray_param == low.ray_param or ray_param == high.ray_param:
        shot = bracket.low if ray_param == low.ray_param else bracket.high
        return with_ends(fan.layers, bracket, ray_param, shot)
    total = zero_tau_delta()
    for leg in legs:
        course = leg_knots(fan, leg, low.gap, bracket.source, bracket.receiver)
        bottom_km = knot_top(fan.layers, course.lowest_knot)[1]
        for knot in (course.start_knot, course.end_knot):
            first = knot_top(fan.layers, knot)[0]
            part = tau_delta_down(fan.layers, leg.wave, first, ray_param, bottom_km)
            total = add_tau_delta(total, 1.0, part)
    return with_ends(fan.layers, bracket, ray_param, total)


@compiled
def knot_top(layers: Records, knot: int) -> tuple[int, float]:
    """The layer below a knot, and the knot's depth."""
    for index in range(knot, layers.shape[1]):
        if layers[0, index].knot == knot:
            return index, layers[0, index].top_km
    return layers.shape[1], layers[0, -1].bottom_km
