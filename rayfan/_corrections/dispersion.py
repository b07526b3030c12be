"""The dispersion correction: attenuation makes waves of long period slower."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._waves.attenuation import tstar_s
from rayfan_rays.arrays import Floats

REFERENCE_FREQUENCY_HZ = 1.0


def dispersion_s(chunk: RayChunk) -> Floats:
    """Return -(t*/π) ln(f / f₀), for a model that holds at f₀: Tian et al. (2007), sec. 3.5.4."""
    frequency_hz = chunk.by_ray(chunk.arguments["frequency_hz"])
    return np.asarray(tstar_s(chunk) / np.pi * np.log(REFERENCE_FREQUENCY_HZ / frequency_hz))
