"""`rayfan batch` beside pyarrow's own reading and writing, and on two Dask workers."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.harness import MILLION, best_seconds, duration, random_pairs
from rayfan import _batch as batch
from rayfan._batch.cluster import EarthSpec, task_map

CLUSTER_MILLIONS = 4


def picks(count, seed=0):
    """Make a bulletin of teleseismic P, with as many digits as real ones have."""
    pairs = random_pairs(count, seed=seed)
    random = np.random.default_rng(seed)
    stations = pa.array([f"S{number:04d}" for number in range(5000)])
    return pa.table(
        {
            "event_id": np.arange(count) // 100,
            "station": stations.take(random.integers(len(stations), size=count)),
            "phase": pa.repeat("P", count),
            **{
                name: values.round(1 if name.endswith("m") else 4) for name, values in pairs.items()
            },
            "observed_time_s": random.uniform(300, 800, count).round(3),
        }
    )


def run(report) -> None:
    """Report both rows."""
    spec = batch.BatchSpec(EarthSpec("ak135", {"threads": 1}))
    with tempfile.TemporaryDirectory() as folder:
        one_core(report, spec, Path(folder))
        two_workers(report, spec, Path(folder))


def one_core(report, spec, folder):
    """Time a million rows from CSV to CSV, against pyarrow's reading and writing alone."""
    source, answer = folder / "picks.csv", folder / "answer.csv"
    pyarrow.csv.write_csv(picks(MILLION), source, pyarrow.csv.WriteOptions(quoting_style="none"))
    ours_s = best_seconds(
        lambda: batch.run(batch.BatchInputs(source), spec, batch.BatchOutput(answer)), 3
    )
    one_thread = pyarrow.csv.ReadOptions(use_threads=False)
    output = pyarrow.csv.read_csv(answer)

    def read_and_write():
        pyarrow.csv.read_csv(source, one_thread)
        pyarrow.csv.write_csv(output, folder / "copy.csv")

    ratio = f"{ours_s / best_seconds(read_and_write, 3):.2f} × pyarrow's read and write"
    report.row("a million CSV rows through `rayfan batch`", duration(ours_s), ratio, "2 ×")


def two_workers(report, spec, folder):
    """Time a folder of Parquet to a folder on two workers, once the cluster has started."""
    (source := folder / "picks").mkdir()
    for part in range(4 * CLUSTER_MILLIONS):
        pq.write_table(picks(MILLION // 4, seed=part), source / f"part-{part}.parquet")
    outputs = (batch.BatchOutput(folder / f"answer-{k}", folder=True) for k in itertools.count())

    def seconds(workers):
        with task_map(workers=workers) as mapped:
            inputs = batch.BatchInputs(source)
            return best_seconds(lambda: batch.run(inputs, spec, next(outputs), task_map=mapped), 2)

    serial_s, cluster_s = seconds(None), seconds(2)
    case = f"{CLUSTER_MILLIONS} million Parquet rows through `rayfan batch` on two Dask workers"
    report.row(case, duration(cluster_s), f"{serial_s / cluster_s:.2f} × as fast as one process")
