"""The points at which users ask about what lies beside some rays."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.checks import check_limit, checked_columns
from rayfan._core.errors import InvalidInput
from rayfan._core.geography import tangent_ratio
from rayfan._core.inputs import Inputs, Rule, input_rules
from rayfan._core.threads import report_work, run_all
from rayfan._paths.circles import unit_vectors
from rayfan._paths.result import DYNAMIC_FIELDS, POINT_FIELDS, Paths, TooManyPoints
from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model

TILE_SIZE = 1 << 14  # rays times points


class Points(NamedTuple):
    shape: tuple[int, ...]  # of the rays, then of the points
    position_km: Floats  # [point, axis]
    depth_km: Floats
    axes: Floats  # [ray, its axis, the axis of the positions]


class Tile(NamedTuple):
    """A share of the work."""

    first_ray: int
    stop_ray: int
    first_point: int
    stop_point: int


def require_dynamic(paths: Paths) -> None:
    if not isinstance(paths, Paths) or not {*POINT_FIELDS, *DYNAMIC_FIELDS} <= set(paths.fields):
        cause = "must come from paths or pair_paths, with dynamic=True and all their fields"
        raise InvalidInput(None, "paths", cause)


def place_points(
    model: Model,
    paths: Paths,
    depth_km: ArrayLike,
    distance_deg: ArrayLike | None,
    offset_deg: ArrayLike | None,
    lat: ArrayLike | None,
    lon: ArrayLike | None,
    max_points: int | None,
) -> Points:
    """At `distance_deg` along each ray's circle and `offset_deg` to its left, or on the map."""
    require_dynamic(paths)
    if paths._model_digest not in (None, model.digest):
        raise InvalidInput(None, "paths", f"are rays of another model than {model.name}")
    check_limit("max_points", max_points)
    is_on_map = lat is not None and lon is not None and distance_deg is offset_deg is None
    if is_on_map:
        if "lat" not in paths or "lon" not in paths:
            raise InvalidInput(None, "lat", "needs rays with lat and lon: see pair_paths")
        given = {"lat": lat, "lon": lon}
    elif distance_deg is not None and lat is lon is None:
        offset_deg = 0 if offset_deg is None else offset_deg
        given = {"offset_deg": offset_deg, "distance_deg": distance_deg}
    else:
        cause = "give the points by either lat and lon, or distance_deg and offset_deg"
        raise InvalidInput(None, "distance_deg", cause)
    inputs = Inputs("", {**given, "depth_km": depth_km}, False)
    if max_points is not None and (count := len(paths) * inputs.rows) > max_points:
        cause = f"the rays times the points are {count:,}, and the limit is {max_points:,}"
        raise TooManyPoints(None, "max_points", cause)
    columns = checked_columns(inputs, _rules(model)).values()
    rise_deg, turn_deg, depths_km = (np.broadcast_to(each, inputs.rows).copy() for each in columns)
    directions = unit_vectors(rise_deg, turn_deg, tangent_ratio(model) if is_on_map else 1.0)
    axes = _axes_of(model, paths) if is_on_map else np.tile(np.eye(3), (len(paths), 1, 1))
    position_km = directions * (model.radius_km - depths_km)[:, None]
    return Points(paths.rays.shape + inputs.shape, position_km, depths_km, axes)


def fill_tiles(fill: Callable[[Tile], None], points: Points, threads: int) -> None:
    """Cover every ray and point, in tiles of about one size."""
    rays, count = len(points.axes), len(points.depth_km)
    step = max(TILE_SIZE // max(count, 1), 1)
    tiles = [
        Tile(ray, min(ray + step, rays), point, min(point + TILE_SIZE, count))
        for ray in range(0, rays, step)
        for point in range(0, count, TILE_SIZE)
    ]

    def work(tile: Tile) -> None:
        report_work(0)
        fill(tile)

    run_all(work, tiles, threads)


def _rules(model: Model) -> dict[str, Rule]:
    known = input_rules(model)
    return {
        "lat": known["event_lat"],
        "lon": known["event_lon"],
        "offset_deg": Rule(-90.0, 90.0, "is under -90", "is over 90"),
        "distance_deg": Rule(-1e9, 1e9, "is too far back", "is too far on"),
        "depth_km": known["depth_km"]._replace(greatest=model.radius_km),
    }


def _axes_of(model: Model, paths: Paths) -> Floats:
    """From each source and the point furthest from its axis; any will do for a vertical ray."""
    axes = np.tile(np.eye(3), (len(paths), 1, 1))
    sines = np.sin(np.radians(paths["distance_deg"]))
    lat, lon = paths["lat"], paths["lon"]
    for ray in np.flatnonzero(np.diff(paths.offsets)):
        start, stop = paths.offsets[ray : ray + 2]
        chosen = [start, start + np.abs(sines[start:stop]).argmax()]
        source, other = unit_vectors(lat[chosen], lon[chosen], tangent_ratio(model))
        if abs(sines[chosen[1]]) < 1e-9:
            other = np.eye(3)[np.abs(source).argmin()]
        ahead = other - source * (source @ other)
        ahead /= math.copysign(np.linalg.norm(ahead), sines[chosen[1]])
        axes[ray, :2] = source, ahead
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return axes
