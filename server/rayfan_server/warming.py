"""Loading and compiling before the server listens, so that requests do not wait for it."""

from typing import Any

import numpy as np

import rayfan
from rayfan._formats import read_table, write_table
from rayfan._formats.queries import query_columns
from rayfan_server.bodies.json_reader import read_json
from rayfan_server.service import Service

SAMPLE = b"""phase,depth_km,event_lat,event_lon,station_lat,station_lon
P,1,0,0,40,0
S,1,0,0,9,0
Pdiff,1,0,0,0,110
"""
DEPTHS_KM = (0.0, 25.0, 100.0, 500.0, 700.0)


def warm(service: Service) -> None:
    """Run each common kind of query once, and with `prepare_only` every other kind too."""
    read_json(memoryview(b"{}"), service.limits)
    pairs = query_columns(read_table(SAMPLE, "csv")).arguments
    pairs["on_invalid"] = "flag"
    for earth in service.earths.values():
        phases = np.array(earth.tabled_phases)[:, np.newaxis]
        for naming in ("taup", "iaspei"):  # a name may be valid under only one of them
            earth.times(phases, DEPTHS_KM, 40.0, naming=naming, on_invalid="flag")
        for method in ("auto", "trace"):
            earth.pairs(**pairs, method=method, arrivals="all")
            answers = earth.pairs(**pairs, method=method, station_elevation_m=[0, 100, -100])
        earth.pair_paths(**pairs)
    write_table(answers.to_arrow(), "parquet")
    if service.settings.prepare_only:
        _compile_the_rest(service, pairs)


def _compile_the_rest(service: Service, pairs: dict[str, Any]) -> None:
    """Run the rarer queries, which are otherwise compiled on use to keep the first start short."""
    earth = service.earths[service.default_model]
    points: dict[str, Any] = {"depth_km": [1.0], "distance_deg": [1.0]}
    grid = rayfan.Grid([-90, 90], [-180, 180], [0, earth.model.radius_km])
    for method in ("auto", "trace"):
        paths = earth.pair_paths(**pairs, method=method, dynamic=True)
    earth.kernels(paths, period_s=10, **points)
    earth.paraxial_times(paths, **points)
    earth.pair_pierce_points(**pairs)
    earth.pairs(**pairs, fields=["branch", "length_km", "spreading_km", "kmah", "amplitude"])
    earth.pairs(**pairs, receiver_depth_km=1)
    earth.matrix(**pairs, grid=grid)
    earth.matrix(**pairs, grid=grid, kind="kernel", period_s=10)
    earth.conversion_lags(0, 0, 1, 40, 0, 40, 0, 1)
    if earth.model.is_earth:
        earth.pairs(**pairs, corrections=["crust"], crust=service.crust)
    for model_3d in service.models_3d.values():
        pairs["phase"] = "S" if model_3d.p is None else "P"
        earth.pairs(**pairs, corrections=["mantle_3d"], model_3d=model_3d)
