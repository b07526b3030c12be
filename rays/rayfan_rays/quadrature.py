"""Gauss-Legendre points for the ray integrals within one layer.

Every ray integral has the form ∫ f dr / q, with q = sqrt(η² - p²). The clearance g = r - p v
vanishes where q does, and with w = sqrt(g) as the variable the turning point is a regular point.
Only the part of a layer where g > 0 counts, so a sum over layers stops at the turning point.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.layers import (
    eta_s,
    gradient_below_top_per_s,
    radius_km,
    velocity_below_top_km_s,
    velocity_km_s,
)

# (position, weight) on [0, 1]. Three points reach 1e-8 where r and v change by 5 % at most.
GAUSS_RULE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
GREATEST_CHANGE = 0.05
# Of the clearance, below its chord. Only rounding goes further, where a ray grazes a minimum of η.
GREATEST_SAG = 0.9


class Level(NamedTuple):
    radius_km: float
    clearance_km: float


class Piece(NamedTuple):
    """A stretch that one Gauss rule covers. The roots are w at its ends."""

    top_radius_km: float
    thickness_km: float
    top_root: float
    bottom_root: float


class Point(NamedTuple):
    radius_km: float
    velocity_km_s: float
    vertical_squared_km2: float  # (q v)²
    measure: float  # the point's share of dr / (q r v²)


@inlined
def level_at(layer: Record, ray_param: float, depth_km: float) -> Level:
    # Taken from η, so that a ray one bit below a node's η does pass that node.
    clearance_km = velocity_km_s(layer, depth_km) * (eta_s(layer, depth_km) - ray_param)
    return Level(radius_km(layer, depth_km), clearance_km)


@inlined
def is_open(top: Level, bottom: Level) -> bool:
    """Whether the ray exists anywhere between two levels of a layer."""
    return top.radius_km > bottom.radius_km and max(top.clearance_km, bottom.clearance_km) > 0


@inlined
def next_piece(layer: Record, ray_param: float, top: Level, end: Level) -> tuple[Piece, Level]:
    """The first piece on the way from `top` down to `end`, and the level below it."""
    thickness_km = top.radius_km - end.radius_km
    longest_km = GREATEST_CHANGE * top.radius_km
    bottom = end
    is_plain = top.clearance_km > 0 and not _is_curved(layer)
    if not is_plain or thickness_km > longest_km or _is_steep(layer, top, end):
        top, bottom = _short_stretch(layer, ray_param, top, end)
        thickness_km = top.radius_km - bottom.radius_km
    if bottom.clearance_km < 0:
        thickness_km *= _turning_share(layer, ray_param, top, bottom)
    top_root, bottom_root = math.sqrt(top.clearance_km), math.sqrt(max(bottom.clearance_km, 0.0))
    return Piece(top.radius_km, thickness_km, top_root, bottom_root), bottom


@inlined
def gauss_point(
    layer: Record, ray_param: float, piece: Piece, position: float, weight: float
) -> Point:
    scale = piece.thickness_km / (piece.top_root + piece.bottom_root)
    root = piece.top_root + position * (piece.bottom_root - piece.top_root)
    below_top_km = scale * position * (piece.top_root + root)
    radius = piece.top_radius_km - below_top_km
    velocity = _velocity(layer, radius)
    clearance_km = root * root
    if _is_curved(layer):
        bend_km = _bend_km(layer, ray_param, piece.top_radius_km, piece.thickness_km, below_top_km)
        clearance_km += max(bend_km, -GREATEST_SAG * clearance_km)
        weight *= root / math.sqrt(clearance_km)
    total_km = radius + ray_param * velocity
    measure = 2 * scale * weight / (radius * velocity * math.sqrt(total_km))
    return Point(radius, velocity, clearance_km * total_km, measure)


# Differentiating in p gives ∫ vⁿ r dr / (v³ q³), which diverges at a turning point. By parts it is
#     -[ψ/q] + ∫ (dψ/dr) dr / q,    ψ = vⁿ / a,    a = v - r dv/dr = v² dη/dr,
# with no end term where the ray turns. n is 1 for ∂Δ/∂p, and 2 for (∂s/∂p) / p. Where η is nearly
# constant that form fails, but then q hardly changes and the plain one serves.


@inlined
def goes_by_parts(layer: Record, piece: Piece) -> bool:
    bottom_radius_km = piece.top_radius_km - piece.thickness_km
    return _clearance_varies(piece.top_root**2, piece.bottom_root**2) or _is_steady(
        layer, piece.top_radius_km, bottom_radius_km
    )


@inlined
def slope_end_terms(layer: Record, ray_param: float, piece: Piece, power: int) -> float:
    bottom_radius_km = piece.top_radius_km - piece.thickness_km
    bottom = _end_term(layer, ray_param, bottom_radius_km, piece.bottom_root, power)
    return bottom - _end_term(layer, ray_param, piece.top_radius_km, piece.top_root, power)


@inlined
def slope_integrand(layer: Record, point: Point, by_parts: bool, power: int) -> float:
    radius, velocity = point.radius_km, point.velocity_km_s
    common = point.measure * radius * velocity * (velocity * velocity if power == 2 else velocity)
    if not by_parts:
        return common * radius / point.vertical_squared_km2
    x = layer.top_radius_km - radius
    rise = _eta_rise(layer, radius)
    curvature = 2 * layer.v2 + 6 * layer.v3 * x
    change = velocity * radius * curvature - power * _gradient(layer, radius) * rise
    return float(common * change / (rise * rise))


@inlined
def _end_term(layer: Record, ray_param: float, radius: float, root: float, power: int) -> float:
    if root == 0:
        return 0.0
    velocity = _velocity(layer, radius)
    vertical_km = root * math.sqrt(radius + ray_param * velocity)
    numerator = velocity * (velocity * velocity if power == 2 else velocity)
    return numerator / (_eta_rise(layer, radius) * vertical_km)


@inlined
def _velocity(layer: Record, radius: float) -> float:
    return velocity_below_top_km_s(layer, layer.top_radius_km - radius)


@inlined
def _gradient(layer: Record, radius: float) -> float:
    """dv/d(depth)."""
    return gradient_below_top_per_s(layer, layer.top_radius_km - radius)


@inlined
def _eta_rise(layer: Record, radius: float) -> float:
    """a = v² dη/dr."""
    return _velocity(layer, radius) + radius * _gradient(layer, radius)


@inlined
def _is_curved(layer: Record) -> bool:
    return bool(layer.v2 != 0 or layer.v3 != 0)


@inlined
def _is_steep(layer: Record, top: Level, bottom: Level) -> bool:
    velocity = _velocity(layer, top.radius_km)
    return abs(_velocity(layer, bottom.radius_km) - velocity) > GREATEST_CHANGE * velocity


@inlined
def _is_steady(layer: Record, top_radius_km: float, bottom_radius_km: float) -> bool:
    rise = _eta_rise(layer, top_radius_km)
    change = 0.0
    if _is_curved(layer):  # else a is constant; here it may swing between ends that agree
        bottom = _eta_rise(layer, bottom_radius_km)
        middle = _eta_rise(layer, 0.5 * (top_radius_km + bottom_radius_km))
        change = abs(bottom - rise) + 4 * abs(2 * middle - rise - bottom)
    return bool(abs(rise) > 1e-3 * layer.v0 and change < GREATEST_CHANGE * abs(rise))


@inlined
def _clearance_varies(top_km: float, bottom_km: float) -> bool:
    return min(top_km, bottom_km) < (1 - 2 * GREATEST_CHANGE) * max(top_km, bottom_km)


@inlined
def _bend_km(
    layer: Record, ray_param: float, top_radius_km: float, thickness_km: float, x: float
) -> float:
    """The clearance less its chord, x km below the top of a stretch."""
    start_km = layer.top_radius_km - top_radius_km
    second_difference = layer.v2 + layer.v3 * (3 * start_km + thickness_km + x)
    return float(ray_param * x * (thickness_km - x) * second_difference)


@compiled
def _short_stretch(layer: Record, ray_param: float, top: Level, end: Level) -> tuple[Level, Level]:
    """The ends of the first stretch below `top` that is open and that one Gauss rule can cover."""
    if top.clearance_km <= 0:  # η grows with depth here, and the ray exists only lower down
        share = _turning_share(layer, ray_param, top, end)
        top = Level(top.radius_km - share * (top.radius_km - end.radius_km), 0.0)
    bottom = end
    step_km = top.radius_km - end.radius_km
    while step_km > 1e-9 * top.radius_km and _is_too_long(layer, top, bottom):
        step_km = min(0.5 * step_km, 0.99 * GREATEST_CHANGE * top.radius_km)
        radius = top.radius_km - step_km
        bottom = Level(radius, radius - ray_param * _velocity(layer, radius))
    if max(top.clearance_km, bottom.clearance_km) <= 0:  # rounding, at an extremum of η
        bottom = end
    return top, bottom


@inlined
def _is_too_long(layer: Record, top: Level, bottom: Level) -> bool:
    if bottom.radius_km < (1 - GREATEST_CHANGE) * top.radius_km or _is_steep(layer, top, bottom):
        return True
    # The chord's error is hardest to integrate where the ray nearly turns, but does not.
    least_km = min(top.clearance_km, bottom.clearance_km)
    most_km = max(top.clearance_km, bottom.clearance_km)
    if _is_curved(layer) and 1e-10 * most_km < least_km < 0.25 * most_km:
        return True
    return (
        _is_curved(layer)
        and (_clearance_varies(top.clearance_km, bottom.clearance_km) or _sags(layer, top, bottom))
        and not _is_steady(layer, top.radius_km, bottom.radius_km)
    )


@inlined
def _sags(layer: Record, top: Level, bottom: Level) -> bool:
    """Whether the clearance strays from its chord by more than a small share of itself."""
    thickness_km, ray_param = top.radius_km - bottom.radius_km, layer.top_eta_s
    first_km = _bend_km(layer, ray_param, top.radius_km, thickness_km, 0.3 * thickness_km)
    second_km = _bend_km(layer, ray_param, top.radius_km, thickness_km, 0.7 * thickness_km)
    return max(abs(first_km), abs(second_km)) > 0.05 * GREATEST_CHANGE * top.clearance_km


@inlined
def _turning_share(layer: Record, ray_param: float, top: Level, bottom: Level) -> float:
    """How far from top to bottom the clearance is 0."""
    share = top.clearance_km / (top.clearance_km - bottom.clearance_km)
    if _is_curved(layer) and 0 < share < 1:
        return _curved_turning_share(layer, ray_param, top, bottom)
    return share


@compiled
def _curved_turning_share(layer: Record, ray_param: float, top: Level, bottom: Level) -> float:
    """Newton's method, kept inside the bracket."""
    thickness_km = top.radius_km - bottom.radius_km
    fall_km = top.clearance_km - bottom.clearance_km
    share, low, high = top.clearance_km / fall_km, 0.0, 1.0
    for _ in range(80):
        x = share * thickness_km
        bend_km = _bend_km(layer, ray_param, top.radius_km, thickness_km, x)
        clearance_km = top.clearance_km - share * fall_km + bend_km
        rate_km = thickness_km * (1 + ray_param * _gradient(layer, top.radius_km - x))
        step = clearance_km / rate_km
        if abs(step) <= 1e-14 * share:
            break
        low, high = (share, high) if clearance_km * fall_km > 0 else (low, share)
        share = share + step if low < share + step < high else 0.5 * (low + high)
    return share


@inlined
def turning_depth_km(layer: Record, ray_param: float) -> float:
    """Where a ray that turns in this layer does so."""
    top = level_at(layer, ray_param, layer.top_km)
    share = _turning_share(layer, ray_param, top, level_at(layer, ray_param, layer.bottom_km))
    return float(layer.top_km + share * (layer.bottom_km - layer.top_km))
