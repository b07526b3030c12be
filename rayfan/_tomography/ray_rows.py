"""Rows of length or time in each cell."""

from collections.abc import Iterator

import numpy as np

from rayfan._paths.circles import circles_of
from rayfan._paths.tracks import tracks_of
from rayfan._queries.block import Block
from rayfan._tomography.cutting import Cut, cut_tracks
from rayfan._tomography.rows import Rows
from rayfan._tomography.walls import Walls, cell_count
from rayfan_rays.arrays import Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned

ENTRY = np.dtype([("column", "i4"), ("shelf", "i4"), ("value", "f8")])


def ray_rows(
    block: Block, walls: Walls, by_time: bool, separate_waves: bool
) -> Iterator[tuple[Integers, Rows]]:
    """Some rays of the block at a time, with their rows."""
    slabs = len(walls.depths_km) - 3
    shelf_starts = np.empty(2 * slabs + 1, np.int64)
    for cut in cut_tracks(tracks_of(block), circles_of(block).records, walls):
        rays = cut.laid.tracks["ray"].copy()
        room = cut.starts[len(rays)]
        rows = Rows(np.empty(len(rays), np.int64), np.empty(room, np.int32), np.empty(room))
        entries = np.empty(room + 1, ENTRY)
        _fill_rows(cut, walls, by_time, separate_waves, entries, shelf_starts, rows)
        filled = rows.counts.sum()
        yield rays, Rows(rows.counts, rows.columns[:filled], rows.values[:filled])


@kernel
def _fill_rows(
    cut: Cut,
    walls: Walls,
    by_time: bool,
    separate_waves: bool,
    entries: Records,
    shelf_starts: Integers,
    rows: Rows,
) -> None:
    """Columns rise within a row, and none comes twice."""
    cells, first = cell_count(walls), 0
    shelves_per_cell = (len(walls.depths_km) - 3) / cells
    for number in range(len(cut.laid.tracks)):
        count, previous, total = 0, -1, 0.0
        for piece in cut.pieces[cut.starts[number] : cut.starts[number + 1]]:
            column = piece.cell + cells * separate_waves * cut.laid.waypoints[piece.arc].wave
            is_new = column != previous
            total = total * (not is_new) + (piece.time_s if by_time else piece.length_km)
            count, previous = count + is_new, column
            entry = entries[unsigned(count - 1)]
            entry.column, entry.shelf = column, int((column + 0.5) * shelves_per_cell)
            entry.value = total
        _shelve(entries[:count], shelf_starts, rows, first)
        _sort(rows, first, first + count)
        rows.counts[number] = _merge(rows, first, first + count)
        first += rows.counts[number]


@inlined
def _shelve(entries: Records, starts: Integers, rows: Rows, first: int) -> None:
    """Order the entries by wave and depth, which leaves each near its place."""
    for shelf in range(len(starts)):
        starts[shelf] = 0
    for entry in entries:
        starts[unsigned(entry.shelf + 1)] += 1
    for shelf in range(len(starts)):
        first += starts[shelf]
        starts[shelf] = first
    for entry in entries:
        at = unsigned(starts[unsigned(entry.shelf)])
        starts[unsigned(entry.shelf)] += 1
        rows.columns[at], rows.values[at] = entry.column, entry.value


@inlined
def _sort(rows: Rows, first: int, stop: int) -> None:
    """By insertion; Shell's wide strides keep it quick where a fine grid makes long rows."""
    stride = 1
    while 128 * stride < stop - first:
        stride = 3 * stride + 1
    while stride:
        for index in range(first + stride, stop):
            at = index
            column, value = rows.columns[unsigned(at)], rows.values[unsigned(at)]
            while at >= first + stride and rows.columns[unsigned(at - stride)] > column:
                to, source = unsigned(at), unsigned(at - stride)
                rows.columns[to], rows.values[to] = rows.columns[source], rows.values[source]
                at -= stride
            rows.columns[unsigned(at)], rows.values[unsigned(at)] = column, value
        stride //= 3


@inlined
def _merge(rows: Rows, first: int, stop: int) -> int:
    """Add up the visits to each cell, and return how many cells there are."""
    last, previous, total = first - 1, -1, 0.0
    for index in range(unsigned(first), unsigned(stop)):
        column = rows.columns[index]
        total = total * (column == previous) + rows.values[index]
        last, previous = last + (column != previous), column
        rows.columns[unsigned(last)], rows.values[unsigned(last)] = column, total
    return last + 1 - first
