"""The hot path: times from a sheet's panels, by Comer's Fig. 3b.

In each round of a batch, every query that waits tries the next entry of its box.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.intervals import find_interval
from rayfan_rays.packed_codes import admits, depth_limits
from rayfan_rays.queries import Queries
from rayfan_rays.roots import SEAM_RAD, note_arrival
from rayfan_tables.arrival_arrays import ArrivalArrays, keep_if_earlier
from rayfan_tables.batches import BATCH_ROWS, load_rows
from rayfan_tables.boxes import SPARE_BINS, Index, bin_of, entry_travelled_rad
from rayfan_tables.cubics import cubic, hermite
from rayfan_tables.layout import QUARTERS
from rayfan_tables.prefetch import prefetch
from rayfan_tables.sheet import Sheet

# A direct ray's cubics err in proportion to its range of depth, so its slack shrinks with that.
FULL_SLACK_KM = 0.5


class Crossing(NamedTuple):
    """A reference ray at the source's depth: Comer's points 5 and 6."""

    distance_rad: float
    delay_s: float
    ray_param: float


@inlined
def across_panel(one: Crossing, other: Crossing, distance_rad: float) -> tuple[float, float]:
    """Time and ray parameter, by a Hermite cubic with the slopes of Comer's (13).

    What is interpolated is T - pΔ for the first ray's p, which stays small.
    """
    width_rad = other.distance_rad - one.distance_rad
    per_rad = 1 / width_rad if width_rad != 0 else 0.0
    gain = other.ray_param - one.ray_param
    share = min(max((distance_rad - one.distance_rad) * per_rad, 0.0), 1.0)
    end_s = other.delay_s + gain * other.distance_rad
    reduced_s, rate_s = hermite(one.delay_s, 0.0, end_s, gain * width_rad, share)
    extra = min(max(rate_s * per_rad, 0.0), gain)
    overshoot_rad = distance_rad - one.distance_rad - share * width_rad
    return reduced_s + one.ray_param * distance_rad + extra * overshoot_rad, one.ray_param + extra


@inlined
def is_between(value: float, one: float, other: float, slack: float) -> bool:
    return abs(2 * value - one - other) <= abs(other - one) + 2 * slack


@kernel
def look_up(
    sheet: Sheet,
    queries: Queries,
    rows: Integers,
    label: int,
    earliest: ArrivalArrays,
    found: Records,
    count: int,
    leads: Records,
    lead_count: int,
    scratch: Records,
) -> tuple[int, int]:
    """Answer those of the rows that a sheet covers, and list the leads that need Newton's method.

    Rays go to `earliest`, or if that is empty to `found`. Returns the new counts. `scratch` is one
    `BATCH` record.
    """
    batch = scratch[0]
    for first in range(0, len(rows), BATCH_ROWS):
        size = min(BATCH_ROWS, len(rows) - first)
        for at in range(unsigned(size)):
            batch.row[at] = rows[unsigned(first) + at]
        _load(sheet, queries, size, batch)
        _find_boxes(sheet, size, batch)
        waiting = _open_boxes(sheet.panel_index, batch, size)
        while waiting:
            _cross_lines(sheet, batch, waiting)
            _cross_panels(batch, waiting)
            count = _deliver(batch, _list_chosen(batch, waiting), label, earliest, found, count)
            waiting = _next_round(batch, waiting)
        waiting = _open_boxes(sheet.window_index, batch, size) if len(sheet.windows) else 0
        while waiting:
            _try_windows(sheet, batch, waiting)
            lead_count = _note_leads(batch, _list_chosen(batch, waiting), leads, lead_count)
            waiting = _next_round(batch, waiting)
    return count, lead_count


@inlined
def _load(sheet: Sheet, queries: Queries, size: int, batch: Record) -> None:
    """A query that the sheet does not admit is sent to a bin that is always empty."""
    load_rows(queries, size, batch)
    zone, top_km = depth_limits(sheet.header[0]), sheet.slabs.edges[0]
    for at in range(unsigned(size)):
        source_km, receiver_km = batch.source_km[at], batch.receiver_km[at]
        is_admitted = admits(zone, source_km, receiver_km)
        distance_rad = math.radians(batch.distance_deg[at])
        batch.source_km[at] = source_km if is_admitted else top_km
        batch.receiver_x_km[at] = receiver_km - sheet.receiver_origin_km
        batch.distance_rad[at] = distance_rad
        own_bin = bin_of(distance_rad if is_admitted else 0.0, sheet.bins)
        batch.box[at] = own_bin if is_admitted else sheet.bins + 1
        apart_km = abs(source_km - receiver_km) if zone.order else FULL_SLACK_KM
        batch.slack_share[at] = min(apart_km * (1 / FULL_SLACK_KM), 1.0)


@inlined
def _find_boxes(sheet: Sheet, size: int, batch: Record) -> None:
    for at in range(unsigned(size)):
        slab = find_interval(sheet.slabs, batch.source_km[at])
        batch.source_x_km[at] = batch.source_km[at] - sheet.slabs.edges[slab]
        batch.box[at] += slab * unsigned(sheet.bins + SPARE_BINS)


@inlined
def _open_boxes(index: Index, batch: Record, size: int) -> int:
    """Line up the queries whose boxes hold entries, and return how many wait."""
    for query in range(unsigned(size)):
        box = batch.box[query]
        batch.box_start[query] = index.starts[box]
        batch.box_stop[query] = index.starts[unsigned(box + 1)]
    waiting = 0
    for query in range(unsigned(size)):
        start, stop, to = batch.box_start[query], batch.box_stop[query], unsigned(waiting)
        batch.query[to], batch.entry[to] = query, start
        waiting += start < stop
    return waiting


@inlined
def _next_round(batch: Record, waiting: int) -> int:
    """Move each waiting query on to its next entry, and return how many have one."""
    for at in range(unsigned(waiting)):
        batch.is_chosen[at] = batch.entry[at] + 1 < batch.box_stop[batch.query[at]]
    kept = _list_chosen(batch, waiting)
    for to in range(unsigned(kept)):
        at = batch.chosen[to]
        batch.query[to], batch.entry[to] = batch.query[at], batch.entry[at] + 1
    return kept


@inlined
def _list_chosen(batch: Record, waiting: int) -> int:
    count = 0
    for at in range(unsigned(waiting)):
        batch.chosen[unsigned(count)] = at
        count += batch.is_chosen[at]
    return count


@inlined
def _cross(sheet: Sheet, number: int, batch: Record, query: int) -> Crossing:
    """Along a line to the source's depth, and to the receiver's."""
    line, below_km = sheet.lines[number], batch.source_x_km[query]
    distance_rad, delay_s = cubic(line.distance_rad, below_km), cubic(line.delay_s, below_km)
    if len(sheet.receiver_cubics):
        buried, below_km = sheet.receiver_cubics[number], batch.receiver_x_km[query]
        distance_rad += cubic(buried.distance_rad, below_km)
        delay_s += cubic(buried.delay_s, below_km)
    return Crossing(distance_rad, delay_s, line.ray_param)


@inlined
def _cross_lines(sheet: Sheet, batch: Record, waiting: int) -> None:
    for at in range(unsigned(waiting)):
        entry = sheet.panel_index.entries[batch.entry[at]]
        batch.line[at] = entry.target
        batch.target_rad[at] = entry_travelled_rad(entry, batch.distance_rad[batch.query[at]])
        prefetch(sheet.lines, entry.target, 2)
    for at in range(unsigned(waiting)):
        query, line, next_line = batch.query[at], batch.line[at], unsigned(batch.line[at] + 1)
        one, other = _cross(sheet, line, batch, query), _cross(sheet, next_line, batch, query)
        batch.slack_rad[at] = batch.slack_share[query] * sheet.lines[line].slack_rad
        batch.one_rad[at], batch.one_s[at], batch.one_ray_param[at] = one
        batch.other_rad[at], batch.other_s[at], batch.other_ray_param[at] = other


@inlined
def _cross_panels(batch: Record, waiting: int) -> None:
    for at in range(unsigned(waiting)):
        one = Crossing(batch.one_rad[at], batch.one_s[at], batch.one_ray_param[at])
        other = Crossing(batch.other_rad[at], batch.other_s[at], batch.other_ray_param[at])
        target_rad, slack_rad = batch.target_rad[at], batch.slack_rad[at] + SEAM_RAD
        batch.is_chosen[at] = is_between(
            target_rad, one.distance_rad, other.distance_rad, slack_rad
        )
        batch.time_s[at], batch.ray_param[at] = across_panel(one, other, target_rad)


@inlined
def _deliver(
    batch: Record, hits: int, label: int, earliest: ArrivalArrays, found: Records, count: int
) -> int:
    for hit in range(unsigned(hits)):
        at = batch.chosen[hit]
        row, time_s, ray_param = batch.row[batch.query[at]], batch.time_s[at], batch.ray_param[at]
        if len(earliest.time_s):
            keep_if_earlier(earliest, row, time_s, ray_param, batch.target_rad[at], label)
        else:
            count = note_arrival(found, count, row, time_s, ray_param, batch.target_rad[at])
    return count


@inlined
def _try_windows(sheet: Sheet, batch: Record, waiting: int) -> None:
    for at in range(unsigned(waiting)):
        query, entry = batch.query[at], sheet.window_index.entries[batch.entry[at]]
        window = sheet.windows[entry.target]
        target_rad = entry_travelled_rad(entry, batch.distance_rad[query])
        quarter = unsigned(
            min(int(batch.source_x_km[query] * window.quarters_per_km), QUARTERS - 1)
        )
        least_rad, greatest_rad = window.least_rad[quarter], window.greatest_rad[quarter]
        batch.is_chosen[at] = (least_rad <= target_rad) & (target_rad <= greatest_rad)
        batch.time_s[at] = window.least_delay_s[quarter] + window.ray_param * target_rad
        batch.interval[at] = window.interval


@inlined
def _note_leads(batch: Record, hits: int, leads: Records, count: int) -> int:
    """Past the end of `leads` only the count grows."""
    for hit in range(max(min(hits, len(leads) - count), 0)):
        at, lead = batch.chosen[hit], leads[count + hit]
        lead.row, lead.interval = batch.row[batch.query[at]], batch.interval[at]
        lead.soonest_s = batch.time_s[at]
    return count + hits
