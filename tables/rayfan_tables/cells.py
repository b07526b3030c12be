"""The quickest look-up, for the direct waves: the first arrival as one polynomial in each cell.

A cell is a row of source depths by a quarter of a degree. It has a polynomial only where the first
arrival is smooth all over it. Near crossovers and the ends of branches, the Hermite segments
answer instead. There the cell holds a lower bound on the time, which spares the segments if
another ray code has already come sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.intervals import IntervalIndex, find_interval
from rayfan_rays.packed_codes import admits, depth_limits
from rayfan_rays.queries import Queries, value_at
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.batches import BATCH_ROWS, load_run
from rayfan_tables.bins import SPARE_BINS
from rayfan_tables.prefetch import CACHE_LINE_BYTES, prefetch_aligned

CELLS_PER_DEGREE = 4
CELLS_PER_ROW = 180 * CELLS_PER_DEGREE + SPARE_BINS  # 722, which is part of the store's format
PAST_THE_END_DEG = (CELLS_PER_ROW - 1) / CELLS_PER_DEGREE
SAME_RAY_PARAM = 1.0  # s/rad

# The powers of x, y and r in each term of a polynomial; see `CellPosition`. The order of `TERMS`
# is part of the store's format.
TERMS = (
    (1, 0, 0), (2, 0, 0), (3, 0, 0),
    (0, 1, 0), (1, 1, 0), (2, 1, 0), (3, 1, 0),
    (0, 2, 0), (1, 2, 0), (2, 2, 0),
    (0, 3, 0), (1, 3, 0),
)  # fmt: skip
RECEIVER_TERMS = (
    (0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, 1), (0, 2, 1),
    (0, 0, 2), (0, 1, 2),
    (0, 0, 3),
)  # fmt: skip

NO_RAY = math.inf  # as a cell's `time_s`
POLYNOMIAL_CELL = np.dtype(
    {
        # The constant term, the coefficients of `TERMS`, and 1 if they give only a lower bound
        "names": ["time_s", "terms", "is_lower_bound"],
        "formats": ["f8", ("f4", len(TERMS)), "f4"],
        "itemsize": CACHE_LINE_BYTES,
    }
)
RECEIVER_CELL = np.dtype([("terms", "f4", (len(RECEIVER_TERMS),))])


class PolynomialCells(NamedTuple):
    """A table's first arrival, as a polynomial in source depth and distance in each cell."""

    header: Records  # the packed ray code's, narrowed to the table's depths
    rows: IntervalIndex  # of source depth
    polynomials: Records  # `POLYNOMIAL_CELL`, by row and then by distance
    receiver_terms: Records  # `RECEIVER_CELL`, likewise; empty for receivers at the surface
    band_top_km: float  # of the receivers
    tolerance_s: float  # no polynomial is further than this from the time that it was fitted to


class CellPosition(NamedTuple):
    """The cell that holds a query, and the variables of its polynomial."""

    cell: int
    x: np.float32  # the source's kilometres below the top of the cell
    y: np.float32  # the fraction of the way across the cell in distance
    r: np.float32  # the receiver's kilometres below the top of its band


def blank_cells(rows: int) -> Records:
    """Return so many rows of cells without rays, each cell on a cache line of its own."""
    size = rows * CELLS_PER_ROW * CACHE_LINE_BYTES
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    cells = memory[-memory.ctypes.data % CACHE_LINE_BYTES :][:size].view(POLYNOMIAL_CELL)
    cells["time_s"] = NO_RAY
    return cells


@kernel
def look_up_cells(
    cells: PolynomialCells,
    queries: Queries,
    rows: int,
    label: int,
    earliest: ArrivalArrays,
    unanswered: Integers,
    scratch: Records,
) -> int:
    """Update `earliest` from the cells, list the rows left in `unanswered`, and return how many.

    `rows` is the number of queries, and `scratch` is one `BATCH` record.
    """
    batch, count = scratch[0], 0
    for first in range(0, rows, BATCH_ROWS):
        size = min(BATCH_ROWS, rows - first)
        _load(cells, queries, first, size, batch)
        for at in range(unsigned(size)):
            cell_row = find_interval(cells.rows, batch.source_km[at])
            batch.x[at] = batch.source_km[at] - cells.rows.edges[cell_row]
            batch.bin[at] += cell_row * unsigned(CELLS_PER_ROW)
            prefetch_aligned(cells.polynomials, batch.bin[at])
        if len(earliest.label):
            for at in range(unsigned(size)):
                batch.time_s[at], batch.ray_param[at] = _evaluate_query(cells, batch, at)
        else:  # the compiler then leaves out the slope
            for at in range(unsigned(size)):
                batch.time_s[at], _ = _evaluate_query(cells, batch, at)
        count = _deliver(batch, first, size, label, earliest, unanswered, count)
    return count


@inlined
def _load(cells: PolynomialCells, queries: Queries, first: int, size: int, batch: Record) -> None:
    """Copy queries into the batch, and find each one's column of cells.

    A query whose depths the table does not admit is sent to the last column, which has no ray.
    """
    load_run(queries, first, size, batch)
    limits, top_km = depth_limits(cells.header[0]), cells.rows.edges[0]
    for at in range(unsigned(size)):
        source_km, receiver_km = batch.source_km[at], batch.receiver_km[at]
        distance_deg, is_admitted = batch.distance_deg[at], admits(limits, source_km, receiver_km)
        along = (distance_deg if is_admitted else PAST_THE_END_DEG) * CELLS_PER_DEGREE
        column = np.int32(along)
        batch.source_km[at] = source_km if is_admitted else top_km
        batch.bin[at], batch.y[at] = column, along - column
        batch.r[at] = receiver_km - cells.band_top_km


@inlined
def _evaluate_query(cells: PolynomialCells, batch: Record, at: int) -> tuple[float, float]:
    """Return the time and ray parameter of a query in a batch, noting if it is only a bound."""
    polynomial = cells.polynomials[batch.bin[at]]
    batch.is_lower_bound[at] = polynomial.is_lower_bound
    place = CellPosition(batch.bin[at], batch.x[at], batch.y[at], batch.r[at])
    return _evaluate(cells, polynomial, place)


@inlined
def _evaluate(cells: PolynomialCells, cell: Record, place: CellPosition) -> tuple[float, float]:
    """Return a cell's time T in s, and its ray parameter ∂T/∂Δ in s/rad: Comer (1984), eq. 13."""
    c, (_, x, y, r) = cell.terms, place
    # The coefficients of a cubic in y
    constant = x * (c[0] + x * (c[1] + x * c[2]))
    linear = c[3] + x * (c[4] + x * (c[5] + x * c[6]))
    square, cube = c[7] + x * (c[8] + x * c[9]), c[10] + x * c[11]
    if len(cells.receiver_terms):
        c = cells.receiver_terms[place.cell].terms
        constant += r * (c[0] + x * c[1] + r * (c[5] + r * c[7]))
        linear += r * (c[2] + x * c[3] + r * c[6])
        square += r * c[4]
    # Horner's rule gives the slope on the way.
    inner = square + y * cube
    outer = linear + y * inner
    slope = outer + y * (inner + y * cube)
    return cell.time_s + (constant + y * outer), math.degrees(CELLS_PER_DEGREE) * slope


@inlined
def _deliver(
    batch: Record,
    first: int,
    size: int,
    label: int,
    earliest: ArrivalArrays,
    unanswered: Integers,
    count: int,
) -> int:
    """Do what `keep_if_earlier` does, a column at a time, and return the new count of `unanswered`.

    A row is unanswered if its cell has only a lower bound, which is earlier than the time so far.
    """
    start, undecided = unsigned(first), 0
    for at in range(unsigned(size)):
        time_s, so_far_s = batch.time_s[at], earliest.time_s[start + at]
        may_be_earlier = (time_s < NO_RAY) & (not so_far_s <= time_s)
        batch.is_chosen[at] = is_earlier = may_be_earlier & (batch.is_lower_bound[at] == 0)
        batch.is_lower_bound[at] = is_undecided = may_be_earlier & (batch.is_lower_bound[at] != 0)
        earliest.time_s[start + at] = time_s if is_earlier else so_far_s
        undecided += is_undecided
    for at in range(unsigned(size if len(earliest.label) else 0)):
        row, is_earlier = start + at, batch.is_chosen[at] != 0
        earliest.ray_param[row] = batch.ray_param[at] if is_earlier else earliest.ray_param[row]
        earliest.label[row] = label if is_earlier else earliest.label[row]
    for at in range(unsigned(size if len(earliest.travelled_rad) else 0)):
        row, is_earlier = start + at, batch.is_chosen[at] != 0
        distance_rad = math.radians(batch.distance_deg[at])
        earliest.travelled_rad[row] = distance_rad if is_earlier else earliest.travelled_rad[row]
    for at in range(unsigned(size if undecided else 0)):
        unanswered[unsigned(count)] = start + at
        count += batch.is_lower_bound[at] != 0
    return count


@kernel
def agree_with_cells(cells: PolynomialCells, queries: Queries, found: Records) -> None:
    """Give each `ARRIVAL` that its cell describes the cell's time and ray parameter.

    A first arrival then has the same numbers among all the rays as when it is asked for alone.
    """
    for ray in found:
        place = _locate(cells, queries, signed(ray.row))
        cell = cells.polynomials[place.cell]
        time_s, ray_param = _evaluate(cells, cell, place)
        is_close = abs(time_s - ray.time_s) <= 2 * cells.tolerance_s
        if is_close and abs(ray_param - ray.ray_param) < SAME_RAY_PARAM and not cell.is_lower_bound:
            ray.time_s, ray.ray_param = time_s, ray_param


@inlined
def _locate(cells: PolynomialCells, queries: Queries, row: int) -> CellPosition:
    """Find the cell that holds one query, whose depths the table must admit."""
    source_km, receiver_km = value_at(queries.source_km, row), value_at(queries.receiver_km, row)
    along = value_at(queries.distance_deg, row) * CELLS_PER_DEGREE
    cell_row, column = find_interval(cells.rows, source_km), int(along)
    return CellPosition(
        cell_row * unsigned(CELLS_PER_ROW) + unsigned(column),
        np.float32(source_km - cells.rows.edges[cell_row]),
        np.float32(along - column),
        np.float32(receiver_km - cells.band_top_km),
    )
