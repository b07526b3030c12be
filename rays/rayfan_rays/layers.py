"""A model as the thin layers that compiled code reads, and their velocity at any depth.

`layers` is everywhere an array of `LAYER` records indexed by [wave, layer], from the top down. P
and S have the same depths and knots, which are therefore read from wave 0. Within a layer the
velocity is one cubic in depth, and η = r/v is monotonic. η is the ray parameter of the ray that is
horizontal at that radius. Layer 0 continues the surface upward, for sources and stations above it.

A *knot* is a depth at which a ray fan keeps the integrals along its rays. Knots are numbered from
the top of layer 0, and the last is the centre. The others are layer tops: every interface, every
minimum of η, and as many others as `rayfan_rays.layering` needs to keep them close together. (A
spline's knots, which is how Comer uses the word, are called nodes here.)
"""

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, unsigned

HIGHEST_KM = 10.0  # how far above the surface layer 0 reaches
SURFACE_LAYER = 1  # the layer whose top is the surface

# A store keeps these fields, under the names in `rayfan_tables.store.names`.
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
        ("top_eta_s", "f8"),  # η = r/v; 0 for S in a fluid
        ("bottom_eta_s", "f8"),
        ("top_q", "f8"),  # the quality factor Q
        ("bottom_q", "f8"),
        ("top_density_g_cm3", "f8"),
        ("bottom_density_g_cm3", "f8"),
        ("top_flattening", "f8"),  # ε, from `rayfan_rays.flattening`
        ("bottom_flattening", "f8"),
        ("knot", "i8"),  # the knot at or above the top
        ("knot_layer", "i8"),  # the layer whose top that knot is
    ]
)


@inlined
def velocity_below_top_km_s(layer: Record, x_km: float) -> float:
    """Return the velocity `x_km` below the layer's top."""
    return float(layer.v0 + x_km * (layer.v1 + x_km * (layer.v2 + x_km * layer.v3)))


@inlined
def gradient_below_top_per_s(layer: Record, x_km: float) -> float:
    """Return dv/d(depth), which is -dv/dr, `x_km` below the layer's top."""
    return float(layer.v1 + x_km * (2 * layer.v2 + x_km * 3 * layer.v3))


@inlined
def velocity_km_s(layer: Record, depth_km: float) -> float:
    """Return the velocity at a depth in the layer."""
    return velocity_below_top_km_s(layer, depth_km - layer.top_km)


@inlined
def gradient_per_s(layer: Record, depth_km: float) -> float:
    """Return dv/d(depth), which is -dv/dr, at a depth in the layer."""
    return gradient_below_top_per_s(layer, depth_km - layer.top_km)


@inlined
def curvature_per_km_s(layer: Record, depth_km: float) -> float:
    """Return d²v/dr² at a depth in the layer."""
    return float(2 * layer.v2 + 6 * layer.v3 * (depth_km - layer.top_km))


@inlined
def radius_km(layer: Record, depth_km: float) -> float:
    """Return the radius of a depth, counted from the layer's top."""
    return float(layer.top_radius_km - (depth_km - layer.top_km))


@inlined
def eta_s(layer: Record, depth_km: float) -> float:
    """Return η = r/v at a depth in the layer, or 0 for S in a fluid.

    At the layer's ends it equals the stored values to the last bit, and inside it lies between
    them, so that comparing it with a ray parameter never contradicts the fan.
    """
    if depth_km >= layer.bottom_km or layer.v0 == 0:
        return float(layer.bottom_eta_s)
    if depth_km <= layer.top_km:
        return float(layer.top_eta_s)
    eta = radius_km(layer, depth_km) / velocity_km_s(layer, depth_km)
    least = min(layer.top_eta_s, layer.bottom_eta_s)
    return float(min(max(eta, least), max(layer.top_eta_s, layer.bottom_eta_s)))


@inlined
def layer_at(layers: Records, depth_km: float, from_above: bool) -> int:
    """Return the number of the layer at a depth; on a boundary, the upper one if `from_above`."""
    low, count = 0, layers.shape[1]
    while count > 1:
        half = count >> 1
        top_km = layers[0, low + half].top_km
        low += half * ((top_km < depth_km) | ((top_km == depth_km) & (not from_above)))
        count -= half
    return low


@inlined
def jumps_at_top(layers: Records, index: int) -> bool:
    """Return whether vp, vs or density jumps at the top of layer `index`, which must not be 0."""
    above, below = unsigned(index - 1), unsigned(index)
    density_step = layers[0, below].top_density_g_cm3 - layers[0, above].bottom_density_g_cm3
    return bool(
        (layers[0, above].bottom_eta_s != layers[0, below].top_eta_s)
        | (layers[1, above].bottom_eta_s != layers[1, below].top_eta_s)
        | (abs(density_step) > 1e-9)
    )


def knot_layers(layers: Records) -> Integers:
    """Return the number of the layer below each knot but the centre."""
    return np.unique(layers[0]["knot_layer"]).astype(np.int64)


def knot_depths_km(layers: Records) -> Floats:
    """Return the depth of each knot. The last is the centre."""
    return np.append(layers[0]["top_km"][knot_layers(layers)], layers[0, -1]["bottom_km"])
