"""What the propagator says of the width of a ray (Červený et al. 1988, 3.6, 3.7, 3.12).

Each function takes paths made with `dynamic=True`, and gives the same rays with other columns. Its
numbers broadcast against the rays. Axis 1 lies in the ray's plane and axis 2 across it.
"""

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._paths.result import Paths
from rayfan._waves.points import require_dynamic
from rayfan_rays.arrays import Floats


def fresnel_zones(paths: Paths, period_s: ArrayLike) -> Paths:
    """The offsets at which the detour is half a period: Červený's (22), with Tian's (3)."""
    period = _by_point(paths, "period_s", period_s, is_positive=True)
    with np.errstate(divide="ignore"):
        widths = {
            f"fresnel{axis}_km": np.sqrt(period / np.abs(paths[f"h{axis}{axis}_s_km2"]))
            for axis in (1, 2)
        }
    return _along(paths, widths)


def paraxial_rays(
    paths: Paths, takeoff_change_deg: ArrayLike = 0, sideways_change_deg: ArrayLike = 0
) -> Paths:
    """The offsets of a ray that leaves the source a little higher, or a little to the left."""
    changes = {"takeoff_change_deg": takeoff_change_deg, "sideways_change_deg": sideways_change_deg}
    columns, delay_s = {}, 0.0
    for axis, (name, change_deg) in enumerate(changes.items(), 1):
        slowness_s_km = np.radians(_by_point(paths, name, change_deg))
        slowness_s_km /= paths["velocity_km_s"][_sources(paths)]
        columns[f"q{axis}_km"] = offset_km = paths[f"q{axis}_km2_s"] * slowness_s_km
        delay_s += 0.5 * offset_km * paths[f"p{axis}"] * slowness_s_km
    return _along(paths, {**columns, "paraxial_time_s": paths["time_s"] + delay_s})


def gaussian_beams(
    paths: Paths,
    period_s: ArrayLike,
    half_width_km: ArrayLike,
    *,
    q1_km: ArrayLike = 0,
    q2_km: ArrayLike = 0,
) -> Paths:
    """A beam that leaves with a flat front and the profile exp(-(q / half_width_km)²).

    `beam_amplitude` and `beam_phase_deg` are its geometrical factor at the offsets `q1_km` and
    `q2_km`, which is 1 on the axis at the source and finite at caustics.
    """
    omega = 2 * np.pi / _by_point(paths, "period_s", period_s, is_positive=True)
    initial = 2j / (omega * _by_point(paths, "half_width_km", half_width_km, is_positive=True) ** 2)
    columns, exponent = {}, 0j
    for axis, offset_km in enumerate((q1_km, q2_km), 1):
        q = paths[f"q{axis}_tilde"] + paths[f"q{axis}_km2_s"] * initial
        with np.errstate(invalid="ignore"):  # NaN along a glide
            hessian = (paths[f"p{axis}_tilde_s_km2"] + paths[f"p{axis}"] * initial) / q  # (18)
        columns[f"beam_half_width{axis}_km"] = np.abs(q) * np.sqrt(2 / (omega * initial.imag))
        columns[f"beam_curvature{axis}_per_km"] = paths["velocity_km_s"] * hessian.real
        exponent += 0.5j * omega * hessian * _by_point(paths, f"q{axis}_km", offset_km) ** 2
        exponent -= 0.5 * (np.log(np.abs(q)) + 1j * _winding_rad(paths, q, axis))
    columns["beam_amplitude"] = np.exp(np.real(exponent))
    return _along(paths, {**columns, "beam_phase_deg": np.degrees(np.imag(exponent))})


def _winding_rad(paths: Paths, q: np.ndarray, axis: int) -> Floats:
    """The argument of Q. It only grows along a ray, and past a caustic it may leap by all but π."""
    steps_rad = np.diff(np.angle(q), prepend=0.0)
    if axis == 1:  # the change of sign at a bounce is no caustic
        steps_rad[paths["point"] == "bounce"] = 0
    steps_rad = (steps_rad + np.pi / 2) % (2 * np.pi) - np.pi / 2
    total_rad = np.nancumsum(steps_rad)
    return np.asarray(total_rad - total_rad[_sources(paths)] + 0 * q.real)


def _sources(paths: Paths) -> np.ndarray:
    return np.asarray(paths.offsets[:-1].repeat(np.diff(paths.offsets)))


def _by_point(paths: Paths, name: str, values: ArrayLike, is_positive: bool = False) -> Floats:
    require_dynamic(paths)
    try:
        by_ray = np.broadcast_to(np.asarray(values, np.float64), paths.rays.shape).ravel()
    except (TypeError, ValueError):
        cause = f"is not a number, or numbers that broadcast to the rays' shape {paths.rays.shape}"
        raise InvalidInput(None, name, cause) from None
    for row in np.flatnonzero(~np.isfinite(by_ray) | (is_positive & (by_ray <= 0))):
        kind = "positive" if is_positive else "finite"
        raise InvalidInput(int(row), name, f"{by_ray[row]:g} is not a {kind} number")
    return by_ray.repeat(np.diff(paths.offsets))


def _along(paths: Paths, columns: dict[str, Floats]) -> Paths:
    names = ("path_km", "distance_deg", "depth_km", "time_s", "lat", "lon")
    whole = {name: paths[name] for name in names if name in paths.fields} | columns
    return Paths(paths.rays, paths.offsets, whole, tuple(whole))
