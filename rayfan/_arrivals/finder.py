"""Finding the rays of one phase entry for a block of queries: in tables, or else by tracing."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.plan import NO_ARRIVAL, PlannedRayCode
from rayfan._core.inputs import part_of
from rayfan._core.labels import rows_by_code
from rayfan._core.options import Method
from rayfan._core.threads import report_work
from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.queries import Queries
from rayfan_rays.two_point import Tracer, search_everywhere
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.cache import TableCache
from rayfan_tables.search import EVERY_RAY, Search
from rayfan_tables.table import TravelTimeTable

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
    chunks: float  # how many such blocks the whole call has


class Finder:
    def __init__(self, table_cache: TableCache, tracer: Tracer) -> None:
        self.table_cache, self.tracer = table_cache, tracer
        self.traced_packed_code = lru_cache(1024)(tracer.packed_code)

    def find(
        self,
        stops: Sequence[PlannedRayCode],
        queries: Queries,
        rows: int,
        extent: Extent,
        method: Method,
        earliest: ArrivalArrays = EVERY_RAY,
    ) -> Records:
        """Fill `earliest`, or without one return every ray. Rows of NaN depth are passed over."""
        search = Search(queries, rows, earliest, len(stops))
        sources, receivers = extent.source_km, extent.receiver_km
        for stop in stops:
            if not (_overlap(stop.source_km, sources) and _overlap(stop.receiver_km, receivers)):
                continue
            left: Booleans | bool = True
            if method != "trace":
                left = self._look_up(search, stop, queries, extent)
            if left is not False:
                traced = _admitted(stop, queries, left, rows)
                if method == "table" and len(traced):
                    raise NotInTables(traced, stop.ray_code.name)
                self._trace(search, stop, traced, queries, earliest)
        found = search.finish()
        if method == "trace" and len(earliest.label):
            earliest.label[earliest.label == NO_ARRIVAL] += 1
        return found

    def _look_up(
        self,
        search: Search,
        stop: PlannedRayCode,
        queries: Queries,
        extent: Extent,
    ) -> Booleans | bool:
        """Returns the rows that are left to trace."""
        sources, receivers, distances, _ = extent
        deepest_km = self.table_cache.settings.greatest_depth_km
        if max(sources[0], receivers[0], stop.source_km[0], stop.receiver_km[0]) > deepest_km:
            return True
        table = self.table_cache.surface(stop.ray_code)
        if table is None:
            return True
        left: Booleans | bool = False
        if max(sources[1], receivers[1]) > table.slab_edges_km[-1]:
            left = np.maximum(queries.source_km, queries.receiver_km) > table.slab_edges_km[-1]
        if max(sources[1], receivers[1]) > stop.ceiling_km:
            # For an end on the diffracting interface, a sheet would look below it.
            level_km = np.nextafter(stop.ceiling_km, np.inf)
            left = left | (queries.source_km == level_km) | (queries.receiver_km == level_km)
        if receivers[0] <= 0 <= receivers[1] and _overlap(table.distances_deg, distances):
            search.look_up(table, stop.label)
        if receivers != (0, 0):
            self._look_up_buried(search, stop, table, queries, extent)
        return left

    def _look_up_buried(
        self,
        search: Search,
        stop: PlannedRayCode,
        table: TravelTimeTable,
        queries: Queries,
        extent: Extent,
    ) -> None:
        """A band with many receivers gets a sheet. For a few, scanning the fan is quicker."""
        bands = _bands(table, queries.receiver_km, extent.receiver_km)
        counts = np.bincount(bands + 1)[1:] * (search.rows if len(bands) == 1 else 1)
        scanned = []
        for band in np.flatnonzero(counts).tolist():
            report_work(0)
            count = int(counts[band])
            if buried := self.table_cache.buried(stop.ray_code, band, count, count * extent.chunks):
                search.look_up(buried, stop.label)
            else:
                scanned.append(band)
        if not scanned:
            return
        left: Booleans = np.isin(bands, scanned) & (queries.source_km <= table.slab_edges_km[-1])
        for searches in _searches(table.fan, _admitted(stop, queries, left, search.rows)):
            search.scan(table, searches, stop.label)

    def by_receiver_layer(self, receivers_km: Floats, rows: Integers) -> list[tuple[int, Integers]]:
        """A route's caustic moves with the receiver's depth."""
        depths_km = np.broadcast_to(part_of(receivers_km, rows), len(rows))
        layers = (self.tracer.layers[0]["top_km"].searchsorted(depths_km) - 1).clip(SURFACE_LAYER)
        return [(layer, rows[members]) for layer, members in rows_by_code(layers)]

    def _trace(
        self,
        search: Search,
        stop: PlannedRayCode,
        rows: Integers,
        queries: Queries,
        earliest: ArrivalArrays,
    ) -> None:
        groups = [(SURFACE_LAYER, rows)]
        if stop.ray_code.caustic_side:
            groups = self.by_receiver_layer(queries.receiver_km, rows)
        for layer, members in groups:
            for searches in _searches(self.tracer.fan, members):
                packed_code = self.traced_packed_code(stop.ray_code, layer)
                search.trace(self.tracer.fan, packed_code, searches, stop.label)
        if len(earliest.label):
            earliest.label[rows[earliest.label[rows] == NO_ARRIVAL]] += 1


def _searches(fan: RayFan, rows: Integers) -> Iterator[Records]:
    for start in range(0, len(rows), TRACED_AT_ONCE):
        searches = search_everywhere(fan, rows[start : start + TRACED_AT_ONCE])
        report_work(len(searches))
        yield searches


def _admitted(stop: PlannedRayCode, queries: Queries, mask: Booleans | bool, rows: int) -> Integers:
    """The rows of a mask whose depths the route allows."""
    mask = (
        _within(stop.source_km, queries.source_km)
        & _within(stop.receiver_km, queries.receiver_km)
        & mask
    )
    return np.flatnonzero(np.broadcast_to(mask, rows))


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def _within(limits: tuple[float, float], values: Floats) -> Booleans:
    return (limits[0] <= values) & (values <= limits[1])


def _bands(
    table: TravelTimeTable, receivers_km: Floats, extremes_km: tuple[float, float]
) -> Integers:
    """Each receiver's band, or one for all; -1 at the surface, or below the tables."""
    edges_km = table.slab_edges_km
    arrives_from_above = table.sheet.header[0]["receiver_sign"] > 0

    def bands_of(depths_km: Floats) -> Integers:
        bands = edges_km.searchsorted(depths_km, "left" if arrives_from_above else "right") - 1
        is_buried = (depths_km != 0) & (depths_km <= edges_km[-1])
        return np.where(is_buried, bands.clip(0, len(edges_km) - 2), -1)

    ends = bands_of(np.array(extremes_km))
    return ends[:1] if ends[0] == ends[1] >= 0 else bands_of(receivers_km)
