"""Travel times at points near a ray, by Taylor series: Červený et al. (1988), sec. 3.5.

The second derivatives of the time are those of Červený et al. (1988), sec. 3.3. The first
derivatives of the series give the ray through the point, without two-point ray tracing:
Červený et al. (1988), sec. 3.7.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.result import Result
from rayfan._paths.result import Paths
from rayfan._waves.frames import across_km, ahead_km, inner_depths_km, path_samples
from rayfan._waves.interfaces import discontinuities_of
from rayfan._waves.points import NearbyPoints, RayFramePosition, fill_in_parallel, position_of
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel


class ParaxialEstimate(NamedTuple):
    """The values at one point near one ray. The fields are the columns of the result."""

    time_s: float
    ray_param_s_deg: float  # of the ray that passes through the point
    # The point's ray-centred coordinates: along the central ray, across it in its plane, and left
    path_km: float
    q1_km: float
    q2_km: float


def find_paraxial_times(solver: ArrivalSolver, paths: Paths, points: NearbyPoints) -> Result:
    """Return the columns of `ParaxialEstimate` for each ray at each point."""
    tops_km = solver.layers[0]["top_km"]
    interfaces_km = tops_km[discontinuities_of(solver.model)]
    samples = _paraxial_samples(solver, paths, interfaces_km)
    shells = np.stack([interfaces_km.searchsorted(points.depth_km, s) for s in ("left", "right")])
    values = np.full((len(ParaxialEstimate._fields), len(paths), len(points.depth_km)), np.nan)
    fill = partial(_fill_times, samples, paths.offsets, points, shells, values)
    fill_in_parallel(fill, points, solver.threads)
    columns = dict(zip(ParaxialEstimate._fields, values.reshape(len(values), -1), strict=True))
    return Result(columns, points.shape)


def _paraxial_samples(solver: ArrivalSolver, paths: Paths, interfaces_km: Floats) -> Records:
    """Return the samples of the paths, with the second derivatives of the time from the source.

    `h11` and `h22` are those across the ray: Tian et al. (2007), eq. 11. `shell` counts the
    discontinuities above the sample, whose depths are `interfaces_km`.
    """
    angle_rad, velocity_km_s = np.radians(paths["ray_angle_deg"]), paths["velocity_km_s"]
    depth_km = inner_depths_km(paths)
    indices = np.searchsorted(solver.layers[0]["top_km"], depth_km).clip(1) - 1
    v1, v2, v3, top_km = (
        solver.layers[name][(paths["wave"] == "S").astype(int), indices]
        for name in ("v1", "v2", "v3", "top_km")
    )
    x = depth_km - top_km
    slowness_gradient = (v1 + x * (2 * v2 + 3 * x * v3)) / velocity_km_s**2  # d(1/v)/dr
    extra = {
        "time_s": paths["time_s"],
        "path_km": paths["path_km"],
        "h11": paths["h11_forward_s_km2"],
        "h22": paths["h22_forward_s_km2"],
        # The eikonal equation gives the second derivatives that involve axis 3, along the ray.
        "h13": slowness_gradient * np.sin(angle_rad),
        "h33": -slowness_gradient * np.cos(angle_rad),
        "shell": np.searchsorted(interfaces_km, depth_km),
    }
    return path_samples(solver.model, paths, extra)


@kernel
def _fill_times(
    samples: Records,
    offsets: Integers,
    points: NearbyPoints,
    shells: Integers,
    values: Floats,
    rays: slice,
    chosen: slice,
) -> None:
    """Fill `values`, by [column, ray, point], for `rays` at the `chosen` points.

    The time is expanded about the nearest sample that has no discontinuity between it and the
    point. `shells[:, point]` is the first and last shell that the point touches; they differ for
    a point on a discontinuity. Where no sample will do, `values` is left as it is.
    """
    for ray in range(rays.start, rays.stop):
        if offsets[ray] == offsets[ray + 1] or math.isnan(samples[offsets[ray + 1] - 1].h11):
            continue
        for point in range(chosen.start, chosen.stop):
            position, nearest, least_km2 = position_of(points, point, ray), -1, math.inf
            for index in range(offsets[ray], offsets[ray + 1]):
                sample = samples[index]
                away_km2 = (position.x_km - sample.x_km) ** 2 + (position.y_km - sample.y_km) ** 2
                is_beside = shells[0, point] <= sample.shell <= shells[1, point]
                if away_km2 < least_km2 and is_beside and math.isfinite(sample.h11 + sample.h22):
                    nearest, least_km2 = index, away_km2
            if nearest >= 0:
                for column, value in enumerate(_taylor_expand(samples[nearest], position)):
                    values[column, ray, point] = value


@inlined
def _taylor_expand(sample: Record, position: RayFramePosition) -> ParaxialEstimate:
    """Expand the travel time to second order about a sample, and evaluate it at a point."""
    q1, q2, q3 = across_km(sample, position), position.left_km, ahead_km(sample, position)
    slowness = 1 / sample.velocity_km_s
    # The slowness vector at the point, in ray-centred coordinates
    p1, p2 = sample.h11 * q1 + sample.h13 * q3, sample.h22 * q2
    p3 = slowness + sample.h13 * q1 + sample.h33 * q3
    time_s = sample.time_s + 0.5 * (p1 * q1 + p2 * q2 + (slowness + p3) * q3)
    px, py = p3 * sample.along_x + p1 * sample.along_y, p3 * sample.along_y - p1 * sample.along_x
    x, y, z = position
    # The ray parameter in s/rad is the length of the cross product of position and slowness.
    moment_s = math.sqrt((y * p2 - z * py) ** 2 + (z * px - x * p2) ** 2 + (x * py - y * px) ** 2)
    return ParaxialEstimate(time_s, math.radians(moment_s), sample.path_km + q3, q1, q2)
