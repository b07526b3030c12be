"""A million teleseismic P rays into cells of 2° × 2° × 100 km."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import rayfan
from benchmarks.harness import MILLION, Report, best_seconds, duration, random_pairs
from rayfan._batch import BatchInputs, BatchSpec
from rayfan._batch.cluster import EarthSpec, task_map
from rayfan._batch.matrix import MatrixSpec, matrix_of_picks

GRID = rayfan.Grid(np.arange(-90, 91, 2), np.arange(-180, 181, 2), np.arange(0, 2901, 100))
OBSPY_RAYS, KERNEL_RAYS, DASK_FILES = 40, 64, 16


def picks(count: int, seed: int = 0) -> dict[str, np.ndarray]:
    pairs = random_pairs(count, seed=seed)
    del pairs["station_elevation_m"]
    return pairs


def run(report: Report) -> None:
    earth = rayfan.open("ak135", threads=1)
    few = picks(100_000)
    few_s = best_seconds(lambda: earth.matrix("P", **few, grid=GRID), repeats=3) / 100_000
    report.row("matrix: 100,000 rays", duration(few_s), f"{1 / few_s:,.0f} rays/s")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # a peak of its own
        ray_s, peak_bytes, matrix_bytes = pool.submit(_million).result()
    speed = f"{1 / ray_s:,.0f} rays/s"
    report.row("matrix: a million rays", duration(ray_s), speed, "20,000 rays/s, aim 100,000")
    report.row("matrix: a ray of the million", "", f"{ray_s / few_s:.2f} × one of 100,000", "1")
    share = f"{peak_bytes / matrix_bytes:.2f} × the matrix"
    report.row("matrix: peak memory added", f"{peak_bytes / 1e6:,.0f} MB", share, "2 ×")
    obspy_s = _obspy_seconds()
    report.row("matrix: from ObsPy's paths", duration(obspy_s), f"{obspy_s / ray_s:,.0f} × ours")
    some = picks(KERNEL_RAYS)
    for period_s in (1, 10):
        options = {"grid": GRID, "kind": "kernel", "period_s": period_s}
        row_s = best_seconds(lambda o=options: earth.matrix("P", **some, **o), 2) / KERNEL_RAYS
        case = f"matrix: a kernel row at {period_s} s"
        report.row(case, duration(row_s), f"{row_s / ray_s:,.0f} × a ray's row")
    _report_dask(report)


def _million() -> tuple[float, int, int]:
    earth, pairs = rayfan.open("ak135", threads=1), picks(MILLION)
    earth.matrix("P", **picks(5000), grid=GRID)
    before_bytes, start = psutil.Process().memory_info().rss, time.perf_counter()
    matrix = earth.matrix("P", **pairs, grid=GRID)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else 1024 * peak
    matrix_bytes = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    return seconds / MILLION, peak_bytes - before_bytes, matrix_bytes


def _obspy_seconds() -> float:
    """Its paths, with each segment put whole into the cell of its middle."""
    from obspy.geodetics import locations2degrees
    from obspy.taup import TauPyModel

    model, seeds = TauPyModel("ak135"), iter(range(1, 100))

    def row(*pick: float) -> object:
        event, depth_km, station = pick[:2], pick[2], pick[3:]
        distance_deg = locations2degrees(*event, *station)
        path = model.get_ray_paths(depth_km, distance_deg, ["P"])[0].path
        (lat, lon), arc = np.radians([event, station]).T, np.radians(distance_deg)
        ends = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        points = ends @ np.sin([arc - path["dist"], path["dist"]]) / np.sin(arc)
        points *= 6371 - path["depth"]
        x, y, z = middles = (points[:, 1:] + points[:, :-1]) / 2
        place = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        cells = GRID.cell_of(*place, 6371 - np.linalg.norm(middles, axis=0))
        columns, places = np.unique(cells, return_inverse=True)
        return columns, np.bincount(places, np.linalg.norm(np.diff(points), axis=0))

    def work() -> list[object]:
        columns = list(picks(OBSPY_RAYS, next(seeds)).values())[:5]
        return [row(*pick) for pick in zip(*columns, strict=True)]

    return best_seconds(work, repeats=2) / OBSPY_RAYS


def _report_dask(report: Report) -> None:
    """From partitioned Parquet, the cluster's start aside."""
    spec = BatchSpec(EarthSpec("ak135", {"threads": 1}), {"naming": "taup"})
    cases = {
        "a million rays": (MILLION, {}),
        "1,024 kernels": (1024, {"kind": "kernel", "period_s": 10}),
    }
    for case, (count, options) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            for part in range(DASK_FILES):
                table = pa.table(picks(count // DASK_FILES, part))
                table = table.append_column("phase", pa.repeat("P", len(table)))
                pq.write_table(table, Path(folder) / f"part-{part}.parquet")
            arguments = BatchInputs(Path(folder)), MatrixSpec(spec, {"grid": GRID, **options})
            serial_s, spread_s = (_seconds_on(workers, *arguments) for workers in (None, 2))
        speed_up = f"{serial_s / spread_s:.2f} × as fast as one process"
        report.row(f"matrix: {case} on two Dask workers", duration(spread_s), speed_up)


def _seconds_on(workers: int | None, inputs: BatchInputs, spec: MatrixSpec) -> float:
    with task_map(workers=workers) as mapped:
        return best_seconds(lambda: matrix_of_picks(inputs, spec, task_map=mapped), repeats=1)
