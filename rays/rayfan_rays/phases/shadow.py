"""Whether the diffracted wave gets across the core's shadow before its set reach runs out."""

import numpy as np

from rayfan_rays.arrays import Floats, Records

# Covers the error of the estimate below many times over.
MARGIN_DEG = 2.0
TRIAL_RAYS = 32


def bridged_to_km(layers: Records, core_km: float, innermost_km: float, reach_deg: float) -> float:
    """The depth above which a source and a receiver find no gap beyond the diffracted wave.

    Rays that turn below `innermost_km` arrive from some distance on, out to 180°. The gap between
    that distance and the grazing ray's widens as either end sinks.
    """
    layers = layers[1:]
    least_s = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])
    mantle = layers["top_km"] < core_km
    above = layers["top_km"] < innermost_km
    grazing_s = layers["bottom_eta_s"][mantle][-1]
    greatest_s = min(least_s[above].min(), layers["top_eta_s"][~above][0])
    trials_s = greatest_s * np.linspace(0, 1, TRIAL_RAYS + 2)[1:-1, None]
    reached = np.minimum.accumulate(layers["top_eta_s"]) > trials_s
    through_deg = _from_each_top(_crossing_deg(layers, trials_s) * reached)[:, mantle].min(axis=0)
    grazing_deg = _from_each_top(_crossing_deg(layers[mantle], np.array(grazing_s)))
    gap_deg = 2 * np.minimum(through_deg, 90) - 2 * grazing_deg - reach_deg + MARGIN_DEG
    return float(layers["top_km"][mantle][gap_deg < 0].max(initial=-np.inf))


def _from_each_top(crossing_deg: Floats) -> Floats:
    return np.cumsum(crossing_deg[..., ::-1], axis=-1)[..., ::-1]


def _crossing_deg(layers: Records, ray_param_s: Floats) -> Floats:
    """One way across each layer, or to the turning point, with Bullen's law η ∝ r^b within it."""
    top_s, bottom_s = layers["top_eta_s"], np.maximum(layers["bottom_eta_s"], 1e-9)
    bottom_radius_km = layers["top_radius_km"] - (layers["bottom_km"] - layers["top_km"])
    log_radii = np.log(layers["top_radius_km"] / np.maximum(bottom_radius_km, 1e-9))
    top_s = np.where(np.isclose(top_s, bottom_s, rtol=1e-9), bottom_s * (1 + 1e-9), top_s)
    top_rad, bottom_rad = (np.arccos(np.minimum(ray_param_s / s, 1)) for s in (top_s, bottom_s))
    return np.asarray(np.degrees((top_rad - bottom_rad) * log_radii / np.log(top_s / bottom_s)))
