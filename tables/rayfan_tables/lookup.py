"""Looking up the rays of some queries, one ray code's table after another.

Each step hands to the next what it cannot answer within the tolerance:

1. A *polynomial cell* gives the first arrival of a direct wave. Its kernel is in `cells`.
2. A *Hermite segment* gives a ray of any branch, between two reference rays: Comer (1984),
   Fig. 3b and eq. 13. Its kernel is in `segments`.
3. *Newton's method* on the fan finds the rest, at caustics and near the horizontal: Comer (1984),
   eq. 10. Its kernel is in `newton`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from rayfan_rays.arrays import Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.queries import Queries
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.two_point import SEARCH, trace_rays
from rayfan_tables.arrival_arrays import ArrivalArrays, keep_earliest
from rayfan_tables.batches import BATCH
from rayfan_tables.cells import agree_with_cells, look_up_cells
from rayfan_tables.newton import CANDIDATE, scan_fan, solve_candidates
from rayfan_tables.segments import look_up_segments
from rayfan_tables.table import TravelTimeTable

MOST_GUESSED_RAYS = 1 << 20
NO_FLOATS = np.zeros(0)
EVERY_RAY = ArrivalArrays(NO_FLOATS, NO_FLOATS, NO_FLOATS, np.zeros(0, np.int16))


class Search:
    """The buffers in which the rays of some queries are collected.

    Call `look_up`, `scan` or `trace` for each ray code, and then `finish`. Each takes an even
    `label` for the ray code. Its rays carry that label, or that plus 1 where they were traced.

    Parameters
    ----------
    rows : int
        The number of queries.
    earliest : ArrivalArrays
        Filled in place with each query's first arrival. With `EVERY_RAY`, `finish` returns all
        the rays instead.
    ray_codes : int
        How many will be searched, from which the number of rays is guessed.
    """

    def __init__(
        self, queries: Queries, rows: int, earliest: ArrivalArrays = EVERY_RAY, ray_codes: int = 0
    ) -> None:
        self._queries, self.rows, self._earliest = queries, rows, earliest
        self._wants_all = not len(earliest.time_s)
        # A generous guess spares copies, and the pages that are never written cost no memory.
        guess = min(2 * rows * ray_codes, MOST_GUESSED_RAYS) if self._wants_all else 0
        self._found: Records = np.empty(16 + guess, ARRIVAL)
        self._candidates: Records = np.empty(16, CANDIDATE)
        self._batch = np.empty(1, BATCH)
        self.start_again()

    def start_again(self) -> None:
        """Empty the buffers, to use them again once the queries have been overwritten."""
        self._count = self._candidate_count = 0
        self._waiting: list[tuple[TravelTimeTable, int, slice]] = []  # with label and candidates

    def look_up(self, table: TravelTimeTable, label: int) -> None:
        """Find the rays that one table has for the queries; `finish` takes the last step."""
        # 1. Polynomial cells, which know only the first arrival
        if table.cells is None or self._wants_all:
            rows = _row_numbers(self.rows.bit_length())[: self.rows]
        else:
            rows = np.empty(self.rows, np.uint32)
            unanswered = look_up_cells(
                table.cells, self._queries, self.rows, label, self._earliest, rows, self._batch
            )
            if not unanswered:
                return
            rows = rows[:unanswered]
        # 2. Hermite segments, which also list the candidates for the third step
        self._look_up_segments(table, label, rows)

    def finish(self) -> Records:
        """Complete `earliest`, or without one return every ray as an `ARRIVAL`, in no order."""
        # 3. Newton's method. It waits for the segments of every table, since by then most
        # candidates are known to come too late.
        for table, label, part in self._waiting:
            self._solve_candidates(table, label, self._candidates[part])
        found = self._found[: self._count]
        if self._count and not self._wants_all:
            keep_earliest(found, self._earliest)
        return found

    def scan(self, table: TravelTimeTable, searches: Records, label: int) -> None:
        """Try Newton's method in every interval of the fan, for receivers that have no table.

        Only the rows of `searches` are read. Intervals that are not certified are traced.
        """
        fan, packed_code = table.fan, table.packed_code
        uncertified = np.flatnonzero(~fan.rays["is_certified"])
        rows = searches["row"][:, None]
        firsts, stops = np.append(0, uncertified + 1), np.append(uncertified, len(fan.rays) - 1)
        runs = _searches(rows, firsts, stops)
        self._collect(label, 4 * len(rows), scan_fan, fan, packed_code, self._queries, runs)
        if len(uncertified):
            self.trace(fan, packed_code, _searches(rows, uncertified, uncertified + 1), label)

    def trace(self, fan: RayFan, packed_code: PackedRayCode, searches: Records, label: int) -> None:
        """Find the rays of some `SEARCH` records by quadrature, with no table."""
        expected = 4 * len(searches)
        self._collect(label + 1, expected, trace_rays, fan, packed_code, self._queries, searches)

    def _look_up_segments(self, table: TravelTimeTable, label: int, rows: Integers) -> None:
        """Answer some rows from a table's Hermite segments, and queue its Newton candidates."""
        first, first_candidate = self._count, self._candidate_count
        # Guesses at first, and then what the kernel has counted if the buffers were too short
        count = first + self._wants_all * len(rows)
        stop = first_candidate + (len(rows) // 2 if len(table.branches.newton_intervals) else 0)
        while True:
            if count > len(self._found) or stop > len(self._candidates):
                self._found = _enlarged(self._found, first, count)
                self._candidates = _enlarged(self._candidates, first_candidate, stop)
            count, stop = look_up_segments(
                table.branches,
                self._queries,
                rows,
                label,
                self._earliest,
                self._found,
                first,
                self._candidates,
                first_candidate,
                self._batch,
            )
            if count <= len(self._found) and stop <= len(self._candidates):
                break
        self._accept(count, label)
        self._agree_with_cells(table, first)
        if stop > first_candidate:
            self._waiting.append((table, label, slice(first_candidate, stop)))
        self._candidate_count = stop

    def _solve_candidates(self, table: TravelTimeTable, label: int, candidates: Records) -> None:
        """Find the rays of a table's candidates; by tracing, where the fan is not certified."""
        fan, packed_code, first = table.fan, table.packed_code, self._count
        if table.needs_tracing:
            is_certified = fan.rays["is_certified"][candidates["interval"]]
            traced, candidates = candidates[~is_certified], candidates[is_certified]
            if len(traced):
                searches = _searches(traced["row"], traced["interval"], traced["interval"] + 1)
                self.trace(fan, packed_code, searches, label)
        arguments = fan, packed_code, self._queries, candidates, self._earliest.time_s
        self._collect(label, len(candidates), solve_candidates, *arguments)
        self._agree_with_cells(table, first)

    def _agree_with_cells(self, table: TravelTimeTable, first: int) -> None:
        """Among the rays from `first` on, give first arrivals the numbers that step 1 would."""
        if self._wants_all and table.cells is not None and self._count > first:
            agree_with_cells(table.cells, self._queries, self._found[first : self._count])

    def _collect(self, label: int, expected: int, find: Callable[..., int], *given: Any) -> None:
        """Run a kernel that appends about `expected` rays; again, if the buffer was too short."""
        self._found = _enlarged(self._found, self._count, self._count + expected)
        while (count := find(*given, self._found, self._count)) > len(self._found):
            self._found = _enlarged(self._found, self._count, count)
        self._accept(count, label)

    def _accept(self, count: int, label: int) -> None:
        """Label the rays that a kernel has just appended, which bring the buffer's to `count`."""
        if count > self._count:
            self._found["label"][self._count : count] = label
            self._count = count


def _searches(rows: Integers, firsts: Integers, stops: Integers) -> Records:
    """Return `SEARCH` records for rows and runs of the fan's intervals, broadcast together."""
    searches = np.zeros(np.broadcast(rows, firsts).shape, SEARCH)
    searches["row"], searches["first_interval"], searches["stop_interval"] = rows, firsts, stops
    return searches.reshape(-1)


@lru_cache(8)
def _row_numbers(bits: int) -> Integers:
    """Return 0, 1, 2, ... below 2 to the power `bits`, which calls of a similar size then share."""
    return np.arange(1 << bits, dtype=np.uint32)


def _enlarged(buffer: Records, used: int, needed: int) -> Records:
    """Return a buffer if it is long enough, or else a longer one with its first `used` records."""
    if needed <= len(buffer):
        return buffer
    larger = np.empty(2 * needed, buffer.dtype)
    larger[:used].view(np.uint8)[:] = buffer[:used].view(np.uint8)
    return larger
