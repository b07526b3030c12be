"""Paths and points in each ray's own Cartesian frame, for what lies beside a ray.

The axes go through the source, ahead along the ray's great circle, and to its left.
"""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan._errors import InvalidInput
from rayfan._paths.result import DYNAMIC_FIELDS, POINT_FIELDS, Paths, TooManyPoints
from rayfan._queries.geography import tangent_ratio
from rayfan._queries.inputs import Inputs, find_faults, input_rules, value_range
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined
from rayfan_rays.model import Model

MAX_POINTS = 200_000_000

# A point of a path, and the ray's direction there
STATION = [(name, "f8") for name in ("x_km", "y_km", "along_x", "along_y", "velocity_km_s")]


class Points(NamedTuple):
    shape: tuple[int, ...]  # of the rays, then of the points
    position_km: Floats  # [point, axis]
    depth_km: Floats
    axes: Floats  # [ray, its axis, the axis of the positions]


class Position(NamedTuple):
    x_km: float
    y_km: float
    left_km: float


def require_dynamic(paths: Paths) -> None:
    if not isinstance(paths, Paths) or not {*POINT_FIELDS, *DYNAMIC_FIELDS} <= set(paths.fields):
        cause = "must come from paths or pair_paths, with dynamic=True and all their fields"
        raise InvalidInput(None, "paths", cause)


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
    x, y, z = (
        points.position_km[point, 0],
        points.position_km[point, 1],
        points.position_km[point, 2],
    )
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


def place_points(
    model: Model,
    paths: Paths,
    *,
    depth_km: ArrayLike,
    distance_deg: ArrayLike | None = None,
    offset_deg: ArrayLike | None = None,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
    max_points: int | None = MAX_POINTS,
) -> Points:
    """At `distance_deg` along each ray's circle and `offset_deg` to its left, or on the map."""
    require_dynamic(paths)
    is_on_map = lat is not None and lon is not None and distance_deg is offset_deg is None
    if is_on_map:
        if "lat" not in paths:
            raise InvalidInput(
                None, "lat", "needs rays between events and stations: see pair_paths"
            )
        given = {"lat": lat, "lon": lon}
    elif distance_deg is not None and lat is lon is None:
        given = {
            "offset_deg": 0 if offset_deg is None else offset_deg,
            "distance_deg": distance_deg,
        }
    else:
        cause = "give the points by either lat and lon, or distance_deg and offset_deg"
        raise InvalidInput(None, "distance_deg", cause)
    inputs = Inputs("", {**given, "depth_km": depth_km}, False)
    _check_count(len(paths) * inputs.rows, max_points)
    rise_deg, turn_deg, depths_km = _checked_columns(model, inputs)
    directions = _directions(rise_deg, turn_deg, tangent_ratio(model) if is_on_map else 1.0)
    axes = _axes_of(model, paths) if is_on_map else np.tile(np.eye(3), (len(paths), 1, 1))
    position_km = directions * (model.radius_km - depths_km)[:, None]
    return Points(paths.rays.shape + inputs.shape, position_km, depths_km, axes)


def _check_count(count: int, max_points: int | None) -> None:
    if max_points is not None and not isinstance(max_points, Integral):
        raise InvalidInput(None, "max_points", f"{max_points!r:.60} is not a whole number or None")
    if max_points is not None and count > max_points:
        cause = f"the rays times the points are {count:,}, and the limit is {max_points:,}"
        raise TooManyPoints(None, "max_points", cause)


def _checked_columns(model: Model, inputs: Inputs) -> list[Floats]:
    known = input_rules(model)
    rules = {
        "lat": known["event_lat"],
        "lon": known["event_lon"],
        "offset_deg": known["event_lat"]._replace(too_small="is under -90", too_great="is over 90"),
        "distance_deg": known["event_lon"]._replace(least=-1e9, greatest=1e9),
        "depth_km": known["depth_km"]._replace(greatest=model.radius_km),
    }
    columns = inputs.block(slice(0, inputs.rows))
    ranges = {name: value_range(column) for name, column in columns.items()}
    for fault in find_faults(columns, ranges, rules):
        row = int(fault.rows.argmax())
        raise InvalidInput(row, fault.column, f"{columns[fault.column][row]:.10g} {fault.cause}")
    return [np.broadcast_to(column, inputs.rows).copy() for column in columns.values()]


def _directions(lat: Floats, lon: Floats, ratio: float) -> Floats:
    lat_rad, lon_rad = np.radians(lat), np.radians(lon)
    lat_rad = np.arctan2(ratio * np.sin(lat_rad), np.cos(lat_rad))
    outward = np.cos(lat_rad)
    return np.stack(
        [outward * np.cos(lon_rad), outward * np.sin(lon_rad), np.sin(lat_rad)], axis=-1
    )


def _axes_of(model: Model, paths: Paths) -> Floats:
    """From each source and the point furthest from its axis; any will do for a vertical ray."""
    axes = np.tile(np.eye(3), (len(paths), 1, 1))
    sines = np.sin(np.radians(paths["distance_deg"]))
    lat, lon = paths["lat"], paths["lon"]
    for ray in np.flatnonzero(np.diff(paths.offsets)):
        start, stop = paths.offsets[ray : ray + 2]
        chosen = [start, start + np.abs(sines[start:stop]).argmax()]
        source, other = _directions(lat[chosen], lon[chosen], tangent_ratio(model))
        if abs(sines[chosen[1]]) < 1e-9:
            other = np.eye(3)[np.abs(source).argmin()]
        ahead = other - source * (source @ other)
        ahead /= math.copysign(np.linalg.norm(ahead), sines[chosen[1]])
        axes[ray, :2] = source, ahead
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return axes


def tiles(points: Points) -> list[tuple[range, range]]:
    """Rays and points in shares of work of about one size."""
    rays, count, share = len(points.axes), len(points.depth_km), 1 << 14
    step = max(share // max(count, 1), 1)
    return [
        (range(ray, min(ray + step, rays)), range(point, min(point + share, count)))
        for ray in range(0, rays, step)
        for point in range(0, count, share)
    ]
