"""The crust correction, against rays traced through the other crust and against its sources."""

import dataclasses

import numpy as np
import pytest

import rayfan
from rayfan._corrections.crust import Crust, load_crust
from rayfan._corrections.crust.global_map import crust_map_s

# Water, ice, sediment, three layers of crust and mantle: tops in km, vp and vs
AK135 = [0, 0, 0, 0, 20, 20, 35], [1.5, 3.8, 2, 5.8, 6, 6.5, 8.04], [0, 2, 1, 3.46, 3.5, 3.85, 4.48]
BASIN = [0, 0, 0, 3, 15, 25, 30], [1.5, 3.8, 3, 6, 6.3, 6.7, 8.04], [0, 2, 1.6, 3.5, 3.6, 3.8, 4.48]
OCEAN = [0, 4, 4, 4, 6, 8, 11], [1.5, 3.8, 2, 5, 6.6, 7.1, 8.04], [0, 2, 1, 2.5, 3.6, 3.9, 4.48]
ICE_CAP = [-2, -2, 0, 0, 20, 20, 35], *AK135[1:]
TRACED = {"corrections": ["crust"], "method": "trace"}


def crust_of(everywhere, patch=None, cell=None):
    arrays = [np.tile(np.array(values, float), (18, 36, 1)) for values in everywhere]
    for array, values in zip(arrays, patch or (), strict=False):
        array[cell] = values
    return Crust("test", *arrays)


def cell_at(lat, lon):
    return int((90 - lat) // 10), int((lon + 180) // 10)


@pytest.fixture(scope="module")
def basin_earth(ak135):
    """ak135 with the basin's crust all over."""
    model, (top_km, vp, vs) = ak135.model, BASIN
    deep = np.flatnonzero(model.depth_km == 35)[1]
    shallow = {
        "depth_km": np.repeat(top_km[2:], 2)[1:],
        "vp_km_s": np.repeat(vp[2:], 2)[:-1],
        "vs_km_s": np.repeat(vs[2:], 2)[:-1],
        **{name: np.full(9, getattr(model, name)[0]) for name in ("density_g_cm3", "qp", "qs")},
    }
    nodes = {name: np.append(top, getattr(model, name)[deep:]) for name, top in shallow.items()}
    return rayfan.open(dataclasses.replace(model, **nodes, moho_km=30.0, named_depths_km={}))


@pytest.mark.parametrize(
    ("phase", "depth_km", "distance_deg", "receiver_depth_km"),
    [
        ("P", 2, 60, 0),
        ("P", 32, 60, 0),
        ("P", 300, 60, 5),
        ("S", 12, 70, 0),
        ("pP", 22, 60, 0),
        ("sP", 200, 60, 0),
        ("PPP", 10, 150, 0),
        ("ScSScS", 10, 50, 0),
        ("PKIKPPKIKP", 10, 60, 0),
        ("Pdiff", 10, 120, 0),
        ("P^mP", 100, 100, 0),
        ("Pms", 100, 60, 0),
        ("Pn", 10, 6, 0),
        ("PvmP", 10, 0.02, 0),
        ("p", 200, 1, 0),
        ("p", 12, 0.01, 0),
    ],
)
def test_it_is_the_time_through_the_other_crust(
    ak135, basin_earth, phase, depth_km, distance_deg, receiver_depth_km
):
    place = (phase, 0, 0, depth_km, 0, distance_deg)
    corrected = ak135.pairs(
        *place, receiver_depth_km=receiver_depth_km, crust=crust_of(BASIN), **TRACED
    )
    exact = basin_earth.times(
        phase, depth_km, distance_deg, receiver_depth_km=receiver_depth_km, method="trace"
    )
    # Pn runs 5 km higher, at a slowness that is 0.08 % greater: a second-order effect.
    assert corrected["time_s"] == pytest.approx(
        exact["time_s"], abs=0.07 if phase == "Pn" else 0.005
    )
    assert corrected["crust_note"] == ""


def test_the_models_own_crust_needs_no_correction(ak135):
    phases = "P,p,S,Pg,Pn,PmP,pP,sS,PS,PcP,4kmps"
    distances_deg = [0.3, 2, 10, 60, 95]
    options = {"crust": crust_of(AK135), "arrivals": "all", **TRACED}
    found = ak135.pairs(phases, 0, 0, [[0], [12], [35], [90]], 0, distances_deg, **options)
    assert len(found) > 150
    assert np.abs(found["crust_s"]).max() < 0.003


@pytest.mark.parametrize(("phase", "distance_deg"), [("PP", 110), ("PKIKPPKIKP", 60)])
def test_a_bounce_feels_the_cell_under_it(ak135, station_from, phase, distance_deg):
    event, azimuth_deg = (-22.0, 153.0), 57
    station = station_from(*event, distance_deg, azimuth_deg)
    bounce = station_from(*event, distance_deg / 2 - 180 * (phase != "PP"), azimuth_deg)
    one_way, two_ways, nothing = (
        ak135.pairs(phase, *event, 0, *station, crust=crust_of(AK135, BASIN, cell), **TRACED)
        for cell in (cell_at(*station), cell_at(*bounce), cell_at(bounce[0] + 10, bounce[1]))
    )
    assert one_way["crust_s"] > 0.1
    assert two_ways["crust_s"] == pytest.approx(2 * one_way["crust_s"], abs=1e-3)
    assert nothing["crust_s"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("phase", ["pP", "PP"])
def test_tabled_rays_bounce_where_traced_ones_do(ak135, station_from, phase):
    random = np.random.default_rng(0)
    lat, lon = random.uniform(-80, 80, 100), random.uniform(-180, 180, 100)
    station = station_from(lat, lon, random.uniform(62, 90, 100), random.uniform(0, 360, 100))
    options = {"corrections": ["crust"], "fields": "crust_s,water_delay_s"}
    tabled, traced = (
        ak135.pairs(phase, lat, lon, 500, *station, method=method, **options)
        for method in ("table", "trace")
    )
    for name in tabled:
        assert tabled[name] == pytest.approx(traced[name], abs=1e-3)


def test_pp_reflects_from_the_sea_floor(ak135):
    crust = crust_of(AK135, OCEAN, cell_at(5, 5))
    fields = "crust_s,water_delay_s,ray_param_s_deg"
    found = ak135.pairs("pP", 5, 5, 100, 5, 75, crust=crust, fields=fields, **TRACED)
    slowness = np.degrees(found["ray_param_s_deg"]) / 6360

    def delay_s(*layers):
        return 2 * sum(km * np.sqrt(speed**-2 - slowness**2) for km, speed in layers)

    sea_floor_s = delay_s((2, 5), (2, 6.6), (3, 7.1), (24, 8.04)) - delay_s((20, 5.8), (15, 6.5))
    assert found["crust_s"] == pytest.approx(sea_floor_s, abs=2e-3)
    assert found["water_delay_s"] == pytest.approx(delay_s((4, 1.5)), abs=1e-3)


def test_the_ocean_of_a_model_is_taken_away(ak135):
    dry = ak135.model
    water = {"depth_km": [0, 3, 3], "vp_km_s": [1.5, 1.5, 5.8], "vs_km_s": [0, 0, 3.46]}
    water |= {"density_g_cm3": [1, 1, 2.72], "qp": [np.nan] * 3, "qs": [np.nan] * 3}
    nodes = {name: np.append(top, getattr(dry, name)[1:]) for name, top in water.items()}
    wet = rayfan.open(dataclasses.replace(dry, **nodes))
    times_s = [
        earth.pairs(["P", "pP", "PP"], 30, 80, 100, 50, -20, **TRACED)["time_s"]
        for earth in (ak135, wet)
    ]
    np.testing.assert_allclose(*times_s, atol=0.01)


@pytest.mark.parametrize(
    ("column", "elevation_m", "expected_s"),
    [
        (AK135, 2900, 0.5),  # a mountain is rock
        (ICE_CAP, 3800, 1.0),
        (ICE_CAP, 380, 0.1),  # a valley in the ice
        (OCEAN, -4000, 2 / 5 + 2 / 6.6 + 3 / 7.1 + 24 / 8.04 - 20 / 5.8 - 15 / 6.5),
        (OCEAN, 0, 6 / 5 + 2 / 6.6 + 3 / 7.1 + 24 / 8.04 - 20 / 5.8 - 15 / 6.5),  # an island
    ],
)
def test_topography_is_counted_once(ak135, column, elevation_m, expected_s):
    options = {"station_elevation_m": elevation_m, "crust": crust_of(column), "method": "trace"}
    alone, both = (
        ak135.pairs("p", 5, 5, 200, 5, 5, corrections=names, **options)
        for names in (["crust"], ["elevation", "crust"])
    )
    assert alone["crust_s"] == pytest.approx(expected_s, abs=1e-4)
    assert both["time_s"] == pytest.approx(alone["time_s"], abs=1e-9)
    assert both["elevation_s"] == pytest.approx(elevation_m / 5800)


def test_rays_that_stay_in_the_crust_say_that_they_are_rough(ak135):
    found = ak135.pairs(
        ["Pg", "p", "Pn", "P", "P"], 32, 85, 10, 32, [88, 86, 88, 130, -90], **TRACED
    )
    assert [note.split(":")[0] for note in found["crust_note"]] == ["rough", "rough", "", "", ""]
    assert np.isfinite(found["crust_s"]).tolist() == [True, True, True, True, False]


def test_poles_the_date_line_and_flagged_rows(ak135):
    lats, lons = [90, -90, 10, 10, 10, 10, np.nan], [0, 0, 180, -180, 200, -160, 0]
    options = {"corrections": ["crust"], "on_invalid": "flag"}
    crust_s = ak135.pairs("first_P", 20, -140, 10, lats, lons, **options)["crust_s"]
    assert np.isfinite(crust_s).tolist() == [True] * 6 + [False]
    assert crust_s[[2, 4]] == pytest.approx(crust_s[[3, 5]])
    assert len(ak135.pairs("P", [], [], [], [], [], **options)) == 0


def test_the_pattern_of_tians_figures(ak135):
    vertical_s, oblique_s = (crust_map_s(ak135.model, load_crust(), "S", at) for at in (0, 40))
    ground_km = load_crust().top_km[..., 1]
    assert (vertical_s[ground_km > 3] < 0).mean() > 0.99
    assert (vertical_s[ground_km < -0.5] > 0).mean() > 0.9
    tibet = (90 - 33) // 2, (180 + 87) // 2
    assert oblique_s[tibet] > vertical_s[tibet] > 2
    assert np.abs(oblique_s).mean() > np.abs(vertical_s).mean()


def test_the_built_in_crust_is_that_of_its_authors_files(shared):
    folder, crust = shared / "data/crust/crust2.0", load_crust()
    elevation_m = np.loadtxt(folder / "CNelevatio2.txt", skiprows=1)[:, 1:]
    np.testing.assert_allclose(crust.top_km[..., 1], -elevation_m / 1000)
    lines = [line.split() for line in (folder / "CNtype2_key.txt").read_text().splitlines()[5:]]
    profiles = {lines[k][0]: lines[k + 1 : k + 5] for k in range(0, len(lines) - 4, 5)}
    keys = np.loadtxt(folder / "CNtype2.txt", str, skiprows=1)[:, 1:]
    values = np.array([[line[:7] for line in profiles[key]] for key in keys.flat], float)
    vp, vs, _, thickness = np.moveaxis(values[..., [0, 2, 3, 4, 5, 6]].reshape(90, 180, 4, 6), 2, 0)
    np.testing.assert_allclose(crust.vp_km_s[..., 1:-1], vp)
    np.testing.assert_allclose(crust.vs_km_s[..., 1:-1], vs)
    np.testing.assert_allclose(np.diff(crust.top_km[..., 1:]), thickness, atol=1e-9)


def test_crust1_from_its_files(ak135, shared):
    folder = shared / "data/crust/crust1.0"
    line = 360 * (90 - 33) + 87 + 180
    height_km, vp = (
        np.array((folder / name).read_text().splitlines()[line].split(), float)
        for name in ("crust1.bnds", "crust1.vp")
    )
    options = {"station_elevation_m": 1000 * height_km[0], "crust": folder, **TRACED}
    found = ak135.pairs("p", 32.5, 87.5, 200, 32.5, 87.5, **options)
    real_s = sum(-km / speed for km, speed in zip(np.diff(height_km), vp, strict=False) if km)
    model_s = 20 / 5.8 + 15 / 6.5 + (-height_km[-1] - 35) / 8.042
    assert found["crust_s"] == pytest.approx(real_s - model_s, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("crust1.vs", None, "lacks crust1.vs"),
        ("crust1.bnds", "0 0 0\n", "holds 3 numbers"),
        ("crust1.bnds", "0 0\n-2,77", "is not a table of numbers: line 2 is '-2,77'; keep only"),
        ("crust1.bnds", "0 1 2 3 4 5 6 7 8\n" * 64_800, "line 1 of .*bnds does not hold heights"),
        ("crust1.vp", "6000 " * 9 * 64_800, "does not hold P velocities in km/s"),
    ],
    ids=["missing", "short", "text", "depths", "metres"],
)
def test_a_bad_folder_is_refused(ak135, tmp_path, name, text, message):
    lines = {"crust1.bnds": "0 0 0 0 0 0 -9 -20 -30 ", "crust1.vp": "6 " * 9, "crust1.vs": "3 " * 9}
    for file, content in (
        {file: line * 64_800 for file, line in lines.items()} | {name: text}
    ).items():
        if content:
            (tmp_path / file).write_text(content)
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.pairs("P", 0, 0, 0, 0, 50, crust=tmp_path, **TRACED)


def test_a_crust_without_its_correction_is_refused(ak135, tmp_path):
    with pytest.raises(rayfan.InvalidInput, match="crust: has no effect"):
        ak135.pairs("P", 0, 0, 0, 0, 50, crust=tmp_path)
