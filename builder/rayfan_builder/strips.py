"""Strips: a route's rays in each interval of the fan, sampled through a slab and a receivers' band.

At one ray parameter the two ends add up independently, so each is sampled on its own.
"""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import Bracket, bracket_limits, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.integrals import Reach, add_reach, no_reach
from rayfan_rays.packed_codes import Itinerary
from rayfan_rays.fan import Shots
from rayfan_tables.cubics import FITTED_SHARES
from rayfan_tables.interpolation import Place, interpolate_reach, knot_to_knot_reach
from rayfan_tables.slabs import (
    Extremes,
    Slab,
    extremes_of,
    fastest,
    reach_above,
    signed_reach,
    slowest,
)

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
# This far below grazing, in widths of its interval, the bit at an end is a cubic in p to 1e-6.
STEEP_WIDTHS = 12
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
    clear_eta_s = min(_clear_eta_s(shots.layers, source), _clear_eta_s(shots.layers, receiver))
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
        for ray, across in enumerate(ACROSS):
            strip.ray_params[ray] = between(limits.least, limits.greatest, limits.critical, across)
        width = limits.greatest - limits.least
        is_steep = clear_eta_s - limits.greatest > STEEP_WIDTHS * width > 0
        # Within a gap a strip starts with the ray that the one before ends with.
        follows = count > 1 and strips[count - 2].ray_params[LAST_RAY] == limits.least
        if follows:
            _copy_last_ray(strips[count - 2], strip)
        for ray in range(follows, LAST_RAY + 1):
            if ray in (0, LAST_RAY) or not is_steep:
                _sample(shots, itinerary, bracket, source, receiver, ray, strip)
        for ray in range(1, LAST_RAY if is_steep else 0):
            _interpolate(shots, itinerary, bracket, ray, strip)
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


@inlined
def _clear_eta_s(layers: Records, ends: Extremes) -> float:
    """The least η between an end and the knot above it."""
    knot_layer = layers[ends.top.wave, layers[0, ends.top.layer].knot_layer]
    return float(min(fastest(ends).eta_s, knot_layer.top_eta_s))


@inlined
def _middle(shots: Shots, itinerary: Itinerary, bracket: Bracket, ray: int, strip: Record) -> Reach:
    middle = knot_to_knot_reach(shots, itinerary.legs, bracket, strip.ray_params[ray])
    return add_reach(middle, ACROSS[ray], Reach(itinerary.terms[0].glide_rad, 0.0, 0.0))


@inlined
def _read(strip: Record, ray: int, end: int, depth: int) -> Reach:
    at = ray, end, depth
    return Reach(strip.distance_rad[at], strip.distance_slope[at], strip.delay_s[at])


@inlined
def _write(strip: Record, ray: int, end: int, depth: int, reach: Reach) -> None:
    at = ray, end, depth
    strip.distance_rad[at], strip.distance_slope[at], strip.delay_s[at] = reach


@compiled
def _sample(
    shots: Shots,
    itinerary: Itinerary,
    bracket: Bracket,
    source: Extremes,
    receiver: Extremes,
    ray: int,
    strip: Record,
) -> None:
    ray_param, at_receiver = strip.ray_params[ray], no_reach()
    middle = _middle(shots, itinerary, bracket, ray, strip)
    over_source = reach_above(shots.layers, source, ray_param)
    over_receiver = reach_above(shots.layers, receiver, ray_param)
    for depth, downward in enumerate(DOWNWARD):
        at_source = signed_reach(shots.layers, source, downward, ray_param, over_source)
        if not depth or receiver.bottom.depth_km > receiver.top.depth_km:
            at_receiver = signed_reach(shots.layers, receiver, downward, ray_param, over_receiver)
        _write(strip, ray, SOURCE, depth, add_reach(middle, 1.0, at_source))
        _write(strip, ray, RECEIVER, depth, at_receiver)


@compiled
def _interpolate(
    shots: Shots, itinerary: Itinerary, bracket: Bracket, ray: int, strip: Record
) -> None:
    """Like `_sample`, with the bits at the ends taken from those of the strip's outer rays."""
    width = strip.ray_params[LAST_RAY] - strip.ray_params[0]
    place = Place((strip.ray_params[ray] - strip.ray_params[0]) / width, width, width, width)
    middle = _middle(shots, itinerary, bracket, ray, strip)
    for end, share in ((SOURCE, 1.0), (RECEIVER, 0.0)):  # of the middle
        for depth in range(len(DOWNWARD)):
            low = add_reach(_read(strip, 0, end, depth), -share, bracket.low)
            high = add_reach(_read(strip, LAST_RAY, end, depth), -share, bracket.high)
            reach = add_reach(interpolate_reach(place, low, high), share, middle)
            _write(strip, ray, end, depth, reach)


@inlined
def _copy_last_ray(before: Record, strip: Record) -> None:
    for end in (SOURCE, RECEIVER):
        for depth in range(len(DOWNWARD)):
            _write(strip, 0, end, depth, _read(before, LAST_RAY, end, depth))
