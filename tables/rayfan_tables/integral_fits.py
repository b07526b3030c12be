"""A short cut to `measures`: for receivers at the surface, each reference ray's sums as cubics.

With those, Newton's method runs on one Hermite cubic, and no leg need be walked. Rays that the
cubics do not fit, near the horizontal or at a caustic, are left for the long way.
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

# Cubics have powers 0 to 3 of the kilometres below the slab's top. A rate is the derivative by -w.
DETAIL_CUBICS = ("distance_rad", "distance_rate", "length_km", "length_rate", "tstar_s")
DETAIL = np.dtype(
    [
        ("deepest_km", "f4"),  # for a source at the slab's top
        ("caustics", "i2"),
        ("opens_interval", "i2"),  # it and the next ray fit, and have no caustic between them
        *((name, "f4", (4,)) for name in DETAIL_CUBICS),
    ]
)
# Ellipticity is asked for far more often than the rest, and needs no Newton's method. The distance
# is NaN where the cubics do not fit.
FIGURE = np.dtype(
    [(name, "f4", (4,)) for name in ("distance_rad", "steady_s", "cosine_s", "sine_s")]
)

SPOTS = np.dtype(
    [
        # `first` is the place in a table of the slab's first ray, or NO_DETAIL.
        *batch_columns("i8", "first interval"),
        *batch_columns("f4", "x_km"),
        # Hermite cubics across the interval, with rates by the share of its width in w
        *batch_columns("f8", "along rise_rad low_rate high_rate share rate"),
    ]
)
NO_DETAIL = -1
FURTHEST_STEPS = 4  # an estimated ray parameter may lie an interval or two off
LAST_STEP_SHARE = 3e-3


class IntegralFits(NamedTuple):
    slabs: IntervalIndex
    intervals: IntervalIndex  # between the ray parameters of `rays`
    rays: Records  # a run of the fan's
    cubics: Records  # `DETAIL`, by slab and then ray
    ellipticity: Records  # `FIGURE`, likewise


class EllipticityCoefficients(NamedTuple):
    """By ray, the sums of `Integrals`, with Δ counted from the source."""

    steady_s: Floats
    cosine_s: Floats
    sine_s: Floats


@kernel
def measure_from_fits(
    fits: IntegralFits,
    rays: SolvedRays,
    chosen: Integers,
    measures: Records,
    left: Integers,
    spots: Records,
) -> int:
    """Fill `measures`, but for the figure, where the details serve; list the other rays in `left`.

    Returns how many are left. `spots` is one `SPOTS` record.
    """
    spot, count = spots[0], 0
    for start in range(0, len(chosen), BATCH_ROWS):
        batch = chosen[start : start + BATCH_ROWS]
        _locate(fits, fits.cubics, rays, batch, spot)
        for at, index in enumerate(batch):
            _open_interval(fits, spot, at, rays.travelled_rad[unsigned(index)])
        _solve_intervals(spot, len(batch))
        for at, index in enumerate(batch):
            if spot.interval[at] != NO_DETAIL and 0 <= spot.share[at] <= 1:
                _measure(fits, spot, at, value_at(rays.source_km, index), measures[unsigned(index)])
            else:
                left[count] = index
                count += 1
    return count


@kernel
def ellipticity_from_fits(
    fits: IntegralFits,
    rays: SolvedRays,
    chosen: Integers,
    ellipticity: EllipticityCoefficients,
    left: Integers,
    spots: Records,
) -> int:
    """Like `measure_from_fits`."""
    spot, cubics, count = spots[0], fits.ellipticity, 0
    for start in range(0, len(chosen), BATCH_ROWS):
        batch = chosen[start : start + BATCH_ROWS]
        _locate(fits, cubics, rays, batch, spot)
        for at, index in enumerate(batch):
            ray, x_km, first = unsigned(index), spot.x_km[at], spot.first[at]
            interval, along = _settle(fits, cubics, spot, at, rays.travelled_rad[ray])
            if interval == NO_DETAIL:
                left[count] = index
                count += 1
                continue
            low, high = cubics[unsigned(first + interval)], cubics[unsigned(first + interval + 1)]
            ellipticity.steady_s[ray] = _mix(low.steady_s, high.steady_s, x_km, along)
            ellipticity.cosine_s[ray] = _mix(low.cosine_s, high.cosine_s, x_km, along)
            ellipticity.sine_s[ray] = _mix(low.sine_s, high.sine_s, x_km, along)
    return count


@inlined
def _locate(
    fits: IntegralFits, cubics: Records, rays: SolvedRays, batch: Integers, spot: Record
) -> None:
    """Each ray's slab, and the interval of its estimated parameter, whose cubics are sent for."""
    slabs, intervals = fits.slabs, fits.intervals
    top_km, bottom_km = slabs.edges[0], slabs.edges[-1]
    least, greatest = intervals.edges[0], intervals.edges[-1]
    for at, index in enumerate(batch):
        depth_km, ray_param = value_at(rays.source_km, index), rays.ray_param[unsigned(index)]
        spot.first[at] = NO_DETAIL
        if (
            value_at(rays.receiver_km, index) == 0
            and top_km <= depth_km <= bottom_km
            and least <= ray_param <= greatest
        ):
            slab, interval = (
                find_interval(slabs, depth_km),
                signed(find_interval(intervals, ray_param)),
            )
            spot.first[at], spot.interval[at] = signed(slab) * len(fits.rays), interval
            spot.x_km[at] = depth_km - slabs.edges[slab]
            prefetch(cubics, spot.first[at] + interval, 2)


@inlined
def _settle(
    fits: IntegralFits, cubics: Records, spot: Record, at: int, travelled_rad: float
) -> tuple[int, float]:
    """The interval whose two rays lie on either side of a distance, and the share of the way."""
    first, interval, x_km = spot.first[at], spot.interval[at], spot.x_km[at]
    for _ in range(FURTHEST_STEPS if first != NO_DETAIL else 0):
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
            interval += step  # over the pair of rays at a critical slowness
        if not 0 <= interval < len(fits.rays) - 1:
            break
    return NO_DETAIL, 0.0


@inlined
def _open_interval(fits: IntegralFits, spot: Record, at: int, travelled_rad: float) -> None:
    interval, spot.along[at] = _settle(fits, fits.cubics, spot, at, travelled_rad)
    place, x_km = spot.first[at] + interval, spot.x_km[at]
    if interval == NO_DETAIL or not fits.cubics[unsigned(place)].opens_interval:
        spot.interval[at] = NO_DETAIL
        return
    low, high = fits.cubics[unsigned(place)], fits.cubics[unsigned(place + 1)]
    width = fits.rays[unsigned(interval)].root - fits.rays[unsigned(interval + 1)].root
    low_rad = np.float64(cubic(low.distance_rad, x_km))
    spot.interval[at], spot.rise_rad[at] = interval, cubic(high.distance_rad, x_km) - low_rad
    spot.low_rate[at] = cubic(low.distance_rate, x_km) * width
    spot.high_rate[at] = cubic(high.distance_rate, x_km) * width


@inlined
def _solve_intervals(spot: Record, size: int) -> None:
    """Two of Newton's steps from the straight line's guess. The share is NaN if they fall short."""
    for at in range(unsigned(size)):
        rise_rad, low_rate, high_rate = spot.rise_rad[at], spot.low_rate[at], spot.high_rate[at]
        share, step = spot.along[at], 0.0
        for _ in range(2):
            gone_rad, rate = hermite(0.0, low_rate, rise_rad, high_rate, share)
            step = (spot.along[at] * rise_rad - gone_rad) / rate
            share += step
        _, spot.rate[at] = hermite(0.0, low_rate, rise_rad, high_rate, share)
        spot.share[at] = share if abs(step) < LAST_STEP_SHARE else math.nan


@inlined
def _measure(fits: IntegralFits, spot: Record, at: int, depth_km: float, measure: Record) -> None:
    interval, x_km, share = spot.interval[at], spot.x_km[at], spot.share[at]
    place = spot.first[at] + interval
    low, high = fits.cubics[unsigned(place)], fits.cubics[unsigned(place + 1)]
    low_ray, high_ray = fits.rays[unsigned(interval)], fits.rays[unsigned(interval + 1)]
    width = low_ray.root - high_ray.root
    root = low_ray.root - share * width
    ray_param = low_ray.critical - root * root
    measure.ray_param = min(max(ray_param, low_ray.ray_param), high_ray.ray_param)
    measure.distance_slope = spot.rate[at] / (2 * max(root, high_ray.root) * width)
    low_km = np.float64(cubic(low.length_km, x_km))
    high_km = np.float64(cubic(high.length_km, x_km))
    low_rate, high_rate = cubic(low.length_rate, x_km), cubic(high.length_rate, x_km)
    measure.length_km, _ = hermite(low_km, low_rate * width, high_km, high_rate * width, share)
    # t* goes as the length does, as in `mark_at_knot`, and the depth as the ray parameter.
    even_km = low_km + share * (high_km - low_km)
    scale = measure.length_km / even_km if even_km > 0 else 0.0
    measure.tstar_s = scale * _mix(low.tstar_s, high.tstar_s, x_km, share)
    deeper = share * (low_ray.root + root) / (low_ray.root + high_ray.root)
    measure.deepest_km = max(low.deepest_km + deeper * (high.deepest_km - low.deepest_km), depth_km)
    measure.caustics, measure.figure_steady_s = low.caustics, math.nan


@inlined
def _mix(low: Floats, high: Floats, x_km: float, share: float) -> float:
    start = cubic(low, x_km)
    return start + share * (cubic(high, x_km) - start)
