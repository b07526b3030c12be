"""Locate an invented earthquake through the HTTP server, by Geiger's (1912) method.

    python examples/relocate.py [--url http://127.0.0.1:8000]

Without a URL it starts a server of its own on loopback.
"""

import argparse
import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rayfan_client import Client, Unreachable

KM_PER_DEG = 111.195
DERIVATIVES = ("dtdlat_s_deg", "dtdlon_s_deg", "dtdz_s_km")
DEEPEST_KM = 700.0
LONGEST_STEP_KM = 300.0
SETTLED_KM = 0.005
MOST_STEPS = 60
DOWN, LATER = 2, 3  # in a step, after km north and km east
MISSING_RAY_SIGMAS = 10.0  # what a pick costs where its phase has no ray


class Hypocentre(NamedTuple):
    lat: float
    lon: float
    depth_km: float
    origin_s: float

    @property
    def place(self) -> tuple[float, float, float]:
        return self.lat, self.lon, self.depth_km


class Picks(NamedTuple):
    phase: np.ndarray
    station_lat: np.ndarray
    station_lon: np.ndarray
    station_elevation_m: np.ndarray
    time_s: np.ndarray
    sigma_s: np.ndarray


class Fit(NamedTuple):
    """The picks as seen from a trial hypocentre. A pick with no ray has NaN in both arrays."""

    at: Hypocentre
    residuals: np.ndarray  # in units of each pick's sigma
    slopes: np.ndarray  # [pick, (km north, km east, km down, s later)], likewise

    @property
    def misfit(self) -> float:
        """Cauchy's: least squares for small residuals, and little heed to blunders."""
        return float(np.log1p(np.nan_to_num(self.residuals, nan=MISSING_RAY_SIGMAS) ** 2 / 4).sum())


def fit_at(client: Client, picks: Picks, at: Hypocentre) -> Fit:
    """One request gives every pick's time and its derivatives."""
    rays = client.pairs(
        picks.phase,
        *at.place,
        picks.station_lat,
        picks.station_lon,
        station_elevation_m=picks.station_elevation_m,
        naming="iaspei",
        on_invalid="flag",  # a bulletin has readings that name no ray
        fields=["time_s", *DERIVATIVES],
    )
    by_km = np.column_stack([rays[name] for name in DERIVATIVES]) / _km_per_unit(at)
    slopes = np.column_stack([by_km, np.ones(len(rays))]) / picks.sigma_s[:, np.newaxis]
    return Fit(at, (picks.time_s - at.origin_s - rays["time_s"]) / picks.sigma_s, slopes)


def geiger_step(fit: Fit, holds_depth: bool) -> np.ndarray:
    """The weighted least-squares move: km north, east and down, and s later."""
    has_ray = np.isfinite(fit.residuals)
    if has_ray.sum() < 4:
        raise ValueError(f"only {has_ray.sum()} picks have a ray from {fit.at}")
    weights = 1 / np.sqrt(1 + fit.residuals[has_ray] ** 2 / 4)
    slopes = fit.slopes[has_ray] * weights[:, np.newaxis] * [1, 1, not holds_depth, 1]
    step = np.linalg.lstsq(slopes, fit.residuals[has_ray] * weights)[0]
    step[DOWN] *= not holds_depth
    if not holds_depth and (fit.at.depth_km, np.sign(step[DOWN])) in ((0, -1), (DEEPEST_KM, 1)):
        return geiger_step(fit, holds_depth=True)
    return step * LONGEST_STEP_KM / max(np.linalg.norm(step[:LATER]), LONGEST_STEP_KM)


def moved(at: Hypocentre, step: np.ndarray) -> Hypocentre:
    lat, lon, depth_km = at.place + step[:LATER] / _km_per_unit(at)
    if abs(lat) > 90:  # over the pole
        lat, lon = np.copysign(180, lat) - lat, lon + 180
    depth_km = np.clip(depth_km, 0, DEEPEST_KM)
    return Hypocentre(lat, (lon + 180) % 360 - 180, depth_km, at.origin_s + step[LATER])


def locate(client: Client, picks: Picks, start: Hypocentre, holds_depth: bool = False) -> list[Fit]:
    """The fit at the start and after each step. A step that makes it worse is shortened."""
    fits = [fit_at(client, picks, start)]
    step = geiger_step(fits[-1], holds_depth)
    while np.abs(step).max() > SETTLED_KM and len(fits) <= MOST_STEPS:
        trial = fit_at(client, picks, moved(fits[-1].at, step))
        if trial.misfit < fits[-1].misfit:
            fits.append(trial)
            step = geiger_step(trial, holds_depth)
        else:
            step /= 4
    return fits


def separation_km(one: Hypocentre, other: Hypocentre) -> float:
    """Between the epicentres, by the haversine."""
    lat, other_lat, turn = np.radians([one.lat, other.lat, one.lon - other.lon])
    half = (
        np.sin((lat - other_lat) / 2) ** 2 + np.cos(lat) * np.cos(other_lat) * np.sin(turn / 2) ** 2
    )
    return float(2 * np.degrees(np.arcsin(np.sqrt(half))) * KM_PER_DEG)


def _km_per_unit(at: Hypocentre) -> np.ndarray:
    return np.array([KM_PER_DEG, KM_PER_DEG * np.cos(np.radians(at.lat)), 1.0])


@contextlib.contextmanager
def connected(url: str | None, phases: str) -> Iterator[Client]:
    """A client of the server at `url`, or else of one that lasts as long as the block."""
    if url:
        with Client(url, "ak135") as client:
            yield client
        return
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-c", "from rayfan.cli import main; main()", "serve"]
    command += [f"--port={port}", "--host=127.0.0.1", "--models=ak135", f"--phases={phases}"]
    with subprocess.Popen([*command, "--token=", "--no-access-log"]) as server:
        try:
            with _client_once_up(server, f"http://127.0.0.1:{port}") as client:
                yield client
        finally:
            server.terminate()


def _client_once_up(server: subprocess.Popen[bytes], url: str) -> Client:
    while server.poll() is None:  # the first start compiles, and builds tables
        with contextlib.suppress(Unreachable):
            return Client(url)
        time.sleep(0.1)
    sys.exit("the server did not start")


TRUTH = Hypocentre(lat=-21.5, lon=-68.2, depth_km=120.0, origin_s=0.0)
FIRST_GUESS = Hypocentre(lat=-18.0, lon=-72.0, depth_km=33.0, origin_s=10.0)


def invented_picks(client: Client, noise: float = 1.0) -> Picks:
    """P, S and PcP at 60 random stations, wherever they arrive, with errors and one blunder."""
    generator = np.random.default_rng(1)
    stations = generator.uniform([-70, -150, 0], [50, 10, 2000], (60, 3))
    lat, lon, elevation_m = stations.repeat(3, axis=0).T
    phase, sigma_s = np.tile(["P", "S", "PcP"], 60), np.tile([0.3, 1.0, 0.6], 60)
    options = {"station_elevation_m": elevation_m, "naming": "iaspei"}
    time_s = TRUTH.origin_s + client.pairs(phase, *TRUTH.place, lat, lon, **options)["time_s"]
    time_s += noise * generator.normal(0, sigma_s)
    time_s[0] += noise * 60  # a clock that is a minute off
    columns = phase, lat, lon, elevation_m, time_s, sigma_s
    return Picks(*(column[np.isfinite(time_s)] for column in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description="Locate an invented earthquake.")
    parser.add_argument("--url", help="of a running server that serves ak135")
    with connected(parser.parse_args().url, "P,S,PcP") as client:
        fits = locate(client, invented_picks(client), FIRST_GUESS)
    print("step       lat       lon  depth_km  origin_s    misfit")
    for number, fit in enumerate(fits):
        print(f"{number:4}", *(f"{value:9.3f}" for value in (*fit.at, fit.misfit)))
    print("true", *(f"{value:9.3f}" for value in TRUTH))
    print(f"The epicentre is {separation_km(fits[-1].at, TRUTH):.1f} km from the true one.")


if __name__ == "__main__":
    main()
