"""How calls behave: shapes, columns, threads, and bad input."""

import itertools
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main


@pytest.fixture(scope="module")
def two_threads():
    return rayfan.open("ak135", threads=np.int64(2))


def assert_equal_results(one, other):
    assert one.fields == other.fields
    for name in one:
        np.testing.assert_array_equal(one[name].ravel(), other[name].ravel(), err_msg=name)


def queries(count):
    random = np.random.default_rng(0)
    phases = random.choice(["P,p", "PcP", "PKP", "S"], count)
    return phases, random.uniform(0, 700, count), random.uniform(0, 180, count)


def test_arguments_broadcast_and_keep_their_shape(ak135):
    rays = ak135.times([["P"], ["S"]], 100, [40, 50, 120])
    assert rays["time_s"].shape == (2, 3)
    assert rays["phase"].tolist() == [["P", "P", ""], ["S", "S", ""]]
    assert rays["status"][0].tolist() == ["ok", "ok", "no_arrival"]
    assert rays["row"].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert np.isnan(rays["takeoff_deg"][:, 2]).all()
    assert rays["time_s"][1, 1] == ak135.times("S", 100, 50)["time_s"]


@pytest.mark.parametrize("arrivals", ["first", "all"])
@pytest.mark.parametrize("phase", ["P", []])
def test_no_queries_give_an_empty_result(ak135, arrivals, phase):
    rays = ak135.times(phase, [], [], arrivals=arrivals, fields=["phase", "branch", "length_km"])
    assert len(rays) == rays.to_arrow().num_rows == 0
    assert len(ak135.pairs(phase, [], [], [], [], [], arrivals=arrivals)) == 0


def test_a_single_query_gets_the_same_answer_as_in_bulk(ak135):
    for phase, depth_km, distance_deg in zip(
        *(column.tolist() for column in queries(300)), strict=True
    ):
        alone = ak135.times(phase, depth_km, distance_deg / 5)
        assert alone["time_s"].shape == ()
        assert_equal_results(alone, ak135.times(phase, [depth_km], [distance_deg / 5]))


@pytest.mark.parametrize("arrivals", ["first", "all"])
def test_answers_do_not_depend_on_threads_or_on_the_other_rows(ak135, arrivals):
    phases, depth_km, distance_deg = queries(300_000)
    fields = ["row", "phase", "time_s", "takeoff_deg", "length_km", "branch"]
    options = {"arrivals": arrivals, "fields": fields}
    whole = rayfan.open("ak135", threads=2).times(phases, depth_km, distance_deg, **options)
    assert_equal_results(
        whole, rayfan.open("ak135", threads=1).times(phases, depth_km, distance_deg, **options)
    )
    for phase in np.unique(phases):
        chosen = phases == phase
        alone = ak135.times(str(phase), depth_km[chosen], distance_deg[chosen], **options)
        np.testing.assert_allclose(
            whole["time_s"][chosen[whole["row"]]], alone["time_s"], rtol=1e-14
        )
    in_order = np.lexsort((whole["time_s"], whole["row"]))
    np.testing.assert_array_equal(in_order, np.arange(len(whole)))


@pytest.mark.parametrize("arrivals", ["first", "all"])
@pytest.mark.parametrize("count", [1, 20, 20_000], ids=["one row", "one block", "two blocks"])
@pytest.mark.parametrize("corrections", [(), ("elevation",)])
def test_each_column_is_its_own_whatever_else_is_asked(two_threads, arrivals, count, corrections):
    depth_km = np.linspace(10, 600, count)
    ask = partial(two_threads.pairs, "PcP", 0, 0, depth_km, 30, 40, station_elevation_m=500)
    ask = partial(ask, arrivals=arrivals, corrections=corrections)
    whole = ask()
    columns = [whole[name] for name in whole]
    assert all(column.flags.writeable for column in columns)
    for one, other in itertools.combinations([*columns, depth_km], 2):
        assert not np.shares_memory(one, other)
    for name in whole:
        np.testing.assert_array_equal(ask(fields=[name])[name], whole[name], err_msg=name)


def test_a_flagged_rows_distance_does_not_depend_on_the_faults_of_others(ak135):
    rays = ak135.pairs("P", 0, 0, [-99, 10], 0, [50, np.nan], on_invalid="flag")
    assert rays["status"].tolist() == ["invalid", "invalid"]
    np.testing.assert_allclose(rays["distance_deg"], [50, np.nan])


@pytest.mark.parametrize("count", [3, 1000])
def test_a_masked_phase_is_missing(ak135, count):
    phases = np.ma.array(["P"] * count, mask=np.arange(count) == 1)
    rays = ak135.times(phases, 10, 50, on_invalid="flag")
    assert rays["status"][:3].tolist() == ["ok", "invalid", "ok"]


def test_a_model_keeps_its_splines_unless_told_otherwise():
    model = rayfan.open("jb", interpolation="spline").model
    assert rayfan.open(model).model.interpolation == "spline"
    assert rayfan.open(model, interpolation="linear").model.digest == rayfan.open("jb").model.digest


def test_callers_may_share_an_earth_between_threads(ak135):
    arguments = queries(50_000)
    expected = ak135.times(*arguments)
    with ThreadPoolExecutor(6) as pool:
        for result in pool.map(lambda _: ak135.times(*arguments), range(12)):
            assert_equal_results(result, expected)


def mean_time_s(earth):
    return np.nanmean(earth.times(*queries(50_000))["time_s"])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_an_earth_goes_to_a_forked_process_without_its_tables(ak135):
    assert len(pickle.dumps(ak135)) < 20_000
    expected_s = mean_time_s(ak135)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(mean_time_s, [ak135]).get(120) == expected_s


@pytest.mark.parametrize(
    "convert",
    [
        lambda values: values.astype(np.float32),
        lambda values: values.astype(">f8"),
        lambda values: values.astype(np.int16),
        lambda values: values.repeat(2)[::2],
        lambda values: values.astype(str),
        lambda values: values.tolist(),
        pa.array,
        pd.Series,
    ],
)
def test_numbers_may_come_in_any_form(ak135, convert):
    depth_km = np.array([0.0, 33, 600])
    assert_equal_results(ak135.times("P", convert(depth_km), 50), ak135.times("P", depth_km, 50))
    assert depth_km.flags.writeable


@pytest.mark.parametrize(
    "convert",
    [
        list,
        pa.array,
        pd.Series,
        pd.Categorical,
        lambda names: names.astype("S"),
        lambda names: pa.chunked_array([names[:9], names[9:]]),
    ],
)
def test_phases_may_come_in_any_form(ak135, convert):
    phases, *numbers = queries(2000)
    assert_equal_results(ak135.times(convert(phases), *numbers), ak135.times(phases, *numbers))


@pytest.mark.parametrize(
    ("arguments", "row", "column", "cause"),
    [
        (("P", 10, [30, np.nan]), 1, "distance_deg", "not a finite number"),
        (("P", 10, [30, 40, -1]), 2, "distance_deg", "-1 is negative"),
        (("P", 10, [200, np.nan]), 0, "distance_deg", "over 180"),
        (("P", [10, 33000], 30), 1, "depth_km", "in metres"),
        (("P", [-50, 1], 30), 0, "depth_km", "above the surface"),
        (("P", [1, np.inf], 30), 1, "depth_km", "not a finite number"),
        (("P", [1, "ten"], 30), 1, "depth_km", "'ten' is not a number"),
        (("P", [1, None], 30), 1, "depth_km", "missing"),
        (("P", np.ma.masked_equal([1, -999], -999), 30), 1, "depth_km", "missing"),
        ((["P", "PxP"], 1, 30), 1, "phase", "x"),
        ((["P", None], 1, 30), 1, "phase", "missing"),
    ],
)
def test_a_bad_row_is_named_or_flagged(ak135, arguments, row, column, cause):
    with pytest.raises(rayfan.InvalidInput, match=f"(?s)row {row}, column {column}: .*{cause}"):
        ak135.times(*arguments)
    for arrivals in ("first", "all"):
        flagged = ak135.times(*arguments, on_invalid="flag", arrivals=arrivals)
        line = flagged["row"].tolist().index(row)
        assert flagged["status"][line] == "invalid"
        assert flagged["reason"][line].startswith(column)
        assert np.isnan(flagged["time_s"][line])
        assert (np.isfinite(flagged["time_s"]) == (flagged["status"] == "ok")).all()
        assert set(flagged["status"]) <= {"ok", "invalid"}


def test_the_first_bad_row_of_many_blocks_is_the_one_named(ak135):
    distance_deg = np.full(400_000, 50.0)
    distance_deg[[123_456, 390_000]] = np.nan
    with pytest.raises(rayfan.InvalidInput, match="row 123456,"):
        ak135.times("P", 10, distance_deg)
    flagged = ak135.times("P", 10, distance_deg, on_invalid="flag")
    assert np.flatnonzero(flagged["reason"] != "").tolist() == [123_456, 390_000]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arrivals": "some"}, "arrivals: 'some' is not one of first, all"),
        ({"fields": ["time"]}, "fields: 'time' is not one of"),
        ({"fields": []}, "fields"),
        ({"receiver_depth_km": [1, 2, 3]}, "do not broadcast"),
        ({"receiver_depth_km": 1j}, "not real numbers"),
    ],
)
def test_bad_options_are_named(ak135, options, message):
    with pytest.raises(rayfan.InvalidInput, match=message):
        ak135.times("P", [1, 2], 30, **options)


def test_a_result_prints_and_converts(ak135):
    rays = ak135.times("P,S", 100, 40, arrivals="all", fields=["phase", "time_s"])
    p_s, s_s = (f"{time_s:.4f}" for time_s in rays["time_s"])
    assert repr(rays).split() == ["row", "phase", "time_s", "0", "P", p_s, "0", "S", s_s]
    assert rays.to_pandas()["phase"].tolist() == ["P", "S"]
    assert rays.to_arrow().to_pylist() == rays.records()
    assert "[1,000 rows]" in repr(ak135.times("P", 0, np.linspace(0, 90, 1000)))
    with pytest.raises(KeyError, match="fields="):
        rays["length_km"]


def test_a_supervisor_can_stop_tracing(ak135):
    traced = []

    def check(queries):
        traced.append(queries)
        if sum(traced) > 600:
            raise TimeoutError

    with rayfan.supervised(check), pytest.raises(TimeoutError):
        ak135.times("PcP", np.linspace(0, 100, 100_000), 30, method="trace")
    assert sum(traced) < 2000


def test_the_time_command_prints_every_arrival_and_hints_at_first_p(ak135):
    flags = ["time", "--phase", "P,S", "--depth-km", "100", "--distance-deg", "40,4"]
    printed = CliRunner().invoke(main, flags)
    header, *lines = (line.split() for line in printed.stdout.splitlines())
    assert [line[header.index("phase")] for line in lines] == ["P", "S"]
    assert float(lines[0][header.index("time_s")]) == pytest.approx(444.858, abs=1e-3)
    assert "--phase first_P" in printed.stderr
    refused = CliRunner().invoke(main, ["time", "--model", "ak153", "--distance-deg", "4"])
    assert refused.exit_code == 1
    assert "ak135" in refused.stderr


def test_a_wrong_keyword_is_named_with_its_method(ak135):
    with pytest.raises(TypeError, match=r"pair_paths.*'station_elevation_m'"):
        ak135.pair_paths("P", 0, 0, 10, 0, 40, station_elevation_m=3)
    with pytest.raises(TypeError, match=r"paraxial_times.*missing.*depth_km"):
        ak135.paraxial_times(None, distance_deg=3)
