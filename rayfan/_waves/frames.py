"""Samples of paths in each ray's own Cartesian frame, and the offsets of points from them.

The origin is the planet's centre. The x axis goes through the source, the y axis points ahead in
the plane of the ray, and the third axis to the left of that plane. A point of a path is called a
sample here, to tell it from the points near the ray at which values are wanted.
"""

from collections.abc import Mapping

import numpy as np

from rayfan._paths.result import Paths
from rayfan._waves.points import RayFramePosition
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined
from rayfan_rays.model import Model

# A sample of a path: its position, the unit vector along the ray there, and the speed
SAMPLE = [(name, "f8") for name in ("x_km", "y_km", "along_x", "along_y", "velocity_km_s")]


def shell_tops_km(model: Model) -> Floats:
    """Return the top of each solid or fluid shell: the surface, and where solid meets fluid."""
    return np.append(0.0, model.depth_km[1:][np.diff(model.vs_km_s == 0)])


def inner_depths_km(paths: Paths) -> Floats:
    """Return the samples' depths, each moved by a micrometre to the side on which its ray runs.

    A sample on an interface then falls in the layer whose values it holds.
    """
    is_above = (paths["ray_angle_deg"] < 90) == np.isin(paths["point"], ("incident", "receiver"))
    return np.asarray(paths["depth_km"] + np.where(is_above, -1e-9, 1e-9))


def path_samples(model: Model, paths: Paths, extra: Mapping[str, np.ndarray]) -> Records:
    """Return a `SAMPLE` record for each point of the paths, with the `extra` columns as fields."""
    samples = np.empty(paths.offsets[-1], SAMPLE + [(name, v.dtype) for name, v in extra.items()])
    distance_rad, radius_km = np.radians(paths["distance_deg"]), model.radius_km - paths["depth_km"]
    heading_rad = distance_rad - np.radians(paths["ray_angle_deg"])
    samples["x_km"] = radius_km * np.cos(distance_rad)
    samples["y_km"] = radius_km * np.sin(distance_rad)
    samples["along_x"], samples["along_y"] = -np.cos(heading_rad), -np.sin(heading_rad)
    for name, values in {"velocity_km_s": paths["velocity_km_s"], **extra}.items():
        samples[name] = values
    return samples


@inlined
def ahead_km(sample: Record, position: RayFramePosition) -> float:
    """Return how far a point lies ahead of a sample, along the tangent to the ray."""
    x_km, y_km = position.x_km - sample.x_km, position.y_km - sample.y_km
    return float(x_km * sample.along_x + y_km * sample.along_y)


@inlined
def across_km(sample: Record, position: RayFramePosition) -> float:
    """Return q₁, a point's offset from the ray's tangent at a sample, in the plane of the ray.

    It is positive on the side toward which the ray's angle from straight down grows.
    """
    x_km, y_km = position.x_km - sample.x_km, position.y_km - sample.y_km
    return float(x_km * sample.along_y - y_km * sample.along_x)
