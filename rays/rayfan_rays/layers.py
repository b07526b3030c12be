"""The layers that compiled code reads in place of a model.

Within a layer the velocity is one cubic in depth, and η = r/v, the parameter of the ray that is
horizontal at radius r, is monotonic. Layer 0 continues the surface upward, for sources and
stations above it. Knots are the layer tops at which a fan keeps its rays' values.
"""

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, unsigned

HIGHEST_KM = 10.0
SURFACE_LAYER = 1

LAYER = np.dtype(
    [
        ("top_km", "f8"),
        ("bottom_km", "f8"),
        ("top_radius_km", "f8"),
        # v = v0 + v1 x + v2 x² + v3 x³ in km/s, x km below the top; 0 for S in a fluid
        ("v0", "f8"),
        ("v1", "f8"),
        ("v2", "f8"),
        ("v3", "f8"),
        ("top_eta_s", "f8"),
        ("bottom_eta_s", "f8"),
        ("top_q", "f8"),
        ("bottom_q", "f8"),
        ("top_density_g_cm3", "f8"),
        ("bottom_density_g_cm3", "f8"),
        ("top_flattening", "f8"),
        ("bottom_flattening", "f8"),
        ("knot", "i8"),  # the knot at or above the top
        ("knot_layer", "i8"),  # the layer whose top that knot is
    ]
)


@inlined
def velocity_below_top_km_s(layer: Record, x_km: float) -> float:
    return float(layer.v0 + x_km * (layer.v1 + x_km * (layer.v2 + x_km * layer.v3)))


@inlined
def gradient_below_top_per_s(layer: Record, x_km: float) -> float:
    """dv/d(depth)."""
    return float(layer.v1 + x_km * (2 * layer.v2 + x_km * 3 * layer.v3))


@inlined
def velocity_km_s(layer: Record, depth_km: float) -> float:
    return velocity_below_top_km_s(layer, depth_km - layer.top_km)


@inlined
def gradient_per_s(layer: Record, depth_km: float) -> float:
    return gradient_below_top_per_s(layer, depth_km - layer.top_km)


@inlined
def curvature_per_km_s(layer: Record, depth_km: float) -> float:
    """d²v/d(depth)²."""
    return float(2 * layer.v2 + 6 * layer.v3 * (depth_km - layer.top_km))


@inlined
def radius_km(layer: Record, depth_km: float) -> float:
    return float(layer.top_radius_km - (depth_km - layer.top_km))


@inlined
def eta_s(layer: Record, depth_km: float) -> float:
    """r/v, equal to the last bit to the stored values at the layer's ends, and between them."""
    if depth_km >= layer.bottom_km or layer.v0 == 0:
        return float(layer.bottom_eta_s)
    if depth_km <= layer.top_km:
        return float(layer.top_eta_s)
    eta = radius_km(layer, depth_km) / velocity_km_s(layer, depth_km)
    least = min(layer.top_eta_s, layer.bottom_eta_s)
    return float(min(max(eta, least), max(layer.top_eta_s, layer.bottom_eta_s)))


@inlined
def layer_at(layers: Records, depth_km: float, from_above: bool) -> int:
    """The layer that holds a depth; on a boundary, the upper one if `from_above`."""
    low, count = 0, layers.shape[1]
    while count > 1:
        half = count >> 1
        top_km = layers[0, low + half].top_km
        low += half * ((top_km < depth_km) | ((top_km == depth_km) & (not from_above)))
        count -= half
    return low


@inlined
def jumps_at_top(layers: Records, index: int) -> bool:
    """Whether vp, vs or density jumps at the top of a layer other than the first."""
    above, below = unsigned(index - 1), unsigned(index)
    density_step = layers[0, below].top_density_g_cm3 - layers[0, above].bottom_density_g_cm3
    return bool(
        (layers[0, above].bottom_eta_s != layers[0, below].top_eta_s)
        | (layers[1, above].bottom_eta_s != layers[1, below].top_eta_s)
        | (abs(density_step) > 1e-9)
    )


def knot_depths_km(layers: Records) -> Floats:
    """The depth of each knot; the last is the centre."""
    tops = layers[0]["top_km"][np.unique(layers[0]["knot_layer"])]
    return np.append(tops, layers[0, -1]["bottom_km"])
