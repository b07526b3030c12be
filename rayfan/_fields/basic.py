"""The columns of a result, each as a function of a block of rays."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rayfan._arrivals.chunk import Block
from rayfan._arrivals.directions import ROCK, Direction, find_directions
from rayfan._core.inputs import part_of
from rayfan._core.labels import Labels
from rayfan._core.result import Column
from rayfan._waves.amplitude import AMPLITUDE_COLUMNS
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.spreading import kmah, spreading_km
from rayfan_rays.arrays import Booleans, Floats, Integers
from rayfan_rays.phases import label_branches
from rayfan_rays.ray_codes import Motion, Route
from rayfan_rays.two_point import Tracer

PER_DEGREE = np.pi / 180

Maker = Callable[[Block], Column]


def row(block: Block) -> Column:
    if block.row_of_ray is None:
        return range(block.rows.start, block.rows.stop)
    return np.asarray(block.row_of_ray + block.rows.start)


def reason(block: Block) -> Labels:
    if block.reasons is None:
        return Labels(np.zeros(len(block), np.int32), ("",))
    return Labels(block.by_ray(block.reasons.codes), block.reasons.names)


def model_time_s(block: Block) -> Floats:
    return block.found.time_s


def ray_param_s_deg(block: Block) -> Floats:
    return np.multiply(block.found.ray_param, PER_DEGREE, out=block.room_for(ray_param_s_deg))


def dtdz_s_km(block: Block) -> Floats:
    return block.once(at_source).time_by_depth_s_km


def takeoff_deg(block: Block) -> Floats:
    return block.once(at_source).angle_deg


def incidence_deg(block: Block) -> Floats:
    return block.once(at_receiver).angle_deg


def at_source(block: Block) -> Direction:
    direction = Direction(block.room_for(takeoff_deg), block.room_for(dtdz_s_km))
    return _fill_direction(block, "source", block.rays.source_km, direction)


def at_receiver(block: Block) -> Direction:
    direction = Direction(block.room_for(incidence_deg), np.empty(len(block)))
    return _fill_direction(block, "receiver", block.rays.receiver_km, direction)


def _fill_direction(block: Block, end: str, depths_km: Floats, direction: Direction) -> Direction:
    model, plan = (block.engine.layers, block.engine.layer_cells), block.plan
    by_code = *plan.ends[end], plan.ceilings_km[end]
    find_directions(*model, *by_code, depths_km, block.found, direction, np.empty(1, ROCK))
    return direction


def dpdd_s_deg2(block: Block) -> Floats:
    """∂²T/∂Δ², which is 0 for a wave that glides along an interface."""
    with np.errstate(divide="ignore"):
        return np.asarray(PER_DEGREE**2 / block.measures["distance_slope"])


@lru_cache(256)
def _caustic_ray_params(tracer: Tracer, route: Route, receiver_layer: int) -> Floats:
    return tracer.caustic_ray_params(route, receiver_layer)


def _is_above_caustic(block: Block, route: Route, rays: Integers) -> Booleans:
    engine, is_above = block.engine, np.full(len(block), route.caustic_side > 0)
    if not route.caustic_side and any(leg.start_km == engine.model.core_km for leg in route.legs):
        tops_km, finder = engine.layers[0]["top_km"], engine.finder
        side = "left" if route.legs[0].motion == Motion.UP else "right"
        for receiver_layer, members in finder.by_receiver_layer(block.rays.receiver_km, rays):
            layers = tops_km.searchsorted(part_of(block.rays.source_km, members), side) - 1
            caustics = _caustic_ray_params(finder.tracer, route, receiver_layer)[layers]
            is_above[members] = block.rays.ray_param[members] > caustics
    return np.asarray(is_above[rays])


def branch(block: Block) -> Labels:
    engine, codes, numbers = block.engine, np.zeros(len(block), np.int32), {"": 0}
    for code, rays in block.rays_by_code:
        route = block.plan.route_of(code)
        source_km, receiver_km, ray_param, _ = (part_of(column, rays) for column in block.rays)
        is_above = _is_above_caustic(block, route, rays)
        own_codes, names = label_branches(
            engine.model, engine.layers, route, ray_param, source_km, receiver_km, is_above
        )
        own_numbers = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        codes[rays] = own_numbers[own_codes]
    return Labels(codes, tuple(numbers))


USUAL: dict[str, Maker] = {
    "row": row,
    "phase": lambda block: Labels(block.found.code, block.plan.phases),
    "status": lambda block: Labels(block.found.code, block.plan.statuses),
    "method": lambda block: Labels(block.found.code, block.plan.methods),
    "time_s": model_time_s,
    "ray_param_s_deg": ray_param_s_deg,
    "dtdz_s_km": dtdz_s_km,
    "takeoff_deg": takeoff_deg,
    "incidence_deg": incidence_deg,
}
ON_REQUEST: dict[str, Maker] = {
    "reason": reason,
    "branch": branch,
    "length_km": lambda block: block.measures["length_km"],
    "turning_depth_km": lambda block: block.measures["deepest_km"],
    "travelled_deg": lambda block: block.found.travelled_rad / PER_DEGREE,
    "dpdd_s_deg2": dpdd_s_deg2,
    "tstar_s": tstar_s,
    "spreading_km": spreading_km,
    "kmah": kmah,
    **AMPLITUDE_COLUMNS,
}
