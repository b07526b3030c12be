"""The kernel that looks up times in a table's Hermite segments: Comer (1984), Fig. 3b.

Each query of a batch falls in an index bin, which lists the segments that may hold a ray for it.
The work goes in rounds. In each, every query that still waits tries the next entry of its bin.
The Newton intervals are then tried in the same way, to list the candidates for Newton's method.
"""

import math
from typing import NamedTuple

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.intervals import find_interval
from rayfan_rays.packed_codes import admits, depth_limits
from rayfan_rays.queries import Queries
from rayfan_rays.roots import OVERLAP_RAD, append_arrival
from rayfan_tables.arrival_arrays import ArrivalArrays, keep_if_earlier
from rayfan_tables.batches import BATCH_ROWS, load_rows
from rayfan_tables.bins import SPARE_BINS, BinIndex, bin_of, entry_travelled_rad
from rayfan_tables.cubics import cubic, hermite
from rayfan_tables.layout import QUARTERS
from rayfan_tables.prefetch import prefetch
from rayfan_tables.table import BranchTable

# The cubics of a ray that goes straight from one depth to another err in proportion to the
# difference in depth. Below this difference, the overlap of its segments shrinks likewise.
FULL_OVERLAP_KM = 0.5


class Crossing(NamedTuple):
    """A reference ray at the source's depth: point 5 or 6 of Comer (1984), Fig. 3b."""

    distance_rad: float  # Δ
    delay_s: float  # τ
    ray_param: float  # p, in s/rad


@inlined
def interpolate_time(one: Crossing, other: Crossing, distance_rad: float) -> tuple[float, float]:
    """Interpolate T(Δ) between two rays by a Hermite cubic with dT/dΔ = p: Comer (1984), eq. 13.

    That slope follows from Comer (1984), eq. 12: the slowness vector is the gradient of the time,
    and r times its horizontal component is p.

    What is interpolated is T - pΔ for the first ray's p, which varies little. Outside the two rays,
    where segments overlap, T follows the tangent.

    Parameters
    ----------
    one, other : Crossing
        Δ, τ and p of each ray at the source depth; smaller p first.
    distance_rad : float
        Distance travelled.

    Returns
    -------
    time_s, ray_param : float
        In s and s/rad.
    """
    width_rad = other.distance_rad - one.distance_rad
    per_rad = 1 / width_rad if width_rad != 0 else 0.0
    p_range = other.ray_param - one.ray_param
    fraction = min(max((distance_rad - one.distance_rad) * per_rad, 0.0), 1.0)
    end_s = other.delay_s + p_range * other.distance_rad
    reduced_s, rate_s = hermite(one.delay_s, 0.0, end_s, p_range * width_rad, fraction)
    extra_p = min(max(rate_s * per_rad, 0.0), p_range)
    beyond_rad = distance_rad - one.distance_rad - fraction * width_rad
    return reduced_s + one.ray_param * distance_rad + extra_p * beyond_rad, one.ray_param + extra_p


@inlined
def is_between(value: float, one: float, other: float, margin: float) -> bool:
    """Return whether a value lies between two others, in either order, give or take a margin."""
    return abs(2 * value - one - other) <= abs(other - one) + 2 * margin


@kernel
def look_up_segments(
    branches: BranchTable,
    queries: Queries,
    rows: Integers,
    label: int,
    earliest: ArrivalArrays,
    found: Records,
    count: int,
    candidates: Records,
    listed: int,
    scratch: Records,
) -> tuple[int, int]:
    """Find the rays of some rows in Hermite segments, and list the candidates for Newton's method.

    Parameters
    ----------
    earliest : ArrivalArrays
        Updated in place with the rays, under `label`; or empty.
    found, count : Records, int
        `ARRIVAL` records, and how many are in use. Rays are appended if `earliest` is empty.
    candidates, listed : Records, int
        `CANDIDATE` records, which are appended to, and how many are in use.
    scratch : Records
        One `BATCH` record.

    Returns
    -------
    count, listed : int
        Their new values. One that exceeds its buffer's length asks for a longer buffer.
    """
    batch, has_newton_intervals = scratch[0], len(branches.newton_intervals) > 0
    for first in range(0, len(rows), BATCH_ROWS):
        size = min(BATCH_ROWS, len(rows) - first)
        for at in range(unsigned(size)):
            batch.row[at] = rows[unsigned(first) + at]
        _load(branches, queries, size, batch)
        _find_bins(branches, size, batch)
        waiting = _first_round(branches.segment_index, batch, size)
        while waiting:
            _find_crossings(branches, batch, waiting)
            _try_segments(batch, waiting)
            count = _deliver(batch, _list_chosen(batch, waiting), label, earliest, found, count)
            waiting = _next_round(batch, waiting)
        waiting = _first_round(branches.newton_index, batch, size) if has_newton_intervals else 0
        while waiting:
            _try_newton_intervals(branches, batch, waiting)
            listed = _note_candidates(batch, _list_chosen(batch, waiting), candidates, listed)
            waiting = _next_round(batch, waiting)
    return count, listed


@inlined
def _load(branches: BranchTable, queries: Queries, size: int, batch: Record) -> None:
    """Copy queries into the batch, and find each one's step of distance.

    A query whose depths the table does not admit is sent to a bin that is always empty.
    """
    load_rows(queries, size, batch)
    limits, top_km = depth_limits(branches.header[0]), branches.depth_intervals.edges[0]
    for at in range(unsigned(size)):
        source_km, receiver_km = batch.source_km[at], batch.receiver_km[at]
        is_admitted = admits(limits, source_km, receiver_km)
        distance_rad = math.radians(batch.distance_deg[at])
        batch.source_km[at] = source_km if is_admitted else top_km
        batch.receiver_x_km[at] = receiver_km - branches.band_top_km
        batch.distance_rad[at] = distance_rad
        own_bin = bin_of(distance_rad if is_admitted else 0.0, branches.bins)
        batch.bin[at] = own_bin if is_admitted else branches.bins + 1
        apart_km = abs(source_km - receiver_km) if limits.order else FULL_OVERLAP_KM
        batch.overlap_scale[at] = min(apart_km * (1 / FULL_OVERLAP_KM), 1.0)


@inlined
def _find_bins(branches: BranchTable, size: int, batch: Record) -> None:
    """Find each source's depth interval, which completes the number of its index bin."""
    for at in range(unsigned(size)):
        depth_interval = find_interval(branches.depth_intervals, batch.source_km[at])
        batch.source_x_km[at] = batch.source_km[at] - branches.depth_intervals.edges[depth_interval]
        batch.bin[at] += depth_interval * unsigned(branches.bins + SPARE_BINS)


@inlined
def _first_round(index: BinIndex, batch: Record, size: int) -> int:
    """Queue the queries whose bins hold entries, each at its first, and return how many wait."""
    for query in range(unsigned(size)):
        index_bin = batch.bin[query]
        batch.first_entry[query] = index.starts[index_bin]
        batch.stop_entry[query] = index.starts[unsigned(index_bin + 1)]
    waiting = 0
    for query in range(unsigned(size)):
        start, stop, to = batch.first_entry[query], batch.stop_entry[query], unsigned(waiting)
        batch.query[to], batch.entry[to] = query, start
        waiting += start < stop
    return waiting


@inlined
def _next_round(batch: Record, waiting: int) -> int:
    """Move each waiting query on to its next entry, and return how many have one."""
    for at in range(unsigned(waiting)):
        batch.is_chosen[at] = batch.entry[at] + 1 < batch.stop_entry[batch.query[at]]
    kept = _list_chosen(batch, waiting)
    for to in range(unsigned(kept)):
        at = batch.chosen[to]
        batch.query[to], batch.entry[to] = batch.query[at], batch.entry[at] + 1
    return kept


@inlined
def _list_chosen(batch: Record, waiting: int) -> int:
    """List in `batch.chosen` the positions at which `is_chosen` is set, and return how many."""
    count = 0
    for at in range(unsigned(waiting)):
        batch.chosen[unsigned(count)] = at
        count += batch.is_chosen[at]
    return count


@inlined
def _crossing(branches: BranchTable, number: int, batch: Record, query: int) -> Crossing:
    """Evaluate the cubics of one reference ray at a query's source and receiver depths."""
    ray, below_km = branches.ray_cubics[number], batch.source_x_km[query]
    distance_rad, delay_s = cubic(ray.distance_rad, below_km), cubic(ray.delay_s, below_km)
    if len(branches.receiver_cubics):
        buried, below_km = branches.receiver_cubics[number], batch.receiver_x_km[query]
        distance_rad += cubic(buried.distance_rad, below_km)
        delay_s += cubic(buried.delay_s, below_km)
    return Crossing(distance_rad, delay_s, ray.ray_param)


@inlined
def _find_crossings(branches: BranchTable, batch: Record, waiting: int) -> None:
    """Evaluate the two rays of the segment that each waiting query tries: points 5 and 6."""
    for at in range(unsigned(waiting)):
        entry = branches.segment_index.entries[batch.entry[at]]
        batch.ray[at] = entry.target
        batch.target_rad[at] = entry_travelled_rad(entry, batch.distance_rad[batch.query[at]])
        prefetch(branches.ray_cubics, entry.target, 2)
    for at in range(unsigned(waiting)):
        query, low, high = batch.query[at], batch.ray[at], unsigned(batch.ray[at] + 1)
        one, other = _crossing(branches, low, batch, query), _crossing(branches, high, batch, query)
        batch.overlap_rad[at] = batch.overlap_scale[query] * branches.ray_cubics[low].overlap_rad
        batch.one_rad[at], batch.one_s[at], batch.one_ray_param[at] = one
        batch.other_rad[at], batch.other_s[at], batch.other_ray_param[at] = other


@inlined
def _try_segments(batch: Record, waiting: int) -> None:
    """Interpolate each waiting query's time, point 7, and choose those within their segments."""
    for at in range(unsigned(waiting)):
        one = Crossing(batch.one_rad[at], batch.one_s[at], batch.one_ray_param[at])
        other = Crossing(batch.other_rad[at], batch.other_s[at], batch.other_ray_param[at])
        target_rad, margin = batch.target_rad[at], batch.overlap_rad[at] + OVERLAP_RAD
        batch.is_chosen[at] = is_between(target_rad, one.distance_rad, other.distance_rad, margin)
        batch.time_s[at], batch.ray_param[at] = interpolate_time(one, other, target_rad)


@inlined
def _deliver(
    batch: Record, hits: int, label: int, earliest: ArrivalArrays, found: Records, count: int
) -> int:
    """Put the chosen rays in `earliest` or, if that is empty, in `found`; return the new count."""
    for hit in range(unsigned(hits)):
        at = batch.chosen[hit]
        row, time_s, ray_param = batch.row[batch.query[at]], batch.time_s[at], batch.ray_param[at]
        if len(earliest.time_s):
            keep_if_earlier(earliest, row, time_s, ray_param, batch.target_rad[at], label)
        else:
            count = append_arrival(found, count, row, time_s, ray_param, batch.target_rad[at])
    return count


@inlined
def _try_newton_intervals(branches: BranchTable, batch: Record, waiting: int) -> None:
    """Choose the waiting queries within their Newton interval's bounds, and bound their times."""
    for at in range(unsigned(waiting)):
        query, entry = batch.query[at], branches.newton_index.entries[batch.entry[at]]
        newton = branches.newton_intervals[entry.target]
        target_rad = entry_travelled_rad(entry, batch.distance_rad[query])
        quarters_down = int(batch.source_x_km[query] * newton.quarters_per_km)
        quarter = unsigned(min(quarters_down, QUARTERS - 1))
        least_rad, greatest_rad = newton.least_rad[quarter], newton.greatest_rad[quarter]
        batch.is_chosen[at] = (least_rad <= target_rad) & (target_rad <= greatest_rad)
        batch.time_s[at] = newton.least_delay_s[quarter] + newton.ray_param * target_rad
        batch.interval[at] = newton.interval


@inlined
def _note_candidates(batch: Record, hits: int, candidates: Records, count: int) -> int:
    """Append the chosen queries to `candidates`, and return the new count, even past its end."""
    for hit in range(max(min(hits, len(candidates) - count), 0)):
        at, candidate = batch.chosen[hit], candidates[count + hit]
        candidate.row, candidate.interval = batch.row[batch.query[at]], batch.interval[at]
        candidate.least_time_s = batch.time_s[at]
    return count + hits
