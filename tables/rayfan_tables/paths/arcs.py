"""The ray between two waypoints: Hermite quintics in path length, with rates from Comer's (6)."""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record
from rayfan_rays.compiled import inlined, unsigned
from rayfan_rays.layers import eta_s, gradient_per_s, radius_km, velocity_km_s
from rayfan_tables.paths.tracks import LEVEL, TURNING, Tracks

# Newton's method leaves about the square of its last step, or less.
LAST_STEP = 2e-3

# Coefficients from the constant up, in the share of the way along the arc
Quintic = tuple[float, float, float, float, float, float]


class Bearing(NamedTuple):
    """A ray at one end of an arc; i is its angle from the upward vertical."""

    cosine: float
    sine: float
    per_radius_km: float
    slowness_s_km: float
    growth_per_km: float  # d(ln v)/dr


class Arc(NamedTuple):
    length_km: float
    depth_km: Quintic
    distance_rad: Quintic
    time_s: Quintic


@inlined
def bearing_at(layer: Record, ray_param: float, point: Record, direction: int) -> Bearing:
    radius, velocity = radius_km(layer, point.depth_km), velocity_km_s(layer, point.depth_km)
    scale = 1 / (radius * velocity)
    per_radius, slowness = scale * velocity, scale * radius
    eta = eta_s(layer, point.depth_km)
    q = 0.0 if point.kind == TURNING else math.sqrt(max((eta - ray_param) * (eta + ray_param), 0.0))
    per_eta = velocity * per_radius
    growth = -gradient_per_s(layer, point.depth_km) * slowness
    return Bearing(direction * q * per_eta, ray_param * per_eta, per_radius, slowness, growth)


@inlined
def arc_from(laid: Tracks, index: int, ray_param: float) -> Arc:
    """The arc that starts at a waypoint."""
    start, end = laid.waypoints[unsigned(index)], laid.waypoints[unsigned(index + 1)]
    length_km = end.path_km - start.path_km
    if start.direction == LEVEL or length_km < 1e-3:
        return Arc(
            length_km,
            _line(start.depth_km, end.depth_km),
            _line(start.distance_rad, end.distance_rad),
            _line(start.time_s, end.time_s),
        )
    layer = laid.layers[unsigned(start.wave), unsigned(start.layer)]
    here = bearing_at(layer, ray_param, start, start.direction)
    there = bearing_at(layer, ray_param, end, start.direction)
    return Arc(
        length_km,
        _quintic(start.depth_km, _sinking(here), end.depth_km, _sinking(there), length_km),
        _quintic(start.distance_rad, _advance(here), end.distance_rad, _advance(there), length_km),
        _quintic(start.time_s, _ageing(here), end.time_s, _ageing(there), length_km),
    )


@inlined
def value_at(curve: Quintic, x: float) -> float:
    return curve[0] + x * (
        curve[1] + x * (curve[2] + x * (curve[3] + x * (curve[4] + x * curve[5])))
    )


@inlined
def rate_at(curve: Quintic, x: float) -> float:
    return curve[1] + x * (
        2 * curve[2] + x * (3 * curve[3] + x * (4 * curve[4] + x * 5 * curve[5]))
    )


@inlined
def share_at(curve: Quintic, value: float, end_value: float) -> float:
    """Where a monotonic curve has a value that comes before its end; 0 if before its start too."""
    rise, whole = value - curve[0], end_value - curve[0]
    if not rise * whole > 0:
        return 0.0
    # A parabola gives the first guess, which is then good beside a turning point too.
    root = math.sqrt(max(curve[1] ** 2 + 4 * (whole - curve[1]) * rise, 0.0))
    x, low, high = min(2 * abs(rise) / (abs(curve[1]) + root), 1.0), 0.0, 1.0
    for _ in range(60):
        miss = value_at(curve, x) - value
        step = -miss / rate_at(curve, x)
        if abs(step) <= LAST_STEP * x * (1 - x):
            return x + step
        low, high = (low, x) if miss * whole > 0 else (x, high)
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x


# The first and second derivatives by path length of depth, distance and time


@inlined
def _sinking(ray: Bearing) -> tuple[float, float]:
    return -ray.cosine, ray.sine**2 * (ray.growth_per_km - ray.per_radius_km)


@inlined
def _advance(ray: Bearing) -> tuple[float, float]:
    rate = ray.sine * ray.per_radius_km
    return rate, rate * ray.cosine * (ray.growth_per_km - 2 * ray.per_radius_km)


@inlined
def _ageing(ray: Bearing) -> tuple[float, float]:
    return ray.slowness_s_km, -ray.slowness_s_km * ray.growth_per_km * ray.cosine


@inlined
def _line(start: float, end: float) -> Quintic:
    return start, end - start, 0.0, 0.0, 0.0, 0.0


@inlined
def _quintic(
    start: float,
    start_rates: tuple[float, float],
    end: float,
    end_rates: tuple[float, float],
    length_km: float,
) -> Quintic:
    half_square = 0.5 * length_km * length_km
    linear, square = start_rates[0] * length_km, start_rates[1] * half_square
    # What the start's parabola misses at the end: in value, slope and half the second derivative
    value = end - start - linear - square
    slope = end_rates[0] * length_km - linear - 2 * square
    bend = end_rates[1] * half_square - square
    return (
        start,
        linear,
        square,
        10 * value - 4 * slope + bend,
        7 * slope - 15 * value - 2 * bend,
        6 * value - 3 * slope + bend,
    )
