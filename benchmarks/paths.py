"""Teleseismic P paths at 20 km steps on one core, with a new source depth for each ray."""

import numpy as np

import rayfan
from benchmarks.harness import Report, best_seconds, duration, random_pairs, random_queries
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.phases import parse_entry
from rayfan_rays.ray_codes import Motion
from rayfan_rays.shooting import SAMPLE, leg_records, sample_capacity, shoot_into

RAYS, TRACED_RAYS, OBSPY_RAYS = 20_000, 500, 40


def run(report: Report) -> None:
    earth = rayfan.open("ak135", threads=1)
    depth_km, distance_deg = random_queries(RAYS, 30, 95)

    def seconds(count: int, **options: object) -> float:
        queries = depth_km[:count], distance_deg[:count]
        return best_seconds(lambda: earth.paths("P", *queries, **options), repeats=3) / count

    ours_s = seconds(RAYS)
    report.row("paths: P at 20 km steps", duration(ours_s))
    rivals = (
        ("ObsPy's get_ray_paths", _obspy_seconds(), "1,000 ×, aim 5,000 ×"),
        ("traced, from the two ends", seconds(TRACED_RAYS, method="trace"), "5 ×"),
        ("the tracer alone, given p and keeping nothing", _tracer_seconds(earth), ""),
    )
    for name, rival_s, target in rivals:
        report.row(f"paths: {name}", duration(rival_s), f"{rival_s / ours_s:,.0f} × ours", target)
    report.row("paths: with the propagator", duration(seconds(RAYS // 4, dynamic=True)))
    pairs = random_pairs(RAYS // 4)
    del pairs["station_elevation_m"]
    placed_s = best_seconds(lambda: earth.pair_paths("P", **pairs), repeats=3) / (RAYS // 4)
    report.row("paths: with latitude and longitude", duration(placed_s))
    pierce_s = best_seconds(lambda: earth.pierce_points("P", depth_km, distance_deg), repeats=3)
    report.row("paths: pierce points on every interface", duration(pierce_s / RAYS))


def _obspy_seconds() -> float:
    from obspy.taup import TauPyModel

    model, seeds = TauPyModel("ak135"), iter(range(1, 100))

    def work() -> None:  # new depths each time, since ObsPy keeps its split models
        for query in zip(*random_queries(OBSPY_RAYS, 30, 95, next(seeds)), strict=True):
            model.get_ray_paths(*query, ["P"])

    return best_seconds(work, repeats=2) / OBSPY_RAYS


def _tracer_seconds(earth: rayfan.Earth) -> float:
    depth_km, distance_deg = random_queries(TRACED_RAYS, 30, 90)
    ray_params = np.degrees(earth.times("P", depth_km, distance_deg)["ray_param_s_deg"])
    ray_code = next(r for r in parse_entry("P", earth.model) if r.legs[0].motion == Motion.TURN)
    layers, legs = cut_into_layers(earth.model), leg_records(ray_code)
    samples = np.empty(sample_capacity(layers, ray_code, 20.0), SAMPLE)

    def work() -> None:
        for ray_param, source_km in zip(ray_params, depth_km, strict=True):
            assert shoot_into(samples, layers, legs, ray_param, source_km, 0.0, 20.0, 0.0) > 0

    return best_seconds(work, repeats=3) / TRACED_RAYS
