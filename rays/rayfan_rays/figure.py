"""The flattening of a rotating planet's level surfaces, from its density (Clairaut's equation)."""

from collections.abc import Callable

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³ / (kg s²)
EARTH_ROTATION_RAD_S = 7.292115e-5
STEPS = 2000


def flattening_profile(model: Model) -> Callable[[Floats], Floats]:
    """ε(depth) in hydrostatic equilibrium at the Earth's rate of rotation.

    A model of the Earth that has no density takes the figure of ak135; another planet gets NaN.

    Clairaut's equation in Radau's variable y = dlnε/dlnr is r y' = 6 + y - y² - 6 (ρ/ρ̄)(y + 1),
    with ρ̄ the mean density inside r, y = 0 at the centre, and ε = 5m / (2y + 4) at the surface,
    where m is the ratio of centrifugal force to gravity (Dahlen & Tromp 1998, 14.1).
    """
    radius_km = model.radius_km
    if not np.isfinite(model.density_g_cm3).all():
        if model.is_earth:
            from rayfan_rays.models import load_model

            return flattening_profile(load_model("ak135"))
        return lambda depth_km: np.full_like(depth_km, np.nan)
    radii = np.union1d(np.linspace(0, radius_km, STEPS), radius_km - model.depth_km)
    middles = (radii[1:] + radii[:-1]) / 2
    density = np.interp(radius_km - middles, model.depth_km, model.density_g_cm3)
    moments = np.cumsum(density * np.diff(radii**3))
    inner_moments = moments - density * (radii[1:] ** 3 - middles**3)
    log_steps = np.diff(radii) / middles

    radau = [0.0]
    density_ratios = density * middles**3 / inner_moments
    for step, ratio in zip(log_steps.tolist(), density_ratios.tolist(), strict=True):
        y = radau[-1]
        rate = 6 + y - y * y - 6 * ratio * (y + 1)
        # Linearly implicit midpoint rule: the equation is stiff near the centre.
        radau.append(y + step * rate / (1 - step * (1 - 2 * y - 6 * ratio) / 2))

    log_flattening = np.cumsum([0, *(log_steps * np.convolve(radau, [0.5, 0.5], "valid"))])
    mean_density_kg_m3 = 1000 * moments[-1] / radius_km**3
    spin = 3 * EARTH_ROTATION_RAD_S**2 / (4 * np.pi * GRAVITATIONAL_CONSTANT * mean_density_kg_m3)
    flattening = 5 * spin / (2 * radau[-1] + 4) * np.exp(log_flattening - log_flattening[-1])
    return lambda depth_km: np.interp(radius_km - depth_km, radii, flattening)
