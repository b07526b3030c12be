"""Sampling a ray code's rays, as the data to which Hermite segments are fitted.

Each interval of the fan is sampled at four ray parameters. Each of those rays is sampled at seven
depths of the source within one depth interval, and of the receiver within its band. At one ray
parameter the two ends add up independently, so each is sampled on its own.
"""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import Bracket, bracket_limits, make_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import TauDelta, add_tau_delta, zero_tau_delta
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.cubics import FITTED_FRACTIONS
from rayfan_tables.depth_intervals import (
    DepthInterval,
    EndRange,
    end_ranges,
    end_tau_delta,
    fastest,
    slowest,
    tau_delta_above,
)
from rayfan_tables.interpolation import (
    HermitePosition,
    interpolate_tau_delta,
    knot_to_knot_tau_delta,
)

SOURCE, RECEIVER = 0, 1
NO_SEGMENT = -1
# Of the way across an interval, in w. At the inner two a Hermite cubic errs in value and slope.
RAY_FRACTIONS = (0.0, 0.3, 0.7, 1.0)
# Of the way down a depth interval. A cubic is fitted at Chebyshev's four, and errs most between.
DEPTH_FRACTIONS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
FITTED_DEPTHS = tuple(map(DEPTH_FRACTIONS.index, FITTED_FRACTIONS))
CHECKED_DEPTHS = tuple(sorted({*range(len(DEPTH_FRACTIONS))} - {*FITTED_DEPTHS}))
LAST_RAY, TOP, BOTTOM = len(RAY_FRACTIONS) - 1, 0, len(DEPTH_FRACTIONS) - 1
# How far off a ray's cubic for distance may be where a branch ends
END_MISFIT_RAD = 1e-6
# This far below grazing, in widths of its interval, what an end adds is a cubic in p to 1e-6.
STEEP_WIDTHS = 12
_GRID = (len(RAY_FRACTIONS), 2, len(DEPTH_FRACTIONS))

INTERVAL_SAMPLES = np.dtype(
    [
        ("interval", "i8"),  # of the fan
        ("is_whole", "?"),  # every ray of the interval exists at every depth, and is certified
        ("segment", "i4"),  # the Hermite segment that takes it in, or NO_SEGMENT
        ("ray_params", "f8", (len(RAY_FRACTIONS),)),
        # By [ray, end, depth]. What lies between the ends' knots counts with the source.
        ("distance_rad", "f8", _GRID),
        ("distance_slope", "f8", _GRID),
        ("delay_s", "f8", _GRID),
    ],
    align=True,
)


@kernel
def sample_intervals(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: DepthInterval,
    band: DepthInterval,
    samples: Records,
) -> int:
    """Write `INTERVAL_SAMPLES` for each interval in which a ray code has rays; return how many."""
    source, receiver = end_ranges(fan.layers, packed_code, sources, band)
    grazing_eta_s = min(_grazing_eta_s(fan.layers, source), _grazing_eta_s(fan.layers, receiver))
    count = 0
    for interval in range(len(fan.rays) - 1):
        limits = bracket_limits(fan, packed_code, interval, slowest(source), slowest(receiver))
        if not fan.rays[interval].opens_interval or limits.least > limits.greatest:
            continue
        bracket = make_bracket(fan, packed_code.legs, interval, source.top, receiver.top)
        if not bracket.exists:
            continue
        sampled = samples[count]
        count += 1
        sampled.interval, sampled.segment = interval, NO_SEGMENT
        exists_everywhere = limits.greatest < min(fastest(source).eta_s, fastest(receiver).eta_s)
        sampled.is_whole = fan.rays[interval].is_certified and exists_everywhere
        least, greatest, critical = limits
        for ray, fraction in enumerate(RAY_FRACTIONS):
            sampled.ray_params[ray] = ray_param_between(least, greatest, critical, fraction)
        is_steep = grazing_eta_s - greatest > STEEP_WIDTHS * (greatest - least) > 0
        # Within a gap, an interval starts with the ray that the one before ends with.
        follows = count > 1 and samples[count - 2].ray_params[LAST_RAY] == least
        if follows:
            _copy_last_ray(samples[count - 2], sampled)
        for ray in range(follows, LAST_RAY + 1):
            if ray in (0, LAST_RAY) or not is_steep:
                _sample_ray(fan, packed_code, bracket, source, receiver, ray, sampled)
        for ray in range(1, LAST_RAY if is_steep else 0):
            _interpolate_ray(fan, packed_code, bracket, ray, sampled)
        if packed_code.header[0].glide_ray_param > 0:
            break
    return count


@inlined
def total(by_end: Floats, depth: int, receiver_depth: int) -> float:
    """Add one ray's samples at its two ends. The depths are positions in `DEPTH_FRACTIONS`."""
    return float(by_end[SOURCE, depth] + by_end[RECEIVER, receiver_depth])


@inlined
def distance_rad(sampled: Record, ray: int, depth: int, receiver_depth: int) -> float:
    """Return Δ of one of an interval's four rays, for one sampled depth of each end."""
    return total(sampled.distance_rad[ray], depth, receiver_depth)


@inlined
def jump_rad(samples: Records, index: int) -> float:
    """Return the step in Δ from the last ray of one sampled interval to the first of the next."""
    last_rad = distance_rad(samples[index], LAST_RAY, TOP, TOP)
    return abs(distance_rad(samples[index + 1], 0, TOP, TOP) - last_rad)


@inlined
def are_joined(samples: Records, index: int) -> bool:
    """Return whether the next sampled interval starts where this one ends, both in p and in Δ."""
    return bool(
        0 <= index < len(samples) - 1
        and samples[index + 1].ray_params[0] <= samples[index].ray_params[LAST_RAY] * (1 + 1e-15)
        and jump_rad(samples, index) < END_MISFIT_RAD
    )


@inlined
def ray_param_between(least: float, greatest: float, critical: float, fraction: float) -> float:
    """Return the p a fraction of the way from `least` to `greatest`, in w = sqrt(critical - p)."""
    if fraction == 0 or fraction == 1 or least == greatest:
        return greatest if fraction else least
    w = (1 - fraction) * math.sqrt(critical - least) + fraction * math.sqrt(critical - greatest)
    return min(max(critical - w * w, least), greatest)


@inlined
def _grazing_eta_s(layers: Records, ends: EndRange) -> float:
    """Return the least η between an end and the knot above it: the least p that grazes there."""
    knot_layer = layers[ends.top.wave, layers[0, ends.top.layer].knot_layer]
    return float(min(fastest(ends).eta_s, knot_layer.top_eta_s))


@inlined
def _between_knots(
    fan: RayFan, packed_code: PackedRayCode, bracket: Bracket, ray: int, sampled: Record
) -> TauDelta:
    """Return a ray's Δ and τ between the knots above its source and its receiver.

    Where a ray code glides, its four samples share one p, and cover `RAY_FRACTIONS` of the glide.
    """
    middle = knot_to_knot_tau_delta(fan, packed_code.legs, bracket, sampled.ray_params[ray])
    whole_glide = TauDelta(packed_code.header[0].glide_rad, 0.0, 0.0)
    return add_tau_delta(middle, RAY_FRACTIONS[ray], whole_glide)


@inlined
def _read(sampled: Record, ray: int, end: int, depth: int) -> TauDelta:
    """Return the sample of one ray, for one end at one depth."""
    at = ray, end, depth
    return TauDelta(sampled.distance_rad[at], sampled.distance_slope[at], sampled.delay_s[at])


@inlined
def _write(sampled: Record, ray: int, end: int, depth: int, tau_delta: TauDelta) -> None:
    """Set the sample of one ray, for one end at one depth."""
    at = ray, end, depth
    sampled.distance_rad[at], sampled.distance_slope[at], sampled.delay_s[at] = tau_delta


@compiled
def _sample_ray(
    fan: RayFan,
    packed_code: PackedRayCode,
    bracket: Bracket,
    source: EndRange,
    receiver: EndRange,
    ray: int,
    sampled: Record,
) -> None:
    """Write one ray's samples, integrating from a knot to each depth of each end."""
    ray_param, at_receiver = sampled.ray_params[ray], zero_tau_delta()
    middle = _between_knots(fan, packed_code, bracket, ray, sampled)
    over_source = tau_delta_above(fan.layers, source, ray_param)
    over_receiver = tau_delta_above(fan.layers, receiver, ray_param)
    for depth, fraction in enumerate(DEPTH_FRACTIONS):
        at_source = end_tau_delta(fan.layers, source, fraction, ray_param, over_source)
        if not depth or receiver.bottom.depth_km > receiver.top.depth_km:
            at_receiver = end_tau_delta(fan.layers, receiver, fraction, ray_param, over_receiver)
        _write(sampled, ray, SOURCE, depth, add_tau_delta(middle, 1.0, at_source))
        _write(sampled, ray, RECEIVER, depth, at_receiver)


@compiled
def _interpolate_ray(
    fan: RayFan, packed_code: PackedRayCode, bracket: Bracket, ray: int, sampled: Record
) -> None:
    """Write an inner ray's samples, with what its ends add interpolated from the outer two rays."""
    least, width = sampled.ray_params[0], sampled.ray_params[LAST_RAY] - sampled.ray_params[0]
    place = HermitePosition((sampled.ray_params[ray] - least) / width, width, width, width)
    middle = _between_knots(fan, packed_code, bracket, ray, sampled)
    for end, weight in ((SOURCE, 1.0), (RECEIVER, 0.0)):  # the middle counts with the source
        for depth in range(len(DEPTH_FRACTIONS)):
            low = add_tau_delta(_read(sampled, 0, end, depth), -weight, bracket.low)
            high = add_tau_delta(_read(sampled, LAST_RAY, end, depth), -weight, bracket.high)
            tau_delta = add_tau_delta(interpolate_tau_delta(place, low, high), weight, middle)
            _write(sampled, ray, end, depth, tau_delta)


@inlined
def _copy_last_ray(before: Record, sampled: Record) -> None:
    """Take an interval's first ray from the last ray of the interval before it."""
    for end in (SOURCE, RECEIVER):
        for depth in range(len(DEPTH_FRACTIONS)):
            _write(sampled, 0, end, depth, _read(before, LAST_RAY, end, depth))
