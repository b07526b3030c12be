"""Finding the cell that holds a depth by an index table, in place of a search."""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined

BINS_PER_CELL = 48


class Cells(NamedTuple):
    """Cells between ascending edges; the last edge is followed by infinity."""

    edges: Floats
    first_cell: Integers  # for each of a row of even bins, the first cell that can hold it
    bins_per_unit: float


def index_cells(edges: Floats) -> Cells:
    bins = BINS_PER_CELL * len(edges)
    bins_per_unit = bins / (edges[-1] - edges[0])
    starts = edges[0] + (np.arange(bins + 2) - 1e-6) / bins_per_unit
    first_cell = np.clip(np.searchsorted(edges, starts) - 1, 0, len(edges) - 2)
    closed = np.append(edges[:-1], np.inf)  # so the last cell holds its far edge too
    return Cells(closed, first_cell.astype(np.uint32), float(bins_per_unit))


@inlined
def cell_of(cells: Cells, value: float, edge_belongs_to_earlier: bool) -> int:
    """The value must lie within the edges."""
    index = np.int64(cells.first_cell[np.uint64((value - cells.edges[0]) * cells.bins_per_unit)])
    while True:
        edge = cells.edges[np.uint64(index + 1)]
        if value < edge or (value == edge and edge_belongs_to_earlier):
            return int(index)
        index += 1
