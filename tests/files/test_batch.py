"""`rayfan batch` against the library, and what it does when things go wrong."""

import csv
import gzip
import io
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from rayfan._formats import decoding, read_table
from rayfan.batch import run
from rayfan.cli import main
from rayfan.files import read_picks

EXAMPLE = Path(__file__).parents[2] / "examples/pairs.csv"
TRACE = "--method=trace"  # each run would read its tables afresh
ARGUMENTS = ("phase", "event_lat", "event_lon", "depth_km", "station_lat", "station_lon")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def batch(*arguments, text=None, succeeds=True):
    result = CliRunner().invoke(main, ["batch", *map(str, arguments)], text, catch_exceptions=False)
    assert (result.exit_code == 0) == succeeds, result.stderr
    return result


def columns_of(result):
    header, *rows = csv.reader(io.StringIO(result.stdout))
    return {name: [row[k] for row in rows] for k, name in enumerate(header)}


def floats(cells):
    return np.array([float(cell or "nan") for cell in cells])


def library_pairs(earth, **options):
    table = pyarrow.csv.read_csv(EXAMPLE).to_pydict()
    elevation = table["station_elevation_m"]
    return earth.pairs(*map(table.get, ARGUMENTS), station_elevation_m=elevation, **options)


def test_the_example_equals_the_library(ak135):
    result = batch(EXAMPLE)
    columns, expected = columns_of(result), library_pairs(ak135)
    assert result.stderr == "12 rows: 12 ok\n"
    assert list(columns)[:9] == EXAMPLE.read_text().split()[0].split(",")
    assert columns["event_id"][0] == "001"
    for name in expected.fields:
        is_text = expected[name].dtype.kind not in "fi"
        assert_array_equal(columns[name] if is_text else floats(columns[name]), expected[name])


def test_the_options_reach_the_library():
    import rayfan

    options = "--corrections elevation,dispersion --frequency-hz 0.05 --method trace"
    columns = columns_of(batch(EXAMPLE, *options.split(), "--model", "iasp91", "--q-from", "prem"))
    expected = library_pairs(
        rayfan.open("iasp91", q_from="prem"),
        corrections=["elevation", "dispersion"],
        frequency_hz=0.05,
        method="trace",
    )
    assert_array_equal(floats(columns["time_s"]), expected["time_s"])


def test_the_crust(ak135):
    columns = columns_of(batch(EXAMPLE, TRACE, "--corrections", "crust,elevation"))
    expected = library_pairs(ak135, corrections=["crust", "elevation"], method="trace")
    assert_array_equal(floats(columns["crust_s"]), expected["crust_s"])


def test_amplitudes_take_their_source_from_the_table(ak135):
    header = "phase,depth,delta,azimuth_deg,mrr_n_m,mtt_n_m,mpp_n_m,mrt_n_m,mrp_n_m,mtp_n_m,tt"
    text = header + "\nP,10,40,70,1,2,-3,4,5,6,460\n"
    columns = columns_of(batch("-", "--fields", "amplitude", text=text))
    source = {"azimuth_deg": 70, "moment_tensor_n_m": [1, 2, -3, 4, 5, 6]}
    expected = ak135.times("P", 10, 40, fields=["amplitude"], **source)
    assert floats(columns["amplitude"]) == expected["amplitude"]
    without = text.replace("mtp_n_m", "other")
    assert "mtp_n_m" in batch("-", "--fields", "amplitude", text=without, succeeds=False).stderr


def test_a_spreadsheet_of_another_land_gives_the_same():
    rows = EXAMPLE.read_text().replace(",", ";").replace(".", ",").splitlines()[1:]
    header = "ID;EVLA;EVLO;EVDP;Station;STLA;STLO;STEL;Phase"
    Path("saved.csv").write_bytes("\r\n".join(["Séismes", "", header, *rows]).encode("utf-16"))
    saved = batch("saved.csv", TRACE)
    assert saved.stdout.splitlines()[1:] == batch(EXAMPLE, TRACE).stdout.splitlines()[1:]
    assert "EVDP as depth_km" in saved.stderr


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow", "out.arrows", "out.csv.gz"])
def test_output_formats_over_many_blocks(name, ak135, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 150)
    batch(EXAMPLE, TRACE, "-o", name)
    data, format = Path(name).read_bytes(), name.split(".")[1].rstrip("s")
    table = read_table(gzip.decompress(data) if format == "csv" else data, format)
    assert table["event_id"].to_pylist()[-1] == "003"
    assert table["depth_km"].type == (pa.string() if format == "csv" else pa.float64())
    assert_array_equal(table["row"].cast(pa.int64()), range(12))
    expected = library_pairs(ak135, method="trace")
    assert_array_equal(table["time_s"].cast(pa.float64()), expected["time_s"])
    again = columns_of(batch(name, TRACE))  # our own output is a valid input
    assert again["time_s"] == again["input_time_s"]


TROUBLED = """phase,depth_km,distance_deg,observed_time_s
P,10,40,460
P,10,150,
P,ten,40,460
LR,10,40,1500
P,10,40,460,surplus
P,10,-4,460
"""


@pytest.mark.parametrize("arrivals", ["first", "all"])
def test_unanswered_rows_stay_with_their_reasons(ak135, arrivals):
    result = batch("-", "--arrivals", arrivals, "--fields", "takeoff_deg", text=TROUBLED)
    columns = columns_of(result)
    assert columns["status"] == ["ok", "no_arrival", *["invalid"] * 4]
    assert columns["phase"] == ["P", "P", "P", "LR", "P", "P"]
    causes = ["", "no ray", "'ten' is not a number", "'LR'", "has 5 cells", "negative"]
    for cause, reason in zip(causes, columns["reason"], strict=True):
        assert cause in reason
        assert cause in result.stderr
    residual_s = 460 - ak135.times("P", 10, 40)["time_s"]
    assert_array_equal(floats(columns["residual_s"]), [residual_s, *[np.nan] * 5])
    assert "6 rows: 1 ok, 1 no_arrival, 4 invalid" in result.stderr


def test_all_arrivals_repeat_their_rows(ak135):
    text = "id,depth,delta\na,10,20\nb,10,40\n"
    columns = columns_of(batch("-", "--arrivals", "all", "--phase", "P", "--phase", "S", text=text))
    expected = ak135.times(["P", "S"] * 2, 10, [20, 20, 40, 40], arrivals="all")
    assert len(expected) > 4
    assert columns["id"] == ["aabb"[row] for row in expected["row"]]
    assert_array_equal(floats(columns["time_s"]), expected["time_s"])


def test_strict_stops_and_leaves_the_old_output(monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 64)
    Path("out.parquet").write_text("yesterday's")
    text = "phase,depth,delta\n" + "P,10,40\n" * 50 + "P,x,40\nP,y,40\n"
    result = batch("-", "--strict", "-o", "out.parquet", text=text, succeeds=False)
    assert "row 50 (counting from 0): depth: 'x' is not a number" in result.stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "out.parquet": "yesterday's"
    }


def test_a_terminated_run_leaves_nothing(ak135):
    command = [
        sys.executable,
        "-c",
        "from rayfan.cli import main; main()",
        "batch",
        "-",
        "-o",
        "out.csv",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        row = b"P,10,40," + b"x" * 1000 + b"\n"
        process.stdin.write(b"phase,depth,delta,note\n" + row * (3 * decoding.PIECE_BYTES // 1000))
        deadline = time.monotonic() + 60
        while not list(Path().iterdir()) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert [path.suffix for path in Path().iterdir()] == [".part"]
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 128 + signal.SIGTERM
    assert list(Path().iterdir()) == []


def test_no_rows_give_the_columns():
    header = EXAMPLE.read_text().split()[0]
    assert (
        batch("-", text=header).stdout == batch(EXAMPLE, TRACE).stdout.splitlines(keepends=True)[0]
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.csv -o in.csv", "overwrite the input"),
        ("in.csv -o out.xlsx", "cannot tell a format"),
        ("in.csv -o nowhere/out.csv", "no folder"),
        ("in.csv --phase P", "its own phases"),
        ("in.csv --depth-km 5", "has a column for it too"),
        ("in.csv --corrections elevation", "needs the coordinates"),
        ("in.csv --max-distance-deg 30", "two lists"),
        ("in.csv --rename x=y", "no column 'x'"),
        ("in.csv --encoding klingon", "no encoding"),
        ("in.csv --fields tim_s", "tim_s"),
        ("--events in.csv", "both --events and --stations"),
    ],
)
def test_misuse_is_explained(arguments, cause):
    Path("in.csv").write_text(TROUBLED)
    assert cause in batch(*arguments.split(), succeeds=False).stderr
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_metres_are_refused_until_they_are_named(ak135):
    text = "phase,evdp,gcarc\nP,500,40\nP,10000,40\nP,33000,40\nP,600000,40\n"
    assert "metres" in batch("-", text=text, succeeds=False).stderr
    columns = columns_of(batch("-", "--rename", "EVDP=depth_m", text=text))
    assert_allclose(floats(columns["time_s"]), ak135.times("P", [0.5, 10, 33, 600], 40)["time_s"])


@pytest.mark.parametrize(
    ("naming", "other_phase", "timed", "note"),
    [
        ("iaspei", "Pb", False, "IASPEI's, given Pb"),
        ("iaspei", "Pg", True, "IASPEI's, which fit"),
        ("taup", "Pg", True, "TauP's, which fit"),
        ("taup", "Pg", False, "add --naming iaspei"),
    ],
)
def test_the_naming_follows_the_evidence(ak135, naming, other_phase, timed, note):
    phases, distances = ["Pn", other_phase], [16, 2]
    time_s = ak135.times(phases, 10, distances, naming=naming)["time_s"]
    table = {"phase": phases, "depth_km": [10, 10], "distance_deg": distances}
    pq.write_table(pa.table(table | ({"observed_time_s": time_s} if timed else {})), "in.parquet")
    result = batch("in.parquet")
    assert note in result.stderr
    assert_array_equal(floats(columns_of(result)["time_s"]), time_s)


def test_late_evidence_of_another_naming_is_reported(monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 64)
    text = "phase,depth,delta\n" + "P,10,40\n" * 50 + "Pb,10,2\n"
    assert "has Pb: consider --naming iaspei" in batch("-", text=text).stderr


def test_two_lists_give_the_pairs_in_range(ak135):
    random = np.random.default_rng(3)
    events, stations = random.uniform(-80, 80, (2, 20)), random.uniform(-80, 80, (2, 30))
    pq.write_table(pa.table({"lat": events[0], "lon": events[1], "depth": [33] * 20}), "e.parquet")
    pq.write_table(pa.table({"lat": stations[0], "lon": stations[1]}), "s.parquet")
    options = "--events e.parquet --stations s.parquet --min-distance-deg 30 --max-distance-deg 90"
    columns = columns_of(batch(*options.split(), "--phase", "P"))
    expected = ak135.pairs("P", *events[:, :, None], 33, *stations)
    in_range = (expected["distance_deg"] >= 30) & (expected["distance_deg"] <= 90)
    assert_array_equal(floats(columns["time_s"]), expected["time_s"][in_range])


def test_picks_that_name_their_events_and_stations(ak135):
    Path("events.csv").write_text("id,latitude,longitude,depth\n007,10,20,30\n7,0,0,0\n")
    Path("stations.csv").write_text("code,latitude,longitude,elevation\nNA,50,350,900\n")
    text = "event_id,station,phase\n007,NA,P\n8,NA,P\n"
    columns = columns_of(batch("-", "--events=events.csv", "--stations=stations.csv", text=text))
    expected = ak135.pairs("P", 10, 20, 30, 50, -10, station_elevation_m=900)["time_s"]
    assert_allclose(floats(columns["time_s"]), [expected, np.nan], rtol=1e-12)
    assert columns["reason"] == ["", "event '8' is not in the event list"]


@pytest.mark.parametrize(("header", "options"), [("stel", []), ("Höhe", ["--rename=Höhe=stel"])])
def test_a_point_before_three_digits_is_ambiguous_among_decimal_commas(header, options):
    rows = [f"P;10,5;20,25;30;40;50;{height};2.345" for height in ("1.500", "1,500", "1.500,0")]
    text = "\n".join([f"phase;evla;evlo;evdp;stla;stlo;{header};note", *rows])
    result = batch("-", TRACE, *options, text=text.encode())
    found = columns_of(result)
    assert found["status"] == ["invalid", "ok", "ok"]
    assert f"row 0: has '1.500' under {header}, which is ambiguous" in result.stderr
    assert "no mark between thousands" in found["reason"][0]
    _, low_s, high_s = floats(found["elevation_s"])
    assert high_s == pytest.approx(1000 * low_s)
    assert high_s == pytest.approx(0.23, abs=0.01)


@pytest.mark.parametrize(
    ("origin", "arrival", "cause"),
    [
        ("20100101000000", "20100101000735", "nor seconds since 1970"),
        ("1262304000000", "1262304045500", "nor seconds since 1970"),
        ("2010-01-01T00:00:00", "455", "more than a day from the origin"),
    ],
)
def test_clock_times_that_are_not_seconds_give_no_residual(origin, arrival, cause):
    text = "phase,depth,delta,origin_time,arrival_time\nP,10,40,1262304000,1262304455\n"
    found = columns_of(batch("-", TRACE, text=f"{text}P,10,40,{origin},{arrival}\n"))
    assert float(found["residual_s"][0]) + float(found["time_s"][0]) == pytest.approx(455)
    assert found["residual_s"][1] == ""
    assert cause in found["reason"][1]


@pytest.mark.parametrize(
    ("header", "cell", "note"),
    [
        ("Elevation (ft)", 3000, "'Elevation (ft)' is not used, so station_elevation_m is 0"),
        ("stdp", 300, "'stdp' is not used, so receiver_depth_km is 0"),
        ("stel", -9999, "stel: is a mark for no value"),
    ],
)
def test_a_height_that_is_not_taken_is_announced(header, cell, note):
    text = f"phase,evla,evlo,evdp,stla,stlo,{header}\nP,0,0,10,0,40,{cell}\n"
    assert note in batch("-", TRACE, text=text).stderr


def test_a_users_column_called_row_is_not_taken_for_ours():
    text = "row,phase,depth,delta\nA,P,10,40\nB,P,10,150\n"
    result = batch("-", TRACE, "--fields=time_s", text=text)
    assert columns_of(result)["row"] == ["A", "B"]
    assert "1 like row 1: no ray" in result.stderr


def test_a_renamed_column_does_not_lose_to_an_alias():
    text = "phase,evdp,mine,delta\nP,5,600000,40\n"
    refusal = batch("-", "--rename=mine=depth_m", text=text, succeeds=False).stderr
    assert "'evdp' would be read as depth_km" in refusal


def test_a_pick_takes_its_whole_origin_from_the_event_that_it_names(ak135):
    Path("events.csv").write_text(
        "id,time,lat,lon,depth\n1,2010-01-01T00:00:00,0,0,10\n2,2010-01-01T00:00:10,0,30,10\n"
        "3,2010-01-01T00:00:00,0,0,10\n3,2010-01-01T00:00:00,0,0,300\n"
    )
    header = "id,event,phase,stla,stlo,origin_time,arrival_time\n"
    rows = [f"1,{event},P,0,70,2010-01-01T00:00:00,2010-01-01T00:08:00\n" for event in (2, 3)]
    result = batch("-", "--events=events.csv", text=header + "".join(rows))
    columns = columns_of(result)
    expected_s = 470 - ak135.pairs("P", 0, 30, 10, 0, 70)["time_s"]
    assert_allclose(floats(columns["residual_s"]), [expected_s, np.nan], rtol=1e-9)
    assert columns["reason"][1] == "event '3' is at two places in the event list"
    assert "reading event as event_id" in result.stderr


def test_the_function_equals_the_library(ak135, capsys):
    options = {"fields": "time_s,branch", "corrections": (), "method": "trace"}
    summary = run(EXAMPLE, "out.parquet", model=ak135.model, quiet=True, threads=1, **options)
    assert (summary.rows, summary.ok, summary.no_arrival, summary.invalid) == (12, 12, 0, 0)
    assert_array_equal(
        pq.read_table("out.parquet")["time_s"], library_pairs(ak135, **options)["time_s"]
    )
    assert capsys.readouterr() == ("", "")
    with pytest.raises(TypeError, match="arivals"):
        run(EXAMPLE, arivals="all")


def test_picks_in_memory_carry_their_naming_and_their_faults(ak135):
    Path("in.csv").write_text("phase;evdp;gcarc;tt\nPb;10;3;54,5\nPn;10;3;48,5\nPn;ten;3;1\n")
    with pytest.raises(ValueError, match="row 2, column evdp"):
        read_picks("in.csv")
    picks = read_picks("in.csv", on_invalid="flag")
    joined = picks.join(getattr(ak135, picks.kind)(**picks.arguments, method="trace"))
    expected_s = ak135.times(["Pb", "Pn"], 10, 3, naming="iaspei", method="trace")["time_s"]
    assert_array_equal(joined["residual_s"], [*([54.5, 48.5] - expected_s), np.nan])
    assert joined["reason"][2].as_py() == "evdp: 'ten' is not a number"
