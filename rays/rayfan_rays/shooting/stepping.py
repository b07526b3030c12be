"""Carry a ray through one layer, over one boundary or along one interface, and sample it."""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.layers import jumps_at_top, radius_km
from rayfan_rays.shooting.equations import (
    State,
    constrained,
    corrected,
    crossed,
    distance_di,
    distance_rad,
    glided,
    launched,
    medium_at,
    moved,
    rates,
    runge_kutta,
)
from rayfan_rays.shooting.samples import Point

# Steps are measured in the length over which r, or the 1/v³ of Comer (7), changes by its own size.
LONGEST_STEP = 0.01
LONGEST_EULER_STEP = 1e-6
SAME_PLACE_KM = 1e-7
# Only a ray that circles the planet at constant r/v takes so many steps in one layer.
MOST_STEPS = 1_000_000
NO_RAY = -1


class Shot(NamedTuple):
    """What stays the same along a ray."""

    samples: Records
    layers: Records
    p: float
    step_km: float


class Place(NamedTuple):
    leg: int
    wave: int
    layer: int


class Walk(NamedTuple):
    """How far a ray has come."""

    ray: State
    place: Place
    taken: int  # samples so far, or NO_RAY
    next_sample_km: float


@inlined
def unborn() -> Walk:
    return Walk(launched(1.0, 0.0, 0.0), Place(0, 0, 0), 0, 0.0)


@inlined
def lost(walk: Walk) -> Walk:
    return Walk(walk.ray, walk.place, NO_RAY, 0.0)


@inlined
def layer_of(shot: Shot, place: Place) -> Record:
    return shot.layers[place.wave, place.layer]


@inlined
def radial_param_s(eta_s: float, p: float) -> float:
    """|q|, Comer (9)."""
    return math.sqrt(max((eta_s - p) * (eta_s + p), 0.0))


@compiled
def sampled(shot: Shot, walk: Walk, point: int) -> Walk:
    """Keep the ray's present values. Past the end of the buffer they are only counted."""
    ray, place = walk.ray, walk.place
    if walk.taken < len(shot.samples):
        sample, layer = shot.samples[walk.taken], layer_of(shot, place)
        sample.path_km, sample.time_s = ray.s, ray.t
        sample.depth_km, sample.radius_km = _depth_km(layer, ray.r), ray.r
        sample.distance_rad, sample.radial_param_s = distance_rad(ray), ray.q
        sample.velocity_km_s = medium_at(layer, ray.r).v
        sample.radius_di_km, sample.distance_di = ray.r_di, distance_di(ray)
        sample.radial_param_di_s = ray.q_di
        sample.q1_km2_s, sample.p1 = ray.in_plane
        sample.q2_km2_s, sample.p2 = ray.across
        sample.q1_tilde, sample.p1_tilde_s_km2 = ray.in_plane_tilde
        sample.q2_tilde, sample.p2_tilde_s_km2 = ray.across_tilde
        sample.leg, sample.wave, sample.layer = place
        sample.point = point
    steps = math.floor((ray.s + 2 * SAME_PLACE_KM) / shot.step_km) + 1
    return Walk(ray, place, walk.taken + 1, steps * shot.step_km)


@inlined
def _depth_km(layer: Record, r: float) -> float:
    """Exact on the layer's ends, whatever the rounding of their radii."""
    if abs(r - layer.top_radius_km) < 1e-11:
        return float(layer.top_km)
    if abs(r - radius_km(layer, layer.bottom_km)) < 1e-11:
        return float(layer.bottom_km)
    return float(layer.top_km + (layer.top_radius_km - r))


@compiled
def entered(shot: Shot, walk: Walk, place: Place, r: float, q: float) -> Walk:
    """Start the ray at radius r, or take it over the boundary there, into `place`."""
    if walk.taken == 0:
        return sampled(shot, Walk(launched(r, shot.p, q), place, 0, 0.0), Point.SOURCE.value)
    before, after = medium_at(layer_of(shot, walk.place), r), medium_at(layer_of(shot, place), r)
    # A ray that is level on a node has one-sided derivatives only; it keeps those that it has.
    ray = walk.ray if q == walk.ray.q == 0 else crossed(walk.ray, before, after, q)
    if not _is_interface(shot.layers, walk.place, place):
        return Walk(ray, place, walk.taken, walk.next_sample_km)
    walk = sampled(shot, walk, Point.INCIDENT.value)
    return sampled(shot, Walk(ray, place, walk.taken, 0.0), Point.LEAVING.value)


@inlined
def _is_interface(layers: Records, before: Place, after: Place) -> bool:
    """Whether the ray starts a leg, is reflected, or meets a jump in vp, vs or density."""
    if before.leg != after.leg or before.layer == after.layer:
        return True
    return jumps_at_top(layers, max(before.layer, after.layer))


@compiled
def advanced(shot: Shot, walk: Walk, end_r: float, end_q: float) -> Walk:
    """Integrate within a layer to (`end_r`, `end_q`). The radius is NaN for a turning point."""
    layer = layer_of(shot, walk.place)
    goal = _goal(layer, walk.ray, end_r, end_q)
    bending_km = _bending_length_km(layer)
    ray = walk.ray
    for _ in range(MOST_STEPS):
        medium = medium_at(layer, ray.r)
        if ray.r < layer.top_radius_km / 2:
            ray = constrained(ray, medium)
        rate = rates(ray, medium)
        remaining_km = _remaining_km(goal, ray, rate)
        to_sample_km = walk.next_sample_km - ray.s
        if to_sample_km < SAME_PLACE_KM < remaining_km:
            walk = sampled(shot, Walk(ray, walk.place, walk.taken, 0.0), Point.STEP.value)
            to_sample_km = walk.next_sample_km - ray.s
        scale_km = min(ray.r, medium.v / abs(3 * medium.dv_dr), bending_km)
        sample_first = remaining_km > max(to_sample_km, SAME_PLACE_KM)
        if abs(remaining_km) < LONGEST_EULER_STEP * scale_km and not sample_first:
            ray = moved(ray, rate, remaining_km)
            ray = corrected(ray, ray.r if math.isnan(end_r) else end_r, end_q, ray.r_di)
            return Walk(ray, walk.place, walk.taken, walk.next_sample_km)
        step_km = min(to_sample_km if sample_first else remaining_km, LONGEST_STEP * scale_km)
        ray = runge_kutta(layer, ray, rate, step_km)
    return lost(walk)


class Goal(NamedTuple):
    """Where to stop: at a value of q or of r, both of which are monotonic on the way."""

    by_q: bool
    value: float
    direction: float
    rate: float  # its |d/ds| there, NaN if unknown


@inlined
def _goal(layer: Record, ray: State, end_r: float, end_q: float) -> Goal:
    """Stop by whichever changes faster. By r alone, a grazing ray could miss its boundary."""
    if math.isnan(end_r):
        return Goal(True, end_q, 1.0, math.nan)
    medium = medium_at(layer, end_r)
    rate = rates(corrected(ray, end_r, end_q, 0.0), medium)
    if abs(rate.q * medium.v) > abs(rate.r):
        return Goal(True, end_q, math.copysign(1.0, rate.q), abs(rate.q))
    return Goal(False, end_r, math.copysign(1.0, end_q), abs(rate.r))


@inlined
def _remaining_km(goal: Goal, ray: State, rate: State) -> float:
    """The path left to the goal by the trapezoid rule, negative beyond it."""
    value, here = (ray.q, abs(rate.q)) if goal.by_q else (ray.r, abs(rate.r))
    if value == goal.value:
        return 0.0
    there = here if math.isnan(goal.rate) else goal.rate
    return 2 * goal.direction * (goal.value - value) / (here + there)


@inlined
def _bending_length_km(layer: Record) -> float:
    """The length in which a spline's square or cubic term grows to the size of the velocity."""
    if layer.v2 == 0 and layer.v3 == 0:
        return math.inf
    by_square = math.sqrt(layer.v0 / abs(2 * layer.v2))
    return float(min(by_square, (layer.v0 / abs(6 * layer.v3)) ** (1 / 3)))


@compiled
def slid(shot: Shot, walk: Walk, place: Place, r: float, angle_rad: float) -> Walk:
    """Follow an interface, as a diffracted or head wave does."""
    if walk.taken == 0:
        start, point = glided(launched(r, shot.p, 0.0), 0.0), Point.SOURCE.value
    else:
        walk = sampled(shot, walk, Point.INCIDENT.value)
        start, point = glided(walk.ray, 0.0), Point.LEAVING.value
    walk = sampled(shot, Walk(start, place, walk.taken, 0.0), point)
    end = glided(start, angle_rad)
    while walk.next_sample_km < end.s - SAME_PLACE_KM:
        ray = glided(start, (walk.next_sample_km - start.s) / r)
        walk = sampled(shot, Walk(ray, place, walk.taken, 0.0), Point.STEP.value)
    return Walk(end, place, walk.taken, walk.next_sample_km)
