"""first_P and first_S have no holes and no jumps, in the Earth and in odd models."""

import itertools
import re

import numpy as np
import pytest

import rayfan

DISTANCE_DEG = np.r_[np.arange(0, 10, 0.25), np.arange(10, 180.1, 1)]


def random_planet(seed):
    """Gradients of either sign, steps up and down, and by turns an ocean and none to two cores."""
    generator = np.random.default_rng(seed)
    radius_km = generator.uniform(1500, 6400)
    cores = seed % 3
    mantle_km = radius_km * (generator.uniform(0.4, 0.7) if cores else 1)
    edges_km = [0, *np.sort(mantle_km * generator.uniform(0.05, 0.95, 4) ** 2), mantle_km]
    vp = np.linspace(5, 11, 10) * generator.uniform(0.85, 1.15, 10)
    vs = vp / generator.uniform(1.7, 1.9, 10)
    if seed % 4 == 3:
        vp[:2], vs[:2] = 1.5, 0
    for shell in range(cores):
        edges_km.append(radius_km if shell == cores - 1 else (radius_km + mantle_km) / 2)
        core_vp = generator.uniform(5, 11) * np.array([1, 1.1])
        vp, vs = np.r_[vp, core_vp], np.r_[vs, shell * core_vp / 3]
    depth_km = np.repeat(edges_km, 2)[1:-1]
    return rayfan.open(rayfan.model_from_arrays(depth_km, vp, vs, radius_km=radius_km))


def breaks(earth, phase, depth_km, receiver_km, method="trace", distance_deg=DISTANCE_DEG):
    """Where the curve has a hole, or a step that its slopes do not account for."""
    found = earth.times(phase, depth_km, distance_deg, receiver_depth_km=receiver_km, method=method)
    time_s, slope, names = found["time_s"], found["ray_param_s_deg"], found["phase"].tolist()
    step_s = np.diff(time_s)
    # The slope peaks where the ray leaves horizontally, which may fall between two samples.
    greatest_s = 1.25 * np.maximum(slope[:-1], slope[1:]) * np.diff(distance_deg)
    is_smooth = (step_s >= -2e-3) & (step_s <= greatest_s + 2e-3)
    return [
        (phase, depth_km, receiver_km, float(distance_deg[index]), *names[index : index + 2])
        for index in np.flatnonzero(~is_smooth)
        if np.isnan(step_s[index]) or not may_jump(*names[index : index + 2])
    ]


def may_jump(before, after):
    """Only in the core's shadow, once diffraction has run out."""
    return before != after and bool(re.search("[PS]diff", before) or before in ("PKiKP", "PKIKP"))


def sweep(earth, ends_km):
    return [
        found
        for phase in ("first_P", "first_S")
        for depth_km, receiver_km in ends_km
        for found in breaks(earth, phase, depth_km, receiver_km)
    ]


def random_ends_km(model, seed):
    """Anywhere, on interfaces, and both at one depth."""
    generator = np.random.default_rng(seed)
    anywhere = model.radius_km * generator.uniform(size=4) ** 2
    on_interfaces = generator.choice(model.interfaces_km or (0.0,), 2)
    return [(anywhere[0], 0), anywhere[1:3], on_interfaces, anywhere[[3, 3]]]


@pytest.mark.parametrize("phase", ["first_P", "first_S"])
def test_dense_sweeps_of_the_tables(ak135, phase):
    distance_deg = np.linspace(0, 180, 18_001)
    for depth_km in (-10, -1, 0, 1e-6, 10, 20, 35, 102.1, 210, 410, 660, 800):
        for receiver_km in (0, 3):
            assert breaks(ak135, phase, depth_km, receiver_km, "auto", distance_deg) == []


def test_ends_in_the_deep_mantle_and_the_core(ak135):
    depths_km = (0, 2800, 2891.5, 3500, 5153.5, 6000)
    assert sweep(ak135, itertools.combinations_with_replacement(depths_km[::-1], 2)) == []


@pytest.mark.parametrize("phase", ["Pdiff", "Sdiff"])
def test_diffraction_from_a_source_on_the_core_is_the_limit_from_above(ak135, phase):
    found = ak135.times(phase, [2891.5 - 1e-6, 2891.5], 70, method="trace")
    assert found["time_s"][1] == pytest.approx(found["time_s"][0], abs=1e-3)
    assert found["takeoff_deg"][1] == pytest.approx(90, abs=0.01)


def test_a_short_diffraction_leaves_no_hole():
    earth = rayfan.open("ak135", diffraction_deg=0)
    assert sweep(earth, [(10, 0)]) == [("first_P", 10, 0, 99.0, "P", "PKiKP")]


@pytest.mark.parametrize(
    "path",
    [
        "odd_obspy/high_slowness_crust.nd",
        "odd_taup/allCore.nd",
        "odd_taup/noOuterCore.nd",
        "planets/EuropaLike.nd",
        "planets/MarsLiquidLowerMantle.nd",
        "planets/MoonQR420.0.nd",
        "pyrocko/ak135-f-average.f.nd",
    ],
)
@pytest.mark.filterwarnings("ignore:.*")
def test_odd_models(shared, path):
    earth = rayfan.open(shared / "data/models" / path)
    assert sweep(earth, [(0, 0), *random_ends_km(earth.model, 0)[:3]]) == []


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 31])
def test_random_planets(seed):
    earth = random_planet(seed)
    assert sweep(earth, random_ends_km(earth.model, seed)) == []


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("phase", ["first_P", "first_S"])
def test_source_and_receiver_can_change_places(seed, phase):
    earth, generator = random_planet(seed), np.random.default_rng(seed)
    ends_km = earth.model.radius_km * generator.uniform(size=(2, 60)) ** 3
    distance_deg = 180 * generator.uniform(size=60) ** 2
    there_s, back_s = (
        earth.times(phase, one, distance_deg, receiver_depth_km=other, method="trace")["time_s"]
        for one, other in (ends_km, ends_km[::-1])
    )
    np.testing.assert_allclose(there_s, back_s, rtol=0, atol=1e-3, equal_nan=False)


def test_tables_equal_tracing_in_a_random_planet():
    earth, generator = random_planet(1), np.random.default_rng(1)
    where = (generator.uniform(0, 800, 300), generator.uniform(0, 180, 300))
    receiver_km = generator.choice([0, 0, 2, 150], 300)
    tabled, traced = (
        earth.times("first_P", *where, receiver_depth_km=receiver_km, method=method)
        for method in ("auto", "trace")
    )
    assert np.mean(tabled["method"] == "table") > 0.9
    np.testing.assert_allclose(tabled["time_s"], traced["time_s"], 0, 1e-3, equal_nan=False)
