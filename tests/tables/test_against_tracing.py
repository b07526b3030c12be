"""Tables equal tracing, at awkward points and in awkward models."""

import numpy as np
import pytest

import rayfan
from arrival_sets import assert_same_rays, lone_pairs

FIELDS = ["time_s", "ray_param_s_deg", "takeoff_deg", "length_km", "method"]


def random_model(seed):
    """Layers with steps, low-velocity zones and thin steep gradients; a core in most."""
    random = np.random.default_rng(seed)
    radius_km = random.choice([1737.0, 3390.0, 6371.0])
    tops_km = np.sort(random.uniform(0, 1, 7) ** 2.5) * 0.4 * radius_km
    depth_km, speed = [0.0], [random.uniform(2, 6)]
    for top_km in tops_km:
        depth_km += [top_km, top_km + random.choice([0, 0, 0.05])]
        speed.append(speed[-1] * random.uniform(0.97, 1.08))
        speed.append(speed[-1] * random.uniform(0.9, 1.25))
    vp, vs = [*speed, 1.1 * speed[-1]], [*np.divide(speed, 1.75), 0.6 * speed[-1]]
    depth_km.append(radius_km)
    if seed % 3:
        depth_km[-1:] = [0.55 * radius_km, 0.55 * radius_km, radius_km]
        vp, vs = [*vp, 0.6 * vp[-1], 0.75 * vp[-1]], [*vs, 0, 0]
    return rayfan.model_from_arrays(depth_km, vp, vs, name=f"random{seed}")


def awkward_points(model, count, seed):
    """A quarter of the sources lie on a node, or a hair from one; some distances are 0° or 180°."""
    random = np.random.default_rng(seed)
    deepest_km = min(700, 0.4 * model.radius_km)
    nodes_km = model.depth_km[model.depth_km < deepest_km]
    special_km = np.append(np.add.outer(nodes_km, [0, 0, 1e-6, -1e-6]), [1e-7, 1e-3, -1])
    depth_km = np.where(
        random.random(count) < 0.25,
        random.choice(special_km, count),
        deepest_km * random.random(count) ** 3,
    )
    distance_deg = np.where(
        random.random(count) < 0.5, 180, 30 * random.random(count)
    ) * random.random(count)
    distance_deg[:10], distance_deg[10:20] = 0, 180
    return depth_km, distance_deg


def check(earth, phase, depth_km, distance_deg, receiver_km=0.0, checked=slice(None)):
    """Tables answer every query; those that are `checked` are traced as well."""
    options = {"arrivals": "all", "fields": FIELDS}
    receiver_km = np.broadcast_to(receiver_km, depth_km.shape)
    every = earth.times(phase, depth_km, distance_deg, receiver_depth_km=receiver_km, **options)
    first = earth.times(phase, depth_km, distance_deg, receiver_depth_km=receiver_km)["time_s"]
    columns = depth_km[checked], distance_deg[checked]
    traced = earth.times(
        phase, *columns, receiver_depth_km=receiver_km[checked], method="trace", **options
    )

    soonest_s = np.full(len(first), np.nan)
    np.fmin.at(soonest_s, every["row"], every["time_s"])
    np.testing.assert_allclose(first, soonest_s, rtol=0, atol=1e-9)
    assert (every["method"] == "table").mean() > 0.98
    tabled = {name: every[name][every["row"] < len(columns[0])] for name in every}
    assert_same_rays(tabled, traced, 6e-4)  # the tolerance, and the 0.5 ms that makes twins one
    here, there = lone_pairs(tabled, traced)
    assert len(here) > 20
    for name, tolerance in (
        ("time_s", 1e-4),
        ("ray_param_s_deg", 0.005),
        ("takeoff_deg", 0.1),
        ("length_km", 0.05),
    ):
        np.testing.assert_allclose(tabled[name][here], traced[name][there], rtol=0, atol=tolerance)


@pytest.mark.parametrize("phase", ["P,p,Pn,Pdiff", "S,s", "pP,PP", "PKP,PKIKP,PKKP,SKS"])
def test_ak135(ak135, phase):
    check(ak135, phase, *awkward_points(ak135.model, 600, seed=3))


def test_splines():
    earth = rayfan.open("jb", interpolation="spline")
    check(earth, "P,p,PKP", *awkward_points(earth.model, 300, seed=4))


@pytest.mark.parametrize("seed", range(4))
def test_random_layered_models(seed):
    earth = rayfan.open(random_model(seed))
    check(
        earth, "P,p,sS,PKP" if seed % 2 else "S,s,PP,PcP", *awkward_points(earth.model, 400, seed)
    )


@pytest.mark.parametrize("count", [300, 6000], ids=["a few scan the fan", "many get a table"])
def test_buried_receivers(count):
    ak135 = rayfan.open("ak135")  # with no band's table left from other tests
    depth_km, distance_deg = awkward_points(ak135.model, count, seed=5)
    receiver_km = np.random.default_rng(5).uniform(-1, 4, count).clip(0)
    receiver_km[::40] = depth_km[::40].clip(0, 4)
    check(ak135, "P,p,Ped", depth_km, distance_deg, receiver_km, checked=slice(300))


def test_a_dense_sweep_has_no_hole_at_any_seam(ak135):
    """Where cells, segments and Newton intervals meet, the slope is still the ray parameter."""
    distance_deg = np.linspace(0, 98, 200_001)
    for depth_km in (0.0, 19.9, 35.0, 211.3, 409.0):
        rays = ak135.times("P,p", depth_km, distance_deg)
        slope = (rays["ray_param_s_deg"][1:] + rays["ray_param_s_deg"][:-1]) / 2
        surprise_s = np.diff(rays["time_s"]) - slope * np.diff(distance_deg)
        crossing_s = np.abs(np.diff(rays["ray_param_s_deg"])) * np.diff(distance_deg) / 2
        assert (np.abs(surprise_s) < 1e-4 + crossing_s).all()


def test_small_calls_add_up_to_a_table_for_their_band():
    earth, scanned = rayfan.open("ak135"), []
    with rayfan.supervised(scanned.append):
        for _ in range(6):
            earth.times("PcP", 10, np.linspace(0, 80, 500), receiver_depth_km=2)
    assert sum(scanned) == 1500


@pytest.mark.parametrize("model", ["ak135", 1, 2])
def test_no_earlier_branch_and_no_shadow_hides_in_a_polynomial_cell(model):
    """First arrivals come from cells where there are any, and all arrivals never do."""
    earth = rayfan.open(model if model == "ak135" else random_model(model))
    random = np.random.default_rng(6)
    depth_km, distance_deg = 700 * random.random(200_000) ** 2, random.uniform(0, 35, 200_000)
    for phase in ("P", "P,p") if model != 2 else ("S", "S,s"):
        every = earth.times(phase, depth_km, distance_deg, arrivals="all", fields=["time_s"])
        soonest_s = np.full(len(depth_km), np.nan)
        np.fmin.at(soonest_s, every["row"], every["time_s"])
        first_s = earth.times(phase, depth_km, distance_deg)["time_s"]
        np.testing.assert_allclose(first_s, soonest_s, rtol=0, atol=1e-9)


@pytest.mark.parametrize("receiver_km", [0, 1e-6], ids=["from integral fits", "leg by leg"])
def test_tstar_where_q_jumps_and_velocity_does_not(receiver_km):
    """These rays bottom just under PREM's lid, where Q falls from 600 to 80."""
    earth, distance_deg = rayfan.open("prem"), np.linspace(10, 25, 200)
    options = {"receiver_depth_km": receiver_km, "arrivals": "all", "fields": "time_s,tstar_s"}
    tabled, traced = (
        earth.times("P", 34, distance_deg, method=method, **options) for method in ("auto", "trace")
    )
    here, there = lone_pairs(tabled, traced)
    assert len(here) > 200
    np.testing.assert_allclose(tabled["tstar_s"][here], traced["tstar_s"][there], rtol=1e-3)
