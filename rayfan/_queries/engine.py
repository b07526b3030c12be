"""A call, block by block: check the queries, find their rays, and hand those on."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from rayfan._errors import InvalidInput
from rayfan._queries.block import Block
from rayfan._queries.finder import Extent, Finder, NotInTables
from rayfan._queries.geography import Geometry
from rayfan._queries.inputs import (
    Fault,
    Inputs,
    find_faults,
    input_rules,
    part_of,
    range_of_numbers,
    value_range,
)
from rayfan._queries.labels import Labels, rows_by_code
from rayfan._queries.options import Naming, Options
from rayfan._queries.ordering import TWIN_TIME_S, order_rays
from rayfan._queries.plan import INVALID, Plan, Stop
from rayfan._queries.pool import report_work, run_all
from rayfan_builder.shelf import Shelf
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.itinerary import plan_itinerary
from rayfan_rays.model import Model
from rayfan_rays.phases import parse_entry
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.routes import Route
from rayfan_rays.two_point import Queries, Tracer, as_column
from rayfan_tables.cells import index_cells
from rayfan_tables.lookup import Earliest
from rayfan_tables.search import EVERY_RAY, NO_FLOATS

Outcome = TypeVar("Outcome")

# A block's scratch arrays should fit the processor's cache, and its kernels outlast its Python.
BLOCK_ROWS = 1 << 16
FEWEST_BLOCK_ROWS = 1 << 13
TRACED_BLOCK_ROWS = 256


class Engine:
    def __init__(
        self, model: Model, shelf: Shelf, tracer: Tracer, threads: int, **extents_deg: float
    ) -> None:
        self.model, self.threads = model, threads
        self.finder = Finder(shelf, tracer)
        self.rules = input_rules(model)
        self.layers = tracer.layers
        self.layer_cells = index_cells(np.append(self.layers[0]["top_km"], model.radius_km))
        self._extents_deg = extents_deg
        self.routes_of = lru_cache(4096)(self._routes_of)
        self.plan = lru_cache(256)(self._plan)
        self._terms_of = lru_cache(4096)(lambda route: plan_itinerary(self.layers, route).terms)

    def _routes_of(self, entry: str, naming: Naming) -> tuple[Route, ...]:
        return parse_entry(entry, self.model, naming=naming, **self._extents_deg)

    def _plan(self, entries: tuple[str, ...], naming: Naming) -> Plan:
        return Plan(entries, lambda entry: self.routes_of(entry, naming), self._terms_of)

    def run(
        self,
        inputs: Inputs,
        options: Options,
        consume: Callable[[Block], Outcome],
        *,
        block_rows: int | None = None,
        is_light: bool = False,
        only_times_s: Floats | None = None,
    ) -> list[Outcome]:
        """`consume` each block of rays, on any thread, and return its outcomes in order.

        A `consume` that `is_light` needs little scratch, and gets larger blocks.
        With `only_times_s`, the first arrivals' times go there and nothing else is found out.
        """
        plan = self.plan(inputs.entries, options.naming)
        most = BLOCK_ROWS * (4 if only_times_s is not None else 2 if is_light else 1)
        step = block_rows or self._block_rows(inputs.rows, plan, options, most)
        blocks = [
            slice(start, min(start + step, inputs.rows))
            for start in range(0, inputs.rows or 1, step)
        ]

        def work(rows: slice) -> Outcome:
            report_work(0)
            return consume(_Job(self, plan, inputs, options, rows, only_times_s).answer())

        return run_all(work, blocks, self.threads)

    def _block_rows(self, rows: int, plan: Plan, options: Options, most: int) -> int:
        if options.method == "trace":
            return TRACED_BLOCK_ROWS
        if len(plan.entries) > 1:
            most = 4 * BLOCK_ROWS  # each entry has its share of the Python
        elif options.arrivals == "all":
            most = BLOCK_ROWS // (8 if len(plan.routes) > 8 else 1)
        share = math.ceil(rows / self.threads / math.ceil(rows / self.threads / most or 1))
        return max(share, FEWEST_BLOCK_ROWS)


class _Job:
    """One block on its way from arguments to rays."""

    def __init__(
        self,
        engine: Engine,
        plan: Plan,
        inputs: Inputs,
        options: Options,
        rows: slice,
        only_times_s: Floats | None,
    ) -> None:
        self.engine, self.plan, self.options = engine, plan, options
        self.only_times_s = None if only_times_s is None else only_times_s[rows]
        self.rows, self.count = rows, rows.stop - rows.start
        self.blocks = inputs.rows / max(self.count, 1)
        self.columns = inputs.block(rows)
        self.ranges = {name: value_range(values) for name, values in self.columns.items()}
        self.entry_codes = part_of(inputs.entry_codes, rows)
        self.reasons: Labels | None = None
        self.geometry: Geometry | None = None

    def answer(self) -> Block:
        faults = find_faults(self.columns, self.ranges, self.engine.rules) + self._phase_faults()
        while True:
            if faults:
                self._refuse(faults)
            try:
                return self._block()
            except NotInTables as error:
                mask = np.zeros(self.count, bool)
                mask[error.rows] = True
                cause = f'is "table", but {error.phase} has no table for these depths; use "auto"'
                faults = [Fault("method", cause, mask)]

    def _phase_faults(self) -> list[Fault]:
        faults = [
            Fault("phase", cause, self.entry_codes == entry)
            for entry, cause in self.plan.faults.items()
        ]
        return [fault for fault in faults if fault.rows.any()]

    def _refuse(self, faults: list[Fault]) -> None:
        """Raise for the first row at fault, or flag them all and give them a NaN depth."""
        if self.options.on_invalid == "raise":
            fault = min(faults, key=lambda fault: int(fault.rows.argmax()))
            row, cause = int(fault.rows.argmax()), fault.cause
            if fault.column in self.columns:
                cause = f"{self.columns[fault.column][row]:.10g} {cause}"
            raise InvalidInput(self.rows.start + row, fault.column, cause)
        codes, names = self.reasons or Labels(np.zeros(self.count, np.int32), ("",))
        for number, fault in enumerate(faults, len(names)):
            codes[fault.rows & (codes == 0)] = number
        self.reasons = Labels(codes, names + tuple(f"{f.column}: {f.cause}" for f in faults))
        for name in {"depth_km"} | {fault.column for fault in faults} & self.columns.keys():
            self.columns[name] = as_column(np.where(codes > 0, np.nan, self.columns[name]))

    def _block(self) -> Block:
        if "event_lat" in self.columns:
            self.geometry = Geometry(self.engine.model, self.columns)
        distance_deg = self.geometry.distance_deg if self.geometry else self.columns["distance_deg"]
        queries = Queries(self.columns["depth_km"], self.columns["receiver_depth_km"], distance_deg)
        row_of_ray, rays = (
            (None, self._first(queries)) if self.options.arrivals == "first" else self._all(queries)
        )
        return Block(
            self.engine,
            self.plan,
            self.rows,
            self.columns,
            self.geometry,
            self.reasons,
            row_of_ray,
            rays,
        )

    def _first(self, queries: Queries) -> Earliest:
        earliest = self._no_rays(self.count, self.only_times_s)
        for stops, rows in self._groups():
            if isinstance(rows, slice):
                self._find(stops, queries, rows, earliest.part(rows))
            else:
                part = self._no_rays(len(rows))
                self._find(stops, queries, rows, part)
                for whole, column in zip(earliest, part, strict=True):
                    if len(column):
                        whole[rows] = column
        if self.reasons and len(earliest.code):
            earliest.code[self.reasons.codes > 0] = INVALID
        return earliest

    def _all(self, queries: Queries) -> tuple[Integers, Earliest]:
        parts = []
        for stops, rows in self._groups():
            parts.append(found := self._find(stops, queries, rows))
            if not isinstance(rows, slice):
                found["row"] = rows[found["row"]]
            elif rows.start:
                found["row"] += rows.start
        if self.reasons:
            invalid = np.flatnonzero(self.reasons.codes)
            parts.append(
                flagged := np.full(len(invalid), np.array((*[np.nan] * 3, 0, INVALID), ARRIVAL))
            )
            flagged["row"] = invalid
        found = parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, ARRIVAL), *parts])
        twin_time_s = TWIN_TIME_S
        if self.options.method != "trace":
            twin_time_s = max(twin_time_s, self.engine.finder.shelf.settings.tolerance_s / 2)
        return order_rays(found, self.count, self.plan.phase_numbers, twin_time_s)

    def _no_rays(self, count: int, time_s: Floats | None = None) -> Earliest:
        time_s = np.empty(count) if time_s is None else time_s
        time_s.fill(np.nan)
        if self.only_times_s is not None:
            return Earliest(time_s, NO_FLOATS, NO_FLOATS, np.zeros(0, np.int16))
        ray_param, travelled_rad = np.full(count, np.nan), np.full(count, np.nan)
        return Earliest(time_s, ray_param, travelled_rad, np.zeros(count, np.int16))

    def _groups(self) -> Iterator[tuple[list[Stop], slice | Integers]]:
        """The rows of each phase entry."""
        if self.count and (len(self.entry_codes) == 1 or len(self.plan.entries) == 1):
            yield self.plan.stops_of_entry[self.entry_codes[0]], slice(0, self.count)
        elif self.count:
            for entry, rows in rows_by_code(self.entry_codes):
                is_run = rows[-1] - rows[0] + 1 == len(rows)
                yield (
                    self.plan.stops_of_entry[entry],
                    slice(rows[0], rows[-1] + 1) if is_run else rows,
                )

    def _find(
        self,
        stops: list[Stop],
        queries: Queries,
        rows: slice | Integers,
        earliest: Earliest = EVERY_RAY,
    ) -> Records:
        count = int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)
        if count != self.count:
            queries = Queries(*(as_column(part_of(column, rows)) for column in queries))
        if count == self.count and not self.reasons and not self.geometry:
            names = ("depth_km", "receiver_depth_km", "distance_deg")
            sources, receivers, distances = (self.ranges[name] for name in names)
        else:
            sources, receivers, distances = map(range_of_numbers, queries)
        extent = Extent(sources, receivers, distances, self.blocks)
        try:
            finder, method = self.engine.finder, self.options.method
            return finder.find(stops, queries, count, extent, method, earliest)
        except NotInTables as error:
            raise NotInTables(np.arange(self.count)[rows][error.rows], error.phase) from None
