"""Geometrical spreading and the KMAH index."""

import numpy as np
import pytest


def test_spreading_is_the_length_in_a_uniform_sphere(ball):
    random = np.random.default_rng(0)
    depths_km = [*random.uniform(0, 5000, 200), 0, 100, 100, 3000]
    distances_deg = [*random.uniform(0, 180, 200), 180, 0, 180, 60]
    fields = "spreading_km,length_km,kmah"
    found = ball.times("P,p", depths_km, distances_deg, fields=fields, method="trace")
    np.testing.assert_allclose(found["spreading_km"], found["length_km"], rtol=2e-5)
    assert not found["kmah"].any()


@pytest.mark.parametrize("method", ["auto", "trace"])
@pytest.mark.parametrize(
    ("phase", "distance_deg"), [("P", 47.3), ("p", 4), ("pP", 66.6), ("PKIKP", 161)]
)
def test_spreading_against_neighbouring_rays(ak135, phase, distance_deg, method):
    near = ak135.times(phase, 200, distance_deg + np.array([-1e-3, 0, 1e-3]), method="trace")
    takeoff, incidence = np.radians([near["takeoff_deg"], near["incidence_deg"]])
    area_km2 = 6371**2 * np.sin(np.radians(distance_deg)) * np.radians(2e-3) * np.cos(incidence[1])
    solid_angle = abs(np.sin(takeoff[1]) * (takeoff[2] - takeoff[0]))
    found = ak135.times(phase, 200, distance_deg, fields=["spreading_km"], method=method)
    assert found["spreading_km"] == pytest.approx(np.sqrt(area_km2 / solid_angle), rel=1e-3)


@pytest.mark.parametrize(
    ("there", "back", "distance_deg"), [("P", "P", 50), ("ScP", "PcS", 40), ("SKP", "PKS", 140)]
)
def test_reciprocity(ak135, there, back, distance_deg):
    """Červený et al. (1988), eq. 16: spreading times the source's speed is the same both ways."""

    def relative_spreading(phase, source_km, receiver_km):
        options = {"receiver_depth_km": receiver_km, "method": "trace"}
        found = ak135.times(phase, source_km, distance_deg, fields=["spreading_km"], **options)
        speeds = ak135.model.vp_km_s if phase[0] == "P" else ak135.model.vs_km_s
        return found["spreading_km"] * np.interp(source_km, ak135.model.depth_km, speeds)

    assert relative_spreading(there, 550, 12) == pytest.approx(relative_spreading(back, 12, 550))


@pytest.mark.parametrize(
    ("phase", "distance_deg", "index"),
    [
        ("P", 60, 0),
        ("pP", 60, 0),
        ("PcP", 0, 0),
        ("PP", 100, 1),
        ("PPP", 150, 2),
        ("PKPab", 150, 1),
        ("PKPbc", 150, 0),
        ("PKIKP", 180, 0),
        ("SKKS", 120, 1),
        ("PKIKPPKIKP", 60, 2),  # one like that of PP, and the antipode
        ("Pdiff", 120, -1),
        ("P", 150, -1),
    ],
)
def test_kmah(ak135, phase, distance_deg, index):
    assert ak135.times(phase, 100, distance_deg, fields=["kmah"], method="trace")["kmah"] == index


def test_both_agree_with_the_propagator_of_the_dynamic_tracer(ak135):
    query = ("P,sP,PP,SSS,PKP,PKKP,SKKS,PcPPcP,PKIKPPKIKP", 120, [21, 64, 112, 148])
    options = {"arrivals": "all", "method": "trace"}
    paths = ak135.paths(*query, dynamic=True, **options)
    found = ak135.times(*query, fields="spreading_km,kmah", **options)
    assert len(paths) > 30
    for number in range(len(paths)):
        ray = paths.ray(number)
        q1 = ray["q1_km2_s"] * (-1.0) ** np.cumsum(ray["point"] == "bounce")
        zeros = sum(np.count_nonzero(np.diff(np.sign(q[1:]))) for q in (q1, ray["q2_km2_s"]))
        assert found["kmah"][number] == zeros
        spreading_km = np.sqrt(abs(q1[-1] * ray["q2_km2_s"][-1])) / ray["velocity_km_s"][0]
        assert found["spreading_km"][number] == pytest.approx(spreading_km, rel=1e-3)
