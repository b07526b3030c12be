"""The dynamic ray equations of Comer (1984) and Tian et al. (2007), in path length s.

A suffix `_di` is the derivative by take-off angle at fixed s. Where it stands alone, i is Tian's
angle between the ray and the upward vertical, so that cos i = dr/ds.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.layers import curvature_per_km_s, gradient_per_s, velocity_km_s


class Medium(NamedTuple):
    v: float
    dv_dr: float
    d2v_dr2: float


class Column(NamedTuple):
    """One solution of Tian (12): the offset Q and the slowness P of a neighbouring ray."""

    q: float
    p: float


class State(NamedTuple):
    """A point of a ray, or the rates d/ds there.

    Comer's Δ leaps by π as a ray passes the centre. We integrate the heading Δ + i instead, the
    ray's direction in its plane, which only the gradient turns. Δ follows as in his appendix.
    """

    s: float
    t: float
    r: float
    heading: float
    p: float
    q: float
    r_di: float
    heading_di: float
    p_di: float
    q_di: float
    in_plane: Column  # Q₁, P₁
    across: Column  # Q₂, P₂
    in_plane_tilde: Column
    across_tilde: Column


@inlined
def medium_at(layer: Record, r: float) -> Medium:
    depth_km = layer.top_km + (layer.top_radius_km - r)
    return Medium(
        velocity_km_s(layer, depth_km),
        -gradient_per_s(layer, depth_km),
        curvature_per_km_s(layer, depth_km),
    )


@inlined
def distance_rad(ray: State) -> float:
    return ray.heading - math.atan2(ray.p, ray.q)


@inlined
def distance_di(ray: State) -> float:
    return ray.heading_di - (ray.q * ray.p_di - ray.p * ray.q_di) / (ray.p**2 + ray.q**2)


@inlined
def launched(r: float, p: float, q: float) -> State:
    """Comer (8), Tian (13) and (15)."""
    point, plane = Column(0.0, 1.0), Column(1.0, 0.0)
    return State(0.0, 0.0, r, math.atan2(p, q), p, q, 0.0, -1.0, -q, p, point, point, plane, plane)


@inlined
def rates(ray: State, medium: Medium) -> State:
    """Comer (7), with the factor r_i that his dr_i/ds lacks, and Tian (12) times dφ/ds."""
    v, dv_dr, d2v_dr2 = medium
    per_v, per_r = 1 / v, 1 / ray.r
    cos_i, sin_i = v * ray.q * per_r, v * ray.p * per_r
    steepening = 1 - ray.r * per_v * dv_dr
    focusing_in_plane = (d2v_dr2 * sin_i**2 + dv_dr * per_r * cos_i**2) * per_v**2
    focusing_across = dv_dr * per_r * per_v**2
    return State(
        s=1.0,
        t=per_v,
        r=cos_i,
        heading=ray.p * dv_dr * per_r,
        p=0.0,
        q=steepening * per_v,
        r_di=(v * ray.q_di - cos_i * steepening * ray.r_di) * per_r,
        heading_di=(ray.p_di * dv_dr + ray.p * (d2v_dr2 - dv_dr * per_r) * ray.r_di) * per_r,
        p_di=0.0,
        q_di=-(2 * dv_dr * steepening + ray.r * d2v_dr2) * per_v**2 * ray.r_di,
        in_plane=_column_rates(ray.in_plane, v, focusing_in_plane),
        across=_column_rates(ray.across, v, focusing_across),
        in_plane_tilde=_column_rates(ray.in_plane_tilde, v, focusing_in_plane),
        across_tilde=_column_rates(ray.across_tilde, v, focusing_across),
    )


@inlined
def _column_rates(column: Column, v: float, focusing: float) -> Column:
    return Column(v * column.p, -focusing * column.q)


@inlined
def moved(ray: State, rate: State, step: float) -> State:
    """ray + step × rate."""
    return State(
        ray.s + step * rate.s,
        ray.t + step * rate.t,
        ray.r + step * rate.r,
        ray.heading + step * rate.heading,
        ray.p,
        ray.q + step * rate.q,
        ray.r_di + step * rate.r_di,
        ray.heading_di + step * rate.heading_di,
        ray.p_di,
        ray.q_di + step * rate.q_di,
        _column_moved(ray.in_plane, rate.in_plane, step),
        _column_moved(ray.across, rate.across, step),
        _column_moved(ray.in_plane_tilde, rate.in_plane_tilde, step),
        _column_moved(ray.across_tilde, rate.across_tilde, step),
    )


@inlined
def _column_moved(column: Column, rate: Column, step: float) -> Column:
    return Column(column.q + step * rate.q, column.p + step * rate.p)


@inlined
def runge_kutta(layer: Record, ray: State, first: State, step_km: float) -> State:
    """One fourth-order step, from a point whose rates are `first`."""
    second = _rates_in(layer, moved(ray, first, step_km / 2))
    third = _rates_in(layer, moved(ray, second, step_km / 2))
    fourth = _rates_in(layer, moved(ray, third, step_km))
    total = moved(moved(moved(first, second, 2.0), third, 2.0), fourth, 1.0)
    return moved(ray, total, step_km / 6)


@inlined
def _rates_in(layer: Record, ray: State) -> State:
    return rates(ray, medium_at(layer, ray.r))


@inlined
def corrected(ray: State, r: float, q: float, r_di: float) -> State:
    """The ray with values that are known better than they were integrated."""
    return State(ray.s, ray.t, r, ray.heading, ray.p, q, r_di, *ray[7:])


@inlined
def constrained(ray: State, medium: Medium) -> State:
    """Restore Comer (9), of which a ray that nears the centre magnifies any error as 1/r²."""
    eta = ray.r / medium.v
    deta_dr = (1 - eta * medium.dv_dr) / medium.v
    if deta_dr * medium.v < 0.5:
        return ray
    steep = abs(ray.q) > ray.p
    q = math.copysign(math.sqrt(eta**2 - ray.p**2), ray.q) if steep else ray.q
    return corrected(ray, ray.r, q, (q * ray.q_di + ray.p * ray.p_di) / (eta * deta_dr))


@compiled
def crossed(ray: State, before: Medium, after: Medium, q: float) -> State:
    """The ray as it leaves a boundary with a new q, whether it goes through, back or converts.

    Neighbouring rays reach the boundary r_i / ṙ sooner, and spend that path at the new rates: any
    y_i gains (ẏ⁺ - ẏ⁻) r_i / ṙ⁻. Comer (9) leaves this out. It acts at a mere kink in v too.
    """
    r, p = ray.r, ray.p
    old, new = rates(ray, before), rates(corrected(ray, r, q, ray.r_di), after)
    lead_km = ray.r_di / old.r
    refraction_di = ray.p_di * (1 / q - 1 / ray.q)
    turn = math.atan2(p, q) - math.atan2(p, ray.q) if q != ray.q else 0.0
    # The terms in Q of Tian (14)
    in_plane_after = (p / r) ** 2 * after.dv_dr - 1 / (r * after.v)
    in_plane_before = (p / r) ** 2 * before.dv_dr - 1 / (r * before.v)
    widening = new.r / old.r
    in_plane_kick = (in_plane_before - in_plane_after * widening) / new.r
    across_kick = (q - ray.q) / r**2
    return State(
        s=ray.s,
        t=ray.t,
        r=r,
        heading=ray.heading + turn,
        p=p,
        q=q,
        r_di=new.r * lead_km,
        heading_di=ray.heading_di + (new.heading - old.heading) * lead_km + refraction_di,
        p_di=ray.p_di,
        q_di=ray.q_di + (new.q - old.q) * lead_km - p * refraction_di,
        in_plane=_column_crossed(ray.in_plane, widening, in_plane_kick),
        across=_column_crossed(ray.across, 1.0, across_kick),
        in_plane_tilde=_column_crossed(ray.in_plane_tilde, widening, in_plane_kick),
        across_tilde=_column_crossed(ray.across_tilde, 1.0, across_kick),
    )


@inlined
def _column_crossed(column: Column, widening: float, kick: float) -> Column:
    return Column(column.q * widening, column.p / widening + kick * column.q)


@inlined
def glided(ray: State, angle_rad: float) -> State:
    """The ray further along an interface, and level with it. No ray tube follows it there."""
    nan, lost = math.nan, Column(math.nan, math.nan)
    s, t = ray.s + ray.r * angle_rad, ray.t + ray.p * angle_rad
    heading = distance_rad(ray) + angle_rad + math.pi / 2
    return State(s, t, ray.r, heading, ray.p, 0.0, nan, nan, nan, nan, lost, lost, lost, lost)
