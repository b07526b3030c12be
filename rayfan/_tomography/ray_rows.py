"""Matrix rows of ray theory: each ray's length or time in each cell.

The lengths, times the cells' changes in slowness, give the delay of Comer (1984), eq. 1.
"""

from collections.abc import Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._grids.cutting import CutPaths, cut_paths
from rayfan._grids.faces import CellFaces
from rayfan._paths.circles import circles_of
from rayfan._paths.waypoint_batches import batches_of
from rayfan._tomography.rows import SparseRows
from rayfan_rays.arrays import Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned


def ray_rows(
    chunk: RayChunk, faces: CellFaces, by_time: bool, s_column: int
) -> Iterator[tuple[Integers, SparseRows]]:
    """Yield the numbers of some rays of a chunk at a time, with their rows of lengths or times.

    `s_column` is the first column of the S legs, or 0 if they share the columns of P.
    """
    shells = len(faces.depths_km) - 3
    starts = np.empty(shells * (2 if s_column else 1) + 1, np.int64)
    for cut in cut_paths(batches_of(chunk, chunk.groups), circles_of(chunk).records, faces):
        rays = cut.batch.paths["ray"].copy()
        size = cut.starts[len(rays)]
        rows = SparseRows(np.empty(len(rays), np.int64), np.empty(size, np.int32), np.empty(size))
        _fill_rows(cut, by_time, s_column, shells if s_column else 0, starts, rows)
        filled = rows.counts.sum()
        yield rays, SparseRows(rows.counts, rows.columns[:filled], rows.values[:filled])


@kernel
def _fill_rows(
    cut: CutPaths, by_time: bool, s_column: int, s_bucket: int, starts: Integers, rows: SparseRows
) -> None:
    """Write a row for each path of `cut`, in which the columns rise and none comes twice.

    A counting sort by wave and shell first brings each segment near its place, so that `_sort` has
    little to do. Its buckets are the shells, those of S legs shifted by `s_bucket`. `starts` is
    scratch with an element for each bucket.
    """
    first = 0
    for number in range(len(cut.batch.paths)):
        segments = cut.segments[cut.starts[number] : cut.starts[number + 1]]
        _find_bucket_starts(segments, s_bucket, first, starts)
        for segment in segments:
            bucket = unsigned(segment.shell + s_bucket * segment.wave)
            at = unsigned(starts[bucket])
            starts[bucket] += 1
            rows.columns[at] = segment.cell + s_column * segment.wave
            rows.values[at] = segment.time_s if by_time else segment.length_km
        _sort(rows, first, first + len(segments))
        rows.counts[number] = _merge(rows, first, first + len(segments))
        first += rows.counts[number]


@inlined
def _find_bucket_starts(segments: Records, s_bucket: int, first: int, starts: Integers) -> None:
    """Write into `starts` the index at which each bucket's entries begin, from `first` on."""
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for segment in segments:
        starts[unsigned(segment.shell + s_bucket * segment.wave)] += 1
    for bucket in range(len(starts)):
        starts[bucket], first = first, first + starts[bucket]


@inlined
def _sort(rows: SparseRows, first: int, stop: int) -> None:
    """Sort entries `first` to `stop` by column, in place.

    This is an insertion sort, with Shell's wide strides first where a fine grid makes a row long.
    """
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
def _merge(rows: SparseRows, first: int, stop: int) -> int:
    """Add up sorted entries that have the same column, in place, and return how many are left."""
    last, previous, total = first - 1, -1, 0.0
    for index in range(unsigned(first), unsigned(stop)):
        column = rows.columns[index]
        total = total * (column == previous) + rows.values[index]
        last, previous = last + (column != previous), column
        rows.columns[unsigned(last)], rows.values[unsigned(last)] = column, total
    return last + 1 - first
