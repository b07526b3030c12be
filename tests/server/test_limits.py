"""Each limit refuses by name, and refuses before the memory is spent."""

import gzip
import json
import re
import socket
import sys
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pytest

from rayfan._server_settings import MIB, Limits
from rayfan_server.pool import Attempt
from rayfan_server.problems import LimitExceeded
from serving import serving
from wire_tables import MEDIA_TYPES, decode, encode, post, problem, random_pairs, random_times

LIMITS = Limits(
    max_body_bytes=4 * MIB,
    max_decoded_bytes=16 * MIB,
    max_rows=20_000,
    max_columns=20,
    max_nesting=4,
    max_phase_length=12,
    max_phases=8,
    max_traced_queries=300,
    max_arrivals=30_000,
    max_path_points=100_000,
    max_grid_cells=10_000,
    max_matrix_entries=5_000,
    max_kernel_rows=10,
    max_reply_bytes=16 * MIB,
)
ONE = {"phase": "P", "depth_km": 10, "distance_deg": 40}
GRID = "lat_edges=-90:90:10&lon_edges=-180:180:10&depth_edges_km=0:3000:300"


@pytest.fixture(scope="module")
def capped(tables_folder):
    """A server with low limits, from its environment, that cannot grow by more than 1 GiB."""
    limits = {f"RAYFAN_{name.upper()}": str(value) for name, value in vars(LIMITS).items()}
    with serving(environment=limits) as server:
        if sys.platform == "linux":
            process = psutil.Process(server.process.pid)
            process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 1024 * MIB,) * 2)
        yield server


@pytest.fixture(scope="module")
def http(capped):
    with capped.client() as client:
        yield client


def peak_bytes(server):
    if sys.platform != "linux":
        return psutil.Process(server.process.pid).memory_info().rss
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def as_json(document):
    return json.dumps(document).encode()


def zeros(rows):
    return pa.Table.from_batches([pa.record_batch({"depth_km": np.zeros(rows // 100)})] * 100)


def long_text_in_every_row():
    text = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int8), ["x" * MIB])
    return random_times(10_000).append_column("note", text)


TIMES = "/v1/times"
TOO_MUCH = {
    "large body": ("max_body_bytes", TIMES, lambda: bytes(5 * MIB)),
    "endless body": ("max_body_bytes", TIMES, lambda: (bytes(MIB) for _ in range(200))),
    "gzip": ("max_decoded_bytes", TIMES, lambda: gzip.compress(bytes(8 * MIB)) * 256),
    "dictionary": ("max_decoded_bytes", TIMES, lambda: encode(long_text_in_every_row(), "arrow")),
    "repeated value": (
        "max_decoded_bytes",
        TIMES,
        lambda: as_json(ONE | {"depth_km": [1] * 10_000, "note": "x" * MIB}),
    ),
    "packed Arrow": (
        "max_(rows|decoded)",
        TIMES,
        lambda: encode(zeros(30_000_000), "arrow", "zstd"),
    ),
    "packed Parquet": ("max_rows", TIMES, lambda: encode(zeros(5_000_000), "parquet", "zstd")),
    "CSV rows": ("max_rows", TIMES, lambda: b"phase,depth_km,distance_deg\n" + b"P,1,2\n" * 20_001),
    "JSON rows": ("max_rows", TIMES, lambda: as_json([{}] * 1_000_000)),
    "JSON keys": ("max_columns", TIMES, lambda: as_json([{f"k{k}": 0} for k in range(19_000)])),
    "CSV columns": ("max_columns", TIMES, lambda: (b"depth_km" + b",a" * 4000 + b"\n") * 2),
    "nesting": ("max_nesting", TIMES, lambda: b"[" * 1_000_000),
    "Arrow nesting": ("max_nesting", TIMES, lambda: encode(pa.table({"a": [[[[[1]]]]]}), "arrow")),
    "phase name": ("max_phase_length", TIMES, lambda: as_json(ONE | {"phase": "P" * 100_000})),
    "phases": (
        "max_phases",
        TIMES,
        lambda: as_json(ONE | {"phase": ["P" * k for k in range(1, 10)]}),
    ),
    "tracing asked": (
        "max_traced",
        f"{TIMES}?method=trace",
        lambda: encode(random_times(301), "csv"),
    ),
    "tracing needed": (
        "max_traced",
        TIMES,
        lambda: as_json(ONE | {"phase": "ScSScSScS", "depth_km": [*range(700)] * 20}),
    ),
    "arrivals": (
        "max_arrivals",
        f"{TIMES}?arrivals=all",
        lambda: as_json({"phase": "P,S", "depth_km": [10] * 20_000, "distance_deg": 20}),
    ),
    "repeated row": (
        "max_reply_bytes",
        f"{TIMES}?arrivals=all",
        lambda: as_json(ONE | {"phase": "P,S", "distance_deg": 20, "note": "x" * 3 * MIB}),
    ),
    "repeated key": (
        "max_reply_bytes",
        f"{TIMES}?phase=P&depth_km=1&distance_deg=40",
        lambda: as_json([{"k" * MIB: 1}] + [{}] * 10_000),
    ),
    "fine step": ("max_path_points", "/v1/paths?step_km=0.001", lambda: as_json(ONE)),
    "many paths": (
        "max_path_points",
        "/v1/paths",
        lambda: as_json(ONE | {"depth_km": [1] * 20_000}),
    ),
    "grid": (
        "max_grid_cells",
        "/v1/matrix?lat_edges=-90:90:0.001&lon_edges=0,360&depth_edges_km=0,100",
        lambda: encode(random_pairs(1), "csv"),
    ),
    "kernels": (
        "max_kernel_rows",
        f"/v1/matrix?{GRID}&kind=kernel&period_s=10",
        lambda: encode(random_pairs(11), "csv"),
    ),
    "matrix": (
        "max_matrix_entries",
        f"/v1/matrix?{GRID}",
        lambda: encode(random_pairs(5000), "csv"),
    ),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_past_a_limit(capped, http, case):
    limit, route, make_body = TOO_MUCH[case]
    before_bytes = peak_bytes(capped)
    refusal = problem(http.post(route, content=make_body()), 413)
    assert re.match(limit, refusal["limit"])
    assert refusal["maximum"] == getattr(LIMITS, refusal["limit"])
    assert peak_bytes(capped) - before_bytes < 100 * MIB
    assert http.get("/v1/times", params=ONE).status_code == 200


@pytest.mark.parametrize("form", MEDIA_TYPES)
def test_exactly_at_the_limit(http, form):
    table = pa.table({"distance_deg": np.linspace(30, 90, LIMITS.max_rows)})
    assert len(decode(post(http, TIMES, table, form, phase="P", depth_km=1))) == LIMITS.max_rows


def test_the_values_of_an_option_are_not_rows(http):
    points = {"point_depth_km": [900] * (LIMITS.max_rows + 1), "point_distance_deg": 20}
    (times_s,) = http.post("/v1/paraxial_times", json=ONE | points).json()["columns"]["time_s"]
    assert len(times_s) == LIMITS.max_rows + 1


def test_invalid_rows_do_not_count_as_needing_tracing(http):
    body = ONE | {"depth_km": [-99, 10] * 5000}
    reply = http.post(TIMES, json=body, params={"on_invalid": "flag"})
    assert reply.json()["columns"]["status"] == ["invalid", "ok"] * 5000


def test_work_stops_when_its_time_is_up(earth):
    def endless(attempt):
        while True:
            earth.times("P", 10, np.full(1000, 40.0))

    with pytest.raises(LimitExceeded, match="max_work_s"):
        Attempt(Limits(max_work_s=0.05)).run(endless)


def test_the_limits_are_published(http):
    assert http.get("/v1/models").json()["limits"] == vars(LIMITS)


def test_the_limits_hold_for_get(http):
    assert problem(http.get(TIMES, params=ONE | {"phase": "P" * 13}), 413)["maximum"] == 12
    assert problem(http.get(TIMES, params=ONE | {"phase": "P," * 9}), 413)["maximum"] == 8


def test_a_declared_size_is_refused_before_the_upload(capped):
    with socket.create_connection(("127.0.0.1", capped.port), timeout=30) as connection:
        connection.sendall(
            b"POST /v1/times HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_an_endless_header_is_cut_off(capped):
    with socket.create_connection(("127.0.0.1", capped.port), timeout=30) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX: ")
        with pytest.raises(ConnectionError):
            connection.sendall(b"x" * 32 * MIB)
