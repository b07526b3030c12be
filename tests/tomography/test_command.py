"""`rayfan matrix`, alone and on a real Dask cluster on loopback, and the checkerboard example."""

import csv
import os
import re
import runpy
import signal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from scipy.io import mmread
from scipy.sparse import load_npz

import rayfan
from rayfan._batch import BatchInputs, BatchSpec
from rayfan._batch.cluster import EarthSpec, local_cluster, task_map
from rayfan._batch.matrix import MatrixSpec, matrix_of_picks
from rayfan._tomography.files import parse_edges
from rayfan.cli import main

EDGES = "--lat-edges -90:90:10 --lon-edges -180:180:10 --depth-edges-km 0,35,400:2900:500"
GRID = rayfan.Grid(range(-90, 91, 10), range(-180, 181, 10), [0, 35, *range(400, 2901, 500)])
COLUMNS = ("event_lat", "event_lon", "depth_km", "station_lat", "station_lon")
PARTS, ROWS = 8, 300


def run(*arguments):
    line = ["matrix", *EDGES.split(), *map(str, arguments)]
    return CliRunner().invoke(main, line, catch_exceptions=False)


def assert_same(one, other):
    assert one.shape == other.shape
    assert one.nnz > 0 == (one != other).nnz


@pytest.fixture
def bulletin(tmp_path):
    lines = ["P,0,0,10,20,50", "S,0,0,10,-20,-50", "P,0,0,10,0,150", "P,0,0,ten,20,50"]
    (tmp_path / "picks.csv").write_text("\n".join([",".join(("phase", *COLUMNS)), *lines]))
    return tmp_path / "picks.csv"


@pytest.mark.parametrize("name", ["g.npz", "g.mtx", "g.mtx.gz"])
def test_files_hold_the_librarys_matrix(ak135, bulletin, tmp_path, name):
    options = "--kind", "time", "--separate-waves", "--rays", tmp_path / "rays.csv"
    outcome = run(bulletin, "-o", tmp_path / name, *options)
    assert "2 ok, 1 no_arrival, 1 invalid" in outcome.stderr
    pick = list("PSPP"), 0, 0, 10, [20, -20, 0, 0], [50, -50, 150, 150]
    expected = ak135.matrix(*pick, grid=GRID, kind="time", separate_waves=True)
    assert_same((load_npz if name == "g.npz" else mmread)(tmp_path / name), expected)
    with (tmp_path / "rays.csv").open() as file:
        rays = list(csv.DictReader(file))
    assert [ray["status"] for ray in rays] == ["ok", "ok", "no_arrival", "invalid"]
    assert "not a number" in rays[3]["reason"]


def test_kernels_and_empty_files(ak135, bulletin, tmp_path):
    run(bulletin, "-o", tmp_path / "g.npz", "--kind", "kernel", "--period-s", 10)
    expected = ak135.matrix("P", 0, 0, 10, 20, 50, grid=GRID, kind="kernel", period_s=10)
    assert_same(load_npz(tmp_path / "g.npz")[:1], expected)
    bulletin.write_text(bulletin.read_text().splitlines()[0] + "\n")
    run(bulletin, "-o", tmp_path / "g.npz")
    assert load_npz(tmp_path / "g.npz").shape == (0, GRID.size)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--strict"], "row 2 .*no_arrival"),
        (["-o", "g.csv"], r"use \.npz"),
        (["--lat-edges", "0:10:3"], "whole steps"),
        (["--lon-edges", "0-10"], "FIRST:LAST:STEP"),
        (["--kind", "kernel"], "period_s"),
        (["--rays", "picks.csv"], "overwrite"),
    ],
)
def test_a_refusal_leaves_no_file(bulletin, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    outcome = run(bulletin, "-o", "g.npz", "--rays", "rays.csv", *options)
    assert outcome.exit_code == 1
    assert re.search(message, outcome.stderr)
    assert list(tmp_path.iterdir()) == [bulletin]


def test_edges_as_text():
    assert parse_edges("edges", "-1, 0:0.3:0.1,0.3:2.3:1") == pytest.approx(
        [-1, 0, 0.1, 0.2, 0.3, 1.3, 2.3]
    )
    for text in ("", "0:1:0", "0:1", "nan", "0:1:1e-9", "1:0:1"):
        with pytest.raises(rayfan.InvalidInput, match="edges"):
            parse_edges("edges", text)


def test_a_cluster_gives_the_serial_matrix_though_a_worker_dies(ak135, random_picks, tmp_path):
    pytest.importorskip("distributed")
    picks, mark = tmp_path / "picks", tmp_path / "killed"
    picks.mkdir()
    for part in range(PARTS):
        columns = dict(zip(COLUMNS, random_picks(ROWS, part), strict=True))
        pq.write_table(pa.table({**columns, "phase": ["P"] * ROWS}), picks / f"{part}.parquet")
    run(picks, "-o", tmp_path / "serial.npz", "--rays", tmp_path / "serial.csv")
    serial = load_npz(tmp_path / "serial.npz")
    everything = np.hstack([random_picks(ROWS, part) for part in range(PARTS)])
    # In blocks of another size, vector and scalar instructions may round a last bit differently.
    assert abs(serial - ak135.matrix("P", *everything, grid=GRID)).max() < 1e-8

    def dying_map(function, tasks):
        def work(part):
            answers = function(part)
            if part.first_row == ROWS * PARTS // 2 and not mark.exists():
                mark.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return answers

        return mapped(work, tasks)

    with local_cluster(2) as cluster:
        address = cluster.scheduler_address
        run(picks, "-o", tmp_path / "g.npz", "--rays", tmp_path / "g.csv", "--scheduler", address)
        with task_map(address) as mapped:
            spec = MatrixSpec(BatchSpec(EarthSpec("ak135")), {"grid": GRID})
            survived, _ = matrix_of_picks(BatchInputs(picks), spec, task_map=dying_map)
    assert_same(load_npz(tmp_path / "g.npz"), serial)
    assert (tmp_path / "g.csv").read_text() == (tmp_path / "serial.csv").read_text()
    assert int(mark.read_text()) != os.getpid()
    assert_same(survived, serial)


def test_the_checkerboard_is_recovered(tmp_path):
    pytest.importorskip("matplotlib")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/checkerboard.py"))
    assert example["main"](tmp_path / "checkerboard.png") > 0.85
    assert (tmp_path / "checkerboard.png").read_bytes().startswith(b"\x89PNG")
