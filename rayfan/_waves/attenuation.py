"""Anelastic attenuation along a ray."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats


def tstar_s(chunk: RayChunk) -> Floats:
    """Return t* = ∫ ds / (v Q) of each ray: Tian et al. (2007), sec. 3.5.4."""
    model = chunk.solver.model
    if not model.has_q:
        advice = 'Borrow that of another by opening it with q_from="ak135f" (--q-from ak135f)'
        raise InvalidInput(None, "tstar_s", f"the model {model.name} has no Q. {advice}")
    return np.asarray(chunk.measures["tstar_s"])
