"""Finding the rays of one phase entry for a block of queries: in tables, or else by tracing."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from rayfan.options import Method
from rayfan.plan import NO_ARRIVAL, Stop
from rayfan.pool import report_work
from rayfan_builder.routes import Shelved
from rayfan_builder.shelf import Shelf
from rayfan_rays.arrays import Booleans, Floats, Records
from rayfan_rays.two_point import Queries, Tracer
from rayfan_tables.lookup import Earliest
from rayfan_tables.search import EVERY_RAY, Search

TRACED_AT_ONCE = 512


class NotInTables(Exception):
    """These rows need tracing, which `method="table"` forbids."""

    def __init__(self, rows: np.ndarray, phase: str) -> None:
        self.rows, self.phase = rows, phase


class Extent(NamedTuple):
    """The least and the greatest of each column of some queries."""

    source_km: tuple[float, float]
    receiver_km: tuple[float, float]
    distance_deg: tuple[float, float]


class Finder:
    def __init__(self, shelf: Shelf, tracer: Tracer) -> None:
        self.shelf, self.tracer = shelf, tracer
        self.traced_itinerary = lru_cache(1024)(tracer.itinerary)

    def find(
        self,
        stops: Sequence[Stop],
        queries: Queries,
        rows: int,
        extent: Extent,
        method: Method,
        earliest: Earliest = EVERY_RAY,
    ) -> Records:
        """Fill `earliest`, or without one return every ray. Rows of NaN depth are passed over."""
        search = Search(queries, rows, earliest)
        sources, receivers = extent.source_km, extent.receiver_km
        for stop in stops:
            if not (_overlap(stop.source_km, sources) and _overlap(stop.receiver_km, receivers)):
                continue
            left: Booleans | bool = True
            if method != "trace":
                left = self._look_up(search, stop, queries, extent)
            if left is not False:
                admitted = _within(stop.source_km, queries.source_km) & left
                admitted = admitted & _within(stop.receiver_km, queries.receiver_km)
                traced = np.flatnonzero(np.broadcast_to(admitted, rows))
                if method == "table" and len(traced):
                    raise NotInTables(traced, stop.route.name)
                self._trace(search, stop, traced, earliest)
        found = search.finish()
        if method == "trace" and len(earliest.code):
            earliest.code[earliest.code == NO_ARRIVAL] += 1
        return found

    def _look_up(
        self,
        search: Search,
        stop: Stop,
        queries: Queries,
        extent: Extent,
    ) -> Booleans | bool:
        """Returns the rows that are left to trace."""
        sources, receivers, distances = extent
        deepest_km = self.shelf.settings.greatest_depth_km
        if max(sources[0], receivers[0], stop.source_km[0], stop.receiver_km[0]) > deepest_km:
            return True
        shelved = self.shelf.surface(stop.route)
        if shelved is None:
            return True
        left: Booleans | bool = False
        if max(sources[1], receivers[1]) > shelved.edges_km[-1]:
            left = np.maximum(queries.source_km, queries.receiver_km) > shelved.edges_km[-1]
        if receivers[0] <= 0 <= receivers[1] and _overlap(shelved.table.distances_deg, distances):
            search.look_up(shelved.table, stop.code)
        if receivers != (0, 0):
            for band in _bands(shelved, queries.receiver_km, receivers):
                if (table := self.shelf.buried(stop.route, band)) is not None:
                    search.look_up(table, stop.code)
                else:
                    edges_km = shelved.edges_km[band], shelved.edges_km[band + 1]
                    left = left | _within(edges_km, queries.receiver_km)
        return left

    def _trace(self, search: Search, stop: Stop, rows: np.ndarray, earliest: Earliest) -> None:
        for start in range(0, len(rows), TRACED_AT_ONCE):
            searches = self.tracer.searches(rows[start : start + TRACED_AT_ONCE])
            report_work(len(searches))
            search.trace(self.tracer.shots, self.traced_itinerary(stop.route), searches, stop.code)
        if len(earliest.code):
            earliest.code[rows[earliest.code[rows] == NO_ARRIVAL]] += 1


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def _within(limits: tuple[float, float], values: Floats) -> Booleans:
    return (limits[0] <= values) & (values <= limits[1])


def _bands(shelved: Shelved, receivers_km: Floats, extremes_km: tuple[float, float]) -> list[int]:
    """The bands that hold a receiver which is off the surface."""
    edges_km = shelved.edges_km
    side: Literal["left", "right"] = (
        "left" if shelved.table.sheet.terms[0]["receiver_sign"] > 0 else "right"
    )

    def bands_of(depths_km: Floats) -> list[int]:
        depths_km = depths_km[(depths_km != 0) & (depths_km <= edges_km[-1])]
        bands = (edges_km.searchsorted(depths_km, side) - 1).clip(0, len(edges_km) - 2)
        return list(np.flatnonzero(np.bincount(bands)).tolist())

    # Most often all lie in the band just under the surface, and the extremes show it.
    least_km, greatest_km = extremes_km
    bands = bands_of(np.array([least_km or 1e-300, greatest_km or -1e-300]))
    return bands if len(bands) == 1 and greatest_km <= edges_km[-1] else bands_of(receivers_km)
