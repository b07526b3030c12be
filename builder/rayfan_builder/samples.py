"""The rays of a route, sampled through one slab of source depths and one band of receivers.

At one ray parameter the two ends add up independently, so each is sampled on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import Bracket, Limits, bracket_limits, end_reach, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.integrals import Reach, add_reach, no_reach
from rayfan_rays.itinerary import End, Itinerary, end_in_layer
from rayfan_rays.roots import SEAM_RAD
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
        ("least_rad", "f8"),
        ("greatest_rad", "f8"),
        ("least_delay_s", "f8"),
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
    source = _extremes(shots.layers, terms.source_wave, terms.source_sign, sources)
    receiver = _extremes(shots.layers, terms.receiver_wave, terms.receiver_sign, receivers)
    count = 0
    for interval in range(len(shots.rays) - 1):
        limits = bracket_limits(shots, itinerary, interval, _slowest(source), _slowest(receiver))
        if not shots.rays[interval].opens_interval or limits.least > limits.greatest:
            continue
        bracket = open_bracket(shots, itinerary.legs, interval, source.top, receiver.top)
        if not bracket.exists:
            continue
        strip = strips[count]
        count += 1
        strip.interval = interval
        strip.is_whole = shots.rays[interval].is_certified and (
            limits.greatest < min(_fastest(source).eta_s, _fastest(receiver).eta_s)
        )
        _sample(shots, itinerary, bracket, limits, source, receiver, strip)
        _bound(shots, itinerary, bracket, limits, source, receiver, strip)
        if terms.glide_ray_param > 0:
            break
    return count


@inlined
def _extremes(layers: Records, wave: int, sign: int, slab: Slab) -> Extremes:
    return Extremes(
        end_in_layer(layers, wave, sign, slab.layer, slab.top_km),
        end_in_layer(layers, wave, sign, slab.layer, slab.bottom_km),
    )


@inlined
def _slowest(ends: Extremes) -> End:
    """The one with the greater η, at which more rays exist."""
    return ends.top if ends.top.eta_s > ends.bottom.eta_s else ends.bottom


@inlined
def _fastest(ends: Extremes) -> End:
    return ends.bottom if ends.top.eta_s > ends.bottom.eta_s else ends.top


@compiled
def _signed_reach(layers: Records, ends: Extremes, share: float, ray_param: float) -> Reach:
    top, bottom_km = ends.top, ends.bottom.depth_km
    depth_km = bottom_km if share == 1 else top.depth_km + share * (bottom_km - top.depth_km)
    end = End(depth_km, top.wave, top.layer, top.sign, top.eta_s)
    return add_reach(no_reach(), float(end.sign), end_reach(layers, end, ray_param))


@inlined
def _between(least: float, greatest: float, critical: float, share: float) -> float:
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
    strip: Record,
) -> None:
    for ray, across in enumerate(ACROSS):
        ray_param = _between(limits.least, limits.greatest, limits.critical, across)
        strip.ray_params[ray] = ray_param
        middle = knot_to_knot_reach(shots, itinerary.legs, bracket, ray_param)
        middle = add_reach(middle, across, Reach(itinerary.terms[0].glide_rad, 0.0, 0.0))
        for depth, downward in enumerate(DOWNWARD):
            at_source = _signed_reach(shots.layers, source, downward, ray_param)
            at_receiver = _signed_reach(shots.layers, receiver, downward, ray_param)
            for end, reach in enumerate((add_reach(middle, 1.0, at_source), at_receiver)):
                strip.distance_rad[ray, end, depth] = reach.distance_rad
                strip.distance_slope[ray, end, depth] = reach.distance_slope
                strip.delay_s[ray, end, depth] = reach.delay_s


@compiled
def _bound(
    shots: Shots,
    itinerary: Itinerary,
    bracket: Bracket,
    limits: Limits,
    source: Extremes,
    receiver: Extremes,
    strip: Record,
) -> None:
    """Bound the distances and times of all the strip's rays, at all its depths.

    For one ray they are monotonic in each depth, so the slabs' ends hold the extremes. Across the
    rays they are smooth but for cusps, where a ray grazes a slab's end.
    """
    least_rad, greatest_rad, widest_step_rad = math.inf, -math.inf, 0.0
    source_cusp, receiver_cusp = _fastest(source).eta_s, _fastest(receiver).eta_s
    start = limits.least
    for cusp in (min(source_cusp, receiver_cusp), max(source_cusp, receiver_cusp), math.inf):
        if cusp < start:
            continue
        stop = min(cusp, limits.greatest)
        near_rad = far_rad = math.nan
        for across in ACROSS:
            ray_param = _between(start, stop, min(cusp, limits.critical), across)
            before_rad = near_rad, far_rad
            near_rad, far_rad = _range_rad(shots, itinerary, bracket, source, receiver, ray_param)
            least_rad, greatest_rad = min(least_rad, near_rad), max(greatest_rad, far_rad)
            if across:
                steps_rad = abs(near_rad - before_rad[0]), abs(far_rad - before_rad[1])
                widest_step_rad = max(widest_step_rad, steps_rad[0], steps_rad[1])
        if stop == limits.greatest:
            break
        start = stop
    margin_rad = 0.2 * widest_step_rad + SEAM_RAD + 1e-7
    strip.least_rad = least_rad - margin_rad
    strip.greatest_rad = greatest_rad + margin_rad + itinerary.terms[0].glide_rad
    delay_s = _least(strip.delay_s[0, SOURCE]) + _least(strip.delay_s[0, RECEIVER])
    spread_rad = strip.greatest_rad - strip.least_rad
    strip.least_delay_s = delay_s - (limits.greatest - limits.least) * spread_rad


@inlined
def _range_rad(
    shots: Shots,
    itinerary: Itinerary,
    bracket: Bracket,
    source: Extremes,
    receiver: Extremes,
    ray_param: float,
) -> tuple[float, float]:
    near_rad = far_rad = knot_to_knot_reach(shots, itinerary.legs, bracket, ray_param).distance_rad
    for ends in (source, receiver):
        top_rad = _signed_reach(shots.layers, ends, 0.0, ray_param).distance_rad
        bottom_rad = _signed_reach(shots.layers, ends, 1.0, ray_param).distance_rad
        near_rad += min(top_rad, bottom_rad)
        far_rad += max(top_rad, bottom_rad)
    return near_rad, far_rad


@inlined
def _least(by_depth: Floats) -> float:
    return float(min(by_depth[0], by_depth[-1]))
