"""Brackets: the rays of a ray code within one interval of the fan, for one source and receiver.

All rays of a bracket take the same way through the layers, and their Δ is smooth in w. Each ray's
Δ and τ are a sum from knot to knot, corrected at the source and at the receiver by the integral
from the knot above. Intervals, gaps and w are defined in `rayfan_rays.fan`.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta, add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.packed_codes import PackedRayCode, RayEnd, leg_knots

BELOW_ONE = 1 - 2.0**-53  # multiplying by it gives the next float down


class Bracket(NamedTuple):
    """The rays of a ray code between two neighbouring reference rays, for one source and receiver.

    `low` and `high` belong to the reference rays with the smaller and the greater p. They are
    summed from knot to knot, and `with_ends` completes them.
    """

    exists: bool  # if not, `low` and `high` mean nothing
    interval: int  # of the fan, between its rays `interval` and `interval + 1`
    source: RayEnd
    receiver: RayEnd
    low: TauDelta
    high: TauDelta


class RayParamLimits(NamedTuple):
    """The range of p in which a bracket has rays, which is empty if ``least > greatest``.

    `critical` is the next singularity of Δ(p) above that range, from which w is measured: the gap's
    critical ray parameter, or η at the source or receiver if that is less.
    """

    least: float
    greatest: float
    critical: float


@inlined
def stored_tau_delta(fan: RayFan, wave: int, knot: int, ray: int) -> TauDelta:
    """Return a reference ray's Δ, ∂Δ/∂p and τ from the top of the model to a knot."""
    stored = fan.tau_delta[wave, knot, ray]
    return TauDelta(stored.distance_rad, stored.distance_slope, stored.delay_s)


@inlined
def make_bracket(
    fan: RayFan, legs: Records, interval: int, source: RayEnd, receiver: RayEnd
) -> Bracket:
    """Make the bracket of an interval, by summing its two reference rays over the legs."""
    low = high = zero_tau_delta()
    for leg in legs:
        knots = leg_knots(fan, leg, fan.rays[interval].gap, source, receiver)
        if not knots.exists:
            return Bracket(False, interval, source, receiver, low, high)
        terms = ((2.0, knots.lowest_knot), (-1.0, knots.start_knot), (-1.0, knots.end_knot))
        for factor, knot in terms:
            low = add_tau_delta(low, factor, stored_tau_delta(fan, leg.wave, knot, interval))
            high = add_tau_delta(high, factor, stored_tau_delta(fan, leg.wave, knot, interval + 1))
    return Bracket(True, interval, source, receiver, low, high)


@inlined
def bracket_limits(
    fan: RayFan, packed_code: PackedRayCode, interval: int, source: RayEnd, receiver: RayEnd
) -> RayParamLimits:
    """Return the part of an interval in which a ray code can have rays between these ends.

    A ray must have p below η at both ends, the ray parameter of its glide if it has one, and a p
    on the side of the caustic that the ray code names, if any.
    """
    low, high = fan.rays[interval], fan.rays[interval + 1]
    critical = min(low.critical, source.eta_s, receiver.eta_s)
    least, greatest = low.ray_param, min(high.ray_param, critical * BELOW_ONE)
    header = packed_code.header[0]
    if header.glide_ray_param > 0:
        if not len(packed_code.legs):  # a wave along the surface
            return RayParamLimits(header.glide_ray_param, header.glide_ray_param, math.inf)
        least, greatest = max(least, header.glide_ray_param), min(greatest, header.glide_ray_param)
    if header.caustic_side > 0:
        least = max(least, packed_code.caustic_ray_params[source.layer])
    elif header.caustic_side < 0:
        greatest = min(greatest, packed_code.caustic_ray_params[source.layer])
    return RayParamLimits(least, greatest, critical)


@inlined
def tau_delta_to_end(layers: Records, end: RayEnd, ray_param: float) -> TauDelta:
    """Integrate Δ, ∂Δ/∂p and τ from the knot above a source or receiver down to it."""
    first = layers[0, end.layer].knot_layer
    if end.depth_km == layers[0, first].top_km:
        return zero_tau_delta()
    return tau_delta_down(layers, end.wave, first, ray_param, end.depth_km)


@inlined
def with_ends(layers: Records, bracket: Bracket, ray_param: float, total: TauDelta) -> TauDelta:
    """Complete a sum from knot to knot with the parts from the knots to the source and receiver."""
    for end in (bracket.source, bracket.receiver):
        total = add_tau_delta(total, float(end.sign), tau_delta_to_end(layers, end, ray_param))
    return total


@inlined
def distance_bounds_rad(fan: RayFan, bracket: Bracket) -> tuple[float, float]:
    """Return loose lower and upper bounds on the distance that a bracket's rays travel.

    They need no quadrature, since each end lies somewhere between two knots.
    """
    low, high = bracket.interval, bracket.interval + 1
    least_rad, greatest_rad = _bounds_rad(fan.rays, low, bracket.low, bracket.high)
    for end in (bracket.source, bracket.receiver):
        knot = fan.layers[0, end.layer].knot
        low_step = _to_next_knot(fan, end.wave, knot, low)
        high_step = _to_next_knot(fan, end.wave, knot, high)
        shift_rad = end.sign * _bounds_rad(fan.rays, low, low_step, high_step)[1]
        least_rad += min(shift_rad, 0.0)
        greatest_rad += max(shift_rad, 0.0)
    return least_rad, greatest_rad


@inlined
def _to_next_knot(fan: RayFan, wave: int, knot: int, ray: int) -> TauDelta:
    """Return a reference ray's Δ, ∂Δ/∂p and τ from one knot down to the next."""
    below = stored_tau_delta(fan, wave, knot + 1, ray)
    return add_tau_delta(below, -1.0, stored_tau_delta(fan, wave, knot, ray))


@inlined
def _bounds_rad(rays: Records, interval: int, low: TauDelta, high: TauDelta) -> tuple[float, float]:
    """Return bounds on Δ within an interval, given its value and slope at the two reference rays.

    Δ(w) is taken to stray from those values by less than the steeper of their tangents would.
    """
    low_w, high_w = rays[interval].w, rays[interval + 1].w
    steepest = 2 * max(abs(low.distance_slope) * low_w, abs(high.distance_slope) * high_w)
    margin_rad = steepest * (low_w - high_w) + 1e-6
    ends_rad = low.distance_rad, high.distance_rad
    return min(ends_rad) - margin_rad, max(ends_rad) + margin_rad


@compiled
def traced_tau_delta(fan: RayFan, legs: Records, bracket: Bracket, ray_param: float) -> TauDelta:
    """Return Δ, ∂Δ/∂p and τ of a whole ray of the bracket, by quadrature through every layer."""
    low, high = fan.rays[bracket.interval], fan.rays[bracket.interval + 1]
    if ray_param == low.ray_param or ray_param == high.ray_param:
        to_knots = bracket.low if ray_param == low.ray_param else bracket.high
        return with_ends(fan.layers, bracket, ray_param, to_knots)
    total = zero_tau_delta()
    for leg in legs:
        knots = leg_knots(fan, leg, low.gap, bracket.source, bracket.receiver)
        bottom_km = knot_layer_and_depth(fan.layers, knots.lowest_knot)[1]
        for knot in (knots.start_knot, knots.end_knot):
            first = knot_layer_and_depth(fan.layers, knot)[0]
            part = tau_delta_down(fan.layers, leg.wave, first, ray_param, bottom_km)
            total = add_tau_delta(total, 1.0, part)
    return with_ends(fan.layers, bracket, ray_param, total)


@compiled
def knot_layer_and_depth(layers: Records, knot: int) -> tuple[int, float]:
    """Return the number of the layer below a knot, and the knot's depth in km."""
    for index in range(knot, layers.shape[1]):
        if layers[0, index].knot == knot:
            return index, layers[0, index].top_km
    return layers.shape[1], layers[0, -1].bottom_km
