"""Depth intervals: ranges of source or receiver depth, each within one layer."""

from typing import Any, NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.integrals import TauDelta, add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import PackedRayCode, RayEnd, end_in_layer


class DepthInterval(NamedTuple):
    """A range of depth within one layer. That of a table's receivers is called their band."""

    layer: int
    top_km: float
    bottom_km: float


class EndRange(NamedTuple):
    """A ray's source, or its receiver, placed at the top and at the bottom of a depth interval."""

    top: RayEnd
    bottom: RayEnd


def depths_between(layers: Records, top_km: float, bottom_km: float) -> DepthInterval:
    """Return the interval between two depths, in the layer just below the upper one."""
    layer = layers[0]["top_km"].searchsorted(top_km, side="right") - 1
    return DepthInterval(int(layer), float(top_km), float(bottom_km))


def surface_band(packed_code: PackedRayCode) -> DepthInterval:
    """Return the band of receivers at depth 0, on the side from which the rays come."""
    comes_from_above = packed_code.header[0]["receiver_sign"] > 0
    return DepthInterval(SURFACE_LAYER - int(comes_from_above), 0.0, 0.0)


def eta_at_s(layers: Records, wave: int, depths: DepthInterval, depth_km: Any) -> Any:
    """Return η = r/v at a depth within an interval, or at an array of them; 0 for S in a fluid."""
    layer = layers[wave, depths.layer]
    x = depth_km - layer["top_km"]
    velocity = layer["v0"] + x * (layer["v1"] + x * (layer["v2"] + x * layer["v3"]))
    return (layer["top_radius_km"] - x) / velocity if layer["v0"] else 0 * x


def least_eta_s(layers: Records, wave: int, depths: DepthInterval) -> float:
    """Return the least η = r/v in a depth interval, which is at its top or its bottom."""
    ends_km = depths.top_km, depths.bottom_km
    return float(min(eta_at_s(layers, wave, depths, depth_km) for depth_km in ends_km))


@inlined
def end_ranges(
    layers: Records, packed_code: PackedRayCode, sources: DepthInterval, band: DepthInterval
) -> tuple[EndRange, EndRange]:
    """Return the ranges of a ray code's source in a depth interval, and its receiver in a band."""
    header = packed_code.header[0]
    source = _end_range(layers, header.source_wave, header.source_sign, sources)
    return source, _end_range(layers, header.receiver_wave, header.receiver_sign, band)


@inlined
def _end_range(layers: Records, wave: int, sign: int, depths: DepthInterval) -> EndRange:
    """Place an end at the top and the bottom of an interval; `sign` is +1 if the ray lies above."""
    top = end_in_layer(layers, wave, sign, depths.layer, depths.top_km)
    return EndRange(top, end_in_layer(layers, wave, sign, depths.layer, depths.bottom_km))


@inlined
def slowest(ends: EndRange) -> RayEnd:
    """Return the top or the bottom, whichever has the greater η: the most rays exist there."""
    return ends.top if ends.top.eta_s > ends.bottom.eta_s else ends.bottom


@inlined
def fastest(ends: EndRange) -> RayEnd:
    """Return the top or the bottom, whichever has the smaller η: the fewest rays exist there."""
    return ends.bottom if ends.top.eta_s > ends.bottom.eta_s else ends.top


@compiled
def tau_delta_above(layers: Records, ends: EndRange, ray_param: float) -> TauDelta:
    """Return Δ and τ from the knot above a depth interval down to the top of its layer."""
    layer = layers[0, ends.top.layer]
    return tau_delta_down(layers, ends.top.wave, layer.knot_layer, ray_param, layer.top_km)


@compiled
def end_tau_delta(
    layers: Records, ends: EndRange, fraction: float, ray_param: float, above: TauDelta
) -> TauDelta:
    """Return what the source or the receiver adds to a ray's Δ and τ from knot to knot.

    The end lies `fraction` of the way down its depth interval, and `above` is `tau_delta_above`.
    The part from the knot down to the end is added where the ray lies above the end, and taken
    away where the ray lies below it.
    """
    top, bottom_km = ends.top, ends.bottom.depth_km
    depth_km = bottom_km if fraction == 1 else top.depth_km + fraction * (bottom_km - top.depth_km)
    within = tau_delta_down(layers, top.wave, top.layer, ray_param, depth_km)
    return add_tau_delta(zero_tau_delta(), float(top.sign), add_tau_delta(above, 1.0, within))
