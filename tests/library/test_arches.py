"""Rays that start upward and turn back down, where velocity falls steeply with depth."""

import numpy as np
import pytest

import rayfan
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.phases import parse_entry
from rayfan_rays.shooting import shoot

RADIUS_KM, POWER = 1000.0, 3.0


@pytest.fixture(scope="module")
def channel():
    """v ∝ r³ in the top 100 km. With x = r⁻² cos 2Δ and y = r⁻² sin 2Δ, its rays are straight."""
    depth_km = np.linspace(0, 100, 11)
    vp = 8 * (1 - depth_km / RADIUS_KM) ** POWER
    nodes = [*depth_km, 100, RADIUS_KM], [*vp, 5, 5], [*vp / 2, 2.5, 2.5]
    model = rayfan.model_from_arrays(*nodes, density_g_cm3=[3] * 13, radius_km=RADIUS_KM)
    return rayfan.open(model, interpolation="spline")


def exact_time_s(source_km, receiver_km, distance_deg):
    one, other = (
        (1 - np.asarray(km) / RADIUS_KM) ** (1 - POWER) for km in (source_km, receiver_km)
    )
    chord = np.abs(one - other * np.exp(1j * (POWER - 1) * np.radians(distance_deg)))
    return RADIUS_KM / 8 / (POWER - 1) * chord


@pytest.mark.parametrize(("method", "count"), [("trace", 50), ("auto", 50), ("auto", 3000)])
def test_the_first_arrival_between_two_buried_points(channel, method, count):
    random = np.random.default_rng(0)
    source_km, distance_deg = random.uniform(60, 95, count), random.uniform(0, 20, count)
    source_km[0], distance_deg[0] = 81, 0
    rays = channel.times("first_P", source_km, distance_deg, receiver_depth_km=81, method=method)
    assert "p^Ped" in rays["phase"]
    exact_s = exact_time_s(source_km, 81, distance_deg)
    np.testing.assert_allclose(rays["time_s"], exact_s, rtol=0, atol=1e-4)


def test_its_path_and_ray_tube_equal_the_traced_ones(channel):
    tabled, traced = (
        channel.paths("first_P", 90, 20, receiver_depth_km=70, dynamic=True, method=method).ray(0)
        for method in ("auto", "trace")
    )
    apex = tabled["point"].tolist().index("turning")
    assert 0 < tabled["depth_km"][apex] == tabled["depth_km"].min() < 70
    exact_s = exact_time_s(90, tabled["depth_km"], tabled["distance_deg"])
    np.testing.assert_allclose(tabled["time_s"], exact_s, rtol=0, atol=1e-3)
    for name in ("depth_km", "q1_km2_s", "p1", "q2_km2_s"):
        ours = np.interp(traced["path_km"], tabled["path_km"], tabled[name])
        np.testing.assert_allclose(ours, traced[name], rtol=2e-3, atol=1e-3, err_msg=name)
    ray = channel.times("first_P", 90, 20, receiver_depth_km=70, fields=["kmah", "coefficient"])
    assert (ray["kmah"], ray["coefficient"]) == (0, 1)


def test_the_ray_equations_are_integrated_over_the_apex(channel):
    arch = next(each for each in parse_entry("first_P", channel.model) if each.name == "p^Ped")
    ray = shoot(cut_into_layers(channel.model), arch, 140.0, 90.0, 70.0)
    depth_km, distance_deg = ray.depth_km[-1], np.degrees(ray.distance_rad[-1])
    assert ray.depth_km.min() < depth_km == pytest.approx(70)
    assert ray.time_s[-1] == pytest.approx(exact_time_s(90, 70, distance_deg), abs=1e-4)


def test_first_s_in_the_low_velocity_zone_of_1066a():
    earth = rayfan.open("1066a")
    speed_km_s = np.interp(80, earth.model.depth_km, earth.model.vs_km_s)
    ray = earth.times("first_S", 80, 0.1, receiver_depth_km=80, method="trace")
    assert ray["time_s"] == pytest.approx(np.radians(0.1) * 6291 / speed_km_s, abs=1e-4)
