"""Sorting rays by row and time, and reporting as one those that are all but the same."""

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_tables.arrival_arrays import ArrivalArrays

# Linear nodes make tiny triplications, and neighbouring Hermite segments overlap. Rays of one phase
# this close in time are one, unless their ray parameters show two branches that cross.
SAME_RAY_TIME_S = 5e-4
SAME_RAY_PARAM_SHARE = 0.01


def order_rays(
    found: Records, rows: int, phase_numbers: Integers, same_time_s: float
) -> tuple[Integers, ArrivalArrays]:
    """Sort `ARRIVAL` records of `rows` queries; return the row of each ray kept, and the rays."""
    size = len(found)
    columns = ArrivalArrays(
        np.empty(size), np.empty(size), np.empty(size), np.empty(size, np.int16)
    )
    row_of_ray, stops = np.empty(size, np.int64), np.zeros(rows + 1, np.int64)
    kept = _order(
        found, phase_numbers, same_time_s, stops, np.empty_like(found), row_of_ray, columns
    )
    return row_of_ray[:kept], columns.part(slice(kept))


@kernel
def _order(
    found: Records,
    phase_numbers: Integers,
    same_time_s: float,
    stops: Integers,
    by_row: Records,
    row_of_ray: Integers,
    columns: ArrivalArrays,
) -> int:
    """Sort by row, by counting, then by time; write the distinct rays and return their number.

    The rays go to `row_of_ray` and `columns`. `stops`, zeroed, and `by_row` are scratch.
    """
    for ray in found:
        stops[ray.row + 1] += 1
    for row in range(1, len(stops)):
        stops[row] += stops[row - 1]
    for index in range(len(found)):
        row = found[index].row
        by_row[stops[row]] = found[index]
        stops[row] += 1

    kept = start = 0
    for row in range(len(stops) - 1):
        rays = by_row[start : stops[row]]
        start, first = stops[row], kept
        # The part of the output that this row will fill serves as scratch until then.
        order, times_s = row_of_ray[first : first + len(rays)], columns.time_s[first:]
        _rank_by_time(rays, times_s, order)
        for index in order:
            ray = rays[index]
            if not _is_already_kept(ray, columns, first, kept, phase_numbers, same_time_s):
                columns.time_s[kept], columns.ray_param[kept] = ray.time_s, ray.ray_param
                columns.travelled_rad[kept], columns.label[kept] = ray.travelled_rad, ray.label
                kept += 1
        row_of_ray[first:kept].fill(row)
    return kept


@inlined
def _rank_by_time(rays: Records, times_s: Floats, order: Integers) -> None:
    """Write the indices of a row's rays into `order`, earliest first; `times_s` is scratch.

    A ray's rank is the count of earlier rays. That takes vector instructions and no branch, and a
    row has few rays.
    """
    count = unsigned(len(rays))
    for index in range(count):
        times_s[index], order[index] = rays[index].time_s, -1
    for index in range(count):
        time_s, rank = times_s[index], 0
        for other in range(count):
            rank += times_s[other] < time_s
        while order[unsigned(rank)] >= 0:  # after those of equal time
            rank += 1
        order[unsigned(rank)] = index


@inlined
def _is_already_kept(
    ray: Record,
    columns: ArrivalArrays,
    first: int,
    kept: int,
    phase_numbers: Integers,
    same_time_s: float,
) -> bool:
    """Tell whether the lines from `first` to `kept` hold the same ray, within the tolerances."""
    for other in range(kept - 1, first - 1, -1):
        if ray.time_s - columns.time_s[other] > same_time_s:
            break
        is_alike = abs(ray.ray_param - columns.ray_param[other]) <= (
            SAME_RAY_PARAM_SHARE * max(ray.ray_param, 1.0)
        )
        if (
            (is_alike or ray.time_s < same_time_s)
            and phase_numbers[ray.label] == phase_numbers[columns.label[other]]
            and abs(ray.travelled_rad - columns.travelled_rad[other]) < 1e-9
        ):
            return True
    return False
