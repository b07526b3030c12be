"""Interpolating a ray between two reference rays of the fan: Comer (1984), Fig. 3a.

Comer's Hermite cubics run in the take-off angle. These run in w = sqrt(critical - p), where
``critical`` is the next critical ray parameter above p. It goes as the angle from grazing, and Δ
is smooth in it right up to the grazing ray.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.brackets import Bracket, stored_tau_delta, with_ends
from rayfan_rays.compiled import inlined
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta
from rayfan_tables.cubics import hermite


class HermitePosition(NamedTuple):
    """Where a ray lies between two reference rays, as a Hermite cubic needs to know it."""

    fraction: float  # linear in w: 0 at the reference ray of lower p, and 1 at that of higher p
    low_scale: float  # dp/d(fraction) at the first of them,
    high_scale: float  # at the second,
    scale: float  # and at this ray


@inlined
def place_in_interval(rays: Records, interval: int, ray_param: float) -> HermitePosition:
    """Return where a ray parameter lies between the reference ray `interval` and the next."""
    low, high = rays[interval], rays[interval + 1]
    w, width = math.sqrt(low.critical - ray_param), low.w - high.w
    twice = 2 * width
    return HermitePosition((low.w - w) / width, twice * low.w, twice * high.w, twice * w)


@inlined
def interpolate(
    place: HermitePosition, low: float, low_slope: float, high: float, high_slope: float
) -> tuple[float, float]:
    """Return a quantity and its derivative by p, from those of the two reference rays.

    This is the step from points 5 and 6 to point 7 in Comer (1984), Fig. 3a.
    """
    value, rate = hermite(
        low, low_slope * place.low_scale, high, high_slope * place.high_scale, place.fraction
    )
    return value, rate / place.scale


@inlined
def interpolate_tau_delta(place: HermitePosition, low: TauDelta, high: TauDelta) -> TauDelta:
    """Return Δ, ∂Δ/∂p and τ from those of the two reference rays. The slope of τ is dτ/dp = -Δ."""
    distance_rad, slope = interpolate(
        place, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )
    delay_s, _ = interpolate(
        place, low.delay_s, -low.distance_rad, high.delay_s, -high.distance_rad
    )
    return TauDelta(distance_rad, slope, delay_s)


@inlined
def interpolate_at_knot(
    fan: RayFan, wave: int, knot: int, interval: int, place: HermitePosition
) -> tuple[TauDelta, float, float]:
    """Return a ray's Δ and τ, its length s in km, and ∂s/∂p, from the model's top to a knot."""
    tau_delta = interpolate_tau_delta(
        place,
        stored_tau_delta(fan, wave, knot, interval),
        stored_tau_delta(fan, wave, knot, interval + 1),
    )
    low = fan.path_integrals[wave, knot, interval]
    high = fan.path_integrals[wave, knot, interval + 1]
    length_km, length_slope = interpolate(
        place, low.length_km, low.length_slope, high.length_km, high.length_slope
    )
    return tau_delta, length_km, length_slope


@inlined
def knot_to_knot_tau_delta(
    fan: RayFan, legs: Records, bracket: Bracket, ray_param: float
) -> TauDelta:
    """Return Δ and τ of a ray in a bracket, between the knots above its source and receiver."""
    if not len(legs):
        return bracket.low
    place = place_in_interval(fan.rays, bracket.interval, ray_param)
    return interpolate_tau_delta(place, bracket.low, bracket.high)


@inlined
def interpolated_tau_delta(
    fan: RayFan, legs: Records, bracket: Bracket, ray_param: float
) -> TauDelta:
    """Return Δ and τ of a whole ray. The few km from a knot to each end are integrated directly."""
    total = knot_to_knot_tau_delta(fan, legs, bracket, ray_param)
    return with_ends(fan.layers, bracket, ray_param, total)
