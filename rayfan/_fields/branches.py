"""The column ``branch``: the IASPEI name of each ray, such as Pn or PKPab."""

from functools import lru_cache

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.categorical import Categorical
from rayfan._core.inputs import part_of
from rayfan_rays.arrays import Booleans, Floats, Integers
from rayfan_rays.phases import name_branches
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.two_point import Tracer


@lru_cache(256)
def _caustic_ray_params(tracer: Tracer, ray_code: RayCode, receiver_layer: int) -> Floats:
    """Return, by the source's layer, the ray parameter at a ray code's least distance."""
    return tracer.caustic_ray_params(ray_code, receiver_layer)


def _is_above_caustic(chunk: RayChunk, ray_code: RayCode, rays: Integers) -> Booleans:
    """Tell which rays have a greater ray parameter than their caustic's, as PKPab has."""
    solver, is_above = chunk.solver, np.full(len(chunk), ray_code.caustic_side > 0)
    meets_core = any(leg.start_km == solver.model.core_km for leg in ray_code.legs)
    if meets_core and not ray_code.caustic_side:
        tops_km = solver.layers[0]["top_km"]
        side = "left" if ray_code.legs[0].motion == Motion.UP else "right"
        for receiver_layer, members in solver.by_receiver_layer(chunk.rays.receiver_km, rays):
            layers = tops_km.searchsorted(part_of(chunk.rays.source_km, members), side) - 1
            caustics = _caustic_ray_params(solver.tracer, ray_code, receiver_layer)[layers]
            is_above[members] = chunk.rays.ray_param[members] > caustics
    return np.asarray(is_above[rays])


def branch(chunk: RayChunk) -> Categorical:
    """Name the branch of each ray."""
    solver, codes, numbers = chunk.solver, np.zeros(len(chunk), np.int32), {"": 0}
    for label, rays in chunk.rays_by_label:
        ray_code = chunk.plan.ray_code_of(label)
        source_km, receiver_km, ray_param, _ = (part_of(column, rays) for column in chunk.rays)
        is_above = _is_above_caustic(chunk, ray_code, rays)
        own_codes, names = name_branches(
            solver.model, solver.layers, ray_code, ray_param, source_km, receiver_km, is_above
        )
        codes[rays] = Categorical(own_codes, tuple(names)).codes_in(numbers)
    return Categorical(codes, tuple(numbers))
