"""Slabs: ranges of depth, each within one layer, for a source or a receiver."""

from typing import Any, NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.integrals import TauDelta, add_tau_delta, tau_delta_down, zero_tau_delta
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import PackedRayCode, RayEnd, end_in_layer


class Slab(NamedTuple):
    layer: int
    top_km: float
    bottom_km: float


class Extremes(NamedTuple):
    """An end at the top and at the bottom of its slab."""

    top: RayEnd
    bottom: RayEnd


def slab_between(layers: Records, top_km: float, bottom_km: float) -> Slab:
    layer = layers[0]["top_km"].searchsorted(top_km, side="right") - 1
    return Slab(int(layer), float(top_km), float(bottom_km))


def surface_band(packed_code: PackedRayCode) -> Slab:
    """Receivers on the surface, on the side of it from which the rays come."""
    comes_from_above = packed_code.header[0]["receiver_sign"] > 0
    return Slab(SURFACE_LAYER - int(comes_from_above), 0.0, 0.0)


def eta_in_slab_s(layers: Records, wave: int, slab: Slab, depth_km: Any) -> Any:
    """r/v at a depth, or at an array of them; 0 for S in a fluid."""
    layer = layers[wave, slab.layer]
    x = depth_km - layer["top_km"]
    velocity = layer["v0"] + x * (layer["v1"] + x * (layer["v2"] + x * layer["v3"]))
    return (layer["top_radius_km"] - x) / velocity if layer["v0"] else 0 * x


def least_eta_s(layers: Records, wave: int, slab: Slab) -> float:
    return float(min(eta_in_slab_s(layers, wave, slab, km) for km in (slab.top_km, slab.bottom_km)))


@inlined
def extremes_of(layers: Records, wave: int, sign: int, slab: Slab) -> Extremes:
    return Extremes(
        end_in_layer(layers, wave, sign, slab.layer, slab.top_km),
        end_in_layer(layers, wave, sign, slab.layer, slab.bottom_km),
    )


@inlined
def slowest(ends: Extremes) -> RayEnd:
    """The one with the greater η, at which more rays exist."""
    return ends.top if ends.top.eta_s > ends.bottom.eta_s else ends.bottom


@inlined
def fastest(ends: Extremes) -> RayEnd:
    return ends.bottom if ends.top.eta_s > ends.bottom.eta_s else ends.top


@compiled
def tau_delta_above(layers: Records, ends: Extremes, ray_param: float) -> TauDelta:
    """From the knot above a slab down to the top of its layer."""
    layer = layers[0, ends.top.layer]
    return tau_delta_down(layers, ends.top.wave, layer.knot_layer, ray_param, layer.top_km)


@compiled
def signed_tau_delta(
    layers: Records, ends: Extremes, share: float, ray_param: float, above: TauDelta
) -> TauDelta:
    """What an end, a share of the way down its slab, adds to a ray's sum from knot to knot."""
    top, bottom_km = ends.top, ends.bottom.depth_km
    depth_km = bottom_km if share == 1 else top.depth_km + share * (bottom_km - top.depth_km)
    within = tau_delta_down(layers, top.wave, top.layer, ray_param, depth_km)
    return add_tau_delta(zero_tau_delta(), float(top.sign), add_tau_delta(above, 1.0, within))
