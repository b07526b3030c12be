"""Comer's derivatives by take-off angle and Tian's P and Q, for rays that start at the surface.

The fan holds ∂Δ/∂p and ∂s/∂p at fixed radius, the form that adds up leg by leg. In a spherical
planet the papers' quantities follow from those two in closed form.
"""

import numpy as np

from rayfan_builder.fans import round_mantissa
from rayfan_rays.arrays import Records
from rayfan_rays.fan import RayFan, knot_layers
from rayfan_rays.layers import SURFACE_LAYER

SURFACE_KNOT = 1
KEPT_BITS = 16


def dynamic_derivatives(fan: RayFan, path_integrals: Records) -> dict[str, np.ndarray]:
    """By [wave, knot, ray], on the way down and just above each knot; NaN where a ray never is."""
    below = np.append(knot_layers(fan.layers), fan.layers.shape[1])
    above = fan.layers[:, np.maximum(below - 1, 0), None]
    surface = fan.layers[:, SURFACE_LAYER, None, None]
    first_barrier = fan.barriers[:, fan.rays["gap"], 2 * SURFACE_LAYER][:, None, :]
    is_reached = (first_barrier >= 2 * below[:, None]) & (below[:, None] > SURFACE_LAYER)

    def from_surface(values: np.ndarray) -> np.ndarray:
        return np.asarray(values - values[:, SURFACE_KNOT, None], np.float64)

    distance = from_surface(fan.tau_delta["distance_rad"])
    distance_slope = from_surface(fan.tau_delta["distance_slope"])
    length_slope = from_surface(path_integrals["length_slope"])
    p, surface_radius = fan.rays["ray_param"], surface["top_radius_km"]
    thickness = above["bottom_km"] - above["top_km"]
    radius = above["top_radius_km"] - thickness
    gradient = -(above["v1"] + thickness * (2 * above["v2"] + 3 * thickness * above["v3"]))  # dv/dr
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        velocity = radius / above["bottom_eta_s"]
        sine = p / above["bottom_eta_s"]
        cosine = np.sqrt((1 - sine) * (1 + sine))
        p_i = np.sqrt((surface["top_eta_s"] - p) * (surface["top_eta_s"] + p))
        q1 = radius * cosine * distance_slope * p_i * surface["v0"]
        # Tian's (28), solved for P₁
        p1 = (
            (p_i * surface["v0"] + (p * p * gradient / radius - 1 / velocity) * q1)
            / radius
            / cosine
        )
        values = {
            "dradius_dtakeoff_km": cosine * length_slope * p_i,
            "ddistance_dtakeoff": (distance_slope - sine / radius * length_slope) * p_i,
            "q1_km2_s": q1,
            "p1": p1,
            "q2_km2_s": radius * surface_radius * np.sin(distance) / p,
            "p2": surface_radius
            * (sine * np.cos(distance) - cosine * np.sin(distance))
            / velocity
            / p,
        }
        return {
            name: np.where(is_reached, round_mantissa(value, KEPT_BITS), np.nan).astype("f4")
            for name, value in values.items()
        }
