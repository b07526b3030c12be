"""Tian's propagator (12)-(15) along a track, from ∂Δ/∂p and the symmetries of a sphere.

Turning a ray about the centre gives another ray. In its plane that is the solution
(Q, P) = (u, -κ), with u = r cos i and κ = p² (dv/dr) / r - 1/v. The point source has
Q₁ = u u₀ ∂Δ/∂p, and their constant Wronskian, Tian's (28), gives P₁. Turning the plane itself gives
both solutions across it, Q = r sin Δ and r cos Δ.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.layers import curvature_per_km_s, radius_km, velocity_km_s
from rayfan_tables.cubics import hermite
from rayfan_tables.paths.arcs import Bearing, bearing_at
from rayfan_tables.paths.sampling import DEGREES, Points
from rayfan_tables.paths.tracks import BOUNCE, INCIDENT, LEVEL, RECEIVER, Tracks

# Below this sine at both ends, sin Δ / p is 0/0, and the ray has no plane to tell from another.
VERTICAL_SINE = 1e-6


class Propagator(NamedTuple):
    """Columns to be filled."""

    velocity_km_s: Floats
    ray_angle_deg: Floats
    q1_km2_s: Floats
    p1: Floats
    q2_km2_s: Floats
    p2: Floats
    q1_tilde: Floats
    p1_tilde_s_km2: Floats
    q2_tilde: Floats
    p2_tilde_s_km2: Floats


class Solution(NamedTuple):
    q: float
    p: float


class Launch(NamedTuple):
    """The ray at its source."""

    ray_param: float
    radius_km: float
    rotation: Solution
    rise_s_km2: float  # cos i / (r v)


class State(NamedTuple):
    """The ray at one end of an arc, or the rates by path length there."""

    heading: float  # Δ + i, which stays smooth past the centre
    point: Solution
    plane: Solution  # Tian's tilde


@kernel
def propagate(laid: Tracks, offsets: Integers, points: Points, columns: Propagator) -> None:
    """Fill the columns at the points that `sample_points` has written."""
    for track in laid.tracks:
        source, p = laid.waypoints[track.first], track.ray_param
        ray, arrival = _bearing(laid, p, source, source), laid.waypoints[track.last]
        rise = ray.cosine * ray.per_radius_km * ray.slowness_s_km
        launch = Launch(p, 1 / ray.per_radius_km, _rotation(ray, p), rise)
        is_vertical = max(ray.sine, _bearing(laid, p, arrival, arrival).sine) < VERTICAL_SINE
        at, mirror = offsets[track.ray], 1.0
        for index in range(track.first, track.last):
            if laid.waypoints[index].kind == BOUNCE:
                mirror = -mirror
            stop = at
            while stop < offsets[track.ray + 1] and points.arc[stop] == index:
                stop += 1
            if stop > at:
                _fill_arc(laid, launch, index, mirror * is_vertical, points, columns, at, stop)
            at = stop


@inlined
def _bearing(laid: Tracks, p: float, start: Record, point: Record) -> Bearing:
    return bearing_at(laid.layers[start.wave, start.layer], p, point, start.direction)


@inlined
def _rotation(ray: Bearing, p: float) -> Solution:
    return Solution(
        ray.cosine / ray.per_radius_km, ray.slowness_s_km - p * ray.sine * ray.growth_per_km
    )


@compiled
def _state(laid: Tracks, launch: Launch, start: Record, end: Record) -> tuple[State, State]:
    """The ray and its rates at `end`, which is either end of the arc that leaves `start`."""
    ray = _bearing(laid, launch.ray_param, start, end)
    rotation, first = _rotation(ray, launch.ray_param), launch.rotation
    slope = end.distance_slope if start.direction != LEVEL else math.nan
    if rotation.q == 0:  # ∂Δ/∂p is infinite here, and the waypoint has its finite part
        point = Solution(-first.q / rotation.p, first.q * rotation.p * slope)
    else:
        q = first.q * rotation.q * slope
        point = Solution(q, (first.q + rotation.p * q) / rotation.q)
    plane = Solution(
        (rotation.q - first.p * point.q) / first.q, (rotation.p - first.p * point.p) / first.q
    )
    bend = curvature_per_km_s(laid.layers[start.wave, start.layer], end.depth_km)
    focusing = ray.slowness_s_km * (
        bend * ray.slowness_s_km * ray.sine**2
        + ray.growth_per_km * ray.per_radius_km * ray.cosine**2
    )
    rates = State(  # Tian's (12)
        ray.sine * ray.growth_per_km,
        Solution(point.p / ray.slowness_s_km, -focusing * point.q),
        Solution(plane.p / ray.slowness_s_km, -focusing * plane.q),
    )
    return State(end.distance_rad + math.atan2(ray.sine, ray.cosine), point, plane), rates


@inlined
def _between(
    start: Solution,
    start_rate: Solution,
    end: Solution,
    end_rate: Solution,
    length: float,
    x: float,
) -> Solution:
    return Solution(
        hermite(start.q, start_rate.q * length, end.q, end_rate.q * length, x)[0],
        hermite(start.p, start_rate.p * length, end.p, end_rate.p * length, x)[0],
    )


@inlined
def _fill_arc(
    laid: Tracks,
    launch: Launch,
    index: int,
    mirror: float,
    points: Points,
    columns: Propagator,
    first: int,
    stop: int,
) -> None:
    """`mirror` is 0, but in a vertical ray it undoes Q₁'s change of sign at each bounce."""
    start, end = laid.waypoints[index], laid.waypoints[index + 1]
    layer, length = laid.layers[start.wave, start.layer], end.path_km - start.path_km
    here, here_rate = _state(laid, launch, start, start)
    there, there_rate = _state(laid, launch, start, end)
    for at in range(first, stop):
        x = (points.path_km[at] - start.path_km) / length if length > 0 else 0.0
        if points.point[at] == INCIDENT or points.point[at] == RECEIVER:
            x = 1.0
        distance_rad, depth_km = points.distance_deg[at] / DEGREES, points.depth_km[at]
        heading, _ = hermite(
            here.heading, here_rate.heading * length, there.heading, there_rate.heading * length, x
        )
        if start.direction == LEVEL:
            heading = distance_rad + math.pi / 2
        velocity = velocity_km_s(layer, depth_km)
        point = _between(here.point, here_rate.point, there.point, there_rate.point, length, x)
        plane = _between(here.plane, here_rate.plane, there.plane, there_rate.plane, length, x)
        columns.velocity_km_s[at] = velocity
        columns.ray_angle_deg[at] = min(max(180 - (heading - distance_rad) * DEGREES, 0.0), 180.0)
        columns.q1_km2_s[at], columns.p1[at] = point
        columns.q1_tilde[at], columns.p1_tilde_s_km2[at] = plane
        if mirror or math.isnan(point.q):
            point = Solution(mirror * point.q, mirror * point.p)
            plane = Solution(mirror * plane.q, mirror * plane.p)
        else:
            radius = radius_km(layer, depth_km)
            point, plane = _across(launch, radius, distance_rad, heading, velocity)
        columns.q2_km2_s[at], columns.p2[at] = point
        columns.q2_tilde[at], columns.p2_tilde_s_km2[at] = plane


@inlined
def _across(
    launch: Launch, radius: float, distance_rad: float, heading: float, velocity: float
) -> tuple[Solution, Solution]:
    scale = launch.radius_km / launch.ray_param
    point = Solution(scale * radius * math.sin(distance_rad), scale * math.sin(heading) / velocity)
    return point, Solution(
        radius * math.cos(distance_rad) / launch.radius_km - launch.rise_s_km2 * point.q,
        math.cos(heading) / (velocity * launch.radius_km) - launch.rise_s_km2 * point.p,
    )
