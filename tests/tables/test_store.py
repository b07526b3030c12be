import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray
import zarr
from click.testing import CliRunner

import rayfan
from rayfan.cli import main
from rayfan_rays.fan import PATH_INTEGRALS, TAU_DELTA
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.layers import LAYER
from rayfan_rays.ray_codes import Leg, Motion, RayCode
from rayfan_rays.shooting import SampleKind, shoot
from rayfan_tables.layout import HERMITE_SEGMENT, NEWTON_INTERVAL
from rayfan_tables.store import names
from rayfan_tables.store.packing import NUMBERED_CELL

MODEL = """0 6.0 3.5 2.7
30 6.4 3.7 2.9
mantle
30 8.0 4.5 3.3
1500 10.0 5.5 4.5
outer-core
1500 6.0 0 8.0
3000 7.0 0 9.0
"""


def rayfan_command(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.nd"
    path.write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def original(model_file, tmp_path_factory):
    store = tmp_path_factory.mktemp("built") / "small.zarr"
    flags = ("--phases", "P,pP,PP,PcP", "--greatest-depth-km", 60, "--tolerance-ms", 1)
    built = rayfan_command("build", model_file, *flags, "-o", store)
    assert built.exit_code == 0, built.output
    assert built.stdout.strip() == str(store)
    return store


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "small.zarr")


def test_a_store_holds_its_model_and_its_errors(store, model_file):
    earth = rayfan.open(store)
    assert earth.model.digest == rayfan.open(model_file).model.digest
    tables = json.loads(rayfan_command("info", store, "--json").stdout)["tables"]
    assert (tables["format"], tables["tolerance_ms"], tables["greatest_depth_km"]) == (1, 1, 60)
    assert all(0 < tables["phases"][name] <= 1 for name in ("P", "pP", "PP", "PcP"))
    assert "is sound" in rayfan_command("verify", store.parent).stdout


def test_what_a_store_lacks_is_traced_in_the_same_call(store):
    before = sorted(store.rglob("*"))
    earth = rayfan.open(store)
    phases, depths_km = ["P", "P", "S", "P", "P"], [60, 60.002, 10, 10, 500]
    rays = earth.times(phases, depths_km, [30, 30, 30, 179, 179])
    assert rays["method"].tolist() == ["table", "trace", "trace", "table", "trace"]
    assert rays["status"].tolist() == ["ok"] * 3 + ["no_arrival"] * 2
    assert rays["time_s"][0] == pytest.approx(rays["time_s"][1], abs=1e-3)
    assert sorted(store.rglob("*")) == before
    with pytest.raises(rayfan.InvalidInput, match=r"row 1, column method.*P has no table"):
        earth.times("P", depths_km, 30, method="table")
    flagged = earth.times(phases, depths_km, 30, method="table", on_invalid="flag")
    assert flagged["status"].tolist() == ["ok", "invalid", "invalid", "ok", "invalid"]


def test_a_tighter_tolerance_replaces_the_store_and_holds(store, model_file):
    flags = ("--phases", "PcP", "--greatest-depth-km", 60, "--tolerance-ms", 0.02)
    assert rayfan_command("build", model_file, *flags, "-o", store).exit_code == 0
    earth = rayfan.open(store)
    assert earth.tabled_phases == ("PcP",)
    depth_km, distance_deg = np.random.default_rng(0).uniform(0, 60, (2, 200))
    tabled, traced = (
        earth.times("PcP", depth_km, distance_deg, method=m) for m in ("table", "trace")
    )
    np.testing.assert_allclose(
        tabled["time_s"], traced["time_s"], rtol=0, atol=2e-5, equal_nan=False
    )


def test_folder_names_differ_in_more_than_case(store):
    folders = [folder.name.lower() for folder in (store / "phases").iterdir()]
    assert len(set(folders)) == len(folders) > 4


def test_xarray_reads_the_dynamic_derivatives_of_the_ode_tracer(store):
    tree = xarray.open_datatree(store, engine="zarr", consolidated=False)
    fan, layers = tree["fan"].to_dataset(), cut_into_layers(rayfan.open(store).model)
    knot = int(np.flatnonzero(fan.knot_depth_km == 1500)[0])
    to_the_core = RayCode("P", (Leg(0, Motion.DOWN, None, 1500.0), Leg(0, Motion.UP, 1500.0, None)))
    for ray_param_s_rad in (20, 90, 140):
        ray = int(fan.ray_param_s_rad.searchsorted(ray_param_s_rad))
        shot = shoot(layers, to_the_core, float(fan.ray_param_s_rad[ray]), 0.0)
        at = np.flatnonzero((shot.point == SampleKind.INCIDENT) & (shot.depth_km == 1500))[0]
        stored = fan.isel(wave=0, knot=knot, ray=ray)
        for name, values in {
            "dradius_dtakeoff_km": shot.radius_di_km,
            "ddistance_dtakeoff": shot.distance_di,
            "q1_km2_s": shot.q1_km2_s,
            "p1": shot.p1,
            "q2_km2_s": shot.q2_km2_s,
            "p2": shot.p2,
        }.items():
            assert float(stored[name]) == pytest.approx(values[at], rel=1e-4), name


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)


def rewrite(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new, 1))


def unlink(path):
    path.unlink()


@pytest.mark.parametrize(
    ("pattern", "damage", "message"),
    [
        ("fan/delay_s/c/0/0/0", flip_a_bit, "fan/delay_s cannot be read"),
        ("fan/distance_rad/c/0/0/0", unlink, "fan/distance_rad does not match its checksum"),
        ("fan/zarr.json", unlink, "fan/zarr.json is missing"),
        ("model/vp_km_s/c/0", unlink, "model/vp_km_s does not match"),
        ("phases/P_cP/*/panels/c/0/0", flip_a_bit, "phases/P_cP/.*/panels cannot be read"),
        ("phases/P_cP/*/zarr.json", rewrite("-10.0", "-11.0"), "zarr.json does not match"),
        ("phases/P_cP/*/zarr.json", rewrite("{", "["), "zarr.json cannot be read"),
        (
            "zarr.json",
            rewrite('"greatest_depth_km": 60', '"greatest_depth_km": 70'),
            "does not match",
        ),
        ("zarr.json", rewrite('"rayfan_format": 1', '"rayfan_format": 2'), "format version 2"),
        ("zarr.json", unlink, "not a rayfan store"),
    ],
)
def test_a_damaged_store_is_refused_by_name(store, pattern, damage, message):
    damage(next(store.glob(pattern)))
    with pytest.raises(rayfan.StoreError, match=message) as caught:
        rayfan.open(store).times("PcP", 10, 30)
    assert str(store) in str(caught.value)
    verified = rayfan_command("verify", store)
    assert verified.exit_code == 1
    assert str(store) in verified.stderr


def test_force_mends_a_store_but_never_replaces_a_folder_of_the_users(store, model_file, tmp_path):
    flags = ("--phases", "PcP", "--greatest-depth-km", 20, "--force", "-o")
    flip_a_bit(store / "zarr.json")
    assert rayfan_command("build", model_file, *flags, store).exit_code == 0
    assert rayfan_command("verify", store).exit_code == 0
    (theirs := tmp_path / "thesis.zarr").mkdir()
    (theirs / "chapter.tex").write_text("mine")
    assert "something other than" in rayfan_command("build", model_file, *flags, theirs).stderr
    assert (theirs / "chapter.tex").read_text() == "mine"


def test_tables_are_cached_by_the_models_content(model_file, tmp_path):
    tables, copy = tmp_path / "tables", tmp_path / "other.nd"
    copy.write_text(MODEL)
    before_s = rayfan.open(model_file, tables=tables).times("PcP", 10, 30)["time_s"]
    assert rayfan.open(copy, tables=tables, build=False).times("PcP", 10, 30)["method"] == "table"
    copy.write_text(MODEL.replace("10.0", "10.1"))
    assert rayfan.open(copy, tables=tables).times("PcP", 10, 30)["time_s"] < before_s - 0.5
    assert len(list(tables.glob("*.zarr"))) == 2


def test_without_a_writable_folder_tables_stay_in_memory(model_file, tmp_path):
    (tmp_path / "a file").touch()
    earth = rayfan.open(model_file, tables=tmp_path / "a file" / "tables")
    with pytest.warns(UserWarning, match="kept in memory"):
        rays = earth.times("PcP", 10, 30, fields=["method", "length_km"])
    assert rays["method"] == "table"
    assert rays["length_km"] > 2900


def test_builders_that_race_or_are_killed_leave_a_sound_store(model_file, tmp_path):
    def start(phases):
        command = [
            sys.executable,
            "-m",
            "rayfan",
            "build",
            model_file,
            "--phases",
            phases,
            "-o",
            tmp_path,
        ]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    with start("ttall") as victim:
        deadline = time.monotonic() + 240
        while not list(tmp_path.glob(".*.scratch/store/fan")) and time.monotonic() < deadline:
            time.sleep(0.01)
        victim.kill()
    assert list(tmp_path.glob(".*.scratch"))
    assert not list(tmp_path.glob("[!.]*"))

    with start("PcP,ScS") as one, start("ScS,PcS") as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert rayfan.open(tmp_path).tabled_phases == ("PcP", "PcS", "ScS")
    assert rayfan_command("verify", tmp_path).exit_code == 0
    assert not list(tmp_path.glob(".*.scratch"))


def test_a_store_rebuilt_while_open_is_never_mixed_with_the_old(store, model_file):
    earth = rayfan.open(store)
    before_s = earth.times("PcP", 10, 30)["time_s"]
    flags = ("--phases", "PP", "--greatest-depth-km", 20, "--tolerance-ms", 0.1)
    assert rayfan_command("build", model_file, *flags, "-o", store).exit_code == 0
    assert earth.times("PcP", 10, 30)["time_s"] == before_s
    assert earth.times("PP", 10, 30)["method"] == "trace"
    with pytest.raises(rayfan.StoreError, match="open it again"):
        earth.times("PcP", 10, 30, fields=["length_km"])


def test_a_setting_that_is_not_given_stays_as_the_store_has_it(store, model_file):
    before = rayfan.open(store).tabled_phases
    flags = ("--phases", "ScS", "--tolerance-ms", 1, "-o", store)
    assert rayfan_command("build", model_file, *flags).exit_code == 0
    earth = rayfan.open(store)
    assert set(earth.tabled_phases) == {*before, "ScS"}
    assert earth.describe()["tables"]["greatest_depth_km"] == 60


def test_tables_may_end_on_an_interface(model_file, tmp_path):
    earth = rayfan.open(model_file, tables=tmp_path)
    earth.build(["P"], greatest_depth_km=30)
    tabled, traced = (
        earth.times("P", 30, np.linspace(0, 20, 50), arrivals="all", method=method)
        for method in ("table", "trace")
    )
    np.testing.assert_array_equal(tabled["row"], traced["row"])
    np.testing.assert_allclose(tabled["time_s"], traced["time_s"], rtol=0, atol=1e-4)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_that_another_program_has_consolidated_still_grows(store):
    zarr.consolidate_metadata(store)
    rayfan.Earth(rayfan.open(store).model, store).build(["ScS"])
    assert "ScS" in rayfan.open(store.as_uri()).tabled_phases


def test_a_url_is_read_but_never_built_in(store, model_file, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    earth = rayfan.open(store.as_uri())
    assert earth.times("PcP", 10, 20)["method"] == "table"
    with pytest.raises(rayfan.StoreError, match="only in a local folder"):
        earth.build(["ScS"])
    with pytest.raises(rayfan.StoreError, match="only in a local folder"):
        rayfan.open(model_file, tables=tmp_path.as_uri())
    assert not any(here.iterdir())


def test_the_builder_is_not_imported_to_read_a_store(store):
    script = (
        f"import sys, rayfan; rays = rayfan.open({str(store)!r}).times('PcP', 10, [20, 30]); "
        "print(*rays['method'], 'rayfan_builder' in sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["table", "table", "False"]


def test_the_format_names_every_field_that_is_stored():
    """A field added in memory would otherwise be read back as 0, or not be set at all."""
    for stored, dtype in (
        (names.RECORD_FIELDS[names.LAYERS].split(), LAYER),
        (names.RECORD_FIELDS[names.SEGMENTS].split(), HERMITE_SEGMENT),
        (names.RECORD_FIELDS[names.NEWTON_INTERVALS].split(), NEWTON_INTERVAL),
        (names.RECORD_FIELDS[names.CELLS].split(), NUMBERED_CELL),
        (names.TAU_DELTA_ARRAYS, TAU_DELTA),
        (names.PATH_INTEGRAL_ARRAYS, PATH_INTEGRALS),
    ):
        assert sorted(map(names.in_memory, stored)) == sorted(dtype.names)
