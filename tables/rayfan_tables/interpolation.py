"""The fan: reference rays close enough that a Hermite cubic in w gives every ray between them."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import Bracket, bracket_limits, open_bracket, stored_tau_delta, with_ends
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta
from rayfan_rays.packed_codes import PackedRayCode, locate_ends
from rayfan_rays.queries import Queries, value_at
from rayfan_rays.roots import bracket_solver
from rayfan_rays.two_point import ray_searcher
from rayfan_tables.cubics import hermite

# A query with an interval of the fan that may hold a ray for it, and a time no such ray beats
LEAD = np.dtype([("row", "i4"), ("interval", "i4"), ("soonest_s", "f8")])


class HermitePosition(NamedTuple):
    """Where a ray lies between two reference rays: a share of the way, in w."""

    share: float
    low_stride: float  # dp/d(share) at the first reference ray,
    high_stride: float  # at the second,
    stride: float  # and here


@inlined
def place_in_interval(rays: Records, interval: int, ray_param: float) -> HermitePosition:
    low, high = rays[interval], rays[interval + 1]
    root, width = math.sqrt(low.critical - ray_param), low.root - high.root
    twice = 2 * width
    return HermitePosition(
        (low.root - root) / width, twice * low.root, twice * high.root, twice * root
    )


@inlined
def interpolate(
    place: HermitePosition, low: float, low_slope: float, high: float, high_slope: float
) -> tuple[float, float]:
    """A quantity and its derivative by p, from those of the two reference rays."""
    value, rate = hermite(
        low, low_slope * place.low_stride, high, high_slope * place.high_stride, place.share
    )
    return value, rate / place.stride


@inlined
def interpolate_tau_delta(place: HermitePosition, low: TauDelta, high: TauDelta) -> TauDelta:
    distance_rad, slope = interpolate(
        place, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )
    # dτ/dp = -Δ
    delay_s, _ = interpolate(
        place, low.delay_s, -low.distance_rad, high.delay_s, -high.distance_rad
    )
    return TauDelta(distance_rad, slope, delay_s)


@inlined
def interpolate_at_knot(
    fan: RayFan,
    path_integrals: Records,
    wave: int,
    knot: int,
    interval: int,
    place: HermitePosition,
) -> tuple[TauDelta, float, float]:
    """A ray's reach from the top of the model to a knot, its length, and the length's slope."""
    tau_delta = interpolate_tau_delta(
        place,
        stored_tau_delta(fan, wave, knot, interval),
        stored_tau_delta(fan, wave, knot, interval + 1),
    )
    low, high = path_integrals[wave, knot, interval], path_integrals[wave, knot, interval + 1]
    length_km, length_slope = interpolate(
        place, low.length_km, low.length_slope, high.length_km, high.length_slope
    )
    return tau_delta, length_km, length_slope


@inlined
def knot_to_knot_tau_delta(
    fan: RayFan, legs: Records, bracket: Bracket, ray_param: float
) -> TauDelta:
    if not len(legs):
        return bracket.low
    place = place_in_interval(fan.rays, bracket.interval, ray_param)
    return interpolate_tau_delta(place, bracket.low, bracket.high)


@inlined
def interpolated_tau_delta(
    fan: RayFan, legs: Records, bracket: Bracket, ray_param: float
) -> TauDelta:
    """The whole ray. Its ends, the last few kilometres from a knot, are integrated directly."""
    total = knot_to_knot_tau_delta(fan, legs, bracket, ray_param)
    return with_ends(fan.layers, bracket, ray_param, total)


solve_on_fan = bracket_solver(interpolated_tau_delta, precision=2e-3)
_search_fan = ray_searcher(solve_on_fan)


@kernel
def scan_fan(
    fan: RayFan,
    packed_code: PackedRayCode,
    queries: Queries,
    searches: Records,
    found: Records,
    count: int,
) -> int:
    return _search_fan(fan, packed_code, queries, searches, found, count)


@kernel
def follow_leads(
    fan: RayFan,
    packed_code: PackedRayCode,
    queries: Queries,
    leads: Records,
    time_to_beat_s: Floats,
    found: Records,
    count: int,
) -> int:
    """Append the rays that Newton's method finds to `found`, and return the new count.

    `time_to_beat_s` is by row, or empty where every ray is wanted.
    """
    for lead in leads:
        row, interval = signed(lead.row), signed(lead.interval)
        if len(time_to_beat_s) and lead.soonest_s > time_to_beat_s[row]:
            continue
        source, receiver = locate_ends(
            fan.layers,
            packed_code.header[0],
            value_at(queries.source_km, row),
            value_at(queries.receiver_km, row),
        )
        limits = bracket_limits(fan, packed_code, interval, source, receiver)
        if limits.least > limits.greatest:
            continue
        bracket = open_bracket(fan, packed_code.legs, interval, source, receiver)
        if bracket.exists:
            distance_rad = math.radians(value_at(queries.distance_deg, row))
            count = solve_on_fan(fan, packed_code, bracket, limits, distance_rad, row, found, count)
    return count
