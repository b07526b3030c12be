"""Our residuals against those that the ISC printed."""

import csv

import pandas as pd
import pytest
from click.testing import CliRunner

from rayfan.cli import main

DIRECT_AND_CORE = r"[PS][gbn]?|PcP|Pdif|PKP(?:ab|bc|df)"


def answered(tmp_path, *arguments):
    output = tmp_path / "out.parquet"
    options = ["--method=trace", "-o", str(output)]  # these names would need some fifty tables
    result = CliRunner().invoke(main, ["batch", *map(str, arguments), *options])
    assert result.exit_code == 0, result.stderr
    assert "IASPEI" in result.stderr
    picks = pd.read_parquet(output)
    picks["misfit_s"] = picks["residual_s"] - picks["agency_residual_s"].astype(float)
    return picks


@pytest.fixture(scope="module")
def picks(shared, tmp_path_factory):
    return answered(tmp_path_factory.mktemp("isc"), shared / "data/bulletins/isc_picks.csv")


def share_within(picks, phases):
    """A pick without an answer counts as a miss."""
    chosen = picks[picks["input_phase"].str.fullmatch(phases)]
    return (chosen["misfit_s"].abs() <= 0.15).mean()


def test_the_isc_picks(picks):
    assert (picks["status"] == "ok").mean() >= 0.98
    assert share_within(picks, DIRECT_AND_CORE) >= 0.97
    assert share_within(picks, "pP|sP|sS|PP|ScP|PKiKP|SKSac") >= 0.97
    assert (picks["distance_deg"] - picks["agency_distance_deg"].astype(float)).abs().max() < 0.06


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_isf_files_that_they_came_from(shared, tmp_path, picks, number):
    folder = shared / "data/bulletins"
    stations = folder / "isc_stalist_iscloc226"
    read = answered(tmp_path, folder / f"isc_2010_set{number}.isf", "--stations", stations)
    read = read.dropna(subset=["agency_residual_s", "station_lat"])
    assert share_within(read, DIRECT_AND_CORE) >= 0.97
    key = ["event_id", "station", "input_phase", "observed_time_s"]
    expected = picks[picks["event_id"].isin(read["event_id"])]
    both = expected.merge(read.drop_duplicates(key).round({"observed_time_s": 3}), on=key)
    assert len(both) == len(expected) > 1000
    assert both["time_s_x"].equals(both["time_s_y"])


def test_a_bulletin_in_the_old_spelling(shared, tmp_path, ak135):
    folder = shared / "data/bulletins"
    files = (folder / "19670130012028.isf", "--stations", folder / "isc_stalist_iscloc226")
    read = answered(tmp_path, *files)
    timed = read.dropna(subset=["agency_residual_s"])
    assert set(timed["status"]) == {"ok"}
    for old, new in {"PN": "Pn", "P*": "Pb", "PCP": "PcP"}.items():
        assert set(read["phase"][read["input_phase"] == old]) == {new}
    direct = read[(read["input_phase"] == "P") & (read["distance_deg"] < 30)]
    first_s = ak135.times("first_P", 11, direct["distance_deg"], method="trace")["time_s"]
    assert list(direct["model_time_s"]) == pytest.approx(first_s, abs=1e-6)
    assert set(direct["phase"]) == {"Pn", "P"}


@pytest.mark.parametrize(
    ("names", "option", "found"),
    [
        ("Pb P S PP", "--strict", None),
        ("Pb P S PP", "--generic-names", "Pb Pn Sn PnPn"),
        ("PB P S PP", "--strict", "Pb Pn Sn PnPn"),
        ("PB P", "--no-generic-names", "Pb P"),
        ("PB Pn P", "--quiet", "Pb Pn P"),
    ],
)
def test_p_is_any_direct_wave_on_request_or_among_old_names(names, option, found):
    text = "phase,depth_km,distance_deg\n" + "".join(f"{name},10,5\n" for name in names.split())
    result = CliRunner().invoke(main, ["batch", "-", "--method=trace", option], text)
    if found is None:
        assert "row 1 (counting from 0): no ray" in result.stderr
    else:
        assert [row["phase"] for row in csv.DictReader(result.stdout.splitlines())] == found.split()


def test_a_mantle_model_reaches_the_library(shared, tmp_path, ak135):
    grids = sorted((shared / "data/tomo").glob("*.nc"))
    (tmp_path / "in.csv").write_text("phase,evla,evlo,evdp,stla,stlo\nScP,10,20,30,40,50\n")
    options = [
        "--method=trace",
        "--corrections=mantle_3d",
        *(f"--model-3d={grid}" for grid in grids),
    ]
    result = CliRunner().invoke(main, ["batch", str(tmp_path / "in.csv"), *options])
    (answer,) = csv.DictReader(result.stdout.splitlines())
    expected = ak135.pairs(
        "ScP", 10, 20, 30, 40, 50, corrections=["mantle_3d"], model_3d=grids, method="trace"
    )
    assert float(answer["mantle_3d_s"]) == expected["mantle_3d_s"] != 0


def test_a_bulletin_needs_its_stations(shared):
    result = CliRunner().invoke(main, ["batch", str(shared / "data/bulletins/isc_2010_set2.isf")])
    assert "add --stations" in result.stderr


def test_the_matrix_reads_old_names_as_batch_does(tmp_path):
    text = "phase,evla,evlo,evdp,stla,stlo\nPB,0,0,10,0,5\nP,0,0,10,0,5\n"
    grid = ["--lat-edges=-90,90", "--lon-edges=-180,180", "--depth-edges-km=0,700"]
    files = ["-o", str(tmp_path / "matrix.npz"), "--rays", str(tmp_path / "rays.csv")]
    result = CliRunner().invoke(main, ["matrix", "-", "--method=trace", *grid, *files], text)
    assert result.exit_code == 0, result.stderr
    assert list(pd.read_csv(tmp_path / "rays.csv")["phase"]) == ["Pb", "Pn"]
