"""The product of the coefficients of all the interfaces that a ray meets."""

import functools
from typing import NamedTuple

import numpy as np

from rayfan._waves.coefficients import SH_WAVE, Medium, normalised_coefficient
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
    locate_ends,
)
from rayfan_rays.queries import value_at
from rayfan_rays.ray_codes import P_WAVE, S_WAVE
from rayfan_tables.measures import SolvedRays


class Turn(NamedTuple):
    """A wave's meeting with an interface."""

    interface: int  # the layer below it
    from_above: bool
    is_reflected: bool


@functools.lru_cache(32)
def jumps_of(model: Model) -> Integers:
    """The interfaces at which velocity or density changes."""
    nodes = np.stack([np.nan_to_num(getattr(model, name)) for name in NODE_COLUMNS[:4]])
    steps = np.diff(nodes)
    depths_km = model.depth_km[1:][(steps[0] == 0) & steps[1:].any(axis=0)]
    jumps = np.flatnonzero(np.isin(cut_into_layers(model)[0]["top_km"], depths_km))
    return jumps[jumps > SURFACE_LAYER]


@inlined
def medium_in(layers: Records, index: int, depth_km: float) -> Medium:
    layer = layers[P_WAVE, index]
    share = (depth_km - layer.top_km) / (layer.bottom_km - layer.top_km)
    density = (1 - share) * layer.top_density_g_cm3 + share * layer.bottom_density_g_cm3
    return Medium(
        velocity_km_s(layer, depth_km), velocity_km_s(layers[S_WAVE, index], depth_km), density
    )


@inlined
def media_at(layers: Records, interface: int, from_above: bool) -> tuple[Medium, Medium]:
    """The near side and the far one."""
    depth_km = layers[0, interface].top_km
    below = medium_in(layers, interface, depth_km)
    if interface == SURFACE_LAYER:
        return below, Medium(0.0, 0.0, 0.0)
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
    """Fill `products` for the chosen rays, of one route. With `is_sh` all its legs must be S."""
    layers, legs = fan.layers, packed_code.legs
    for ray in chosen:
        source, receiver = locate_ends(
            layers,
            packed_code.header[0],
            value_at(rays.source_km, ray),
            value_at(rays.receiver_km, ray),
        )
        ray_param, product = rays.ray_param[ray], 1 + 0j
        gap = fan.rays[interval_of(fan, ray_param)].gap
        for number, leg in enumerate(legs):
            wave = SH_WAVE if is_sh else leg.wave
            barrier = leg_knots(fan, leg, gap, source, receiver).barrier
            product *= _within_leg(layers, jumps, leg, wave, source, receiver, barrier, ray_param)
            if leg.arches:  # at its apex SV is turned over, as at the bottom of a turning ray
                product *= -1 if number == 0 and wave == S_WAVE else 1
            elif number + 1 < len(legs):
                after = legs[number + 1]
                from_above = leg.motion == DOWN
                turn = Turn(leg.end_layer, from_above, from_above == (after.motion == UP))
                product *= _meet(layers, turn, wave, SH_WAVE if is_sh else after.wave, ray_param)
        products[ray] = product


@inlined
def _within_leg(
    layers: Records,
    jumps: Integers,
    leg: Record,
    wave: int,
    source: RayEnd,
    receiver: RayEnd,
    barrier: int,
    ray_param: float,
) -> complex:
    first = source.layer if leg.start_layer == AT_AN_END else leg.start_layer - (leg.motion == UP)
    last = receiver.layer if leg.end_layer == AT_AN_END else leg.end_layer - (leg.motion == DOWN)
    lowest, product = last if leg.motion == DOWN else first, 1 + 0j
    if leg.motion == TURN:
        lowest = (barrier - 1) >> 1
        if not barrier & 1:
            product = _meet(layers, Turn(lowest + 1, True, True), wave, wave, ray_param)
        elif wave == S_WAVE:
            product = -product  # SV bends smoothly, so its horizontal part turns to point backward
    for jump in jumps:
        # The coefficient is the same on the way down and on the way up.
        times = int(jump <= lowest) * (int(first < jump) + int(last < jump))
        if times:
            passed = _meet(layers, Turn(jump, True, False), wave, wave, ray_param)
            product *= passed if times == 1 else passed * passed
    return product


@compiled
def _meet(layers: Records, turn: Turn, wave: int, outgoing: int, ray_param: float) -> complex:
    near, far = media_at(layers, turn.interface, turn.from_above)
    slowness_s_km = ray_param / layers[0, turn.interface].top_radius_km
    return normalised_coefficient(near, far, wave, outgoing, turn.is_reflected, slowness_s_km)
