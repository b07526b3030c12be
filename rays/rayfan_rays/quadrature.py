"""Gauss-Legendre quadrature of the ray integrals within one layer.

Every ray integral has the form ∫ f dr / q, with q = sqrt(η² - p²), which is singular where the ray
turns. The *clearance* g = r - p v = r (1 - sin i) vanishes there too, since (q v)² = g (r + p v),
and it is linear in r where v is. With u = sqrt(g) as the variable of integration the turning point
is a regular point. Only the part of a layer where g > 0 counts, so an integral stops at the turning
point. In a spline layer u is taken from the chord of g, and the weights make up the difference.

A caller takes the `Clearance` at two depths, gets one `GaussInterval` after another from
`next_gauss_interval` while `ray_exists_between` them, and sums over the `gauss_point` of each.

Differentiating by p gives ∫ vⁿ r dr / (v³ q³), with n = 1 for ∂Δ/∂p and n = 2 for (∂s/∂p) / p; n is
the argument `power`. That diverges at a turning point. Integrated by parts it is::

    -[ψ/q] + ∫ (dψ/dr) dr / q,    ψ = vⁿ / a,    a = v - r dv/dr = v² dη/dr,

with no end term where the ray turns. Where η is nearly constant this form fails, but then q hardly
changes and the plain one serves.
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
GREATEST_CHANGE = 0.05  # relative, across one Gauss interval
# The greatest fraction by which the clearance may lie below its chord. Only rounding takes it
# further, where a ray grazes a minimum of η.
GREATEST_SAG = 0.9


class Clearance(NamedTuple):
    """A radius, and the ray's clearance there: positive where the ray can be, 0 where it turns."""

    radius_km: float
    clearance_km: float  # g = r - p v


class GaussInterval(NamedTuple):
    """A range of radius within a layer, short enough for one three-point Gauss rule in u."""

    top_radius_km: float
    thickness_km: float
    top_u: float  # u = sqrt(g)
    bottom_u: float


class GaussPoint(NamedTuple):
    """The values at one Gauss point from which every ray integrand is formed."""

    radius_km: float
    velocity_km_s: float
    vertical_squared_km2: float  # (q v)²
    measure: float  # the point's weight in ∫ f dr / (q r v²)


@inlined
def clearance_at(layer: Record, ray_param: float, depth_km: float) -> Clearance:
    """Return the clearance g = r - p v of a ray at a depth in the layer."""
    # Taken from η, so that a ray one bit below a node's η does pass that node.
    clearance_km = velocity_km_s(layer, depth_km) * (eta_s(layer, depth_km) - ray_param)
    return Clearance(radius_km(layer, depth_km), clearance_km)


@inlined
def ray_exists_between(top: Clearance, bottom: Clearance) -> bool:
    """Return whether the ray exists anywhere between two radii of a layer."""
    return top.radius_km > bottom.radius_km and max(top.clearance_km, bottom.clearance_km) > 0


@inlined
def next_gauss_interval(
    layer: Record, ray_param: float, top: Clearance, end: Clearance
) -> tuple[GaussInterval, Clearance]:
    """Return the first Gauss interval on the way from `top` down to `end`, and the next `top`.

    The interval leaves out any part in which the ray does not exist.
    """
    thickness_km = top.radius_km - end.radius_km
    longest_km = GREATEST_CHANGE * top.radius_km
    bottom = end
    is_plain = top.clearance_km > 0 and not _is_curved(layer)
    if not is_plain or thickness_km > longest_km or _velocity_varies(layer, top, end):
        top, bottom = _shortened(layer, ray_param, top, end)
        thickness_km = top.radius_km - bottom.radius_km
    if bottom.clearance_km < 0:
        thickness_km *= _turning_share(layer, ray_param, top, bottom)
    top_u, bottom_u = math.sqrt(top.clearance_km), math.sqrt(max(bottom.clearance_km, 0.0))
    return GaussInterval(top.radius_km, thickness_km, top_u, bottom_u), bottom


@inlined
def gauss_point(
    layer: Record, ray_param: float, interval: GaussInterval, position: float, weight: float
) -> GaussPoint:
    """Return the point of an interval that has this position, from 0 to 1 in u, and this weight."""
    top_radius_km, thickness_km, top_u, bottom_u = interval
    scale = thickness_km / (top_u + bottom_u)
    u = top_u + position * (bottom_u - top_u)
    below_top_km = scale * position * (top_u + u)
    radius = top_radius_km - below_top_km
    velocity = _velocity(layer, radius)
    clearance_km = u * u  # on the chord between the interval's ends
    if _is_curved(layer):
        bend_km = _bend_km(layer, ray_param, top_radius_km, thickness_km, below_top_km)
        clearance_km += max(bend_km, -GREATEST_SAG * clearance_km)
        weight *= u / math.sqrt(clearance_km)
    total_km = radius + ray_param * velocity
    measure = 2 * scale * weight / (radius * velocity * math.sqrt(total_km))
    return GaussPoint(radius, velocity, clearance_km * total_km, measure)


@inlined
def integrates_by_parts(layer: Record, interval: GaussInterval) -> bool:
    """Return whether the derivatives by p are integrated by parts over this interval."""
    bottom_radius_km = interval.top_radius_km - interval.thickness_km
    varies = _clearance_varies(interval.top_u**2, interval.bottom_u**2)
    return varies or _eta_gradient_is_steady(layer, interval.top_radius_km, bottom_radius_km)


@inlined
def slope_end_terms(layer: Record, ray_param: float, interval: GaussInterval, power: int) -> float:
    """Return the end terms -[ψ/q] of a derivative by p that is integrated by parts."""
    bottom_radius_km = interval.top_radius_km - interval.thickness_km
    bottom = _end_term(layer, ray_param, bottom_radius_km, interval.bottom_u, power)
    return bottom - _end_term(layer, ray_param, interval.top_radius_km, interval.top_u, power)


@inlined
def slope_integrand(layer: Record, point: GaussPoint, by_parts: bool, power: int) -> float:
    """Return one Gauss point's term of ∂Δ/∂p if `power` is 1, or of (∂s/∂p) / p if it is 2."""
    radius, velocity = point.radius_km, point.velocity_km_s
    common = point.measure * radius * velocity * (velocity * velocity if power == 2 else velocity)
    if not by_parts:
        return common * radius / point.vertical_squared_km2
    x = layer.top_radius_km - radius
    a = _eta_gradient(layer, radius)
    curvature = 2 * layer.v2 + 6 * layer.v3 * x
    change = velocity * radius * curvature - power * _gradient(layer, radius) * a
    return float(common * change / (a * a))


@inlined
def _end_term(layer: Record, ray_param: float, radius: float, u: float, power: int) -> float:
    """Return ψ/q at one end of an interval, or 0 if the ray turns there."""
    if u == 0:
        return 0.0
    velocity = _velocity(layer, radius)
    vertical_km = u * math.sqrt(radius + ray_param * velocity)
    numerator = velocity * (velocity * velocity if power == 2 else velocity)
    return numerator / (_eta_gradient(layer, radius) * vertical_km)


@inlined
def _velocity(layer: Record, radius: float) -> float:
    """Return the velocity at a radius in km."""
    return velocity_below_top_km_s(layer, layer.top_radius_km - radius)


@inlined
def _gradient(layer: Record, radius: float) -> float:
    """Return dv/d(depth) at a radius in km."""
    return gradient_below_top_per_s(layer, layer.top_radius_km - radius)


@inlined
def _eta_gradient(layer: Record, radius: float) -> float:
    """Return a = v - r dv/dr, which is dη/dr times v²."""
    return _velocity(layer, radius) + radius * _gradient(layer, radius)


@inlined
def _is_curved(layer: Record) -> bool:
    """Return whether the layer's velocity is a spline's cubic, and not linear in depth."""
    return bool(layer.v2 != 0 or layer.v3 != 0)


@inlined
def _velocity_varies(layer: Record, top: Clearance, bottom: Clearance) -> bool:
    """Return whether v changes too much between two radii for one Gauss rule."""
    velocity = _velocity(layer, top.radius_km)
    return abs(_velocity(layer, bottom.radius_km) - velocity) > GREATEST_CHANGE * velocity


@inlined
def _eta_gradient_is_steady(layer: Record, top_radius_km: float, bottom_radius_km: float) -> bool:
    """Return whether a = v² dη/dr is nearly constant between two radii, and not near 0."""
    a = _eta_gradient(layer, top_radius_km)
    change = 0.0
    if _is_curved(layer):  # else a is constant. It may vary even between ends at which it agrees.
        bottom = _eta_gradient(layer, bottom_radius_km)
        middle = _eta_gradient(layer, 0.5 * (top_radius_km + bottom_radius_km))
        change = abs(bottom - a) + 4 * abs(2 * middle - a - bottom)
    return bool(abs(a) > 1e-3 * layer.v0 and change < GREATEST_CHANGE * abs(a))


@inlined
def _clearance_varies(top_km: float, bottom_km: float) -> bool:
    """Return whether two clearances differ too much for 1/q³ to be integrated as it stands."""
    return min(top_km, bottom_km) < (1 - 2 * GREATEST_CHANGE) * max(top_km, bottom_km)


@inlined
def _bend_km(
    layer: Record, ray_param: float, top_radius_km: float, thickness_km: float, x: float
) -> float:
    """Return the clearance less its chord, `x` km below the top of an interval."""
    start_km = layer.top_radius_km - top_radius_km
    second_difference = layer.v2 + layer.v3 * (3 * start_km + thickness_km + x)
    return float(ray_param * x * (thickness_km - x) * second_difference)


@compiled
def _shortened(
    layer: Record, ray_param: float, top: Clearance, end: Clearance
) -> tuple[Clearance, Clearance]:
    """Return the ends of the first range below `top` that has the ray and suits one Gauss rule."""
    if top.clearance_km <= 0:  # η grows with depth here, and the ray exists only lower down
        share = _turning_share(layer, ray_param, top, end)
        top = Clearance(top.radius_km - share * (top.radius_km - end.radius_km), 0.0)
    bottom = end
    step_km = top.radius_km - end.radius_km
    while step_km > 1e-9 * top.radius_km and _is_too_long(layer, top, bottom):
        step_km = min(0.5 * step_km, 0.99 * GREATEST_CHANGE * top.radius_km)
        radius = top.radius_km - step_km
        bottom = Clearance(radius, radius - ray_param * _velocity(layer, radius))
    if max(top.clearance_km, bottom.clearance_km) <= 0:  # rounding, at an extremum of η
        bottom = end
    return top, bottom


@inlined
def _is_too_long(layer: Record, top: Clearance, bottom: Clearance) -> bool:
    """Return whether one Gauss rule would be inaccurate between two radii."""
    radius_varies = bottom.radius_km < (1 - GREATEST_CHANGE) * top.radius_km
    if radius_varies or _velocity_varies(layer, top, bottom):
        return True
    if not _is_curved(layer):
        return False
    # The departure from the chord is hardest to integrate where the ray nearly turns, but does not.
    ends_km = top.clearance_km, bottom.clearance_km
    if 1e-10 * max(ends_km) < min(ends_km) < 0.25 * max(ends_km):
        return True
    needs_parts = _clearance_varies(*ends_km) or _clearance_bends(layer, top, bottom)
    return needs_parts and not _eta_gradient_is_steady(layer, top.radius_km, bottom.radius_km)


@inlined
def _clearance_bends(layer: Record, top: Clearance, bottom: Clearance) -> bool:
    """Return whether the clearance strays from its chord by more than a small part of itself."""
    thickness_km, ray_param = top.radius_km - bottom.radius_km, layer.top_eta_s
    first_km = _bend_km(layer, ray_param, top.radius_km, thickness_km, 0.3 * thickness_km)
    second_km = _bend_km(layer, ray_param, top.radius_km, thickness_km, 0.7 * thickness_km)
    return max(abs(first_km), abs(second_km)) > 0.05 * GREATEST_CHANGE * top.clearance_km


@inlined
def _turning_share(layer: Record, ray_param: float, top: Clearance, bottom: Clearance) -> float:
    """Return the fraction of the way from `top` to `bottom` at which the clearance is 0."""
    share = top.clearance_km / (top.clearance_km - bottom.clearance_km)
    if _is_curved(layer) and 0 < share < 1:
        return _newton_share(layer, ray_param, top, bottom)
    return share


@compiled
def _newton_share(layer: Record, ray_param: float, top: Clearance, bottom: Clearance) -> float:
    """Find `_turning_share` in a spline layer by Newton's method, safeguarded by bisection."""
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
    """Return the depth at which η = p, for a ray that turns in this layer."""
    top = clearance_at(layer, ray_param, layer.top_km)
    share = _turning_share(layer, ray_param, top, clearance_at(layer, ray_param, layer.bottom_km))
    return float(layer.top_km + share * (layer.bottom_km - layer.top_km))
