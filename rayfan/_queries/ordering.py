"""Putting rays in order of row and time, and reporting near twins as one."""

import numpy as np

from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_tables.earliest import Earliest

# Linear nodes make tiny triplications, and neighbouring panels overlap. Rays of one phase this
# close in time are one, unless their slownesses show two branches that cross.
TWIN_TIME_S = 5e-4
TWIN_RAY_PARAM_SHARE = 0.01


def order_rays(
    found: Records, rows: int, phase_numbers: Integers, twin_time_s: float
) -> tuple[Integers, Earliest]:
    """The row of each ray, and the rays as columns."""
    room = len(found)
    columns = Earliest(np.empty(room), np.empty(room), np.empty(room), np.empty(room, np.int16))
    row_of_ray, stops = np.empty(room, np.int64), np.zeros(rows + 1, np.int64)
    kept = _order(
        found, phase_numbers, twin_time_s, stops, np.empty_like(found), row_of_ray, columns
    )
    return row_of_ray[:kept], columns.part(slice(kept))


@kernel
def _order(
    found: Records,
    phase_numbers: Integers,
    twin_time_s: float,
    stops: Integers,
    by_row: Records,
    row_of_ray: Integers,
    columns: Earliest,
) -> int:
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
        order = row_of_ray[first : first + len(rays)]  # borrowed until the row is written
        _rank_by_time(rays, order)
        for index in order:
            ray = rays[index]
            if not _has_twin(ray, columns, first, kept, phase_numbers, twin_time_s):
                columns.time_s[kept], columns.ray_param[kept] = ray.time_s, ray.ray_param
                columns.travelled_rad[kept], columns.code[kept] = ray.travelled_rad, ray.code
                kept += 1
        row_of_ray[first:kept].fill(row)
    return kept


@inlined
def _rank_by_time(rays: Records, order: Integers) -> None:
    """Counting the earlier rays has no branch to mispredict, and a row has few."""
    for index in range(len(rays)):
        time_s, rank = rays[index].time_s, 0
        for other in range(index):
            rank += not rays[other].time_s > time_s
        for other in range(index + 1, len(rays)):
            rank += rays[other].time_s < time_s
        order[rank] = index


@inlined
def _has_twin(
    ray: Record,
    columns: Earliest,
    first: int,
    kept: int,
    phase_numbers: Integers,
    twin_time_s: float,
) -> bool:
    for other in range(kept - 1, first - 1, -1):
        if ray.time_s - columns.time_s[other] > twin_time_s:
            break
        is_alike = abs(ray.ray_param - columns.ray_param[other]) <= (
            TWIN_RAY_PARAM_SHARE * max(ray.ray_param, 1.0)
        )
        if (
            (is_alike or ray.time_s < twin_time_s)
            and phase_numbers[ray.code] == phase_numbers[columns.code[other]]
            and abs(ray.travelled_rad - columns.travelled_rad[other]) < 1e-9
        ):
            return True
    return False
