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
MAX_STEPS = 60
DOWN, LATER = 2, 3  # indices in a step, which is (km north, km east, km down, s later)
MISSING_RAY_SIGMAS = 10.0  # the residual given to a pick whose phase has no ray


class Hypocentre(NamedTuple):
    """An earthquake's place and origin time."""

    lat: float
    lon: float
    depth_km: float
    origin_s: float

    @property
    def place(self) -> tuple[float, float, float]:
        """Latitude, longitude and depth, in the order that `Client.pairs` takes them."""
        return self.lat, self.lon, self.depth_km


class EventPicks(NamedTuple):
    """The picks of one event, as arrays: phase, station, arrival time and its standard error."""

    phase: np.ndarray
    station_lat: np.ndarray
    station_lon: np.ndarray
    station_elevation_m: np.ndarray
    time_s: np.ndarray
    sigma_s: np.ndarray


class TrialFit(NamedTuple):
    """The residuals of the picks at a trial hypocentre, and the derivatives of their times.

    A pick with no ray has NaN in both arrays.
    """

    hypocentre: Hypocentre
    residuals: np.ndarray  # in units of each pick's sigma
    derivatives: np.ndarray  # [pick, (km north, km east, km down, s later)], likewise

    @property
    def misfit(self) -> float:
        """Cauchy's misfit: like least squares for small residuals, but it discounts blunders."""
        return float(np.log1p(np.nan_to_num(self.residuals, nan=MISSING_RAY_SIGMAS) ** 2 / 4).sum())


def fit_at(client: Client, picks: EventPicks, hypocentre: Hypocentre) -> TrialFit:
    """Compute the picks' residuals and derivatives at a hypocentre, with one request."""
    rays = client.pairs(
        picks.phase,
        *hypocentre.place,
        picks.station_lat,
        picks.station_lon,
        station_elevation_m=picks.station_elevation_m,
        naming="iaspei",
        on_invalid="flag",  # a bulletin has readings that name no ray
        fields=["time_s", *DERIVATIVES],
    )
    by_km = np.column_stack([rays[name] for name in DERIVATIVES]) / _km_per_unit(hypocentre)
    derivatives = np.column_stack([by_km, np.ones(len(rays))]) / picks.sigma_s[:, np.newaxis]
    residuals = (picks.time_s - hypocentre.origin_s - rays["time_s"]) / picks.sigma_s
    return TrialFit(hypocentre, residuals, derivatives)


def geiger_step(fit: TrialFit, holds_depth: bool) -> np.ndarray:
    """Return the weighted least-squares step: km north, east and down, and s later."""
    has_ray = np.isfinite(fit.residuals)
    if has_ray.sum() < 4:
        raise ValueError(f"only {has_ray.sum()} picks have a ray from {fit.hypocentre}")
    weights = 1 / np.sqrt(1 + fit.residuals[has_ray] ** 2 / 4)
    derivatives = fit.derivatives[has_ray] * weights[:, np.newaxis] * [1, 1, not holds_depth, 1]
    step = np.linalg.lstsq(derivatives, fit.residuals[has_ray] * weights)[0]
    step[DOWN] *= not holds_depth
    leaves_range = (fit.hypocentre.depth_km, np.sign(step[DOWN])) in ((0, -1), (DEEPEST_KM, 1))
    if leaves_range and not holds_depth:
        return geiger_step(fit, holds_depth=True)
    return step * LONGEST_STEP_KM / max(np.linalg.norm(step[:LATER]), LONGEST_STEP_KM)


def moved(hypocentre: Hypocentre, step: np.ndarray) -> Hypocentre:
    """Return the hypocentre after a step, with its depth kept between 0 and `DEEPEST_KM`."""
    lat, lon, depth_km = hypocentre.place + step[:LATER] / _km_per_unit(hypocentre)
    if abs(lat) > 90:  # over the pole
        lat, lon = np.copysign(180, lat) - lat, lon + 180
    depth_km = np.clip(depth_km, 0, DEEPEST_KM)
    return Hypocentre(lat, (lon + 180) % 360 - 180, depth_km, hypocentre.origin_s + step[LATER])


def locate(
    client: Client, picks: EventPicks, start: Hypocentre, holds_depth: bool = False
) -> list[TrialFit]:
    """Iterate Geiger's method, and return the fit at the start and after each step.

    A step that makes the fit worse is shortened.
    """
    fits = [fit_at(client, picks, start)]
    step = geiger_step(fits[-1], holds_depth)
    while np.abs(step).max() > SETTLED_KM and len(fits) <= MAX_STEPS:
        trial = fit_at(client, picks, moved(fits[-1].hypocentre, step))
        if trial.misfit < fits[-1].misfit:
            fits.append(trial)
            step = geiger_step(trial, holds_depth)
        else:
            step /= 4
    return fits


def separation_km(one: Hypocentre, other: Hypocentre) -> float:
    """Return the distance between two epicentres, by the haversine formula."""
    lat, other_lat, lon_difference = np.radians([one.lat, other.lat, one.lon - other.lon])
    east_west = np.cos(lat) * np.cos(other_lat) * np.sin(lon_difference / 2) ** 2
    haversine = np.sin((lat - other_lat) / 2) ** 2 + east_west
    return float(2 * np.degrees(np.arcsin(np.sqrt(haversine))) * KM_PER_DEG)


def _km_per_unit(hypocentre: Hypocentre) -> np.ndarray:
    """Return the km in a degree of latitude, a degree of longitude and a km of depth."""
    return np.array([KM_PER_DEG, KM_PER_DEG * np.cos(np.radians(hypocentre.lat)), 1.0])


@contextlib.contextmanager
def connected(url: str | None, phases: str) -> Iterator[Client]:
    """Yield a client of the server at `url`, or else of one started for the ``with`` block."""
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
    """Wait until a starting server answers, and return a client of it."""
    while server.poll() is None:  # the first start compiles, and builds tables
        with contextlib.suppress(Unreachable):
            return Client(url)
        time.sleep(0.1)
    sys.exit("the server did not start")


TRUTH = Hypocentre(lat=-21.5, lon=-68.2, depth_km=120.0, origin_s=0.0)
FIRST_GUESS = Hypocentre(lat=-18.0, lon=-72.0, depth_km=33.0, origin_s=10.0)


def synthetic_picks(client: Client, noise: float = 1.0) -> EventPicks:
    """Return picks of P, S and PcP at 60 random stations, with noise and one blunder."""
    generator = np.random.default_rng(1)
    stations = generator.uniform([-70, -150, 0], [50, 10, 2000], (60, 3))
    lat, lon, elevation_m = stations.repeat(3, axis=0).T
    phase, sigma_s = np.tile(["P", "S", "PcP"], 60), np.tile([0.3, 1.0, 0.6], 60)
    options = {"station_elevation_m": elevation_m, "naming": "iaspei"}
    time_s = TRUTH.origin_s + client.pairs(phase, *TRUTH.place, lat, lon, **options)["time_s"]
    time_s += noise * generator.normal(0, sigma_s)
    time_s[0] += noise * 60  # a clock that is a minute off
    columns = phase, lat, lon, elevation_m, time_s, sigma_s
    return EventPicks(*(column[np.isfinite(time_s)] for column in columns))


def main() -> None:
    """Locate the synthetic earthquake, and print each step."""
    parser = argparse.ArgumentParser(description="Locate an invented earthquake.")
    parser.add_argument("--url", help="of a running server that serves ak135")
    with connected(parser.parse_args().url, "P,S,PcP") as client:
        fits = locate(client, synthetic_picks(client), FIRST_GUESS)
    print("step       lat       lon  depth_km  origin_s    misfit")
    for number, fit in enumerate(fits):
        print(f"{number:4}", *(f"{value:9.3f}" for value in (*fit.hypocentre, fit.misfit)))
    print("true", *(f"{value:9.3f}" for value in TRUTH))
    print(f"The epicentre is {separation_km(fits[-1].hypocentre, TRUTH):.1f} km from the true one.")


if __name__ == "__main__":
    main()
