"""Paths against chords, the ray tracer, exact lengths and ObsPy."""

import csv

import numpy as np
import pytest

import rayfan

# Phase, depths and distances; the last rays graze an interface, or are vertical.
CASES = [
    ("P", [0, 33, 410, 123.4, 650, 1e-7], [50, 18, 22, 97, 35, 3]),
    ("p", [100, 35, 600, 300], [1, 0.2, 8, 0]),
    ("S", [10, 550], [21, 80]),
    ("PP", [15, 300], [100, 170]),
    ("pP", [100, 660], [40, 70]),
    ("PcP", [-2, 200], [60, 0]),
    ("SKS", [50], [100]),
    ("PKP", [300], [150]),
    ("Pdiff", [100], [120]),
    ("Pn", [10], [8]),
    ("PKIKP", [0, 100, 500, 20], [130, 179, 179.999, 180]),
]


def events(ray):
    marked = ray["point"] != "step"
    return list(zip(*(ray[name][marked] for name in ("point", "wave", "leg")), strict=True))


def assert_follows_the_tracer(earth, in_plane, phase, depth_km, distance_deg, tolerance_km):
    options, radius_km = {"arrivals": "all", "step_km": 36.7}, earth.model.radius_km
    ours = earth.paths(phase, depth_km, distance_deg, method="table", **options)
    traced = earth.paths(phase, depth_km, distance_deg, method="trace", **options)
    assert set(ours["row"]) == set(range(len(depth_km)))
    assert set(traced["method"]) == {"trace"}
    assert ours["row"].tolist() == traced["row"].tolist()
    for number in range(len(ours)):
        one, other = ours.ray(number), traced.ray(number)
        assert events(one) == events(other)
        # A step and a crossing a metre apart may come in either order.
        own, its = (np.argsort(ray["point"] == "step", kind="stable") for ray in (one, other))
        assert (
            np.abs(in_plane(one, radius_km)[own] - in_plane(other, radius_km)[its]).max()
            < tolerance_km
        )
        assert np.abs(one["time_s"][own] - other["time_s"][its]).max() < tolerance_km / 3


@pytest.mark.parametrize(("phase", "depth_km", "distance_deg"), CASES)
def test_paths_follow_the_traced_ray(ak135, in_plane, phase, depth_km, distance_deg):
    assert_follows_the_tracer(ak135, in_plane, phase, depth_km, distance_deg, 0.005)


@pytest.mark.parametrize("interpolation", ["linear", "spline"])
def test_nodes_between_knots_and_steep_layers(in_plane, interpolation):
    depth_km = np.concatenate([[0, 3], np.arange(3, 100, 12.0), [100, 100, 1500, 1500, 3000]])
    vp_km_s = np.interp(depth_km, [3, 100, 1500, 3000], [6, 7.5, 9, 9])
    vp_km_s += 0.02 * np.sin(depth_km / 15) * (depth_km < 100)
    vp_km_s[:2] = 2, 5
    model = rayfan.model_from_arrays(
        depth_km=depth_km, vp_km_s=vp_km_s, vs_km_s=0 * vp_km_s, radius_km=3000
    )
    earth = rayfan.open(model, interpolation=interpolation)
    earth.build(["P"], greatest_depth_km=120)
    assert_follows_the_tracer(earth, in_plane, "P", [0, 1, 50, 111], [0.05, 4, 40, 180], 0.05)


@pytest.mark.parametrize("method", ["table", "trace"])
def test_rays_in_a_uniform_planet_are_chords(ball, in_plane, method):
    distance_deg = np.array([30, 90, 170, 179.9, 179.9999, 180])
    paths = ball.paths("P", 100, distance_deg, step_km=7, method=method)
    for number, end_rad in enumerate(np.radians(distance_deg)):
        ray, chord = paths.ray(number), 6371 * np.exp(1j * end_rad) - 6271
        straight = 6271 + ray["path_km"] * chord / abs(chord)
        assert np.abs(in_plane(ray) - straight).max() < 0.005
        assert ray["time_s"] == pytest.approx(ray["path_km"] / 8, abs=1e-3)
        assert ray["path_km"][-1] == pytest.approx(abs(chord), abs=0.005)


def test_random_paths_run_unbroken_from_source_to_receiver(ak135, in_plane):
    random = np.random.default_rng(3)
    depth_km, distance_deg = random.uniform(0, 700, 3000), random.uniform(0, 180, 3000)
    phases = random.choice(["P,p,Pdiff", "PP", "PKP,PKIKP", "S"], 3000)
    fields = "travelled_deg,length_km,turning_depth_km"
    paths = ak135.paths(phases, depth_km, distance_deg, arrivals="all", fields=fields)
    starts, ends = paths.offsets[:-1], paths.offsets[1:] - 1
    assert len(paths) > 2000
    assert (paths["depth_km"][starts] == depth_km[paths["row"]]).all()
    assert (paths["depth_km"][ends] == 0).all()
    assert paths["distance_deg"][ends] == pytest.approx(paths["travelled_deg"], abs=1e-9)
    assert (paths["time_s"][ends] == paths.rays["time_s"]).all()
    assert paths["path_km"][ends] == pytest.approx(paths["length_km"], abs=0.03)
    deepest_km = np.maximum.reduceat(paths["depth_km"], starts)
    assert deepest_km == pytest.approx(paths["turning_depth_km"], abs=0.05)
    within = np.setdiff1d(np.arange(ends[-1]), ends)
    steps_km = np.diff(paths["path_km"])[within]
    assert 0 < steps_km.min() < steps_km.max() < 20 + 1e-6
    assert np.abs(np.abs(np.diff(in_plane(paths)))[within] - steps_km).max() < 0.01
    assert (paths["path_km"][paths["point"] == "step"] % 20 == 0).all()


def test_what_happens_along_a_converted_reflection(ak135):
    ray = ak135.paths("ScP", 500, 30, step_km=np.inf, method="trace").ray(0)
    assert ray["depth_km"].tolist() == [500, 660, 2891.5, 660, 410, 210, 35, 20, 0]
    assert ray["point"].tolist() == ["source", "crossing", "bounce", *["crossing"] * 5, "receiver"]
    assert "".join(ray["wave"]) == "SSPPPPPPP"
    assert ray["leg"].tolist() == [0, 0, *[1] * 7]


def test_a_buried_receiver_gives_the_reverse_path(ak135):
    there = ak135.pierce_points("P", 300, 40, receiver_depth_km=50, pierce_depth_km=[100, 500])
    back = ak135.pierce_points("P", 50, 40, receiver_depth_km=300, pierce_depth_km=[100, 500])
    assert there["depth_km"].tolist() == [500, 500, 100]
    assert there["distance_deg"] == pytest.approx(40 - back["distance_deg"][::-1], abs=1e-4)


def test_a_wave_of_fixed_speed_runs_along_the_surface(ak135):
    ray = ak135.paths("4kmps", 0, 10, step_km=100).ray(0)
    assert ray["time_s"] == pytest.approx(ray["path_km"] / 4)
    assert ray["distance_deg"] == pytest.approx(np.degrees(ray["path_km"] / 6371))
    assert not ray["depth_km"].any()


def test_pierce_points_of_chords(ball):
    depths_km = np.array([0, 50, 100, 1000, 1901.7, 2500])
    # The ray turns at 1901.8 km.
    points = ball.pierce_points("P", 100, 90, pierce_depth_km=depths_km[::-1])
    assert points["depth_km"].tolist() == [100, 1000, 1901.7, 1901.7, 1000, 100, 50, 0]
    radius_km, angle = 6371 - points["depth_km"], np.radians(points["distance_deg"])
    line = radius_km * (np.cos(angle) / 6271 + np.sin(angle) / 6371)
    assert line == pytest.approx(1, abs=1e-6)
    assert points["point"].tolist() == ["source", *["crossing"] * 6, "receiver"]


def test_pierce_points_at_bounces_and_glides(ak135):
    bounce = ak135.pierce_points("PP", 0, 100, pierce_depth_km=0)
    assert bounce["distance_deg"] == pytest.approx([0, 50, 100], abs=1e-6)
    glide = ak135.pierce_points("Pdiff", 0, 120, pierce_depth_km=2891.5)
    assert glide["point"].tolist() == ["glide", "glide"]
    assert glide["distance_deg"].sum() == pytest.approx(120)


@pytest.mark.parametrize("method", ["table", "trace"])
def test_lengths_of_the_reference_arrivals(ak135, shared, method):
    with (shared / "reference/exact_arrivals.csv").open() as file:
        lines = [
            line for line in csv.DictReader(file) if line["model"] == "ak135" and line["time_s"]
        ]
    if method == "table":  # those whose tables are there already
        tabled = {phase for phase, _, _ in CASES}
        lines = [
            line
            for line in lines
            if line["phase"] in tabled and not float(line["receiver_depth_km"])
        ]
        lines = [line for line in lines if float(line["depth_km"]) < 700]
    numbers = ("depth_km", "distance_deg", "receiver_depth_km", "time_s", "length_km")
    depth_km, distance_deg, receiver_km, time_s, length_km = (
        np.array([float(line[name]) for line in lines]) for name in numbers
    )
    phases = [line["phase"] for line in lines]
    paths = ak135.paths(
        phases,
        depth_km,
        distance_deg,
        receiver_depth_km=receiver_km,
        arrivals="all",
        step_km=np.inf,
        method=method,
    )
    rows, ours_km = paths["row"], paths["path_km"][paths.offsets[1:] - 1]
    late_s = np.abs(paths.rays["time_s"] - time_s[rows])
    # Twins that are reported as one ray lie at a caustic.
    has_twin = np.zeros(len(lines), bool)
    twins = (np.abs(np.diff(time_s)) < 2e-3) & (np.diff(distance_deg) == 0)
    has_twin[:-1] |= twins
    has_twin[1:] |= twins
    same = (late_s < 1e-3) & ~has_twin[rows]
    assert same.sum() == (~has_twin).sum() > 0.9 * len(lines)
    assert np.abs(ours_km - length_km[rows])[same].max() < 0.05


@pytest.mark.parametrize(
    ("phase", "depth_km", "distance_deg"),
    [("P", 100, 60), ("PP", 300, 120), ("PcP", 10, 40), ("SKS", 500, 95), ("PKIKP", 50, 160)],
)
def test_against_obspy(ak135, in_plane, phase, depth_km, distance_deg):
    taup = pytest.importorskip("obspy.taup").TauPyModel("ak135")
    path = taup.get_ray_paths(depth_km, distance_deg, [phase])[0].path
    ours = ak135.paths(phase, depth_km, distance_deg, step_km=1).ray(0)
    theirs = in_plane({"depth_km": path["depth"], "distance_deg": np.degrees(path["dist"])})
    # ObsPy's coarse layers move its rays by a kilometre or two.
    assert np.abs(np.interp(path["time"], ours["time_s"], in_plane(ours)) - theirs).max() < 3

    pierce = taup.get_pierce_points(depth_km, distance_deg, [phase], add_depth=[1000])[0].pierce
    pierce = pierce[np.isin(pierce["depth"], (410, 660, 1000))]
    points = ak135.pierce_points(phase, depth_km, distance_deg, pierce_depth_km=[410, 660, 1000])
    assert points["depth_km"].tolist() == pierce["depth"].tolist()
    assert points["distance_deg"] == pytest.approx(np.degrees(pierce["dist"]), abs=0.02)
    assert points["time_s"] == pytest.approx(pierce["time"], abs=0.2)
