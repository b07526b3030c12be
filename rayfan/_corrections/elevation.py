"""The height of the station."""

import numpy as np

from rayfan._arrivals.chunk import Block
from rayfan._fields.basic import at_receiver
from rayfan._arrivals.plan import FIRST_ROUTE
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import kernel, signed
from rayfan_rays.integrals import reach_down
from rayfan_rays.layers import layer_at
from rayfan_rays.queries import as_column, cell
from rayfan_tables.measures import Rays


def elevation_s(block: Block) -> Floats:
    """The delay time of the rock added under a station, or taken from over it (Tian's 25)."""
    elevation_km = as_column(block.by_ray(block.arguments["station_elevation_m"]) * 1e-3)
    correction_s = np.multiply(
        elevation_km, block.once(at_receiver).time_by_depth_s_km, out=block.room_for(elevation_s)
    )
    np.subtract(0.0, correction_s, out=correction_s)
    if (elevation_km < 0).any():
        waves, signs = block.plan.ends["receiver"]
        _strip_layers(
            block.engine.layers,
            waves,
            signs,
            block.rays,
            block.found.code,
            elevation_km,
            correction_s,
        )
    return correction_s


@kernel
def _strip_layers(
    layers: Records,
    waves: Integers,
    signs: Integers,
    rays: Rays,
    codes: Integers,
    elevation_km: Floats,
    correction_s: Floats,
) -> None:
    """Below sea level the model's own layers are what is taken away, its ocean among them."""
    for ray, code in enumerate(codes):
        ground_km = cell(rays.receiver_km, ray)
        sunk_km = ground_km - cell(elevation_km, ray)
        if code >= FIRST_ROUTE and sunk_km > ground_km:
            first, ray_param = signed(layer_at(layers, ground_km, False)), rays.ray_param[ray]
            deep_s = reach_down(layers, waves[code], first, ray_param, sunk_km).delay_s
            shallow_s = reach_down(layers, waves[code], first, ray_param, ground_km).delay_s
            correction_s[ray] = signs[code] * (deep_s - shallow_s)
