"""The results of dynamic ray tracing, for rays that start at the surface, as a store keeps them.

They are ∂r/∂i and ∂Δ/∂i of Comer (1984), eq. 7, and P and Q of Tian et al. (2007), eq. 12. The fan
holds ∂Δ/∂p and ∂s/∂p at fixed radius, the form that adds up leg by leg. In a spherical planet the
papers' quantities follow from those two in closed form.
"""

import numpy as np

from rayfan_builder.fans import round_mantissa
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import SURFACE_LAYER, knot_layers

SURFACE_KNOT = 1
KEPT_BITS = 16


def dynamic_derivatives(fan: RayFan) -> list[np.ndarray]:
    """Return ∂r/∂i, ∂Δ/∂i, Q₁, P₁, Q₂ and P₂, each by wave, knot and ray; i is the take-off angle.

    They hold on the way down, just above each knot, and are NaN at one that a ray never reaches.
    The fan must have its path integrals.
    """
    below = np.append(knot_layers(fan.layers), fan.layers.shape[1])
    above = fan.layers[:, np.maximum(below - 1, 0), None]
    surface = fan.layers[:, SURFACE_LAYER, None, None]
    first_barrier = fan.barriers[:, fan.rays["gap"], 2 * SURFACE_LAYER][:, None, :]
    is_reached = (first_barrier >= 2 * below[:, None]) & (below[:, None] > SURFACE_LAYER)

    def from_surface(values: np.ndarray) -> np.ndarray:
        return np.asarray(values - values[:, SURFACE_KNOT, None], np.float64)

    distance = from_surface(fan.tau_delta["distance_rad"])
    distance_slope = from_surface(fan.tau_delta["distance_slope"])
    length_slope = from_surface(fan.path_integrals["length_slope"])
    p, surface_radius = fan.rays["ray_param"], surface["top_radius_km"]
    thickness = above["bottom_km"] - above["top_km"]
    radius = above["top_radius_km"] - thickness
    gradient = -(above["v1"] + thickness * (2 * above["v2"] + 3 * thickness * above["v3"]))  # dv/dr
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        velocity = radius / above["bottom_eta_s"]
        sine = p / above["bottom_eta_s"]
        cosine = np.sqrt((1 - sine) * (1 + sine))
        p_i = np.sqrt((surface["top_eta_s"] - p) * (surface["top_eta_s"] + p))  # ∂p/∂i
        radius_i = cosine * length_slope * p_i
        distance_i = (distance_slope - sine / radius * length_slope) * p_i
        q1 = radius * cosine * distance_slope * p_i * surface["v0"]
        # Tian et al. (2007), eq. 28, solved for P₁
        q1_factor = p * p * gradient / radius - 1 / velocity
        p1 = (p_i * surface["v0"] + q1_factor * q1) / radius / cosine
        q2 = radius * surface_radius * np.sin(distance) / p
        p2 = surface_radius * (sine * np.cos(distance) - cosine * np.sin(distance)) / velocity / p
        return [
            np.where(is_reached, round_mantissa(values, KEPT_BITS), np.nan).astype("f4")
            for values in (radius_i, distance_i, q1, p1, q2, p2)
        ]
