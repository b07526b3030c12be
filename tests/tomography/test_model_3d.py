"""The 3-D correction against sums along sampled paths, and the netCDF grids that it reads."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.interpolate import RegularGridInterpolator
from scipy.io import netcdf_file

import rayfan
from rayfan.cli import main

DEPTH_KM, LAT, LON = np.linspace(0, 2891.5, 9), np.arange(-90, 91, 15.0), np.arange(-180, 180, 20.0)
PERCENT = np.random.default_rng(0).normal(0, 2, (len(DEPTH_KM), len(LAT), len(LON))).round(2)
AXES = ("depth", "latitude", "longitude")


def delays(earth, model_3d, *pick, **options):
    return earth.pairs(*pick, corrections="mantle_3d", model_3d=model_3d, **options)["mantle_3d_s"]


def uniform(value, units="percent", lat=(-90, 90), lon=(0, 360), depth_km=(0, 6371)):
    values = np.full((len(depth_km), len(lat), len(lon)), value)
    return rayfan.VelocityGrid(lat, lon, depth_km, values, units)


def save(path, variables, axes=None, order=AXES, depth_attributes=None):
    """`variables` maps names to values by [depth, latitude, longitude], and attributes."""
    with netcdf_file(path, "w") as file:
        for name, values in zip(AXES, axes or (DEPTH_KM, LAT, LON), strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        for key, value in (depth_attributes or {}).items():
            setattr(file.variables["depth"], key, value)
        for name, (values, attributes) in variables.items():
            variable = file.createVariable(name, values.dtype, order)
            variable[:] = values.transpose([AXES.index(axis) for axis in order])
            for key, value in attributes.items():
                setattr(variable, key, value)
    return path


@pytest.mark.parametrize("method", ["auto", "trace"])
def test_a_uniform_anomaly_scales_the_time_of_its_own_legs(ak135, random_picks, method):
    picks, model = random_picks(60), rayfan.Model3D(uniform(2.0), uniform(-0.01, "fraction"))
    phases = np.resize(["P,Pdiff", "SKS", "PP", "PKIKP", "S"], 60)
    whole = rayfan.Grid([-90, 90], [0, 360], [0, 6371])
    times_s = ak135.matrix(phases, *picks, grid=whole, kind="time", separate_waves=True)
    result = ak135.pairs(phases, *picks, corrections="mantle_3d", model_3d=model, method=method)
    expected = np.where(result["status"] == "ok", times_s @ [1 / 1.02 - 1, 1 / 0.99 - 1], np.nan)
    assert result["mantle_3d_s"] == pytest.approx(expected, abs=1e-4, nan_ok=True)
    assert result["time_s"] == pytest.approx(
        result["model_time_s"] + expected, abs=1e-4, nan_ok=True
    )


def test_against_a_sum_along_the_sampled_path(ak135, random_picks, segments):
    ring = np.concatenate([PERCENT, PERCENT[..., :1]], axis=2)
    anomaly = RegularGridInterpolator((DEPTH_KM, LAT, [*LON, 180]), ring / 100)
    model = rayfan.Model3D(rayfan.VelocityGrid(LAT, LON, DEPTH_KM, PERCENT, "percent"))
    for pick in [*zip(*random_picks(6), strict=True), (60, 25, 100, 55, -155)]:
        parts = segments(ak135.pair_paths("PP", *pick, step_km=1).ray(0))
        excess = anomaly((parts["depth_km"], parts["lat"], parts["lon"]))
        expected = (parts["time"] * (1 / (1 + excess) - 1)).sum() if len(excess) else np.nan
        assert delays(ak135, model, "PP", *pick) == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_absolute_velocities(ak135):
    pick = "P", 0, 0, 10, 20, 60
    mantle = slice(0, ak135.model.depth_km.searchsorted(2891.5) + 1)
    own_km_s = ak135.model.vp_km_s[mantle, None, None] * np.ones((2, 2))
    itself = rayfan.VelocityGrid(
        [-90, 90], [0, 360], ak135.model.depth_km[mantle], own_km_s, "km/s"
    )
    assert delays(ak135, rayfan.Model3D(itself), *pick) == pytest.approx(0, abs=1e-9)
    ray = ak135.pairs(*pick, corrections=(), fields="length_km,time_s")
    constant = delays(ak135, rayfan.Model3D(uniform(10_000, "m/s")), *pick)
    assert constant == pytest.approx(ray["length_km"] / 10 - ray["time_s"], abs=1e-3)


def test_a_regional_model_ends_at_its_nodes_and_blocks_reach_the_moho_and_the_core(ak135):
    def assert_covers(pick, grid, **nodes):
        time_s = ak135.matrix(*pick, grid=grid, kind="time").sum()
        delay_s = delays(ak135, rayfan.Model3D(uniform(1.0, **nodes)), *pick)
        assert delay_s == pytest.approx(time_s * (1 / 1.01 - 1), abs=1e-5)
        assert time_s > 30

    box = {"lat": (-5, 30), "lon": (170, 179, -160), "depth_km": (300, 400, 900, 1000)}
    assert_covers(
        ("P", 0, 150, 10, 20, -165), rayfan.Grid((-5, 30), (170, 200), (300, 1000)), **box
    )
    blocks = {
        "lat": range(-88, 89, 4),
        "lon": range(-178, 179, 4),
        "depth_km": (66, 155, 2610, 2798),
    }
    mantle = rayfan.Grid((-90, 90), (0, 360), (35, 2891.5))
    assert_covers(("Pdiff", 30, 0, 10, 30, 180), mantle, **blocks)
    assert_covers(("PKIKP", 30, 0, 10, -30, 170), mantle, depth_km=(35, 2800, 2900))


@pytest.mark.parametrize("is_masked", [False, True])
def test_missing_values_are_no_anomaly(ak135, is_masked):
    is_missing = np.broadcast_to([True, True, False, False], (2, 2, 4))
    values = np.ma.array(np.full((2, 2, 4), 9.0), mask=is_missing)
    values = values if is_masked else values.filled(np.nan)
    grid = rayfan.VelocityGrid([-10, 10], [-60, -20, 20, 60], [0, 3000], values, "km/s")
    west, east = delays(ak135, rayfan.Model3D(grid), "P", 0, [-58, 22], 0, 0, [-22, 58])
    assert west == 0
    assert east > 10


def test_what_is_no_model_is_refused(ak135):
    for make, message in [
        (lambda: rayfan.Model3D(uniform(1.0, depth_km=(0, 60_000))), "metres"),
        (lambda: rayfan.Model3D(PERCENT), "p must be a VelocityGrid"),
        (lambda: uniform(1.0), "which wave"),
        (lambda: uniform(1.0, lat=("south", "north")), "lat must be an array of numbers"),
        (lambda: 3, "not the path"),
    ]:
        with pytest.raises((rayfan.ModelError, rayfan.InvalidInput), match=message):
            delays(ak135, make(), "P", 0, 0, 10, 0, 50)


SPELLINGS = {
    "emc": ({"v": (PERCENT, {"long_name": "P-wave Velocity", "display_name": "dVp (%)"})}, {}),
    "named": ({"dVp": (PERCENT, {"units": "percent"}), "rho": (PERCENT, {})}, {}),
    "transposed": ({"dvp": (PERCENT, {"units": "%"})}, {"order": AXES[::-1]}),
    "descending": (
        {"dvp": (PERCENT[::-1, ::-1, ::-1], {"units": "%"})},
        {"axes": (DEPTH_KM[::-1], LAT[::-1], LON[::-1])},
    ),
    "east only": ({"dvp": (PERCENT, {"units": "%"})}, {"axes": (DEPTH_KM, LAT, LON % 360)}),
    "closed ring": (
        {"dvp": (PERCENT.take(range(19), 2, mode="wrap"), {"units": "%"})},
        {"axes": (DEPTH_KM, LAT, [*LON, 180])},
    ),
    "heights in metres": (
        {"dvp": (PERCENT, {"units": "%"})},
        {
            "axes": (-1000 * DEPTH_KM, LAT, LON),
            "depth_attributes": {"units": "m", "positive": "up"},
        },
    ),
    "packed": (
        {"dvp": ((PERCENT * 100).round().astype("i2"), {"units": "%", "scale_factor": 0.01})},
        {},
    ),
}


@pytest.fixture(scope="module")
def assert_same_model(ak135, random_picks):
    model = rayfan.Model3D(rayfan.VelocityGrid(LAT, LON, DEPTH_KM, PERCENT, "percent"))
    expected = delays(ak135, model, "PP", *random_picks(30))

    def check(model_3d):
        found = delays(ak135, model_3d, "PP", *random_picks(30))
        assert found == pytest.approx(expected, abs=1e-5, nan_ok=True)

    return check


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_ways_a_grid_is_written(tmp_path, assert_same_model, spelling):
    variables, layout = SPELLINGS[spelling]
    assert_same_model(save(tmp_path / "model.nc", variables, **layout))


def test_netcdf_4(tmp_path, assert_same_model):
    pytest.importorskip("h5netcdf")
    xarray = pytest.importorskip("xarray")
    coordinates = {"depth": DEPTH_KM, "lat": LAT, "lon": LON}
    dataset = xarray.Dataset({"dvp": (tuple(coordinates), PERCENT, {"units": "%"})}, coordinates)
    dataset.to_netcdf(tmp_path / "model.nc", engine="h5netcdf", encoding={"dvp": {"zlib": True}})
    assert_same_model(tmp_path / "model.nc")
    (tmp_path / "model.nc").write_bytes((tmp_path / "model.nc").read_bytes()[:3000])
    with pytest.raises(rayfan.ModelError, match="cut off"):
        assert_same_model(tmp_path / "model.nc")


def test_fill_values_and_radial_anisotropy(tmp_path):
    vsv = np.where(PERCENT > 3, 99999, 4).astype("f4")
    marks = {"units": "km.s-1", "missing_value": 99999.0}
    model = rayfan.load_model_3d(
        save(tmp_path / "s.nc", {"vsv": (vsv, marks), "vsh": (vsv * 0 + 5, marks)})
    )
    assert model.p is None
    assert model.s.values == pytest.approx(np.where(PERCENT > 3, np.nan, 19**0.5), nan_ok=True)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"dvp": (PERCENT, {})}, "percent or km/s"),
        ({"dvp": (PERCENT, {"units": "km/s"})}, "difference in speed"),
        ({"vp": (PERCENT, {"units": "km/s"})}, "cannot be in km/s"),
        ({"vp": (PERCENT + 8000, {"units": "km/s"})}, "cannot be in km/s"),
        ({"dvp": (np.where(PERCENT > 3, 9999, PERCENT), {"units": "%"})}, "missing_value"),
        ({"dvp": (PERCENT, {"units": "%", "missing_value": "none"})}, "'none' is not a number"),
        ({"v": (PERCENT, {"units": "%"})}, r"found no P or S velocity.*\(v\)"),
        (dict.fromkeys("ab", (PERCENT, {"long_name": "P velocity"})), "a and b both"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, variables, message):
    with pytest.raises(rayfan.ModelError, match=message):
        rayfan.load_model_3d(save(tmp_path / "model.nc", variables))


def test_keywords_settle_an_unclear_file(tmp_path, assert_same_model):
    path = save(tmp_path / "model.nc", {"v": (PERCENT / 100, {})})
    assert_same_model(rayfan.load_model_3d(path, p_variable="v", units="fraction"))


def test_damaged_files_and_missing_grids_are_named(ak135, tmp_path):
    path, pick = save(tmp_path / "p.nc", SPELLINGS["named"][0]), (0, 0, 10, 0, 50)
    with pytest.raises(rayfan.InvalidInput, match=r"p\.nc has no grid for the S legs"):
        delays(ak135, path, ["P", "S"], *pick)
    with pytest.raises(rayfan.ModelError, match="for P already"):
        delays(ak135, [path, path], "P", *pick)
    with pytest.raises(rayfan.InvalidInput, match="is needed"):
        delays(ak135, None, "P", *pick)
    with pytest.raises(rayfan.InvalidInput, match="no effect"):
        ak135.pairs("P", *pick, model_3d=path)
    whole = path.read_bytes()
    for damaged in (whole[:-100], whole[:50], whole[:4], b"", b"lat,lon\n"):
        path.write_bytes(damaged)
        with pytest.raises(rayfan.ModelError, match=r"p\.nc is (cut off|not a)"):
            delays(ak135, path, "P", *pick)


def test_published_models_through_the_batch_command(ak135, shared, tmp_path):
    # HMSL: the Canadian shield is fast, and the East Pacific Rise slow.
    lines = [
        f"{phase},-20,-70,600,{station}" for phase in "PS" for station in ("55,-95", "-15,-113")
    ]
    header = "phase,event_lat,event_lon,depth_km,station_lat,station_lon"
    (tmp_path / "picks.csv").write_text("\n".join([header, *lines]))
    options = ["--corrections", "mantle_3d", "--model-3d", str(shared / "data/tomo")]
    output = CliRunner().invoke(main, ["batch", str(tmp_path / "picks.csv"), *options]).stdout
    delay_s = np.genfromtxt(output.splitlines(), delimiter=",", names=True, usecols="mantle_3d_s")
    p_shield, p_rise, s_shield, s_rise = delay_s["mantle_3d_s"]
    assert -8 < s_shield < p_shield < p_rise < s_rise < 8
