"""Find the rays of a call: in chunks on several threads, from tables, and else by tracing."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from rayfan._arrivals.chunk import ColumnFunction, Needs, RayChunk
from rayfan._arrivals.ordering import SAME_RAY_TIME_S, order_rays
from rayfan._arrivals.plan import INVALID, NO_ARRIVAL, Plan, PlannedRayCode
from rayfan._core.categorical import Categorical, rows_by_code
from rayfan._core.geography import PairGeometry
from rayfan._core.inputs import (
    Inputs,
    InvalidRows,
    Method,
    QueryChunk,
    part_of,
    range_of_numbers,
    valid_ranges,
)
from rayfan._core.result import NO_BUFFERS, Column, OutputBuffers, Result, join_chunks
from rayfan._core.threads import report_work, run_all
from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.intervals import index_intervals
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.phases import parse_entry
from rayfan_rays.queries import Queries, as_column
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.two_point import Tracer, search_everywhere
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.cache import TableCache
from rayfan_tables.lookup import EVERY_RAY, Search
from rayfan_tables.table import TravelTimeTable

Outcome = TypeVar("Outcome")

# A chunk's arrays should fit the processor's cache, yet its kernels should outlast its Python.
CHUNK_ROWS = {Needs.TIMES: 1 << 18, Needs.DIRECTIONS: 1 << 17, Needs.WHOLE_RAYS: 1 << 16}
MIXED_CHUNK_ROWS = 1 << 18  # with several phase entries, each of which costs some Python
FEWEST_CHUNK_ROWS = 1 << 13
TRACED_CHUNK_ROWS = 256
TRACED_AT_ONCE = 512  # queries between two chances to cancel a call

QUERY_COLUMNS = ("depth_km", "receiver_depth_km", "distance_deg")
INVALID_ARRIVAL = np.array((np.nan, np.nan, np.nan, 0, INVALID), ARRIVAL)


class NotInTables(Exception):
    """Some rows of a chunk need tracing, which ``method="table"`` forbids."""

    def __init__(self, rows: Integers, phase: str) -> None:
        self.rows, self.phase = rows, phase


class EntryQueries(NamedTuple):
    """The queries of a chunk that share a phase entry, with the range of each column."""

    ray_codes: list[PlannedRayCode]
    rows: slice | Integers  # of the chunk
    size: int
    queries: Queries
    source_km: tuple[float, float]
    receiver_km: tuple[float, float]
    distance_deg: tuple[float, float]
    chunks: float  # how many such chunks the call has


class ArrivalSolver:
    """The finder of rays in one model. Its methods stand in the order in which a call meets them.

    `extents_deg` is ``diffraction_deg`` and ``head_wave_deg``, as `Earth` explains them.
    """

    def __init__(
        self, table_cache: TableCache, tracer: Tracer, threads: int, **extents_deg: float
    ) -> None:
        self.model = model = table_cache.model
        self.table_cache, self.tracer = table_cache, tracer
        self.threads, self.layers, self.valid_ranges = threads, tracer.layers, valid_ranges(model)
        self.layer_index = index_intervals(np.append(self.layers[0]["top_km"], model.radius_km))
        self.ray_codes_of = lru_cache(4096)(
            lambda entry, naming: parse_entry(entry, model, naming=naming, **extents_deg)
        )
        header_of = lru_cache(4096)(lambda ray_code: pack_ray_code(self.layers, ray_code).header)
        self.plan = lru_cache(256)(
            lambda entries, naming: Plan(entries, naming, self.ray_codes_of, header_of)
        )
        self.traced_packed_code = lru_cache(1024)(tracer.packed_code)

    def gather(
        self, inputs: Inputs, functions: Mapping[str, ColumnFunction], needs: Needs
    ) -> Result:
        """Answer a call with the columns that `functions` compute from each chunk of rays."""
        is_first = inputs.options.arrivals == "first"
        buffers = OutputBuffers(functions.values(), inputs.rows) if is_first else NO_BUFFERS
        placed: dict[str, Column] = {}

        def consume(chunk: RayChunk) -> dict[str, Column]:
            """Write a chunk's columns into the result where they can be; return the others."""
            if not is_first or len(chunk) == inputs.rows:
                return chunk.columns(functions)
            columns = {name: compute(chunk) for name, compute in functions.items()}
            labels = None  # phase, status and method share them
            for name, column in columns.items():
                if isinstance(column, np.ndarray):
                    placed[name] = buffers.place(functions[name], chunk.rows, column)
                elif isinstance(column, Categorical) and column.codes is chunk.found.label:
                    if labels is None:
                        labels = buffers.place("labels", chunk.rows, column.codes)
                    placed[name] = Categorical(labels, column.names)
            return {name: column for name, column in columns.items() if name not in placed}

        parts = self.run(inputs, consume, needs=needs, buffers=buffers)
        joined = join_chunks(parts) | placed
        shape = inputs.shape if is_first else (len(joined["row"]),)
        return Result({name: joined[name] for name in functions}, shape)

    def run(
        self,
        inputs: Inputs,
        consume: Callable[[RayChunk], Outcome],
        *,
        chunk_rows: int | None = None,
        needs: Needs = Needs.WHOLE_RAYS,
        buffers: OutputBuffers = NO_BUFFERS,
    ) -> list[Outcome]:
        """Solve each chunk of a call and `consume` it, on any thread; return outcomes in order."""
        plan = self.plan(inputs.entries, inputs.options.naming)
        step = chunk_rows or self._chunk_rows(inputs, plan, needs)
        if inputs.options.method == "trace":
            step = min(step, TRACED_CHUNK_ROWS)

        def work(start: int) -> Outcome:
            report_work(0)
            queries = QueryChunk(inputs, slice(start, min(start + step, inputs.rows)))
            if invalid := queries.find_invalid(self.valid_ranges, plan.entry_errors):
                queries.reject(invalid)
            return consume(self._solve_chunk(queries, plan, needs, buffers))

        return run_all(work, range(0, inputs.rows or 1, step), self.threads)

    def _chunk_rows(self, inputs: Inputs, plan: Plan, needs: Needs) -> int:
        """Choose the size of a chunk, so that each thread gets as many chunks as the others."""
        rows, most = inputs.rows, CHUNK_ROWS[needs]
        if len(plan.entries) > 1:
            most = MIXED_CHUNK_ROWS
        elif inputs.options.arrivals == "all":
            most = FEWEST_CHUNK_ROWS if len(plan.ray_codes) > 8 else CHUNK_ROWS[Needs.WHOLE_RAYS]
        share = math.ceil(rows / self.threads / math.ceil(rows / self.threads / most or 1))
        return max(share, FEWEST_CHUNK_ROWS)

    def _solve_chunk(
        self, queries: QueryChunk, plan: Plan, needs: Needs, buffers: OutputBuffers
    ) -> RayChunk:
        """Find the rays of validated queries.

        Rows that ``method="table"`` cannot answer are rejected, and the others solved again.
        """
        columns = queries.columns
        geometry = PairGeometry(self.model, columns) if "event_lat" in columns else None
        distance_deg = geometry.distance_deg if geometry else columns["distance_deg"]
        while True:
            entries = _by_entry(queries, plan, distance_deg)
            try:
                if queries.inputs.options.arrivals == "first":
                    time_s = buffers.part(RayChunk.model_time_s, queries.rows, queries.count)
                    row_of_ray, found = None, self._first_arrivals(queries, entries, needs, time_s)
                else:
                    row_of_ray, found = self._all_arrivals(queries, entries, plan)
            except NotInTables as error:
                mask = np.zeros(queries.count, bool)
                mask[error.rows] = True
                cause = f'is "table", but {error.phase} has no table for these depths; use "auto"'
                queries.reject([InvalidRows("method", cause, mask)])
            else:
                return RayChunk(self, plan, queries, geometry, row_of_ray, found, buffers)

    def _first_arrivals(
        self, queries: QueryChunk, entries: Iterator[EntryQueries], needs: Needs, time_s: Floats
    ) -> ArrivalArrays:
        """Return the earliest ray of each query, with the times written into `time_s`."""
        method, first = queries.inputs.options.method, _no_arrivals(time_s, needs)
        for entry in entries:
            if isinstance(entry.rows, slice):
                is_whole = entry.size == queries.count
                self._find(entry, method, first if is_whole else first.part(entry.rows))
                continue
            self._find(entry, method, part := _no_arrivals(np.empty(entry.size), needs))
            for whole, column in zip(first, part, strict=True):
                if len(column):
                    whole[entry.rows] = column
        if queries.reasons and len(first.label):
            first.label[queries.reasons.codes > 0] = INVALID
        return first

    def _all_arrivals(
        self, queries: QueryChunk, entries: Iterator[EntryQueries], plan: Plan
    ) -> tuple[Integers, ArrivalArrays]:
        """Return the row of every ray, and the rays, in order of row and time."""
        method, parts = queries.inputs.options.method, []
        for entry in entries:
            parts.append(found := self._find(entry, method, EVERY_RAY))
            if not isinstance(entry.rows, slice):
                found["row"] = entry.rows[found["row"]]
            elif entry.rows.start:
                found["row"] += entry.rows.start
        if queries.reasons:
            invalid = np.flatnonzero(queries.reasons.codes)
            parts.append(flagged := np.full(len(invalid), INVALID_ARRIVAL))
            flagged["row"] = invalid
        found = parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, ARRIVAL), *parts])
        same_time_s = SAME_RAY_TIME_S
        if method != "trace":
            same_time_s = max(same_time_s, self.table_cache.settings.tolerance_s / 2)
        return order_rays(found, queries.count, plan.phase_numbers, same_time_s)

    def _find(self, entry: EntryQueries, method: Method, earliest: ArrivalArrays) -> Records:
        """Search each ray code of a phase entry: in its table, and by tracing what is left.

        First arrivals go into `earliest`; if that is `EVERY_RAY`, all rays are returned as
        `ARRIVAL` records. Rows of NaN depth are passed over.
        """
        search = Search(entry.queries, entry.size, earliest, len(entry.ray_codes))
        for planned in entry.ray_codes:
            if not (
                _overlap(planned.source_km, entry.source_km)
                and _overlap(planned.receiver_km, entry.receiver_km)
            ):
                continue
            left = True if method == "trace" else self._look_up(search, planned, entry)
            if left is not False:
                traced = _admitted(planned, entry, left)
                if method == "table" and len(traced):
                    rows = entry.rows
                    traced = traced + rows.start if isinstance(rows, slice) else rows[traced]
                    raise NotInTables(traced, planned.ray_code.name)
                self._trace(search, planned, traced, entry.queries.receiver_km)
                if len(earliest.label):  # the next label is "no arrival, by tracing"
                    earliest.label[traced[earliest.label[traced] == NO_ARRIVAL]] += 1
        found = search.finish()
        if method == "trace" and len(earliest.label):
            earliest.label[earliest.label == NO_ARRIVAL] += 1
        return found

    def _look_up(
        self, search: Search, planned: PlannedRayCode, entry: EntryQueries
    ) -> Booleans | bool:
        """Look a ray code up in its tables.

        Returns a mask of the rows that are left to trace: True for all of them, False for none.
        """
        sources, receivers, queries = entry.source_km, entry.receiver_km, entry.queries
        deepest_km = self.table_cache.settings.greatest_depth_km
        if max(sources[0], receivers[0], planned.source_km[0], planned.receiver_km[0]) > deepest_km:
            return True
        table = self.table_cache.surface(planned.ray_code)
        if table is None:
            return True
        left: Booleans | bool = False
        if max(sources[1], receivers[1]) > table.depth_edges_km[-1]:
            left = np.maximum(queries.source_km, queries.receiver_km) > table.depth_edges_km[-1]
        if max(sources[1], receivers[1]) > planned.ceiling_km:
            # For an end on the diffracting interface, the table would look below it.
            level_km = np.nextafter(planned.ceiling_km, np.inf)
            left = left | (queries.source_km == level_km) | (queries.receiver_km == level_km)
        if receivers[0] <= 0 <= receivers[1] and _overlap(table.distances_deg, entry.distance_deg):
            search.look_up(table, planned.label)
        if receivers != (0, 0):
            self._look_up_buried(search, planned, entry, table)
        return left

    def _look_up_buried(
        self, search: Search, planned: PlannedRayCode, entry: EntryQueries, table: TravelTimeTable
    ) -> None:
        """Look up rays to receivers off the surface, given the `table` for those on it.

        A band of receiver depths gets a table of its own once it has enough queries to pay for
        one. Until then, Newton's method is tried in every interval of the ray fan.
        """
        bands = _bands(table, entry.queries.receiver_km, entry.receiver_km)
        counts = np.bincount(bands + 1)[1:] * (entry.size if len(bands) == 1 else 1)
        scanned = []
        for band in np.flatnonzero(counts).tolist():
            report_work(0)
            count = int(counts[band])
            if own := self.table_cache.buried(planned.ray_code, band, count, count * entry.chunks):
                search.look_up(own, planned.label)
            else:
                scanned.append(band)
        if scanned:
            left = np.isin(bands, scanned) & (entry.queries.source_km <= table.depth_edges_km[-1])
            for searches in _searches(table.fan, _admitted(planned, entry, left)):
                search.scan(table, searches, planned.label)

    def _trace(
        self, search: Search, planned: PlannedRayCode, rows: Integers, receivers_km: Floats
    ) -> None:
        """Trace the rays of one ray code for some rows."""
        groups = [(SURFACE_LAYER, rows)]
        if planned.ray_code.caustic_side:
            groups = self.by_receiver_layer(receivers_km, rows)
        for layer, members in groups:
            for searches in _searches(self.tracer.fan, members):
                packed_code = self.traced_packed_code(planned.ray_code, layer)
                search.trace(self.tracer.fan, packed_code, searches, planned.label)

    def by_receiver_layer(self, receivers_km: Floats, rows: Integers) -> list[tuple[int, Integers]]:
        """Group rows by the layer of their receiver, since a caustic moves with its depth."""
        depths_km = np.broadcast_to(part_of(receivers_km, rows), len(rows))
        layers = (self.layers[0]["top_km"].searchsorted(depths_km) - 1).clip(SURFACE_LAYER)
        return [(layer, rows[members]) for layer, members in rows_by_code(layers)]


def _by_entry(chunk: QueryChunk, plan: Plan, distance_deg: Floats) -> Iterator[EntryQueries]:
    """Split a chunk's queries by phase entry; consecutive rows stay a slice, to spare copies."""
    if not chunk.count:
        return
    whole = Queries(chunk.columns["depth_km"], chunk.columns["receiver_depth_km"], distance_deg)
    groups: list[tuple[int, slice | Integers]] = [(chunk.entry_codes[0], slice(0, chunk.count))]
    if len(chunk.entry_codes) > 1 and len(plan.entries) > 1:
        groups = [
            (entry, slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows)
            for entry, rows in rows_by_code(chunk.entry_codes)
        ]
    for entry, rows in groups:
        size = int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)
        is_whole = size == chunk.count
        queries = (
            whole if is_whole else Queries(*(as_column(part_of(each, rows)) for each in whole))
        )
        # The ranges that were checked still hold, unless rows have been flagged or left out.
        known = chunk.ranges if is_whole and not chunk.reasons else {}
        sources, receivers, distances = (
            known.get(name) or range_of_numbers(column)
            for name, column in zip(QUERY_COLUMNS, queries, strict=True)
        )
        ray_codes, chunks = plan.ray_codes_by_entry[entry], chunk.inputs.rows / chunk.count
        yield EntryQueries(ray_codes, rows, size, queries, sources, receivers, distances, chunks)


def _no_arrivals(time_s: Floats, needs: Needs) -> ArrivalArrays:
    """Start first arrivals as NaN, in `time_s`; arrays that no column needs are left empty."""
    time_s.fill(np.nan)
    directed = len(time_s) * (needs != Needs.TIMES)
    travelled_rad = np.full(len(time_s) * (needs == Needs.WHOLE_RAYS), np.nan)
    return ArrivalArrays(
        time_s, np.full(directed, np.nan), travelled_rad, np.zeros(directed, np.int16)
    )


def _searches(fan: RayFan, rows: Integers) -> Iterator[Records]:
    """Yield searches of the whole fan for a few rows at a time, reporting each as traced work."""
    for start in range(0, len(rows), TRACED_AT_ONCE):
        searches = search_everywhere(fan, rows[start : start + TRACED_AT_ONCE])
        report_work(len(searches))
        yield searches


def _admitted(planned: PlannedRayCode, entry: EntryQueries, mask: Booleans | bool) -> Integers:
    """Return the rows of a mask whose source and receiver depths the ray code allows."""
    for (least_km, greatest_km), depths_km in (
        (planned.source_km, entry.queries.source_km),
        (planned.receiver_km, entry.queries.receiver_km),
    ):
        mask = (least_km <= depths_km) & (depths_km <= greatest_km) & mask
    return np.flatnonzero(np.broadcast_to(mask, entry.size))


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Tell whether two closed ranges share a value."""
    return one[0] <= other[1] and other[0] <= one[1]


def _bands(table: TravelTimeTable, receivers_km: Floats, range_km: tuple[float, float]) -> Integers:
    """Return each receiver's band of depth, or one for all; -1 at the surface or below tables."""
    edges_km = table.depth_edges_km
    arrives_from_above = table.packed_code.header[0]["receiver_sign"] > 0

    def bands_of(depths_km: Floats) -> Integers:
        bands = edges_km.searchsorted(depths_km, "left" if arrives_from_above else "right") - 1
        is_buried = (depths_km != 0) & (depths_km <= edges_km[-1])
        return np.where(is_buried, bands.clip(0, len(edges_km) - 2), -1)

    ends = bands_of(np.array(range_km))
    return ends[:1] if ends[0] == ends[1] >= 0 else bands_of(receivers_km)
