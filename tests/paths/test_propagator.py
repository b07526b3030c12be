"""The propagator against Tian's identities, closed forms and the dynamic ray tracer."""

import numpy as np
import pytest

from rayfan_rays.layering import cut_into_layers

RAYS = [
    ("P", 100, 60),
    ("P", 10, 20),
    ("S", 550, 45),
    ("p", 600, 8),
    ("PP", 5, 120),
    ("pP", 200, 50),
    ("PcP", 0, 40),
    ("PKP", 5, 150),
    ("SKS", 100, 110),
    ("PKIKP", 300, 175),
]
STEEP_RAYS = [
    ("PKIKP", 0, 179.99),
    ("PKIKP", 0, 179.998),
    ("PcP", 100, 0),
    ("PcP", 0, 0.001),
    ("p", 100, 0),
]
IN_PLANE = ("q1_km2_s", "p1", "q1_tilde", "p1_tilde_s_km2")
ACROSS = ("q2_km2_s", "p2", "q2_tilde", "p2_tilde_s_km2")


def gradient_per_s(earth, ray):
    """dv/dr, on the side of an interface or a node that each point belongs to."""
    layers = cut_into_layers(earth.model)
    is_above = (ray["ray_angle_deg"] < 90) == np.isin(ray["point"], ("incident", "receiver"))
    index = layers[0]["top_km"].searchsorted(ray["depth_km"] + np.where(is_above, -1e-9, 1e-9)) - 1
    return -layers["v1"][(ray["wave"] == "S").astype(int), index]


@pytest.mark.parametrize("method", ["table", "trace"])
@pytest.mark.parametrize(("phase", "depth_km", "distance_deg"), RAYS)
def test_tians_identities(ak135, phase, depth_km, distance_deg, method):
    paths = ak135.paths(phase, depth_km, distance_deg, dynamic=True, method=method)
    ray = paths.ray(0)
    r, c, phi = 6371 - ray["depth_km"], ray["velocity_km_s"], np.radians(ray["distance_deg"])
    angle = np.radians(ray["ray_angle_deg"])
    p, rise = r[0] * np.sin(angle[0]) / c[0], -r * np.cos(angle)
    assert r * np.sin(angle) / c == pytest.approx(p, rel=1e-5)  # Snell
    bend = p**2 / r * gradient_per_s(ak135, ray) - 1 / c
    q1, p1, q1_tilde, p1_tilde = (ray[name] for name in IN_PLANE)
    assert rise * p1 + bend * q1 == pytest.approx(rise[0], rel=1e-5)  # Tian et al. (2007), eq. 28
    q3, p3 = q1_tilde * q1[-1] - q1 * q1_tilde[-1], p1 * q1_tilde[-1] - p1_tilde * q1[-1]
    assert -rise * p3 + bend * q3 == pytest.approx(-rise[-1], rel=1e-5)  # and eq. 29
    inner = slice(1, -1)
    assert ray["h11_backward_s_km2"][inner] == pytest.approx(p3[inner] / q3[inner])
    h22 = p * np.sin(phi[-1]) / (r**2 * np.sin(phi) * np.sin(phi[-1] - phi))[inner]
    assert ray["h22_s_km2"][inner] == pytest.approx(h22, rel=1e-5)  # and eq. 30
    for names in (IN_PLANE, ACROSS):
        q, slowness, q_tilde, slowness_tilde = (ray[name] for name in names)
        assert q_tilde * slowness - q * slowness_tilde == pytest.approx(1, abs=1e-5)  # symplectic


@pytest.mark.parametrize(
    ("phase", "depth_km", "distance_deg"),
    [*RAYS, *STEEP_RAYS],
)
def test_the_propagator_is_the_tracers(ak135, phase, depth_km, distance_deg):
    ours, traced = (
        ak135.paths(phase, depth_km, distance_deg, dynamic=True, step_km=96.7, method=method)
        for method in ("table", "trace")
    )
    assert ours["point"].tolist() == traced["point"].tolist()
    # The fan's ∂Δ/∂p is the slope of a cubic, and so an order less exact than its Δ.
    for name in (*IN_PLANE, *ACROSS):
        assert ours[name] == pytest.approx(traced[name], abs=2e-3 * np.abs(traced[name]).max())
    assert ours["velocity_km_s"] == pytest.approx(traced["velocity_km_s"], abs=1e-4)


@pytest.mark.parametrize("distance_deg", [40, 150, 179.9, 180])
def test_wavefronts_in_a_uniform_planet_are_spheres(ball, distance_deg):
    ray = ball.paths("P", 100, distance_deg, dynamic=True, step_km=50).ray(0)
    behind_km = ray["path_km"][1:-1]
    ahead_km = ray["path_km"][-1] - behind_km
    for axis in (1, 2):
        summed = ray[f"h{axis}{axis}_s_km2"]
        assert ray[f"curvature{axis}_per_km"][1:-1] == pytest.approx(1 / behind_km, rel=1e-3)
        assert summed[1:-1] == pytest.approx((1 / behind_km + 1 / ahead_km) / 8, rel=1e-3)
        assert summed[0] == summed[-1] == np.inf


def test_the_backward_hessian_is_the_forward_one_of_the_reversed_ray(ak135):
    options = {"dynamic": True, "step_km": np.inf}
    there = ak135.paths("PP", 300, 110, **options)
    back = ak135.paths("PP", 0, 110, receiver_depth_km=300, **options)
    for axis in ("h11", "h22"):
        reversed_forward = back[f"{axis}_forward_s_km2"][::-1]
        assert there[f"{axis}_backward_s_km2"] == pytest.approx(reversed_forward, rel=5e-3)


def test_hessians_are_those_of_tians_figure_6(ak135):
    def sign_changes(phase, distance_deg, name):
        hessian = ak135.paths(phase, 5, distance_deg, dynamic=True)[name]
        return int(np.abs(np.diff(np.sign(hessian))).sum() / 2)

    assert sign_changes("P", 60, "h11_s_km2") == sign_changes("PcP", 60, "h11_s_km2") == 0
    assert sign_changes("PP", 120, "h11_s_km2") == 2
    assert sign_changes("PP", 120, "h22_s_km2") == 0


def test_a_source_that_all_but_grazes_keeps_a_finite_propagator(ak135):
    turning_km = ak135.times("P", 0, 40, fields="turning_depth_km")["turning_depth_km"]
    paths = ak135.paths("P,p", turning_km, 20 + np.array([-1e-4, 0, 1e-4]), dynamic=True)
    ends = paths.offsets[1:] - 1
    assert np.isfinite([paths[name] for name in IN_PLANE]).all()
    for name in IN_PLANE:
        assert paths[name][ends] == pytest.approx(paths[name][ends[0]], rel=1e-2)


def test_no_ray_tube_follows_a_diffracted_wave(ak135):
    ray = ak135.paths("Pdiff", 0, 120, dynamic=True).ray(0)
    glide = np.flatnonzero(ray["point"] == "glide")[0]
    assert np.isfinite(ray["q1_km2_s"][:glide]).all()
    assert np.isnan([ray[name][glide:] for name in IN_PLANE + ACROSS]).all()
    assert np.isnan(ray["h11_s_km2"]).all()
