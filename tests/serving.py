"""A real `rayfan serve` process on loopback, for tests.

    with serving("--max-rows", "100") as server:
        httpx.get(f"{server.url}/healthz")

The fixture `server` is one such process, shared by all the tests.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

PHASES = "P,p,S,s,PcP"
START_TIMEOUT_S = 600  # with nothing compiled yet


def pytest_addoption(parser):
    parser.addoption("--soak-rounds", type=int, default=18, help="of the server's memory test")
    parser.addoption(
        "--fuzz-examples", type=int, default=100, help="of the server's schemathesis test"
    )


@dataclass
class Server:
    port: int
    process: subprocess.Popen
    log_path: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def log(self):
        return self.log_path.read_text()

    def client(self, **options):
        return httpx.Client(base_url=self.url, timeout=300, trust_env=False, **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def serving(*flags, models="ak135", phases=PHASES, environment=None):
    """Start a server with tables of few phases, wait until it answers, and stop it afterwards."""
    port = free_port()
    command = [
        sys.executable,
        "-Xfaulthandler",
        "-c",
        "from rayfan.cli import main; main()",
        "serve",
    ]
    command += ["--host", "127.0.0.1", "--port", str(port), "--models", models, "--phases", phases]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        process = subprocess.Popen(
            [*command, *map(str, flags)],
            stdout=log,
            stderr=log,
            env={**os.environ, **(environment or {})},
        )
        try:
            server = Server(port, process, Path(log.name))
            _wait_until_up(server)
            yield server
            assert not process.poll(), f"the server died:\n{server.log[-5000:]}"
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@pytest.fixture(scope="session")
def server(tables_folder):
    """Serves ak135 and iasp91 with the default limits."""
    with serving(models="ak135,iasp91") as running:
        yield running


def _wait_until_up(server):
    deadline = time.monotonic() + START_TIMEOUT_S
    with server.client() as client:
        while server.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.TransportError):
                client.get("/healthz").raise_for_status()
                return
            time.sleep(0.1)
    raise RuntimeError(f"the server did not start:\n{server.log}")
