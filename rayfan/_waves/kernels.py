"""Finite-frequency travel-time kernels at any points (Dahlen, Hung & Nolet 2000; Tian et al. 2007).

A point is seen from the feet of its perpendiculars on the ray. Where the ray bends away from it a
point has one foot; where the ray bends toward it there may be three, of which the middle one counts
against the others. At a junction (a reflection, a conversion, or the edge of a fluid) the boundary
cuts the kernel obliquely, so the ray on each side is continued straight to meet all its points.
"""

import math
from functools import partial

import numpy as np

from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.result import Result
from rayfan._paths.result import Paths
from rayfan._waves.frames import (
    Position,
    across_km,
    ahead_km,
    inner_depths_km,
    position_of,
    shell_tops_km,
    stations_of,
)
from rayfan._waves.points import Points, Tile, fill_tiles
from rayfan._waves.pulse import Pulse, kernel_s_km3
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.model import Model


def find_kernels(solver: ArrivalSolver, paths: Paths, points: Points, pulse: Pulse) -> Result:
    edges_km = shell_tops_km(solver.model)
    stations = _kernel_stations(solver.model, paths, edges_km)
    shells = np.searchsorted(edges_km, points.depth_km, "right")
    values = np.zeros((2, len(paths), len(points.depth_km)))
    fill = partial(_fill_kernels, stations, paths.offsets, points, shells, pulse, values)
    fill_tiles(fill, points, solver.threads)
    p_kernel, s_kernel = values.reshape(2, -1)
    columns = {"kernel_s_km3": p_kernel + s_kernel, "p_kernel_s_km3": p_kernel}
    return Result({**columns, "s_kernel_s_km3": s_kernel}, points.shape)


def _kernel_stations(model: Model, paths: Paths, edges_km: Floats) -> Records:
    """1/H is the product of the forward Q and the backward one, which are nearly straight."""
    counts = np.diff(paths.offsets)
    ends = (paths.offsets[1:] - 1).repeat(counts)
    more: dict[str, np.ndarray] = {}
    for axis in (1, 2):
        q, q_tilde = paths[f"q{axis}_km2_s"], paths[f"q{axis}_tilde"]
        with np.errstate(divide="ignore", invalid="ignore"):
            more |= {f"forward{axis}": q, f"backward{axis}": q_tilde - q * (q_tilde / q)[ends]}
    depth_km, kinds, is_s = paths["depth_km"], paths["point"], paths["wave"] == "S"
    is_down = paths["ray_angle_deg"] < 90
    is_abrupt = (np.roll(kinds, -1) == "bounce") | (np.roll(is_s, -1) != is_s)
    arrives = (kinds == "incident") & (is_abrupt | np.isin(depth_km, edges_km[1:]))
    shell = np.searchsorted(edges_km[1:], inner_depths_km(paths)) + 1
    more |= {"depth_km": depth_km, "shell": shell, "is_s": is_s, "is_down": is_down}
    return stations_of(model, paths, {**more, "meets_junction": arrives})


@kernel
def _fill_kernels(
    stations: Records,
    offsets: Integers,
    points: Points,
    shells: Integers,
    pulse: Pulse,
    values: Floats,
    tile: Tile,
) -> None:
    """`values` is by [wave, ray, point]."""
    chosen = range(tile.first_point, tile.stop_point)
    for ray in range(tile.first_ray, tile.stop_ray):
        first, stop = offsets[ray], offsets[ray + 1]
        if first == stop or not _has_tube(stations[first]):
            for point in chosen:
                values[0, ray, point] = values[1, ray, point] = math.nan
            continue
        start = first
        for last in range(first, stop):
            if stations[last].meets_junction or last == stop - 1:
                piece = stations[start : last + 1]
                for point in chosen:
                    if shells[point] == piece[0].shell:
                        position, depth_km = position_of(points, point, ray), points.depth_km[point]
                        values[int(piece[0].is_s), ray, point] += _piece_kernel(
                            piece, start > first, pulse, position, depth_km
                        )
                start = last + 1


@compiled
def _piece_kernel(
    piece: Records, from_junction: bool, pulse: Pulse, position: Position, depth_km: float
) -> float:
    """Of a stretch of ray between junctions or ends. It turns once at most."""
    start, end = piece[0], piece[-1]
    # The point may lie on the far side of the boundary at either junction.
    is_before = from_junction and _is_past(start.depth_km, depth_km, not start.is_down)
    is_beyond = end.meets_junction and _is_past(end.depth_km, depth_km, end.is_down)
    total, ahead = 0.0, ahead_km(start, position)
    is_behind = from_junction and ahead <= 0 and not is_before
    if is_behind and _is_over(start, position) != start.is_down:
        total += _kernel_between(start, start, 0.0, pulse, position)
    for index in range(1, len(piece)):
        earlier, ahead = ahead, ahead_km(piece[index], position)
        if (earlier > 0) != (ahead > 0):
            is_down = piece[index].is_down
            if (is_before and is_down == start.is_down) or (is_beyond and is_down == end.is_down):
                continue
            share = earlier / (earlier - ahead)
            value = _kernel_between(piece[index - 1], piece[index], share, pulse, position)
            total += value if earlier > 0 else -value
    is_ahead = end.meets_junction and ahead > 0 and not is_beyond
    if is_ahead and _is_over(end, position) == end.is_down:
        total += _kernel_between(end, end, 0.0, pulse, position)
    return total


@inlined
def _has_tube(source: Record) -> bool:
    return math.isfinite(source.backward1 + source.backward2)


@inlined
def _is_past(boundary_km: float, depth_km: float, downward: bool) -> bool:
    return depth_km > boundary_km if downward else depth_km < boundary_km


@inlined
def _is_over(station: Record, position: Position) -> bool:
    """Above the plane that is level at the station."""
    x_km, y_km = position.x_km - station.x_km, position.y_km - station.y_km
    return bool(x_km * station.x_km + y_km * station.y_km > 0)


@inlined
def _kernel_between(a: Record, b: Record, share: float, pulse: Pulse, position: Position) -> float:
    return kernel_s_km3(
        pulse,
        1 / (_mix(a.forward1, b.forward1, share) * _mix(a.backward1, b.backward1, share)),
        1 / (_mix(a.forward2, b.forward2, share) * _mix(a.backward2, b.backward2, share)),
        _mix(a.velocity_km_s, b.velocity_km_s, share),
        _mix(across_km(a, position), across_km(b, position), share),
        position.left_km,
    )


@inlined
def _mix(start: float, end: float, share: float) -> float:
    return start + share * (end - start)
