import functools
import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.models import load_model
from rayfan_rays.ray_codes import P_WAVE as P
from rayfan_rays.ray_codes import S_WAVE as S
from rayfan_rays.ray_codes import Leg, Motion, RayCode
from rayfan_rays.shooting import SAMPLE, SampleKind, leg_records, sample_capacity, shoot, shoot_into

DOWN, UP, TURN, DIFFRACT, HEAD = Motion
R, MOHO, CORE, INNER = 6371.0, 35.0, 2891.5, 5153.5
MANTLE, OUTER_CORE = (0.0, CORE), (CORE, INNER)
LEGS = {
    "any": [Leg(P, TURN, None, None)],
    "p": [Leg(P, UP, None, None)],
    "P": [Leg(P, TURN, None, None, MANTLE)],
    "S": [Leg(S, TURN, None, None, MANTLE)],
    "PP": [Leg(P, TURN, None, 0.0, MANTLE), Leg(P, TURN, 0.0, None, MANTLE)],
    "sP": [Leg(S, UP, None, 0.0), Leg(P, TURN, 0.0, None, MANTLE)],
    "PcS": [Leg(P, DOWN, None, CORE), Leg(S, UP, CORE, None)],
    "SKS": [Leg(S, DOWN, None, CORE), Leg(P, TURN, CORE, CORE, OUTER_CORE), Leg(S, UP, CORE, None)],
    "PKIKP": [
        *(Leg(P, DOWN, None, CORE), Leg(P, DOWN, CORE, INNER)),
        Leg(P, TURN, INNER, INNER, (INNER, R)),
        *(Leg(P, UP, INNER, CORE), Leg(P, UP, CORE, None)),
    ],
    "Pdiff": [Leg(P, DOWN, None, CORE), Leg(P, DIFFRACT, CORE, CORE), Leg(P, UP, CORE, None)],
    "Pn": [Leg(P, DOWN, None, MOHO), Leg(P, HEAD, MOHO, MOHO), Leg(P, UP, MOHO, None)],
}
RAY_CODES = {name: RayCode(name, tuple(legs)) for name, legs in LEGS.items()}
# Ray code, ray parameter (s/rad), source and receiver depth (km)
RAYS = [
    ("p", 500.0, 600.0, -2.0),
    ("P", 400.0, 100.0, 0.0),
    ("P", 300.0, -1.0, 700.0),
    ("P", 545.0, 35.0, 0.0),  # totally reflected at 660 km
    ("P", 900.0, 5.0, 1.0),  # and at the Moho
    ("S", 700.0, 300.0, 0.0),
    ("PP", 450.0, 50.0, 10.0),
    ("sP", 380.0, 200.0, 0.0),
    ("PcS", 180.0, 10.0, 0.0),
    ("SKS", 300.0, 400.0, 0.0),
    ("PKIKP", 90.0, 100.0, 0.0),
    ("PKIKP", 0.5, 100.0, 0.0),
]


@functools.cache
def layers_of(interpolation):
    return cut_into_layers(load_model("ak135", interpolation=interpolation))


def ball(*nodes):
    depth_km, vp = np.array(nodes, float).T
    return cut_into_layers(Model("ball", depth_km, vp, vp / 2, *np.full((3, len(vp)), np.nan)))


@pytest.fixture(params=["linear", "spline"])
def layers(request):
    return layers_of(request.param)


@pytest.fixture(params=RAYS, ids=lambda case: f"{case[0]}-{case[1]}")
def case(request):
    return RAY_CODES[request.param[0]], *request.param[1:]


def speed(layer, depth_km):
    x = depth_km - layer["top_km"]
    return layer["v0"] + x * (layer["v1"] + x * (layer["v2"] + x * layer["v3"]))


def integrals(layers, p, top_km, bottom_km):
    """τ and Δ between two depths, or down to the turning point, by adaptive quadrature."""
    total = np.zeros(2)
    for layer in layers[(layers["bottom_km"] > top_km) & (layers["top_km"] < bottom_km)]:
        layer = dict(zip(layer.dtype.names, layer.item(), strict=True))
        top, bottom = max(top_km, layer["top_km"]), min(bottom_km, layer["bottom_km"])

        def excess(depth_km, layer=layer):
            return (R - depth_km) / speed(layer, depth_km) - p

        if excess(top) < 0:
            break
        turns = excess(bottom) < 0
        if turns:
            bottom = brentq(excess, top, bottom, xtol=1e-13)

        def integrand(w, power, bottom=bottom):  # depth = bottom - w² tames the turning point
            above = excess(bottom - w * w)
            return 2 * w * (above * (above + 2 * p)) ** power / (R - bottom + w * w)

        width = math.sqrt(bottom - top)
        tau, angle = (quad(integrand, 0, width, (power,), epsabs=1e-10)[0] for power in (0.5, -0.5))
        total += tau, p * angle
        if turns:
            break
    return total


@pytest.mark.parametrize("p", [0.0, 1e-5, 0.01, 3.0, 300.0, 780.0])
def test_uniform_sphere_follows_comers_appendix(p):
    v, r0 = 8.0, R - 100
    ray = shoot(ball((0, v), (R, v)), RAY_CODES["any"], p, 100.0)
    q0, s = -math.sqrt((r0 / v) ** 2 - p**2), ray.path_km
    q = q0 + s / v
    r = v * np.hypot(p, q)
    assert_allclose(s[-1], math.sqrt(R**2 - (p * v) ** 2) - v * q0, rtol=0, atol=1e-5)
    assert_allclose(ray.time_s, s / v, rtol=0, atol=1e-9)
    assert_allclose(ray.radius_km, r, rtol=0, atol=1e-5)
    assert_allclose(ray.radial_param_s, q, rtol=0, atol=1e-6)
    assert_allclose(ray.radial_param_di_s, p, rtol=0, atol=1e-7)
    clear = r > 1  # angles mean nothing at the centre
    s, q, r = s[clear], q[clear], r[clear]
    distance = np.arctan2(q, p) - math.atan2(q0, p)
    assert_allclose((ray.distance_rad[clear] - distance) * r, 0, atol=1e-5)
    assert_allclose(ray.radius_di_km[clear], v * p * s / r, rtol=1e-6, atol=1e-4)
    assert_allclose(ray.distance_di[clear], -s * (s + v * q0) / r**2, rtol=1e-6, atol=1e-7)
    for column in (ray.q1_km2_s, ray.q2_km2_s):
        assert_allclose(column, v * ray.path_km, rtol=1e-8)
    assert_allclose([ray.p1, ray.p2, ray.q1_tilde, ray.q2_tilde], 1, rtol=1e-8)


def test_times_and_distances_satisfy_comers_equation_14(layers, case):
    ray_code, p, source_km, receiver_km = case
    total = np.zeros(2)
    for leg in ray_code.legs:
        start = source_km if leg.start_km is None else leg.start_km
        end = receiver_km if leg.end_km is None else leg.end_km
        spans = [(start, R), (end, R)] if leg.motion == TURN else [sorted((start, end))]
        total += sum(integrals(layers[leg.wave], p, *span) for span in spans)
    tau, distance = total
    for step_km in (20.0, math.inf):
        ray = shoot(layers, *case, step_km=step_km)
        assert ray.time_s[-1] == pytest.approx(p * ray.distance_rad[-1] + tau, abs=1e-6)
        assert ray.time_s[-1] == pytest.approx(p * distance + tau, abs=2e-6)
        assert R * ray.distance_rad[-1] == pytest.approx(R * distance, abs=2e-5)


def test_derivatives_match_finite_differences(layers, case):
    ray_code, p, *depths_km = case
    ray = shoot(layers, *case, step_km=97.0)
    takeoff, eta = math.atan2(p, -ray.radial_param_s[0]), math.hypot(p, ray.radial_param_s[0])
    change = 2e-7
    less, more = (
        shoot(layers, ray_code, eta * math.sin(takeoff + side * change), *depths_km, step_km=97.0)
        for side in (-1, 1)
    )
    steps = ray.point == SampleKind.STEP
    for value, derivative in [
        ("radius_km", "radius_di_km"),
        ("distance_rad", "distance_di"),
        ("radial_param_s", "radial_param_di_s"),
    ]:
        expected = (getattr(more, value) - getattr(less, value))[steps] / (2 * change)
        found = getattr(ray, derivative)[steps]
        assert_allclose(found, expected, rtol=0, atol=2e-5 * np.abs(expected).max())


def test_propagator_is_symplectic_and_agrees_with_comers_derivatives(layers, case):
    ray, p = shoot(layers, *case), case[1]
    assert_allclose(ray.q1_tilde * ray.p1 - ray.q1_km2_s * ray.p1_tilde_s_km2, 1, atol=1e-6)
    assert_allclose(ray.q2_tilde * ray.p2 - ray.q2_km2_s * ray.p2_tilde_s_km2, 1, atol=1e-6)
    r, v = ray.radius_km, ray.velocity_km_s
    width_km = v * (ray.radial_param_s * ray.distance_di - p * ray.radius_di_km / r)
    assert_allclose(np.abs(width_km), np.abs(ray.q1_km2_s) / v[0], rtol=1e-6, atol=1e-3)


def backward(ray, axis):
    """Q and P of a point source at the receiver: Tian et al. (2007), eq. 17."""
    names = f"q{axis}_km2_s", f"p{axis}", f"q{axis}_tilde", f"p{axis}_tilde_s_km2"
    q, p, q_tilde, p_tilde = (getattr(ray, name) for name in names)
    return q_tilde * q[-1] - q * q_tilde[-1], p * q_tilde[-1] - p_tilde * q[-1]


def test_tians_identities_28_to_30(layers, case):
    ray, p = shoot(layers, *case), case[1]
    r, c, layer = ray.radius_km, ray.velocity_km_s, layers[ray.wave, ray.layer]
    dc_dr = (speed(layer, ray.depth_km - 1e-3) - speed(layer, ray.depth_km + 1e-3)) / 2e-3
    r_cos, factor = c * ray.radial_param_s, p**2 / r * dc_dr - 1 / c
    (back_q1, back_p1), (back_q2, back_p2) = backward(ray, 1), backward(ray, 2)
    assert_allclose(r_cos * ray.p1 + factor * ray.q1_km2_s, r_cos[0], rtol=1e-5)
    assert_allclose(-r_cos * back_p1 + factor * back_q1, -r_cos[-1], rtol=1e-5)
    angle, whole = ray.distance_rad[1:-1], ray.distance_rad[-1]
    h22 = p * np.sin(whole) / (r[1:-1] ** 2 * np.sin(angle) * np.sin(whole - angle))
    assert_allclose(
        ray.p2[1:-1] / ray.q2_km2_s[1:-1] + back_p2[1:-1] / back_q2[1:-1], h22, rtol=1e-5
    )


def test_reciprocity(layers, case):
    ray_code, p, source_km, receiver_km = case
    reverse = {DOWN: UP, UP: DOWN, TURN: TURN}
    legs = [
        Leg(leg.wave, reverse[leg.motion], leg.end_km, leg.start_km, leg.turning_depths_km)
        for leg in reversed(ray_code.legs)
    ]
    there = shoot(layers, *case)
    back = shoot(layers, RayCode("back", tuple(legs)), p, receiver_km, source_km)
    assert back.time_s[-1] == pytest.approx(there.time_s[-1], abs=2e-6)
    assert back.path_km[-1] == pytest.approx(there.path_km[-1], abs=2e-5)
    assert_allclose(
        np.abs([back.q1_km2_s[-1], back.q2_km2_s[-1]]),
        np.abs([there.q1_km2_s[-1], there.q2_km2_s[-1]]),
        1e-6,
    )
    assert abs(back.p1[-1]) == pytest.approx(abs(backward(there, 1)[1][0]), rel=1e-5)


def test_samples_are_every_step_and_both_sides_of_every_interface(layers, case):
    ray = shoot(layers, *case)
    assert (ray.point[0], ray.point[-1]) == (SampleKind.SOURCE, SampleKind.RECEIVER)
    assert_allclose(ray.depth_km[[0, -1]], case[2:], rtol=0, atol=1e-9)
    assert (np.diff(ray.path_km) >= 0).all()
    steps = np.arange(20.0, ray.path_km[-1], 20.0)
    assert_allclose(ray.path_km[ray.point == SampleKind.STEP], steps, rtol=0, atol=1e-6)
    incident = np.flatnonzero(ray.point == SampleKind.INCIDENT)
    assert_array_equal(incident + 1, np.flatnonzero(ray.point == SampleKind.LEAVING))
    assert_array_equal(ray.depth_km[incident], ray.depth_km[incident + 1])
    for depth_km in (20.0, MOHO, 210.0, 410.0, 660.0, CORE, INNER):
        assert not any(min(pair) < depth_km < max(pair) for pair in pairwise(ray.depth_km))
    assert_array_equal(ray.wave, [case[0].legs[leg].wave for leg in ray.leg])
    assert len(ray) <= sample_capacity(layers, case[0], 20.0)


def test_a_step_that_falls_on_a_boundary_is_sampled_once():
    ray = shoot(ball((0, 5), (20, 5), (20, 6), (40, 6), (R, 9)), RAY_CODES["p"], 0.0, 60.0)
    assert_allclose(ray.depth_km, [60, 40, 20, 20, 0], atol=1e-9)
    assert_array_equal(ray.distance_rad, 0)


def test_rays_through_the_centre_are_continuous_in_p():
    layers = layers_of("linear")
    vertical_s = 2 * sum(
        quad(lambda z, layer=layer: 1 / speed(layer, z), layer["top_km"], layer["bottom_km"])[0]
        for layer in layers[P, 1:]
    )
    for p in (0.0, 1e-9, 1e-6, 1e-3):
        ray = shoot(layers, RAY_CODES["PKIKP"], p, 0.0)
        assert ray.time_s[-1] == pytest.approx(vertical_s, abs=1e-6)
        assert ray.distance_rad[-1] == pytest.approx(math.pi, abs=1e-9 + 0.01 * p)
        assert_allclose(ray.q1_tilde * ray.p1 - ray.q1_km2_s * ray.p1_tilde_s_km2, 1, atol=1e-6)
        assert abs(ray.distance_di[-1]) * R == pytest.approx(ray.q1_km2_s[-1] / 5.8, rel=1e-6)
    assert shoot(layers, RAY_CODES["p"], 0.0, R).time_s[-1] == pytest.approx(
        vertical_s / 2, abs=2e-6
    )


def test_random_models_with_slow_zones_and_thin_steep_layers():
    random, checked = np.random.default_rng(7), 0
    for _ in range(25):
        depth_km = np.cumsum(random.choice([0.05, 3, 80, 400], 10) * random.uniform(0.5, 1.5, 10))
        depth_km = np.sort([0, *depth_km, *random.choice(depth_km, 3, replace=False), R])
        layers = ball(*zip(depth_km, random.uniform(2, 10, len(depth_km)), strict=True))
        for p in random.uniform(0, layers[P, 1]["top_eta_s"], 4):
            ray = shoot(layers, RAY_CODES["any"], p, 0.0)
            tau, distance = 2 * integrals(layers[P], p, 0, R)
            assert ray.time_s[-1] == pytest.approx(tau + p * distance, abs=2e-6)
            assert R * ray.distance_rad[-1] == pytest.approx(R * distance, abs=2e-5)
            checked += 1
    assert checked == 100


def test_rays_that_graze_a_node_are_found_on_both_sides_of_it():
    layers = layers_of("linear")
    for layer in layers[P, 1:40]:
        for p in {layer["top_eta_s"], layer["bottom_eta_s"]}:
            for nearby in (p, p * (1 - 1e-15), p * (1 - 1e-9)):
                ray = shoot(layers, RAY_CODES["P"], nearby, -5.0, step_km=math.inf)
                if ray is None:
                    pytest.fail(f"no ray with p = {nearby}")
                assert np.isfinite(ray.time_s).all()
                assert ray.depth_km.max() >= layer["top_km"] - 1e-6


@pytest.mark.parametrize(("name", "depth_km", "side"), [("Pdiff", CORE, 0), ("Pn", MOHO, 1)])
def test_diffracted_and_head_waves_glide_at_the_interface(name, depth_km, side):
    layers = layers_of("linear")
    index = np.flatnonzero(layers[P]["bottom_km"] == depth_km)[0] + side
    p = layers[P, index]["top_eta_s" if side else "bottom_eta_s"]
    ray = shoot(layers, RAY_CODES[name], p, 10.0, glide_rad=0.2)
    tau = sum(integrals(layers[P], p * (1 - 1e-13), top, depth_km)[0] for top in (0, 10))
    assert ray.time_s[-1] == pytest.approx(tau + p * ray.distance_rad[-1], abs=1e-6)
    gliding = ray.leg == 1
    assert_array_equal(ray.depth_km[gliding], depth_km)
    assert np.ptp(ray.distance_rad[gliding]) == pytest.approx(0.2)
    assert np.diff(ray.path_km).max() < 20 + 1e-6
    assert_array_equal(np.isnan([ray.q1_km2_s, ray.p2, ray.radius_di_km]), [ray.leg > 0] * 3)
    assert shoot(layers, RAY_CODES[name], 0.99 * p, 10.0, glide_rad=0.2) is None


@pytest.mark.parametrize(
    ("ray_code", "p", "source_km", "receiver_km"),
    [
        (RAY_CODES["P"], 200.0, 0.0, 0.0),  # enters the core
        (RAY_CODES["S"], 200.0, 0.0, 0.0),
        (RayCode("S", (Leg(S, TURN, None, None),)), 200.0, 0.0, 0.0),  # a fluid is no mirror
        (RAY_CODES["P"], 700.0, 600.0, 0.0),  # p exceeds r/v at the source
        (RAY_CODES["P"], 700.0, 0.0, 600.0),  # turns above the receiver
        (RAY_CODES["PcS"], 300.0, 0.0, 0.0),  # turns above the core
        (RAY_CODES["PcS"], 100.0, 3000.0, 0.0),
        (RAY_CODES["PKIKP"], 150.0, 0.0, 0.0),
        (RAY_CODES["p"], 100.0, 10.0, 10.0),
        (RAY_CODES["sP"], 380.0, 0.0, 0.0),
        (RayCode("Pg", (Leg(P, TURN, None, None, (0.0, MOHO)),)), 900.0, 5.0, 0.0),
        (RayCode("P", RAY_CODES["P"].legs, source_depths_km=(0.0, MOHO)), 400.0, MOHO, 0.0),
    ],
)
def test_no_ray(ray_code, p, source_km, receiver_km):
    assert shoot(layers_of("linear"), ray_code, p, source_km, receiver_km) is None


def test_a_leg_may_reflect_at_the_bottom_of_its_turning_depths():
    ray_code = RayCode("Pg", (Leg(P, TURN, None, None, (0.0, MOHO), reflects_at_bottom=True),))
    assert shoot(layers_of("linear"), ray_code, 900.0, 5.0).depth_km.max() == MOHO


def test_a_short_buffer_is_not_overrun_and_learns_its_size():
    layers, ray_code = layers_of("linear"), RAY_CODES["P"]
    whole, buffer = shoot(layers, ray_code, 400.0, 100.0), np.zeros(20, SAMPLE)
    count = shoot_into(buffer[:10], layers, leg_records(ray_code), 400.0, 100.0, 0.0, 20.0, 0.0)
    assert count == len(whole)
    assert_array_equal(buffer["time_s"], [*whole.time_s[:10], *[0] * 10])


@pytest.mark.parametrize(
    "bad",
    [{"ray_param_s_rad": math.nan}, {"source_depth_km": -11}, {"step_km": 0}, {"glide_rad": -1}],
)
def test_bad_arguments_are_named(bad):
    arguments = {"ray_param_s_rad": 400.0, "source_depth_km": 0.0} | bad
    with pytest.raises(ValueError, match=next(iter(bad))):
        shoot(layers_of("linear"), RAY_CODES["P"], **arguments)
