"""Paraxial times and rays, Fresnel zones and Gaussian beams, against real neighbouring rays."""

import numpy as np
import pytest

import rayfan

DYNAMIC = {"dynamic": True, "method": "trace"}


@pytest.mark.parametrize(
    ("phase", "distance_deg"), [("P", 62), ("sS", 71), ("PP", 111), ("ScP", 30)]
)
def test_paraxial_times_around_the_receiver(ak135, phase, distance_deg):
    paths = ak135.paths(phase, 100, distance_deg, **DYNAMIC)
    along_deg, aside_deg = distance_deg + np.array([-0.5, 0, 0.5, 0.3]), np.array([0, 0.5, 0, -0.5])
    depths_km = np.array([[0], [15], [120], [500]])
    near = ak135.paraxial_times(
        paths, depth_km=depths_km, distance_deg=along_deg, offset_deg=aside_deg
    )
    true_deg = np.degrees(np.arccos(np.cos(np.radians(along_deg)) * np.cos(np.radians(aside_deg))))
    exact = ak135.times(phase, 100, true_deg, receiver_depth_km=depths_km, method="trace")
    np.testing.assert_allclose(near["time_s"][:2], exact["time_s"][:2], atol=0.003)
    np.testing.assert_allclose(near["ray_param_s_deg"][:2], exact["ray_param_s_deg"][:2], atol=0.01)
    np.testing.assert_allclose(near["time_s"][2], exact["time_s"][2], atol=0.02)


def test_paraxial_times_in_the_deep_mantle(ak135):
    paths = ak135.paths("P", 0, 80, **DYNAMIC)
    ray = paths.ray(0)
    deep = np.flatnonzero(ray["depth_km"] > 1000)[20::40]
    depths_km, distances_deg = ray["depth_km"][deep] + 40, ray["distance_deg"][deep]
    near = ak135.paraxial_times(paths, depth_km=depths_km, distance_deg=distances_deg)
    exact = ak135.times("p,P", depths_km, distances_deg, method="trace")
    np.testing.assert_allclose(near["time_s"], exact["time_s"], atol=0.002)
    assert (near["q1_km"] < 0).all()


def test_points_on_the_map(ak135):
    paths = ak135.pair_paths(
        [["P"], ["PKIKPPKIKP"], ["PKP"]], 35, 140, 50, 48, [11, 11.3], **DYNAMIC
    )
    stations = {"lat": [48.2, 47.7], "lon": [11.5, 10.8]}
    near = ak135.paraxial_times(paths, depth_km=0, **stations)
    assert near.shape == (3, 2, 2)
    for number, phase in enumerate(["P", "PKIKPPKIKP", "PKP"]):
        exact = ak135.pairs(phase, 35, 140, 50, *stations.values(), method="trace")["model_time_s"]
        np.testing.assert_allclose(near["time_s"][number], [exact, exact], atol=0.003)


@pytest.mark.parametrize("phase", ["P", "PP"])
def test_a_paraxial_ray_lands_where_the_real_one_does(ak135, phase):
    paths = ak135.paths(phase, 100, 83, **DYNAMIC)
    neighbour = ak135.times(phase, 100, 83.01, method="trace")
    change_deg = neighbour["takeoff_deg"] - paths.rays["takeoff_deg"]
    beside = rayfan.paraxial_rays(paths, change_deg, 0.01)
    landing = ak135.paraxial_times(paths, depth_km=0, distance_deg=83.01)
    assert beside["q1_km"][-1] == pytest.approx(landing["q1_km"], rel=0.01)
    turn_rad = np.radians(0.01) / np.sin(np.radians(paths.rays["takeoff_deg"]))
    assert beside["q2_km"][-1] == pytest.approx(6371 * np.sin(np.radians(83)) * turn_rad, rel=1e-4)


def test_straight_rays_have_the_closed_forms(ball):
    paths = ball.paths("P", 0, [60, 60], step_km=500, **DYNAMIC)
    path_km, wavelength_km = paths["path_km"], 8 * np.repeat([1, 4], np.diff(paths.offsets))
    zones = rayfan.fresnel_zones(paths, [1, 4])
    beams = rayfan.gaussian_beams(paths, [1, 4], 100, q1_km=60)
    spread = path_km * wavelength_km / (np.pi * 100**2)  # in Rayleigh lengths
    width_km, curvature = 100 * np.hypot(1, spread), spread**2 / (1 + spread**2) / (path_km + 1e-99)
    for axis in "12":
        fresnel_km2 = wavelength_km * path_km * (6000 - path_km) / 6000
        np.testing.assert_allclose(zones[f"fresnel{axis}_km"] ** 2, fresnel_km2, atol=0.1)
        np.testing.assert_allclose(beams[f"beam_half_width{axis}_km"], width_km, rtol=1e-5)
        np.testing.assert_allclose(beams[f"beam_curvature{axis}_per_km"], curvature, atol=1e-9)
    profile = 100 / width_km * np.exp(-((60 / width_km) ** 2))
    np.testing.assert_allclose(beams["beam_amplitude"], profile, rtol=1e-5)
    phase_rad = np.pi / wavelength_km * curvature * 60**2 - np.arctan(spread)
    np.testing.assert_allclose(beams["beam_phase_deg"], np.degrees(phase_rad), atol=1e-3)
    beside = rayfan.paraxial_rays(paths, 0.1)
    exact_s = np.hypot(path_km, beside["q1_km"]) / 8
    np.testing.assert_allclose(beside["paraxial_time_s"], exact_s, atol=1e-5)


def test_the_edge_of_the_fresnel_zone_is_half_a_period_late(ak135):
    paths = ak135.paths("P", 0, 72, **DYNAMIC)
    middle = paths["depth_km"].argmax()
    zones, depth_km = rayfan.fresnel_zones(paths, 1), paths["depth_km"][middle]
    depths_km = depth_km + np.array([-1, 1]) * zones["fresnel1_km"][middle]
    detours_s = (
        2 * ak135.times("p,P", depths_km, 36, method="trace")["time_s"] - paths.rays["time_s"]
    )
    assert detours_s.mean() == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize(("step_km", "half_width_km"), [(20, 5), (np.inf, 5), (20, 0.1)])
def test_a_narrow_beam_is_finite_at_caustics_and_counts_them(ak135, step_km, half_width_km):
    phases = ["P", "PP", "PPP", "Pdiff", "PKP"]
    paths = ak135.paths(phases, 0, [60, 110, 150, 120, 30], step_km=step_km, **DYNAMIC)
    beams = rayfan.gaussian_beams(paths, 1, half_width_km)
    ends = paths.offsets[1:5] - 1
    np.testing.assert_allclose(beams["beam_phase_deg"][ends], [-90, -180, -270, np.nan], atol=0.5)
    assert np.isfinite(beams["beam_amplitude"][: ends[2]]).all()
    assert len(beams) == 5


@pytest.mark.parametrize("method", ["auto", "trace"])
def test_cervenys_three_experiments_give_the_spreading(ak135, method):
    """His (23), with a plane wave as the third source."""
    options = {"dynamic": True, "method": method}
    there = ak135.paths("P", 300, 55, **options)
    back = ak135.paths("P", 0, 55, receiver_depth_km=300, **options)
    product = 1.0
    for axis in "12":
        plane = there[f"p{axis}_tilde_s_km2"][-1] / there[f"q{axis}_tilde"][-1]
        point, reverse = (paths[f"h{axis}{axis}_forward_s_km2"][-1] for paths in (there, back))
        product *= (plane - point) * (0 - reverse)
    spreading_km = ak135.times("P", 300, 55, fields=["spreading_km"], method=method)["spreading_km"]
    assert product**-0.25 == pytest.approx(spreading_km * there["velocity_km_s"][0], rel=1e-3)


def test_bad_input(ak135):
    plain, paths = ak135.paths("P", 0, 60), ak135.paths("P", 0, 60, dynamic=True)
    for call, message in [
        (lambda: rayfan.fresnel_zones(plain, 1), "dynamic=True"),
        (lambda: rayfan.fresnel_zones(paths, -1), "period_s: -1 is not a positive"),
        (lambda: rayfan.gaussian_beams(paths, 1, [1, 2]), "half_width_km.*broadcast"),
        (lambda: ak135.paraxial_times(paths, depth_km=0), "either lat and lon, or distance_deg"),
        (lambda: ak135.paraxial_times(paths, depth_km=0, lat=0, lon=0), "see pair_paths"),
        (lambda: ak135.paraxial_times(paths, depth_km=[0, 7e3], distance_deg=1), "row 1.*depth_km"),
        (
            lambda: ak135.paraxial_times(paths, depth_km=[0, 1], distance_deg=1, max_points=1),
            "limit",
        ),
    ]:
        with pytest.raises(rayfan.InvalidInput, match=message):
            call()
