"""The crust correction of one kind of ray, all over the map."""

import math

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._corrections.crust.models import Crust
from rayfan._corrections.crust.slabs import SKY_KM, Crusts, column_of, cross, stack_crusts
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import kernel
from rayfan_rays.model import Model


def crust_map_s(model: Model, crust: Crust, wave: str, incidence_deg: float) -> Floats:
    """By cell, Tian's (22) from the mantle up to the ground, for an angle at the surface."""
    if wave not in ("P", "S"):
        raise InvalidInput(None, "wave", f"{wave!r:.60} is not one of P, S")
    if not 0 <= incidence_deg <= 90:
        raise InvalidInput(None, "incidence_deg", f"{incidence_deg:g} is not between 0 and 90")
    if not model.is_earth:
        raise InvalidInput(None, "crust", f"is that of the Earth, which {model.name} is not")
    ground = np.argmax(model.vs_km_s > 0)
    speed_km_s = (model.vp_km_s if wave == "P" else model.vs_km_s)[ground]
    ground_km = float(model.depth_km[ground])
    ray_param = (model.radius_km - ground_km) * math.sin(math.radians(incidence_deg)) / speed_km_s
    map_s = np.empty(math.prod(crust.map_shape))
    _fill_map(stack_crusts(crust, model), "PS".index(wave), ray_param, ground_km, map_s)
    return map_s.reshape(crust.map_shape)


@kernel
def _fill_map(crusts: Crusts, wave: int, ray_param: float, ground_km: float, map_s: Floats) -> None:
    model, radius_km = crusts.model[wave], crusts.radius_km
    for map_cell in range(len(map_s)):
        real = column_of(crusts, wave, map_cell)
        added = cross(real.slabs, radius_km, ray_param, real.ground_km, real.join_km, SKY_KM)
        removed = cross(model, radius_km, ray_param, ground_km, real.join_km, SKY_KM)
        map_s[map_cell] = added.delay_s - removed.delay_s
