"""Strips: a route's rays in each interval of the fan, sampled through a slab and a receivers' band.

At one ray parameter the two ends add up independently, so each is sampled on its own.
"""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import Bracket, Limits, bracket_limits, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.integrals import Reach, add_reach, no_reach
from rayfan_rays.itinerary import Itinerary
from rayfan_rays.shots import Shots
from rayfan_tables.cubics import FITTED_SHARES
from rayfan_tables.fan import knot_to_knot_reach
from rayfan_tables.slabs import Extremes, Slab, extremes_of, fastest, signed_reach, slowest

SOURCE, RECEIVER = 0, 1
NO_PANEL = -1
# Shares of the way across an interval, in w: a Hermite cubic errs in both value and slope there.
ACROSS = (0.0, 0.3, 0.7, 1.0)
# Shares of the way down a slab. A cubic goes through Chebyshev's four, and errs most at the rest.
DOWNWARD = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
FITTED_DEPTHS = tuple(map(DOWNWARD.index, FITTED_SHARES))
CHECKED_DEPTHS = tuple(sorted({*range(len(DOWNWARD))} - {*FITTED_DEPTHS}))
LAST_RAY, TOP, BOTTOM = len(ACROSS) - 1, 0, len(DOWNWARD) - 1
# How far off a line's distance may be where a branch ends
END_MISFIT_RAD = 1e-6
_GRID = (len(ACROSS), 2, len(DOWNWARD))

STRIP = np.dtype(
    [
        ("interval", "i8"),
        ("is_whole", "?"),  # every ray of the interval exists at every depth, and is certified
        ("panel", "i4"),  # the one that takes it in, or NO_PANEL
        ("ray_params", "f8", (len(ACROSS),)),
        # By [ray, end, depth]. What lies between the ends' knots counts with the source.
        ("distance_rad", "f8", _GRID),
        ("distance_slope", "f8", _GRID),
        ("delay_s", "f8", _GRID),
    ],
    align=True,
)


@kernel
def sample_strips(
    shots: Shots, itinerary: Itinerary, sources: Slab, receivers: Slab, strips: Records
) -> int:
    """Fill a strip for each interval of the fan in which the route has rays; return how many."""
    terms = itinerary.terms[0]
    source = extremes_of(shots.layers, terms.source_wave, terms.source_sign, sources)
    receiver = extremes_of(shots.layers, terms.receiver_wave, terms.receiver_sign, receivers)
    count = 0
    for interval in range(len(shots.rays) - 1):
        limits = bracket_limits(shots, itinerary, interval, slowest(source), slowest(receiver))
        if not shots.rays[interval].opens_interval or limits.least > limits.greatest:
            continue
        bracket = open_bracket(shots, itinerary.legs, interval, source.top, receiver.top)
        if not bracket.exists:
            continue
        strip = strips[count]
        count += 1
        strip.interval, strip.panel = interval, NO_PANEL
        strip.is_whole = shots.rays[interval].is_certified and (
            limits.greatest < min(fastest(source).eta_s, fastest(receiver).eta_s)
        )
        # Within a gap a strip starts with the ray that the one before ends with.
        follows = count > 1 and strips[count - 2].ray_params[-1] == limits.least
        if follows:
            _copy_last_ray(strips[count - 2], strip)
        _sample(shots, itinerary, bracket, limits, source, receiver, int(follows), strip)
        if terms.glide_ray_param > 0:
            break
    return count


@inlined
def total(by_end: Floats, depth: int, receiver_depth: int) -> float:
    return float(by_end[SOURCE, depth] + by_end[RECEIVER, receiver_depth])


@inlined
def distance_rad(strip: Record, ray: int, depth: int, receiver_depth: int) -> float:
    return total(strip.distance_rad[ray], depth, receiver_depth)


@inlined
def jump_rad(strips: Records, index: int) -> float:
    """From the last ray of a strip to the first of the next."""
    last_rad = distance_rad(strips[index], LAST_RAY, TOP, TOP)
    return abs(distance_rad(strips[index + 1], 0, TOP, TOP) - last_rad)


@inlined
def are_joined(strips: Records, index: int) -> bool:
    """Whether the next strip starts with the ray that this one ends with: no gap, no shadow."""
    return bool(
        0 <= index < len(strips) - 1
        and strips[index + 1].ray_params[0] <= strips[index].ray_params[LAST_RAY] * (1 + 1e-15)
        and jump_rad(strips, index) < END_MISFIT_RAD
    )


@inlined
def between(least: float, greatest: float, critical: float, share: float) -> float:
    """A share of the way in w."""
    if share == 0 or share == 1 or least == greatest:
        return greatest if share else least
    root = (1 - share) * math.sqrt(critical - least) + share * math.sqrt(critical - greatest)
    return min(max(critical - root * root, least), greatest)


@compiled
def _sample(
    shots: Shots,
    itinerary: Itinerary,
    bracket: Bracket,
    limits: Limits,
    source: Extremes,
    receiver: Extremes,
    first_ray: int,
    strip: Record,
) -> None:
    at_receiver = no_reach()
    for ray in range(first_ray, len(ACROSS)):
        across = ACROSS[ray]
        ray_param = between(limits.least, limits.greatest, limits.critical, across)
        strip.ray_params[ray] = ray_param
        middle = knot_to_knot_reach(shots, itinerary.legs, bracket, ray_param)
        middle = add_reach(middle, across, Reach(itinerary.terms[0].glide_rad, 0.0, 0.0))
        for depth, downward in enumerate(DOWNWARD):
            at_source = signed_reach(shots.layers, source, downward, ray_param)
            if not depth or receiver.bottom.depth_km > receiver.top.depth_km:
                at_receiver = signed_reach(shots.layers, receiver, downward, ray_param)
            for end, reach in enumerate((add_reach(middle, 1.0, at_source), at_receiver)):
                strip.distance_rad[ray, end, depth] = reach.distance_rad
                strip.distance_slope[ray, end, depth] = reach.distance_slope
                strip.delay_s[ray, end, depth] = reach.delay_s


@inlined
def _copy_last_ray(before: Record, strip: Record) -> None:
    strip.ray_params[0] = before.ray_params[-1]
    for end in (SOURCE, RECEIVER):
        for depth in range(len(DOWNWARD)):
            strip.distance_rad[0, end, depth] = before.distance_rad[-1, end, depth]
            strip.distance_slope[0, end, depth] = before.distance_slope[-1, end, depth]
            strip.delay_s[0, end, depth] = before.delay_s[-1, end, depth]
