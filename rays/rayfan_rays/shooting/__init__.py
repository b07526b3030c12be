"""Dynamic ray tracing of one ray from its ray parameter, by integrating differential equations.

This is the method of Comer (1984) and Tian et al. (2007). It shares no integration with the rest
of the package, and so checks it. `equations` has the equations, `stepping` integrates them through
one layer, `legs` follows a ray code from layer to layer, and `samples` has the result.

Call `shoot` from Python. Compiled code calls `shoot_into`, with ``leg_records(ray_code)`` and a
buffer ``np.empty(sample_capacity(layers, ray_code, step_km), SAMPLE)``.
"""

import math

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.shooting.legs import leg_records, shoot_into
from rayfan_rays.shooting.samples import SAMPLE, SampledRay, SampleKind
from rayfan_rays.shooting.stepping import NO_RAY

__all__ = ["SAMPLE", "SampleKind", "leg_records", "sample_capacity", "shoot", "shoot_into"]

SHORTEST_STEP_KM = 1e-3  # the least `step_km`


def shoot(
    layers: Records,
    ray_code: RayCode,
    ray_param_s_rad: float,
    source_depth_km: float,
    receiver_depth_km: float = 0.0,
    *,
    step_km: float = 20.0,
    glide_rad: float = 0.0,
) -> SampledRay | None:
    """Trace the ray of a ray code that has a given ray parameter.

    Parameters
    ----------
    layers : Records
        The model, from `rayfan_rays.layering.cut_into_layers`.
    ray_code : RayCode
        The legs to follow.
    ray_param_s_rad : float
        The ray parameter in s/rad.
    source_depth_km, receiver_depth_km : float
        The depths at which the ray starts and ends.
    step_km : float
        The path length between samples, which may be infinite. The accuracy does not depend on it.
    glide_rad : float
        The whole distance of the ray code's diffracted or head-wave legs.

    Returns
    -------
    SampledRay or None
        Samples at each multiple of the step, on both sides of each interface, and where the ray
        turns. None if there is no such ray.

    Raises
    ------
    ValueError
        If a number is out of range.
    """
    top_km, centre_km = layers[0, 0]["top_km"], layers[0, -1]["bottom_km"]
    _check("ray_param_s_rad", ray_param_s_rad, 0.0, math.inf)
    _check("source_depth_km", source_depth_km, top_km, centre_km)
    _check("receiver_depth_km", receiver_depth_km, top_km, centre_km)
    _check("step_km", step_km, SHORTEST_STEP_KM, math.inf)
    _check("glide_rad", glide_rad, 0.0, 100 * math.tau)
    if not (
        ray_code.source_depths_km[0] <= source_depth_km < ray_code.source_depths_km[1]
        and ray_code.receiver_depths_km[0] <= receiver_depth_km < ray_code.receiver_depths_km[1]
    ):
        return None
    p, step_km = float(ray_param_s_rad), float(step_km)
    depths_km = float(source_depth_km), float(receiver_depth_km)
    legs, count = leg_records(ray_code), sample_capacity(layers, ray_code, step_km)
    samples = np.empty(0, SAMPLE)
    while count > len(samples):
        samples = np.empty(count, SAMPLE)
        count = shoot_into(samples, layers, legs, p, *depths_km, step_km, float(glide_rad))
    columns = (samples[name][:count] for name in SAMPLE.names or ())
    return None if count == NO_RAY else SampledRay(*columns)


def sample_capacity(layers: Records, ray_code: RayCode, step_km: float) -> int:
    """Return a number of samples that suffices if each leg is shorter than half a great circle."""
    steps = math.ceil(math.pi * float(layers[0, -1]["bottom_km"]) / step_km)
    # Interfaces have knots; a leg crosses each at most twice, with a sample on either side.
    return len(ray_code.legs) * (steps + 4 * (int(layers[0, -1]["knot"]) + 1)) + 2


def _check(name: str, value: float, least: float, most: float) -> None:
    """Raise `ValueError`, naming the argument, unless its value lies in a closed range."""
    if not least <= value <= most:
        raise ValueError(f"{name} must lie between {least:g} and {most:g}, not {value}")
