"""The tables against tracing, at random points."""

import numpy as np

import rayfan
from benchmarks.harness import Report

QUERIES = 4000
PHASES = ("P,p", "S,s", "pP,sP,sS,PP,SS", "PcP,ScS,PKiKP,PKP,PKIKP,SKS,PKKP")
COLUMNS = {"time_s": 1000, "ray_param_s_deg": 1, "takeoff_deg": 1, "length_km": 1}


def run(report: Report) -> None:
    earth, random = rayfan.open("ak135"), np.random.default_rng(0)
    depth_km = 700 * random.random(QUERIES) ** 2
    distance_deg = random.random(QUERIES) * random.choice([30, 180], QUERIES)
    for phase in PHASES:
        tabled, traced = (
            earth.times(
                phase, depth_km, distance_deg, arrivals="all", method=method, fields=COLUMNS
            )
            for method in ("table", "trace")
        )
        # One sorted axis for all the queries: no ray takes 10,000 s.
        ours, theirs = (rays["row"] * 1e4 + rays["time_s"] for rays in (tabled, traced))
        nearest = _nearest(ours, theirs)
        unmatched = (np.abs(ours - theirs[nearest]) > 1e-3).sum()
        unmatched += (np.abs(theirs - ours[_nearest(theirs, ours)]) > 1e-3).sum()
        is_apart = np.diff(theirs, prepend=-1, append=np.inf) > 5e-3
        # Twins within 0.5 ms are reported as one, and which of them it is may differ.
        is_lone = (is_apart[:-1] & is_apart[1:])[nearest]  # so, away from a caustic
        time_ms, slowness, takeoff_deg, length_km = (
            scale * np.abs(tabled[name] - traced[name][nearest])[is_lone].max()
            for name, scale in COLUMNS.items()
        )
        largest = f"{time_ms:.2f} ms, {slowness:.4f} s/deg, {takeoff_deg:.3f}°, {length_km:.3f} km"
        report.row(f"{phase}: {len(traced):,} rays, {unmatched} unmatched", largest)


def _nearest(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return np.searchsorted((among[1:] + among[:-1]) / 2, values)
