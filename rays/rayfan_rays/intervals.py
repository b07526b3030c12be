"""Finding the cell that holds a value by an index table, in place of a search."""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, unsigned


class IntervalIndex(NamedTuple):
    edges: Floats
    ceilings: Floats  # the greatest value that each cell holds
    first_cell: Integers  # for each of a row of even bins, the first cell that reaches into it
    bins_per_unit: float


def index_intervals(
    edges: Floats, edge_belongs_to_earlier: bool = False, bins_per_cell: int = 64
) -> IntervalIndex:
    """Cells between ascending edges. The outermost two edges belong to the cells beside them."""
    bins = bins_per_cell * len(edges)
    bins_per_unit = bins / (edges[-1] - edges[0])
    inner = edges[1:-1] if edge_belongs_to_earlier else np.nextafter(edges[1:-1], -np.inf)
    starts = edges[0] + (np.arange(bins + 2) - 1e-6) / bins_per_unit
    first_cell = inner.searchsorted(starts).astype(np.uint32)
    return IntervalIndex(edges, np.append(inner, np.inf), first_cell, float(bins_per_unit))


@inlined
def find_interval(cells: IntervalIndex, value: float) -> int:
    """The value must lie within the edges."""
    index = unsigned(
        cells.first_cell[unsigned(int((value - cells.edges[0]) * cells.bins_per_unit))]
    )
    while value > cells.ceilings[index]:
        index += unsigned(1)
    return index


@inlined
def layer_of_end(layers: IntervalIndex, sign: int, depth_km: float) -> int:
    """The layer that `locate_end` finds, from cells whose edges belong to the lower one."""
    layer = find_interval(layers, depth_km)
    return layer - unsigned((sign > 0) & (layer > 0) & (depth_km == layers.edges[layer]))
