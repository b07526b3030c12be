"""The points near rays at which a call asks for sensitivity kernels or paraxial times."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._core.geography import tangent_ratio
from rayfan._core.inputs import Inputs, ValidRange, check_limit, checked_columns, valid_ranges
from rayfan._core.threads import report_work, run_all
from rayfan._paths.circles import unit_vectors
from rayfan._paths.result import DYNAMIC_FIELDS, POINT_FIELDS, Paths, TooManyPoints
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined
from rayfan_rays.model import Model

PAIRS_PER_TASK = 1 << 14  # pairs of a ray and a point


class NearbyPoints(NamedTuple):
    """A call's points, flattened, with what is needed to place them in the frame of each ray."""

    shape: tuple[int, ...]  # of the rays, then of the points
    position_km: Floats  # [point, axis], Cartesian from the centre
    depth_km: Floats
    axes: Floats  # [ray, 3, 3]: the rotation from the axes of `position_km` to the ray's frame


class RayFramePosition(NamedTuple):
    """The Cartesian position of a point in the frame of one ray: see `rayfan._waves.frames`."""

    x_km: float
    y_km: float
    left_km: float  # out of the ray's plane: q₂


def require_dynamic(paths: Paths) -> None:
    """Raise `InvalidInput` unless the paths hold the propagator and all their other fields."""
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
) -> NearbyPoints:
    """Check the paths and the coordinates of a call's points, and make the points Cartesian.

    They are given either by `lat` and `lon`, or relative to each ray: `distance_deg` along its
    great circle from the source, and `offset_deg` to the left of it.
    """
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
    inputs = Inputs("", {**given, "depth_km": depth_km})
    if max_points is not None and (count := len(paths) * inputs.rows) > max_points:
        cause = f"the rays times the points are {count:,}, and the limit is {max_points:,}"
        raise TooManyPoints(None, "max_points", cause)
    columns = checked_columns(inputs, _point_ranges(model)).values()
    # Offset and distance are a latitude and a longitude, with the ray on the equator.
    lat_deg, lon_deg, depths_km = (np.broadcast_to(each, inputs.rows).copy() for each in columns)
    directions = unit_vectors(lat_deg, lon_deg, tangent_ratio(model) if is_on_map else 1.0)
    axes = _axes_of(model, paths) if is_on_map else np.tile(np.eye(3), (len(paths), 1, 1))
    position_km = directions * (model.radius_km - depths_km)[:, None]
    return NearbyPoints(paths.rays.shape + inputs.shape, position_km, depths_km, axes)


@inlined
def position_of(points: NearbyPoints, point: int, ray: int) -> RayFramePosition:
    """Return the position of point number `point` in the frame of ray number `ray`."""
    x, y, z = points.position_km[point]
    axes = points.axes[ray]
    return RayFramePosition(
        axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z,
        axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z,
        axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z,
    )


def fill_in_parallel(
    fill: Callable[[slice, slice], None], points: NearbyPoints, threads: int
) -> None:
    """Call `fill(rays, points)` in threads, on slices of about one size that cover every pair."""
    rays, count = len(points.axes), len(points.depth_km)
    step = max(PAIRS_PER_TASK // max(count, 1), 1)

    def work(first: tuple[int, int]) -> None:
        ray, point = first
        report_work(0)  # gives a supervisor the chance to stop the call
        fill(slice(ray, min(ray + step, rays)), slice(point, min(point + PAIRS_PER_TASK, count)))

    run_all(work, list(product(range(0, rays, step), range(0, count, PAIRS_PER_TASK))), threads)


def _point_ranges(model: Model) -> dict[str, ValidRange]:
    """Return the allowed range of each coordinate of a point."""
    known = valid_ranges(model)
    return {
        "lat": known["event_lat"],
        "lon": known["event_lon"],
        "offset_deg": ValidRange(-90.0, 90.0, "is under -90", "is over 90"),
        "distance_deg": ValidRange(-1e9, 1e9, "is too far back", "is too far on"),
        "depth_km": known["depth_km"]._replace(greatest=model.radius_km),
    }


def _axes_of(model: Model, paths: Paths) -> Floats:
    """Return the axes of each ray's frame as geocentric unit vectors, by [ray, axis, component].

    The plane of a ray is found from its source, and the sample whose distance has the greatest
    absolute sine. Any plane will do for a vertical ray.
    """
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
