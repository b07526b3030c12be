"""The scratch memory in which a look-up works on a batch of queries.

Queries go through in batches, by short loops without branches: the processor then has many in
flight at once. As fields of one record, the columns are known not to overlap, so loops vectorise.
In the kernels, ``at`` is a position in a batch, and ``row`` a position among all the queries.
"""

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record
from rayfan_rays.compiled import inlined, unsigned
from rayfan_rays.queries import Queries

BATCH_ROWS = 96


def batch_columns(kind: str, names: str) -> list[tuple[str, str, tuple[int]]]:
    """Return the dtype fields of one column, a batch long, for each space-separated name."""
    return [(name, kind, (BATCH_ROWS,)) for name in names.split()]


BATCH = np.dtype(
    [
        # By query. An x is counted from the top of the depth interval, or of the receivers' band.
        *batch_columns("f8", "source_km receiver_km distance_deg"),
        *batch_columns("f8", "source_x_km receiver_x_km distance_rad overlap_scale"),
        *batch_columns("u4", "row bin first_entry stop_entry"),  # `bin` also serves for the cell
        *batch_columns("f4", "x y r is_lower_bound"),  # for polynomial cells
        # By waiting query, for the entry of its index bin that it tries in this round
        *batch_columns("u4", "query entry ray interval is_chosen"),
        *batch_columns("f8", "one_rad one_s one_ray_param other_rad other_s other_ray_param"),
        *batch_columns("f8", "target_rad overlap_rad time_s ray_param"),
        # The positions at which `is_chosen` is set
        *batch_columns("u4", "chosen"),
    ]
)


@inlined
def load_rows(queries: Queries, size: int, batch: Record) -> None:
    """Copy into a batch the queries whose rows `batch.row` lists."""
    _gather(queries.source_km, batch.row, size, batch.source_km)
    _gather(queries.receiver_km, batch.row, size, batch.receiver_km)
    _gather(queries.distance_deg, batch.row, size, batch.distance_deg)


@inlined
def load_run(queries: Queries, first: int, size: int, batch: Record) -> None:
    """Copy into a batch `size` consecutive queries, from row `first` on."""
    copy_run(queries.source_km, first, size, batch.source_km)
    copy_run(queries.receiver_km, first, size, batch.receiver_km)
    copy_run(queries.distance_deg, first, size, batch.distance_deg)


@inlined
def copy_run(column: Floats, first: int, size: int, to: Floats) -> None:
    """Copy `size` consecutive values of a column. One of length 1 holds for every row."""
    if len(column) == 1:
        to[:size] = column[0]
    else:
        for at in range(unsigned(size)):
            to[at] = column[unsigned(first) + at]


@inlined
def _gather(column: Floats, rows: Integers, size: int, to: Floats) -> None:
    """Copy a column's values at the first `size` of `rows`. One of length 1 holds for every row."""
    if len(column) == 1:
        to[:size] = column[0]
    else:
        for at in range(unsigned(size)):
            to[at] = column[rows[at]]
