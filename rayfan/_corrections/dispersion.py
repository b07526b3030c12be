"""The slowing of long periods that goes with attenuation."""

import numpy as np

from rayfan._arrivals.chunk import Block
from rayfan._waves.attenuation import tstar_s
from rayfan_rays.arrays import Floats

REFERENCE_FREQUENCY_HZ = 1.0


def dispersion_s(block: Block) -> Floats:
    """Tian et al. (2007), 3.5.4."""
    frequency_hz = block.by_ray(block.arguments["frequency_hz"])
    return np.asarray(tstar_s(block) / np.pi * np.log(REFERENCE_FREQUENCY_HZ / frequency_hz))
