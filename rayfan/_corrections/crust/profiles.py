"""The real crust and the model as vertical profiles, and a ray's delay time through a profile.

A profile is an array of `SUBLAYER` records from the top down. Within each, η² = (r/v)² is linear in
depth, so that the delay time τ = ∫ √(η² - p²) dr / r takes one step.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rayfan._corrections.crust.models import ICE, MANTLE, UPPER_CRUST, WATER, Crust
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import inlined
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model

# Depths above every station and below every Moho, to which profiles are continued
TOP_KM, BOTTOM_KM = -40.0, 160.0
# The model's layers are divided until velocity changes by no more than this fraction in each.
GREATEST_VELOCITY_CHANGE = 0.01
# Within 18° of the horizontal a ray's parameter changes too much for a first-order correction.
GRAZING_COSINE_SQUARED = 0.1
# Where x changes by less than this fraction of itself, √x at the middle is its mean to 3e-5.
GREATEST_MIDPOINT_CHANGE = 0.05

# `eta_squared` is η² = (r/v)² at the top, 0 for S in a fluid; `eta_rate` is d(η²)/d(depth).
SUBLAYER = np.dtype([(name, "f4") for name in ("top_km", "bottom_km", "eta_squared", "eta_rate")])


class CrustProfiles(NamedTuple):
    """The profiles of a real crust under every map cell, and those of the model."""

    real: Records  # [wave, map cell, layer]; the first layer is above ground, the last is mantle
    water: Records  # [map cell, one layer]
    model: Records  # [wave, layer], down to the centre
    shallow_model: Records  # the same, down to the deepest Moho
    steep_ray_params: Floats  # by wave: a ray of smaller p is steep above the Moho everywhere
    model_moho_km: float
    deepest_moho_km: float
    radius_km: float


class CellProfile(NamedTuple):
    """The real crust under one cell of the map, for one wave."""

    layers: Records
    ground_km: float
    moho_km: float
    base_km: float  # the deeper of the two Mohos: r_d in Tian et al. (2007), eq. 23


class CrustDelay(NamedTuple):
    """A delay time, and whether the ray is so nearly horizontal that its correction is rough."""

    delay_s: float
    grazes: bool


@functools.lru_cache(8)
def crust_profiles(crust: Crust, model: Model) -> CrustProfiles:
    """Convert a real crust and a model to profiles."""
    radius_km, moho_km = model.radius_km, float(np.float32(model.moho_km or 0.0))
    count = crust.top_km.shape[-1]
    edges_km = np.insert(crust.top_km.reshape(-1, count), count, BOTTOM_KM, axis=-1)
    speeds = np.stack([crust.vp_km_s, crust.vs_km_s]).reshape(2, -1, count)
    water_speeds = speeds[0, ..., WATER : WATER + 1]
    water = _profile(radius_km, edges_km[..., : ICE + 1], water_speeds, water_speeds)
    # A mountain or an island may stand above a cell's mean ground. So the water layer gives way
    # to upper crust, or to ice where the cell has some, which reaches up to `TOP_KM`.
    has_ice = edges_km[..., ICE + 1] > edges_km[..., ICE]
    speeds[..., WATER] = np.where(has_ice, speeds[..., ICE], speeds[..., UPPER_CRUST])
    edges_km[..., WATER] = TOP_KM
    real = _profile(radius_km, edges_km, speeds, speeds)
    deepest_km = max(moho_km, float(crust.top_km[..., MANTLE].max()))
    whole = _model_profile(model)
    shallow = whole[:, : np.count_nonzero(whole[0]["top_km"] <= deepest_km)].copy()
    steep = np.minimum(*(_steep_ray_params(layers, deepest_km) for layers in (real, shallow)))
    return CrustProfiles(real, water, whole, shallow, steep, moho_km, deepest_km, radius_km)


def _steep_ray_params(layers: Records, deepest_km: float) -> Floats:
    """Return, by wave, the ray parameter below which `steep_delay_s` holds down to `deepest_km`.

    Such a ray grazes no layer, and the integrand at the middle of each stands for its mean.
    """
    thickness_km = np.minimum(layers["bottom_km"], deepest_km) - layers["top_km"]
    change = np.abs(layers["eta_rate"]) * thickness_km
    least = layers["eta_squared"] - change
    squared = least - np.maximum(
        GRAZING_COSINE_SQUARED * layers["eta_squared"], change / GREATEST_MIDPOINT_CHANGE
    )
    is_absent = (layers["bottom_km"] == layers["top_km"]) | (layers["eta_squared"] == 0)
    squared[is_absent] = np.inf
    return np.asarray(np.sqrt(squared.reshape(2, -1).min(axis=1).clip(0)), np.float64)


def _model_profile(model: Model) -> Records:
    """Return the model's profiles by [wave, layer], with its layers divided where speed varies."""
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
    edges_km[0] = TOP_KM
    return _profile(model.radius_km, edges_km, top_speeds, bottom_speeds)


def _profile(
    radius_km: float, edges_km: Floats, top_speeds: Floats, bottom_speeds: Floats
) -> Records:
    """Return `SUBLAYER` records between successive depths, from the speeds at their two ends."""
    top_km, bottom_km = edges_km[..., :-1], edges_km[..., 1:]
    top, bottom = (
        ((radius_km - depth_km) / np.where(speeds > 0, speeds, np.inf)) ** 2
        for depth_km, speeds in ((top_km, top_speeds), (bottom_km, bottom_speeds))
    )
    layers = np.zeros(top_speeds.shape, SUBLAYER)
    layers["top_km"], layers["bottom_km"], layers["eta_squared"] = top_km, bottom_km, top
    layers["eta_rate"] = (bottom - top) / np.maximum(bottom_km - top_km, 1e-9)
    return layers


@inlined
def cell_profile(profiles: CrustProfiles, wave: int, map_cell: int) -> CellProfile:
    """Return the real crust under one map cell, with the depths of its ground, Moho and base."""
    layers = profiles.real[wave, map_cell]
    ground_km, moho_km = np.float64(layers[0].bottom_km), np.float64(layers[-1].top_km)
    return CellProfile(layers, ground_km, moho_km, max(moho_km, profiles.model_moho_km))


@inlined
def delay_through(
    layers: Records,
    radius_km: float,
    ray_param: float,
    top_km: float,
    bottom_km: float,
    flag_above_km: float,
) -> CrustDelay:
    """Integrate ∫ |cos i| dr / v through a profile between two depths: Tian et al. (2007), eq. 23.

    Any layer that is too fast for the ray to enter is left out. Grazing is reported only above the
    depth `flag_above_km`, and so never for `TOP_KM`. `radius_km` is the planet's.
    """
    delay_s, grazes = 0.0, False
    for layer in layers:
        upper_km, lower_km = max(top_km, layer.top_km), min(bottom_km, layer.bottom_km)
        if upper_km >= bottom_km:
            break
        if lower_km > upper_km and layer.eta_squared > 0:
            upper = layer.eta_squared + layer.eta_rate * (upper_km - layer.top_km) - ray_param**2
            lower = upper + layer.eta_rate * (lower_km - upper_km)
            log_step = (lower_km - upper_km) / (radius_km - 0.5 * (upper_km + lower_km))
            delay_s += _mean_root(upper, lower) * log_step
            is_flat = min(upper, lower) < GRAZING_COSINE_SQUARED * layer.eta_squared
            grazes |= is_flat & (upper_km < flag_above_km)
    return CrustDelay(delay_s, grazes)


@inlined
def steep_delay_s(
    layers: Records, radius_km: float, ray_param: float, top_km: float, bottom_km: float
) -> float:
    """Return the time of `delay_through` for a ray that is steep throughout, by the midpoint rule.

    The loop has no branches, for speed.
    """
    delay_s = 0.0
    for layer in layers:
        upper_km, lower_km = max(top_km, layer.top_km), min(bottom_km, layer.bottom_km)
        step_km, middle_km = max(lower_km - upper_km, 0.0), 0.5 * (upper_km + lower_km)
        squared = layer.eta_squared + layer.eta_rate * (middle_km - layer.top_km) - ray_param**2
        delay_s += math.sqrt(max(squared, 0.0)) * step_km / (radius_km - middle_km)
    return delay_s


@inlined
def _mean_root(start: float, end: float) -> float:
    """Return the mean of the real part of √x, as x goes evenly from `start` to `end`."""
    least, greatest = min(start, end), max(start, end)
    if greatest - least < GREATEST_MIDPOINT_CHANGE * least:
        return math.sqrt(0.5 * (start + end))
    if greatest <= 0:
        return 0.0
    clipped = max(least, 0.0)
    integral = 2 / 3 * (greatest * math.sqrt(greatest) - clipped * math.sqrt(clipped))
    return integral / (greatest - least)


@inlined
def turning_km(layers: Records, ray_param: float, top_km: float, last_km: float) -> float:
    """Return the depth at which a ray going down from `top_km` turns or is totally reflected.

    It is infinity if the ray passes `last_km`.
    """
    for layer in layers:
        if layer.top_km > last_km:
            break
        if layer.bottom_km > top_km and layer.eta_squared > 0:
            q_squared = layer.eta_squared - ray_param**2
            if q_squared <= 0 and layer.top_km >= top_km:
                return float(layer.top_km)
            if q_squared + layer.eta_rate * (layer.bottom_km - layer.top_km) <= 0:
                depth_km = max(layer.top_km - q_squared / layer.eta_rate, top_km)
                return float(depth_km) if depth_km < last_km else math.inf
    return math.inf
