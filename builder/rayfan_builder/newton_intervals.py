"""Bounds on the rays of a Newton interval, so that Newton's method runs only where it may succeed.

For one ray, Δ and τ are monotonic in each end's depth, so the top and bottom of a range of depth
hold the extremes. Across the rays they are smooth but for cusps, where a ray grazes such a depth.
"""

import math

from rayfan_builder.samples import NO_SEGMENT, RAY_FRACTIONS, ray_param_between
from rayfan_rays.arrays import Records
from rayfan_rays.brackets import Bracket, RayParamLimits, bracket_limits, make_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.depth_intervals import (
    DepthInterval,
    EndRange,
    end_ranges,
    end_tau_delta,
    fastest,
    slowest,
    tau_delta_above,
)
from rayfan_tables.interpolation import knot_to_knot_tau_delta
from rayfan_tables.layout import QUARTERS

# A parabola's vertex between two samples overhangs them by under a fifth of the widest step.
MARGIN_FRACTION = 0.2
MARGIN_RAD = 2e-7


@kernel
def bound_newton_intervals(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: DepthInterval,
    band: DepthInterval,
    samples: Records,
    newton_intervals: Records,
) -> int:
    """Write a `NEWTON_INTERVAL` for each sampled interval in no segment, and return how many."""
    quarter_km, count = (sources.bottom_km - sources.top_km) / QUARTERS, 0
    for sampled in samples:
        if sampled.segment != NO_SEGMENT:
            continue
        newton = newton_intervals[count]
        newton.interval, newton.quarters_per_km = sampled.interval, 1 / quarter_km
        for quarter in range(QUARTERS):
            top_km = sources.top_km + quarter * quarter_km
            bottom_km = sources.bottom_km - (QUARTERS - 1 - quarter) * quarter_km
            depths = DepthInterval(sources.layer, top_km, bottom_km)
            source, receiver = end_ranges(fan.layers, packed_code, depths, band)
            limits = bracket_limits(
                fan, packed_code, sampled.interval, slowest(source), slowest(receiver)
            )
            bounds = bound_rays(fan, packed_code, sampled.interval, limits, source, receiver)
            newton.least_rad[quarter], newton.greatest_rad[quarter] = bounds[:2]
            newton.ray_param, newton.least_delay_s[quarter] = bounds[2:]
        count += 1
    return count


@compiled
def bound_rays(
    fan: RayFan,
    packed_code: PackedRayCode,
    interval: int,
    limits: RayParamLimits,
    source: EndRange,
    receiver: EndRange,
) -> tuple[float, float, float, float]:
    """Bound the rays between two ray parameters of an interval, over all depths of their ends.

    Returns
    -------
    least_rad, greatest_rad, ray_param, least_delay_s : float
        As in `RAY_BOUNDS`.
    """
    bracket = make_bracket(fan, packed_code.legs, interval, source.top, receiver.top)
    least_rad, greatest_rad, widest_step_rad, least_delay_s = math.inf, -math.inf, 0.0, math.inf
    cusps = fastest(source).eta_s, fastest(receiver).eta_s
    start = limits.least
    for cusp in (min(cusps), max(cusps), math.inf):
        stop = min(cusp, limits.greatest)
        if stop < start or (stop == start and least_rad <= greatest_rad):
            continue
        near_rad = far_rad = math.nan
        for fraction in RAY_FRACTIONS:
            ray_param = ray_param_between(start, stop, min(cusp, limits.critical), fraction)
            near_before_rad, far_before_rad = near_rad, far_rad
            near_rad, far_rad, delay_s = _extent(
                fan, packed_code, bracket, (source, receiver), ray_param
            )
            if not math.isfinite(near_rad + far_rad + delay_s):
                # Where η is stationary a ray may circle for ever. All that is known is τ >= 0.
                return 0.0, packed_code.header[0].greatest_distance_rad, limits.least, 0.0
            least_rad, greatest_rad = min(least_rad, near_rad), max(greatest_rad, far_rad)
            least_delay_s = delay_s if ray_param == limits.least else least_delay_s
            if fraction:
                step_rad = max(abs(near_rad - near_before_rad), abs(far_rad - far_before_rad))
                widest_step_rad = max(widest_step_rad, step_rad)
        start = stop
    margin_rad = MARGIN_FRACTION * widest_step_rad + MARGIN_RAD
    spread_rad = max(greatest_rad - least_rad, 0.0) + 2 * margin_rad
    least_delay_s = max(least_delay_s - (limits.greatest - limits.least) * spread_rad, 0.0)
    greatest_rad = greatest_rad + margin_rad + packed_code.header[0].glide_rad
    return least_rad - margin_rad, greatest_rad, limits.least, least_delay_s


@inlined
def _extent(
    fan: RayFan,
    packed_code: PackedRayCode,
    bracket: Bracket,
    both_ends: tuple[EndRange, EndRange],
    ray_param: float,
) -> tuple[float, float, float]:
    """Return one ray's least Δ, greatest Δ and least τ, over all depths of its two ends."""
    middle = knot_to_knot_tau_delta(fan, packed_code.legs, bracket, ray_param)
    near_rad, far_rad, delay_s = middle.distance_rad, middle.distance_rad, middle.delay_s
    for ends in both_ends:
        above = tau_delta_above(fan.layers, ends, ray_param)
        top = end_tau_delta(fan.layers, ends, 0.0, ray_param, above)
        bottom = end_tau_delta(fan.layers, ends, 1.0, ray_param, above)
        near_rad += min(top.distance_rad, bottom.distance_rad)
        far_rad += max(top.distance_rad, bottom.distance_rad)
        delay_s += min(top.delay_s, bottom.delay_s)
    return near_rad, far_rad, delay_s
