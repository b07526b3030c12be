"""Find the interval that holds a value by table look-up, in place of a binary search."""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, unsigned


class IntervalIndex(NamedTuple):
    """Adjoining intervals, with a table of the first one that meets each of many equal bins."""

    edges: Floats  # ascending; interval n lies between edges n and n + 1
    greatest: Floats  # the greatest value that each interval holds
    first_in_bin: Integers  # for each bin, the first interval that reaches into it
    bins_per_unit: float


def index_intervals(
    edges: Floats, edge_belongs_to_earlier: bool = False, bins_per_interval: int = 64
) -> IntervalIndex:
    """Build the look-up table for the intervals between ascending edges.

    A value on an inner edge belongs to the later interval, unless `edge_belongs_to_earlier`. The
    outermost two edges belong to the intervals beside them.
    """
    bins = bins_per_interval * len(edges)
    bins_per_unit = bins / (edges[-1] - edges[0])
    inner = edges[1:-1] if edge_belongs_to_earlier else np.nextafter(edges[1:-1], -np.inf)
    starts = edges[0] + (np.arange(bins + 2) - 1e-6) / bins_per_unit
    first_in_bin = inner.searchsorted(starts).astype(np.uint32)
    return IntervalIndex(edges, np.append(inner, np.inf), first_in_bin, float(bins_per_unit))


@inlined
def find_interval(intervals: IntervalIndex, value: float) -> int:
    """Return the number of the interval that holds a value, which must lie within the edges."""
    bin_number = unsigned(int((value - intervals.edges[0]) * intervals.bins_per_unit))
    index = unsigned(intervals.first_in_bin[bin_number])
    while value > intervals.greatest[index]:
        index += unsigned(1)
    return index


@inlined
def layer_of_end(layers: IntervalIndex, sign: int, depth_km: float) -> int:
    """Return the layer of a source or receiver, as `packed_codes.locate_end` does by search.

    `layers` indexes the layers' depths, with each edge in the layer below it. An end on an edge
    belongs to the layer above if the ray lies above it, which is when `sign` is +1.
    """
    layer = find_interval(layers, depth_km)
    return layer - unsigned((sign > 0) & (layer > 0) & (depth_km == layers.edges[layer]))
