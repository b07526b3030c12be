"""The correction for a 3-D model, integrated along the ray of the 1-D one."""

import numpy as np

from rayfan._paths.circles import circles_of
from rayfan._paths.tracks import tracks_of
from rayfan._arrivals.chunk import Block
from rayfan._grids.delays import add_delays, nodes_of
from rayfan._grids.model_3d import Model3D
from rayfan_rays.arrays import Floats
from rayfan_rays.ray_codes import P_WAVE, S_WAVE


def mantle_3d_s(block: Block, model_3d: Model3D) -> Floats:
    """0 for a wave of fixed speed, which has no legs."""
    delay_s = np.where(np.isnan(block.found.time_s), np.nan, 0.0)
    circles, families = circles_of(block).records, list(block.families())
    for wave in (P_WAVE, S_WAVE):
        having = [each for each in families if any(leg.wave == wave for leg in each.route.legs)]
        if having:
            nodes = nodes_of(model_3d, wave, block.engine.model)
            add_delays(tracks_of(block, having), circles, nodes, wave, delay_s)
    return delay_s
