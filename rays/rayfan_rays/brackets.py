"""A route between two neighbouring shots, for one source and one receiver."""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.integrals import Reach, add_reach, no_reach, reach_down
from rayfan_rays.packed_codes import End, Itinerary, leg_course
from rayfan_rays.fan import Shots

BELOW_ONE = 1 - 2.0**-53  # multiplying by it gives the next float down


class Bracket(NamedTuple):
    """`low` and `high` are the two shots' sums from knot to knot, without the ends' last bits."""

    exists: bool
    interval: int
    source: End
    receiver: End
    low: Reach
    high: Reach


class Limits(NamedTuple):
    """The ray parameters of a bracket that can exist, and the singularity next above them."""

    least: float
    greatest: float
    critical: float


@inlined
def stored_reach(shots: Shots, wave: int, knot: int, ray: int) -> Reach:
    stored = shots.reach[wave, knot, ray]
    return Reach(stored.distance_rad, stored.distance_slope, stored.delay_s)


@inlined
def open_bracket(shots: Shots, legs: Records, interval: int, source: End, receiver: End) -> Bracket:
    low = high = no_reach()
    for leg in legs:
        course = leg_course(shots, leg, shots.rays[interval].gap, source, receiver)
        if not course.exists:
            return Bracket(False, interval, source, receiver, low, high)
        knots = ((2.0, course.lowest_knot), (-1.0, course.start_knot), (-1.0, course.end_knot))
        for factor, knot in knots:
            low = add_reach(low, factor, stored_reach(shots, leg.wave, knot, interval))
            high = add_reach(high, factor, stored_reach(shots, leg.wave, knot, interval + 1))
    return Bracket(True, interval, source, receiver, low, high)


@inlined
def bracket_limits(
    shots: Shots, itinerary: Itinerary, interval: int, source: End, receiver: End
) -> Limits:
    low, high = shots.rays[interval], shots.rays[interval + 1]
    critical = min(low.critical, source.eta_s, receiver.eta_s)
    least, greatest = low.ray_param, min(high.ray_param, critical * BELOW_ONE)
    terms = itinerary.terms[0]
    if terms.glide_ray_param > 0:
        if not len(itinerary.legs):
            return Limits(terms.glide_ray_param, terms.glide_ray_param, math.inf)
        least, greatest = max(least, terms.glide_ray_param), min(greatest, terms.glide_ray_param)
    if terms.caustic_side > 0:
        least = max(least, itinerary.caustic_ray_params[source.layer])
    elif terms.caustic_side < 0:
        greatest = min(greatest, itinerary.caustic_ray_params[source.layer])
    return Limits(least, greatest, critical)


@inlined
def end_reach(layers: Records, end: End, ray_param: float) -> Reach:
    """From the knot above an end down to it."""
    first = layers[0, end.layer].knot_layer
    if end.depth_km == layers[0, first].top_km:
        return no_reach()
    return reach_down(layers, end.wave, first, ray_param, end.depth_km)


@inlined
def with_ends(layers: Records, bracket: Bracket, ray_param: float, total: Reach) -> Reach:
    """Complete a sum from knot to knot with the bits at the source and the receiver."""
    for end in (bracket.source, bracket.receiver):
        total = add_reach(total, float(end.sign), end_reach(layers, end, ray_param))
    return total


@inlined
def distance_bounds_rad(shots: Shots, bracket: Bracket) -> tuple[float, float]:
    """Loose bounds that need no integral: each end lies somewhere between two knots."""
    low, high = bracket.interval, bracket.interval + 1
    least_rad, greatest_rad = _bounds_rad(shots.rays, low, bracket.low, bracket.high)
    for end in (bracket.source, bracket.receiver):
        knot = shots.layers[0, end.layer].knot
        low_gain, high_gain = _gain(shots, end.wave, knot, low), _gain(shots, end.wave, knot, high)
        shift_rad = end.sign * _bounds_rad(shots.rays, low, low_gain, high_gain)[1]
        least_rad += min(shift_rad, 0.0)
        greatest_rad += max(shift_rad, 0.0)
    return least_rad, greatest_rad


@inlined
def _gain(shots: Shots, wave: int, knot: int, ray: int) -> Reach:
    return add_reach(
        stored_reach(shots, wave, knot + 1, ray), -1.0, stored_reach(shots, wave, knot, ray)
    )


@inlined
def _bounds_rad(rays: Records, interval: int, low: Reach, high: Reach) -> tuple[float, float]:
    """Between two shots Δ(w) strays less far than the steeper of their tangents."""
    low_root, high_root = rays[interval].root, rays[interval + 1].root
    rate = 2 * max(abs(low.distance_slope) * low_root, abs(high.distance_slope) * high_root)
    bulge_rad = rate * (low_root - high_root) + 1e-6
    ends_rad = low.distance_rad, high.distance_rad
    return min(ends_rad) - bulge_rad, max(ends_rad) + bulge_rad


@compiled
def traced_reach(shots: Shots, legs: Records, bracket: Bracket, ray_param: float) -> Reach:
    """The whole ray, by quadrature through every layer."""
    low, high = shots.rays[bracket.interval], shots.rays[bracket.interval + 1]
    if ray_param == low.ray_param or ray_param == high.ray_param:
        shot = bracket.low if ray_param == low.ray_param else bracket.high
        return with_ends(shots.layers, bracket, ray_param, shot)
    total = no_reach()
    for leg in legs:
        course = leg_course(shots, leg, low.gap, bracket.source, bracket.receiver)
        bottom_km = knot_top(shots.layers, course.lowest_knot)[1]
        for knot in (course.start_knot, course.end_knot):
            first = knot_top(shots.layers, knot)[0]
            part = reach_down(shots.layers, leg.wave, first, ray_param, bottom_km)
            total = add_reach(total, 1.0, part)
    return with_ends(shots.layers, bracket, ray_param, total)


@compiled
def knot_top(layers: Records, knot: int) -> tuple[int, float]:
    """The layer below a knot, and the knot's depth."""
    for index in range(knot, layers.shape[1]):
        if layers[0, index].knot == knot:
            return index, layers[0, index].top_km
    return layers.shape[1], layers[0, -1].bottom_km
