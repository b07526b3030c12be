"""The rays of a route, sampled through one slab of source depths and one band of receivers.

At one ray parameter the two ends add up independently, so each is sampled on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Record, Records
from rayfan_rays.brackets import Bracket, Limits, bracket_limits, end_reach, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.integrals import Reach, add_reach, no_reach
from rayfan_rays.itinerary import End, Itinerary, end_in_layer
from rayfan_rays.shots import Shots
from rayfan_tables.fan import knot_to_knot_reach

SOURCE, RECEIVER = 0, 1
# Shares of the way across an interval, in w: a Hermite cubic errs in both value and slope there.
ACROSS = (0.0, 0.3, 0.7, 1.0)
# Shares of the way down a slab. A cubic goes through Chebyshev's four, and errs most at the rest.
DOWNWARD = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
_GRID = (len(ACROSS), 2, len(DOWNWARD))

STRIP = np.dtype(
    [
        ("interval", "i8"),
        ("is_whole", "?"),  # every ray of the interval exists at every depth, and is certified
        ("ray_params", "f8", (len(ACROSS),)),
        # By [ray, end, depth]. What lies between the ends' knots counts with the source.
        ("distance_rad", "f8", _GRID),
        ("distance_slope", "f8", _GRID),
        ("delay_s", "f8", _GRID),
    ],
    align=True,
)


class Slab(NamedTuple):
    """A range of depth within one layer."""

    layer: int
    top_km: float
    bottom_km: float


class Extremes(NamedTuple):
    """An end at the top and at the bottom of its slab."""

    top: End
    bottom: End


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
        strip.interval = interval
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
def extremes_of(layers: Records, wave: int, sign: int, slab: Slab) -> Extremes:
    return Extremes(
        end_in_layer(layers, wave, sign, slab.layer, slab.top_km),
        end_in_layer(layers, wave, sign, slab.layer, slab.bottom_km),
    )


@inlined
def slowest(ends: Extremes) -> End:
    """The one with the greater η, at which more rays exist."""
    return ends.top if ends.top.eta_s > ends.bottom.eta_s else ends.bottom


@inlined
def fastest(ends: Extremes) -> End:
    return ends.bottom if ends.top.eta_s > ends.bottom.eta_s else ends.top


@compiled
def signed_reach(layers: Records, ends: Extremes, share: float, ray_param: float) -> Reach:
    top, bottom_km = ends.top, ends.bottom.depth_km
    depth_km = bottom_km if share == 1 else top.depth_km + share * (bottom_km - top.depth_km)
    end = End(depth_km, top.wave, top.layer, top.sign, top.eta_s)
    return add_reach(no_reach(), float(end.sign), end_reach(layers, end, ray_param))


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
