"""Bounds on the rays of a window, so that Newton's method is tried only where it may succeed.

For one ray, distance and delay are monotonic in each end's depth, so the ends of a range of depth
hold the extremes. Across the rays they are smooth but for cusps, where a ray grazes such an end.
"""

import math
from typing import NamedTuple

from rayfan_builder.strips import ACROSS, NO_PANEL, between
from rayfan_rays.arrays import Records
from rayfan_rays.brackets import Bracket, RayParamLimits, bracket_limits, open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.interpolation import knot_to_knot_tau_delta
from rayfan_tables.layout import QUARTERS
from rayfan_tables.slabs import (
    Extremes,
    Slab,
    extremes_of,
    fastest,
    signed_tau_delta,
    slowest,
    tau_delta_above,
)

# A parabola's tip between two samples overhangs them by under a fifth of the widest step.
MARGIN_SHARE = 0.2
MARGIN_RAD = 2e-7


class Bounds(NamedTuple):
    """As in `PATCH`."""

    least_rad: float
    greatest_rad: float
    ray_param: float
    least_delay_s: float


@kernel
def bound_windows(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: Slab,
    receivers: Slab,
    strips: Records,
    windows: Records,
) -> int:
    """Write a window for each strip that no panel took in, and return how many."""
    header, quarter_km = packed_code.header[0], (sources.bottom_km - sources.top_km) / QUARTERS
    receiver = extremes_of(fan.layers, header.receiver_wave, header.receiver_sign, receivers)
    count = 0
    for strip in strips:
        if strip.panel != NO_PANEL:
            continue
        window = windows[count]
        window.interval, window.quarters_per_km = strip.interval, 1 / quarter_km
        for quarter in range(QUARTERS):
            top_km = sources.top_km + quarter * quarter_km
            bottom_km = sources.bottom_km - (QUARTERS - 1 - quarter) * quarter_km
            part = Slab(sources.layer, top_km, bottom_km)
            source = extremes_of(fan.layers, header.source_wave, header.source_sign, part)
            limits = bracket_limits(
                fan, packed_code, strip.interval, slowest(source), slowest(receiver)
            )
            bounds = bound_rays(fan, packed_code, strip.interval, limits, source, receiver)
            window.ray_param, window.least_delay_s[quarter] = bounds.ray_param, bounds.least_delay_s
            window.least_rad[quarter] = bounds.least_rad
            window.greatest_rad[quarter] = bounds.greatest_rad
        count += 1
    return count


@compiled
def bound_rays(
    fan: RayFan,
    packed_code: PackedRayCode,
    interval: int,
    limits: RayParamLimits,
    source: Extremes,
    receiver: Extremes,
) -> Bounds:
    bracket = open_bracket(fan, packed_code.legs, interval, source.top, receiver.top)
    least_rad, greatest_rad, widest_step_rad, least_delay_s = math.inf, -math.inf, 0.0, math.inf
    cusps = fastest(source).eta_s, fastest(receiver).eta_s
    start = limits.least
    for cusp in (min(cusps), max(cusps), math.inf):
        stop = min(cusp, limits.greatest)
        if stop < start or (stop == start and least_rad <= greatest_rad):
            continue
        near_rad = far_rad = math.nan
        for across in ACROSS:
            ray_param = between(start, stop, min(cusp, limits.critical), across)
            near_before_rad, far_before_rad = near_rad, far_rad
            near_rad, far_rad, delay_s = _extent(
                fan, packed_code, bracket, source, receiver, ray_param
            )
            if not math.isfinite(near_rad + far_rad + delay_s):
                # Where η is stationary a ray may circle for ever. All that is known is τ >= 0.
                return Bounds(0.0, packed_code.header[0].greatest_distance_rad, limits.least, 0.0)
            least_rad, greatest_rad = min(least_rad, near_rad), max(greatest_rad, far_rad)
            least_delay_s = delay_s if ray_param == limits.least else least_delay_s
            if across:
                step_rad = max(abs(near_rad - near_before_rad), abs(far_rad - far_before_rad))
                widest_step_rad = max(widest_step_rad, step_rad)
        start = stop
    margin_rad = MARGIN_SHARE * widest_step_rad + MARGIN_RAD
    spread_rad = max(greatest_rad - least_rad, 0.0) + 2 * margin_rad
    return Bounds(
        least_rad - margin_rad,
        greatest_rad + margin_rad + packed_code.header[0].glide_rad,
        limits.least,
        max(least_delay_s - (limits.greatest - limits.least) * spread_rad, 0.0),
    )


@inlined
def _extent(
    fan: RayFan,
    packed_code: PackedRayCode,
    bracket: Bracket,
    source: Extremes,
    receiver: Extremes,
    ray_param: float,
) -> tuple[float, float, float]:
    """One ray's least and greatest distance, and its least delay."""
    middle = knot_to_knot_tau_delta(fan, packed_code.legs, bracket, ray_param)
    near_rad, far_rad, delay_s = middle.distance_rad, middle.distance_rad, middle.delay_s
    for ends in (source, receiver):
        above = tau_delta_above(fan.layers, ends, ray_param)
        top = signed_tau_delta(fan.layers, ends, 0.0, ray_param, above)
        bottom = signed_tau_delta(fan.layers, ends, 1.0, ray_param, above)
        near_rad += min(top.distance_rad, bottom.distance_rad)
        far_rad += max(top.distance_rad, bottom.distance_rad)
        delay_s += min(top.delay_s, bottom.delay_s)
    return near_rad, far_rad, delay_s
