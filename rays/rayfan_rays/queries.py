"""Source depths, receiver depths and distances as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined, unsigned


class Queries(NamedTuple):
    """Read-only, contiguous columns, with a row for each query.

    A column of length 1 holds for every row.
    """

    source_km: Floats
    receiver_km: Floats
    distance_deg: Floats


def make_queries(source_km: ArrayLike, receiver_km: ArrayLike, distance_deg: ArrayLike) -> Queries:
    """Convert depths and distances of any shape to `Queries`, without broadcasting them."""
    return Queries(*map(as_column, (source_km, receiver_km, distance_deg)))


def as_column(values: ArrayLike) -> Floats:
    """Flatten to read-only, contiguous float64, so that kernels are compiled for one array type.

    The result is a view of `values` where possible.
    """
    column = np.require(values, np.float64, ["C", "A"]).reshape(-1)
    column.flags.writeable = False
    return column


@inlined
def value_at(column: Floats, row: int) -> float:
    """Return a column's value in a row. A column of length 1 has its one value in every row."""
    return float(column[unsigned(min(row, len(column) - 1))])
