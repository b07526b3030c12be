"""The correction for the elevation of the station."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import kernel, signed
from rayfan_rays.integrals import tau_delta_down
from rayfan_rays.layers import layer_at
from rayfan_rays.queries import as_column, value_at
from rayfan_tables.measures import SolvedRays


def elevation_s(chunk: RayChunk) -> Floats:
    """Return the delay time of the rock added under each station, or taken from over it.

    Above sea level it is h |cos i| / v for the elevation h, with the model's v and i at the
    receiver: Tian et al. (2007), eq. 25.
    """
    elevation_km = as_column(chunk.by_ray(chunk.arguments["station_elevation_m"]) * 1e-3)
    correction_s = np.multiply(
        elevation_km, chunk.at_receiver.time_by_depth_s_km, out=chunk.buffer_for(elevation_s)
    )
    np.subtract(0.0, correction_s, out=correction_s)
    if (elevation_km < 0).any():
        layers, labels = chunk.solver.layers, chunk.found.label
        waves, signs, _ = chunk.plan.ends["receiver"]
        _fill_below_sea_level(layers, waves, signs, chunk.rays, labels, elevation_km, correction_s)
    return correction_s


@kernel
def _fill_below_sea_level(
    layers: Records,
    waves: Integers,
    signs: Integers,
    rays: SolvedRays,
    labels: Integers,
    elevation_km: Floats,
    correction_s: Floats,
) -> None:
    """Overwrite `correction_s` where the station is below sea level.

    The delay time is integrated through the model's own layers, its ocean among them, from the
    receiver's nominal depth down to the sensor. `waves` and `signs` are by label: the wave that
    arrives, and +1 if it comes from above or -1 if from below.
    """
    for ray, label in enumerate(labels):
        nominal_km = value_at(rays.receiver_km, ray)
        sensor_km = nominal_km - value_at(elevation_km, ray)
        if label >= FIRST_RAY_LABEL and sensor_km > nominal_km:
            first, ray_param = signed(layer_at(layers, nominal_km, False)), rays.ray_param[ray]
            deep_s = tau_delta_down(layers, waves[label], first, ray_param, sensor_km).delay_s
            shallow_s = tau_delta_down(layers, waves[label], first, ray_param, nominal_km).delay_s
            correction_s[ray] = signs[label] * (deep_s - shallow_s)
