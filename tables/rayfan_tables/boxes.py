"""An index of patches by source depth and distance, in place of a search."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.roots import LAP_RAD, half_laps

# Where some rays from one slab arrive. None beats least_delay_s + ray_param × its distance.
PATCH = np.dtype(
    [
        ("slab", "i4"),
        ("target", "i4"),  # the number by which an index knows it
        ("least_rad", "f8"),
        ("greatest_rad", "f8"),
        ("ray_param", "f8"),
        ("least_delay_s", "f8"),
    ]
)
ENTRY = np.dtype([("target", "u4"), ("laps", "i2"), ("way_round", "i2")])
SPARE_BINS = 2  # one for 180° itself, and one that stays empty


class Index(NamedTuple):
    """A box is a slab and a bin of distance. Box b has `entries[starts[b]:starts[b + 1]]`."""

    starts: Integers
    entries: Records

    def counts(self) -> Integers:
        """The number of entries in each box."""
        return np.diff(self.starts[:-1])


def index_patches(patches: Records, header: Records, slabs: int, bins: int) -> Index:
    """With `bins` from 0 to 180°."""
    starts = np.zeros(slabs * (bins + SPARE_BINS) + 2, np.uint32)
    _enter(patches, header, bins, starts[2:], np.zeros(0, ENTRY))
    np.cumsum(starts, out=starts)
    entries = np.zeros(starts[-1], ENTRY)
    _enter(patches, header, bins, starts[1:-1], entries)
    return Index(starts, entries)


@inlined
def bin_of(distance_rad: float, bins: int) -> int:
    return np.int32(distance_rad * (bins * (1 / math.pi)))  # type: ignore[return-value]


@inlined
def entry_travelled_rad(entry: Record, distance_rad: float) -> float:
    """How far the rays of an entry go to arrive at a distance."""
    return float(LAP_RAD * entry.laps + entry.way_round * distance_rad)


@kernel
def _enter(
    patches: Records, header: Records, bins: int, cursors: Integers, entries: Records
) -> None:
    """Advance each box's cursor by its patches, and write them down if there are entries."""
    for patch in patches:
        if not patch.least_rad <= patch.greatest_rad:
            continue
        first_box = patch.slab * (bins + SPARE_BINS)
        for half_lap in half_laps(header[0], patch.least_rad, patch.greatest_rad):
            laps, way_round = (half_lap + 1) >> 1, 1 - 2 * (half_lap & 1)
            one_rad = way_round * (patch.least_rad - LAP_RAD * laps)
            other_rad = way_round * (patch.greatest_rad - LAP_RAD * laps)
            least_rad, greatest_rad = min(one_rad, other_rad), max(one_rad, other_rad)
            first = bin_of(max(least_rad, 0.0), bins)
            last = bins if greatest_rad > math.pi - 1e-12 else bin_of(greatest_rad, bins)
            for box in range(first_box + first, first_box + last + 1):
                if len(entries):
                    entry = entries[cursors[box]]
                    entry.target, entry.laps, entry.way_round = patch.target, laps, way_round
                cursors[box] += 1
