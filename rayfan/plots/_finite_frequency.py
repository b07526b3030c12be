"""Pictures from dynamic ray tracing: a ray's sensitivity kernel, and the Hessians along it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import MAX_POINTS, Method, Naming, OnInvalid
from rayfan._earth import Earth
from rayfan._paths import Paths
from rayfan._waves.beams import fresnel_zones
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan.plots import _drawing as drawing
from rayfan.plots._drawing import draw_planet, mark_ends, section_xy_km, set_limits
from rayfan_rays.arrays import Floats

KERNEL_PIXELS = 700
HESSIAN_UNIT_S_KM2 = 1e-4


def kernel(
    earth: Earth,
    phase: str,
    depth_km: float,
    distance_deg: float,
    *,
    period_s: float | None = None,
    spectrum: Spectrum | None = None,
    axes: Axes | None = None,
    step_km: float = 20,
    max_points: int | None = MAX_POINTS,
    receiver_depth_km: ArrayLike = 0,
    fields: Iterable[str] | None = None,
    naming: Naming = "taup",
    method: Method = "auto",
    on_invalid: OnInvalid = "raise",
) -> Figure:
    """Draw the first arrival's finite-frequency sensitivity kernel, in the plane of its ray.

    The values are those of :meth:`rayfan.Earth.kernels`, for travel time.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    phase : str
        Phase names or groups, between commas; the earliest ray is drawn.
    depth_km : float
        Source depth in km.
    distance_deg : float
        Epicentral distance in degrees.
    period_s : float, optional
        Dominant period of the pulse, in s. Give this or `spectrum`.
    spectrum : tuple of two array_like, optional
        Frequencies in Hz, and the power of the pulse at each.
    axes : matplotlib.axes.Axes, optional
        Axes to draw into; by default those of a new figure, which needs no display.
    step_km : float, default 20
        Length of ray between the points from which the kernel is computed, in km.
    max_points : int or None, default 200000000
        Raise `rayfan.TooManyPoints` if the paths would have more points; None for no limit.
    receiver_depth_km : float, default 0
        Receiver depth in km.
    fields : iterable of str, optional
        Columns that `rayfan.Earth.paths` computes. By default they include all that are needed.
    naming : {"taup", "iaspei"}, default "taup"
        Convention of the phase names.
    method : {"auto", "table", "trace"}, default "auto"
        Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
    on_invalid : {"raise", "flag"}, default "raise"
        Whether a bad query raises, or counts as having no ray.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the picture.

    Raises
    ------
    ValueError
        If there is no ray, if it is a diffracted or head wave, or if it ends at a caustic.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> figure = plots.kernel(earth, "P", depth_km=0, distance_deg=60, period_s=10)
    >>> figure.axes[0].get_title()
    'P kernel in ak135, 60° from 0 km depth, period 10 s'
    """
    options = drawing.query_options(locals())
    paths = _dynamic_path(earth, phase, depth_km, distance_deg, **options)
    model, dominant_period_s = earth.model, pulse_of(period_s, spectrum).period_s
    rotation_deg = paths["distance_deg"][-1] / 2
    ray_km = section_xy_km(model, paths["depth_km"], paths["distance_deg"] - rotation_deg)
    width_km = min(
        np.median(fresnel_zones(paths, dominant_period_s)["fresnel1_km"]), model.radius_km / 4
    )
    limits = _view_limits_km(model.radius_km, ray_km, width_km)
    figure, ax = drawing.new_axes(axes, 9, 5)
    pixel_km = max(map(np.ptp, limits)) / KERNEL_PIXELS
    x_km, y_km = np.meshgrid(*(np.arange(low, high, pixel_km) for low, high in limits))
    depths_km = model.radius_km - np.hypot(x_km, y_km)
    angles_deg = np.degrees(np.arctan2(x_km, y_km)) + rotation_deg
    points = {"depth_km": depths_km.clip(0), "distance_deg": angles_deg}
    values = earth.kernels(paths, period_s=period_s, spectrum=spectrum, **points)["kernel_s_km3"]
    values = np.where(depths_km < 0, np.nan, 1e6 * values)
    significant = np.abs(values[np.abs(values) > 1e-3 * np.nanmax(np.abs(values))])
    greatest = float(np.percentile(significant, 88))
    extent = (x_km.min(), x_km.max(), y_km.min(), y_km.max())
    image = ax.imshow(values, "RdBu", vmin=-greatest, vmax=greatest, origin="lower", extent=extent)
    draw_planet(ax, model, is_filled=False)
    ax.plot(*ray_km, color=drawing.DARK, linewidth=0.6)
    mark_ends(ax, (ray_km[0][0], ray_km[1][0]), (ray_km[0][-1], ray_km[1][-1]))
    set_limits(ax, limits, 0.005)
    label = "delay for a relative change of velocity (10⁻⁶ s/km³)"
    figure.colorbar(
        image, ax=ax, location="bottom", shrink=0.5, pad=0.02, extend="both", label=label
    )
    place = f"{distance_deg:g}° from {depth_km:g} km depth"
    ax.set_title(
        f"{paths.rays['phase']} kernel in {earth.name}, {place}, period {dominant_period_s:.3g} s"
    )
    if axes is None:
        drawing.fit_height(figure, ax, 1.2)
    return figure


def hessians(
    earth: Earth,
    phase: str | Sequence[str] = ("P", "PP", "PcP", "PKP"),
    depth_km: float = 0,
    distance_deg: ArrayLike = (60, 120, 60, 150),
    *,
    step_km: float = 5,
    max_points: int | None = MAX_POINTS,
    receiver_depth_km: ArrayLike = 0,
    fields: Iterable[str] | None = None,
    naming: Naming = "taup",
    method: Method = "auto",
    on_invalid: OnInvalid = "raise",
) -> Figure:
    """Draw the summed Hessians of travel time along first arrivals, a panel for each ray.

    H₁₁ lies in the ray's plane and H₂₂ across it. Each is the sum of the Hessians of the times from
    the source and from the receiver. The defaults give Tian et al. (2007), Fig. 6.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    phase : str or sequence of str, default ("P", "PP", "PcP", "PKP")
        Phase of each panel, or one for all.
    depth_km : float, default 0
        Source depth in km.
    distance_deg : array_like, default (60, 120, 60, 150)
        Epicentral distance of each panel in degrees, or one for all.
    step_km : float, default 5
        Length of ray between points, in km.
    max_points : int or None, default 200000000
        Raise `rayfan.TooManyPoints` if the paths would have more points; None for no limit.
    receiver_depth_km : float, default 0
        Receiver depth in km.
    fields : iterable of str, optional
        Columns that `rayfan.Earth.paths` computes. By default they include all that are needed.
    naming : {"taup", "iaspei"}, default "taup"
        Convention of the phase names.
    method : {"auto", "table", "trace"}, default "auto"
        Whether rays come from tables or are traced; ``"auto"`` traces what no table covers.
    on_invalid : {"raise", "flag"}, default "raise"
        Whether a bad query raises, or counts as having no ray.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.

    Raises
    ------
    ValueError
        If there is no ray, if it is a diffracted or head wave, or if it ends at a caustic.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> figure = plots.hessians(earth, ["P", "S"], depth_km=0, distance_deg=60)
    >>> [axes.get_title() for axes in figure.axes]
    ['P at 60°', 'S at 60°']
    """
    options = drawing.query_options(locals())
    phases, distances_deg = np.ravel(phase), np.ravel(distance_deg)
    if len({len(phases), len(distances_deg)} - {1}) > 1:
        raise InvalidInput(None, "distance_deg", "give one distance, or one for each phase")
    panels = list(zip(*np.broadcast_arrays(phases, distances_deg), strict=True))
    rows, columns = (len(panels) + 1) // 2, min(len(panels), 2)
    figure = Figure((2 + 3.5 * columns, 0.4 + 2.8 * rows), dpi=drawing.DPI, layout="constrained")
    for number, (name, at_deg) in enumerate(panels, 1):
        paths = _dynamic_path(earth, str(name), depth_km, at_deg, **options)
        axes = figure.add_subplot(rows, columns, number)
        _draw_hessians(axes, paths)
        axes.set_title(f"{paths.rays['phase']} at {at_deg:g}°", fontsize="medium")
    figure.axes[0].legend(frameon=False, loc="upper center", fontsize="small")
    figure.suptitle(f"Summed Hessians of travel time in {earth.name}, from {depth_km:g} km depth")
    figure.supxlabel("distance along the ray (deg)", fontsize="medium")
    figure.supylabel("10⁻⁴ s/km²", fontsize="medium")
    return figure


def _draw_hessians(axes: Axes, paths: Paths) -> None:
    """Draw H₁₁ and H₂₂ of one ray against distance, up to six times the median size of H₁₁."""
    limit, lowest = 6 * np.median(np.abs(paths["h11_s_km2"])) / HESSIAN_UNIT_S_KM2, 0.0
    for name, label, colour, dashes in (
        ("h11_s_km2", "H₁₁, in the ray's plane", drawing.RED, "-"),
        ("h22_s_km2", "H₂₂, across it", drawing.BLUE, "--"),
    ):
        values = paths[name] / HESSIAN_UNIT_S_KM2
        is_pole = (values[1:] * values[:-1] < 0) | np.isinf(values[1:])
        values[1:][is_pole] = np.nan  # break the curve there
        axes.plot(paths["distance_deg"], values, dashes, color=colour, label=label, linewidth=1.3)
        lowest = min(lowest, np.nanmin(values))
    axes.axhline(0, color=drawing.GREY, linewidth=0.6)
    axes.set(xlim=(0, paths["distance_deg"][-1]), ylim=(-limit * (lowest < 0), limit))


def _view_limits_km(
    radius_km: float, ray_km: tuple[Floats, Floats], width_km: float
) -> list[Floats]:
    """Return the ranges of x and y that hold a ray, a margin for its kernel, and the surface above.

    `width_km` is the typical half-width of the ray's Fresnel zone.
    """
    x_km, y_km = ray_km
    ranges = [x_km.min() - width_km, x_km.max() + width_km], [y_km.min() - 2.5 * width_km, np.inf]
    edge_km = radius_km + 0.2 * width_km
    return [np.clip(ends_km, -edge_km, edge_km) for ends_km in ranges]


def _dynamic_path(
    earth: Earth, phase: str, depth_km: float, distance_deg: float, **options: Any
) -> Paths:
    """Return the first arrival's path with its propagator, or raise if it has no usable one."""
    depth_km = drawing.one_number("depth_km", depth_km)
    distance_deg = drawing.one_number("distance_deg", distance_deg)
    paths = earth.paths(phase, depth_km, distance_deg, dynamic=True, arrivals="first", **options)
    if paths.offsets[-1] < 2 or not paths["path_km"][-1] > 0:
        raise drawing.no_ray_error(phase, depth_km)
    if np.isnan(paths["q1_km2_s"]).any():
        raise ValueError(f"{paths.rays['phase']} glides along an interface, and has no ray tube")
    if not np.isfinite(paths["h22_s_km2"]).any() or abs(paths["q2_km2_s"][-1]) < 1e-3:
        raise ValueError(f"the receiver is at a caustic of {paths.rays['phase']}")
    return paths
