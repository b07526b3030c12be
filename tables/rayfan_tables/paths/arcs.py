"""The ray between two waypoints, as Hermite quintics in path length s.

This is the interpolation along a ray of Comer (1984), Fig. 3a, with second derivatives added. The
first derivatives are his ray equations, Comer (1984), eq. 6 and Comer (1984), eq. 4:

    dr/ds = v q / r = cos i        dΔ/ds = v p / r² = sin i / r        dT/ds = 1 / v

Here i is the ray's angle from the upward vertical.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record
from rayfan_rays.compiled import inlined, unsigned
from rayfan_rays.layers import eta_s, gradient_per_s, radius_km, velocity_km_s
from rayfan_tables.paths.waypoints import LEVEL, TURNING, WaypointBatch

# Newton's method stops at a relative step this small, which leaves about its square as the error.
LAST_NEWTON_STEP = 2e-3

# The coefficients of x⁰ to x⁵, where x is the fraction of the arc's length
Quintic = tuple[float, float, float, float, float, float]
# The first and the second derivative by path length
Rates = tuple[float, float]


class LocalRay(NamedTuple):
    """A ray's direction at one point, and the medium there. i is measured from straight up."""

    cosine: float  # cos i
    sine: float  # sin i
    per_radius_km: float  # 1/r
    slowness_s_km: float
    log_gradient_per_km: float  # d(ln v)/dr


class Arc(NamedTuple):
    """The ray from one waypoint to the next, as polynomials in the fraction of its length."""

    length_km: float
    depth_km: Quintic
    distance_rad: Quintic
    time_s: Quintic


@inlined
def local_ray(layer: Record, ray_param: float, point: Record, direction: int) -> LocalRay:
    """Return the ray at a waypoint as seen from within `layer`, going in `direction`."""
    radius, velocity = radius_km(layer, point.depth_km), velocity_km_s(layer, point.depth_km)
    scale = 1 / (radius * velocity)
    per_radius, slowness = scale * velocity, scale * radius
    eta = eta_s(layer, point.depth_km)
    q = 0.0 if point.kind == TURNING else math.sqrt(max((eta - ray_param) * (eta + ray_param), 0.0))
    per_eta = velocity * per_radius
    log_gradient = -gradient_per_s(layer, point.depth_km) * slowness
    cosine, sine = direction * q * per_eta, ray_param * per_eta
    return LocalRay(cosine, sine, per_radius, slowness, log_gradient)


@inlined
def arc_from(batch: WaypointBatch, index: int, ray_param: float) -> Arc:
    """Return the arc that starts at waypoint `index`.

    Along an interface, and over less than a metre, the polynomials are linear.
    """
    start, end = batch.waypoints[unsigned(index)], batch.waypoints[unsigned(index + 1)]
    length = end.path_km - start.path_km
    if start.direction == LEVEL or length < 1e-3:
        return Arc(
            length,
            _linear(start.depth_km, end.depth_km),
            _linear(start.distance_rad, end.distance_rad),
            _linear(start.time_s, end.time_s),
        )
    layer = batch.layers[unsigned(start.wave), unsigned(start.layer)]
    here = local_ray(layer, ray_param, start, start.direction)
    there = local_ray(layer, ray_param, end, start.direction)
    return Arc(
        length,
        _quintic(start.depth_km, end.depth_km, _depth_rates(here), _depth_rates(there), length),
        _quintic(
            start.distance_rad, end.distance_rad, _delta_rates(here), _delta_rates(there), length
        ),
        _quintic(start.time_s, end.time_s, _time_rates(here), _time_rates(there), length),
    )


@inlined
def quintic_value(curve: Quintic, x: float) -> float:
    """Return a quintic's value at the fraction `x` of its arc."""
    return curve[0] + x * (
        curve[1] + x * (curve[2] + x * (curve[3] + x * (curve[4] + x * curve[5])))
    )


@inlined
def _quintic_slope(curve: Quintic, x: float) -> float:
    """Return a quintic's derivative by `x`."""
    return curve[1] + x * (
        2 * curve[2] + x * (3 * curve[3] + x * (4 * curve[4] + x * 5 * curve[5]))
    )


@inlined
def invert_quintic(curve: Quintic, value: float, end_value: float) -> float:
    """Return the fraction of its arc at which a monotonic quintic takes a value.

    `value` must come before `end_value`, the quintic's value at 1. The result is 0 if it comes
    before the start too. Newton's method is used, with bisection wherever a step leaves the
    bracket.
    """
    rise, whole = value - curve[0], end_value - curve[0]
    if not rise * whole > 0:
        return 0.0
    # A parabola gives the first guess, which is then good beside a turning point too.
    root = math.sqrt(max(curve[1] ** 2 + 4 * (whole - curve[1]) * rise, 0.0))
    x, low, high = min(2 * abs(rise) / (abs(curve[1]) + root), 1.0), 0.0, 1.0
    for _ in range(60):
        miss = quintic_value(curve, x) - value
        step = -miss / _quintic_slope(curve, x)
        if abs(step) <= LAST_NEWTON_STEP * x * (1 - x):
            return x + step
        low, high = (low, x) if miss * whole > 0 else (x, high)
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x


@inlined
def _depth_rates(ray: LocalRay) -> Rates:
    """Return the first two derivatives of depth by path length; Comer (1984), eq. 6."""
    return -ray.cosine, ray.sine**2 * (ray.log_gradient_per_km - ray.per_radius_km)


@inlined
def _delta_rates(ray: LocalRay) -> Rates:
    """Return the first two derivatives of the distance Δ by path length; Comer (1984), eq. 6."""
    rate = ray.sine * ray.per_radius_km
    return rate, rate * ray.cosine * (ray.log_gradient_per_km - 2 * ray.per_radius_km)


@inlined
def _time_rates(ray: LocalRay) -> Rates:
    """Return the first two derivatives of time by path length; Comer (1984), eq. 4."""
    return ray.slowness_s_km, -ray.slowness_s_km * ray.log_gradient_per_km * ray.cosine


@inlined
def _linear(start: float, end: float) -> Quintic:
    """Return the straight line between two values, as a quintic."""
    return start, end - start, 0.0, 0.0, 0.0, 0.0


@inlined
def _quintic(
    start: float, end: float, start_rates: Rates, end_rates: Rates, length_km: float
) -> Quintic:
    """Return the quintic that has these values, and first and second derivatives, at its ends."""
    half_square = 0.5 * length_km * length_km
    linear, square = start_rates[0] * length_km, start_rates[1] * half_square
    # What the start's parabola misses at the end: in value, slope and half the second derivative
    value = end - start - linear - square
    slope = end_rates[0] * length_km - linear - 2 * square
    half_second = end_rates[1] * half_square - square
    return (
        start,
        linear,
        square,
        10 * value - 4 * slope + half_second,
        7 * slope - 15 * value - 2 * half_second,
        6 * value - 3 * slope + half_second,
    )
