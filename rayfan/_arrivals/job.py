"""One block on its way from arguments to rays."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from rayfan._arrivals.chunk import RayChunk, model_time_s
from rayfan._arrivals.finder import Extent, NotInTables
from rayfan._arrivals.ordering import TWIN_TIME_S, order_rays
from rayfan._arrivals.plan import INVALID, Plan, PlannedRayCode
from rayfan._core.buffers import OutputBuffers
from rayfan._core.errors import InvalidInput
from rayfan._core.geography import PairGeometry
from rayfan._core.inputs import (
    Fault,
    Inputs,
    find_faults,
    part_of,
    range_of_numbers,
    value_range,
)
from rayfan._core.labels import Labels, rows_by_code
from rayfan._core.options import Options
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.queries import Queries, as_column
from rayfan_rays.roots import ARRIVAL
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.search import EVERY_RAY

if TYPE_CHECKING:
    from rayfan._arrivals.solver import ArrivalSolver

QUERY_COLUMNS = ("depth_km", "receiver_depth_km", "distance_deg")
NOT_ASKED = np.array((np.nan, np.nan, np.nan, 0, INVALID), ARRIVAL)


class Needs(Enum):
    """How much of each first arrival is to be kept."""

    TIMES = auto()
    DIRECTIONS = auto()  # the ray parameter and the code too
    WHOLE_RAYS = auto()  # and the distance travelled


class Job:
    def __init__(
        self,
        solver: "ArrivalSolver",
        plan: Plan,
        inputs: Inputs,
        options: Options,
        rows: slice,
        needs: Needs,
        buffers: OutputBuffers,
    ) -> None:
        self.solver, self.plan, self.options = solver, plan, options
        self.needs, self.buffers = needs, buffers
        self.rows, self.count = rows, rows.stop - rows.start
        self.chunks = inputs.rows / max(self.count, 1)
        self.columns = inputs.chunk(rows)
        self.ranges = {name: value_range(values) for name, values in self.columns.items()}
        self.entry_codes = part_of(inputs.entry_codes, rows)
        self.reasons: Labels | None = None
        self.geometry: PairGeometry | None = None

    def answer(self) -> RayChunk:
        faults = find_faults(self.columns, self.ranges, self.solver.rules) + self._phase_faults()
        while True:
            if faults:
                self._refuse(faults)
            try:
                return self._chunk()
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
        for name, rows in [("depth_km", codes > 0), *((f.column, f.rows) for f in faults)]:
            if name in self.columns:
                self.columns[name] = as_column(np.where(rows, np.nan, self.columns[name]))

    def _chunk(self) -> RayChunk:
        if "event_lat" in self.columns:
            self.geometry = PairGeometry(self.solver.model, self.columns)
        distance_deg = self.geometry.distance_deg if self.geometry else self.columns["distance_deg"]
        queries = Queries(self.columns["depth_km"], self.columns["receiver_depth_km"], distance_deg)
        row_of_ray, rays = (
            (None, self._first(queries)) if self.options.arrivals == "first" else self._all(queries)
        )
        return RayChunk(
            self.solver,
            self.plan,
            self.rows,
            self.columns,
            self.geometry,
            self.reasons,
            row_of_ray,
            rays,
            self.buffers,
        )

    def _first(self, queries: Queries) -> ArrivalArrays:
        earliest = self._no_rays(self.buffers.part(model_time_s, self.rows, self.count))
        for stops, rows in self._groups():
            if isinstance(rows, slice):
                self._find(stops, queries, rows, earliest.part(rows))
            else:
                part = self._no_rays(np.empty(len(rows)))
                self._find(stops, queries, rows, part)
                for whole, column in zip(earliest, part, strict=True):
                    if len(column):
                        whole[rows] = column
        if self.reasons and len(earliest.label):
            earliest.label[self.reasons.codes > 0] = INVALID
        return earliest

    def _all(self, queries: Queries) -> tuple[Integers, ArrivalArrays]:
        parts = []
        for stops, rows in self._groups():
            parts.append(found := self._find(stops, queries, rows))
            if not isinstance(rows, slice):
                found["row"] = rows[found["row"]]
            elif rows.start:
                found["row"] += rows.start
        if self.reasons:
            invalid = np.flatnonzero(self.reasons.codes)
            parts.append(flagged := np.full(len(invalid), NOT_ASKED))
            flagged["row"] = invalid
        found = parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, ARRIVAL), *parts])
        twin_time_s = TWIN_TIME_S
        if self.options.method != "trace":
            twin_time_s = max(twin_time_s, self.solver.table_cache.settings.tolerance_s / 2)
        return order_rays(found, self.count, self.plan.phase_numbers, twin_time_s)

    def _no_rays(self, time_s: Floats) -> ArrivalArrays:
        time_s.fill(np.nan)
        directed = len(time_s) * (self.needs != Needs.TIMES)
        travelled_rad = np.full(len(time_s) * (self.needs == Needs.WHOLE_RAYS), np.nan)
        return ArrivalArrays(
            time_s, np.full(directed, np.nan), travelled_rad, np.zeros(directed, np.int16)
        )

    def _groups(self) -> Iterator[tuple[list[PlannedRayCode], slice | Integers]]:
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
        stops: list[PlannedRayCode],
        queries: Queries,
        rows: slice | Integers,
        earliest: ArrivalArrays = EVERY_RAY,
    ) -> Records:
        count = int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)
        if count != self.count:
            queries = Queries(*(as_column(part_of(column, rows)) for column in queries))
        # The ranges that were checked still hold, unless rows have been flagged or left out.
        known = self.ranges if count == self.count and not self.reasons else {}
        sources, receivers, distances = (
            known.get(name) or range_of_numbers(column)
            for name, column in zip(QUERY_COLUMNS, queries, strict=True)
        )
        extent = Extent(sources, receivers, distances, self.chunks)
        try:
            finder, method = self.solver, self.options.method
            return finder.find(stops, queries, count, extent, method, earliest)
        except NotInTables as error:
            raise NotInTables(np.arange(self.count)[rows][error.rows], error.phase) from None
