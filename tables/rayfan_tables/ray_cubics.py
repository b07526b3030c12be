"""Δ and τ of the reference rays that bound Hermite segments, as cubics in source depth.

They give points 5 and 6 of Comer (1984), Fig. 3b, where those rays cross the source's depth. They
follow from the fan so quickly that a store does not keep them.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import make_bracket
from rayfan_rays.compiled import compiled, inlined, kernel, signed
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import layer_at
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.roots import OVERLAP_RAD
from rayfan_tables.bins import RAY_BOUNDS
from rayfan_tables.cubics import FITTED_FRACTIONS, cubic, fit_cubic
from rayfan_tables.depth_intervals import (
    DepthInterval,
    EndRange,
    end_ranges,
    end_tau_delta,
    tau_delta_above,
)
from rayfan_tables.layout import TableLayout

# Coefficients of the powers 0 to 3 of the kilometres below the top of a depth interval
END_CUBICS = np.dtype([("distance_rad", "f8", (4,)), ("delay_s", "f8", (4,))])
# With the overlap of the segment that starts at the ray
RAY_CUBICS = np.dtype([*END_CUBICS.descr, ("ray_param", "f8"), ("overlap_rad", "f8")])


class RayCubics(NamedTuple):
    """The two rays of each Hermite segment in turn. Neighbours share the ray between them."""

    rays: Records  # `RAY_CUBICS` in source depth, for a receiver at the top of its band
    receivers: Records  # `END_CUBICS`: what a deeper receiver adds to each; empty at the surface
    segment_bounds: Records  # `RAY_BOUNDS`, whose target is the first of the segment's two rays


def fit_ray_cubics(
    fan: RayFan, packed_code: PackedRayCode, layout: TableLayout, band: DepthInterval
) -> RayCubics:
    """Fit cubics in depth to the rays that bound a layout's segments, for one band of receivers."""
    segments, depth_intervals = layout.segments, layout.segments["depth_interval"]
    shares_ray = np.zeros(len(segments), bool)  # with the segment before it
    shares_ray[1:] = segments["low_ray"][1:] == segments["high_ray"][:-1]
    shares_ray[1:] &= np.diff(depth_intervals) == 0
    bounds = np.empty(len(segments), RAY_BOUNDS)
    bounds["depth_interval"], bounds["target"] = depth_intervals, np.cumsum(2 - shares_ray) - 2
    count = 2 * len(segments) - np.count_nonzero(shares_ray)
    is_buried = band.bottom_km > band.top_km
    cubics = RayCubics(np.zeros(count, RAY_CUBICS), np.zeros(count * is_buried, END_CUBICS), bounds)
    _fit(fan, packed_code, layout, band, cubics)
    return cubics


@kernel
def _fit(
    fan: RayFan,
    packed_code: PackedRayCode,
    layout: TableLayout,
    band: DepthInterval,
    cubics: RayCubics,
) -> None:
    """Fill `cubics`, whose bounds already hold their depth intervals and targets."""
    edges_km, done = layout.depth_edges_km, 0
    for index, segment in enumerate(layout.segments):
        bounds, top_km = cubics.segment_bounds[index], edges_km[segment.depth_interval]
        layer = signed(layer_at(fan.layers, top_km, False))
        sources = DepthInterval(layer, top_km, edges_km[segment.depth_interval + 1])
        source, receiver = end_ranges(fan.layers, packed_code, sources, band)
        for number in range(done, bounds.target + 2):
            ray = signed(segment.low_ray if number == bounds.target else segment.high_ray)
            _fit_ray(fan, packed_code, ray, source, receiver, cubics, number)
        done = bounds.target + 2
        # A wave that glides has one ray, which is fitted at the start of its glide and at the end.
        cubics.rays[done - 1].distance_rad[0] += packed_code.header[0].glide_rad
        cubics.rays[done - 2].overlap_rad = segment.overlap_rad
        _bound_segment(cubics, sources, band, bounds)


@inlined
def _fit_ray(
    fan: RayFan,
    packed_code: PackedRayCode,
    ray: int,
    source: EndRange,
    receiver: EndRange,
    cubics: RayCubics,
    number: int,
) -> None:
    """Fit the fan's reference ray `ray`, and write it at position `number` of `cubics`."""
    fitted, opens = cubics.rays[number], fan.rays[ray].opens_interval
    fitted.ray_param = packed_code.header[0].glide_ray_param or fan.rays[ray].ray_param
    bracket = make_bracket(fan, packed_code.legs, ray - (not opens), source.top, receiver.top)
    knot_to_knot = bracket.low if opens else bracket.high
    above = tau_delta_above(fan.layers, receiver, fitted.ray_param)
    at_receiver = end_tau_delta(fan.layers, receiver, 0.0, fitted.ray_param, above)
    _fit_end(fan.layers, source, fitted.ray_param, fitted.distance_rad, fitted.delay_s)
    fitted.distance_rad[0] += knot_to_knot.distance_rad + at_receiver.distance_rad
    fitted.delay_s[0] += knot_to_knot.delay_s + at_receiver.delay_s
    if len(cubics.receivers):
        buried = cubics.receivers[number]
        _fit_end(fan.layers, receiver, fitted.ray_param, buried.distance_rad, buried.delay_s)
        buried.distance_rad[0] = buried.delay_s[0] = 0.0  # `fitted` includes them


@compiled
def _fit_end(
    layers: Records, ends: EndRange, ray_param: float, distance_rad: Floats, delay_s: Floats
) -> None:
    """Write the coefficients of the Δ and τ that one end adds to a ray, as cubics in its depth."""
    above = tau_delta_above(layers, ends, ray_param)
    for at, fraction in enumerate(FITTED_FRACTIONS):
        tau_delta = end_tau_delta(layers, ends, fraction, ray_param, above)
        distance_rad[at], delay_s[at] = tau_delta.distance_rad, tau_delta.delay_s
    per_km = 1 / (ends.bottom.depth_km - ends.top.depth_km)
    for values in (distance_rad, delay_s):
        scale = 1.0
        for power, factor in enumerate(fit_cubic(values[0], values[1], values[2], values[3])):
            values[power] = factor * scale
            scale *= per_km


@inlined
def _bound_segment(
    cubics: RayCubics, sources: DepthInterval, band: DepthInterval, bounds: Record
) -> None:
    """Fill in a segment's `RAY_BOUNDS` from its two rays."""
    low, high = cubics.rays[bounds.target], cubics.rays[bounds.target + 1]
    near_rad, far_rad, delay_s = _extent(cubics, bounds.target, sources, band)
    other_near_rad, other_far_rad, _ = _extent(cubics, bounds.target + 1, sources, band)
    bounds.least_rad = min(near_rad, other_near_rad) - 2 * low.overlap_rad - OVERLAP_RAD
    bounds.greatest_rad = max(far_rad, other_far_rad) + 2 * low.overlap_rad + OVERLAP_RAD
    # The most by which T(Δ) can bend away from its tangent at the first ray
    bend_s = (high.ray_param - low.ray_param) * (bounds.greatest_rad - bounds.least_rad)
    bounds.ray_param, bounds.least_delay_s = low.ray_param, delay_s - bend_s


@compiled
def _extent(
    cubics: RayCubics, number: int, sources: DepthInterval, band: DepthInterval
) -> tuple[float, float, float]:
    """Return one ray's least Δ, greatest Δ and least τ, over all depths of its two ends.

    Along one ray, Δ and τ are monotonic in each end's depth, so tops and bottoms hold the extremes.
    """
    ray, thickness_km = cubics.rays[number], sources.bottom_km - sources.top_km
    top_rad, bottom_rad = ray.distance_rad[0], cubic(ray.distance_rad, thickness_km)
    near_rad, far_rad = min(top_rad, bottom_rad), max(top_rad, bottom_rad)
    delay_s = min(ray.delay_s[0], cubic(ray.delay_s, thickness_km))
    if len(cubics.receivers):
        buried, band_km = cubics.receivers[number], band.bottom_km - band.top_km
        shift_rad = cubic(buried.distance_rad, band_km)
        near_rad, far_rad = near_rad + min(shift_rad, 0.0), far_rad + max(shift_rad, 0.0)
        delay_s += min(cubic(buried.delay_s, band_km), 0.0)
    return near_rad, far_rad, delay_s
