"""Many clients, slow clients, clients that leave, and the end of the process."""

import contextlib
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pyarrow as pa
import pytest

from serving import serving
from wire_tables import decode, encode, metric, post, problem, random_pairs, random_times

MIB = 1 << 20
SMALL = "/v1/times?phase=P&depth_km=10&distance_deg=40"


@pytest.fixture(scope="module")
def narrow(tables_folder):
    """A server with room for one bulk job, and little patience."""
    flags = ["--max-jobs", 1, "--max-waiting", 0, "--stall-s", 1, "--threads", 1]
    with serving(*flags, "--max-traced-queries", 10**7, "--max-held-bytes", 40 * MIB) as server:
        yield server


@contextlib.contextmanager
def uploading(server, route, body, declared_bytes=None):
    head = (
        f"POST {route} HTTP/1.1\r\nHost: x\r\nContent-Length: {declared_bytes or len(body)}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(head.encode() + body)
        yield connection


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)


def long_job(server):
    """Minutes of tracing."""
    table = pa.table({"depth_km": np.linspace(0, 700, 2_000_000)})
    route = "/v1/times?phase=P,S,PP,SS,PPP,SSS&distance_deg=60&method=trace"
    return uploading(server, route, encode(table, "arrow"))


def test_64_clients_get_the_same_bytes_as_one(server, http):
    requests = [
        {"method": "GET", "url": SMALL},
        {"method": "GET", "url": "/v1/times?phase=PP,S&depth_km=900&distance_deg=50&arrivals=all"},
        {"method": "POST", "url": "/v1/pairs", "content": encode(random_pairs(10_000), "arrow")},
        {
            "method": "POST",
            "url": "/v1/times?arrivals=all",
            "content": encode(random_times(300), "csv"),
        },
    ]
    alone = [http.request(**request).raise_for_status().content for request in requests]
    with server.client() as client, ThreadPoolExecutor(64) as clients:
        together = list(
            clients.map(lambda request: client.request(**request).content, requests * 64)
        )
    assert together == alone * 64


def test_during_a_bulk_job_small_requests_pass_and_bulk_ones_are_told_to_retry(narrow):
    with narrow.client() as http:
        with long_job(narrow):
            wait_for(lambda: metric(http, "rayfan_jobs") == 1)
            for url in ("/healthz", SMALL, SMALL, SMALL + "&method=trace"):
                assert http.get(url).status_code == 200
            assert len(decode(post(http, "/v1/times", random_times(10)))) == 10
            refused = post(http, "/v1/times", random_times(50_000))
            problem(refused, 503)
            assert int(refused.headers["retry-after"]) >= 1
            assert metric(http, "rayfan_jobs") == 1
        # The client has left, so its work stops.
        wait_for(lambda: metric(http, "rayfan_jobs") == 0, timeout_s=15)
        assert metric(http, "rayfan_requests_total", status=499) == 1
        assert len(decode(post(http, "/v1/times", random_times(50_000)))) == 50_000


def test_uploads_in_transit_are_bounded_and_a_stalled_one_is_dropped(narrow):
    with narrow.client() as http, uploading(narrow, "/v1/times", b"phase", 40 * MIB) as stalled:
        body = encode(random_times(50_000), "arrow")
        wait_for(lambda: http.post("/v1/times", content=body).status_code == 503)
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
        assert http.post("/v1/times", content=body).status_code == 200


def is_connected(server, connection):
    sockets = psutil.Process(server.process.pid).net_connections()
    return connection.getsockname() in [each.raddr for each in sockets]


def test_a_client_that_stops_reading_holds_room_until_it_is_dropped(narrow):
    large_reply = "/v1/paths?phase=P&depth_km=10&distance_deg=90&step_km=0.04&format=arrow"
    body = encode(random_pairs(500_000), "arrow")
    with narrow.client() as http:
        assert http.get(large_reply).status_code == 200
        with uploading(narrow, "/v1/pairs", body) as stalled:
            assert stalled.recv(12) == b"HTTP/1.1 200"
            problem(http.get(large_reply), 503)
            wait_for(lambda: not is_connected(narrow, stalled))
            wait_for(lambda: http.get(large_reply).status_code == 200)


def test_a_cut_off_upload_is_not_answered(server, http):
    body = b"phase,depth_km,distance_deg\nP,10,40\n"
    before = metric(http, "rayfan_rows_total"), metric(http, "rayfan_requests_total", status=499)
    with uploading(server, "/v1/times", body, len(body) + 8) as connection:
        connection.shutdown(socket.SHUT_WR)
        assert connection.recv(100) == b""
    wait_for(lambda: metric(http, "rayfan_requests_total", status=499) > before[1])
    assert metric(http, "rayfan_rows_total") == before[0]


def test_memory_stays_flat(narrow, request):
    rounds = request.config.getoption("--soak-rounds")
    good, bad = random_pairs(20_000), random_times(20_000).drop_columns("depth_km")
    bodies = [("/v1/pairs", encode(good, form), 200) for form in ("arrow", "parquet")]
    bodies += [("/v1/pairs", encode(good[:2000], form), 200) for form in ("csv", "records")]
    bodies += [("/v1/times", encode(bad.append_column("a", [["x" * 200] * 20_000]), "arrow"), 422)]
    process, sizes = psutil.Process(narrow.process.pid), []
    with narrow.client() as http:
        for round in range(rounds):
            for route, body, status in bodies:
                assert http.post(route, content=body).status_code == status
            for phase in ("P", f"P,P{round}Q", f"P,{round + 1}kmps"):
                assert http.get(SMALL.replace("=P", f"={phase}")).status_code in (200, 422)
            sizes.append(process.memory_info().rss)
    # A round moves 12 MB, so keeping even a third of it would show.
    assert min(sizes[-3:]) - max(sizes[: rounds // 3]) < 40 * MIB


def test_sigterm_finishes_what_is_running(narrow):
    body = json.dumps({"phase": "P", "depth_km": 10, "distance_deg": [40] * 1000}).encode()
    with (
        narrow.client() as http,
        uploading(narrow, "/v1/times?method=trace", body[:9], len(body)) as job,
    ):
        http.get("/healthz")
        narrow.process.terminate()
        wait_for(lambda: "Shutting down" in narrow.log)
        job.sendall(body[9:])
        head, _, content = job.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 200")
    assert json.loads(content)["columns"]["status"] == ["ok"] * 1000
    assert narrow.process.wait(30) == 0
