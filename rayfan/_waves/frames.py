"""Paths and points in each ray's own Cartesian frame, for what lies beside a ray.

The axes go through the source, ahead along the ray's great circle, and to its left.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rayfan._paths.result import Paths
from rayfan._waves.points import Points
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined
from rayfan_rays.model import Model

# A point of a path, and the ray's direction there
STATION = [(name, "f8") for name in ("x_km", "y_km", "along_x", "along_y", "velocity_km_s")]


class Position(NamedTuple):
    x_km: float
    y_km: float
    left_km: float


def shell_tops_km(model: Model) -> Floats:
    """The surface, and the depths at which solid meets fluid."""
    return np.append(0.0, model.depth_km[1:][np.diff(model.vs_km_s == 0)])


def inner_depths_km(paths: Paths) -> Floats:
    """Of the paths' points, each moved a hair to the side of an interface on which its ray is."""
    is_above = (paths["ray_angle_deg"] < 90) == np.isin(paths["point"], ("incident", "receiver"))
    return np.asarray(paths["depth_km"] + np.where(is_above, -1e-9, 1e-9))


def stations_of(model: Model, paths: Paths, more: Mapping[str, np.ndarray]) -> Records:
    """`STATION` records with more fields."""
    stations = np.empty(paths.offsets[-1], STATION + [(name, v.dtype) for name, v in more.items()])
    distance_rad, radius_km = np.radians(paths["distance_deg"]), model.radius_km - paths["depth_km"]
    heading_rad = distance_rad - np.radians(paths["ray_angle_deg"])
    stations["x_km"] = radius_km * np.cos(distance_rad)
    stations["y_km"] = radius_km * np.sin(distance_rad)
    stations["along_x"], stations["along_y"] = -np.cos(heading_rad), -np.sin(heading_rad)
    for name, values in {"velocity_km_s": paths["velocity_km_s"], **more}.items():
        stations[name] = values
    return stations


@inlined
def position_of(points: Points, point: int, ray: int) -> Position:
    x, y, z = points.position_km[point]
    axes = points.axes[ray]
    return Position(
        axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z,
        axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z,
        axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z,
    )


@inlined
def ahead_km(station: Record, position: Position) -> float:
    x_km, y_km = position.x_km - station.x_km, position.y_km - station.y_km
    return float(x_km * station.along_x + y_km * station.along_y)


@inlined
def across_km(station: Record, position: Position) -> float:
    """q₁, toward the rays that are less steep."""
    x_km, y_km = position.x_km - station.x_km, position.y_km - station.y_km
    return float(x_km * station.along_y - y_km * station.along_x)
