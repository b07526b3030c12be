"""The README's first request, against an installed rayfan: serve, post pairs, check the answer."""

import csv
import io
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

with socket.create_server(("127.0.0.1", 0)) as listener:
    port = listener.getsockname()[1]
url, direct = (
    f"http://127.0.0.1:{port}",
    urllib.request.build_opener(urllib.request.ProxyHandler({})),
)


def times_s(text: str) -> list[float]:
    return [float(row["time_s"]) for row in csv.DictReader(io.StringIO(text))]


command = ["rayfan", "serve", "--models", "ak135", "--phases", "P,S", "--port", str(port)]
with subprocess.Popen(command) as server:
    try:
        deadline = time.monotonic() + 900
        while True:
            try:
                direct.open(f"{url}/healthz")
                break
            except urllib.error.URLError:
                assert server.poll() is None and time.monotonic() < deadline, "it did not start"
                time.sleep(0.5)
        served = direct.open(f"{url}/v1/pairs", Path("pairs.csv").read_bytes()).read().decode()
        assert b"rayfan" in direct.open(url).read(), "the web page is missing"
    finally:
        server.terminate()

batch = ["rayfan", "batch", "pairs.csv", "--method", "trace", "--corrections"]
traced = subprocess.check_output([*batch, "ellipticity,elevation"], text=True)
errors_s = [abs(one - other) for one, other in zip(times_s(served), times_s(traced), strict=True)]
assert ",table," in served.replace('"', "") and max(errors_s) < 1e-3, served
assert times_s(subprocess.check_output([*batch, "crust"], text=True)) != times_s(traced)
print(f"The main job runs on Python {sys.version.split()[0]}, as user {os.getuid()}.")
