"""What lies along a ray whose parameter is known: length, t*, ellipticity, focusing, depth."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import attenuation, mean_phase
from rayfan_rays.packed_codes import (
    AT_AN_END,
    DIFFRACT,
    DOWN,
    TURN,
    LegKnots,
    PackedRayCode,
    RayEnd,
    leg_knots,
    locate_ends,
)
from rayfan_rays.quadrature import turning_depth_km
from rayfan_rays.queries import value_at
from rayfan_tables.depth_integrals import (
    DepthIntegrals,
    FanPosition,
    mark_at_end,
    mark_at_knot,
    position_in_fan,
)
from rayfan_tables.polish import polish_ray_param

MEASURE = np.dtype(
    [
        ("ray_param", "f8"),  # polished
        ("length_km", "f8"),
        ("tstar_s", "f8"),
        ("distance_slope", "f8"),  # dΔ/dp; infinite for a ray that glides
        ("figure_steady_s", "f8"),  # see `Integrals`; Δ is counted from the source
        ("figure_turning_s", "c16"),
        ("deepest_km", "f8"),
        ("caustics", "i8"),  # those in the ray's plane
    ]
)


class SolvedRays(NamedTuple):
    """Rays found, as read-only columns. A depth column of length 1 holds for all."""

    source_km: Floats
    receiver_km: Floats
    ray_param: Floats
    travelled_rad: Floats


class LegMarks(NamedTuple):
    course: LegKnots
    start: DepthIntegrals
    lowest: DepthIntegrals
    end: DepthIntegrals


@compiled
def mark_leg(
    fan: RayFan, leg: Record, source: RayEnd, receiver: RayEnd, slot: FanPosition
) -> LegMarks:
    course = leg_knots(fan, leg, slot.gap, source, receiver)
    start = _mark_level(fan, leg.wave, leg.start_layer, course.start_knot, source, slot)
    end = _mark_level(fan, leg.wave, leg.end_layer, course.end_knot, receiver, slot)
    if leg.motion == TURN:
        return LegMarks(course, start, mark_at_knot(fan, leg.wave, course.lowest_knot, slot), end)
    return LegMarks(course, start, end if leg.motion == DOWN else start, end)


@inlined
def _mark_level(
    fan: RayFan, wave: int, layer: int, knot: int, end: RayEnd, slot: FanPosition
) -> DepthIntegrals:
    return (
        mark_at_end(fan, end, slot) if layer == AT_AN_END else mark_at_knot(fan, wave, knot, slot)
    )


@inlined
def leg_distance_rad(marks: LegMarks) -> float:
    start, lowest, end = marks.start.tau_delta, marks.lowest.tau_delta, marks.end.tau_delta
    return 2 * lowest.distance_rad - start.distance_rad - end.distance_rad


@compiled
def glide_per_leg_rad(
    fan: RayFan,
    legs: Records,
    source: RayEnd,
    receiver: RayEnd,
    slot: FanPosition,
    travelled_rad: float,
) -> float:
    """How far each DIFFRACT or HEAD leg must go for the ray to arrive."""
    gliding_legs = 0
    for leg in legs:
        travelled_rad -= leg_distance_rad(mark_leg(fan, leg, source, receiver, slot))
        gliding_legs += leg.motion >= DIFFRACT
    return max(travelled_rad, 0.0) / max(gliding_legs, 1)


@kernel
def measure_rays(
    fan: RayFan,
    packed_code: PackedRayCode,
    rays: SolvedRays,
    chosen: Integers,
    measures: Records,
    scratch: Records,
) -> None:
    """Fill `measures` for the chosen rays, all of one route. `scratch` is a few `ARRIVAL`s."""
    for index in chosen:
        source, receiver = _ends_of(fan, packed_code, rays, index)
        ray_param, travelled_rad = rays.ray_param[index], rays.travelled_rad[index]
        if fan.path_integrals.size:
            ray_param = polish_ray_param(
                fan, packed_code, source, receiver, ray_param, travelled_rad, scratch
            )
        measure_ray(fan, packed_code, source, receiver, ray_param, travelled_rad, measures[index])


@kernel
def find_leg_ends(
    fan: RayFan,
    packed_code: PackedRayCode,
    rays: SolvedRays,
    chosen: Integers,
    leg_ends_rad: Floats,
) -> None:
    """By [ray, leg], the distance from the source at which each leg ends. The rays are polished."""
    for index in chosen:
        source, receiver = _ends_of(fan, packed_code, rays, index)
        slot = position_in_fan(fan, rays.ray_param[index])
        glide_rad = distance_rad = 0.0
        if packed_code.header[0].glide_ray_param > 0:
            travelled_rad = rays.travelled_rad[index]
            glide_rad = glide_per_leg_rad(
                fan, packed_code.legs, source, receiver, slot, travelled_rad
            )
        for number, leg in enumerate(packed_code.legs):
            distance_rad += leg_distance_rad(mark_leg(fan, leg, source, receiver, slot))
            distance_rad += glide_rad * (leg.motion >= DIFFRACT)
            leg_ends_rad[index, number] = distance_rad


@inlined
def _ends_of(
    fan: RayFan, packed_code: PackedRayCode, rays: SolvedRays, index: int
) -> tuple[RayEnd, RayEnd]:
    source_km, receiver_km = value_at(rays.source_km, index), value_at(rays.receiver_km, index)
    return locate_ends(fan.layers, packed_code.header[0], source_km, receiver_km)


@compiled
def measure_ray(
    fan: RayFan,
    packed_code: PackedRayCode,
    source: RayEnd,
    receiver: RayEnd,
    ray_param: float,
    travelled_rad: float,
    measure: Record,
) -> tuple[float, float]:
    """Fill `measure` leg by leg. Returns the ray's distance, and the slope of its length."""
    layers, slot = fan.layers, position_in_fan(fan, ray_param)
    _start_measure(measure, ray_param, max(source.depth_km, receiver.depth_km))
    glide_rad = distance_rad = length_slope = 0.0
    if packed_code.header[0].glide_ray_param > 0:
        glide_rad = glide_per_leg_rad(fan, packed_code.legs, source, receiver, slot, travelled_rad)
    if not len(packed_code.legs):
        _add_glide(measure, layers[0, 1], 0.0, 0.0, glide_rad)
        measure.tstar_s = math.nan  # a fixed speed names no wave
    for leg in packed_code.legs:
        if leg.motion >= DIFFRACT:
            is_above = leg.motion == DIFFRACT
            layer = layers[leg.wave, leg.start_layer - is_above]
            _add_glide(measure, layer, 1.0 * is_above, distance_rad, glide_rad)
            distance_rad += glide_rad
            continue
        marks = mark_leg(fan, leg, source, receiver, slot)
        _add_leg(measure, marks, distance_rad)
        _add_focusing(measure, marks)
        measure.deepest_km = max(measure.deepest_km, _lowest_km(layers, leg, marks, slot))
        distance_rad += leg_distance_rad(marks)
        length_slope += 2 * marks.lowest.integrals.length_slope
        length_slope -= marks.start.integrals.length_slope + marks.end.integrals.length_slope
    measure.length_km = max(measure.length_km, 0.0)  # rounding, for a ray of under a millimetre
    return distance_rad, length_slope


@inlined
def _start_measure(measure: Record, ray_param: float, deepest_km: float) -> None:
    measure.ray_param, measure.deepest_km, measure.caustics = ray_param, deepest_km, 0
    measure.length_km = measure.tstar_s = measure.distance_slope = measure.figure_steady_s = 0.0
    measure.figure_turning_s = 0j


@inlined
def _add_leg(measure: Record, marks: LegMarks, distance_rad: float) -> None:
    start, lowest, end = marks.start.integrals, marks.lowest.integrals, marks.end.integrals
    measure.length_km += 2 * lowest.length_km - start.length_km - end.length_km
    measure.tstar_s += 2 * lowest.tstar_s - start.tstar_s - end.tstar_s
    measure.figure_steady_s += (
        2 * lowest.figure_steady_s - start.figure_steady_s - end.figure_steady_s
    )
    # Going down, Δ is the fan's own less a constant. Going up it runs against the fan's.
    offset_rad = distance_rad - marks.start.tau_delta.distance_rad
    down_s = lowest.figure_turning_s - start.figure_turning_s
    up_s = (lowest.figure_turning_s - end.figure_turning_s).conjugate()
    if down_s != 0:
        measure.figure_turning_s += cmath.rect(1.0, 2 * offset_rad) * down_s
    if up_s != 0:
        mirror_rad = offset_rad + 2 * marks.lowest.tau_delta.distance_rad
        measure.figure_turning_s += cmath.rect(1.0, 2 * mirror_rad) * up_s


@inlined
def _add_focusing(measure: Record, marks: LegMarks) -> None:
    """The ray tube's width goes as q ∂Δ/∂p, so a caustic is where ∂Δ/∂p passes 0.

    Along a ray ∂Δ/∂p only grows, but for a leap from +∞ to -∞ at each turning point.
    """
    lowest = marks.lowest.tau_delta.distance_slope
    before = measure.distance_slope
    after = (
        before
        + 2 * lowest
        - marks.start.tau_delta.distance_slope
        - marks.end.tau_delta.distance_slope
    )
    if marks.course.barrier & 1:
        measure.caustics += (before < 0) + (after > 0)
    else:
        measure.caustics += before < 0 < after
    measure.distance_slope = after


@inlined
def _add_glide(
    measure: Record, layer: Record, share: float, distance_rad: float, glide_rad: float
) -> None:
    """Along the top (share 0) or the bottom (share 1) of a layer."""
    depth_km = layer.bottom_km if share else layer.top_km
    time_s = measure.ray_param * glide_rad
    figure_s = time_s * (layer.bottom_flattening if share else layer.top_flattening)
    measure.length_km += glide_rad * (layer.top_radius_km + layer.top_km - depth_km)
    measure.tstar_s += time_s * attenuation(layer, share)
    measure.figure_steady_s += figure_s
    measure.figure_turning_s += figure_s * cmath.rect(1.0, 2 * distance_rad) * mean_phase(glide_rad)
    measure.deepest_km = max(measure.deepest_km, depth_km)
    measure.distance_slope = math.inf


@inlined
def _lowest_km(layers: Records, leg: Record, marks: LegMarks, slot: FanPosition) -> float:
    """The depth of a leg's lowest point, or -∞ where that is the source or the receiver."""
    barrier = marks.course.barrier
    if leg.motion == TURN:
        layer = layers[leg.wave, barrier >> 1]
        return turning_depth_km(layer, slot.ray_param) if barrier & 1 else float(layer.top_km)
    lower = leg.end_layer if leg.motion == DOWN else leg.start_layer
    return -math.inf if lower == AT_AN_END else float(layers[0, lower].top_km)
