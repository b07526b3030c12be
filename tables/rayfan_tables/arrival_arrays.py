"""Arrivals as columns, and keeping each query's first arrival while ray codes are searched."""

from typing import NamedTuple

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned


class ArrivalArrays(NamedTuple):
    """Columns of arrivals, such as the earliest found so far for each query.

    Times start as NaN. What is not wanted may be left empty: `travelled_rad`, or `ray_param` and
    `label` together.
    """

    time_s: Floats
    ray_param: Floats  # s/rad
    travelled_rad: Floats  # along the ray, so it may exceed π
    label: Integers  # the caller's number for the ray's phase, status and method

    def part(self, rows: slice) -> "ArrivalArrays":
        """Return views of some of the rows."""
        return ArrivalArrays(
            self.time_s[rows], self.ray_param[rows], self.travelled_rad[rows], self.label[rows]
        )


@inlined
def keep_if_earlier(
    earliest: ArrivalArrays, row: int, time_s: float, ray_param: float, travelled: float, label: int
) -> None:
    """Write a ray into a row of `earliest`, unless that row holds one that comes no later."""
    index = unsigned(row)
    if not earliest.time_s[index] <= time_s:
        earliest.time_s[index] = time_s
        if len(earliest.label):
            earliest.ray_param[index], earliest.label[index] = ray_param, label
        if len(earliest.travelled_rad):
            earliest.travelled_rad[index] = travelled


@kernel
def keep_earliest(found: Records, earliest: ArrivalArrays) -> None:
    """Update `earliest` with those of the `ARRIVAL` records that come first in their rows."""
    for ray in found:
        keep_if_earlier(earliest, ray.row, ray.time_s, ray.ray_param, ray.travelled_rad, ray.label)
