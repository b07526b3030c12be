"""Strips: a route's rays in each interval of the fan, sampled through a slab and a receivers' band.

At one ray parameter the two ends add up independently, so each is sampled on its own.
"""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import Bracket, bracket_limits, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta, add_tau_delta, zero_tau_delta
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.cubics import FITTED_SHARES
from rayfan_tables.interpolation import (
    HermitePosition,
    interpolate_tau_delta,
    knot_to_knot_tau_delta,
)
from rayfan_tables.slabs import (
    Extremes,
    Slab,
    extremes_of,
    fastest,
    signed_tau_delta,
    slowest,
    tau_delta_above,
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
    fan: RayFan, packed_code: PackedRayCode, sources: Slab, receivers: Slab, strips: Records
) -> int:
    """Fill a strip for each interval of the fan in which the route has rays; return how many."""
    header = packed_code.header[0]
    source = extremes_of(fan.layers, header.source_wave, header.source_sign, sources)
    receiver = extremes_of(fan.layers, header.receiver_wave, header.receiver_sign, receivers)
    clear_eta_s = min(_clear_eta_s(fan.layers, source), _clear_eta_s(fan.layers, receiver))
    count = 0
    for interval in range(len(fan.rays) - 1):
        limits = bracket_limits(fan, packed_code, interval, slowest(source), slowest(receiver))
        if not fan.rays[interval].opens_interval or limits.least > limits.greatest:
            continue
        bracket = open_bracket(fan, packed_code.legs, interval, source.top, receiver.top)
        if not bracket.exists:
            continue
        strip = strips[count]
        count += 1
        strip.interval, strip.panel = interval, NO_PANEL
        strip.is_whole = fan.rays[interval].is_certified and (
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
                _sample(fan, packed_code, bracket, source, receiver, ray, strip)
        for ray in range(1, LAST_RAY if is_steep else 0):
            _interpolate(fan, packed_code, bracket, ray, strip)
        if header.glide_ray_param > 0:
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
def _middle(
    fan: RayFan, packed_code: PackedRayCode, bracket: Bracket, ray: int, strip: Record
) -> TauDelta:
    middle = knot_to_knot_tau_delta(fan, packed_code.legs, bracket, strip.ray_params[ray])
    return add_tau_delta(middle, ACROSS[ray], TauDelta(packed_code.header[0].glide_rad, 0.0, 0.0))


@inlined
def _read(strip: Record, ray: int, end: int, depth: int) -> TauDelta:
    at = ray, end, depth
    return TauDelta(strip.distance_rad[at], strip.distance_slope[at], strip.delay_s[at])


@inlined
def _write(strip: Record, ray: int, end: int, depth: int, tau_delta: TauDelta) -> None:
    at = ray, end, depth
    strip.distance_rad[at], strip.distance_slope[at], strip.delay_s[at] = tau_delta


@compiled
def _sample(
    fan: RayFan,
    packed_code: PackedRayCode,
    bracket: Bracket,
    source: Extremes,
    receiver: Extremes,
    ray: int,
    strip: Record,
) -> None:
    ray_param, at_receiver = strip.ray_params[ray], zero_tau_delta()
    middle = _middle(fan, packed_code, bracket, ray, strip)
    over_source = tau_delta_above(fan.layers, source, ray_param)
    over_receiver = tau_delta_above(fan.layers, receiver, ray_param)
    for depth, downward in enumerate(DOWNWARD):
        at_source = signed_tau_delta(fan.layers, source, downward, ray_param, over_source)
        if not depth or receiver.bottom.depth_km > receiver.top.depth_km:
            at_receiver = signed_tau_delta(fan.layers, receiver, downward, ray_param, over_receiver)
        _write(strip, ray, SOURCE, depth, add_tau_delta(middle, 1.0, at_source))
        _write(strip, ray, RECEIVER, depth, at_receiver)


@compiled
def _interpolate(
    fan: RayFan, packed_code: PackedRayCode, bracket: Bracket, ray: int, strip: Record
) -> None:
    """Like `_sample`, with the bits at the ends taken from those of the strip's outer rays."""
    width = strip.ray_params[LAST_RAY] - strip.ray_params[0]
    place = HermitePosition(
        (strip.ray_params[ray] - strip.ray_params[0]) / width, width, width, width
    )
    middle = _middle(fan, packed_code, bracket, ray, strip)
    for end, share in ((SOURCE, 1.0), (RECEIVER, 0.0)):  # of the middle
        for depth in range(len(DOWNWARD)):
            low = add_tau_delta(_read(strip, 0, end, depth), -share, bracket.low)
            high = add_tau_delta(_read(strip, LAST_RAY, end, depth), -share, bracket.high)
            tau_delta = add_tau_delta(interpolate_tau_delta(place, low, high), share, middle)
            _write(strip, ray, end, depth, tau_delta)


@inlined
def _copy_last_ray(before: Record, strip: Record) -> None:
    for end in (SOURCE, RECEIVER):
        for depth in range(len(DOWNWARD)):
            _write(strip, 0, end, depth, _read(before, LAST_RAY, end, depth))
