"""Distance and time of a ray code's ray by adaptive quadrature, sharing no code with the tracer.

Δ = ∫ p v / (r √(r² − p²v²)) dr and T = ∫ r / (v √(r² − p²v²)) dr, with v linear between nodes.
"""

import math

import numpy as np
from scipy.integrate import quad_vec

from rayfan_rays.ray_codes import Motion

GLIDES = (Motion.DIFFRACT, Motion.HEAD)


class NoRayError(Exception):
    pass


def layer_ends(model, wave, top_km, bottom_km):
    """Radius and velocity at the top and bottom of each layer between two depths."""
    depth_km = np.r_[-10.0, model.depth_km]
    speeds = (model.vp_km_s, model.vs_km_s)[wave]
    speeds = np.r_[speeds[0], speeds]
    tops, bottoms = np.maximum(depth_km[:-1], top_km), np.minimum(depth_km[1:], bottom_km)
    nodes = np.flatnonzero(tops < bottoms)
    slopes = np.diff(speeds)[nodes] / np.diff(depth_km)[nodes]
    ends = np.array([tops[nodes], bottoms[nodes]])
    return model.radius_km - ends, speeds[nodes] + slopes * (ends - depth_km[nodes])


def crossing(model, wave, p, top_km, bottom_km):
    """(Δ in radians, T) one way between two depths."""
    radii, speeds = layer_ends(model, wave, top_km, bottom_km)
    slack = radii - p * speeds
    if top_km > bottom_km or (speeds == 0).any() or (slack < -1e-8).any():
        raise NoRayError
    if radii.size == 0:
        return np.zeros(2)
    if p == 0 and radii.min() == 0:
        return crossing(model, wave, p, top_km, bottom_km - 1e-7) + np.array([math.pi / 2, 0])
    slack = slack.clip(0)

    def integrand(angle):
        # r runs as sin² of the angle, which makes a turning point at either end regular.
        shares = np.array([math.cos(angle) ** 2, math.sin(angle) ** 2])
        r, v = shares @ radii, shares @ speeds
        weight = (radii[0] - radii[1]) * math.sin(2 * angle) / np.sqrt(shares @ slack * (r + p * v))
        return np.array([1e3 * weight @ (p * v / r), weight @ (r / v)])

    return quad_vec(integrand, 0, math.pi / 2, epsabs=1e-6, epsrel=0)[0] * (1e-3, 1)


def turning_km(model, leg, p, below_km):
    radii, speeds = layer_ends(model, leg.wave, below_km, model.radius_km)
    slack = radii - p * speeds
    last = np.flatnonzero((slack <= 1e-9).any(axis=0))[0]
    reflects = slack[0, last] < -1e-9
    share = 0 if slack[0, last] <= 1e-9 else slack[0, last] / (slack[0, last] - slack[1, last])
    depth_km = model.radius_km - radii[0, last] + share * (radii[0, last] - radii[1, last])
    top_km, bottom_km = leg.turning_depths_km
    on_edge = np.isclose(depth_km, (top_km, below_km), rtol=0, atol=1e-9).any()
    on_bottom = abs(depth_km - bottom_km) < 1e-9 and not leg.reflects_at_bottom
    if not top_km - 1e-9 <= depth_km <= bottom_km + 1e-9 or (reflects and (on_edge or on_bottom)):
        raise NoRayError
    return depth_km


def glide_ray_param_s(model, leg):
    above = leg.motion == Motion.DIFFRACT
    span_km = (leg.start_km - 1e-3, leg.start_km) if above else (leg.start_km, leg.start_km + 1e-3)
    radii, speeds = layer_ends(model, leg.wave, *span_km)
    end = (1, -1) if above else (0, 0)
    return radii[end] / speeds[end]


def ray(model, ray_code, p, source_km, receiver_km):
    """(Δ in degrees, T) without any glide, for p in s/rad. Raises if there is no such ray."""
    zones_km = (ray_code.source_depths_km, ray_code.receiver_depths_km)
    for depth_km, (top_km, bottom_km) in zip((source_km, receiver_km), zones_km, strict=True):
        if not top_km <= depth_km < bottom_km:
            raise NoRayError
    total = np.zeros(2)
    for leg in ray_code.legs:
        start_km = source_km if leg.start_km is None else leg.start_km
        end_km = receiver_km if leg.end_km is None else leg.end_km
        if leg.motion == Motion.TURN:
            deepest_km = turning_km(model, leg, p, max(start_km, end_km))
            spans_km = [(depth, max(depth, deepest_km)) for depth in (start_km, end_km)]
        else:
            spans_km = [(end_km, start_km) if leg.motion == Motion.UP else (start_km, end_km)]
        total += sum(crossing(model, leg.wave, p, *span_km) for span_km in spans_km)
    return math.degrees(total[0]), total[1]


def time_s(model, ray_code, p, source_km, receiver_km, travelled_deg):
    """The time at a distance, from τ(p) + pΔ, and by how many degrees the ray overshoots it."""
    glides = [leg for leg in ray_code.legs if leg.motion in GLIDES]
    if glides:
        p = glide_ray_param_s(model, glides[0])
    distance_deg, seconds = ray(model, ray_code, p, source_km, receiver_km)
    short_deg = travelled_deg - distance_deg
    overshoot_deg = np.clip(short_deg, 0, ray_code.glide_deg) - short_deg
    return seconds + p * math.radians(short_deg), overshoot_deg
