"""Cut a model into the layers of `rayfan_rays.layers`, and choose the knots among their tops."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.flattening import flattening_profile
from rayfan_rays.layers import HIGHEST_KM, LAYER
from rayfan_rays.model import Model, ModelError

THICKEST_LAYER_IN_RADII = 0.01
# The size of a ray fan is proportional to its layers times its knots. A model of many layers
# therefore has closely spaced knots only down to `SHALLOW_KM`, where sources are.
MANY_LAYERS = 250
KNOT_SPACING_IN_RADII, SHALLOW_SPACING_IN_RADII, DEEP_SPACING_IN_RADII = 0.0075, 0.004, 0.04
SHALLOW_KM = 830.0  # on any planet: moonquakes are as deep as earthquakes


def cut_into_layers(model: Model) -> Records:
    """Return the `LAYER` records of a model, indexed by [wave, layer]."""
    radius = model.radius_km
    # The upper node of each pair that is not an interface
    upper_nodes = np.flatnonzero(np.diff(model.depth_km) > 0)
    cubics = [_velocity_cubics(model, speeds) for speeds in (model.vp_km_s, model.vs_km_s)]
    cuts = [
        _cuts_km(model.depth_km[node : node + 2], [cubic[node] for cubic in cubics], radius)
        for node in upper_nodes
    ]
    nodes = np.repeat(upper_nodes, [len(depths) - 1 for depths in cuts])
    top_km = np.concatenate([depths[:-1] for depths in cuts])
    bottom_km = np.concatenate([depths[1:] for depths in cuts])

    layers = np.zeros((2, len(nodes) + 1), LAYER)
    inside = layers[:, 1:]
    inside["top_km"], inside["bottom_km"] = top_km, bottom_km
    flattening = flattening_profile(model)
    for end, depth_km in (("top", top_km), ("bottom", bottom_km)):
        x = depth_km - model.depth_km[nodes]
        share = x / np.diff(model.depth_km)[nodes]
        inside[f"{end}_density_g_cm3"] = _interpolate(model.density_g_cm3, nodes, share)
        with np.errstate(divide="ignore"):  # 1/Q is interpolated, since it is what t* sums
            inside[f"{end}_q"] = [
                1 / _interpolate(1 / q, nodes, share) for q in (model.qp, model.qs)
            ]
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


def _interpolate(values: Floats, nodes: np.ndarray, share: Floats) -> Floats:
    """Interpolate linearly, a fraction `share` of the way from each of `nodes` to the next node."""
    return np.asarray(values[nodes] * (1 - share) + values[nodes + 1] * share)


def _eta_s(radius: Floats, speed: Floats) -> Floats:
    """Return η = r/v, or 0 where the velocity is 0."""
    return np.asarray(np.divide(radius, speed, out=np.zeros_like(speed), where=speed > 0))


def _velocity_cubics(model: Model, speeds: Floats) -> Floats:
    """Return the velocity from each node to the next as v0..v3 of a cubic in km below the node."""
    depth_km = model.depth_km
    thickness_km = np.diff(depth_km)
    cubics = np.zeros((len(thickness_km), 4))
    cubics[:, 0] = speeds[:-1]
    np.divide(np.diff(speeds), thickness_km, out=cubics[:, 1], where=thickness_km > 0)
    if model.interpolation == "spline":
        from scipy.interpolate import CubicSpline

        # One spline for each stretch between interfaces, as in Comer (1984). He uses the end
        # conditions of Forsythe's routine; these are not-a-knot.
        for stretch in np.split(np.arange(len(depth_km)), np.flatnonzero(thickness_km == 0) + 1):
            if len(stretch) > 2 and speeds[stretch].all():
                spline = CubicSpline(depth_km[stretch], speeds[stretch])
                if spline(np.linspace(spline.x[0], spline.x[-1], 10_000)).min() <= 0:
                    raise ModelError(
                        f"a spline through the nodes of {model.name} swings to a negative velocity;"
                        ' use interpolation="linear", or mark its steep steps as interfaces'
                    )
                cubics[stretch[:-1]] = spline.c[::-1].T
    return cubics


def _cuts_km(ends_km: Floats, cubics: list[Floats], radius: float) -> Floats:
    """Return depths that cut the range between two nodes into thin layers with monotonic η.

    `cubics` holds the velocity cubics of P and of S there. Both nodes are among the depths.
    """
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
    """Return the depths, with others spaced evenly between any two that lie too far apart."""
    parts = [
        np.linspace(top, bottom, max(math.ceil((bottom - top) / thickest_km - 0.01), 1) + 1)
        for top, bottom in pairwise(depths_km)
    ]
    return np.unique(np.concatenate(parts))


def _continue_upward(layers: Records, radius: float) -> None:
    """Fill in layer 0, above the surface, with the values that hold at the surface."""
    above = layers[:, 0]
    above["top_km"], above["v0"] = -HIGHEST_KM, layers[:, 1]["v0"]
    above["top_eta_s"] = _eta_s(np.full(2, radius + HIGHEST_KM), above["v0"])
    above["bottom_eta_s"] = layers[:, 1]["top_eta_s"]
    for quantity in ("q", "density_g_cm3", "flattening"):
        above[f"top_{quantity}"] = above[f"bottom_{quantity}"] = layers[:, 1][f"top_{quantity}"]


def _place_knots(layers: Records, model: Model) -> None:
    """Fill in each layer's knot: one on each top, thinned out where a model has many close nodes.

    Interfaces keep theirs, since legs end there. So do the minima of η. A ray that has turned then
    cannot reappear above the next knot down, so its integrals there are those at its turning point.
    """
    top_km = layers[0]["top_km"]
    trend = np.sign(layers["bottom_eta_s"] - layers["top_eta_s"])
    needed = np.isin(top_km, (-HIGHEST_KM, 0.0, *model.interfaces_km))
    # Where η stops falling with depth, for P or for S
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
