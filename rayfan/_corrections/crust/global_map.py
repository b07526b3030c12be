"""A global map of the crustal correction, as in Tian et al. (2007), Figs. 12 and 13."""

import math

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import check_choice
from rayfan._corrections.crust.delays import fill_map_delays
from rayfan._corrections.crust.models import Crust
from rayfan._corrections.crust.profiles import crust_profiles
from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model


def crust_map_s(model: Model, crust: Crust, wave: str, incidence_deg: float) -> Floats:
    """Return, by [row, column], the correction for one passage from the mantle up to the ground.

    It is Tian et al. (2007), eq. 22, for a ray that meets the top of the model's solid Earth at the
    angle `incidence_deg` from the vertical.
    """
    check_choice("wave", wave, ("P", "S"))
    if not 0 <= incidence_deg <= 90:
        raise InvalidInput(None, "incidence_deg", f"{incidence_deg:g} is not between 0 and 90")
    if not model.is_earth:
        raise InvalidInput(None, "crust", f"is that of the Earth, which {model.name} is not")
    ground = np.argmax(model.vs_km_s > 0)
    speed_km_s = (model.vp_km_s if wave == "P" else model.vs_km_s)[ground]
    ground_km = float(model.depth_km[ground])
    ray_param = (model.radius_km - ground_km) * math.sin(math.radians(incidence_deg)) / speed_km_s
    map_s = np.empty(math.prod(crust.map_shape))
    fill_map_delays(crust_profiles(crust, model), "PS".index(wave), ray_param, ground_km, map_s)
    return map_s.reshape(crust.map_shape)
