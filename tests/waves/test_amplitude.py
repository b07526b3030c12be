"""The Green's function: closed forms, reciprocity and the free surface."""

import dataclasses

import numpy as np
import pytest

import rayfan

TENSOR = np.array([1.0, -0.3, -0.5, 0.7, -1.1, 0.4]) * 1e18
COMPONENTS = ("amplitude_up", "amplitude_radial", "amplitude_transverse")


def complex_fields(call, names, *query, **options):
    fields = [name + suffix for name in names for suffix in ("", "_phase_deg")]
    found = call(*query, fields=fields, **{"method": "trace", **options})
    return np.array([found[n] * np.exp(1j * np.radians(found[f"{n}_phase_deg"])) for n in names])


def test_a_force_in_a_uniform_medium(ball):
    fields = "amplitude,length_km,time_s"
    found = ball.times(["P", "S"], 0, 60, fields=fields, frequency_hz=0.2, method="trace")
    loss = np.exp(-np.pi * 0.2 * found["time_s"] / [500, 200])
    expected = loss / (4 * np.pi * 3000 * np.array([8000, 4500]) ** 2 * 6e6)
    np.testing.assert_allclose(found["amplitude"], expected, rtol=1e-5)


@pytest.mark.parametrize(("source_km", "receiver_km"), [(500, 300), (4000, 300), (300, 4000)])
def test_a_moment_tensor_in_a_uniform_medium(ball, source_km, receiver_km):
    """The far field of Aki & Richards' (4.29), on the axes up, south and east of the source."""
    arc, azimuth = np.radians([40, 125])
    up, ahead = np.array([1, 0, 0]), np.array([0, -np.cos(azimuth), np.sin(azimuth)])
    axes = np.array(
        [up * np.cos(arc) + ahead * np.sin(arc), ahead * np.cos(arc) - up * np.sin(arc)]
    )
    axes = np.vstack([axes, [0, np.sin(azimuth), np.cos(azimuth)]])
    line_m = 1000 * (axes[0] * (6000 - receiver_km) - up * (6000 - source_km))
    length_m = np.linalg.norm(line_m)
    way = line_m / length_m
    pull = TENSOR[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]] @ way
    along = way * (way @ pull)
    for phase, motion, speed in (("P,p,Ped", along, 8000), ("S,s,Sed", pull - along, 4500)):
        options = {
            "moment_tensor_n_m": TENSOR,
            "azimuth_deg": 125,
            "receiver_depth_km": receiver_km,
        }
        ours = complex_fields(ball.times, COMPONENTS, phase, source_km, 40, **options)
        expected = axes @ motion / (4 * np.pi * 3000 * speed**3 * length_m)
        np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-15)


@pytest.mark.parametrize(
    ("phases", "distance_deg"),
    [("P,pP,sP", 60), ("S,sS,pS", 75), ("SKS,sSKS,pSKS", 100), ("PKKP,pPKKP,sPKKP", 80)],
)
def test_a_dip_slip_source_at_the_surface_radiates_nothing(ak135, phases, distance_deg):
    """Mrt and Mrp meet no traction there, so the depth phases cancel the direct wave."""
    options = {"moment_tensor_n_m": [0, 0, 0, 1e18, 2e18, 0], "azimuth_deg": 30}
    query = (phases.split(","), 0.01, distance_deg)
    motions = complex_fields(ak135.times, COMPONENTS, *query, **options)
    assert np.abs(motions.sum(axis=1)).max() < 1e-3 * np.abs(motions).max()


@pytest.mark.parametrize(("there", "back"), [("PcS", "ScP"), ("PKS", "SKP"), ("P660s", "S660P")])
def test_the_greens_function_is_reciprocal(ak135, there, back):
    distance_deg = 140 if "K" in there else 50
    forth, returned = (
        complex_fields(ak135.times, ["amplitude"], phase, a, distance_deg, receiver_depth_km=b)
        for phase, a, b in ((there, 300, 10), (back, 10, 300))
    )
    # On the way back P's polarisation is reversed, and so is SV's horizontal part.
    np.testing.assert_allclose(forth, returned, rtol=1e-5)
    assert np.isfinite(forth)


def test_every_interface_is_crossed(ak135):
    model = ak135.model
    impedance = model.vp_km_s * model.density_g_cm3
    jumps = np.flatnonzero((np.diff(model.depth_km) == 0) & (model.depth_km[1:] <= model.core_km))
    ratios = np.diff(impedance)[jumps] / (impedance[jumps] + impedance[jumps + 1])
    found = complex_fields(ak135.times, ["coefficient"], "PcP", 0, 0)
    assert found == pytest.approx(ratios[-1] * np.prod(1 - ratios[:-1] ** 2))


def test_total_reflection_keeps_the_energy_and_shifts_the_phase(ak135):
    fields = "coefficient_sh,coefficient_sh_phase_deg"
    found = ak135.times("SvmS", 25, [0.05, 1], receiver_depth_km=25, fields=fields, method="trace")
    assert found["coefficient_sh"][0] < 0.2
    assert found["coefficient_sh"][1] == pytest.approx(1)
    assert -180 < found["coefficient_sh_phase_deg"][1] < -10


def test_an_explosion(ak135):
    options = {"moment_tensor_n_m": [1e18] * 3 + [0] * 3, "azimuth_deg": 0}
    query = (["P", "pP", "PP", "PKPab", "S"], 100, [70, 70, 100, 160, 70])
    up, radial, transverse = complex_fields(ak135.times, COMPONENTS, *query, **options)
    np.testing.assert_allclose(up[:4] / abs(up[:4]), [1, -1, 1j, -1j], atol=1e-9)
    assert (radial[:4] / up[:4]).real.min() > 0
    assert abs(up[4]) + abs(transverse).max() < 1e-12 * abs(up[0])


def test_the_surface_doubles_a_vertical_wave(ak135):
    found = ak135.times(["PcP", "ScS"], 0, 0, fields=["amplitude", *COMPONENTS], method="trace")
    moved = [
        found["amplitude_up"][0],
        found["amplitude_radial"][1],
        found["amplitude_transverse"][1],
    ]
    np.testing.assert_allclose(moved, 2 * found["amplitude"][[0, 1, 1]], rtol=1e-6)


def test_the_motion_is_continuous_across_an_interface(ak135):
    """On the Moho it is the sum of what passes: P, and the S that it converts to."""
    on = complex_fields(ak135.times, COMPONENTS, "P", 300, 60, receiver_depth_km=35)
    over = complex_fields(ak135.times, COMPONENTS, ["P", "Pms"], 300, 60, receiver_depth_km=34.999)
    np.testing.assert_allclose(on, over.sum(axis=1), rtol=1e-3)


def test_pairs_and_tables_agree_with_traced_times(ak135):
    tensors = np.array([TENSOR, -2 * TENSOR[::-1]])
    place = ("P", [10, -40], 20, [33, 500], 30, 75)
    pairs = ak135.pairs(*place)
    tabled = complex_fields(
        ak135.pairs, COMPONENTS, *place, moment_tensor_n_m=tensors, method="auto"
    )
    options = {"moment_tensor_n_m": tensors, "azimuth_deg": pairs["azimuth_deg"]}
    traced = complex_fields(
        ak135.times, COMPONENTS, "P", [33, 500], pairs["distance_deg"], **options
    )
    np.testing.assert_allclose(tabled, traced, rtol=2e-3)
    assert np.isfinite(tabled).all()


@pytest.mark.parametrize(
    ("phase", "distance_deg", "reason"),
    [
        ("P", 60, ""),
        ("P", 150, "no ray"),
        ("Pdiff", 120, "diffracted"),
        ("Pn", 5, "head"),
        ("4kmps", 5, "surface wave"),
        ("PP", 180, "caustic"),
        ("first_P", 0, "at the source"),
    ],
)
def test_where_there_is_no_amplitude_it_says_why(ak135, phase, distance_deg, reason):
    found = ak135.times(phase, 0, distance_deg, fields="amplitude,amplitude_reason", method="trace")
    assert reason in found["amplitude_reason"].item()
    assert np.isnan(found["amplitude"]) == bool(reason) == bool(found["amplitude_reason"].item())


def test_the_caustic_of_pkp(ak135):
    dark_deg, lit_deg = 140.0, 150.0
    for _ in range(25):
        middle_deg = (dark_deg + lit_deg) / 2
        is_lit = ak135.times("PKP", 0, middle_deg, method="trace")["status"] == "ok"
        dark_deg, lit_deg = (dark_deg, middle_deg) if is_lit else (middle_deg, lit_deg)
    fields = "amplitude,amplitude_reason"
    found = ak135.times("PKP", 0, [lit_deg, lit_deg + 0.1], fields=fields, method="trace")
    assert found["amplitude_reason"].tolist() == ["the receiver is at a caustic", ""]


def test_a_model_without_density(ball):
    earth = rayfan.open(dataclasses.replace(ball.model, density_g_cm3=np.full(2, np.nan)))
    found = earth.times(
        "P", 0, 60, fields="amplitude,amplitude_reason,spreading_km", method="trace"
    )
    assert np.isnan(found["amplitude"])
    assert found["amplitude_reason"] == "the model has no density"
    assert found["spreading_km"] == pytest.approx(6000, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moment_tensor_n_m": TENSOR}, "azimuth_deg: goes with moment_tensor_n_m"),
        ({"moment_tensor_n_m": np.eye(3), "azimuth_deg": 0}, "last axis must be Mrr"),
        ({"moment_tensor_n_m": [1, 2, None, 4, 5, 6], "azimuth_deg": 0}, "mpp_n_m.*missing"),
        ({"frequency_hz": 1}, "ak135 has no Q"),
        ({"frequency_hz": 1, "fields": ["time_s"]}, "has no effect without an amplitude"),
    ],
)
def test_bad_input(ak135, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.times("P", 0, 60, **{"fields": ["amplitude"], "method": "trace", **options})
