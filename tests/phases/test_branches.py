import csv

import numpy as np
import pytest

import rayfan

FIELDS = ["phase", "branch", "time_s", "ray_param_s_deg", "turning_depth_km"]


def arrivals(earth, phase, depth_km, distance_deg, **options):
    options = {"arrivals": "all", "method": "trace", "fields": FIELDS, **options}
    return earth.times(phase, depth_km, distance_deg, **options)


@pytest.mark.parametrize(
    ("phase", "depth_km", "distance_deg", "branches"),
    [
        ("p", 10, 1, {"Pg"}),
        ("s", 100, 1, {"Sn"}),
        ("p", 500, 1, {"P"}),
        ("P", 10, 4, {"Pg", "P20+P", "Pb", "PmP", "Pn"}),
        ("Pn,PvmP", 10, 4, {"Pn", "PmP"}),
        ("pP,sS", 100, 60, {"pP", "sS"}),
        ("PP", 100, 35, {"PP", "PnPn"}),
        ("PS", 0, 88, {"PnS"}),
        ("Pdiff,sSdiff", 10, 120, {"Pdif", "sSdif"}),
        ("pPKIKP,PKiKP,PKJKP", 100, 150, {"pPKPdf", "PKiKP", "PKJKP"}),
        ("SKS,SKIKS,SKKS", 100, 120, {"SKSac", "SKSdf", "SKKSac"}),
        ("SKP", 100, 135, {"SKPab", "SKPbc"}),
        ("PKKP,PKIKKIKP", 100, 110, {"PKKPab", "PKKPbc", "PKKPdf"}),
        ("PKPPKP,PKIKPPKIKP", 100, 60, {"P'P'ab", "P'P'bc", "P'P'df"}),
        ("P^660P,P410s,ScP", 10, 60, {"P660-P", "P410s", "ScP"}),
        ("Pv410p,4kmps", 10, 5, {"P410+P", "4kmps"}),
    ],
)
def test_branch_labels(ak135, phase, depth_km, distance_deg, branches):
    assert set(arrivals(ak135, phase, depth_km, distance_deg)["branch"]) == branches


@pytest.mark.parametrize("model", ["ak135", "prem"])
def test_regional_labels_follow_the_deepest_point(model):
    earth = rayfan.open(model)
    bounds_km = {"ak135": (20, 35, 410), "prem": (15, 24.4, 400)}[model]
    generator = np.random.default_rng(1)
    found = arrivals(earth, "P", generator.uniform(0, 40, 200), generator.uniform(0, 25, 200))
    deepest_km = found["turning_depth_km"]
    expected = np.array(["Pg", "Pb", "Pn", "P"], object)[np.searchsorted(bounds_km, deepest_km)]
    for bound_km, label in zip(bounds_km, (f"P{bounds_km[0]}+P", "PmP", "Pn"), strict=True):
        expected[np.abs(deepest_km - bound_km) < 1e-9] = label
    assert list(found["branch"]) == list(expected)
    assert len(set(expected)) == 6


@pytest.mark.parametrize("receiver_km", [0, 27])
def test_iaspei_names_share_out_the_direct_rays(ak135, receiver_km):
    generator = np.random.default_rng(2)
    depth_km = generator.choice([-2, 0, 10, 20, 30, 35, 100, 410, 500], 150)
    options = {"receiver_depth_km": receiver_km, "fields": ["row", *FIELDS]}
    where = (depth_km, generator.uniform(0, 5, 150) ** 2)
    taup = arrivals(ak135, "p,P,Ped" if receiver_km else "p,P", *where, **options)
    iaspei = arrivals(ak135, "Pg,Pb,Pn,P", *where, naming="iaspei", **options)
    assert list(iaspei["phase"]) == list(iaspei["branch"])
    unreflected = np.isin(taup["branch"], ["Pg", "Pb", "Pn", "P"])
    # Rays within 0.5 ms of each other may be reported as one, so compare as sets.
    one, other = (1e4 * found["row"] + found["time_s"] for found in (taup, iaspei))
    apart_s = np.abs(one[unreflected, None] - other)
    assert max(apart_s.min(axis=0).max(), apart_s.min(axis=1).max()) < 1e-3


@pytest.mark.parametrize("asked", ["P", "Pdif", "S", "Sdif", "pP"])
def test_iaspei_p_and_pdif_find_each_other(ak135, asked):
    found = ak135.times(asked, 10, [98, 105], naming="iaspei", method="trace")
    stem = asked.removesuffix("dif")
    assert list(found["phase"]) == [stem, f"{stem}dif"]


def test_the_isc_picks_are_answered_on_their_own_branches(ak135, shared):
    with (shared / "data/bulletins/isc_picks.csv").open() as file:
        picks = list(csv.DictReader(file))
    phase = [pick["phase"] for pick in picks]
    depth_km, distance_deg, observed_s, residual_s = (
        np.array([pick[name] for pick in picks], float)
        for name in ("depth_km", "agency_distance_deg", "observed_time_s", "agency_residual_s")
    )
    found = ak135.times(phase, depth_km, distance_deg, naming="iaspei", method="trace")
    assert np.mean(found["status"] == "ok") >= 0.98
    # ISC's times hold ellipticity and elevation, which are mostly under 2 s.
    assert np.mean(np.abs(observed_s - residual_s - found["time_s"]) < 2) >= 0.98
