"""The crust correction, amplitudes and sensitivity kernels, on one core."""

from functools import partial

import numpy as np

import rayfan
from benchmarks.harness import MILLION, Report, best_seconds, random_pairs, random_queries

WITH_CRUST = ("ellipticity", "elevation", "crust")


def run(report: Report) -> None:
    """Time each for a million queries or points, and add its line to the report."""
    earth, pairs = rayfan.open("ak135", threads=1), random_pairs(MILLION)
    for phase in ("P", "pP"):
        work = partial(earth.pairs, phase, **pairs, corrections=WITH_CRUST)
        seconds = best_seconds(work, 3) / MILLION
        report.against_floor(f"`pairs`, {phase}, with the crust", seconds, "≤ 160 ×")

    work = partial(earth.times, "P", *random_queries(MILLION, 30, 95), fields=["amplitude"])
    report.against_floor("`amplitude` of P", best_seconds(work, 3) / MILLION)

    paths = earth.paths("P", 100, 60, dynamic=True)
    points = {
        "depth_km": np.linspace(0, 2000, 1000)[:, None],
        "distance_deg": np.linspace(0, 60, 1000),
    }
    seconds = best_seconds(partial(earth.kernels, paths, period_s=10, **points), 3) / MILLION
    report.against_floor("a P kernel at 60°, for each point", seconds)
