import contextlib
import http.client
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from serving import serving

TOKEN = "sésame"
LIMITS = {
    "rows": 100,
    "body-bytes": 20_000,
    "traced-queries": 30,
    "arrivals": 150,
    "phases": 6,
    "path-points": 6000,
    "matrix-entries": 1500,
    "kernel-rows": 2,
    "grid-cells": 100_000,
}


@pytest.fixture(scope="session")
def tight_server(tables_folder):
    """Wants a token, and has limits that make a client split even a small job."""
    flags = [f"--max-{name}={most}" for name, most in LIMITS.items()]
    with serving(*flags, "--token", TOKEN) as running:
        running.token = TOKEN
        yield running


@pytest.fixture(scope="session")
def random_pairs():
    def make(count):
        generator = np.random.default_rng(count)
        return {
            "event_lat": generator.uniform(-30, 30, count),
            "event_lon": generator.uniform(150, 210, count),
            "depth_km": generator.uniform(0, 600, count),
            "station_lat": generator.uniform(-70, 70, count),
            "station_lon": generator.uniform(90, 270, count),
        }

    return make


class Relay(BaseHTTPRequestHandler):
    """Passes requests on to the real server, after doing to each POST what `mishaps` says next."""

    def do_GET(self):
        self.relay(None, None)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts += 1
        self.server.last_post = self.path
        mishap = self.server.mishaps.pop(0) if self.server.mishaps else None
        if isinstance(mishap, int):
            self.reply(mishap, "text/html", b"<h1>No</h1>")
        elif isinstance(mishap, bytes):
            self.reply(200, "text/csv", mishap)
        elif isinstance(mishap, dict):
            self.reply(422, "application/problem+json", json.dumps(mishap).encode())
        elif mishap != "hang up":
            self.relay(body, mishap)

    def relay(self, body, mishap):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.target)) as to:
            to.request(self.command, self.path, body, dict(self.headers))
            reply = to.getresponse()
            content = mishap(reply.read()) if callable(mishap) else reply.read()
            self.reply(reply.status, reply.headers["Content-Type"], content, mishap == "cut")

    def reply(self, status, media_type, content, is_cut=False):
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", len(content))
        if status == 503:
            self.send_header("Retry-After", self.server.retry_after_s)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if is_cut else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def relay(tight_server):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.target, proxy.mishaps, proxy.posts, proxy.retry_after_s = tight_server.port, [], 0, 0
        proxy.url = f"http://127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        yield proxy
        proxy.shutdown()
