"""Our residuals against those that the ISC printed."""

import csv

import pandas as pd
import pytest
from click.testing import CliRunner

from rayfan.cli import main

DIRECT_AND_CORE = r"[PS][gbn]?|PcP|Pdif|PKP(?:ab|bc|df)"


def answered(tmp_path, *arguments):
    output = tmp_path / "out.parquet"
    result = CliRunner().invoke(main, ["batch", *map(str, arguments), "-o", str(output)])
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


def test_a_mantle_model_reaches_the_library(shared, tmp_path, ak135):
    grids = sorted((shared / "data/tomo").glob("*.nc"))
    (tmp_path / "in.csv").write_text("phase,evla,evlo,evdp,stla,stlo\nScP,10,20,30,40,50\n")
    options = ["--corrections=mantle_3d", *(f"--model-3d={grid}" for grid in grids)]
    result = CliRunner().invoke(main, ["batch", str(tmp_path / "in.csv"), *options])
    (answer,) = csv.DictReader(result.stdout.splitlines())
    expected = ak135.pairs("ScP", 10, 20, 30, 40, 50, corrections=["mantle_3d"], model_3d=grids)
    assert float(answer["mantle_3d_s"]) == expected["mantle_3d_s"] != 0


def test_a_bulletin_needs_its_stations(shared):
    result = CliRunner().invoke(main, ["batch", str(shared / "data/bulletins/isc_2010_set2.isf")])
    assert "add --stations" in result.stderr
