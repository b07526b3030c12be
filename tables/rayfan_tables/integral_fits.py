"""Length, t* and ellipticity of rays to the surface, from cubics in source depth.

This is a short cut to what `measures` adds up leg by leg. Each reference ray's whole-path integrals
are fitted beforehand, so Newton's method runs on one Hermite cubic, and no leg is followed. Rays
that the cubics do not fit, near the horizontal or at a caustic, are left to `measures`.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.intervals import IntervalIndex, find_interval
from rayfan_rays.queries import value_at
from rayfan_tables.batches import BATCH_ROWS, batch_columns
from rayfan_tables.cubics import cubic, hermite
from rayfan_tables.measures import SolvedRays
from rayfan_tables.prefetch import prefetch

# Each has the coefficients of the powers 0 to 3 of the kilometres below the top of a depth
# interval. A rate is the derivative by -w, where w = sqrt(critical - p).
FITTED_INTEGRALS = ("distance_rad", "distance_rate", "length_km", "length_rate", "tstar_s")
INTEGRAL_CUBICS = np.dtype(
    [
        ("deepest_km", "f4"),  # for a source at the top of the depth interval
        ("caustics", "i2"),
        ("opens_interval", "i2"),  # it and the next ray fit, and have no caustic between them
        *((name, "f4", (4,)) for name in FITTED_INTEGRALS),
    ]
)
# Ellipticity is asked for far more often than the rest, and needs no Newton's method. The distance
# is NaN where the cubics do not fit.
ELLIPTICITY_CUBICS = np.dtype(
    [(name, "f4", (4,)) for name in ("distance_rad", "steady_s", "cosine_s", "sine_s")]
)

# Scratch memory for a batch of rays
FIT_BATCH = np.dtype(
    [
        # Where the cubics of the source's depth interval start, and the ray's interval among
        # those. Either may be NO_FIT.
        *batch_columns("i8", "first interval"),
        *batch_columns("f4", "x_km"),  # the source's depth below the top of its depth interval
        # Δ across the interval as a Hermite cubic in the `fraction` of its width in w. The rates
        # are derivatives by that, and `along` is what the fraction would be if Δ were linear.
        *batch_columns("f8", "along rise_rad low_rate high_rate fraction rate"),
    ]
)
NO_FIT = -1
FURTHEST_STEPS = 4  # an estimated ray parameter may lie an interval or two off
LAST_STEP_FRACTION = 3e-3  # Newton's method has converged after a step shorter than this


class IntegralFits(NamedTuple):
    """One ray code's path integrals to the surface, for each reference ray, as cubics in depth."""

    depth_intervals: IntervalIndex  # of the sources
    intervals: IntervalIndex  # between the ray parameters of `rays`
    rays: Records  # a run of the fan's
    cubics: Records  # `INTEGRAL_CUBICS`, by depth interval and then by ray
    ellipticity: Records  # `ELLIPTICITY_CUBICS`, likewise


class EllipticityCoefficients(NamedTuple):
    """By ray, the three ellipticity sums of `PathIntegrals`, with Δ counted from the source."""

    steady_s: Floats  # weighted by 1,
    cosine_s: Floats  # by cos 2Δ,
    sine_s: Floats  # and by sin 2Δ


@kernel
def measure_from_fits(
    fits: IntegralFits,
    rays: SolvedRays,
    chosen: Integers,
    measures: Records,
    left: Integers,
    scratch: Records,
) -> int:
    """Fill `measures`, but for ellipticity, for those of the `chosen` rays that the cubics fit.

    The other rays are listed in `left`, and their number is returned. `scratch` is one `FIT_BATCH`
    record.
    """
    batch, count = scratch[0], 0
    for start in range(0, len(chosen), BATCH_ROWS):
        indices = chosen[start : start + BATCH_ROWS]
        _locate(fits, fits.cubics, rays, indices, batch)
        for at, ray in enumerate(indices):
            _set_up_hermite(fits, batch, at, rays.travelled_rad[unsigned(ray)])
        _solve_hermites(batch, len(indices))
        for at, ray in enumerate(indices):
            if batch.interval[at] != NO_FIT and 0 <= batch.fraction[at] <= 1:
                _measure(fits, batch, at, value_at(rays.source_km, ray), measures[unsigned(ray)])
            else:
                left[count] = ray
                count += 1
    return count


@kernel
def ellipticity_from_fits(
    fits: IntegralFits,
    rays: SolvedRays,
    chosen: Integers,
    ellipticity: EllipticityCoefficients,
    left: Integers,
    scratch: Records,
) -> int:
    """Fill `ellipticity`, linearly in Δ between two rays; otherwise as `measure_from_fits`."""
    batch, cubics, count = scratch[0], fits.ellipticity, 0
    for start in range(0, len(chosen), BATCH_ROWS):
        indices = chosen[start : start + BATCH_ROWS]
        _locate(fits, cubics, rays, indices, batch)
        for at, index in enumerate(indices):
            ray, x_km, first = unsigned(index), batch.x_km[at], batch.first[at]
            interval, along = _bracket_distance(fits, cubics, batch, at, rays.travelled_rad[ray])
            if interval == NO_FIT:
                left[count] = index
                count += 1
                continue
            low, high = cubics[unsigned(first + interval)], cubics[unsigned(first + interval + 1)]
            ellipticity.steady_s[ray] = _between(low.steady_s, high.steady_s, x_km, along)
            ellipticity.cosine_s[ray] = _between(low.cosine_s, high.cosine_s, x_km, along)
            ellipticity.sine_s[ray] = _between(low.sine_s, high.sine_s, x_km, along)
    return count


@inlined
def _locate(
    fits: IntegralFits, cubics: Records, rays: SolvedRays, indices: Integers, batch: Record
) -> None:
    """Find each ray's depth interval and the interval of its estimated p; prefetch their cubics."""
    depths, intervals = fits.depth_intervals, fits.intervals
    top_km, bottom_km = depths.edges[0], depths.edges[-1]
    least, greatest = intervals.edges[0], intervals.edges[-1]
    for at, index in enumerate(indices):
        depth_km, ray_param = value_at(rays.source_km, index), rays.ray_param[unsigned(index)]
        batch.first[at] = NO_FIT
        is_at_surface = value_at(rays.receiver_km, index) == 0
        if is_at_surface and top_km <= depth_km <= bottom_km and least <= ray_param <= greatest:
            depth_interval = find_interval(depths, depth_km)
            interval = signed(find_interval(intervals, ray_param))
            batch.first[at], batch.interval[at] = signed(depth_interval) * len(fits.rays), interval
            batch.x_km[at] = depth_km - depths.edges[depth_interval]
            prefetch(cubics, batch.first[at] + interval, 2)


@inlined
def _bracket_distance(
    fits: IntegralFits, cubics: Records, batch: Record, at: int, travelled_rad: float
) -> tuple[int, float]:
    """Step from the estimated interval to that whose two rays lie on either side of a distance.

    Returns the interval, or `NO_FIT`, and the fraction of the way in Δ from one ray to the other.
    """
    first, interval, x_km = batch.first[at], batch.interval[at], batch.x_km[at]
    for _ in range(FURTHEST_STEPS if first != NO_FIT else 0):
        low_rad = np.float64(cubic(cubics[unsigned(first + interval)].distance_rad, x_km))
        high_rad = np.float64(cubic(cubics[unsigned(first + interval + 1)].distance_rad, x_km))
        along = (travelled_rad - low_rad) / (high_rad - low_rad)
        if math.isnan(along) or not fits.rays[unsigned(interval)].opens_interval:
            break
        if 0 <= along <= 1:
            return interval, along
        step = 1 if along > 1 else -1
        interval += step
        if 0 <= interval < len(fits.rays) and not fits.rays[interval].opens_interval:
            interval += step  # over the pair of rays at a critical ray parameter
        if not 0 <= interval < len(fits.rays) - 1:
            break
    return NO_FIT, 0.0


@inlined
def _set_up_hermite(fits: IntegralFits, batch: Record, at: int, travelled_rad: float) -> None:
    """Write into the batch the Hermite cubic Δ(w) across the interval that holds one ray."""
    interval, batch.along[at] = _bracket_distance(fits, fits.cubics, batch, at, travelled_rad)
    number, x_km = batch.first[at] + interval, batch.x_km[at]
    if interval == NO_FIT or not fits.cubics[unsigned(number)].opens_interval:
        batch.interval[at] = NO_FIT
        return
    low, high = fits.cubics[unsigned(number)], fits.cubics[unsigned(number + 1)]
    width = fits.rays[unsigned(interval)].w - fits.rays[unsigned(interval + 1)].w
    low_rad = np.float64(cubic(low.distance_rad, x_km))
    batch.interval[at], batch.rise_rad[at] = interval, cubic(high.distance_rad, x_km) - low_rad
    batch.low_rate[at] = cubic(low.distance_rate, x_km) * width
    batch.high_rate[at] = cubic(high.distance_rate, x_km) * width


@inlined
def _solve_hermites(batch: Record, size: int) -> None:
    """Solve each ray's Δ(w) for its distance, by Newton's method: Comer (1984), eq. 10.

    It takes two steps from the straight line's guess. The fraction is NaN if they fall short.
    """
    for at in range(unsigned(size)):
        rise_rad, low_rate, high_rate = batch.rise_rad[at], batch.low_rate[at], batch.high_rate[at]
        fraction, step = batch.along[at], 0.0
        for _ in range(2):
            gone_rad, rate = hermite(0.0, low_rate, rise_rad, high_rate, fraction)
            step = (batch.along[at] * rise_rad - gone_rad) / rate
            fraction += step
        _, batch.rate[at] = hermite(0.0, low_rate, rise_rad, high_rate, fraction)
        batch.fraction[at] = fraction if abs(step) < LAST_STEP_FRACTION else math.nan


@inlined
def _measure(fits: IntegralFits, batch: Record, at: int, depth_km: float, measure: Record) -> None:
    """Fill one `MEASURE` record by interpolating between two reference rays, at the solved w."""
    interval, x_km, fraction = batch.interval[at], batch.x_km[at], batch.fraction[at]
    number = batch.first[at] + interval
    low, high = fits.cubics[unsigned(number)], fits.cubics[unsigned(number + 1)]
    low_ray, high_ray = fits.rays[unsigned(interval)], fits.rays[unsigned(interval + 1)]
    width = low_ray.w - high_ray.w
    w = low_ray.w - fraction * width
    ray_param = low_ray.critical - w * w
    measure.ray_param = min(max(ray_param, low_ray.ray_param), high_ray.ray_param)
    measure.distance_slope = batch.rate[at] / (2 * max(w, high_ray.w) * width)
    low_km = np.float64(cubic(low.length_km, x_km))
    high_km = np.float64(cubic(high.length_km, x_km))
    low_rate, high_rate = cubic(low.length_rate, x_km), cubic(high.length_rate, x_km)
    measure.length_km, _ = hermite(low_km, low_rate * width, high_km, high_rate * width, fraction)
    # t* is scaled with the length, as in `integrals_to_knot`. The deepest point is linear in p.
    linear_km = low_km + fraction * (high_km - low_km)
    scale = measure.length_km / linear_km if linear_km > 0 else 0.0
    measure.tstar_s = scale * _between(low.tstar_s, high.tstar_s, x_km, fraction)
    deeper = fraction * (low_ray.w + w) / (low_ray.w + high_ray.w)
    measure.deepest_km = max(low.deepest_km + deeper * (high.deepest_km - low.deepest_km), depth_km)
    measure.caustics, measure.ellipticity_steady_s = low.caustics, math.nan


@inlined
def _between(low: Floats, high: Floats, x_km: float, fraction: float) -> float:
    """Evaluate two rays' cubics at a source depth, and interpolate linearly between them."""
    start = cubic(low, x_km)
    return start + fraction * (cubic(high, x_km) - start)
