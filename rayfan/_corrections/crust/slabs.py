"""The real crust and the model's as stacks of slabs, and a ray's delay time through a stack."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rayfan._corrections.crust.models import ICE, MANTLE, UPPER_CRUST, WATER, Crust
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import inlined
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model

SKY_KM, ABYSS_KM = -40.0, 160.0
GREATEST_VELOCITY_CHANGE = 0.01
# Within 18° of the horizontal a ray's parameter changes too much for a first-order correction.
GRAZING_COSINE_SQUARED = 0.1
# Where x changes by less than this share of itself, √x at the middle is its mean to 3e-5.
GREATEST_MIDPOINT_CHANGE = 0.05

# η² = (r/v)² is linear in depth within a slab, and 0 for S in a fluid.
SLAB = np.dtype([(name, "f4") for name in ("top_km", "bottom_km", "eta_squared", "eta_rate")])


class Crusts(NamedTuple):
    real: Records  # [wave, map cell, slab]; the first slab is above ground, the last is mantle
    water: Records  # [map cell, one slab]
    model: Records  # [wave, slab], down to the centre
    shallow_model: Records  # the same, down to the deepest Moho
    steep_ray_params: Floats  # by wave: a ray of less is steep above the Moho in every cell
    model_moho_km: float
    deepest_moho_km: float
    radius_km: float


class Column(NamedTuple):
    """The real crust under one cell of the map."""

    slabs: Records
    ground_km: float
    moho_km: float
    join_km: float  # the deeper of the two Mohos, Tian's r_d, below which the Earth is the model


class Crossing(NamedTuple):
    delay_s: float
    grazes: bool


@functools.lru_cache(8)
def stack_crusts(crust: Crust, model: Model) -> Crusts:
    radius_km, moho_km = model.radius_km, float(np.float32(model.moho_km or 0.0))
    layers = crust.top_km.shape[-1]
    edges_km = np.insert(crust.top_km.reshape(-1, layers), layers, ABYSS_KM, axis=-1)
    speeds = np.stack([crust.vp_km_s, crust.vs_km_s]).reshape(2, -1, layers)
    water_speeds = speeds[0, ..., WATER : WATER + 1]
    water = _slabs(radius_km, edges_km[..., : ICE + 1], water_speeds, water_speeds)
    # What stands above a cell's mean ground, a mountain or an island, is rock or more of its ice.
    has_ice = edges_km[..., ICE + 1] > edges_km[..., ICE]
    speeds[..., WATER] = np.where(has_ice, speeds[..., ICE], speeds[..., UPPER_CRUST])
    edges_km[..., WATER] = SKY_KM
    real = _slabs(radius_km, edges_km, speeds, speeds)
    deepest_km = max(moho_km, float(crust.top_km[..., MANTLE].max()))
    whole = _model_slabs(model)
    shallow = whole[:, : np.count_nonzero(whole[0]["top_km"] <= deepest_km)].copy()
    steep = np.minimum(*(_steep_ray_params(slabs, deepest_km) for slabs in (real, shallow)))
    return Crusts(real, water, whole, shallow, steep, moho_km, deepest_km, radius_km)


def _steep_ray_params(slabs: Records, deepest_km: float) -> Floats:
    """By wave, the greatest for which no slab is grazed, and its middle can stand for it."""
    thickness_km = np.minimum(slabs["bottom_km"], deepest_km) - slabs["top_km"]
    change = np.abs(slabs["eta_rate"]) * thickness_km
    least = slabs["eta_squared"] - change
    squared = least - np.maximum(
        GRAZING_COSINE_SQUARED * slabs["eta_squared"], change / GREATEST_MIDPOINT_CHANGE
    )
    is_absent = (slabs["bottom_km"] == slabs["top_km"]) | (slabs["eta_squared"] == 0)
    squared[is_absent] = np.inf
    return np.asarray(np.sqrt(squared.reshape(2, -1).min(axis=1).clip(0)), np.float64)


def _model_slabs(model: Model) -> Records:
    layers = cut_into_layers(model)
    thickness_km = layers[0]["bottom_km"] - layers[0]["top_km"]
    change = np.abs(layers["v1"]) * thickness_km / np.where(layers["v0"] > 0, layers["v0"], 1)
    counts = np.clip(np.ceil(change.max(axis=0) / GREATEST_VELOCITY_CHANGE), 1, 50).astype(int)
    cut = layers.repeat(counts, axis=1)
    step_km = (thickness_km / counts).repeat(counts)
    below_top_km = np.concatenate([np.arange(count) for count in counts]) * step_km
    top_speeds, bottom_speeds = (
        cut["v0"] + x * (cut["v1"] + x * (cut["v2"] + x * cut["v3"]))
        for x in (below_top_km, below_top_km + step_km)
    )
    edges_km = np.append(cut[0]["top_km"] + below_top_km, model.radius_km)
    edges_km[0] = SKY_KM
    return _slabs(model.radius_km, edges_km, top_speeds, bottom_speeds)


def _slabs(
    radius_km: float, edges_km: Floats, top_speeds: Floats, bottom_speeds: Floats
) -> Records:
    top_km, bottom_km = edges_km[..., :-1], edges_km[..., 1:]
    top, bottom = (
        ((radius_km - depth_km) / np.where(speeds > 0, speeds, np.inf)) ** 2
        for depth_km, speeds in ((top_km, top_speeds), (bottom_km, bottom_speeds))
    )
    slabs = np.zeros(top_speeds.shape, SLAB)
    slabs["top_km"], slabs["bottom_km"], slabs["eta_squared"] = top_km, bottom_km, top
    slabs["eta_rate"] = (bottom - top) / np.maximum(bottom_km - top_km, 1e-9)
    return slabs


@inlined
def column_of(crusts: Crusts, wave: int, map_cell: int) -> Column:
    slabs = crusts.real[wave, map_cell]
    ground_km, moho_km = np.float64(slabs[0].bottom_km), np.float64(slabs[-1].top_km)
    return Column(slabs, ground_km, moho_km, max(moho_km, crusts.model_moho_km))


@inlined
def cross(
    slabs: Records,
    radius_km: float,
    ray_param: float,
    top_km: float,
    bottom_km: float,
    watched_km: float,
) -> Crossing:
    """∫ |cos i| dr / v, Tian's (23), leaving out any slab that is too fast for the ray to enter.

    Grazing counts above the depth `watched_km`.
    """
    delay_s, grazes = 0.0, False
    for slab in slabs:
        upper_km, lower_km = max(top_km, slab.top_km), min(bottom_km, slab.bottom_km)
        if upper_km >= bottom_km:
            break
        if lower_km > upper_km and slab.eta_squared > 0:
            upper = slab.eta_squared + slab.eta_rate * (upper_km - slab.top_km) - ray_param**2
            lower = upper + slab.eta_rate * (lower_km - upper_km)
            log_step = (lower_km - upper_km) / (radius_km - 0.5 * (upper_km + lower_km))
            delay_s += _mean_root(upper, lower) * log_step
            is_flat = min(upper, lower) < GRAZING_COSINE_SQUARED * slab.eta_squared
            grazes |= is_flat & (upper_km < watched_km)
    return Crossing(delay_s, grazes)


@inlined
def steep_delay_s(
    slabs: Records, radius_km: float, ray_param: float, top_km: float, bottom_km: float
) -> float:
    """What `cross` gives for a ray that is steep throughout. It has no branches."""
    delay_s = 0.0
    for slab in slabs:
        upper_km, lower_km = max(top_km, slab.top_km), min(bottom_km, slab.bottom_km)
        step_km, middle_km = max(lower_km - upper_km, 0.0), 0.5 * (upper_km + lower_km)
        squared = slab.eta_squared + slab.eta_rate * (middle_km - slab.top_km) - ray_param**2
        delay_s += math.sqrt(max(squared, 0.0)) * step_km / (radius_km - middle_km)
    return delay_s


@inlined
def _mean_root(start: float, end: float) -> float:
    """The mean of the real part of √x, as x goes evenly from start to end."""
    least, greatest = min(start, end), max(start, end)
    if greatest - least < GREATEST_MIDPOINT_CHANGE * least:
        return math.sqrt(0.5 * (start + end))
    if greatest <= 0:
        return 0.0
    opened = max(least, 0.0)
    return (
        2 / 3 * (greatest * math.sqrt(greatest) - opened * math.sqrt(opened)) / (greatest - least)
    )


@inlined
def turning_km(slabs: Records, ray_param: float, top_km: float, last_km: float) -> float:
    """Where a ray going down from `top_km` bottoms; infinity if it passes `last_km`."""
    for slab in slabs:
        if slab.top_km > last_km:
            break
        if slab.bottom_km > top_km and slab.eta_squared > 0:
            clearance = slab.eta_squared - ray_param**2
            if clearance <= 0 and slab.top_km >= top_km:
                return float(slab.top_km)
            if clearance + slab.eta_rate * (slab.bottom_km - slab.top_km) <= 0:
                depth_km = max(slab.top_km - clearance / slab.eta_rate, top_km)
                return float(depth_km) if depth_km < last_km else math.inf
    return math.inf
