"""Loading and compiling before the server listens, so that no request waits for it."""

import numpy as np

from rayfan.files import query_columns, read_table, write_table
from rayfan_server.service import Service
from rayfan_server.wire.json_reader import read_json

SAMPLE = b"phase,depth_km,event_lat,event_lon,station_lat,station_lon\nP,1,0,0,40,0\nS,1,0,0,9,0\n"
DEPTHS_KM = (0.0, 25.0, 100.0, 500.0, 700.0)


def warm(service: Service) -> None:
    read_json(memoryview(b"{}"), service.limits)
    pairs = query_columns(read_table(SAMPLE, "csv")).arguments
    for earth in service.earths.values():
        phases = np.array(earth.tabled_phases)[:, np.newaxis]
        for naming in ("taup", "iaspei"):  # a name may be valid under only one of them
            earth.times(phases, DEPTHS_KM, 40.0, naming=naming, on_invalid="flag")
        for method in ("auto", "trace"):
            for arrivals in ("first", "all"):
                earth.times("P", 1.0, 40.0, method=method, arrivals=arrivals)
                result = earth.pairs(**pairs, method=method, arrivals=arrivals, on_invalid="flag")
    write_table(result.to_arrow(), "parquet")
