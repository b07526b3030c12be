"""An index from source depth and distance to the rays that may arrive there.

An *index bin* is one depth interval by one step of epicentral distance. It lists the Hermite
segments, or the Newton intervals, whose bounds reach into it, so that a look-up need not search.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.roots import LAP_RAD, half_laps

# Bounds on some neighbouring rays from one depth interval. Each travels a distance Δ between
# least_rad and greatest_rad, and none takes less time than least_delay_s + ray_param Δ.
RAY_BOUNDS = np.dtype(
    [
        ("depth_interval", "i4"),
        ("target", "i4"),  # the number that the index gives for these rays
        ("least_rad", "f8"),
        ("greatest_rad", "f8"),
        ("ray_param", "f8"),
        ("least_delay_s", "f8"),
    ]
)
# To arrive at the epicentral distance Δ, an entry's rays travel 2π laps + way_round Δ.
ENTRY = np.dtype([("target", "u4"), ("laps", "i2"), ("way_round", "i2")])
SPARE_BINS = 2  # in each depth interval: one for 180° itself, and one that stays empty


class BinIndex(NamedTuple):
    """The entries of every index bin: those of bin b are ``entries[starts[b]:starts[b + 1]]``.

    Bins are numbered by depth interval, and then by distance.
    """

    starts: Integers
    entries: Records  # `ENTRY`

    def counts(self) -> Integers:
        """Return the number of entries in each bin."""
        return np.diff(self.starts[:-1])


def index_bounds(bounds: Records, header: Records, depth_intervals: int, bins: int) -> BinIndex:
    """Index `RAY_BOUNDS` records, with `bins` steps from 0 to 180° in each depth interval."""
    starts = np.zeros(depth_intervals * (bins + SPARE_BINS) + 2, np.uint32)
    _enter(bounds, header, bins, starts[2:], np.zeros(0, ENTRY))  # only counts
    np.cumsum(starts, out=starts)
    entries = np.zeros(starts[-1], ENTRY)
    _enter(bounds, header, bins, starts[1:-1], entries)
    return BinIndex(starts, entries)


@inlined
def bin_of(distance_rad: float, bins: int) -> int:
    """Return which of `bins` equal steps from 0 to 180° holds a distance."""
    return np.int32(distance_rad * (bins * (1 / math.pi)))  # type: ignore[return-value]


@inlined
def entry_travelled_rad(entry: Record, distance_rad: float) -> float:
    """Return how far the rays of an entry travel to arrive at an epicentral distance."""
    return float(LAP_RAD * entry.laps + entry.way_round * distance_rad)


@kernel
def _enter(
    bounds: Records, header: Records, bins: int, cursors: Integers, entries: Records
) -> None:
    """Advance each bin's cursor once for each of the bounds that reach into the bin.

    Unless `entries` is empty, an entry is written at the cursor first.
    """
    for rays in bounds:
        if not rays.least_rad <= rays.greatest_rad:
            continue
        offset = rays.depth_interval * (bins + SPARE_BINS)
        for half_lap in half_laps(header[0], rays.least_rad, rays.greatest_rad):
            laps, way_round = (half_lap + 1) >> 1, 1 - 2 * (half_lap & 1)
            one_rad = way_round * (rays.least_rad - LAP_RAD * laps)
            other_rad = way_round * (rays.greatest_rad - LAP_RAD * laps)
            least_rad, greatest_rad = min(one_rad, other_rad), max(one_rad, other_rad)
            first = bin_of(max(least_rad, 0.0), bins)
            last = bins if greatest_rad > math.pi - 1e-12 else bin_of(greatest_rad, bins)
            for index_bin in range(offset + first, offset + last + 1):
                if len(entries):
                    entry = entries[cursors[index_bin]]
                    entry.target, entry.laps, entry.way_round = rays.target, laps, way_round
                cursors[index_bin] += 1
