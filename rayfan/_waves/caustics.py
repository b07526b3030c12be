"""Which rays arrive at a caustic, where ray theory gives no amplitude."""

import functools

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.inputs import part_of
from rayfan._waves.spreading import spreading_km
from rayfan_rays.arrays import Booleans, Floats
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.two_point import Tracer

# A wave ten times as strong as that of a straight ray is taken to be at a caustic.
LEAST_SPREADING_PER_LENGTH = 0.1
# And so is a core wave whose ray parameter is this close to that of its least distance.
NEAREST_SHARE = 0.005


def is_at_caustic(chunk: RayChunk) -> Booleans:
    """Between linear nodes PKP's point B can be a corner of Δ(p), where no spreading is small."""
    solver, measures = chunk.solver, chunk.measures
    is_at = ~(chunk.once(spreading_km) > LEAST_SPREADING_PER_LENGTH * measures["length_km"])
    for group in chunk.groups():
        if not _turns_in_outer_core(solver.model, group.ray_code):
            continue
        for receiver_layer, rays in solver.by_receiver_layer(chunk.rays.receiver_km, group.rays):
            source_km = part_of(chunk.rays.source_km, rays)
            layers = solver.layers[0]["top_km"].searchsorted(source_km, "right") - 1
            folds = _fold_ray_params(solver.model, solver.tracer, group.ray_code, receiver_layer)
            is_at[rays] |= abs(measures["ray_param"][rays] / folds[layers] - 1) < NEAREST_SHARE
    return np.asarray(is_at)


def _turns_in_outer_core(model: Model, ray_code: RayCode) -> bool:
    return any(
        leg.motion == Motion.TURN and leg.turning_zone_km[0] == model.core_km
        for leg in ray_code.legs
    )


@functools.lru_cache(256)
def _fold_ray_params(
    model: Model, tracer: Tracer, ray_code: RayCode, receiver_layer: int
) -> Floats:
    """By the source's layer; NaN where the least distance is only the end of the branch."""
    layers = tracer.layers
    edges_km = [depth_km for depth_km in (model.core_km, model.inner_core_km) if depth_km]
    below = layers[0]["top_km"].searchsorted(edges_km)
    grazing = np.append(layers["top_eta_s"][:, below], layers["bottom_eta_s"][:, below - 1])
    shortest = tracer.caustic_ray_params(ray_code, receiver_layer)
    is_end = np.isclose(shortest[:, None], [0, *grazing], rtol=4 * NEAREST_SHARE).any(axis=1)
    return np.where(is_end, np.nan, shortest)
