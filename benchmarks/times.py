"""Travel times through the public API, on one core unless said, with a new depth in each query."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import rayfan
from benchmarks.harness import (
    FLOOR_REPEATS,
    MILLION,
    Report,
    best_seconds,
    best_seconds_in_turn,
    duration,
    random_pairs,
    random_queries,
)

TIME_ONLY = {"fields": ["time_s"]}
# The commonest names of the ISC Bulletin's picks, their shares in per cent, and their distances
BULLETIN = {
    "P": (52, 25, 97), "Pn": (18, 2, 15), "Sn": (6, 2, 15), "pP": (4, 30, 95), "S": (3, 25, 95),
    "Pb": (3, 1, 5), "PKPdf": (3, 120, 180), "Sb": (2, 1, 5), "PP": (1, 50, 170),
    "PKiKP": (1, 100, 150), "PcP": (1, 20, 80), "Pg": (1, 0, 3), "Sg": (1, 0, 3),
    "ScP": (1, 20, 60), "PKPbc": (1, 146, 154), "PKPab": (1, 146, 175), "Pdif": (1, 100, 140),
}  # fmt: skip


def run(report: Report) -> None:
    earth = rayfan.open("ak135", threads=1)
    earth.build()
    _look_ups(report, earth)
    _mixed_phases(report, earth)
    _others(report, earth)
    _scaling(report, earth)
    _start_up(report)


def _look_ups(report: Report, earth: rayfan.Earth) -> None:
    def case(name: str, target: str, phase: str, queries: tuple, **options: object) -> float:
        call = partial(earth.times, phase, *queries, **options)
        seconds = best_seconds(call, FLOOR_REPEATS) / len(queries[0])
        report.against_floor(name, seconds, target)
        return seconds

    far, near = random_queries(MILLION, 30, 95), random_queries(MILLION, 0, 30)
    surface_s = case("P at 30-95°, time only", "8 ×, aim 3 ×", "P", far, **TIME_ONLY)
    case("P at 30-95°, default columns", "20 ×, aim 8 ×", "P", far)
    case("first of P,p at 0-30°, time only", "40 ×, aim 12 ×", "P,p", near, **TIME_ONLY)
    case("first of P,p at 0-30°, default columns", "", "P,p", near)
    case(
        "first_P at 0-6° from 0-35 km, time only",
        "",
        "first_P",
        (near[0] / 20, near[1] / 5),
        **TIME_ONLY,
    )
    case(
        "ttall at 0-180°, all arrivals",
        "1,500 ×",
        "ttall",
        random_queries(100_000, 0, 180),
        arrivals="all",
    )

    boreholes = {"receiver_depth_km": np.random.default_rng(1).uniform(0, 3, MILLION), **TIME_ONLY}
    buried_s = best_seconds(partial(earth.times, "P", *far, **boreholes), FLOOR_REPEATS) / MILLION
    report.row(
        "P at 30-95°, receivers at 0-3 km",
        duration(buried_s),
        f"{buried_s / surface_s:.1f} × surface",
        "3 ×",
    )

    pairs = random_pairs(MILLION)
    seconds = best_seconds(partial(earth.pairs, "P", **pairs)) / MILLION
    report.against_floor("`pairs`, P, default corrections", seconds, "80 ×, aim 30 ×")
    with_q = partial(rayfan.open("ak135f", threads=1).times, "P", *far)
    seconds = best_seconds(partial(with_q, fields=["spreading_km", "tstar_s"])) / MILLION
    report.against_floor("spreading and t* of P", seconds, "30 ×")

    single_s = best_seconds(lambda: [earth.times("P", 100.0, 40.0) for _ in range(2000)]) / 2000
    report.row("one query a call", duration(single_s), "", "30 µs")


def _mixed_phases(report: Report, earth: rayfan.Earth) -> None:
    random = np.random.default_rng(2)
    shares, least_deg, greatest_deg = np.transpose(list(BULLETIN.values()))
    picks = random.choice(len(BULLETIN), MILLION, p=shares / shares.sum())
    depth_km = random.uniform(0, np.where(greatest_deg[picks] < 20, 20, 700))
    columns = (
        np.array(list(BULLETIN))[picks],
        depth_km,
        random.uniform(least_deg[picks], greatest_deg[picks]),
    )
    order = np.argsort(picks, kind="stable")
    mixed_s = best_seconds(partial(earth.times, *columns, naming="iaspei"))
    sorted_s = best_seconds(
        partial(earth.times, *(column[order] for column in columns), naming="iaspei")
    )
    report.row(
        "a bulletin's mix of phases",
        duration(mixed_s / MILLION),
        f"{mixed_s / sorted_s:.2f} × sorted",
        "2 ×",
    )


def _others(report: Report, earth: rayfan.Earth) -> None:
    from obspy.taup import TauPyModel
    from pyrocko import cake

    depth_km, distance_deg = random_queries(2000, 30, 95)
    few = list(zip(depth_km[:40], distance_deg[:40], strict=True))
    taup = TauPyModel("ak135", cache=False)
    obspy_s = best_seconds(
        lambda: [taup.get_travel_times(*query, ["P"]) for query in few], 2
    ) / len(few)
    report.against_floor("ObsPy TauP, P", obspy_s)
    layered = cake.load_model("ak135-f-continental.m")

    def with_cake() -> None:
        for depth, distance in few:
            layered.arrivals([distance], phases=[cake.PhaseDef("P")], zstart=1000 * depth)

    report.against_floor("pyrocko cake, P", best_seconds(with_cake, 2) / len(few))
    traced_s = best_seconds(
        partial(earth.times, "P", depth_km, distance_deg, method="trace")
    ) / len(depth_km)
    report.row(
        "a traced P", duration(traced_s), f"1/{obspy_s / traced_s:.0f} of ObsPy", "1/20, aim 1/200"
    )


def _scaling(report: Report, earth: rayfan.Earth) -> None:
    queries = random_queries(10 * MILLION, 30, 95)
    both = rayfan.open("ak135", threads=2)
    for name, options in (("time only", TIME_ONLY), ("default columns", {})):
        calls = [partial(each.times, "P", *queries, **options) for each in (earth, both)]
        one_s, two_s = best_seconds_in_turn(calls, repeats=10)
        report.row(
            f"two threads, {name}",
            duration(two_s / len(queries[0])),
            f"{one_s / two_s:.2f} × one",
            "1.7 ×",
        )
    for count in (MILLION // 10, MILLION, 10 * MILLION):
        call = partial(earth.times, "P", queries[0][:count], queries[1][:count])
        seconds = best_seconds(call)
        tracemalloc.start()
        result = call()
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        ratio = (peak + 16 * count) / (kept + 16 * len(result))
        report.row(
            f"{count:,} queries, default columns",
            duration(seconds / count),
            f"peak memory {ratio:.2f} × in and out",
            "3 ×",
        )


def _start_up(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments: str, **environment: str) -> float:
            start = time.perf_counter()
            command = [sys.executable, "-m", "rayfan", *arguments, "--tables", folder]
            subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
            return time.perf_counter() - start

        query = ("time", "--phase", "P,S", "--depth-km", "100", "--distance-deg", "40")
        build_s = min(seconds("build", "ak135", "--force") for _ in range(2))  # one may compile
        megabytes = (
            sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file()) / 1e6
        )
        report.row(
            "default phases of ak135, two cores",
            f"{build_s:.1f} s, {megabytes:.0f} MB",
            "",
            "60 s, 100 MB; aim 10 s, 20 MB",
        )
        report.row(
            "`rayfan time`", duration(min(seconds(*query) for _ in range(4))), "", "2 s, aim 0.7 s"
        )
        uncompiled_s = seconds(*query, RAYFAN_COMPILED=f"{folder}/compiled")
        report.row("`rayfan time`, nothing compiled yet", duration(uncompiled_s))
        first_s = seconds(*query, "--model", "iasp91", RAYFAN_COMPILED=f"{folder}/nothing")
        report.row("`rayfan time`, nothing compiled or built yet", duration(first_s))
