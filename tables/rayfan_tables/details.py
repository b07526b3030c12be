"""A short cut to `measures`: for receivers at the surface, each reference ray's sums as cubics.

With those, Newton's method runs on one Hermite cubic, and no leg need be walked. Rays that the
cubics do not fit, near the horizontal or at a caustic, are left for the long way.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.queries import cell
from rayfan_tables.cells import Cells, cell_of
from rayfan_tables.cubics import hermite
from rayfan_tables.measures import Rays
from rayfan_tables.prefetch import prefetch

# Powers 0 to 3 of the kilometres below the slab's top. A rate is the derivative by -w.
CUBIC_FIELDS = (
    "distance_rad",
    "distance_rate",
    "length_km",
    "length_rate",
    "tstar_s",
    "figure_steady_s",
    "figure_cosine_s",
    "figure_sine_s",
)
DETAIL = np.dtype(
    [
        ("deepest_km", "f4"),  # for a source at the slab's top
        ("caustics", "i2"),
        (
            "opens_interval",
            "i2",
        ),  # the cubics fit here and on the next ray, with no caustic between
        *((name, "f4", (4,)) for name in CUBIC_FIELDS),
    ]
)
LOOK_AHEAD = 8
NO_DETAIL = -1


class Details(NamedTuple):
    slabs: Cells
    intervals: Cells  # between the ray parameters of `rays`
    rays: Records  # a run of the fan's
    cubics: Records  # by slab, then ray


@kernel
def measure_from_details(
    details: Details, rays: Rays, chosen: Integers, measures: Records, left: Integers
) -> int:
    """Fill `measures` where the details serve. List the other rays in `left`, and count them."""
    for at, index in enumerate(chosen):
        left[at] = _find_detail(details, rays, unsigned(index))
    count = 0
    for at, index in enumerate(chosen):
        soon = _unpack(max(left[unsigned(min(at + LOOK_AHEAD, len(chosen) - 1))], 0))
        prefetch(details.cubics, soon[0] * len(details.rays) + soon[1], 2)
        (slab, interval), ray = _unpack(left[at]), unsigned(index)
        depth_km, travelled_rad = cell(rays.source_km, ray), rays.travelled_rad[ray]
        if slab < 0 or not _measure(
            details, slab, interval, depth_km, travelled_rad, measures[ray]
        ):
            left[count] = index
            count += 1
    return count


@inlined
def _find_detail(details: Details, rays: Rays, ray: int) -> int:
    """The slab and the interval of a ray's estimated parameter, packed in one number."""
    depth_km, ray_param = cell(rays.source_km, ray), rays.ray_param[ray]
    slabs, intervals = details.slabs, details.intervals
    if not (
        cell(rays.receiver_km, ray) == 0
        and slabs.edges[0] <= depth_km <= slabs.edges[-1]
        and intervals.edges[0] <= ray_param <= intervals.edges[-1]
    ):
        return NO_DETAIL
    return (signed(cell_of(slabs, depth_km)) << 32) + signed(cell_of(intervals, ray_param))


@inlined
def _unpack(packed: int) -> tuple[int, int]:
    return packed >> 32, packed & 0xFFFFFFFF


@inlined
def _cubic(powers: Floats, x: np.float32) -> float:
    return np.float64(powers[0] + x * (powers[1] + x * (powers[2] + x * powers[3])))


@inlined
def _measure(
    details: Details,
    slab: int,
    interval: int,
    depth_km: float,
    travelled_rad: float,
    measure: Record,
) -> bool:
    first, x = slab * len(details.rays), np.float32(depth_km - details.slabs.edges[slab])
    for _ in range(4):  # the estimate may lie an interval or two off
        low, high = (
            details.cubics[unsigned(first + interval)],
            details.cubics[unsigned(first + interval + 1)],
        )
        if not low.opens_interval:
            return False
        low_rad, high_rad = _cubic(low.distance_rad, x), _cubic(high.distance_rad, x)
        share = (travelled_rad - low_rad) / (high_rad - low_rad)
        if 0 <= share <= 1:
            return _interpolate(
                details.rays,
                unsigned(interval),
                low,
                high,
                x,
                share,
                depth_km,
                travelled_rad,
                measure,
            )
        step = 1 if share > 1 else -1
        interval += step
        if 0 <= interval < len(details.rays) and not details.rays[interval].opens_interval:
            interval += step  # over the pair of rays at a critical slowness
        if not 0 <= interval < len(details.rays) - 1:
            break
    return False


@inlined
def _interpolate(
    rays: Records,
    interval: int,
    low: Record,
    high: Record,
    x: np.float32,
    share: float,
    depth_km: float,
    travelled_rad: float,
    measure: Record,
) -> bool:
    low_ray, high_ray = rays[interval], rays[interval + unsigned(1)]
    width = low_ray.root - high_ray.root
    start_rad, start_rate = _cubic(low.distance_rad, x), _cubic(low.distance_rate, x) * width
    end_rad, end_rate = _cubic(high.distance_rad, x), _cubic(high.distance_rate, x) * width
    step = 0.0
    for _ in range(2):
        distance_rad, rate = hermite(start_rad, start_rate, end_rad, end_rate, share)
        step = (travelled_rad - distance_rad) / rate
        share += step
    if not (abs(step) < 3e-3 and 0 <= share <= 1):
        return False
    root = low_ray.root - share * width
    measure.ray_param = min(
        max(low_ray.critical - root * root, low_ray.ray_param), high_ray.ray_param
    )
    measure.distance_slope = hermite(start_rad, start_rate, end_rad, end_rate, share)[1] / (
        2 * root * width
    )
    start_km, end_km = _cubic(low.length_km, x), _cubic(high.length_km, x)
    measure.length_km, _ = hermite(
        start_km,
        _cubic(low.length_rate, x) * width,
        end_km,
        _cubic(high.length_rate, x) * width,
        share,
    )
    # The rest go as the distance does, but for the depth, which goes as the ray parameter.
    along = (travelled_rad - start_rad) / (end_rad - start_rad)
    measure.tstar_s = _mix(low.tstar_s, high.tstar_s, x, along)
    measure.figure_steady_s = _mix(low.figure_steady_s, high.figure_steady_s, x, along)
    measure.figure_turning_s = complex(
        _mix(low.figure_cosine_s, high.figure_cosine_s, x, along),
        _mix(low.figure_sine_s, high.figure_sine_s, x, along),
    )
    deeper = share * (low_ray.root + root) / (low_ray.root + high_ray.root)
    measure.deepest_km = max(low.deepest_km + deeper * (high.deepest_km - low.deepest_km), depth_km)
    measure.caustics = low.caustics
    return math.isfinite(measure.distance_slope)


@inlined
def _mix(low: Floats, high: Floats, x: np.float32, share: float) -> float:
    start = _cubic(low, x)
    return start + share * (_cubic(high, x) - start)
