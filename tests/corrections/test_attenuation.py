"""t* against quadrature along ObsPy's rays, dispersion, and borrowed Q."""

import numpy as np
import pytest
from obspy.taup import TauPyModel
from scipy.integrate import quad

import rayfan


@pytest.fixture(scope="module")
def prem():
    return rayfan.open("prem")


def test_vertical_tstar_by_quadrature(prem):
    model = prem.model

    def loss_s_km(depth_km):
        speed = np.interp(depth_km, model.depth_km, model.vs_km_s)
        return np.interp(depth_km, model.depth_km, 1 / model.qs) / speed

    nodes = np.unique(model.depth_km[model.depth_km <= model.core_km])
    one_way_s = sum(quad(loss_s_km, *nodes[k : k + 2])[0] for k in range(len(nodes) - 1))
    found = prem.times("ScS", 0, 0, fields=["tstar_s"], method="trace")
    assert found["tstar_s"] == pytest.approx(2 * one_way_s, rel=1e-6)


@pytest.mark.parametrize(
    ("phase", "distance_deg", "method"),
    [("P", 60, "auto"), ("sS", 45, "auto"), ("PKIKP", 150, "trace"), ("PP", 100, "trace")],
)
def test_tstar_along_the_ray_of_obspy(prem, phase, distance_deg, method):
    path = TauPyModel("prem").get_ray_paths(130, distance_deg, [phase])[0].path
    middles_km = (path["depth"][1:] + path["depth"][:-1]) / 2
    q = prem.model.qs if phase == "sS" else prem.model.qp
    expected_s = np.diff(path["time"]) @ np.interp(middles_km, prem.model.depth_km, 1 / q)
    found = prem.times(phase, 130, distance_deg, fields=["tstar_s"], method=method)
    assert found["tstar_s"] == pytest.approx(expected_s, rel=1e-3)


def test_a_diffracted_wave_loses_at_the_base_of_the_mantle(prem):
    found = prem.times("Sdiff", 0, [110, 140], fields="time_s,tstar_s", method="trace")
    assert np.diff(found["tstar_s"]) == pytest.approx(np.diff(found["time_s"]) / 312)


def test_long_periods_are_late(prem):
    options = {"corrections": ["dispersion"], "fields": "dispersion_s,tstar_s", "method": "trace"}
    found = prem.pairs("S", 0, 0, 10, 0, 60, frequency_hz=[1, np.exp(-np.pi)], **options)
    assert found["dispersion_s"] == pytest.approx([0, found["tstar_s"][1]])


def test_a_model_without_q_says_so_and_can_borrow(ak135):
    query = {"phase": "P", "depth_km": 0, "distance_deg": 60, "fields": "time_s,tstar_s"}
    with pytest.raises(rayfan.InvalidInput, match=r"ak135 has no Q.*q_from"):
        ak135.times(**query)
    borrowed = rayfan.open("ak135", q_from="ak135f").times(**query, method="trace")
    lender = rayfan.open("ak135f").times(**query, method="trace")
    assert borrowed["tstar_s"] == pytest.approx(lender["tstar_s"], rel=1e-3)
    assert borrowed["time_s"] == pytest.approx(ak135.times("P", 0, 60)["time_s"], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corrections": ["dispersion"]}, "frequency_hz: is needed"),
        ({"frequency_hz": 1}, "frequency_hz: has no effect"),
        ({"corrections": ["dispersion"], "frequency_hz": 0}, "is not positive"),
        ({"corrections": ["tides"]}, "'tides' is not one of ellipticity"),
    ],
)
def test_bad_options(prem, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        prem.pairs("P", 0, 0, 10, 0, 60, method="trace", **options)
