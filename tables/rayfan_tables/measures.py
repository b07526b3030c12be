"""The measures of a ray that has been found: length, t*, ellipticity, caustics, greatest depth.

A leg goes down from its start to its lowest point and up to its end; either part may be empty. With
I the integral from the top of the model down to a depth, a leg therefore adds
2 I(lowest) - I(start) - I(end) to each sum.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.integrals import attenuation, mean_harmonic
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
    integrals_to_end,
    integrals_to_knot,
    position_in_fan,
)
from rayfan_tables.newton import refine_ray_param

# The measures of one ray: what is summed or counted along it from source to receiver
MEASURE = np.dtype(
    [
        ("ray_param", "f8"),  # in s/rad, refined by Newton's method
        ("length_km", "f8"),
        ("tstar_s", "f8"),
        ("distance_slope", "f8"),  # ∂Δ/∂p; infinite for a ray that glides
        # The ellipticity coefficients of `PathIntegrals`, with Δ counted from the source
        ("ellipticity_steady_s", "f8"),
        ("ellipticity_harmonic_s", "c16"),
        ("deepest_km", "f8"),
        ("caustics", "i8"),  # how many the ray touches in its own plane
    ]
)


class SolvedRays(NamedTuple):
    """The ends and ray parameters of rays that have been found, as read-only columns.

    A depth column of length 1 holds for all rays. `travelled_rad` is the distance along the ray,
    which exceeds π the long way round.
    """

    source_km: Floats
    receiver_km: Floats
    ray_param: Floats
    travelled_rad: Floats


class LegIntegrals(NamedTuple):
    """The integrals from the top of the model down to a leg's start, lowest point and end."""

    knots: LegKnots
    start: DepthIntegrals
    lowest: DepthIntegrals
    end: DepthIntegrals


@compiled
def _leg_integrals(
    fan: RayFan, leg: Record, source: RayEnd, receiver: RayEnd, position: FanPosition
) -> LegIntegrals:
    """Return the integrals down to the start, the lowest point and the end of one leg."""
    knots = leg_knots(fan, leg, position.gap, source, receiver)
    start = _down_to_leg_end(fan, leg.wave, leg.start_layer, knots.start_knot, source, position)
    end = _down_to_leg_end(fan, leg.wave, leg.end_layer, knots.end_knot, receiver, position)
    if leg.motion == TURN:
        lowest = integrals_to_knot(fan, leg.wave, knots.lowest_knot, position)
        return LegIntegrals(knots, start, lowest, end)
    return LegIntegrals(knots, start, end if leg.motion == DOWN else start, end)


@inlined
def _down_to_leg_end(
    fan: RayFan, wave: int, layer: int, knot: int, end: RayEnd, position: FanPosition
) -> DepthIntegrals:
    """Return the integrals down to where a leg starts or ends: at a knot, or at the ray's `end`."""
    if layer == AT_AN_END:
        return integrals_to_end(fan, end, position)
    return integrals_to_knot(fan, wave, knot, position)


@inlined
def _leg_distance_rad(sums: LegIntegrals) -> float:
    """Return the distance that a leg covers; 0 for one that glides along an interface."""
    start, lowest, end = (sums.start.tau_delta, sums.lowest.tau_delta, sums.end.tau_delta)
    return 2 * lowest.distance_rad - start.distance_rad - end.distance_rad


@compiled
def _glide_per_leg_rad(
    fan: RayFan,
    legs: Records,
    source: RayEnd,
    receiver: RayEnd,
    position: FanPosition,
    travelled_rad: float,
) -> float:
    """Return how far each diffracted or head-wave leg must run to bring the ray to its end."""
    gliding_legs = 0
    for leg in legs:
        travelled_rad -= _leg_distance_rad(_leg_integrals(fan, leg, source, receiver, position))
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
    """Write a `MEASURE` record for each of the `chosen` rays, which are all of one ray code.

    A ray parameter that was interpolated is first refined by Newton's method, which takes a few
    `ARRIVAL` records as `scratch`. `chosen` indexes both `rays` and `measures`.
    """
    for index in chosen:
        source, receiver = ends_of_ray(fan.layers, packed_code, rays, index)
        ray_param, travelled_rad = rays.ray_param[index], rays.travelled_rad[index]
        if fan.path_integrals.size:
            ray_param = refine_ray_param(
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
    """Write, by [ray, leg], the distance from the source at which each leg of the chosen rays ends.

    The ray parameters must be the refined ones of `measure_rays`.
    """
    legs = packed_code.legs
    for index in chosen:
        source, receiver = ends_of_ray(fan.layers, packed_code, rays, index)
        position = position_in_fan(fan, rays.ray_param[index])
        glide_rad = distance_rad = 0.0
        if packed_code.header[0].glide_ray_param > 0:
            travelled_rad = rays.travelled_rad[index]
            glide_rad = _glide_per_leg_rad(fan, legs, source, receiver, position, travelled_rad)
        for number, leg in enumerate(legs):
            distance_rad += _leg_distance_rad(_leg_integrals(fan, leg, source, receiver, position))
            distance_rad += glide_rad * (leg.motion >= DIFFRACT)
            leg_ends_rad[index, number] = distance_rad


@inlined
def ends_of_ray(
    layers: Records, packed_code: PackedRayCode, rays: SolvedRays, index: int
) -> tuple[RayEnd, RayEnd]:
    """Return the source and the receiver of ray number `index`, each placed in its layer."""
    source_km, receiver_km = value_at(rays.source_km, index), value_at(rays.receiver_km, index)
    return locate_ends(layers, packed_code.header[0], source_km, receiver_km)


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
    """Sum the measures of one ray leg by leg, into the `MEASURE` record `measure`.

    Returns
    -------
    distance_rad : float
        The distance that the ray covers. Only a gliding ray is made to cover `travelled_rad`.
    length_slope : float
        ∂s/∂p, the derivative of its length by the ray parameter.
    """
    layers, legs, position = fan.layers, packed_code.legs, position_in_fan(fan, ray_param)
    measure.ray_param, measure.deepest_km = ray_param, max(source.depth_km, receiver.depth_km)
    measure.length_km = measure.tstar_s = measure.distance_slope = 0.0
    measure.ellipticity_steady_s, measure.ellipticity_harmonic_s, measure.caustics = 0.0, 0j, 0
    glide_rad = distance_rad = length_slope = 0.0
    if packed_code.header[0].glide_ray_param > 0:
        glide_rad = _glide_per_leg_rad(fan, legs, source, receiver, position, travelled_rad)
    if not len(legs):
        _add_glide(measure, layers[0, 1], 0.0, 0.0, glide_rad)
        measure.tstar_s = math.nan  # a phase of fixed speed, such as 4kmps, is neither P nor S
    for leg in legs:
        if leg.motion >= DIFFRACT:
            is_above = leg.motion == DIFFRACT
            layer = layers[leg.wave, leg.start_layer - is_above]
            _add_glide(measure, layer, 1.0 * is_above, distance_rad, glide_rad)
            distance_rad += glide_rad
            continue
        sums = _leg_integrals(fan, leg, source, receiver, position)
        _add_leg(measure, sums, distance_rad)
        _add_focusing(measure, sums)
        measure.deepest_km = max(measure.deepest_km, _lowest_km(layers, leg, sums, position))
        distance_rad += _leg_distance_rad(sums)
        length_slope += 2 * sums.lowest.integrals.length_slope
        length_slope -= sums.start.integrals.length_slope + sums.end.integrals.length_slope
    measure.length_km = max(measure.length_km, 0.0)  # rounding, for a ray of under a millimetre
    return distance_rad, length_slope


@inlined
def _add_leg(measure: Record, sums: LegIntegrals, distance_rad: float) -> None:
    """Add the length, t* and ellipticity coefficients of a leg that starts at `distance_rad`."""
    start, lowest, end = (sums.start.integrals, sums.lowest.integrals, sums.end.integrals)
    measure.length_km += 2 * lowest.length_km - start.length_km - end.length_km
    measure.tstar_s += 2 * lowest.tstar_s - start.tstar_s - end.tstar_s
    measure.ellipticity_steady_s += (
        2 * lowest.ellipticity_steady_s - start.ellipticity_steady_s - end.ellipticity_steady_s
    )
    # The fan counts Δ downward from the top of the model. On the way down the ray's own Δ differs
    # from that by a constant; on the way up it runs the other way, hence the conjugate.
    offset_rad = distance_rad - sums.start.tau_delta.distance_rad
    down_s = lowest.ellipticity_harmonic_s - start.ellipticity_harmonic_s
    up_s = (lowest.ellipticity_harmonic_s - end.ellipticity_harmonic_s).conjugate()
    if down_s != 0:
        measure.ellipticity_harmonic_s += cmath.rect(1.0, 2 * offset_rad) * down_s
    if up_s != 0:
        mirror_rad = offset_rad + 2 * sums.lowest.tau_delta.distance_rad
        measure.ellipticity_harmonic_s += cmath.rect(1.0, 2 * mirror_rad) * up_s


@inlined
def _add_focusing(measure: Record, sums: LegIntegrals) -> None:
    """Add a leg's ∂Δ/∂p, and count the caustics on it.

    The ray tube's width in the ray's plane is proportional to q ∂Δ/∂p, so a caustic lies where
    ∂Δ/∂p passes 0. Along a ray ∂Δ/∂p only grows, except that it jumps from +∞ to -∞ at each turning
    point.
    """
    start, lowest, end = (sums.start.tau_delta, sums.lowest.tau_delta, sums.end.tau_delta)
    before = measure.distance_slope
    after = before + 2 * lowest.distance_slope - start.distance_slope - end.distance_slope
    if sums.knots.barrier & 1:
        measure.caustics += (before < 0) + (after > 0)
    else:
        measure.caustics += before < 0 < after
    measure.distance_slope = after


@inlined
def _add_glide(
    measure: Record, layer: Record, fraction: float, distance_rad: float, glide_rad: float
) -> None:
    """Add a leg that starts at `distance_rad` and runs along an interface for `glide_rad`.

    It runs along the top of `layer` if `fraction` is 0, and along the bottom if it is 1.
    """
    depth_km = layer.bottom_km if fraction else layer.top_km
    time_s = measure.ray_param * glide_rad
    steady_s = time_s * (layer.bottom_flattening if fraction else layer.top_flattening)
    measure.length_km += glide_rad * (layer.top_radius_km + layer.top_km - depth_km)
    measure.tstar_s += time_s * attenuation(layer, fraction)
    measure.ellipticity_steady_s += steady_s
    measure.ellipticity_harmonic_s += (
        steady_s * cmath.rect(1.0, 2 * distance_rad) * mean_harmonic(glide_rad)
    )
    measure.deepest_km = max(measure.deepest_km, depth_km)
    measure.distance_slope = math.inf


@inlined
def _lowest_km(layers: Records, leg: Record, sums: LegIntegrals, position: FanPosition) -> float:
    """Return the depth of a leg's lowest point, or -∞ where that is the source or the receiver."""
    barrier = sums.knots.barrier
    if leg.motion == TURN:
        layer = layers[leg.wave, barrier >> 1]
        return turning_depth_km(layer, position.ray_param) if barrier & 1 else float(layer.top_km)
    lower = leg.end_layer if leg.motion == DOWN else leg.start_layer
    return -math.inf if lower == AT_AN_END else float(layers[0, lower].top_km)
