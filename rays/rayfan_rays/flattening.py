"""The hydrostatic flattening of a rotating planet at each depth, for ellipticity corrections."""

from collections.abc import Callable

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³ / (kg s²)
EARTH_ROTATION_RAD_S = 7.292115e-5
RADIAL_STEPS = 2000


def flattening_profile(model: Model) -> Callable[[Floats], Floats]:
    """Return the flattening ε as a function of depth in km, at the Earth's rate of rotation.

    ε is that of Tian et al. (2007), sec. 3.5.3. A model of the Earth that has no density takes the
    flattening of ak135; another planet without density gets NaN.

    It solves Clairaut's equation, Dahlen & Tromp (1998), sec. 14.1. In Radau's variable
    y = dlnε/dlnr that is::

        r dy/dr = 6 + y - y² - 6 (ρ/ρ̄)(y + 1),

    with ρ̄ the mean density inside r and y = 0 at the centre. At the surface ε = 5m / (2y + 4),
    where m is the ratio of centrifugal force to gravity.
    """
    radius_km = model.radius_km
    if not np.isfinite(model.density_g_cm3).all():
        if model.is_earth:
            from rayfan_rays.models import load_model

            return flattening_profile(load_model("ak135"))
        return lambda depth_km: np.full_like(depth_km, np.nan)
    radii = np.union1d(np.linspace(0, radius_km, RADIAL_STEPS), radius_km - model.depth_km)
    middles = (radii[1:] + radii[:-1]) / 2
    density = np.interp(radius_km - middles, model.depth_km, model.density_g_cm3)
    # The mass inside each radius and each middle, over 4π/3
    masses = np.cumsum(density * np.diff(radii**3))
    inner_masses = masses - density * (radii[1:] ** 3 - middles**3)
    log_steps = np.diff(radii) / middles

    radau = [0.0]
    density_ratios = density * middles**3 / inner_masses
    for step, ratio in zip(log_steps.tolist(), density_ratios.tolist(), strict=True):
        y = radau[-1]
        rate = 6 + y - y * y - 6 * ratio * (y + 1)
        # Linearly implicit midpoint rule: the equation is stiff near the centre.
        radau.append(y + step * rate / (1 - step * (1 - 2 * y - 6 * ratio) / 2))

    log_flattening = np.cumsum([0, *(log_steps * np.convolve(radau, [0.5, 0.5], "valid"))])
    mean_density_kg_m3 = 1000 * masses[-1] / radius_km**3
    m = 3 * EARTH_ROTATION_RAD_S**2 / (4 * np.pi * GRAVITATIONAL_CONSTANT * mean_density_kg_m3)
    flattening = 5 * m / (2 * radau[-1] + 4) * np.exp(log_flattening - log_flattening[-1])
    return lambda depth_km: np.interp(radius_km - depth_km, radii, flattening)
