"""Build the image from the last commit, and query the server inside it. No Docker engine is needed.

    sudo .venv/bin/python docker/check.py

It needs Debian's buildah, debootstrap and nginx, and on x86-64 qemu-user-static.
"""

import argparse
import contextlib
import json
import os
import platform
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from building import build_image, export_head, run, unpack_image

from rayfan_client import Client, Grid, Unreachable

QEMU = "qemu-x86_64-static"
OLD_CPU = "Nehalem"  # no AVX and no fused multiply-add; the oldest that NumPy runs on
START_TIMEOUT_S = 900
# Kennett's printed ak135 tables: P from the surface at 40°
AK135_P_S = 456.42
BALL = "0 8 4.5 3\n6371 8 4.5 3\n"  # a uniform sphere, in which rays are chords


@dataclass
class Container:
    """The image as an engine would run it: with its user and environment, on a read-only root."""

    root: Path
    config: dict[str, Any]
    volumes: dict[str, Path]
    environment: dict[str, str]

    def start(self, *command: str, **options: Any) -> subprocess.Popen[str]:
        """Start a command inside the container. `options` are those of `subprocess.Popen`."""
        steps = [["mount", "--bind", self.root, self.root]]
        steps += [["mount", "-t", "proc", "proc", self.root / "proc"]]
        steps += [["mount", "-t", "tmpfs", "tmpfs", self.root / "tmp"]]
        for inside, outside in self.volumes.items():
            (self.root / inside).mkdir(parents=True, exist_ok=True)
            steps += [["mount", "--bind", outside, self.root / inside]]
        steps += [["mount", "-o", "remount,bind,ro", self.root]]
        variables = [*self.config["Env"], *map("=".join, self.environment.items())]
        enter = [shutil.which("chroot"), f"--userspec={self.config['User']}", self.root]
        steps += [["exec", "env", "-i", *variables, *enter, *command]]
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        return subprocess.Popen(["unshare", "--mount", "sh", "-c", script], text=True, **options)

    def output(self, *command: str) -> tuple[int, str]:
        """Run a command inside the container, and return its exit status and output."""
        with self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            printed = process.communicate(timeout=START_TIMEOUT_S)[0]
        return process.returncode, printed

    def is_healthy(self) -> bool:
        """Run the image's health check."""
        return self.output(*self.config["Healthcheck"]["Test"][1:])[0] == 0

    @property
    def address(self) -> str:
        """The host and port of the container's server."""
        return f"127.0.0.1:{self.environment['RAYFAN_PORT']}"

    @contextlib.contextmanager
    def serving(self) -> Iterator[subprocess.Popen[str]]:
        """Run the image's own command, from when it answers until the `with` block ends."""
        with stopping(self.start(*self.config["Entrypoint"], *self.config["Cmd"])) as server:
            wait_until_up(server, self.address)
            yield server


def require(holds: object, claim: str) -> None:
    """Print whether a claim holds, and exit if it does not."""
    print("ok    " if holds else "FAILED", claim, flush=True)
    if not holds:
        sys.exit(1)


def free_port() -> int:
    """Return a loopback port that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextlib.contextmanager
def stopping(process: subprocess.Popen[str]) -> Iterator[subprocess.Popen[str]]:
    """Terminate a process when the `with` block ends."""
    with process:
        try:
            yield process
        finally:
            process.terminate()


def wait_until_up(process: subprocess.Popen[str], address: str) -> None:
    """Wait until a server answers, and fail if it dies or takes too long."""
    deadline_s = time.monotonic() + START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        with contextlib.suppress(Unreachable), Client(f"http://{address}"):
            return
    require(False, f"{address} starts to answer")


def new_container(work: Path, image: tuple[Path, Any], *volumes: str, **settings: str) -> Container:
    """Make a container on the machine's network, with volumes copied from the image's folders."""
    root, config = image
    copies = {inside: Path(tempfile.mkdtemp(dir=work), "volume") for inside in volumes}
    for inside, copy in copies.items():
        run("cp", "-a", root / inside, copy)
    local = {"RAYFAN_HOST": "127.0.0.1", "RAYFAN_PORT": str(free_port()), "RAYFAN_ACCESS_LOG": "0"}
    return Container(root, config, copies, local | settings)


def watching_compilation(container: Container) -> set[Path]:
    """Let the container add to its compiled code, and return the files that are there so far."""
    folder = container.volumes["opt/rayfan/compiled"]
    run("chown", "-R", container.config["User"], folder)
    return set(folder.rglob("*"))


def ask_every_route(client: Client) -> None:
    """Call each route once from tables and once traced, and check the answers that are known."""
    pairs = (["P", "S", "PcP"], 0.0, 0.0, 100.0, 10.0, [40.0, 50.0, 60.0])
    grid = Grid([-90, 0, 90], [-180, 0, 180], [-1, 1000, 3000])
    for method in ("table", "trace"):
        time_s = client.times("P", 0, 40, method=method)["time_s"]
        require(abs(time_s - AK135_P_S) < 0.02, f"{method}: P takes {time_s:.3f} s to 40°")
        rays = client.pairs(*pairs, corrections=["ellipticity", "crust"], method=method)
        paths = client.pair_paths(*pairs, dynamic=True, method=method)
        matrix = client.matrix(*pairs, grid=grid, kind="time", method=method)
        sums_s = [paths["time_s"][paths.offsets[1:] - 1], matrix.sum(axis=1)]
        require(
            np.allclose(sums_s, rays["model_time_s"], 0, 0.005), "pairs, paths and matrix agree"
        )
        client.times("PKP", 100, 150, arrivals="all", fields="branch,amplitude", method=method)
        client.pair_pierce_points(*pairs, method=method)
        client.kernels(paths, period_s=10, depth_km=900, distance_deg=20)
        client.paraxial_times(paths, depth_km=900, distance_deg=20)
        client.matrix(*pairs, grid=grid, kind="kernel", period_s=10, method=method)
        client.conversion_lags(*pairs[1:], 10, 50, 410, method=method)


def check_alone(container: Container) -> None:
    """Check one container: its health check, its user, its answers and its shutdown."""
    require(not container.is_healthy(), "the health check fails with no server")
    refusal = container.output("touch", "/var/lib/rayfan/tables/new")[1]
    require("Read-only file system" in refusal, "the root is read-only")
    with container.serving() as server:
        require(Path(f"/proc/{server.pid}").stat().st_uid != 0, "the server is not root")
        require(container.is_healthy(), "the health check passes")
        ask_every_route(Client(f"http://{container.address}"))
        server.terminate()
        require(server.wait(60) == 0, "SIGTERM ends it cleanly")


def check_other_cpu(container: Container) -> None:
    """Check that the image answers on an emulated old processor without compiling."""
    before = watching_compilation(container)
    container.volumes["opt/emulator"] = emulator = (
        container.volumes["opt/rayfan/compiled"].parent / "qemu"
    )
    emulator.mkdir(0o755)
    shutil.copy(shutil.which(QEMU), emulator)
    script = (
        "import json, llvmlite.binding, rayfan; earth = rayfan.open('ak135');"
        "times = [float(earth.times('P', 0, 40, method=m)['time_s']) for m in ('table', 'trace')];"
        "print(json.dumps([llvmlite.binding.get_host_cpu_name(), times]))"
    )
    python = "/opt/rayfan/venv/bin/python"
    code, printed = container.output(f"/opt/emulator/{QEMU}", "-cpu", OLD_CPU, python, "-c", script)
    require(code == 0, f"it runs on another processor: {printed.strip()}")
    cpu, times_s = json.loads(printed.splitlines()[-1])
    require(
        cpu == OLD_CPU.lower() and np.allclose(times_s, AK135_P_S, 0, 0.02), "and is right there"
    )
    require(watching_compilation(container) == before, "and compiles nothing there")


def start_nginx(work: Path, source: Path, replicas: list[Container], port: int) -> Any:
    """Start nginx with our configuration, but with local addresses and its own folder."""
    folder = Path(tempfile.mkdtemp(dir=work))
    shutil.chown(folder, "nobody")
    text = (source / "docker" / "nginx.conf").read_text().replace("/tmp/", "./")
    for ours, local in {
        "server rayfan:8000;": " ".join(f"server {each.address};" for each in replicas),
        "listen 8080;": f"listen 127.0.0.1:{port};",
    }.items():
        require(ours in text, f"nginx.conf has `{ours}`")
        text = text.replace(ours, local)
    (folder / "nginx.conf").write_text(text)
    command = ["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off;"]
    return subprocess.Popen(command, user="nobody")


def check_replicas(work: Path, source: Path, first: Container) -> None:
    """Check the setup of compose.replicas.yaml: a lab's own model, and one volume of tables."""
    before = watching_compilation(first)
    first.volumes["models"] = models = first.volumes["opt/rayfan/compiled"].parent / "models"
    models.mkdir(0o755)
    (models / "ball.nd").write_text(BALL)
    first.environment["RAYFAN_MODELS"] = "ak135,lab=/models/ball.nd"
    other_port = {"RAYFAN_PORT": str(free_port())}
    second = Container(first.root, first.config, first.volumes, first.environment | other_port)
    port = free_port()
    with first.serving() as server, second.serving():
        with stopping(start_nginx(work, source, [first, second], port)) as nginx:
            wait_until_up(nginx, f"127.0.0.1:{port}")
            lab = Client(f"http://127.0.0.1:{port}", "lab", retries=0, rows_per_request=200_000)
            distances_deg = np.linspace(1, 179, 1_000_000)
            chords_s = 2 * 6371 * np.sin(np.radians(distances_deg) / 2) / 8
            for claim in ("two replicas behind nginx serve the lab's model", "and so does one"):
                times_s = lab.times("P", 0, distances_deg, method="table")["time_s"]
                require(np.allclose(times_s, chords_s, 0, 0.001), claim)
                server.terminate()
                server.wait(60)
        ask_every_route(Client(f"http://{second.address}"))
    added = sorted(path.name for path in watching_compilation(first) - before)
    require(not added, f"nothing was left to compile {' '.join(added)}")


def main() -> None:
    """Build the image, unless told not to, and run all the checks."""
    parser = argparse.ArgumentParser(description="Build the image and query the server inside it.")
    parser.add_argument("--models", help="to build in, ak135 among them; by default the image's")
    parser.add_argument("--work", type=Path, help="a folder to keep the base and the image in")
    parser.add_argument("--no-build", action="store_true", help="check the image that --work holds")
    arguments = parser.parse_args()
    is_x86 = platform.machine() == "x86_64"
    tools = ["buildah", "debootstrap", "nginx", "unshare", *[QEMU] * is_x86]
    require(os.geteuid() == 0 and all(map(shutil.which, tools)), f"root, with {', '.join(tools)}")
    with tempfile.TemporaryDirectory(prefix="rayfan-image-") as temporary:
        scratch = Path(temporary)
        scratch.chmod(0o755)
        work = (arguments.work or scratch).absolute()
        work.mkdir(parents=True, exist_ok=True)
        source = export_head(work)
        if not arguments.no_build:
            build_image(work, source, arguments.models)
        image = unpack_image(work)
        check_alone(new_container(scratch, image))
        volumes = "opt/rayfan/compiled", "var/lib/rayfan/tables"
        if is_x86:
            check_other_cpu(new_container(scratch, image, volumes[0]))
        check_replicas(scratch, source, new_container(scratch, image, *volumes))


if __name__ == "__main__":
    main()
