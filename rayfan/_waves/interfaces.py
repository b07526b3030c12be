"""The product of the reflection and transmission coefficients along a ray.

An interface is known by the index of the layer below it.
"""

import functools
from typing import NamedTuple

import numpy as np

from rayfan._waves.coefficients import SH_WAVE, VACUUM, Material, normalised_coefficient
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.layers import SURFACE_LAYER, velocity_km_s
from rayfan_rays.model import NODE_COLUMNS, Model
from rayfan_rays.packed_codes import (
    AT_AN_END,
    DOWN,
    TURN,
    UP,
    PackedRayCode,
    RayEnd,
    leg_knots,
)
from rayfan_rays.ray_codes import P_WAVE, S_WAVE
from rayfan_tables.measures import SolvedRays, ends_of_ray


class InterfaceHit(NamedTuple):
    """Which interface a ray meets, from which side, and whether it is reflected or transmitted."""

    interface: int  # the index of the layer below it
    from_above: bool
    is_reflected: bool


@functools.lru_cache(32)
def discontinuities_of(model: Model) -> Integers:
    """Return the interfaces below the surface at which vp, vs or density jumps."""
    nodes = np.stack([np.nan_to_num(getattr(model, name)) for name in NODE_COLUMNS[:4]])
    steps = np.diff(nodes)
    depths_km = model.depth_km[1:][(steps[0] == 0) & steps[1:].any(axis=0)]
    interfaces = np.flatnonzero(np.isin(cut_into_layers(model)[0]["top_km"], depths_km))
    return interfaces[interfaces > SURFACE_LAYER]


@inlined
def medium_in(layers: Records, index: int, depth_km: float) -> Material:
    """Return the speeds and the density at a depth in layer `index`."""
    layer = layers[P_WAVE, index]
    fraction = (depth_km - layer.top_km) / (layer.bottom_km - layer.top_km)
    density = (1 - fraction) * layer.top_density_g_cm3 + fraction * layer.bottom_density_g_cm3
    vs_km_s = velocity_km_s(layers[S_WAVE, index], depth_km)
    return Material(velocity_km_s(layer, depth_km), vs_km_s, density)


@inlined
def media_at(layers: Records, interface: int, from_above: bool) -> tuple[Material, Material]:
    """Return the media on the incident side of an interface and on the other side."""
    depth_km = layers[0, interface].top_km
    below = medium_in(layers, interface, depth_km)
    if interface == SURFACE_LAYER:
        return below, VACUUM
    above = medium_in(layers, interface - 1, depth_km)
    return (above, below) if from_above else (below, above)


@kernel
def multiply_coefficients(
    fan: RayFan,
    packed_code: PackedRayCode,
    jumps: Integers,
    rays: SolvedRays,
    chosen: Integers,
    is_sh: bool,
    products: Floats,
) -> None:
    """Write into `products` the product of normalised coefficients of each chosen ray.

    The rays all have one ray code. With `is_sh`, all its legs must be S. `jumps` is the model's
    discontinuities, and `products` is complex.
    """
    layers, legs = fan.layers, packed_code.legs
    for ray in chosen:
        source, receiver = ends_of_ray(layers, packed_code, rays, ray)
        ray_param, product = rays.ray_param[ray], 1 + 0j
        gap = fan.rays[interval_of(fan, ray_param)].gap
        for number, leg in enumerate(legs):
            wave = SH_WAVE if is_sh else leg.wave
            barrier = leg_knots(fan, leg, gap, source, receiver).barrier
            product *= _along_leg(layers, jumps, leg, wave, source, receiver, barrier, ray_param)
            if leg.arches:  # SV changes sign at the apex, as it does at a turning point
                product *= -1 if number == 0 and wave == S_WAVE else 1
            elif number + 1 < len(legs):
                after = legs[number + 1]
                from_above, outgoing = leg.motion == DOWN, SH_WAVE if is_sh else after.wave
                hit = InterfaceHit(leg.end_layer, from_above, from_above == (after.motion == UP))
                product *= _coefficient(layers, hit, wave, outgoing, ray_param)
        products[ray] = product


@inlined
def _along_leg(
    layers: Records,
    jumps: Integers,
    leg: Record,
    wave: int,
    source: RayEnd,
    receiver: RayEnd,
    barrier: int,
    ray_param: float,
) -> complex:
    """Return the product of the coefficients within one leg, leaving out those at its two ends.

    These are the transmissions through `jumps`, and any total reflection at the bottom of the leg.
    `barrier` says where a turning leg bottoms: see `LegKnots`.
    """
    # The layers in which the leg starts, ends and bottoms
    first = source.layer if leg.start_layer == AT_AN_END else leg.start_layer - (leg.motion == UP)
    last = receiver.layer if leg.end_layer == AT_AN_END else leg.end_layer - (leg.motion == DOWN)
    lowest, product = last if leg.motion == DOWN else first, 1 + 0j
    if leg.motion == TURN:
        lowest = (barrier - 1) >> 1
        if not barrier & 1:  # total reflection from the top of the next layer
            reflection = InterfaceHit(lowest + 1, True, True)
            product = _coefficient(layers, reflection, wave, wave, ray_param)
        elif wave == S_WAVE:
            product = -product  # SV bends smoothly, so its horizontal part turns to point backward
    for interface in jumps:
        # The coefficient is the same on the way down and on the way up.
        passages = int(interface <= lowest) * (int(first < interface) + int(last < interface))
        if passages:
            once = _coefficient(layers, InterfaceHit(interface, True, False), wave, wave, ray_param)
            product *= once if passages == 1 else once * once
    return product


@compiled
def _coefficient(
    layers: Records, hit: InterfaceHit, wave: int, outgoing: int, ray_param: float
) -> complex:
    """Return the normalised coefficient from `wave` to `outgoing` at one interface of the model."""
    near, far = media_at(layers, hit.interface, hit.from_above)
    slowness_s_km = ray_param / layers[0, hit.interface].top_radius_km
    return normalised_coefficient(near, far, wave, outgoing, hit.is_reflected, slowness_s_km)
