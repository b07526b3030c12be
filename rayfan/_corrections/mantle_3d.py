"""The correction for a 3-D model, integrated along the ray of the 1-D one."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._grids.delays import add_delays, nodes_of
from rayfan._grids.model_3d import Model3D
from rayfan._paths.circles import circles_of
from rayfan._paths.waypoint_batches import batches_of
from rayfan_rays.arrays import Floats
from rayfan_rays.ray_codes import P_WAVE, S_WAVE


def mantle_3d_s(chunk: RayChunk, model_3d: Model3D) -> Floats:
    """Return the delay that a 3-D model's anomalies give each ray, to first order.

    It is 0 for a wave of fixed speed, such as 4kmps, which has no legs.
    """
    delay_s = np.where(np.isnan(chunk.found.time_s), np.nan, 0.0)
    circles, groups = circles_of(chunk).records, chunk.groups
    for wave in (P_WAVE, S_WAVE):
        with_wave = [each for each in groups if any(leg.wave == wave for leg in each.ray_code.legs)]
        if with_wave:
            nodes = nodes_of(model_3d, wave, chunk.solver.model)
            add_delays(batches_of(chunk, with_wave), circles, nodes, wave, delay_s)
    return delay_s
