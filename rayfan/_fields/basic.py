"""The columns of a result, each as a function of a block of rays."""

from functools import lru_cache

import numpy as np

from rayfan._arrivals.chunk import RayChunk, model_time_s
from rayfan._arrivals.directions import dtdz_s_km, incidence_deg, takeoff_deg
from rayfan._arrivals.field_set import ColumnFunction, FieldSet
from rayfan._core.inputs import part_of
from rayfan._core.labels import Labels
from rayfan._core.result import Column
from rayfan._waves.amplitude import AMPLITUDE_COLUMNS
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.spreading import kmah, spreading_km
from rayfan_rays.arrays import Booleans, Floats, Integers
from rayfan_rays.phases import label_branches
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.two_point import Tracer

PER_DEGREE = np.pi / 180


def row(chunk: RayChunk) -> Column:
    if chunk.row_of_ray is None:
        return range(chunk.rows.start, chunk.rows.stop)
    return np.asarray(chunk.row_of_ray + chunk.rows.start)


def reason(chunk: RayChunk) -> Labels:
    if chunk.reasons is None:
        return Labels(np.zeros(len(chunk), np.int32), ("",))
    return Labels(chunk.by_ray(chunk.reasons.codes), chunk.reasons.names)


def ray_param_s_deg(chunk: RayChunk) -> Floats:
    return np.multiply(chunk.found.ray_param, PER_DEGREE, out=chunk.buffer_for(ray_param_s_deg))


def dpdd_s_deg2(chunk: RayChunk) -> Floats:
    """∂²T/∂Δ², which is 0 for a wave that glides along an interface."""
    with np.errstate(divide="ignore"):
        return np.asarray(PER_DEGREE**2 / chunk.measures["distance_slope"])


@lru_cache(256)
def _caustic_ray_params(tracer: Tracer, ray_code: RayCode, receiver_layer: int) -> Floats:
    return tracer.caustic_ray_params(ray_code, receiver_layer)


def _is_above_caustic(chunk: RayChunk, ray_code: RayCode, rays: Integers) -> Booleans:
    solver, is_above = chunk.solver, np.full(len(chunk), ray_code.caustic_side > 0)
    if not ray_code.caustic_side and any(
        leg.start_km == solver.model.core_km for leg in ray_code.legs
    ):
        tops_km, finder = solver.layers[0]["top_km"], solver
        side = "left" if ray_code.legs[0].motion == Motion.UP else "right"
        for receiver_layer, members in finder.by_receiver_layer(chunk.rays.receiver_km, rays):
            layers = tops_km.searchsorted(part_of(chunk.rays.source_km, members), side) - 1
            caustics = _caustic_ray_params(finder.tracer, ray_code, receiver_layer)[layers]
            is_above[members] = chunk.rays.ray_param[members] > caustics
    return np.asarray(is_above[rays])


def branch(chunk: RayChunk) -> Labels:
    solver, codes, numbers = chunk.solver, np.zeros(len(chunk), np.int32), {"": 0}
    for label, rays in chunk.rays_by_label:
        ray_code = chunk.plan.ray_code_of(label)
        source_km, receiver_km, ray_param, _ = (part_of(column, rays) for column in chunk.rays)
        is_above = _is_above_caustic(chunk, ray_code, rays)
        own_codes, names = label_branches(
            solver.model, solver.layers, ray_code, ray_param, source_km, receiver_km, is_above
        )
        own_numbers = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        codes[rays] = own_numbers[own_codes]
    return Labels(codes, tuple(numbers))


DEFAULT_COLUMNS: dict[str, ColumnFunction] = {
    "row": row,
    "phase": lambda chunk: Labels(chunk.found.label, chunk.plan.phases),
    "status": lambda chunk: Labels(chunk.found.label, chunk.plan.statuses),
    "method": lambda chunk: Labels(chunk.found.label, chunk.plan.methods),
    "time_s": model_time_s,
    "ray_param_s_deg": ray_param_s_deg,
    "dtdz_s_km": dtdz_s_km,
    "takeoff_deg": takeoff_deg,
    "incidence_deg": incidence_deg,
}
OPTIONAL_COLUMNS: dict[str, ColumnFunction] = {
    "reason": reason,
    "branch": branch,
    "length_km": lambda chunk: chunk.measures["length_km"],
    "turning_depth_km": lambda chunk: chunk.measures["deepest_km"],
    "travelled_deg": lambda chunk: chunk.found.travelled_rad / PER_DEGREE,
    "dpdd_s_deg2": dpdd_s_deg2,
    "tstar_s": tstar_s,
    "spreading_km": spreading_km,
    "kmah": kmah,
    **AMPLITUDE_COLUMNS,
}


TIME_FIELDS = FieldSet(DEFAULT_COLUMNS, OPTIONAL_COLUMNS)
