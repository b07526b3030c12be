"""The first arrival of each query, kept up as one route after another is searched."""

from typing import NamedTuple

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned


class ArrivalArrays(NamedTuple):
    """The first arrival so far, by row. Times start as NaN. All but they may be left empty."""

    time_s: Floats
    ray_param: Floats
    travelled_rad: Floats
    label: Integers

    def part(self, rows: slice) -> "ArrivalArrays":
        return ArrivalArrays(
            self.time_s[rows], self.ray_param[rows], self.travelled_rad[rows], self.label[rows]
        )


@inlined
def keep_if_earlier(
    earliest: ArrivalArrays, row: int, time_s: float, ray_param: float, travelled: float, label: int
) -> None:
    index = unsigned(row)
    if not earliest.time_s[index] <= time_s:
        earliest.time_s[index] = time_s
        if len(earliest.label):
            earliest.ray_param[index], earliest.label[index] = ray_param, label
        if len(earliest.travelled_rad):
            earliest.travelled_rad[index] = travelled


@kernel
def keep_earliest(found: Records, earliest: ArrivalArrays) -> None:
    for ray in found:
        keep_if_earlier(earliest, ray.row, ray.time_s, ray.ray_param, ray.travelled_rad, ray.label)
