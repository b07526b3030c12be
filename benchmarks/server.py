"""The server on loopback: bulk posts against the library, single GETs against an empty route."""

import contextlib
import functools
import http.client
import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
from fastapi import FastAPI

import rayfan
from benchmarks.harness import MILLION, Report, best_seconds, duration, random_pairs, random_queries
from rayfan._formats import write_table
from rayfan_client import Client

GETS = 4096
EMPTY = [sys.executable, "-m", "uvicorn", "benchmarks.server:empty_app", "--no-access-log"]
RAYFAN = [sys.executable, "-c", "from rayfan.cli import main; main()", "serve"]
RAYFAN += ["--models", "ak135", "--phases", "P"]

empty_app = FastAPI()


@empty_app.get("/v1/times")
async def _nothing() -> dict[str, str]:
    """Answer with an empty object: the route that ours is compared with."""
    return {}


@contextlib.contextmanager
def _listening(command: list[str]) -> Iterator[int]:
    """Run a server on a free loopback port, and give that port."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with subprocess.Popen(
        [*command, "--host", "127.0.0.1", "--port", str(port)],
        stderr=subprocess.DEVNULL,
        cwd=Path(__file__).parents[1],
    ) as process:
        try:
            while process.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
        finally:
            process.terminate()


def _post(port: int, route: str, body: bytes) -> bytes:
    """Post a body on a new connection, and return the reply's."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("POST", route, body)
        reply = connection.getresponse()
        content = reply.read()
    assert reply.status == 200, content
    return content


def _arrow_round_trip(port: int, pairs: pa.Table) -> None:
    """Post a table as Arrow, and read the reply back into a table."""
    answers = pa.ipc.open_stream(_post(port, "/v1/pairs?phase=P", write_table(pairs, "arrow")))
    assert len(answers.read_all()) == len(pairs)


def _arrow_round_trip_in_buffers(port: int, pairs: pa.Table) -> None:
    """Do the same without Python bytes, whose fresh memory costs more than the transfer."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        with pa.ipc.new_stream(measure := pa.MockOutputStream(), pairs.schema) as writer:
            writer.write_table(pairs)
        connection.request(
            "POST", "/v1/pairs?phase=P", headers={"Content-Length": str(measure.size())}
        )
        with (
            connection.sock.makefile("wb") as body,
            pa.ipc.new_stream(body, pairs.schema) as writer,
        ):
            writer.write_table(pairs)
        reply = connection.getresponse()
        content = pa.allocate_buffer(reply.length)
        reply.readinto(memoryview(content))
    assert len(pa.ipc.open_stream(content).read_all()) == len(pairs)


def _get_each(port: int, requests: list[bytes], clients: int) -> None:
    """Send the requests over bare sockets, so that the client's cost does not hide the server's."""
    with contextlib.ExitStack() as stack:
        address = ("127.0.0.1", port)
        sockets = [stack.enter_context(socket.create_connection(address)) for _ in range(clients)]
        for start in range(0, len(requests), clients):
            for connection, request in zip(sockets, requests[start:], strict=False):
                connection.sendall(request)
            for connection in sockets:
                reply = connection.recv(65536)
                assert reply.startswith(b"HTTP/1.1 200"), reply
                while not reply.endswith(b"}"):
                    reply += connection.recv(65536)


def _bulk(report: Report, port: int) -> None:
    """Time a million pairs by POST in each format, against the library on one core."""
    columns = random_pairs(MILLION)
    earth, pairs = rayfan.open("ak135", threads=1), pa.table(columns)
    library_s = best_seconds(lambda: earth.pairs("P", **columns))
    report.row("a million pairs, library on one core", duration(library_s), "1 × library")

    def row(form: str, seconds: float, target: str = "") -> None:
        ratio = f"{seconds / library_s:.1f} × library"
        report.row(f"a million pairs by POST, {form}", duration(seconds), ratio, target)

    row("Arrow", best_seconds(lambda: _arrow_round_trip(port, pairs)), "3 ×, aim 1.5 ×")
    row("Arrow in buffers", best_seconds(lambda: _arrow_round_trip_in_buffers(port, pairs)))
    with Client(f"http://127.0.0.1:{port}") as client:
        row("rayfan_client", best_seconds(lambda: client.pairs("P", **columns)))
    bodies = {
        "Parquet": lambda: write_table(pairs, "parquet"),
        "CSV": lambda: write_table(pairs, "csv"),
        "JSON columns": lambda: json.dumps(pairs.to_pydict()).encode(),
        "JSON records": lambda: json.dumps(pairs.to_pylist()).encode(),
    }
    for form, make_body in bodies.items():
        post = functools.partial(_post, port, "/v1/pairs?phase=P", make_body())
        row(form, best_seconds(post, repeats=1))


def _single(report: Report, port: int, empty_port: int) -> None:
    """Time single GETs, from 1 and from 16 clients, against the empty route."""
    requests = [
        f"GET /v1/times?phase=P&depth_km={depth_km:.2f}&distance_deg={distance_deg:.3f} "
        "HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n".encode()
        for depth_km, distance_deg in zip(*random_queries(GETS, 30, 95), strict=True)
    ]
    for clients in (1, 16):
        ours_s, empty_s = (
            best_seconds(functools.partial(_get_each, each, requests, clients), repeats=3)
            for each in (port, empty_port)
        )
        ratio = f"{empty_s / ours_s:.2f} × an empty FastAPI route"
        report.row(f"single GETs, {clients} at a time", f"{GETS / ours_s:,.0f} /s", ratio, "0.5 ×")


def run(report: Report) -> None:
    """Start both servers, and report all rows."""
    with _listening(RAYFAN) as port, _listening(EMPTY) as empty_port:
        _single(report, port, empty_port)
        _bulk(report, port)
