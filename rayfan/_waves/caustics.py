"""Finding the rays whose receiver is at a caustic, where ray theory gives no amplitude."""

import functools

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.inputs import part_of
from rayfan._waves.spreading import spreading_km
from rayfan_rays.arrays import Booleans, Floats
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.two_point import Tracer

# A receiver is taken to be at a caustic where the spreading is under this fraction of the ray's
# length: the wave is then ten times as strong as that of a straight ray.
LEAST_SPREADING_PER_LENGTH = 0.1
# It is also at one where a core wave's ray parameter is within this fraction of the caustic's.
TOLERANCE = 0.005


def is_at_caustic(chunk: RayChunk) -> Booleans:
    """Return, by ray, whether the receiver is at a caustic.

    Small spreading shows most caustics. But in a model that is linear between its nodes, PKP's
    point B can be a corner of Δ(p), at which the spreading is not small. So a wave that turns in
    the outer core is tested by its ray parameter too.
    """
    solver, model, measures = chunk.solver, chunk.solver.model, chunk.measures
    is_at = ~(chunk.once(spreading_km) > LEAST_SPREADING_PER_LENGTH * measures["length_km"])
    for group in chunk.groups:
        if not _turns_in_outer_core(model, group.ray_code):
            continue
        for receiver_layer, rays in solver.by_receiver_layer(chunk.rays.receiver_km, group.rays):
            source_km = part_of(chunk.rays.source_km, rays)
            layers = solver.layers[0]["top_km"].searchsorted(source_km, "right") - 1
            caustics = _core_caustics(model, solver.tracer, group.ray_code, receiver_layer)
            is_at[rays] |= abs(measures["ray_param"][rays] / caustics[layers] - 1) < TOLERANCE
    return np.asarray(is_at)


def _turns_in_outer_core(model: Model, ray_code: RayCode) -> bool:
    """Return whether some leg has its turning point in the outer core."""
    tops_km = [leg.turning_depths_km[0] for leg in ray_code.legs if leg.motion == Motion.TURN]
    return model.core_km in tops_km


@functools.lru_cache(256)
def _core_caustics(model: Model, tracer: Tracer, ray_code: RayCode, receiver_layer: int) -> Floats:
    """Return, by the source's layer, the ray parameter at which a core wave's distance is least.

    It is NaN where that is no caustic, but only the end of the branch: a ray that is vertical, or
    grazes a boundary of the outer core.
    """
    layers = tracer.layers
    edges_km = [depth_km for depth_km in (model.core_km, model.inner_core_km) if depth_km]
    below = layers[0]["top_km"].searchsorted(edges_km)
    grazing = np.append(layers["top_eta_s"][:, below], layers["bottom_eta_s"][:, below - 1])
    shortest = tracer.caustic_ray_params(ray_code, receiver_layer)
    is_end = np.isclose(shortest[:, None], [0, *grazing], rtol=4 * TOLERANCE).any(axis=1)
    return np.where(is_end, np.nan, shortest)
