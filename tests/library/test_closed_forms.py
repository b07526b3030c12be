import numpy as np
import pytest
from scipy.integrate import fixed_quad

import rayfan

RADIUS_KM, SPEED_KM_S = 3000.0, 8.0


@pytest.fixture(scope="module")
def ball():
    model = rayfan.model_from_arrays(
        [0, RADIUS_KM], [SPEED_KM_S] * 2, [4.5] * 2, radius_km=RADIUS_KM
    )
    return rayfan.open(model)


def random_points(count):
    random = np.random.default_rng(1)
    depth_km = np.append(random.uniform(0, 790, count), [0, 0, 300, 300, 1e-7, -5, 2500])
    distance_deg = np.append(random.uniform(0, 180, count), [0, 180, 0, 180, 2, 0.01, 40])
    return depth_km, distance_deg


@pytest.mark.parametrize("method", ["auto", "trace"])
@pytest.mark.parametrize("receiver_km", [0.0, 7.0])
def test_rays_of_a_uniform_ball_are_chords(ball, method, receiver_km):
    depth_km, distance_deg = random_points(3000 if method == "auto" else 200)
    source, receiver, angle = (
        RADIUS_KM - depth_km,
        RADIUS_KM - receiver_km,
        np.radians(distance_deg),
    )
    chord_km = np.hypot(source - receiver * np.cos(angle), receiver * np.sin(angle))
    takeoff = np.arctan2(receiver * np.sin(angle), source - receiver * np.cos(angle))
    fields = [
        "time_s",
        "ray_param_s_deg",
        "takeoff_deg",
        "dtdz_s_km",
        "length_km",
        "turning_depth_km",
    ]

    rays = ball.times(
        "P,p,Ped",
        depth_km,
        distance_deg,
        receiver_depth_km=receiver_km,
        method=method,
        fields=fields,
    )

    # What the builder certifies, and what the Gauss rule is good for
    tolerance = {"rtol": 0, "atol": 1e-4} if method == "auto" else {"rtol": 1e-8, "atol": 1e-9}
    np.testing.assert_allclose(rays["time_s"], chord_km / SPEED_KM_S, **tolerance)
    np.testing.assert_allclose(rays["length_km"], chord_km, rtol=0, atol=0.01)
    apart = chord_km > 0
    slowness = np.radians(source * np.sin(takeoff) / SPEED_KM_S)
    np.testing.assert_allclose(rays["ray_param_s_deg"][apart], slowness[apart], atol=0.004)
    np.testing.assert_allclose(rays["takeoff_deg"][apart], np.degrees(takeoff)[apart], atol=0.05)
    np.testing.assert_allclose(
        rays["dtdz_s_km"][apart], -np.cos(takeoff[apart]) / SPEED_KM_S, atol=1e-4
    )
    turns = (takeoff < np.pi / 2) & (takeoff + angle > np.pi / 2)
    deepest_km = np.where(
        turns, RADIUS_KM - source * np.sin(takeoff), np.maximum(depth_km, receiver_km)
    )
    np.testing.assert_allclose(rays["turning_depth_km"], deepest_km, atol=0.03)


@pytest.mark.parametrize("method", ["auto", "trace"])
def test_a_reflection_arrives_both_ways_round(ball, method):
    rays = ball.times(
        "PP", 0, 100, arrivals="all", method=method, fields=["time_s", "travelled_deg"]
    )
    np.testing.assert_allclose(rays["travelled_deg"], [100, 260])
    exact_s = 4 * RADIUS_KM * np.sin(np.radians([25, 65])) / SPEED_KM_S
    np.testing.assert_allclose(rays["time_s"], exact_s, rtol=0, atol=1e-4)


def test_velocity_in_proportion_to_radius_has_a_spiral_for_a_ray():
    """With η constant, T² = η² (Δ² + ln²(r₁/r₂)), and no reference ray near grazing converges."""
    model = rayfan.model_from_arrays(
        [0, 500, 500, 1000], [8, 4, 9, 9], [4, 2, 5, 5], radius_km=1000
    )
    distance_deg = np.array([0.0, 10, 60, 179])
    rays = rayfan.open(model).times("p", 300, distance_deg)
    exact_s = 125 * np.hypot(np.radians(distance_deg), np.log(1000 / 700))
    np.testing.assert_allclose(rays["time_s"], exact_s, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("phase", "reverse"), [("P", "P"), ("p", "Ped"), ("PcS", "ScP"), ("SKP", "PKS"), ("PP", "PP")]
)
def test_source_and_receiver_may_be_swapped(ak135, phase, reverse):
    random = np.random.default_rng(2)
    one_km, other_km = random.uniform(0, 600, (2, 60))
    distance_deg = random.uniform(0, 8 if phase == "p" else 150, 60)
    options = {"arrivals": "all", "method": "trace"}
    there = ak135.times(phase, one_km, distance_deg, receiver_depth_km=other_km, **options)
    back = ak135.times(reverse, other_km, distance_deg, receiver_depth_km=one_km, **options)
    assert len(there) > 10
    np.testing.assert_array_equal(there["row"], back["row"])
    np.testing.assert_allclose(there["time_s"], back["time_s"], rtol=0, atol=1e-6)


def test_a_source_beside_the_centre_has_its_vertical_ray(ball):
    rays = ball.times("P,p", RADIUS_KM - 0.01, [0, 180])
    np.testing.assert_allclose(rays["time_s"], (RADIUS_KM + np.array([-0.01, 0.01])) / SPEED_KM_S)


@pytest.mark.parametrize(("phase", "speed_km_s"), [("Pdiff", 13.6602), ("Sdiff", 7.2811)])
def test_a_diffracted_wave_between_two_points_on_the_core_runs_along_it(ak135, phase, speed_km_s):
    fields = ["time_s", "takeoff_deg", "incidence_deg", "length_km"]
    ray = ak135.times(phase, 2891.5, 20, receiver_depth_km=2891.5, fields=fields)
    arc_km = np.radians(20) * (6371 - 2891.5)
    assert [float(ray[name]) for name in fields] == pytest.approx(
        [arc_km / speed_km_s, 90, 90, arc_km]
    )


def test_a_ray_to_its_own_source_takes_no_time(ak135):
    depth_km = [-1, 0, 10]
    time_s = ak135.times("first_P", depth_km, 0, receiver_depth_km=depth_km)["time_s"]
    assert ((time_s >= 0) & (time_s < 1e-7)).all()


def test_the_caustic_of_pkp_follows_a_deep_receiver(ak135):
    rays = ak135.times(
        "PKP", 0, 134.3, receiver_depth_km=2000, arrivals="all", fields=["branch", "time_s"]
    )
    assert sorted(rays["branch"]) == ["PKPab", "PKPbc"]
    for name, time_s in zip(rays["branch"].tolist(), rays["time_s"], strict=True):
        for depth_km, receiver_km in ((0, 2000), (2000, 0)):
            ray = ak135.times(name, depth_km, 134.3, receiver_depth_km=receiver_km)
            assert ray["time_s"] == pytest.approx(time_s, abs=1e-6)


@pytest.mark.parametrize("surface_km_s", [6.8, 6.9, 7.0, 7.1])  # rounding differs
@pytest.mark.parametrize("turning_km", [20, 39])
def test_rays_that_bottom_just_above_a_smooth_peak_of_velocity(surface_km_s, turning_km):
    """η is least near 40 km, where a ray would circle for ever. Those above it still arrive."""
    radius_km, nodes_km = 6371.0, np.linspace(0, 100, 5)
    speed = np.polynomial.Polynomial(
        [surface_km_s, 0.02, -0.000265]
    )  # which a spline follows exactly
    vp = np.append(speed(nodes_km), [9, 11])
    model = rayfan.model_from_arrays(
        [*nodes_km, 100, radius_km], vp, vp / 2, radius_km=radius_km, interpolation="spline"
    )
    ray_param = (radius_km - turning_km) / speed(turning_km)

    def gains(root):  # of distance and time, by the root of the height above the turning point
        radius = radius_km - turning_km + root**2
        eta = radius / speed(radius_km - radius)
        measure = 4 * root / radius / np.sqrt(eta**2 - ray_param**2)
        return np.array([ray_param * measure, eta**2 * measure])

    (distance_rad, time_s), _ = fixed_quad(gains, 0, np.sqrt(turning_km), n=40)
    rays = rayfan.open(model).times(
        "P", 0, np.degrees(distance_rad), arrivals="all", method="trace"
    )
    assert np.abs(rays["time_s"] - time_s).min() < 1e-4


def test_both_rays_of_a_fold_between_two_smooth_peaks_of_velocity():
    """Distance is endless at either peak's slowness, and least in between: a caustic."""
    radius_km, nodes_km = 6371.0, np.linspace(0, 200, 11)
    speed = 7 + 0.8 * np.sin(np.pi * nodes_km / 100) ** 2
    vp = np.append(speed * (1 - nodes_km / radius_km) * (1 + 4e-6 * nodes_km), [9, 11])
    model = rayfan.model_from_arrays(
        [*nodes_km, 200, radius_km], vp, vp / 2, radius_km=radius_km, interpolation="spline"
    )
    fields, distance_deg = "turning_depth_km,travelled_deg", np.arange(16, 20, 0.02)
    rays = rayfan.open(model).times(
        "P", 0, distance_deg, arrivals="all", fields=fields, method="trace"
    )
    is_between = (np.abs(rays["turning_depth_km"] - 130) < 30) & (rays["travelled_deg"] < 180)
    counts = np.bincount(rays["row"][is_between])
    assert counts[0] == 0
    assert (counts[counts.argmax() :] == 2).all()
    one_km, other_km = rays["turning_depth_km"][is_between][:2]  # they merge at the caustic
    assert abs(one_km - other_km) < 0.1
