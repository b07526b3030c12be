"""Timing, the floor that costs are divided by, and the table of results."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numba
import numpy as np

MILLION = 1_000_000
FLOOR_REPEATS = 15  # and of the look-ups, which are nearly as short


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, after one that warms caches and compiled code."""
    return best_seconds_in_turn([work], repeats)[0]


def best_seconds_in_turn(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Taking turns, so that a drift in the machine's speed does not enter their ratios."""
    times_s = np.empty((1 + repeats, len(works)))
    for repeat, number in np.ndindex(times_s.shape):
        start = time.perf_counter()
        works[number]()
        times_s[repeat, number] = time.perf_counter() - start
    return times_s[1:].min(axis=0).tolist()


def random_queries(
    count: int, least_deg: float, greatest_deg: float, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Depths of 0-700 km, a new one in each query, and distances."""
    random = np.random.default_rng(seed)
    return random.uniform(0, 700, count), random.uniform(least_deg, greatest_deg, count)


def random_pairs(
    count: int, least_deg: float = 30, greatest_deg: float = 95, seed: int = 0
) -> dict[str, np.ndarray]:
    """Arguments of `pairs`, with events all over the globe."""
    depth_km, distance_deg = random_queries(count, least_deg, greatest_deg, seed)
    random = np.random.default_rng(seed + 1)
    latitude = np.arcsin(random.uniform(-1, 1, count))
    longitude_deg = random.uniform(-180, 180, count)
    azimuth, distance = random.uniform(0, 2 * np.pi, count), np.radians(distance_deg)
    rise = np.sin(latitude) * np.cos(distance) + np.cos(latitude) * np.sin(distance) * np.cos(
        azimuth
    )
    turn = np.arctan2(
        np.sin(azimuth) * np.sin(distance) * np.cos(latitude),
        np.cos(distance) - np.sin(latitude) * rise,
    )
    return {
        "event_lat": np.degrees(latitude),
        "event_lon": longitude_deg,
        "depth_km": depth_km,
        "station_lat": np.degrees(np.arcsin(rise)),
        "station_lon": (longitude_deg + np.degrees(turn) + 180) % 360 - 180,
        "station_elevation_m": random.uniform(0, 3000, count),
    }


@numba.njit(nogil=True)
def _bilinear(table: np.ndarray, depth_km: np.ndarray, distance_deg: np.ndarray) -> np.ndarray:
    times_s = np.empty(len(depth_km))
    for query in range(len(depth_km)):
        down, along = depth_km[query] * 0.1, distance_deg[query] * 2
        row, column = int(down), int(along)
        down, along = down - row, along - column
        upper = table[row, column] * (1 - along) + table[row, column + 1] * along
        lower = table[row + 1, column] * (1 - along) + table[row + 1, column + 1] * along
        times_s[query] = upper * (1 - down) + lower * down
    return times_s


class Report:
    """Prints a Markdown table, a line at a time."""

    def __init__(self) -> None:
        print("| case | measured | ratio | target |\n|---|---|---|---|", flush=True)

    @cached_property
    def floor_s(self) -> float:
        """One bilinear look-up in a table of 0.5° by 10 km, its output allocated."""
        table = np.random.default_rng(0).random((81, 361))
        queries = random_queries(MILLION, 30, 95)
        floor_s = best_seconds(lambda: _bilinear(table, *queries), FLOOR_REPEATS) / MILLION
        self.row("the floor: a bilinear look-up", duration(floor_s), "1 × floor")
        return floor_s

    def row(self, case: str, measured: str, ratio: str = "", target: str = "") -> None:
        print(f"| {case} | {measured} | {ratio} | {target} |", flush=True)

    def against_floor(self, case: str, seconds: float, target: str = "") -> None:
        """`seconds` is for one query."""
        self.row(case, duration(seconds), f"{seconds / self.floor_s:,.1f} × floor", target)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"
