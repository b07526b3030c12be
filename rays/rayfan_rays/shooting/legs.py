"""Follow the legs of a ray code, layer by layer.

Whether a ray crosses, turns or is reflected is decided by comparing p with η = r/v at the layers'
ends, never by the integration, so that rounding cannot send it another way. A ray that has failed
passes unchanged through the functions that continue it.
"""

import math

import numpy as np

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.layers import eta_s, layer_at, radius_km
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.shooting.samples import SampleKind
from rayfan_rays.shooting.stepping import (
    NO_RAY,
    LegLayer,
    PartialRay,
    RaySetup,
    add_sample,
    enter_layer,
    glide_along,
    integrate_to,
    layer_of,
    no_ray,
    not_started,
)

# The equations are singular at the centre, so a vertical ray passes it by a tenth of a millimetre.
LEAST_TURNING_RAY_PARAM_S = 1e-8
LEAST_RADIUS_KM = 1e-5
# A ray parameter that was meant to equal an η may have been rounded on its way here.
ROUNDING = 1e-12

# `rayfan_rays.ray_codes.Leg` as a record
SHOOTING_LEG = np.dtype(
    [
        ("start_km", "f8"),  # NaN for the source
        ("end_km", "f8"),  # NaN for the receiver
        ("turning_top_km", "f8"),  # this and the next are `Leg.turning_depths_km`
        ("turning_bottom_km", "f8"),
        ("wave", "i8"),
        ("motion", "i8"),
        ("reflects_at_bottom", "?"),
    ],
    align=True,
)


def leg_records(ray_code: RayCode) -> Records:
    """Return the legs of a ray code as the `SHOOTING_LEG` records that `shoot_into` reads."""
    rows = []
    for leg in ray_code.legs:
        ends_km = (math.nan if depth is None else depth for depth in (leg.start_km, leg.end_km))
        rows.append(
            (*ends_km, *leg.turning_depths_km, leg.wave, leg.motion, leg.reflects_at_bottom)
        )
    return np.array(rows, SHOOTING_LEG)


@kernel
def shoot_into(
    samples: Records,
    layers: Records,
    legs: Records,
    ray_param_s_rad: float,
    source_depth_km: float,
    receiver_depth_km: float,
    step_km: float,
    glide_rad: float,
) -> int:
    """Trace one ray into a buffer of `SAMPLE` records, and return how many it has, or `NO_RAY`.

    A count above ``len(samples)`` means that only the first samples were kept: call again with that
    many. The arguments are those of `shoot`, but are not checked, nor are the depths of sources and
    receivers that the ray code serves.
    """
    glides, p = 0, ray_param_s_rad
    for leg in legs:
        glides += _glides(leg)
        if leg.motion == Motion.TURN.value:
            p = max(p, LEAST_TURNING_RAY_PARAM_S)
    setup, ray = RaySetup(samples, layers, p, step_km), not_started()
    deepest_km = layers[0, -1].bottom_km - LEAST_RADIUS_KM
    for index in range(len(legs)):
        leg = legs[index]
        start_km = min(source_depth_km, deepest_km) if math.isnan(leg.start_km) else leg.start_km
        end_km = min(receiver_depth_km, deepest_km) if math.isnan(leg.end_km) else leg.end_km
        if _glides(leg):
            ray = _glide(setup, ray, leg, index, glide_rad / glides)
        elif not _has_right_direction(leg, start_km, end_km):
            return NO_RAY
        elif leg.motion == Motion.TURN.value:
            ray = _turn(setup, ray, leg, index, start_km, end_km)
        elif leg.turning_bottom_km < math.inf and leg.motion == Motion.UP.value:
            ray = _rise(setup, ray, leg, index, start_km)
        elif leg.turning_bottom_km < math.inf:  # the other half of that arch, down from its apex
            ray = _travel(setup, ray, end_km, False)
        elif start_km != end_km:
            up = end_km < start_km
            first = LegLayer(index, leg.wave, layer_at(layers, start_km, up))
            ray = _travel(setup, _enter(setup, ray, first, start_km, up), end_km, up)
        if ray.n_samples == NO_RAY:
            return NO_RAY
    return add_sample(setup, ray, SampleKind.RECEIVER.value).n_samples if ray.n_samples else NO_RAY


@inlined
def _glides(leg: Record) -> bool:
    """Return whether a leg runs along an interface."""
    return bool(leg.motion == Motion.DIFFRACT.value or leg.motion == Motion.HEAD.value)


@inlined
def _has_right_direction(leg: Record, start_km: float, end_km: float) -> bool:
    """Return whether a leg UP starts below its end, and a leg DOWN above it.

    The two may be level, except on a leg up from the source or down to the receiver.
    """
    if leg.motion == Motion.UP.value:
        return start_km > end_km if math.isnan(leg.start_km) else start_km >= end_km
    if leg.motion == Motion.DOWN.value:
        return start_km < end_km if math.isnan(leg.end_km) else start_km <= end_km
    return True


@inlined
def _radial_param_s(layer: Record, p: float, depth_km: float, up: bool) -> float:
    """Return q = ±sqrt(η² - p²) of Comer (1984), eq. 9, or NaN where the ray cannot be."""
    eta = eta_s(layer, depth_km)
    if not (layer.v0 > 0 and p <= eta * (1 + ROUNDING)):
        return math.nan
    q = math.sqrt(max((eta - p) * (eta + p), 0.0))
    return q if up else -q


@compiled
def _enter(setup: RaySetup, ray: PartialRay, to: LegLayer, at_km: float, up: bool) -> PartialRay:
    """Take the ray into another leg or layer at the depth where it is, heading up or down."""
    layer = layer_of(setup, to)
    q = _radial_param_s(layer, setup.p, at_km, up)
    if ray.n_samples == NO_RAY or math.isnan(q):
        return no_ray(ray)
    return enter_layer(setup, ray, to, radius_km(layer, at_km), q)


@compiled
def _travel(setup: RaySetup, ray: PartialRay, end_km: float, up: bool) -> PartialRay:
    """Continue the ray up or down through the layers to a depth, without turning."""
    while True:
        layer = layer_of(setup, ray.where)
        stop_km = max(layer.top_km, end_km) if up else min(layer.bottom_km, end_km)
        q = _radial_param_s(layer, setup.p, stop_km, up)
        if ray.n_samples == NO_RAY or math.isnan(q):
            return no_ray(ray)
        ray = integrate_to(setup, ray, radius_km(layer, stop_km), q)
        if stop_km == end_km:
            return ray
        leg, wave, index = ray.where
        ray = _enter(setup, ray, LegLayer(leg, wave, index - 1 if up else index + 1), stop_km, up)


@inlined
def _to_turning_point(setup: RaySetup, ray: PartialRay, turning: LegLayer, up: bool) -> PartialRay:
    """Continue the ray up or down to where it turns, in the layer `turning`, and sample it."""
    if ray.where.layer != turning.layer:
        layer = layer_of(setup, turning)
        entry_km = layer.bottom_km if up else layer.top_km
        ray = _enter(setup, _travel(setup, ray, entry_km, up), turning, entry_km, up)
    if ray.n_samples != NO_RAY:
        ray = integrate_to(setup, ray, math.nan, 0.0)
    return ray if ray.n_samples == NO_RAY else add_sample(setup, ray, SampleKind.TURNING.value)


@inlined
def _deepest_layer(setup: RaySetup, wave: int, first: int) -> int:
    """Return the layer, from `first` down, in which a ray turns or at whose bottom it stops."""
    layers, index = setup.layers[wave], first
    while index + 1 < len(layers):
        if setup.p >= min(layers[index].bottom_eta_s, layers[index + 1].top_eta_s):
            break
        index += 1
    return index


@inlined
def _may_bottom_in(setup: RaySetup, leg: Record, index: int) -> bool:
    """Return whether a ray that bottoms in layer `index` does so within a leg's turning depths."""
    layer = setup.layers[leg.wave, index]
    inside = leg.turning_top_km < layer.bottom_km <= leg.turning_bottom_km
    at_top = layer.bottom_km == leg.turning_top_km
    if setup.p >= layer.bottom_eta_s:  # refracted within the layer, else reflected from its bottom
        return bool(inside or (at_top and setup.p == layer.bottom_eta_s))
    below = setup.layers[leg.wave, index + 1]
    if at_top:
        return bool(setup.p == below.top_eta_s)  # it grazes the top of the range from below
    at_bottom = layer.bottom_km == leg.turning_bottom_km
    return bool(inside and below.v0 > 0 and (leg.reflects_at_bottom or not at_bottom))


@compiled
def _turn(
    setup: RaySetup, ray: PartialRay, leg: Record, index: int, start_km: float, end_km: float
) -> PartialRay:
    """Follow TURN leg number `index` down to where it is refracted or totally reflected, and up."""
    first = layer_at(setup.layers, start_km, False)
    deepest = LegLayer(index, leg.wave, _deepest_layer(setup, leg.wave, first))
    layer = layer_of(setup, deepest)
    if end_km > layer.bottom_km or not _may_bottom_in(setup, leg, deepest.layer):
        return no_ray(ray)
    ray = _enter(setup, ray, LegLayer(index, leg.wave, first), start_km, False)
    if setup.p >= layer.bottom_eta_s:
        return _travel(setup, _to_turning_point(setup, ray, deepest, False), end_km, True)
    # Total reflection from the layer's bottom
    if end_km == layer.bottom_km:
        return no_ray(ray)
    ray = _travel(setup, ray, layer.bottom_km, False)
    return _travel(setup, _enter(setup, ray, deepest, layer.bottom_km, True), end_km, True)


@compiled
def _rise(setup: RaySetup, ray: PartialRay, leg: Record, index: int, start_km: float) -> PartialRay:
    """Follow the rising half of an arch, leg number `index`, to where it is refracted back down."""
    first = apex = layer_at(setup.layers, start_km, True)
    while apex > 0 and setup.p < setup.layers[leg.wave, apex].top_eta_s:
        apex -= 1
    if not leg.turning_top_km <= setup.layers[leg.wave, apex].top_km < leg.turning_bottom_km:
        return no_ray(ray)
    ray = _enter(setup, ray, LegLayer(index, leg.wave, first), start_km, True)
    return _to_turning_point(setup, ray, LegLayer(index, leg.wave, apex), True)


@compiled
def _glide(setup: RaySetup, ray: PartialRay, leg: Record, index: int, arc_rad: float) -> PartialRay:
    """Follow DIFFRACT or HEAD leg number `index`, which exists only if p is the η beside it."""
    above = leg.motion == Motion.DIFFRACT.value
    where = LegLayer(index, leg.wave, layer_at(setup.layers, leg.start_km, above))
    layer = layer_of(setup, where)
    if layer.v0 == 0 or abs(eta_s(layer, leg.start_km) - setup.p) > 1e-9 * setup.p:
        return no_ray(ray)
    return glide_along(setup, ray, where, radius_km(layer, leg.start_km), arc_rad)
