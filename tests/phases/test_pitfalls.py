"""Faults that users report in other travel-time tools, each with its right answer."""

import math

import numpy as np
import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main


@pytest.fixture(scope="module")
def iasp91():
    """It builds no tables. What tables could get wrong is asked of ak135, which has its crust."""
    return rayfan.open("iasp91", build=False)


@pytest.fixture
def models(shared):
    return shared / "data/models"


def chord_km(radius_km, depth_km, distance_deg, receiver_km=0.0):
    source, receiver = radius_km - np.asarray(depth_km), radius_km - receiver_km
    across = 4 * source * receiver * np.sin(np.radians(distance_deg) / 2) ** 2
    return np.sqrt((source - receiver) ** 2 + across)


def test_a_tiny_source_depth_is_continuous_with_zero(ak135):
    depth_km = np.array([0, 1e-7, 0.0015, -1e-7, -0.0015])
    time_s = ak135.times("P", depth_km, 2)["time_s"]
    assert np.abs(time_s - time_s[0]).max() <= 0.0015 / 5.8
    assert time_s[0] == pytest.approx(35.027, abs=0.002)


def test_a_deep_source():
    found = rayfan.open("prem").times("p", 1940, 32, method="trace")
    assert found["time_s"] == pytest.approx(317.87, abs=0.006)


def test_one_phase_does_not_lose_the_others(models):
    earth = rayfan.open(models / "odd_obspy/high_slowness_crust.nd")
    alone = earth.times("P", 20, 0.84, method="trace")
    together = earth.times("P,sS", 20, 0.84, method="trace")
    assert together["phase"] == "P"
    assert together["time_s"] == alone["time_s"]


def test_a_crust_only_file_gets_its_remedies(models):
    path = models / "odd_taup/mycrust.nd"
    with pytest.raises(ValueError, match=r"(?s)continue.with.*radius.km"):
        rayfan.open(path)
    earth = rayfan.open(path, continue_with="ak135")
    assert earth.times("P", 100, 60, method="trace")["time_s"] == pytest.approx(596, abs=2)


def test_rays_are_straight_in_a_uniform_ball(models):
    earth = rayfan.open(models / "odd_taup/constant.tvel")
    depth_km, distance_deg = np.array([[-3], [0], [700], [6000]]), np.linspace(0, 180, 61)
    expected_s = chord_km(earth.model.radius_km, depth_km, distance_deg) / earth.model.vp_km_s[0]
    found = earth.times("first_P", depth_km, distance_deg)
    np.testing.assert_allclose(found["time_s"], expected_s, rtol=0, atol=1e-3)
    assert set(earth.times("Pdiff", 10, distance_deg)["status"]) == {"no_arrival"}


def test_kilometres_are_those_of_the_planet(models):
    moon = rayfan.open(models / "planets/Moon_trial1.nd")
    assert moon.model.radius_km == pytest.approx(1737, abs=2)
    quarter_km = moon.model.radius_km * math.pi / 2
    assert moon.times("2kmps", 0, 90, method="trace")["time_s"] == pytest.approx(quarter_km / 2)


def test_first_p_answers_where_p_is_called_upgoing(iasp91):
    assert iasp91.times("P", 102.1, 4.63)["status"] == "no_arrival"
    first = iasp91.times("first_P", 102.1, 4.63)
    assert first["phase"] == "p"
    assert first["time_s"] == iasp91.times("p", 102.1, 4.63)["time_s"]
    arguments = "time --model iasp91 --method trace --phase P --depth-km 102.1 --distance-deg 4.63"
    assert "first_P" in CliRunner().invoke(main, arguments.split()).output


def test_branches_that_share_a_name_are_told_apart(iasp91):
    core = iasp91.times("PKP", 10, 150, arrivals="all", fields=["branch"])
    assert list(core["branch"]) == ["PKPbc", "PKPab"]
    expected_s = {"Pn": 47.58, "Pb": 53.50, "Pg": 57.49}
    crust = iasp91.times("p,P", 10, 3, arrivals="all", fields=["branch", "time_s"])
    labelled_s = dict(zip(crust["branch"], crust["time_s"], strict=True))
    named_s = iasp91.times(list(expected_s), 10, 3, naming="iaspei")["time_s"]
    for found_s in (named_s, [labelled_s[name] for name in expected_s]):
        assert list(found_s) == pytest.approx(list(expected_s.values()), abs=0.006)


@pytest.mark.parametrize(("name", "message"), [("ScScS", r"ScS\[c\]S"), ("S^1000S", "410, 660")])
def test_an_impossible_name_is_an_error(iasp91, name, message):
    with pytest.raises(ValueError, match=message):
        iasp91.times(f"P,{name}", 10, 60)


@pytest.mark.parametrize(
    ("phase", "depth_km", "receiver_km"), [("P", -1, 0), ("p", 0, -3), ("first_P", -1, -3)]
)
def test_the_top_layer_continues_above_sea_level(ak135, phase, depth_km, receiver_km):
    distance_deg = np.array([0, 0.01, 0.5])
    found = ak135.times(phase, depth_km, distance_deg, receiver_depth_km=receiver_km)
    expected_s = chord_km(6371, depth_km, distance_deg, receiver_km) / 5.8
    np.testing.assert_allclose(found["time_s"], expected_s, rtol=0, atol=1e-3)


def test_an_elevated_station_is_answered(ak135):
    found = ak135.pairs("P", 0, 0, -1, 0, 60, station_elevation_m=3000, corrections=["elevation"])
    vertical_s_km = math.sqrt(5.8**-2 - (found["ray_param_s_deg"] / 111.195) ** 2)
    expected_s = ak135.times("P", 0, 60)["time_s"] + 4 * vertical_s_km
    assert found["time_s"] == pytest.approx(expected_s, abs=0.002)


def test_first_p_to_a_receiver_below_the_source(iasp91):
    found = iasp91.times("first_P", [1, 3], 0.05, receiver_depth_km=[3, 1], method="trace")
    assert list(found["phase"]) == ["Ped", "p"]
    assert list(found["time_s"]) == pytest.approx([1.018, 1.018], abs=0.0006)


def test_a_water_layer(models):
    earth = rayfan.open(models / "pyrocko/prem.f.nd")
    options = {"receiver_depth_km": [0, 3], "method": "trace"}
    at_surface_s, on_floor_s = earth.times("p", 100, 0, **options)["time_s"]
    assert at_surface_s - on_floor_s == pytest.approx(3 / 1.45, abs=1e-3)
    assert list(earth.times("S", 100, 40, **options)["status"]) == ["no_arrival", "ok"]
    assert list(earth.times("first_S", 100, 40, **options)["phase"]) == ["S3p", "S"]


def test_a_nan_distance_is_invalid(iasp91):
    with pytest.raises(ValueError, match="distance_deg"):
        iasp91.times("P", 10, math.nan)
    flagged = iasp91.times("P", 10, [math.nan, 40], on_invalid="flag")
    assert list(flagged["status"]) == ["invalid", "ok"]
