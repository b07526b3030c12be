"""Fresnel zones, paraxial rays and Gaussian beams, from the ray propagator along paths.

Each function takes paths made with ``dynamic=True``, and returns the same rays with other columns.

The columns of the propagator are named as in Tian et al. (2007): Q and P are the point-source
solution, and those with a tilde the plane-wave solution. They are Q₂, P₂ and Q₁, P₁ in
Červený et al. (1988), eq. 10. Here the digits 1 and 2 name the axes across the ray instead: axis 1
lies in its plane, and axis 2 points out of it, to the left.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._paths.result import Paths
from rayfan._waves.points import require_dynamic
from rayfan_rays.arrays import Floats


def fresnel_zones(paths: Paths, period_s: ArrayLike) -> Paths:
    r"""Compute the half-widths of the first Fresnel zone along rays.

    Parameters
    ----------
    paths : Paths
        Rays from `Earth.paths` or `Earth.pair_paths`, with ``dynamic=True`` and all their fields.
    period_s : array_like
        The period of the wave in s, positive. It broadcasts to the shape of the rays.

    Returns
    -------
    Paths
        The same rays. Each point keeps its ``path_km``, ``distance_deg``, ``depth_km``, ``time_s``
        and any ``lat`` and ``lon``, and gains these, which are NaN for a diffracted or head wave:

        - ``fresnel1_km``: the half-width in the plane of the ray.
        - ``fresnel2_km``: the half-width at right angles to that plane.

    Raises
    ------
    InvalidInput
        If the paths are not dynamic, or a period is not a positive number.

    See Also
    --------
    Earth.kernels : The sensitivity of the travel time within the Fresnel zone and beyond.

    Notes
    -----
    The zone ends where a detour through a point beside the ray takes half the period :math:`T`:
    Červený et al. (1988), eq. 22. At the offset :math:`q` along one axis, the detour takes
    :math:`H q^2 / 2`, where :math:`H` is the sum of the second derivatives of the times from the
    source and from the receiver: Tian et al. (2007), eq. 3. So the half-width is

    .. math:: q = \sqrt{T / |H|}

    It is 0 at the source, the receiver and caustics.

    Examples
    --------
    The greatest half-width of P at 60°, in km, for a period of 10 s:

    >>> import rayfan
    >>> paths = rayfan.open("ak135").paths("P", 100, 60, dynamic=True)
    >>> zones = rayfan.fresnel_zones(paths, period_s=10)
    >>> round(zones["fresnel2_km"].max())
    413
    """
    period = _by_point(paths, "period_s", period_s, is_positive=True)
    with np.errstate(divide="ignore"):
        widths = {
            f"fresnel{axis}_km": np.sqrt(period / np.abs(paths[f"h{axis}{axis}_s_km2"]))
            for axis in (1, 2)
        }
    return _with_columns(paths, widths)


def paraxial_rays(
    paths: Paths, takeoff_change_deg: ArrayLike = 0, sideways_change_deg: ArrayLike = 0
) -> Paths:
    r"""Compute the rays that leave the source at small angles from the given ones.

    Parameters
    ----------
    paths : Paths
        The central rays, from `Earth.paths` or `Earth.pair_paths`, with ``dynamic=True`` and all
        their fields.
    takeoff_change_deg : array_like, default 0
        The increase in takeoff angle, in degrees. A positive one turns the ray away from straight
        down. It broadcasts to the shape of the rays.
    sideways_change_deg : array_like, default 0
        The angle in degrees by which the ray is turned out of its plane, to the left. It
        broadcasts to the shape of the rays.

    Returns
    -------
    Paths
        The central rays. Each point keeps its ``path_km``, ``distance_deg``, ``depth_km``,
        ``time_s`` and any ``lat`` and ``lon``, and gains:

        - ``q1_km``: the offset of the paraxial ray in the plane of the central ray. It is positive
          on the side toward which the ray's angle from straight down grows.
        - ``q2_km``: its offset to the left of that plane.
        - ``paraxial_time_s``: the travel time to the point at these offsets.

    Raises
    ------
    InvalidInput
        If the paths are not dynamic, or an angle is not a finite number.

    See Also
    --------
    Earth.paraxial_times : The travel time to given points near a ray.

    Notes
    -----
    An angle :math:`\delta` gives the ray the slowness :math:`\delta / v_0` across the central ray,
    where :math:`v_0` is the speed at the source. The point-source solution :math:`Q, P` of dynamic
    ray tracing carries that along each axis: Červený et al. (1988), eq. 9. The time is the Taylor
    series of Červený et al. (1988), sec. 3.5, about the time :math:`T` on the central ray:

    .. math:: q_i = Q_i \frac{\delta_i}{v_0}, \qquad
        T(q_1, q_2) = T + \frac{1}{2} \sum_{i=1}^{2} \frac{P_i}{Q_i} q_i^2

    Examples
    --------
    A ray that leaves 0.1° less steeply passes this many km from the receiver:

    >>> import rayfan
    >>> paths = rayfan.open("ak135").paths("P", 100, 60, dynamic=True)
    >>> nearby = rayfan.paraxial_rays(paths, takeoff_change_deg=0.1)
    >>> round(nearby["q1_km"][-1])
    29
    """
    changes = {"takeoff_change_deg": takeoff_change_deg, "sideways_change_deg": sideways_change_deg}
    columns, delay_s = {}, 0.0
    for axis, (name, change_deg) in enumerate(changes.items(), 1):
        slowness_s_km = np.radians(_by_point(paths, name, change_deg))
        slowness_s_km /= paths["velocity_km_s"][_source_indices(paths)]
        columns[f"q{axis}_km"] = offset_km = paths[f"q{axis}_km2_s"] * slowness_s_km
        delay_s += 0.5 * offset_km * paths[f"p{axis}"] * slowness_s_km
    return _with_columns(paths, {**columns, "paraxial_time_s": paths["time_s"] + delay_s})


def gaussian_beams(
    paths: Paths,
    period_s: ArrayLike,
    half_width_km: ArrayLike,
    *,
    q1_km: ArrayLike = 0,
    q2_km: ArrayLike = 0,
) -> Paths:
    r"""Compute the width, curvature and amplitude of a Gaussian beam along each ray.

    The beam leaves the source with a plane wavefront and a circular cross-section.

    Parameters
    ----------
    paths : Paths
        The axes of the beams, from `Earth.paths` or `Earth.pair_paths`, with ``dynamic=True`` and
        all their fields. The other arguments broadcast to the shape of these rays.
    period_s : array_like
        The period of the wave in s, positive.
    half_width_km : array_like
        The offset from the ray, in km, at which the amplitude at the source falls to 1/e.
    q1_km : array_like, default 0
        The offset in km at which to give amplitude and phase, in the plane of the ray.
    q2_km : array_like, default 0
        The same, to the left of that plane.

    Returns
    -------
    Paths
        The same rays. Each point keeps its ``path_km``, ``distance_deg``, ``depth_km``, ``time_s``
        and any ``lat`` and ``lon``, and gains the columns below. In their names, 1 is the axis in
        the plane of the ray and 2 that at right angles to it.

        - ``beam_half_width1_km``, ``beam_half_width2_km``: the offsets at which the amplitude is
          1/e of that on the ray.
        - ``beam_curvature1_per_km``, ``beam_curvature2_per_km``: the curvatures of the wavefront,
          positive where it spreads.
        - ``beam_amplitude``, ``beam_phase_deg``: the modulus and the unwrapped argument of the
          geometrical factor :math:`A`. It is 1 on the ray at the source, and finite at caustics.

    Raises
    ------
    InvalidInput
        If the paths are not dynamic, a period or a half-width is not a positive number, or an
        offset is not finite.

    Notes
    -----
    A beam is a paraxial wave whose second derivative of travel time, :math:`M`, is complex:
    Červený et al. (1988), sec. 3.12. At the source it is :math:`M_0 = 2i / (\omega w_0^2)`, for the
    half-width :math:`w_0` and the angular frequency :math:`\omega`. The plane-wave solution
    :math:`\tilde Q, \tilde P` and the point-source solution :math:`Q, P` of dynamic ray tracing
    continue it along each axis, by Červený et al. (1988), eq. 17 and Červený et al. (1988), eq. 18:

    .. math:: Q^b = \tilde Q + Q M_0, \qquad M = (\tilde P + P M_0) / Q^b

    The half-width is :math:`w_0 |Q^b|`. The curvature is :math:`v \operatorname{Re} M`, where
    :math:`v` is the speed: Červený et al. (1988), eq. 20. The geometrical factor, which leaves out
    impedance, interfaces, attenuation and the travel time along the ray, is

    .. math:: A = \prod_{j=1}^{2} \exp(i \omega M_j q_j^2 / 2) \Big/ \sqrt{Q^b_j}

    Examples
    --------
    The half-width in km of a beam of 1 s, at the source, and at the receiver:

    >>> import rayfan
    >>> paths = rayfan.open("ak135").paths("P", 100, 60, dynamic=True)
    >>> beam = rayfan.gaussian_beams(paths, period_s=1, half_width_km=150)
    >>> print(beam["beam_half_width2_km"][[0, -1]].round())
    [150. 356.]
    """
    omega = 2 * np.pi / _by_point(paths, "period_s", period_s, is_positive=True)
    width_km = _by_point(paths, "half_width_km", half_width_km, is_positive=True)
    m0 = 2j / (omega * width_km**2)  # M at the source
    columns, exponent = {}, 0j
    for axis, offset_km in enumerate((q1_km, q2_km), 1):
        # Q and M: Červený et al. (1988), eq. 17 and eq. 18
        q = paths[f"q{axis}_tilde"] + paths[f"q{axis}_km2_s"] * m0
        with np.errstate(invalid="ignore"):  # NaN along a diffracted or head wave
            hessian = (paths[f"p{axis}_tilde_s_km2"] + paths[f"p{axis}"] * m0) / q
        columns[f"beam_half_width{axis}_km"] = np.abs(q) * np.sqrt(2 / (omega * m0.imag))
        columns[f"beam_curvature{axis}_per_km"] = paths["velocity_km_s"] * hessian.real
        exponent += 0.5j * omega * hessian * _by_point(paths, f"q{axis}_km", offset_km) ** 2
        exponent -= 0.5 * (np.log(np.abs(q)) + 1j * _unwrapped_argument_rad(paths, q, axis))
    columns["beam_amplitude"] = np.exp(np.real(exponent))
    return _with_columns(paths, {**columns, "beam_phase_deg": np.degrees(np.imag(exponent))})


def _unwrapped_argument_rad(paths: Paths, q: np.ndarray, axis: int) -> Floats:
    """Return the argument of a beam's complex Q, continuous along each ray and 0 at its source.

    The argument only grows along a ray, and past a caustic it may grow by nearly π from one point
    to the next. So each step is taken to lie between -π/2 and 3π/2.
    """
    steps_rad = np.diff(np.angle(q), prepend=0.0)
    if axis == 1:  # the change of sign at a bounce is no caustic
        steps_rad[paths["point"] == "bounce"] = 0
    steps_rad = (steps_rad + np.pi / 2) % (2 * np.pi) - np.pi / 2
    total_rad = np.nancumsum(steps_rad)
    # The last term makes the argument NaN where Q is.
    return np.asarray(total_rad - total_rad[_source_indices(paths)] + 0 * q.real)


def _source_indices(paths: Paths) -> np.ndarray:
    """Return, for each point of the paths, the index of its ray's first point."""
    return np.asarray(paths.offsets[:-1].repeat(np.diff(paths.offsets)))


def _by_point(paths: Paths, name: str, values: ArrayLike, is_positive: bool = False) -> Floats:
    """Check that the paths are dynamic and an argument valid; repeat it for each ray's points."""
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


def _with_columns(paths: Paths, columns: dict[str, Floats]) -> Paths:
    """Return the same rays with these columns, after those that say where each point is."""
    names = ("path_km", "distance_deg", "depth_km", "time_s", "lat", "lon")
    whole = {name: paths[name] for name in names if name in paths.fields} | columns
    return Paths(paths.rays, paths.offsets, whole, tuple(whole))
