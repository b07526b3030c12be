"""Distances and azimuths against pymap3d, elevation, and the locators' derivatives."""

import numpy as np
import pymap3d
import pytest

import rayfan


def test_distances_and_azimuths_are_geocentric(ak135):
    random = np.random.default_rng(1)
    lats, lons = random.uniform(-90, 90, (2, 300)), random.uniform(-180, 360, (2, 300))
    found = ak135.pairs("p", lats[0], lons[0], 0, lats[1], lons[1], method="trace")
    places = np.array(pymap3d.geodetic2ecef(lats, lons, 0))
    units = places / np.linalg.norm(places, axis=0)
    distance_deg = np.degrees(np.arccos((units[:, 0] * units[:, 1]).sum(axis=0)))
    np.testing.assert_allclose(found["distance_deg"], distance_deg, atol=1e-9)
    for name, here in (("azimuth_deg", 0), ("back_azimuth_deg", 1)):
        geocentric = np.degrees(np.arcsin(units[2, here]))
        east, north, _ = pymap3d.ecef2enuv(*units[:, 1 - here], geocentric, lons[here])
        np.testing.assert_allclose(
            found[name], np.degrees(np.arctan2(east, north)) % 360, atol=1e-7
        )


@pytest.mark.parametrize("method", ["auto", "trace"])
@pytest.mark.parametrize(
    ("phase", "distance_deg"),
    [("P", 52.3), ("p", 3), ("pP", 71), ("PKIKP", 160), ("Pdiff", 120), ("PKIKKIKP", 60)],
)
def test_derivatives_by_finite_differences(ak135, station_from, phase, distance_deg, method):
    station = station_from(48, 170, distance_deg, 125)
    steps = np.array([0.01, 0.01, 0.5])
    events = np.array([48, 170, 150]) + np.vstack([np.zeros(3), np.diag(steps), -np.diag(steps)])
    fields = ("model_time_s", "dtdlat_s_deg", "dtdlon_s_deg", "dtdz_s_km")
    found = ak135.pairs(phase, *events[0], *station, fields=fields, method=method)
    time_s = ak135.pairs(phase, *events[1:].T, *station, method="trace")["model_time_s"]
    for name, slope in zip(fields[1:], (time_s[:3] - time_s[3:]) / (2 * steps), strict=True):
        assert found[name] == pytest.approx(slope, rel=5e-4)

    distances_deg = distance_deg + np.array([-1e-3, 1e-3])
    near = ak135.times(
        phase, 150, distances_deg, method="trace", fields="ray_param_s_deg,travelled_deg"
    )
    expected = np.diff(near["ray_param_s_deg"])[0] / np.diff(near["travelled_deg"])[0]
    found = ak135.times(phase, 150, distance_deg, fields=["dpdd_s_deg2"], method=method)
    assert found["dpdd_s_deg2"] == pytest.approx(expected, rel=2e-3, abs=1e-9)


@pytest.mark.parametrize("phase", ["P", "S", "PcS"])
@pytest.mark.parametrize("elevation_m", [4000, -400, -10_000])
def test_elevation_is_the_time_to_a_moved_receiver(ak135, phase, elevation_m):
    place = (phase, 10, 0, 100, 40, 40)
    options = {"corrections": ["elevation"], "method": "trace"}
    corrected = ak135.pairs(*place, station_elevation_m=elevation_m, **options)
    moved = ak135.pairs(*place, receiver_depth_km=-elevation_m / 1000, **options)
    assert np.sign(corrected["elevation_s"]) == np.sign(elevation_m)
    assert corrected["time_s"] == pytest.approx(moved["time_s"], abs=1e-3)


def test_the_time_is_the_model_time_and_the_corrections():
    earth = rayfan.open("prem")
    names = ("ellipticity", "elevation", "crust", "dispersion")
    options = {"station_elevation_m": 800, "frequency_hz": 0.05, "method": "trace"}
    found = earth.pairs("SS", 10, 0, 20, 40, 90, corrections=names, **options)
    assert all(abs(found[f"{name}_s"]) > 0.01 for name in names)
    total_s = found["model_time_s"] + sum(found[f"{name}_s"] for name in names)
    assert found["time_s"] == pytest.approx(total_s, abs=1e-9)
