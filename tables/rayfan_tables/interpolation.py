"""The fan: reference rays close enough that a Hermite cubic in w gives every ray between them."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import Bracket, bracket_limits, open_bracket, stored_reach, with_ends
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.integrals import Reach
from rayfan_rays.packed_codes import Itinerary, locate_ends
from rayfan_rays.queries import Queries, cell
from rayfan_rays.roots import bracket_solver
from rayfan_rays.fan import Shots
from rayfan_rays.two_point import ray_searcher
from rayfan_tables.cubics import hermite

# The fields of `rayfan_rays.integrals.Tally`, by [wave, knot, ray] as `Shots.reach` is
TALLY = np.dtype(
    [
        ("length_km", "f4"),
        ("length_slope", "f4"),
        ("tstar_s", "f4"),
        ("figure_steady_s", "f4"),
        ("figure_cosine_s", "f4"),
        ("figure_sine_s", "f4"),
    ]
)
# A query with an interval of the fan that may hold a ray for it, and a time no such ray beats
LEAD = np.dtype([("row", "i4"), ("interval", "i4"), ("soonest_s", "f8")])


class Place(NamedTuple):
    """Where a ray lies between two reference rays: a share of the way, in w."""

    share: float
    low_stride: float  # dp/d(share) at the first reference ray,
    high_stride: float  # at the second,
    stride: float  # and here


@inlined
def place_in_interval(rays: Records, interval: int, ray_param: float) -> Place:
    low, high = rays[interval], rays[interval + 1]
    root, width = math.sqrt(low.critical - ray_param), low.root - high.root
    twice = 2 * width
    return Place((low.root - root) / width, twice * low.root, twice * high.root, twice * root)


@inlined
def interpolate(
    place: Place, low: float, low_slope: float, high: float, high_slope: float
) -> tuple[float, float]:
    """A quantity and its derivative by p, from those of the two reference rays."""
    value, rate = hermite(
        low, low_slope * place.low_stride, high, high_slope * place.high_stride, place.share
    )
    return value, rate / place.stride


@inlined
def interpolate_reach(place: Place, low: Reach, high: Reach) -> Reach:
    distance_rad, slope = interpolate(
        place, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )
    # dτ/dp = -Δ
    delay_s, _ = interpolate(
        place, low.delay_s, -low.distance_rad, high.delay_s, -high.distance_rad
    )
    return Reach(distance_rad, slope, delay_s)


@inlined
def interpolate_at_knot(
    shots: Shots, tallies: Records, wave: int, knot: int, interval: int, place: Place
) -> tuple[Reach, float, float]:
    """A ray's reach from the top of the model to a knot, its length, and the length's slope."""
    reach = interpolate_reach(
        place,
        stored_reach(shots, wave, knot, interval),
        stored_reach(shots, wave, knot, interval + 1),
    )
    low, high = tallies[wave, knot, interval], tallies[wave, knot, interval + 1]
    length_km, length_slope = interpolate(
        place, low.length_km, low.length_slope, high.length_km, high.length_slope
    )
    return reach, length_km, length_slope


@inlined
def knot_to_knot_reach(shots: Shots, legs: Records, bracket: Bracket, ray_param: float) -> Reach:
    if not len(legs):
        return bracket.low
    place = place_in_interval(shots.rays, bracket.interval, ray_param)
    return interpolate_reach(place, bracket.low, bracket.high)


@inlined
def interpolated_reach(shots: Shots, legs: Records, bracket: Bracket, ray_param: float) -> Reach:
    """The whole ray. Its ends, the last few kilometres from a knot, are integrated directly."""
    total = knot_to_knot_reach(shots, legs, bracket, ray_param)
    return with_ends(shots.layers, bracket, ray_param, total)


solve_on_fan = bracket_solver(interpolated_reach, precision=2e-3)
_search_fan = ray_searcher(solve_on_fan)


@kernel
def scan_fan(
    shots: Shots,
    itinerary: Itinerary,
    queries: Queries,
    searches: Records,
    found: Records,
    count: int,
) -> int:
    return _search_fan(shots, itinerary, queries, searches, found, count)


@kernel
def follow_leads(
    shots: Shots,
    itinerary: Itinerary,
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
            shots.layers,
            itinerary.terms[0],
            cell(queries.source_km, row),
            cell(queries.receiver_km, row),
        )
        limits = bracket_limits(shots, itinerary, interval, source, receiver)
        if limits.least > limits.greatest:
            continue
        bracket = open_bracket(shots, itinerary.legs, interval, source, receiver)
        if bracket.exists:
            distance_rad = math.radians(cell(queries.distance_deg, row))
            count = solve_on_fan(shots, itinerary, bracket, limits, distance_rad, row, found, count)
    return count
