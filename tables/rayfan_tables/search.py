"""Finding the rays of a block of queries, route by route, in sheets or by tracing."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rayfan_rays.arrays import Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.queries import Queries
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.two_point import SEARCH, trace_rays
from rayfan_tables.arrival_arrays import ArrivalArrays, keep_earliest
from rayfan_tables.batches import BATCH
from rayfan_tables.interpolation import LEAD, follow_leads, scan_fan
from rayfan_tables.lookup import look_up
from rayfan_tables.table import TravelTimeTable
from rayfan_tables.tiles import agree_with_tiles, look_up_tiles

MOST_GUESSED_RAYS = 1 << 20
NO_FLOATS = np.zeros(0)
EVERY_RAY = ArrivalArrays(NO_FLOATS, NO_FLOATS, NO_FLOATS, np.zeros(0, np.int16))


class Search:
    """Rays carry the even code given for their route, or that plus 1 where they were traced.

    They go to `earliest` if one is given; otherwise `finish` returns them all, unordered.
    """

    def __init__(
        self, queries: Queries, rows: int, earliest: ArrivalArrays = EVERY_RAY, ray_codes: int = 0
    ) -> None:
        self._queries, self.rows, self._earliest = queries, rows, earliest
        # A guess that spares copies. Room that is not used costs no memory.
        room = 0 if len(earliest.time_s) else min(2 * rows * ray_codes, MOST_GUESSED_RAYS)
        self._found: Records = np.empty(16 + room, ARRIVAL)
        self._leads: Records = np.empty(16, LEAD)
        self._scratch = np.empty(1, BATCH)
        self.start_again()

    def start_again(self) -> None:
        self._count = self._lead_count = 0
        self._waiting: list[tuple[TravelTimeTable, int, slice]] = []

    def look_up(self, table: TravelTimeTable, label: int) -> None:
        if table.tiling is None or not len(self._earliest.time_s):
            self._look_up_sheet(table, label, _every_row(self.rows))
            return
        left = np.empty(self.rows, np.uint32)
        count = look_up_tiles(
            table.tiling, self._queries, self.rows, label, self._earliest, left, self._scratch
        )
        if count:
            self._look_up_sheet(table, label, left[:count])

    def _look_up_sheet(self, table: TravelTimeTable, label: int, rows: Integers) -> None:
        if not len(self._earliest.time_s):
            self._found = _with_room(self._found, self._count, self._count + len(rows))
        if len(table.sheet.windows):
            self._leads = _with_room(
                self._leads, self._lead_count, self._lead_count + len(rows) // 2
            )
        while True:
            count, lead_count = look_up(
                table.sheet,
                self._queries,
                rows,
                label,
                self._earliest,
                self._found,
                self._count,
                self._leads,
                self._lead_count,
                self._scratch,
            )
            if count <= len(self._found) and lead_count <= len(self._leads):
                break
            self._found = _with_room(self._found, self._count, count)
            self._leads = _with_room(self._leads, self._lead_count, lead_count)
        first = self._count
        self._accept(count, label)
        self._agree_with_tiles(table, first)
        if lead_count > self._lead_count:
            self._waiting.append((table, label, slice(self._lead_count, lead_count)))
        self._lead_count = lead_count

    def trace(self, fan: RayFan, packed_code: PackedRayCode, searches: Records, label: int) -> None:
        self._found = _with_room(self._found, self._count, self._count + 4 * len(searches))
        self._append(
            lambda: trace_rays(fan, packed_code, self._queries, searches, self._found, self._count),
            label + 1,
        )

    def scan(self, table: TravelTimeTable, searches: Records, label: int) -> None:
        """Newton's method in every interval of the fan, for queries that no sheet covers."""
        fan, packed_code = table.fan, table.packed_code
        doubtful = np.flatnonzero(~fan.rays["is_certified"])
        sound = _for_each(
            searches, np.append(0, doubtful + 1), np.append(doubtful, len(fan.rays) - 1)
        )
        self._found = _with_room(self._found, self._count, self._count + 4 * len(searches))
        self._append(
            lambda: scan_fan(fan, packed_code, self._queries, sound, self._found, self._count),
            label,
        )
        if len(doubtful):
            self.trace(fan, packed_code, _for_each(searches, doubtful, doubtful + 1), label)

    def finish(self) -> Records:
        # Leads wait until every panel has spoken: by then most are known to come too late.
        for table, label, part in self._waiting:
            first = self._count
            self._follow(table, label, self._leads[part])
            self._agree_with_tiles(table, first)
        found = self._found[: self._count]
        if self._count and len(self._earliest.time_s):
            keep_earliest(found, self._earliest)
        return found

    def _follow(self, table: TravelTimeTable, label: int, leads: Records) -> None:
        fan, packed_code = table.fan, table.packed_code
        if not table.is_certified:
            is_certified = fan.rays["is_certified"][leads["interval"]]
            doubtful, leads = leads[~is_certified], leads[is_certified]
            searches = np.zeros(len(doubtful), SEARCH)
            searches["row"], searches["first_interval"] = doubtful["row"], doubtful["interval"]
            searches["stop_interval"] = doubtful["interval"] + 1
            if len(searches):
                self.trace(fan, packed_code, searches, label)
        time_to_beat_s = self._earliest.time_s
        self._found = _with_room(self._found, self._count, self._count + len(leads))
        self._append(
            lambda: follow_leads(
                fan, packed_code, self._queries, leads, time_to_beat_s, self._found, self._count
            ),
            label,
        )

    def _agree_with_tiles(self, table: TravelTimeTable, first: int) -> None:
        if table.tiling is not None and self._count > first and not len(self._earliest.time_s):
            agree_with_tiles(table.tiling, self._queries, self._found[first : self._count])

    def _append(self, run: Callable[[], int], label: int) -> None:
        while (count := run()) > len(self._found):
            self._found = _with_room(self._found, self._count, count)
        self._accept(count, label)

    def _accept(self, count: int, label: int) -> None:
        if count > self._count:
            self._found["label"][self._count : count] = label
            self._count = count


def _for_each(searches: Records, firsts: Integers, stops: Integers) -> Records:
    """Each search's row, with each of these runs of intervals."""
    runs = np.zeros((len(searches), len(firsts)), SEARCH)
    runs["row"] = searches["row"][:, None]
    runs["first_interval"], runs["stop_interval"] = firsts, stops
    return runs.reshape(-1)


@lru_cache(8)
def _counting(length: int) -> Integers:
    return np.arange(length, dtype=np.uint32)


def _every_row(rows: int) -> Integers:
    return _counting(1 << rows.bit_length())[:rows]


def _with_room(records: Records, used: int, needed: int) -> Records:
    if needed <= len(records):
        return records
    larger = np.empty(2 * needed, records.dtype)
    larger[:used].view(np.uint8)[:] = records[:used].view(np.uint8)
    return larger
