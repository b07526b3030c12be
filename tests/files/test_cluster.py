"""A real Dask cluster on loopback gives the serial result, whatever happens to its workers."""

import os
import signal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from rayfan import _batch as batch
from rayfan._batch.cluster import EarthSpec, local_cluster, task_map
from rayfan.cli import main

pytest.importorskip("distributed")
PARTS, ROWS = 12, 500


@pytest.fixture(scope="module")
def picks(tmp_path_factory, ak135):
    ak135.build(["P", "S"])
    folder, random = tmp_path_factory.mktemp("picks"), np.random.default_rng(6)
    for part in range(PARTS):
        names = ("event_lat", "event_lon", "station_lat", "station_lon")
        columns = {name: random.uniform(-80, 80, ROWS) for name in names}
        columns["depth_km"] = np.where(np.arange(ROWS) == 7, np.nan, random.uniform(0, 600, ROWS))
        columns["phase"] = random.choice(["P", "S"], ROWS)
        (folder / f"year={2000 + part}").mkdir()
        pq.write_table(pa.table(columns), folder / f"year={2000 + part}/picks.parquet")
    return folder


@pytest.fixture(scope="module")
def cluster(picks):
    with local_cluster(2) as started:
        yield started


def command(*arguments):
    return CliRunner().invoke(main, ["batch", *map(str, arguments)], catch_exceptions=False)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_scheduler_and_a_store_by_url(picks, cluster, ak135):
    serial = command(picks)
    url = Path(ak135.store).as_uri()
    spread = command(picks, "--scheduler", cluster.scheduler_address, "--model", url)
    assert len(serial.stdout.splitlines()) == PARTS * ROWS + 1
    assert (spread.stdout, spread.stderr) == (serial.stdout, serial.stderr)


def test_a_workers_refusal_reaches_the_user(picks, cluster, tmp_path):
    options = ["--strict", "-o", f"{tmp_path}/out/"]
    spread = command(picks, *options, "--scheduler", cluster.scheduler_address)
    assert spread.exit_code == 1
    assert spread.stderr == command(picks, *options).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_worker_killed_midway(picks, cluster, tmp_path):
    mark = tmp_path / "killed"

    def dying_map(function, tasks):
        def work(task):
            done = function(task)
            if task[0] == PARTS // 2 and not mark.exists():
                mark.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return done

        return mapped(work, tasks)

    inputs, spec = (
        batch.BatchInputs(picks),
        batch.BatchSpec(EarthSpec("ak135"), {"arrivals": "all"}),
    )
    serial = batch.run(inputs, spec, batch.BatchOutput(tmp_path / "serial", folder=True))
    with task_map(cluster.scheduler_address) as mapped:
        output = batch.BatchOutput(tmp_path / "spread", folder=True)
        spread = batch.run(inputs, spec, output, task_map=dying_map)
    assert int(mark.read_text()) != os.getpid()
    assert spread == serial
    assert len(files_in(tmp_path / "serial")) == PARTS
    assert files_in(tmp_path / "spread") == files_in(tmp_path / "serial")


def test_the_local_cluster_listens_on_loopback_only(cluster):
    import psutil

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_local_workers_keep_their_freed_memory(cluster):
    with task_map(cluster.scheduler_address) as mapped:
        assert list(mapped(os.getenv, ["MALLOC_TRIM_THRESHOLD_", "OMP_NUM_THREADS"])) == [None, "1"]


def test_local_workers_take_text_too(picks, tmp_path):
    (tmp_path / "in.csv").write_text("phase,depth,delta\nP,10,40\nS,ten,40\n")
    serial = command(tmp_path / "in.csv")
    assert command(tmp_path / "in.csv", "--workers", 1).stdout == serial.stdout != ""
