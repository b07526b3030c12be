"""Times and rays at points near a ray, by Taylor's series (Červený et al. 1988, 3.3, 3.5, 3.7)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.result import Result
from rayfan._paths.result import Paths
from rayfan._waves.crossings import jumps_of
from rayfan._waves.frames import (
    Position,
    across_km,
    ahead_km,
    inner_depths_km,
    position_of,
    stations_of,
)
from rayfan._waves.points import Points, Tile, fill_tiles
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel


class Paraxial(NamedTuple):
    time_s: float
    ray_param_s_deg: float  # of the ray that passes through the point
    path_km: float  # where along the central ray the point lies,
    q1_km: float  # how far from it in its plane,
    q2_km: float  # and how far to the left


def find_paraxial_times(solver: ArrivalSolver, paths: Paths, points: Points) -> Result:
    tops_km = solver.layers[0]["top_km"]
    jumps_km = tops_km[jumps_of(solver.model)]
    stations = _paraxial_stations(solver, paths, jumps_km)
    shells = np.stack([np.searchsorted(jumps_km, points.depth_km, s) for s in ("left", "right")])
    values = np.full((len(Paraxial._fields), len(paths), len(points.depth_km)), np.nan)
    fill = partial(_fill_times, stations, paths.offsets, points, shells, values)
    fill_tiles(fill, points, solver.threads)
    columns = dict(zip(Paraxial._fields, values.reshape(len(values), -1), strict=True))
    return Result(columns, points.shape)


def _paraxial_stations(solver: ArrivalSolver, paths: Paths, jumps_km: Floats) -> Records:
    angle_rad, velocity_km_s = np.radians(paths["ray_angle_deg"]), paths["velocity_km_s"]
    depth_km = inner_depths_km(paths)
    indices = np.searchsorted(solver.layers[0]["top_km"], depth_km).clip(1) - 1
    v1, v2, v3, top_km = (
        solver.layers[name][(paths["wave"] == "S").astype(int), indices]
        for name in ("v1", "v2", "v3", "top_km")
    )
    x = depth_km - top_km
    slowness_rise = (v1 + x * (2 * v2 + 3 * x * v3)) / velocity_km_s**2  # d(1/v)/dr
    more = {
        "time_s": paths["time_s"],
        "path_km": paths["path_km"],
        "h11": paths["h11_forward_s_km2"],
        "h22": paths["h22_forward_s_km2"],
        # The eikonal equation gives the second derivatives that involve the ray's direction, 3.
        "h13": slowness_rise * np.sin(angle_rad),
        "h33": -slowness_rise * np.cos(angle_rad),
        "shell": np.searchsorted(jumps_km, depth_km),
    }
    return stations_of(solver.model, paths, more)


@kernel
def _fill_times(
    stations: Records,
    offsets: Integers,
    points: Points,
    shells: Integers,
    values: Floats,
    tile: Tile,
) -> None:
    """From the nearest station with no interface between it and the point."""
    for ray in range(tile.first_ray, tile.stop_ray):
        if offsets[ray] == offsets[ray + 1] or math.isnan(stations[offsets[ray + 1] - 1].h11):
            continue
        for point in range(tile.first_point, tile.stop_point):
            position, nearest, least_km2 = position_of(points, point, ray), -1, math.inf
            for index in range(offsets[ray], offsets[ray + 1]):
                station = stations[index]
                away_km2 = (position.x_km - station.x_km) ** 2 + (position.y_km - station.y_km) ** 2
                is_beside = shells[0, point] <= station.shell <= shells[1, point]
                if away_km2 < least_km2 and is_beside and math.isfinite(station.h11 + station.h22):
                    nearest, least_km2 = index, away_km2
            if nearest >= 0:
                for column, value in enumerate(_expand(stations[nearest], position)):
                    values[column, ray, point] = value


@inlined
def _expand(station: Record, position: Position) -> Paraxial:
    q1, q2, q3 = across_km(station, position), position.left_km, ahead_km(station, position)
    slowness = 1 / station.velocity_km_s
    p1, p2 = station.h11 * q1 + station.h13 * q3, station.h22 * q2
    p3 = slowness + station.h13 * q1 + station.h33 * q3
    time_s = station.time_s + 0.5 * (p1 * q1 + p2 * q2 + (slowness + p3) * q3)
    px, py = (
        p3 * station.along_x + p1 * station.along_y,
        p3 * station.along_y - p1 * station.along_x,
    )
    x, y, z = position
    moment_s = math.sqrt((y * p2 - z * py) ** 2 + (z * px - x * p2) ** 2 + (x * py - y * px) ** 2)
    return Paraxial(time_s, math.radians(moment_s), station.path_km + q3, q1, q2)
