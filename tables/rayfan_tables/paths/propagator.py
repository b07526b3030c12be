"""The propagator of dynamic ray tracing along a path, without integrating its equations.

Q and P obey Tian et al. (2007), eq. 12 and, at interfaces, Tian et al. (2007), eq. 14. A point
source starts with Q = 0 and P = 1 (Tian et al. (2007), eq. 13), and a plane wave with Q̃ = 1 and
P̃ = 0 (Tian et al. (2007), eq. 15). In a sphere all four solutions follow from ∂Δ/∂p and from
symmetry, since rotating a ray about the centre gives another ray.

In the ray's plane, that rotation is the solution (Q, P) = (u, -κ), with u = r cos i and
κ = p² (dv/dr) / r - 1/v. The point source has Q₁ = u u₀ ∂Δ/∂p, where u₀ is u at the source. The
Wronskian of the two is constant, u P₁ + κ Q₁ = u₀, which gives P₁ (Tian et al. (2007), eq. 28). The
plane wave is a linear combination of the two.

Out of the plane, rotating the plane itself gives both solutions, Q = r sin Δ and Q = r cos Δ.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.layers import curvature_per_km_s, radius_km, velocity_km_s
from rayfan_tables.cubics import hermite
from rayfan_tables.paths.arcs import LocalRay, local_ray
from rayfan_tables.paths.sampling import DEGREES, PathPoints
from rayfan_tables.paths.waypoints import BOUNCE, INCIDENT, LEVEL, RECEIVER, WaypointBatch

# With sin i below this at both ends a ray counts as vertical. Then sin Δ / p is 0/0, and the
# solutions out of the ray's plane are taken from those in it.
VERTICAL_SINE = 1e-6


class Propagator(NamedTuple):
    """The columns that dynamic ray tracing adds to the points of paths.

    Axis 1 is across the ray in its plane, and axis 2 out of it. The columns with ``tilde`` are
    those of a plane wave, and the others of a point source.
    """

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


class QAndP(NamedTuple):
    """Q and P of one solution of dynamic ray tracing, along one axis across the ray."""

    q: float
    p: float


class SourceValues(NamedTuple):
    """The values at a ray's source that the initial conditions need."""

    ray_param: float
    radius_km: float
    rotation: QAndP  # see `_rotation`
    rise_s_km2: float  # cos i / (r v)


class DynamicState(NamedTuple):
    """A ray's direction and its two solutions in its plane, or their derivatives by path length."""

    heading: float  # Δ + i in rad: the ray's direction, which stays smooth past the centre
    point: QAndP  # Q₁ and P₁, of a point source
    plane: QAndP  # Q̃₁ and P̃₁, of a plane wave


@kernel
def propagate(
    batch: WaypointBatch, offsets: Integers, points: PathPoints, columns: Propagator
) -> None:
    """Fill `columns` at the points that `sample_points` has written with their `arc`."""
    for path in batch.paths:
        start, end, p = batch.waypoints[path.first], batch.waypoints[path.last], path.ray_param
        ray = _ray_on_arc(batch, p, start, start)
        rise = ray.cosine * ray.per_radius_km * ray.slowness_s_km
        source = SourceValues(p, 1 / ray.per_radius_km, _rotation(ray, p), rise)
        is_vertical = max(ray.sine, _ray_on_arc(batch, p, end, end).sine) < VERTICAL_SINE
        at, sign = offsets[path.ray], 1.0
        for index in range(path.first, path.last):
            if batch.waypoints[index].kind == BOUNCE:
                sign = -sign
            stop = at
            while stop < offsets[path.ray + 1] and points.arc[stop] == index:
                stop += 1
            if stop > at:
                _fill_arc(batch, source, index, sign * is_vertical, points, columns, at, stop)
            at = stop


@inlined
def _ray_on_arc(batch: WaypointBatch, p: float, start: Record, point: Record) -> LocalRay:
    """Return the ray at the waypoint `point`, as seen from the arc that leaves `start`."""
    return local_ray(batch.layers[start.wave, start.layer], p, point, start.direction)


@inlined
def _rotation(ray: LocalRay, p: float) -> QAndP:
    """Return the solution (u, -κ) that is the ray rotated about the centre, in its own plane."""
    return QAndP(
        ray.cosine / ray.per_radius_km, ray.slowness_s_km - p * ray.sine * ray.log_gradient_per_km
    )


@compiled
def _state(
    batch: WaypointBatch, source: SourceValues, start: Record, end: Record
) -> tuple[DynamicState, DynamicState]:
    """Return the state and its derivatives by path length at the waypoint `end`.

    That is either end of the arc that leaves the waypoint `start`.
    """
    ray = _ray_on_arc(batch, source.ray_param, start, end)
    rotation, initial = _rotation(ray, source.ray_param), source.rotation
    slope = end.distance_slope if start.direction != LEVEL else math.nan
    if rotation.q == 0:  # ∂Δ/∂p is infinite here, and the waypoint has its finite part
        point = QAndP(-initial.q / rotation.p, initial.q * rotation.p * slope)
    else:
        q = initial.q * rotation.q * slope
        point = QAndP(q, (initial.q + rotation.p * q) / rotation.q)  # Tian et al. (2007), eq. 28
    plane_q = (rotation.q - initial.p * point.q) / initial.q
    plane = QAndP(plane_q, (rotation.p - initial.p * point.p) / initial.q)
    curvature = curvature_per_km_s(batch.layers[start.wave, start.layer], end.depth_km)
    focusing = ray.slowness_s_km * (
        curvature * ray.slowness_s_km * ray.sine**2
        + ray.log_gradient_per_km * ray.per_radius_km * ray.cosine**2
    )
    rates = DynamicState(  # Tian et al. (2007), eq. 12, with path length as the variable
        ray.sine * ray.log_gradient_per_km,
        QAndP(point.p / ray.slowness_s_km, -focusing * point.q),
        QAndP(plane.p / ray.slowness_s_km, -focusing * plane.q),
    )
    return DynamicState(end.distance_rad + math.atan2(ray.sine, ray.cosine), point, plane), rates


@inlined
def _interpolate(
    start: QAndP, start_rate: QAndP, end: QAndP, end_rate: QAndP, length: float, x: float
) -> QAndP:
    """Interpolate Q and P at the fraction `x` of an arc of `length` km, by Hermite cubics."""
    return QAndP(
        hermite(start.q, start_rate.q * length, end.q, end_rate.q * length, x)[0],
        hermite(start.p, start_rate.p * length, end.p, end_rate.p * length, x)[0],
    )


@inlined
def _fill_arc(
    batch: WaypointBatch,
    source: SourceValues,
    index: int,
    vertical_sign: float,
    points: PathPoints,
    columns: Propagator,
    first: int,
    stop: int,
) -> None:
    """Fill `columns` at points `first` to `stop`, which lie on the arc from waypoint `index`.

    `vertical_sign` is 0 unless the ray is vertical. Then Q₂ and P₂ are Q₁ and P₁ times this ±1,
    which undoes their change of sign at each bounce.
    """
    start, end = batch.waypoints[index], batch.waypoints[index + 1]
    layer, length = batch.layers[start.wave, start.layer], end.path_km - start.path_km
    here, here_rate = _state(batch, source, start, start)
    there, there_rate = _state(batch, source, start, end)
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
        point = _interpolate(here.point, here_rate.point, there.point, there_rate.point, length, x)
        plane = _interpolate(here.plane, here_rate.plane, there.plane, there_rate.plane, length, x)
        columns.velocity_km_s[at] = velocity
        columns.ray_angle_deg[at] = min(max(180 - (heading - distance_rad) * DEGREES, 0.0), 180.0)
        columns.q1_km2_s[at], columns.p1[at] = point
        columns.q1_tilde[at], columns.p1_tilde_s_km2[at] = plane
        if vertical_sign or math.isnan(point.q):
            point = QAndP(vertical_sign * point.q, vertical_sign * point.p)
            plane = QAndP(vertical_sign * plane.q, vertical_sign * plane.p)
        else:
            radius = radius_km(layer, depth_km)
            point, plane = _out_of_plane(source, radius, distance_rad, heading, velocity)
        columns.q2_km2_s[at], columns.p2[at] = point
        columns.q2_tilde[at], columns.p2_tilde_s_km2[at] = plane


@inlined
def _out_of_plane(
    source: SourceValues, radius: float, distance_rad: float, heading: float, velocity: float
) -> tuple[QAndP, QAndP]:
    """Return Q₂ and P₂ of a point source and of a plane wave, from r sin Δ and r cos Δ."""
    scale = source.radius_km / source.ray_param
    point = QAndP(scale * radius * math.sin(distance_rad), scale * math.sin(heading) / velocity)
    return point, QAndP(
        radius * math.cos(distance_rad) / source.radius_km - source.rise_s_km2 * point.q,
        math.cos(heading) / (velocity * source.radius_km) - source.rise_s_km2 * point.p,
    )
