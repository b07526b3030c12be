"""Finite-frequency sensitivity kernels of travel time, at any points near rays.

The theory is that of Dahlen, Hung & Nolet (2000), in the form of Tian et al. (2007), eq. 2. This
module finds the ray-centred coordinates of each point; `rayfan._waves.pulse` has the formula.

The coordinates are taken at the foot of a perpendicular from the point to the ray. Where the ray
bends away from a point there is one foot. Where it bends toward the point there may be three, and
the value at the middle one is subtracted from those at the others.

A junction is a reflection, a conversion, or a passage between solid and fluid. It divides the ray
into stretches, whose sensitivity kernels add. The interface cuts them obliquely, so each stretch is
continued straight past a junction, to give a foot to every point on its own side.
"""

import math
from functools import partial

import numpy as np

from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.result import Result
from rayfan._paths.result import Paths
from rayfan._waves.frames import across_km, ahead_km, inner_depths_km, path_samples, shell_tops_km
from rayfan._waves.points import NearbyPoints, RayFramePosition, fill_in_parallel, position_of
from rayfan._waves.pulse import PulseIntegrals, kernel_s_km3
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.model import Model


def find_kernels(
    solver: ArrivalSolver, paths: Paths, points: NearbyPoints, pulse: PulseIntegrals
) -> Result:
    """Return the sensitivity kernel of each ray at each point: for P speed, S speed, and both."""
    edges_km = shell_tops_km(solver.model)
    samples = _kernel_samples(solver.model, paths, edges_km)
    shells = np.searchsorted(edges_km, points.depth_km, "right")
    values = np.zeros((2, len(paths), len(points.depth_km)))
    fill = partial(_fill_kernels, samples, paths.offsets, points, shells, pulse, values)
    fill_in_parallel(fill, points, solver.threads)
    p_kernel, s_kernel = values.reshape(2, -1)
    columns = {"kernel_s_km3": p_kernel + s_kernel, "p_kernel_s_km3": p_kernel}
    return Result({**columns, "s_kernel_s_km3": s_kernel}, points.shape)


def _kernel_samples(model: Model, paths: Paths, edges_km: Floats) -> Records:
    """Return the samples of the paths, with the fields that the sensitivity kernel needs.

    The summed Hessian H is infinite at the ends and at caustics, so it cannot be interpolated. But
    1/H is the product of two fields that are nearly linear along the ray. `forward` is Q from the
    source. `backward` is Q from the receiver (Tian et al. (2007), eq. 17), divided by the value of
    `forward` at the receiver. `edges_km` is the tops of the solid and fluid shells.
    """
    counts = np.diff(paths.offsets)
    ends = (paths.offsets[1:] - 1).repeat(counts)
    extra: dict[str, np.ndarray] = {}
    for axis in (1, 2):
        q, q_tilde = paths[f"q{axis}_km2_s"], paths[f"q{axis}_tilde"]
        with np.errstate(divide="ignore", invalid="ignore"):
            extra |= {f"forward{axis}": q, f"backward{axis}": q_tilde - q * (q_tilde / q)[ends]}
    depth_km, kinds, is_s = paths["depth_km"], paths["point"], paths["wave"] == "S"
    is_down = paths["ray_angle_deg"] < 90
    is_abrupt = (np.roll(kinds, -1) == "bounce") | (np.roll(is_s, -1) != is_s)
    arrives = (kinds == "incident") & (is_abrupt | np.isin(depth_km, edges_km[1:]))
    shell = np.searchsorted(edges_km[1:], inner_depths_km(paths)) + 1
    extra |= {"depth_km": depth_km, "shell": shell, "is_s": is_s, "is_down": is_down}
    return path_samples(model, paths, {**extra, "meets_junction": arrives})


@kernel
def _fill_kernels(
    samples: Records,
    offsets: Integers,
    points: NearbyPoints,
    shells: Integers,
    pulse: PulseIntegrals,
    values: Floats,
    rays: slice,
    chosen: slice,
) -> None:
    """Add the sensitivity kernels of `rays` at the `chosen` points to `values`, [wave, ray, point].

    `shells` numbers the solid or fluid shell of each point. A stretch reaches only its own shell.
    """
    indices = range(chosen.start, chosen.stop)
    for ray in range(rays.start, rays.stop):
        first, stop = offsets[ray], offsets[ray + 1]
        # The values are NaN where there is no ray, or no ray tube.
        if first == stop or not math.isfinite(samples[first].backward1 + samples[first].backward2):
            for point in indices:
                values[0, ray, point] = values[1, ray, point] = math.nan
            continue
        start = first
        for last in range(first, stop):
            if samples[last].meets_junction or last == stop - 1:
                stretch = samples[start : last + 1]
                for point in indices:
                    if shells[point] == stretch[0].shell:
                        position, depth_km = position_of(points, point, ray), points.depth_km[point]
                        values[int(stretch[0].is_s), ray, point] += _stretch_kernel(
                            stretch, start > first, pulse, position, depth_km
                        )
                start = last + 1


@compiled
def _stretch_kernel(
    stretch: Records,
    from_junction: bool,
    pulse: PulseIntegrals,
    position: RayFramePosition,
    depth_km: float,
) -> float:
    """Return the sensitivity kernel at one point, of the samples between two junctions or ends.

    The stretch has one turning point at most. `from_junction` is false if it starts at the source.
    """
    start, end = stretch[0], stretch[-1]
    # The point may lie on the far side of the interface at either junction. The part of the stretch
    # next to that junction then does not count.
    is_before = from_junction and _is_past(start.depth_km, depth_km, not start.is_down)
    is_beyond = end.meets_junction and _is_past(end.depth_km, depth_km, end.is_down)
    total, ahead = 0.0, ahead_km(start, position)
    # A foot may lie on the straight continuation behind the first junction, or ahead of the last.
    is_behind = from_junction and ahead <= 0 and not is_before
    if is_behind and _is_over(start, position) != start.is_down:
        total += _kernel_between(start, start, 0.0, pulse, position)
    for index in range(1, len(stretch)):  # a foot lies where `ahead` changes sign
        earlier, ahead = ahead, ahead_km(stretch[index], position)
        if (earlier > 0) != (ahead > 0):
            is_down = stretch[index].is_down
            if (is_before and is_down == start.is_down) or (is_beyond and is_down == end.is_down):
                continue
            fraction = earlier / (earlier - ahead)
            value = _kernel_between(stretch[index - 1], stretch[index], fraction, pulse, position)
            total += value if earlier > 0 else -value
    is_ahead = end.meets_junction and ahead > 0 and not is_beyond
    if is_ahead and _is_over(end, position) == end.is_down:
        total += _kernel_between(end, end, 0.0, pulse, position)
    return total


@inlined
def _is_past(boundary_km: float, depth_km: float, downward: bool) -> bool:
    """Return whether a depth is beyond a boundary, for a ray that goes downward or upward."""
    return depth_km > boundary_km if downward else depth_km < boundary_km


@inlined
def _is_over(sample: Record, position: RayFramePosition) -> bool:
    """Return whether a point is above the plane that is horizontal at a sample."""
    x_km, y_km = position.x_km - sample.x_km, position.y_km - sample.y_km
    return bool(x_km * sample.x_km + y_km * sample.y_km > 0)


@inlined
def _kernel_between(
    a: Record, b: Record, fraction: float, pulse: PulseIntegrals, position: RayFramePosition
) -> float:
    """Return the sensitivity kernel at a point whose foot is a fraction of the way from a to b."""
    h11 = 1 / (_lerp(a.forward1, b.forward1, fraction) * _lerp(a.backward1, b.backward1, fraction))
    h22 = 1 / (_lerp(a.forward2, b.forward2, fraction) * _lerp(a.backward2, b.backward2, fraction))
    velocity_km_s = _lerp(a.velocity_km_s, b.velocity_km_s, fraction)
    q1_km = _lerp(across_km(a, position), across_km(b, position), fraction)
    return kernel_s_km3(pulse, h11, h22, velocity_km_s, q1_km, position.left_km)


@inlined
def _lerp(start: float, end: float, fraction: float) -> float:
    """Interpolate linearly, a fraction of the way from `start` to `end`."""
    return start + fraction * (end - start)
