"""The height of the station."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.directions import at_receiver
from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import kernel, signed
from rayfan_rays.integrals import tau_delta_down
from rayfan_rays.layers import layer_at
from rayfan_rays.queries import as_column, value_at
from rayfan_tables.measures import SolvedRays


def elevation_s(chunk: RayChunk) -> Floats:
    """The delay time of the rock added under a station, or taken from over it (Tian's 25)."""
    elevation_km = as_column(chunk.by_ray(chunk.arguments["station_elevation_m"]) * 1e-3)
    correction_s = np.multiply(
        elevation_km, chunk.once(at_receiver).time_by_depth_s_km, out=chunk.buffer_for(elevation_s)
    )
    np.subtract(0.0, correction_s, out=correction_s)
    if (elevation_km < 0).any():
        waves, signs = chunk.plan.ends["receiver"]
        _strip_layers(
            chunk.solver.layers,
            waves,
            signs,
            chunk.rays,
            chunk.found.label,
            elevation_km,
            correction_s,
        )
    return correction_s


@kernel
def _strip_layers(
    layers: Records,
    waves: Integers,
    signs: Integers,
    rays: SolvedRays,
    codes: Integers,
    elevation_km: Floats,
    correction_s: Floats,
) -> None:
    """Below sea level the model's own layers are what is taken away, its ocean among them."""
    for ray, label in enumerate(codes):
        ground_km = value_at(rays.receiver_km, ray)
        sunk_km = ground_km - value_at(elevation_km, ray)
        if label >= FIRST_RAY_LABEL and sunk_km > ground_km:
            first, ray_param = signed(layer_at(layers, ground_km, False)), rays.ray_param[ray]
            deep_s = tau_delta_down(layers, waves[label], first, ray_param, sunk_km).delay_s
            shallow_s = tau_delta_down(layers, waves[label], first, ray_param, ground_km).delay_s
            correction_s[ray] = signs[label] * (deep_s - shallow_s)
