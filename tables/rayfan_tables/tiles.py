"""The quickest look-up, for the direct waves: a sheet's first arrival as one cubic in each tile.

A tile is a range of depth by a quarter of a degree. It has a polynomial only where the first
arrival is smooth all over it. The rest, near crossovers and the ends of branches, is the sheet's.
There the tile has a time that no ray beats, which spares the sheet if another route is sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.intervals import IntervalIndex, find_interval, index_intervals
from rayfan_rays.packed_codes import admits, depth_limits
from rayfan_rays.queries import Queries, value_at
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.batches import BATCH_ROWS, load_run
from rayfan_tables.boxes import SPARE_BINS
from rayfan_tables.prefetch import CACHE_LINE_BYTES, prefetch_aligned
from rayfan_tables.sheet import Sheet

TILES_PER_DEGREE = 4
ROW_TILES = 180 * TILES_PER_DEGREE + SPARE_BINS
PAST_THE_END_DEG = (ROW_TILES - 1) / TILES_PER_DEGREE
SAME_RAY_PARAM = 1.0  # s/rad

# Powers of x, the kilometres below the tile's top; of y, the share of the way across it; and of r,
# the kilometres from the top of the receiver's band.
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

NO_RAY = math.inf  # as a tile's `time_s`
TILE = np.dtype(
    {
        "names": ["time_s", "terms", "is_bound"],  # 1 if it is only a time that no ray beats
        "formats": ["f8", ("f4", len(TERMS)), "f4"],
        "itemsize": CACHE_LINE_BYTES,
    }
)
RECEIVER_TILE = np.dtype([("terms", "f4", (len(RECEIVER_TERMS),))])


class Tiles(NamedTuple):
    """What the builder makes, and the store keeps."""

    row_edges_km: Floats
    tiles: Records
    receiver_tiles: Records
    tolerance_s: float


class Tiling(NamedTuple):
    """Tiles, ready for look-up."""

    header: Records  # the sheet's
    rows: IntervalIndex
    tiles: Records  # by row, then distance
    receiver_tiles: Records  # likewise; none for receivers at the surface
    receiver_origin_km: float
    tolerance_s: float  # no tile is further than this from the sheet


class Spot(NamedTuple):
    tile: int
    x: np.float32
    y: np.float32
    r: np.float32


def index_tiles(tiles: Tiles, sheet: Sheet) -> Tiling:
    rows = index_intervals(
        tiles.row_edges_km, edge_belongs_to_earlier=sheet.header[0]["source_sign"] > 0
    )
    origin_km = sheet.receiver_origin_km
    return Tiling(
        sheet.header, rows, tiles.tiles, tiles.receiver_tiles, origin_km, tiles.tolerance_s
    )


def blank_tiles(rows: int) -> Records:
    """With no rays, and each on a cache line of its own."""
    memory = np.zeros((rows * ROW_TILES + 1) * TILE.itemsize, np.uint8)
    start = -memory.ctypes.data % TILE.itemsize
    tiles = memory[start:][: rows * ROW_TILES * TILE.itemsize].view(TILE)
    tiles["time_s"] = NO_RAY
    return tiles


@inlined
def _locate(tiling: Tiling, source_km: float, receiver_km: float, distance_deg: float) -> Spot:
    row, along = find_interval(tiling.rows, source_km), distance_deg * TILES_PER_DEGREE
    column = int(along)
    return Spot(
        row * unsigned(ROW_TILES) + unsigned(column),
        np.float32(source_km - tiling.rows.edges[row]),
        np.float32(along - column),
        np.float32(receiver_km - tiling.receiver_origin_km),
    )


@inlined
def _time_and_ray_param(tiling: Tiling, tile: Record, spot: Spot) -> tuple[float, float]:
    c, (_, x, y, r) = tile.terms, spot
    constant = x * (c[0] + x * (c[1] + x * c[2]))
    linear = c[3] + x * (c[4] + x * (c[5] + x * c[6]))
    square, cube = c[7] + x * (c[8] + x * c[9]), c[10] + x * c[11]
    if len(tiling.receiver_tiles):
        c = tiling.receiver_tiles[spot.tile].terms
        constant += r * (c[0] + x * c[1] + r * (c[5] + r * c[7]))
        linear += r * (c[2] + x * c[3] + r * c[6])
        square += r * c[4]
    # Horner's rule gives the slope, Comer's (13), on the way.
    inner = square + y * cube
    outer = linear + y * inner
    slope = outer + y * (inner + y * cube)
    return tile.time_s + (constant + y * outer), math.degrees(TILES_PER_DEGREE) * slope


@kernel
def look_up_tiles(
    tiling: Tiling,
    queries: Queries,
    rows: int,
    label: int,
    earliest: ArrivalArrays,
    left: Integers,
    scratch: Records,
) -> int:
    """Answer the rows whose tiles can. List the others in `left`, and return how many.

    `scratch` is one `BATCH` record.
    """
    batch, count = scratch[0], 0
    for first in range(0, rows, BATCH_ROWS):
        size = min(BATCH_ROWS, rows - first)
        _load(tiling, queries, first, size, batch)
        for at in range(unsigned(size)):
            row = find_interval(tiling.rows, batch.source_km[at])
            batch.x[at] = batch.source_km[at] - tiling.rows.edges[row]
            batch.box[at] += row * unsigned(ROW_TILES)
            prefetch_aligned(tiling.tiles, batch.box[at])
        if len(earliest.label):
            for at in range(unsigned(size)):
                batch.time_s[at], batch.ray_param[at] = _evaluate(tiling, batch, at)
        else:  # the compiler then leaves out the slope
            for at in range(unsigned(size)):
                batch.time_s[at], _ = _evaluate(tiling, batch, at)
        count = _deliver(batch, first, size, label, earliest, left, count)
    return count


@inlined
def _evaluate(tiling: Tiling, batch: Record, at: int) -> tuple[float, float]:
    tile = tiling.tiles[batch.box[at]]
    batch.is_bound[at] = tile.is_bound
    spot = Spot(batch.box[at], batch.x[at], batch.y[at], batch.r[at])
    return _time_and_ray_param(tiling, tile, spot)


@inlined
def _load(tiling: Tiling, queries: Queries, first: int, size: int, batch: Record) -> None:
    """A query that the route does not admit is sent to the last tile of a row, which has no ray."""
    load_run(queries, first, size, batch)
    zone, top_km = depth_limits(tiling.header[0]), tiling.rows.edges[0]
    for at in range(unsigned(size)):
        source_km, receiver_km = batch.source_km[at], batch.receiver_km[at]
        distance_deg, is_admitted = batch.distance_deg[at], admits(zone, source_km, receiver_km)
        along = (distance_deg if is_admitted else PAST_THE_END_DEG) * TILES_PER_DEGREE
        column = np.int32(along)
        batch.source_km[at] = source_km if is_admitted else top_km
        batch.box[at], batch.y[at] = column, along - column
        batch.r[at] = receiver_km - tiling.receiver_origin_km


@inlined
def _deliver(
    batch: Record,
    first: int,
    size: int,
    label: int,
    earliest: ArrivalArrays,
    left: Integers,
    count: int,
) -> int:
    """`keep_if_earlier`, a column at a time."""
    start, undecided = unsigned(first), 0
    for at in range(unsigned(size)):
        time_s, so_far_s = batch.time_s[at], earliest.time_s[start + at]
        may_be_earlier = (time_s < NO_RAY) & (not so_far_s <= time_s)
        batch.is_chosen[at] = is_earlier = may_be_earlier & (batch.is_bound[at] == 0)
        batch.is_bound[at] = is_undecided = may_be_earlier & (batch.is_bound[at] != 0)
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
        left[unsigned(count)] = start + at
        count += batch.is_bound[at] != 0
    return count


@kernel
def agree_with_tiles(tiling: Tiling, queries: Queries, found: Records) -> None:
    """Give a first arrival the same numbers among all the rays as it has when asked for alone."""
    for ray in found:
        row = signed(ray.row)
        distance_deg = value_at(queries.distance_deg, row)
        spot = _locate(
            tiling,
            value_at(queries.source_km, row),
            value_at(queries.receiver_km, row),
            distance_deg,
        )
        tile = tiling.tiles[spot.tile]
        time_s, ray_param = _time_and_ray_param(tiling, tile, spot)
        is_close = abs(time_s - ray.time_s) <= 2 * tiling.tolerance_s
        if is_close and abs(ray_param - ray.ray_param) < SAME_RAY_PARAM and not tile.is_bound:
            ray.time_s, ray.ray_param = time_s, ray_param
