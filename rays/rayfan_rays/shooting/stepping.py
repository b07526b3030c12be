"""Carry a ray through one layer, over one boundary or along one interface, and sample it.

Each such function takes the `PartialRay` so far and returns the longer one.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.layers import jumps_at_top, radius_km
from rayfan_rays.shooting.equations import (
    RayState,
    across_boundary,
    add_scaled,
    along_interface,
    distance_di,
    distance_rad,
    initial_state,
    local_velocity,
    rates,
    restore_constraint,
    runge_kutta,
    with_radial,
)
from rayfan_rays.shooting.samples import SampleKind

# Steps are measured in the length over which r changes by its own size, or the 1/v³ in
# Comer (1984), eq. 7 does.
LONGEST_STEP = 0.01
LONGEST_EULER_STEP = 1e-6  # the last step to a boundary or a turning point
SAME_PLACE_KM = 1e-7  # two samples that are closer along the ray are taken as one
# Only a ray that circles the planet at constant r/v takes so many steps in one layer.
MOST_STEPS = 1_000_000
NO_RAY = -1  # in place of a number of samples


class RaySetup(NamedTuple):
    """What stays the same while one ray is traced."""

    samples: Records  # the `SAMPLE` buffer to write to
    layers: Records
    p: float
    step_km: float  # between samples


class LegLayer(NamedTuple):
    """The numbers of the leg, the wave type and the layer in which a ray is."""

    leg: int
    wave: int
    layer: int


class PartialRay(NamedTuple):
    """A ray as far as it has been traced."""

    state: RayState
    where: LegLayer
    n_samples: int  # so far: 0 before the ray has started, `NO_RAY` once it has failed
    next_sample_km: float  # the path length at which the next sample is due


@inlined
def not_started() -> PartialRay:
    """Return a placeholder for a ray that has not left its source: it has no samples yet."""
    return PartialRay(initial_state(1.0, 0.0, 0.0), LegLayer(0, 0, 0), 0, 0.0)


@inlined
def no_ray(ray: PartialRay) -> PartialRay:
    """Mark a ray as one that does not exist."""
    return PartialRay(ray.state, ray.where, NO_RAY, 0.0)


@inlined
def layer_of(setup: RaySetup, where: LegLayer) -> Record:
    """Return the `LAYER` record of the layer and wave type in which a ray is."""
    return setup.layers[where.wave, where.layer]


@compiled
def add_sample(setup: RaySetup, ray: PartialRay, kind: int) -> PartialRay:
    """Write the ray's present values as its next sample, with the value of its `SampleKind`.

    Past the end of the buffer samples are only counted.
    """
    state, where = ray.state, ray.where
    if ray.n_samples < len(setup.samples):
        sample, layer = setup.samples[ray.n_samples], layer_of(setup, where)
        sample.path_km, sample.time_s = state.s, state.t
        sample.depth_km, sample.radius_km = _depth_km(layer, state.r), state.r
        sample.distance_rad, sample.radial_param_s = distance_rad(state), state.q
        sample.velocity_km_s = local_velocity(layer, state.r).v
        sample.radius_di_km, sample.distance_di = state.r_di, distance_di(state)
        sample.radial_param_di_s = state.q_di
        sample.q1_km2_s, sample.p1 = state.in_plane
        sample.q2_km2_s, sample.p2 = state.across
        sample.q1_tilde, sample.p1_tilde_s_km2 = state.in_plane_tilde
        sample.q2_tilde, sample.p2_tilde_s_km2 = state.across_tilde
        sample.leg, sample.wave, sample.layer = where
        sample.point = kind
    steps = math.floor((state.s + 2 * SAME_PLACE_KM) / setup.step_km) + 1
    return PartialRay(state, where, ray.n_samples + 1, steps * setup.step_km)


@inlined
def _depth_km(layer: Record, r: float) -> float:
    """Return the depth of a radius: exact at the layer's ends, however their radii were rounded."""
    if abs(r - layer.top_radius_km) < 1e-11:
        return float(layer.top_km)
    if abs(r - radius_km(layer, layer.bottom_km)) < 1e-11:
        return float(layer.bottom_km)
    return float(layer.top_km + (layer.top_radius_km - r))


@compiled
def enter_layer(
    setup: RaySetup, ray: PartialRay, where: LegLayer, r: float, q: float
) -> PartialRay:
    """Start the ray at radius r, or take it over the boundary there, to go on in `where` with q.

    At an interface it is sampled on both sides.
    """
    if ray.n_samples == 0:
        start = PartialRay(initial_state(r, setup.p, q), where, 0, 0.0)
        return add_sample(setup, start, SampleKind.SOURCE.value)
    before = local_velocity(layer_of(setup, ray.where), r)
    after = local_velocity(layer_of(setup, where), r)
    # A ray that is horizontal on a node has one-sided derivatives only; it keeps those that it has.
    state = ray.state if q == ray.state.q == 0 else across_boundary(ray.state, before, after, q)
    if not _is_interface(setup.layers, ray.where, where):
        return PartialRay(state, where, ray.n_samples, ray.next_sample_km)
    ray = add_sample(setup, ray, SampleKind.INCIDENT.value)
    return add_sample(setup, PartialRay(state, where, ray.n_samples, 0.0), SampleKind.LEAVING.value)


@inlined
def _is_interface(layers: Records, before: LegLayer, after: LegLayer) -> bool:
    """Return whether the ray starts a leg, is reflected, or meets a jump in vp, vs or density."""
    if before.leg != after.leg or before.layer == after.layer:
        return True
    return jumps_at_top(layers, max(before.layer, after.layer))


@compiled
def integrate_to(setup: RaySetup, ray: PartialRay, end_r: float, end_q: float) -> PartialRay:
    """Integrate the ray equations within a layer until r and q are `end_r` and `end_q`.

    For a turning point `end_r` is NaN and `end_q` is 0. The ray is sampled at each multiple of
    the step on the way.
    """
    layer = layer_of(setup, ray.where)
    stop = _stop_condition(layer, ray.state, end_r, end_q)
    bending_km = _bending_length_km(layer)
    state = ray.state
    for _ in range(MOST_STEPS):
        velocity = local_velocity(layer, state.r)
        if state.r < layer.top_radius_km / 2:  # only near the centre
            state = restore_constraint(state, velocity)
        rate = rates(state, velocity)
        remaining_km = _remaining_km(stop, state, rate)
        to_sample_km = ray.next_sample_km - state.s
        if to_sample_km < SAME_PLACE_KM < remaining_km:
            here = PartialRay(state, ray.where, ray.n_samples, 0.0)
            ray = add_sample(setup, here, SampleKind.STEP.value)
            to_sample_km = ray.next_sample_km - state.s
        scale_km = min(state.r, velocity.v / abs(3 * velocity.dv_dr), bending_km)
        sample_first = remaining_km > max(to_sample_km, SAME_PLACE_KM)
        if abs(remaining_km) < LONGEST_EULER_STEP * scale_km and not sample_first:
            state = add_scaled(state, rate, remaining_km)
            state = with_radial(state, state.r if math.isnan(end_r) else end_r, end_q, state.r_di)
            return PartialRay(state, ray.where, ray.n_samples, ray.next_sample_km)
        step_km = min(to_sample_km if sample_first else remaining_km, LONGEST_STEP * scale_km)
        state = runge_kutta(layer, state, rate, step_km)
    return no_ray(ray)


class StopCondition(NamedTuple):
    """The value of q or of r at which integration stops. Both are monotonic on the way there."""

    by_q: bool  # else by r
    value: float
    direction: float  # +1 if the quantity grows toward `value`, else -1
    rate: float  # the size of its d/ds there, NaN if unknown


@inlined
def _stop_condition(layer: Record, state: RayState, end_r: float, end_q: float) -> StopCondition:
    """Choose to stop by q or by r, whichever changes faster at the end.

    By r alone, a grazing ray could miss its boundary.
    """
    if math.isnan(end_r):  # q rises to 0 at a ray's deepest point, and falls to 0 at its apex
        return StopCondition(True, end_q, -1.0 if state.q > 0 else 1.0, math.nan)
    velocity = local_velocity(layer, end_r)
    rate = rates(with_radial(state, end_r, end_q, 0.0), velocity)
    if abs(rate.q * velocity.v) > abs(rate.r):
        return StopCondition(True, end_q, math.copysign(1.0, rate.q), abs(rate.q))
    return StopCondition(False, end_r, math.copysign(1.0, end_q), abs(rate.r))


@inlined
def _remaining_km(stop: StopCondition, state: RayState, rate: RayState) -> float:
    """Estimate the path length left before the stop by the trapezoid rule; negative beyond it."""
    value, here = (state.q, abs(rate.q)) if stop.by_q else (state.r, abs(rate.r))
    if value == stop.value:
        return 0.0
    there = here if math.isnan(stop.rate) else stop.rate
    return 2 * stop.direction * (stop.value - value) / (here + there)


@inlined
def _bending_length_km(layer: Record) -> float:
    """Return the length in which a spline's square or cubic term grows as large as v."""
    if layer.v2 == 0 and layer.v3 == 0:
        return math.inf
    by_square = math.sqrt(layer.v0 / abs(2 * layer.v2))
    return float(min(by_square, (layer.v0 / abs(6 * layer.v3)) ** (1 / 3)))


@compiled
def glide_along(
    setup: RaySetup, ray: PartialRay, where: LegLayer, r: float, angle_rad: float
) -> PartialRay:
    """Continue the ray along the interface at radius r, as a diffracted or head wave does."""
    if ray.n_samples == 0:
        start, kind = along_interface(initial_state(r, setup.p, 0.0), 0.0), SampleKind.SOURCE.value
    else:
        ray = add_sample(setup, ray, SampleKind.INCIDENT.value)
        start, kind = along_interface(ray.state, 0.0), SampleKind.LEAVING.value
    ray = add_sample(setup, PartialRay(start, where, ray.n_samples, 0.0), kind)
    end = along_interface(start, angle_rad)
    while ray.next_sample_km < end.s - SAME_PLACE_KM:
        state = along_interface(start, (ray.next_sample_km - start.s) / r)
        ray = add_sample(setup, PartialRay(state, where, ray.n_samples, 0.0), SampleKind.STEP.value)
    return PartialRay(end, where, ray.n_samples, ray.next_sample_km)
