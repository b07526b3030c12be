"""The dynamic ray tracer: one ray from its ray parameter, by Comer (1984) and Tian et al. (2007).

`shoot` is the plain way in. Compiled callers use `shoot_into`, with `leg_records(route)` and a
buffer `np.empty(sample_capacity(layers, route, step_km), SAMPLE)`.
"""

import math

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.shooting.following import leg_records, shoot_into
from rayfan_rays.shooting.samples import SAMPLE, Point, Ray
from rayfan_rays.shooting.stepping import NO_RAY

__all__ = [
    "NO_RAY",
    "SAMPLE",
    "Point",
    "Ray",
    "leg_records",
    "sample_capacity",
    "shoot",
    "shoot_into",
]

SHORTEST_STEP_KM = 1e-3


def shoot(
    layers: Records,
    ray_code: RayCode,
    ray_param_s_rad: float,
    source_depth_km: float,
    receiver_depth_km: float = 0.0,
    *,
    step_km: float = 20.0,
    glide_rad: float = 0.0,
) -> Ray | None:
    """The ray of a route that has this ray parameter, or None if there is none.

    It is sampled at each multiple of `step_km` (which may be infinite), on both sides of each
    interface, and where it turns. The accuracy does not depend on the step. `glide_rad` is the
    whole distance of the route's diffracted or head-wave legs.
    """
    top_km, centre_km = layers[0, 0]["top_km"], layers[0, -1]["bottom_km"]
    _check("ray_param_s_rad", ray_param_s_rad, 0.0, math.inf)
    _check("source_depth_km", source_depth_km, top_km, centre_km)
    _check("receiver_depth_km", receiver_depth_km, top_km, centre_km)
    _check("step_km", step_km, SHORTEST_STEP_KM, math.inf)
    _check("glide_rad", glide_rad, 0.0, 100 * math.tau)
    if not (
        ray_code.source_zone_km[0] <= source_depth_km < ray_code.source_zone_km[1]
        and ray_code.receiver_zone_km[0] <= receiver_depth_km < ray_code.receiver_zone_km[1]
    ):
        return None
    p, step_km = float(ray_param_s_rad), float(step_km)
    depths_km = float(source_depth_km), float(receiver_depth_km)
    legs, count = leg_records(ray_code), sample_capacity(layers, ray_code, step_km)
    samples = np.empty(0, SAMPLE)
    while count > len(samples):
        samples = np.empty(count, SAMPLE)
        count = shoot_into(samples, layers, legs, p, *depths_km, step_km, float(glide_rad))
    return None if count == NO_RAY else Ray.from_samples(samples[:count])


def sample_capacity(layers: Records, ray_code: RayCode, step_km: float) -> int:
    """Room for any ray of the route whose legs are each shorter than half a great circle."""
    steps = math.ceil(math.pi * float(layers[0, -1]["bottom_km"]) / step_km)
    # Interfaces have knots; a leg crosses each at most twice, with a sample on either side.
    return len(ray_code.legs) * (steps + 4 * (int(layers[0, -1]["knot"]) + 1)) + 2


def _check(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise ValueError(f"{name} must lie between {least:g} and {most:g}, not {value}")
