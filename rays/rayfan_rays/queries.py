"""Queries as the columns that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined, unsigned


class Queries(NamedTuple):
    """Read-only, contiguous columns. One of length 1 holds for every row."""

    source_km: Floats
    receiver_km: Floats
    distance_deg: Floats


def make_queries(source_km: ArrayLike, receiver_km: ArrayLike, distance_deg: ArrayLike) -> Queries:
    return Queries(*map(as_column, (source_km, receiver_km, distance_deg)))


def as_column(values: ArrayLike) -> Floats:
    """The one array type that kernels are compiled for."""
    column = np.require(values, np.float64, ["C", "A"]).reshape(-1)
    column.flags.writeable = False
    return column


@inlined
def value_at(column: Floats, row: int) -> float:
    return float(column[unsigned(min(row, len(column) - 1))])
