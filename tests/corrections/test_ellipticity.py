"""The ellipticity correction against EllipticiPy, and against Kennett & Gudmundsson's table."""

import numpy as np
import pymap3d
import pytest
from ellipticipy import ellipticity_correction
from obspy.taup import TauPyModel

import rayfan

CASES = [
    ("p", 300, 5),
    ("P", 10, 22),
    ("P", 550, 70),
    ("P", 10, 8),
    ("Pdiff", 100, 140),
    ("Sdiff", 400, 125),
    ("S", 0, 85),
    ("pP", 600, 50),
    ("sP", 200, 80),
    ("PP", 30, 170),
    ("SS", 30, 120),
    ("PS", 30, 110),
    ("PcP", 30, 10),
    ("ScP", 300, 45),
    ("ScSScS", 300, 70),
    ("PKP", 100, 150),
    ("PKiKP", 100, 60),
    ("PKIKP", 100, 175),
    ("SKS", 500, 100),
    ("SKKS", 100, 140),
    ("PKKP", 100, 100),
    ("PKIKPPKIKP", 100, 60),
    ("P^410P", 10, 100),
]


@pytest.fixture(scope="module")
def taup():
    return TauPyModel("ak135")


@pytest.mark.parametrize(("phase", "depth_km", "distance_deg"), CASES)
def test_within_10_ms_of_ellipticipy(ak135, taup, station_from, phase, depth_km, distance_deg):
    arrivals = taup.get_ray_paths(depth_km, distance_deg, [phase])
    assert arrivals
    for lat, azimuth_deg in ((-70, 20), (5, 100), (40, 215), (85, 310)):
        station = station_from(lat, 30, distance_deg, azimuth_deg)
        ours = ak135.pairs(phase, lat, 30, depth_km, *station, arrivals="all", method="trace")
        for arrival in arrivals:
            leaves_deg = (azimuth_deg + 180 * (arrival.purist_distance % 360 > 180)) % 360
            expected_s = ellipticity_correction(
                arrival, leaves_deg, pymap3d.geodetic2geocentric(lat, 0)
            )
            same = np.abs(ours["ray_param_s_deg"] - arrival.ray_param_sec_degree).argmin()
            assert ours["model_time_s"][same] == pytest.approx(arrival.time, abs=0.05)
            assert ours["ellipticity_s"][same] == pytest.approx(expected_s, abs=0.01)


def test_a_head_wave_is_corrected_like_the_ray_that_grazes_its_interface(ak135):
    head_s, turning_s = ak135.pairs(["Pn", "P"], 70, 0, 10, 62, 3, method="trace")["ellipticity_s"]
    assert head_s == pytest.approx(turning_s, abs=0.002)


def test_the_arc_along_the_core_is_given_apart(ak135):
    fields = "model_time_s,ellipticity_s,core_arc_ellipticity_s"
    found = ak135.pairs("Pdiff", 0, 0, 0, 0, [110, 150], fields=fields, method="trace")
    # On the equator the core's radius is greater by a third of its flattening, 1/392.
    stretch_s = np.diff(found["model_time_s"]) / (3 * 392)
    assert np.diff(found["core_arc_ellipticity_s"]) == pytest.approx(stretch_s, rel=0.005)
    assert np.diff(found["ellipticity_s"]) == pytest.approx(0, abs=1e-6)


def test_tables_agree_with_tracing(ak135, station_from):
    random = np.random.default_rng(0)
    lat, depth_km = random.uniform(-89, 89, 200), random.uniform(0, 700, 200)
    station = station_from(lat, 0, random.uniform(0, 180, 200), random.uniform(0, 360, 200))
    tabled, traced = (
        ak135.pairs("first_P", lat, 0, depth_km, *station, method=method)["ellipticity_s"]
        for method in ("auto", "trace")
    )
    assert np.abs(tabled - traced).max() < 0.002


def read_elcor(path):
    """{phase: {distance: coefficients by [order, depth]}}"""
    lines, tables = iter(path.read_text().splitlines()), {}
    for header in filter(str.strip, lines):
        name, count = header.split()[:2]
        tables[name] = {
            float(next(lines)): np.array([next(lines).split() for _ in range(3)], float)
            for _ in range(int(count))
        }
    return tables


@pytest.mark.parametrize(
    ("phase", "least_deg", "greatest_deg"),
    [
        ("P", 35, 95),
        ("Pdif", 105, 150),
        ("S", 35, 95),
        ("PcP", 5, 90),
        ("PKPdf", 120, 175),
        ("SKSac", 85, 135),
    ],
)
def test_near_the_table_of_kennett_and_gudmundsson(
    ak135, shared, station_from, phase, least_deg, greatest_deg
):
    table = read_elcor(shared / "data/tables/ELCOR.dat")[phase.replace("dif", "diff")]
    lat, azimuth_deg = 35.0, 50.0
    colatitude, azimuth = np.radians([90 - pymap3d.geodetic2geocentric(lat, 0), azimuth_deg])
    weights = [
        (1 + 3 * np.cos(2 * colatitude)) / 4,
        np.sqrt(3) / 2 * np.sin(2 * colatitude) * np.cos(azimuth),
        np.sqrt(3) / 2 * np.sin(colatitude) ** 2 * np.cos(2 * azimuth),
    ]
    distances_deg = np.array([at for at in table if least_deg <= at <= greatest_deg])
    station = station_from(lat, 0, distances_deg[:, None], azimuth_deg)
    depths_km = [0, 100, 200, 300, 500, 700]
    ours = ak135.pairs(phase, lat, 0, depths_km, *station, naming="iaspei", method="trace")
    expected_s = np.array([weights @ table[at] for at in distances_deg])
    assert np.abs(ours["ellipticity_s"] - expected_s).max() < 0.01


def test_reciprocity(ak135):
    there, back = (
        ak135.pairs(phase, *a, 0, *b, method="trace")["ellipticity_s"]
        for phase, a, b in (("ScP", (50, 10), (20, 45)), ("PcS", (20, 45), (50, 10)))
    )
    assert there == pytest.approx(back, abs=1e-4)


def test_another_planet_is_a_sphere_with_elevation_only():
    moon = rayfan.open(
        rayfan.model_from_arrays([0, 1737], [7, 7], [4, 4], name="moon", radius_km=1737)
    )
    found = moon.pairs("P", 10, 0, 0, 70, 0, station_elevation_m=700, method="trace")
    assert "ellipticity_s" not in found
    assert found["distance_deg"] == pytest.approx(60)
    assert found["time_s"] == pytest.approx((1737 + 0.7 * 0.5) / 7, abs=1e-5)
    for name in ("ellipticity", "crust"):
        with pytest.raises(rayfan.InvalidInput, match="moon is not the Earth"):
            moon.pairs("P", 10, 0, 0, 70, 0, corrections=[name])
