"""Cutting a model into layers, and choosing the knots among their tops."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.figure import flattening_profile
from rayfan_rays.layers import (
    HIGHEST_KM,
    LAYER,
)
from rayfan_rays.model import Model, ModelError

THICKEST_LAYER_IN_RADII = 0.01
# A fan grows as its layers times its knots. A model of many layers therefore has knots closely
# spaced only where sources are.
MANY_LAYERS = 250
KNOT_SPACING_IN_RADII, SHALLOW_SPACING_IN_RADII, DEEP_SPACING_IN_RADII = 0.0075, 0.004, 0.04
SHALLOW_KM = 830.0  # on any planet: moonquakes are as deep as earthquakes


def cut_into_layers(model: Model) -> Records:
    """The `LAYER` records of a model, indexed by [wave, layer]."""
    radius = model.radius_km
    solid = np.flatnonzero(np.diff(model.depth_km) > 0)
    cubics = [_velocity_cubics(model, speeds) for speeds in (model.vp_km_s, model.vs_km_s)]
    cuts = [
        _cuts_km(model.depth_km[node : node + 2], [cubic[node] for cubic in cubics], radius)
        for node in solid
    ]
    nodes = np.repeat(solid, [len(depths) - 1 for depths in cuts])
    top_km = np.concatenate([depths[:-1] for depths in cuts])
    bottom_km = np.concatenate([depths[1:] for depths in cuts])

    layers = np.zeros((2, len(nodes) + 1), LAYER)
    inside = layers[:, 1:]
    inside["top_km"], inside["bottom_km"] = top_km, bottom_km
    flattening = flattening_profile(model)
    for end, depth_km in (("top", top_km), ("bottom", bottom_km)):
        x = depth_km - model.depth_km[nodes]
        share = x / np.diff(model.depth_km)[nodes]
        inside[f"{end}_density_g_cm3"] = _between(model.density_g_cm3, nodes, share)
        with np.errstate(divide="ignore"):  # 1/Q is what adds up along a ray
            inside[f"{end}_q"] = [1 / _between(1 / q, nodes, share) for q in (model.qp, model.qs)]
        inside[f"{end}_flattening"] = flattening(depth_km)
        for wave, speeds in enumerate((model.vp_km_s, model.vs_km_s)):
            v0, v1, v2, v3 = cubics[wave][nodes].T
            # Node values are taken as given, so that η is continuous wherever the model is.
            speed = np.where(share == 1, speeds[nodes + 1], v0 + x * (v1 + x * (v2 + x * v3)))
            inside[wave][f"{end}_eta_s"] = _eta_s(radius - depth_km, speed)
            if end == "top":
                shifted = (speed, v1 + x * (2 * v2 + 3 * x * v3), v2 + 3 * x * v3, v3)
                for power, coefficient in enumerate(shifted):
                    inside[wave][f"v{power}"] = coefficient
    _continue_upward(layers, radius)
    layers["top_radius_km"] = radius - layers["top_km"]
    _place_knots(layers, model)
    return layers


def _between(values: Floats, nodes: np.ndarray, share: Floats) -> Floats:
    return np.asarray(values[nodes] * (1 - share) + values[nodes + 1] * share)


def _eta_s(radius: Floats, speed: Floats) -> Floats:
    return np.asarray(np.divide(radius, speed, out=np.zeros_like(speed), where=speed > 0))


def _velocity_cubics(model: Model, speeds: Floats) -> Floats:
    """For each node, the coefficients v0..v3 that hold down to the next."""
    depth_km = model.depth_km
    thickness_km = np.diff(depth_km)
    cubics = np.zeros((len(thickness_km), 4))
    cubics[:, 0] = speeds[:-1]
    np.divide(np.diff(speeds), thickness_km, out=cubics[:, 1], where=thickness_km > 0)
    if model.interpolation == "spline":
        from scipy.interpolate import CubicSpline

        # Comer splines each stretch between interfaces, with Forsythe's ends; ours are not-a-knot.
        for stretch in np.split(np.arange(len(depth_km)), np.flatnonzero(thickness_km == 0) + 1):
            if len(stretch) > 2 and speeds[stretch].all():
                spline = CubicSpline(depth_km[stretch], speeds[stretch])
                _check_spline(model, spline(np.linspace(spline.x[0], spline.x[-1], 10_000)))
                cubics[stretch[:-1]] = spline.c[::-1].T
    return cubics


def _check_spline(model: Model, speeds: Floats) -> None:
    if speeds.min() <= 0:
        raise ModelError(
            f"a spline through the nodes of {model.name} swings to a negative velocity; "
            'use interpolation="linear", or mark its steep steps as interfaces'
        )


def _cuts_km(ends_km: Floats, cubics: list[Floats], radius: float) -> Floats:
    """Depths that cut one pair of nodes into thin layers in which η is monotonic."""
    top_km, bottom_km = ends_km
    cuts_km = {top_km, bottom_km}
    top_radius = radius - top_km
    for v0, v1, v2, v3 in cubics:
        if v2 or v3:
            # dη/dx = 0 where v + r dv/dx = 0
            powers = (-2 * v3, 3 * v3 * top_radius - v2, 2 * v2 * top_radius, v0 + v1 * top_radius)
            depths_km = [top_km + x.real for x in np.roots(powers) if x.imag == 0]
            cuts_km |= {depth for depth in depths_km if top_km + 1e-6 < depth < bottom_km - 1e-6}
    return subdivide(sorted(cuts_km), THICKEST_LAYER_IN_RADII * radius)


def subdivide(depths_km: Iterable[float], thickest_km: float) -> Floats:
    """The depths, with others spaced evenly between any two that lie too far apart."""
    pieces = [
        np.linspace(top, bottom, max(math.ceil((bottom - top) / thickest_km - 0.01), 1) + 1)
        for top, bottom in pairwise(depths_km)
    ]
    return np.unique(np.concatenate(pieces))


def _continue_upward(layers: Records, radius: float) -> None:
    above = layers[:, 0]
    above["top_km"], above["v0"] = -HIGHEST_KM, layers[:, 1]["v0"]
    above["top_eta_s"] = _eta_s(np.full(2, radius + HIGHEST_KM), above["v0"])
    above["bottom_eta_s"] = layers[:, 1]["top_eta_s"]
    for quantity in ("q", "density_g_cm3", "flattening"):
        above[f"top_{quantity}"] = above[f"bottom_{quantity}"] = layers[:, 1][f"top_{quantity}"]


def _place_knots(layers: Records, model: Model) -> None:
    """A knot on each layer top, thinned out where a model has many close nodes.

    Interfaces keep theirs, since legs end there. So do the minima of η: a ray that has turned
    then has the same values at the next knot down as at its turning point.
    """
    top_km = layers[0]["top_km"]
    trend = np.sign(layers["bottom_eta_s"] - layers["top_eta_s"])
    needed = np.isin(top_km, (-HIGHEST_KM, 0.0, *model.interfaces_km))
    needed[1:] |= (trend[:, 1:] > trend[:, :-1]).any(axis=0)
    spacing = np.full(len(top_km), KNOT_SPACING_IN_RADII)
    if len(top_km) > MANY_LAYERS:
        is_shallow = top_km < SHALLOW_KM
        spacing = np.where(is_shallow, SHALLOW_SPACING_IN_RADII, DEEP_SPACING_IN_RADII)
    knot, knot_layer = -1, 0
    for index, bottom_km in enumerate(layers[0]["bottom_km"]):
        if needed[index] or bottom_km - top_km[knot_layer] > spacing[index] * model.radius_km:
            knot, knot_layer = knot + 1, index
        layers["knot"][:, index], layers["knot_layer"][:, index] = knot, knot_layer
