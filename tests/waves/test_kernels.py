"""Sensitivity kernels: integral, shape, and Tian et al. (2007), eq. 2 by quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import qmc

import rayfan

DYNAMIC = {"dynamic": True, "method": "trace"}


def integrals_s(earth, paths, reach_km, **pulse):
    """Of the P and the S kernel over the planet, sampled most densely near the ray."""
    radius_km, count = earth.model.radius_km, 1 << 17
    angles_rad = np.radians(paths["distance_deg"])
    ray_km = (radius_km - paths["depth_km"]) * np.exp(1j * angles_rad)
    chosen = np.linspace(0, len(ray_km) - 1, 50).astype(int)
    chosen = np.append(chosen, [0, 1, 2, 4, 6, 9, 12, -1, -2, -4, -7, -9, -12, -15])
    centres_km, widths_km = ray_km[chosen], reach_km[chosen]
    widths_km[50:] = 10 + abs(chosen[50:]) * 4  # the kernel is narrow and strong near its ends
    # A mixture of Gaussian balls along the ray, whose density is known everywhere
    normal = qmc.MultivariateNormalQMC(np.zeros(3), seed=0)
    own = np.arange(count) * len(chosen) // count
    offsets_km = normal.random(count) * widths_km[own, None]
    in_plane_km, left_km = centres_km[own] + offsets_km[:, :2] @ [1, 1j], offsets_km[:, 2]
    density = sum(
        np.exp(-(abs(in_plane_km - centre) ** 2 + left_km**2) / (2 * width**2)) / width**3
        for centre, width in zip(centres_km, widths_km, strict=True)
    ) / (len(chosen) * (2 * np.pi) ** 1.5)
    depth_km = radius_km - np.hypot(abs(in_plane_km), left_km)
    kernels = earth.kernels(
        paths,
        depth_km=depth_km.clip(-5),
        distance_deg=np.angle(in_plane_km, deg=True),
        offset_deg=np.degrees(np.arctan2(left_km, abs(in_plane_km))),
        **pulse,
    )
    return [np.mean(kernels[f"{wave}_kernel_s_km3"] / density) for wave in "ps"]


@pytest.mark.parametrize(
    ("phase", "depth_km", "distance_deg"),
    [
        ("P", 100, 60),
        ("P", 10, 24),
        ("sS", 400, 70),
        ("PP", 0, 110),
        ("ScP", 100, 40),
        ("SKS", 0, 100),
    ],
)
def test_a_uniform_change_gives_the_travel_time(ak135, phase, depth_km, distance_deg):
    paths = ak135.paths(phase, depth_km, distance_deg, **DYNAMIC)
    zones = rayfan.fresnel_zones(paths, 3)
    reach_km = np.maximum(zones["fresnel1_km"], zones["fresnel2_km"]).clip(
        paths["path_km"][-1] / 80
    )
    times_s = [np.diff(paths["time_s"])[paths["wave"][:-1] == wave].sum() for wave in "PS"]
    integral_s = integrals_s(ak135, paths, reach_km, period_s=3)
    np.testing.assert_allclose(np.negative(integral_s), times_s, rtol=0.03)


def across(earth, paths, point, offsets_km, **pulse):
    """The kernel on a line that leaves the ray's plane at one of its points."""
    radius_km = earth.model.radius_km - paths["depth_km"][point]
    places = {
        "depth_km": earth.model.radius_km - np.hypot(radius_km, offsets_km),
        "distance_deg": paths["distance_deg"][point],
        "offset_deg": np.degrees(np.arctan2(offsets_km, radius_km)),
    }
    return earth.kernels(paths, **pulse, **places)["kernel_s_km3"]


@pytest.mark.parametrize("is_band", [False, True])
def test_against_tians_equation_in_a_uniform_sphere(ball, is_band):
    def power(omega):
        return 1.0 if is_band else omega**2 * np.exp(-((omega * 5 / (2 * np.pi)) ** 2))

    pulse = {"spectrum": ([0.1, 0.3], [1, 1])} if is_band else {"period_s": 5}
    band = 2 * np.pi * np.array([0.1, 0.3] if is_band else [0, 2])
    paths = ball.paths("P", 0, 60, **DYNAMIC)
    point, offsets_km = 100, np.linspace(0, 400, 21)
    hessian = 6000 / (8 * paths["path_km"][point] * (6000 - paths["path_km"][point]))
    expected = [
        quad(lambda omega: omega**3 * power(omega), *band, weight="sin", wvar=hessian * q**2 / 2)[0]
        for q in offsets_km
    ]
    scale = -hessian / (2 * np.pi * 8 * quad(lambda omega: omega**2 * power(omega), *band)[0])
    ours = across(ball, paths, point, offsets_km, **pulse)
    np.testing.assert_allclose(ours / scale, expected, atol=1e-3 * max(expected))


def on_the_ray(earth, paths):
    places = {name: paths[name] for name in ("depth_km", "distance_deg")}
    return earth.kernels(paths, period_s=10, **places)["kernel_s_km3"]


def test_p_is_blind_on_its_ray(ak135):
    paths = ak135.paths("P", 100, 60, **DYNAMIC)
    beside = across(ak135, paths, len(paths["time_s"]) // 2, np.linspace(0, 300, 9), period_s=10)
    assert beside.min() < -5e-7
    assert np.abs(on_the_ray(ak135, paths)).max() < 1e-6 * -beside.min()


def test_pp_feels_its_ray_between_its_caustics(ak135):
    paths = ak135.paths("PP", 0, 120, **DYNAMIC)
    values, from_bounce_deg = on_the_ray(ak135, paths), np.abs(paths["distance_deg"] - 60)
    assert (values[from_bounce_deg < 19] < -1e-7).all()
    assert np.abs(values[from_bounce_deg > 22]).max() < 1e-12
    assert from_bounce_deg[values.argmin()] == pytest.approx(20, abs=1.5)


def test_it_is_finite_at_the_ends(ak135):
    paths = ak135.paths("P", 100, 60, **DYNAMIC)
    offsets = np.random.default_rng(0).normal(size=(3, 2000))
    for depth_km, distance_deg in ((100, 0), (0, 60)):
        for size_km in (0, 1e-6, 1e-2, 1, 30):
            down_km, along_deg, aside_deg = offsets * size_km * [[1], [0.01], [0.01]]
            places = {"distance_deg": distance_deg + along_deg, "offset_deg": aside_deg}
            found = ak135.kernels(paths, period_s=10, depth_km=abs(depth_km + down_km), **places)
            assert np.abs(found["kernel_s_km3"]).max() < 1e-3


def test_many_rays_at_points_on_the_map(ak135):
    phases, station_lon = ["P", "PKIKKIKP", "Pdiff", "PKP"], [70, 70, 120, 70]
    paths = ak135.pair_paths(phases, 0, 0, 50, 0, station_lon, **DYNAMIC)
    lon, depth_km = np.meshgrid(np.arange(-180, 180, 3.0), np.arange(0, 3000, 50.0))
    found = ak135.kernels(paths, period_s=20, lat=1, lon=lon, depth_km=depth_km)["kernel_s_km3"]
    assert found.shape == (4, *lon.shape)
    assert np.isnan(found[2:]).all()
    for number, way in enumerate((1, -1)):
        alone = ak135.paths(phases[number], 50, 70, **DYNAMIC)
        places = {"distance_deg": way * lon, "offset_deg": 0.993306, "depth_km": depth_km}
        expected = ak135.kernels(alone, period_s=20, **places)["kernel_s_km3"]
        assert expected.any()
        np.testing.assert_allclose(found[number], expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        ({}, "one of the two"),
        ({"period_s": 0}, "positive"),
        ({"spectrum": [1, 2, 3]}, "two rows"),
        ({"spectrum": ([2, 1], [1, 1])}, "rise"),
        ({"spectrum": ([1, 2], [0, 0])}, "not all 0"),
    ],
)
def test_a_bad_pulse(ak135, pulse, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.kernels(ak135.paths("P", 0, 60, **DYNAMIC), depth_km=0, distance_deg=0, **pulse)


def test_paths_of_another_model_are_refused(ak135):
    foreign = rayfan.open("prem").paths("P", 0, 60, **DYNAMIC)
    with pytest.raises(rayfan.InvalidInput, match="another model than ak135"):
        ak135.kernels(foreign, period_s=10, depth_km=900, distance_deg=30)
