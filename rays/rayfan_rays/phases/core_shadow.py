"""Estimate whether a diffracted wave of limited length gets across the shadow of the core."""

import numpy as np

from rayfan_rays.arrays import Floats, Records

# Many times the error of the distances that Bullen's law gives here.
MARGIN_DEG = 2.0
TRIAL_RAYS = 32


def shadow_filled_to_km(
    layers: Records, core_km: float, innermost_km: float, diffraction_deg: float
) -> float:
    """Return the depth down to which sources and receivers have an arrival throughout the shadow.

    Rays that turn below `innermost_km`, the top of the inner core or else of the core, arrive from
    some least distance out to 180°. The diffracted wave runs for `diffraction_deg` beyond the ray
    that grazes the core. The distance to be covered grows as either end sinks; the result is -inf
    if it is too great even at the surface.
    """
    layers = layers[1:]  # without the one above the surface
    least_s = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])
    mantle = layers["top_km"] < core_km
    above = layers["top_km"] < innermost_km
    grazing_s = layers["bottom_eta_s"][mantle][-1]
    greatest_s = min(least_s[above].min(), layers["top_eta_s"][~above][0])
    trials_s = greatest_s * np.linspace(0, 1, TRIAL_RAYS + 2)[1:-1, None]
    reached = np.minimum.accumulate(layers["top_eta_s"]) > trials_s
    through_deg = _sum_to_bottom(_crossing_deg(layers, trials_s) * reached)[:, mantle].min(axis=0)
    grazing_deg = _sum_to_bottom(_crossing_deg(layers[mantle], np.array(grazing_s)))
    unfilled_deg = 2 * np.minimum(through_deg, 90) - 2 * grazing_deg - diffraction_deg + MARGIN_DEG
    return float(layers["top_km"][mantle][unfilled_deg < 0].max(initial=-np.inf))


def _sum_to_bottom(crossing_deg: Floats) -> Floats:
    """Sum the layers' distances from the top of each layer down to the bottom of the last."""
    return np.cumsum(crossing_deg[..., ::-1], axis=-1)[..., ::-1]


def _crossing_deg(layers: Records, ray_param_s: Floats) -> Floats:
    """Return the distance that a ray covers one way in each layer, or down to its turning point.

    With Bullen's law η ∝ r^b within a layer, Δ = (arccos(p/η_top) - arccos(p/η_bottom)) / b.
    """
    top_s, bottom_s = layers["top_eta_s"], np.maximum(layers["bottom_eta_s"], 1e-9)
    bottom_radius_km = layers["top_radius_km"] - (layers["bottom_km"] - layers["top_km"])
    log_radii = np.log(layers["top_radius_km"] / np.maximum(bottom_radius_km, 1e-9))
    top_s = np.where(np.isclose(top_s, bottom_s, rtol=1e-9), bottom_s * (1 + 1e-9), top_s)
    top_rad, bottom_rad = (np.arccos(np.minimum(ray_param_s / s, 1)) for s in (top_s, bottom_s))
    return np.asarray(np.degrees((top_rad - bottom_rad) * log_radii / np.log(top_s / bottom_s)))
