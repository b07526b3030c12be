"""The scratch memory of a look-up.

Queries go through in batches, by short loops without branches: the processor then has many in
flight at once. As fields of one record, the columns are known not to overlap, so loops vectorise.
"""

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import inlined, unsigned
from rayfan_rays.queries import Queries

BATCH_ROWS = 96


def batch_columns(kind: str, names: str) -> list[tuple[str, str, tuple[int]]]:
    return [(name, kind, (BATCH_ROWS,)) for name in names.split()]


BATCH = np.dtype(
    [
        # By query. An x is counted from the top of the slab, or of the receivers' band.
        *batch_columns("f8", "source_km receiver_km distance_deg"),
        *batch_columns("f8", "source_x_km receiver_x_km distance_rad slack_share"),
        *batch_columns("u4", "row box box_start box_stop"),
        *batch_columns("f4", "x y r is_bound"),  # for tiles
        # By waiting query, for the entry that it tries in this round
        *batch_columns("u4", "query entry line interval is_chosen"),
        *batch_columns("f8", "one_rad one_s one_ray_param other_rad other_s other_ray_param"),
        *batch_columns("f8", "target_rad slack_rad time_s ray_param"),
        # The positions of those that are chosen
        *batch_columns("u4", "chosen"),
    ]
)


@inlined
def load_rows(queries: Queries, size: int, batch: Record) -> None:
    """The queries that `batch.row` lists."""
    _pick(queries.source_km, batch.row, size, batch.source_km)
    _pick(queries.receiver_km, batch.row, size, batch.receiver_km)
    _pick(queries.distance_deg, batch.row, size, batch.distance_deg)


@inlined
def load_run(queries: Queries, first: int, size: int, batch: Record) -> None:
    copy_run(queries.source_km, first, size, batch.source_km)
    copy_run(queries.receiver_km, first, size, batch.receiver_km)
    copy_run(queries.distance_deg, first, size, batch.distance_deg)


@inlined
def copy_run(column: Floats, first: int, size: int, to: Floats) -> None:
    if len(column) == 1:
        to[:size] = column[0]
    else:
        for at in range(unsigned(size)):
            to[at] = column[unsigned(first) + at]


@inlined
def _pick(column: Floats, rows: Integers, size: int, to: Floats) -> None:
    if len(column) == 1:
        to[:size] = column[0]
    else:
        for at in range(unsigned(size)):
            to[at] = column[rows[at]]
