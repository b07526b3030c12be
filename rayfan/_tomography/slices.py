"""Dynamic paths as slices: the stretches of ray between successive points.

The sensitivity kernel is taken to have one cross-section throughout a slice.
"""

import numpy as np

from rayfan._grids.cutting import SLIVER_KM
from rayfan._paths.result import Paths
from rayfan._waves.frames import shell_tops_km
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.model import Model

# A slice's length and time, and the ray at its middle
SLICE = np.dtype(
    [
        ("radius_km", "f8"),
        ("distance_rad", "f8"),
        ("angle_rad", "f8"),  # of the ray, from straight down
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("bending_per_km", "f8"),  # the curvature of the ray, positive where it bends upward
        ("h11_s_km2", "f8"),
        ("h22_s_km2", "f8"),
        # The kernel is confined between these, and what would lie beyond is mirrored back.
        ("least_radius_km", "f8"),
        ("greatest_radius_km", "f8"),
        ("wave", "i8"),
    ]
)


def slices_of(paths: Paths, model: Model) -> list[Records]:
    """Return the `SLICE` records of each ray of some dynamic paths."""
    depth_km, distance_rad = _middles(paths["depth_km"]), np.radians(paths["distance_deg"])
    angle_rad = np.radians(paths["ray_angle_deg"])
    slices = np.empty(len(depth_km), SLICE)
    slices["radius_km"] = model.radius_km - depth_km
    slices["distance_rad"], slices["angle_rad"] = _middles(distance_rad), _middles(angle_rad)
    slices["length_km"], slices["time_s"] = np.diff(paths["path_km"]), np.diff(paths["time_s"])
    slices["wave"] = paths["wave"][:-1] == "S"
    with np.errstate(divide="ignore", invalid="ignore"):
        slices["bending_per_km"] = np.diff(angle_rad - distance_rad) / slices["length_km"]
        for name in ("h11_s_km2", "h22_s_km2"):  # 1/H is smooth at the ends and at caustics
            slices[name] = 1 / _middles(np.nan_to_num(1 / paths[name], posinf=1e12, neginf=-1e12))
    tops_km, bottoms_km = _bounds_km(paths, model, depth_km)
    slices["least_radius_km"] = model.radius_km - bottoms_km
    slices["greatest_radius_km"] = model.radius_km - tops_km
    # This also drops the false slice from each ray's receiver to the next ray's source.
    kept = np.flatnonzero((slices["length_km"] > SLIVER_KM) & (slices["time_s"] > 0))
    return np.split(slices[kept], kept.searchsorted(paths.offsets[1:-1]))


def _middles(values: Floats) -> Floats:
    """Return the mean of each value and the next."""
    return (values[:-1] + values[1:]) / 2


def _bounds_km(paths: Paths, model: Model, depth_km: Floats) -> tuple[Floats, Floats]:
    """Return the depths above and below each slice that confine its sensitivity kernel.

    Each is the nearest of the surface, the boundaries between solid and fluid, and the ray's last
    reflection before the slice and its next one. `depth_km` is that of each slice's middle.
    """
    edges_km = np.append(shell_tops_km(model), np.inf)
    shell = np.maximum(np.searchsorted(edges_km, depth_km) - 1, 0)
    tops_km, bottoms_km = edges_km[shell], edges_km[shell + 1]
    is_bounce = paths["point"] == "bounce"
    starts_stretch = is_bounce | (paths["point"] == "source")
    bounces_km = np.append(np.where(is_bounce, paths["depth_km"], np.nan)[starts_stretch], np.nan)
    stretch = np.cumsum(starts_stretch)[:-1] - 1
    for mirror_km in (bounces_km[stretch], bounces_km[stretch + 1]):
        tops_km = np.where(mirror_km < depth_km, np.maximum(tops_km, mirror_km), tops_km)
        bottoms_km = np.where(mirror_km > depth_km, np.minimum(bottoms_km, mirror_km), bottoms_km)
    return np.minimum(tops_km, depth_km), bottoms_km
