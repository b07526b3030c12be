"""The dynamic ray equations of Comer (1984) and Tian et al. (2007), in path length s.

The names are Comer's, with ``_di`` for his subscript i: the derivative by take-off angle at fixed
s. Where it stands alone, i is Tian's angle between the ray and the upward vertical, so that
cos i = dr/ds. Tian writes c for v, l for s and φ for Δ. Here q has a sign, and is negative going
down.

The code departs from the papers in three places, each explained where it does so:

- Comer (1984), eq. 7 lacks a factor r_i: see `rates`.
- Comer (1984), eq. 9 leaves out the jumps in r_i and Δ_i: see `across_boundary`.
- Tian et al. (2007), eq. 12 is singular at p = 0: see `rates`.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Record
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.layers import curvature_per_km_s, gradient_per_s, velocity_km_s


class LocalVelocity(NamedTuple):
    """The velocity in km/s at one radius, and its first two derivatives by radius."""

    v: float
    dv_dr: float
    d2v_dr2: float


class Paraxial(NamedTuple):
    """Q and P: the offset and the transverse slowness of a neighbouring (paraxial) ray.

    Each pair is one solution of Tian et al. (2007), eq. 12. For a point source P/Q is the second
    derivative of time across the ray: Tian et al. (2007), eq. 11.
    """

    q: float
    p: float


class RayState(NamedTuple):
    """The integrated variables at one point of a ray, or their rates d/ds there.

    Comer integrates Δ, which leaps by π as a ray passes the centre. The heading Δ + i takes its
    place: the ray's direction in its plane, which only the velocity gradient turns. Δ follows from
    it in `distance_rad`.
    """

    s: float  # path length in km
    t: float  # time in s
    r: float  # radius in km
    heading: float  # Δ + i in rad
    p: float  # ray parameter in s/rad
    q: float  # r times the upward slowness, in s
    r_di: float
    heading_di: float
    p_di: float
    q_di: float
    in_plane: Paraxial  # Q₁, P₁
    across: Paraxial  # Q₂, P₂
    in_plane_tilde: Paraxial  # the same for a plane wave
    across_tilde: Paraxial


@inlined
def local_velocity(layer: Record, r: float) -> LocalVelocity:
    """Return the velocity and its derivatives at a radius in the layer."""
    depth_km = layer.top_km + (layer.top_radius_km - r)
    return LocalVelocity(
        velocity_km_s(layer, depth_km),
        -gradient_per_s(layer, depth_km),
        curvature_per_km_s(layer, depth_km),
    )


@inlined
def distance_rad(ray: RayState) -> float:
    """Return Δ as the heading less i, with tan i = p/q, as in the appendix of Comer (1984)."""
    return ray.heading - math.atan2(ray.p, ray.q)


@inlined
def distance_di(ray: RayState) -> float:
    """Return Comer's Δ_i, the derivative of `distance_rad` by take-off angle."""
    return ray.heading_di - (ray.q * ray.p_di - ray.p * ray.q_di) / (ray.p**2 + ray.q**2)


@inlined
def initial_state(r: float, p: float, q: float) -> RayState:
    """Return the state of a ray as it leaves its source at radius r.

    The initial conditions are Comer (1984), eq. 8, with Tian et al. (2007), eq. 13 for Q and P, and
    Tian et al. (2007), eq. 15 for those with a tilde.
    """
    heading, point, plane = math.atan2(p, q), Paraxial(0.0, 1.0), Paraxial(1.0, 0.0)
    return RayState(0.0, 0.0, r, heading, p, q, 0.0, -1.0, -q, p, point, point, plane, plane)


@inlined
def rates(ray: RayState, velocity: LocalVelocity) -> RayState:
    """Return d/ds of every variable: Comer (1984), eq. 7 and Tian et al. (2007), eq. 12.

    Comer's equations for r, Δ and q are those of any ray, Comer (1984), eq. 2. They are written in
    spherical coordinates, Comer (1984), eq. 3 and Comer (1984), eq. 5, for a velocity that depends
    only on r. Those for r_i, Δ_i and q_i are their derivatives by take-off angle.

    Tian's equations are in φ and divide by p. They are multiplied here by dφ/ds = p v / r², which
    makes them regular for a vertical ray.
    """
    v, dv_dr, d2v_dr2 = velocity
    per_v, per_r = 1 / v, 1 / ray.r
    cos_i, sin_i = v * ray.q * per_r, v * ray.p * per_r
    v_deta_dr = 1 - ray.r * per_v * dv_dr
    # V/c² of Tian et al. (2007), eq. 9, with V the second derivative of v across the ray
    focusing_in_plane = (d2v_dr2 * sin_i**2 + dv_dr * per_r * cos_i**2) * per_v**2
    focusing_across = dv_dr * per_r * per_v**2
    return RayState(
        s=1.0,
        t=per_v,  # Comer (1984), eq. 4
        r=cos_i,  # Comer (1984), eq. 6, as are p and q
        heading=ray.p * dv_dr * per_r,  # di/ds + dφ/ds of Tian et al. (2007), eq. 19
        p=0.0,
        q=v_deta_dr * per_v,
        # The first term of Comer's dr_i/ds is printed without its factor r_i.
        r_di=(v * ray.q_di - cos_i * v_deta_dr * ray.r_di) * per_r,
        heading_di=(ray.p_di * dv_dr + ray.p * (d2v_dr2 - dv_dr * per_r) * ray.r_di) * per_r,
        p_di=0.0,
        q_di=-(2 * dv_dr * v_deta_dr + ray.r * d2v_dr2) * per_v**2 * ray.r_di,
        in_plane=_paraxial_rates(ray.in_plane, v, focusing_in_plane),
        across=_paraxial_rates(ray.across, v, focusing_across),
        in_plane_tilde=_paraxial_rates(ray.in_plane_tilde, v, focusing_in_plane),
        across_tilde=_paraxial_rates(ray.across_tilde, v, focusing_across),
    )


@inlined
def _paraxial_rates(paraxial: Paraxial, v: float, focusing: float) -> Paraxial:
    """Return dQ/ds = v P and dP/ds = -focusing Q: Tian et al. (2007), eq. 9."""
    return Paraxial(v * paraxial.p, -focusing * paraxial.q)


@inlined
def add_scaled(ray: RayState, rate: RayState, step: float) -> RayState:
    """Return ``ray + step * rate``, field by field. p and p_di are constant along a ray."""
    return RayState(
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
        _add_paraxial(ray.in_plane, rate.in_plane, step),
        _add_paraxial(ray.across, rate.across, step),
        _add_paraxial(ray.in_plane_tilde, rate.in_plane_tilde, step),
        _add_paraxial(ray.across_tilde, rate.across_tilde, step),
    )


@inlined
def _add_paraxial(paraxial: Paraxial, rate: Paraxial, step: float) -> Paraxial:
    """Return ``paraxial + step * rate``, for Q and for P."""
    return Paraxial(paraxial.q + step * rate.q, paraxial.p + step * rate.p)


@inlined
def runge_kutta(layer: Record, ray: RayState, first: RayState, step_km: float) -> RayState:
    """Take one fourth-order Runge-Kutta step in s, from a state whose rates are `first`."""
    second = _rates_in(layer, add_scaled(ray, first, step_km / 2))
    third = _rates_in(layer, add_scaled(ray, second, step_km / 2))
    fourth = _rates_in(layer, add_scaled(ray, third, step_km))
    total = add_scaled(add_scaled(add_scaled(first, second, 2.0), third, 2.0), fourth, 1.0)
    return add_scaled(ray, total, step_km / 6)


@inlined
def _rates_in(layer: Record, ray: RayState) -> RayState:
    """Return the `rates` of a state, with the velocity of this layer at its radius."""
    return rates(ray, local_velocity(layer, ray.r))


@inlined
def with_radial(ray: RayState, r: float, q: float, r_di: float) -> RayState:
    """Return the state with r, q and r_di replaced, where they are known better than integrated."""
    return RayState(ray.s, ray.t, r, ray.heading, ray.p, q, r_di, *ray[7:])


@inlined
def restore_constraint(ray: RayState, velocity: LocalVelocity) -> RayState:
    """Recompute q and r_di so that p² + q² = η² and its derivative hold: Comer (1984), eq. 9.

    A ray that nears the centre magnifies any error in them as 1/r².
    """
    eta = ray.r / velocity.v
    deta_dr = (1 - eta * velocity.dv_dr) / velocity.v
    if deta_dr * velocity.v < 0.5:  # too small to divide by
        return ray
    steep = abs(ray.q) > ray.p
    q = math.copysign(math.sqrt(eta**2 - ray.p**2), ray.q) if steep else ray.q
    return with_radial(ray, ray.r, q, (q * ray.q_di + ray.p * ray.p_di) / (eta * deta_dr))


@compiled
def across_boundary(
    ray: RayState, before: LocalVelocity, after: LocalVelocity, q: float
) -> RayState:
    """Return the state of a ray that a boundary transmits, reflects or converts, given its new q.

    Q and P jump by Tian et al. (2007), eq. 14.

    Comer (1984), eq. 9 lets only q and q_i jump, but r_i and Δ_i do too. A neighbouring ray reaches
    the boundary sooner by the path r_i / ṙ⁻, and travels that path at the new rates. So any y_i
    gains (ẏ⁺ - ẏ⁻) r_i / ṙ⁻, where the dot is d/ds, and ⁻ and ⁺ are before and after. A mere jump
    in the velocity gradient therefore makes q_i and P₁ jump as well.
    """
    r, p = ray.r, ray.p
    old, new = rates(ray, before), rates(with_radial(ray, r, q, ray.r_di), after)
    sooner_km = ray.r_di / old.r
    refraction_di = ray.p_di * (1 / q - 1 / ray.q)
    turn = math.atan2(p, q) - math.atan2(p, ray.q) if q != ray.q else 0.0
    # The terms in Q of Tian et al. (2007), eq. 14
    in_plane_after = (p / r) ** 2 * after.dv_dr - 1 / (r * after.v)
    in_plane_before = (p / r) ** 2 * before.dv_dr - 1 / (r * before.v)
    cosine_ratio = new.r / old.r  # cos i after the boundary over cos i before it
    in_plane_jump = (in_plane_before - in_plane_after * cosine_ratio) / new.r
    across_jump = (q - ray.q) / r**2
    return RayState(
        s=ray.s,
        t=ray.t,
        r=r,
        heading=ray.heading + turn,
        p=p,
        q=q,
        r_di=new.r * sooner_km,
        heading_di=ray.heading_di + (new.heading - old.heading) * sooner_km + refraction_di,
        p_di=ray.p_di,
        q_di=ray.q_di + (new.q - old.q) * sooner_km - p * refraction_di,
        in_plane=_paraxial_jump(ray.in_plane, cosine_ratio, in_plane_jump),
        across=_paraxial_jump(ray.across, 1.0, across_jump),
        in_plane_tilde=_paraxial_jump(ray.in_plane_tilde, cosine_ratio, in_plane_jump),
        across_tilde=_paraxial_jump(ray.across_tilde, 1.0, across_jump),
    )


@inlined
def _paraxial_jump(paraxial: Paraxial, cosine_ratio: float, jump: float) -> Paraxial:
    """Return Q and P after a boundary, in the form of Tian et al. (2007), eq. 14."""
    return Paraxial(paraxial.q * cosine_ratio, paraxial.p / cosine_ratio + jump * paraxial.q)


@inlined
def along_interface(ray: RayState, angle_rad: float) -> RayState:
    """Return the state after gliding a distance along an interface, horizontally.

    The derivatives, Q and P become NaN, since no tube of neighbouring rays follows it there.
    """
    nan, nans = math.nan, Paraxial(math.nan, math.nan)
    s, t = ray.s + ray.r * angle_rad, ray.t + ray.p * angle_rad
    heading = distance_rad(ray) + angle_rad + math.pi / 2
    return RayState(s, t, ray.r, heading, ray.p, 0.0, nan, nan, nan, nan, nans, nans, nans, nans)
