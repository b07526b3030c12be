"""Rows of length or time in each cell."""

from collections.abc import Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._grids.cutting import Cut, cut_tracks
from rayfan._grids.walls import Walls, cell_count
from rayfan._paths.circles import circles_of
from rayfan._paths.tracks import tracks_of
from rayfan._tomography.rows import Rows
from rayfan_rays.arrays import Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned


def ray_rows(
    chunk: RayChunk, walls: Walls, by_time: bool, separate_waves: bool
) -> Iterator[tuple[Integers, Rows]]:
    """Some rays of the block at a time, with their rows."""
    slabs = len(walls.depths_km) - 3
    shelf_starts = np.empty(slabs * (1 + separate_waves) + 1, np.int64)
    for cut in cut_tracks(tracks_of(chunk), circles_of(chunk).records, walls):
        rays = cut.laid.tracks["ray"].copy()
        room = cut.starts[len(rays)]
        rows = Rows(np.empty(len(rays), np.int64), np.empty(room, np.int32), np.empty(room))
        _fill_rows(cut, walls, by_time, separate_waves, shelf_starts, rows)
        filled = rows.counts.sum()
        yield rays, Rows(rows.counts, rows.columns[:filled], rows.values[:filled])


@kernel
def _fill_rows(
    cut: Cut,
    walls: Walls,
    by_time: bool,
    separate_waves: bool,
    shelf_starts: Integers,
    rows: Rows,
) -> None:
    """Columns rise within a row, and none comes twice."""
    first = 0
    for number in range(len(cut.laid.tracks)):
        visits = cut.visits[cut.starts[number] : cut.starts[number + 1]]
        _shelve(visits, walls, by_time, separate_waves, shelf_starts, rows, first)
        _sort(rows, first, first + len(visits))
        rows.counts[number] = _merge(rows, first, first + len(visits))
        first += rows.counts[number]


@inlined
def _shelve(
    visits: Records,
    walls: Walls,
    by_time: bool,
    separate_waves: bool,
    starts: Integers,
    rows: Rows,
    first: int,
) -> None:
    """Enter the visits in order of wave and depth, which leaves each near its place."""
    slabs, cells = len(walls.depths_km) - 3, cell_count(walls)
    for table_cache in range(len(starts)):
        starts[table_cache] = 0
    for visit in visits:
        starts[unsigned(visit.slab + slabs * separate_waves * visit.wave)] += 1
    for table_cache in range(len(starts)):
        starts[table_cache], first = first, first + starts[table_cache]
    for visit in visits:
        table_cache = unsigned(visit.slab + slabs * separate_waves * visit.wave)
        at = unsigned(starts[table_cache])
        starts[table_cache] += 1
        rows.columns[at] = visit.cell + cells * separate_waves * visit.wave
        rows.values[at] = visit.time_s if by_time else visit.length_km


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
