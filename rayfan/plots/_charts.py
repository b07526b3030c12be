"""Graphs against distance: travel times, and the error of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from rayfan._core.inputs import Method, Naming, OnInvalid
from rayfan._core.result import Result
from rayfan._earth import Earth
from rayfan.plots import _drawing as drawing
from rayfan_rays.arrays import Floats

CURVE_STEPS = 720
ERROR_CELLS = (100, 240)  # depths, distances
MAX_SPAN_IN_SECONDS = 900  # curves that span more time are drawn in minutes


def curves(
    earth: Earth,
    phase: str = "ttbasic",
    depth_km: float = 0,
    *,
    min_distance_deg: float = 0,
    max_distance_deg: float = 180,
    reduction_s_deg: float = 0,
    axes: Axes | None = None,
    receiver_depth_km: ArrayLike = 0,
    naming: Naming = "taup",
    method: Method = "auto",
    on_invalid: OnInvalid = "raise",
) -> Figure:
    """Draw the travel-time curves of some phases, with every branch.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    phase : str, default "ttbasic"
        Phase names or groups, between commas.
    depth_km : float, default 0
        Source depth in km.
    min_distance_deg, max_distance_deg : float, default 0 and 180
        Range of epicentral distances, in degrees.
    reduction_s_deg : float, default 0
        Reduction slowness in s/deg; this times the distance is subtracted from each time.
    axes : matplotlib.axes.Axes, optional
        Axes to draw into; by default those of a new figure, which needs no display.
    receiver_depth_km : float, default 0
        Receiver depth in km.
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
        If there is no ray to draw.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> figure = plots.curves(earth, "P,S", depth_km=100)
    >>> figure.axes[0].get_title()
    'Travel times in ak135 from 100 km depth'
    >>> figure.savefig("curves.png")
    """
    options = drawing.query_options(locals())
    depth_km = drawing.one_number("depth_km", depth_km)
    distances_deg = _distance_grid_deg(min_distance_deg, max_distance_deg, CURVE_STEPS)
    fields = ("phase", "time_s", "ray_param_s_deg", "travelled_deg")
    found = earth.times(phase, depth_km, distances_deg, arrivals="all", fields=fields, **options)
    if not len(found):
        raise drawing.no_ray_error(phase, depth_km)
    figure, ax = drawing.new_axes(axes, 8, 8 if max_distance_deg > 60 else 5.5)
    in_minutes = np.ptp(found["time_s"]) > MAX_SPAN_IN_SECONDS and not reduction_s_deg
    unit, unit_s = ("min", 60) if in_minutes else ("s", 1)
    x_deg, time_s = _tangent_segments(found, distances_deg)
    segments = np.stack([x_deg, (time_s - reduction_s_deg * x_deg) / unit_s], axis=-1)
    _draw_labelled(ax, segments, found["phase"])
    ax.autoscale(axis="y")
    ax.set_xlim(min_distance_deg, max_distance_deg)
    if max_distance_deg - min_distance_deg > 120:
        ax.xaxis.set_major_locator(MultipleLocator(30))
    reduced = f" − {reduction_s_deg:g} s/deg × distance" if reduction_s_deg else ""
    ax.set(xlabel="distance (deg)", ylabel=f"time{reduced} ({unit})")
    ax.set_title(f"Travel times in {earth.name} from {depth_km:g} km depth")
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return figure


def _distance_grid_deg(least_deg: float, greatest_deg: float, steps: int) -> Floats:
    """Check a range of distances, and return ``steps + 1`` evenly spaced ones that span it."""
    if not 0 <= least_deg < greatest_deg <= 180:
        raise ValueError(f"distances must rise within 0-180°, not {least_deg} to {greatest_deg}")
    return np.linspace(least_deg, greatest_deg, steps + 1)


def _tangent_segments(found: Result, distances_deg: Floats) -> tuple[Floats, Floats]:
    """Return the ends, in distance and time, of a tangent to T(Δ) through each arrival.

    Each is one step of distance long. They join up into curves, so no branch need be followed.
    """
    half_deg = np.array([-0.5, 0.5]) * (distances_deg[1] - distances_deg[0])
    slopes = found["ray_param_s_deg"] * drawing.direction_signs(found["travelled_deg"])
    x_deg = distances_deg[found["row"], None] + half_deg
    return x_deg, found["time_s"][:, None] + slopes[:, None] * half_deg


def _draw_labelled(axes: Axes, segments: Floats, names: np.ndarray) -> None:
    """Draw each phase in its own colour, with its name; `segments` is [arrival, end, axis]."""
    scale, labels = np.ptp(segments.reshape(-1, 2), axis=0), np.zeros((0, 2))
    centres = segments.mean(axis=1) / scale
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, colour in drawing.colours_of(names.tolist()).items():
        is_own = names == name
        style: dict[str, Any] = {"colors": colour, "linewidths": 1.1, "capstyle": "round"}
        axes.add_collection(LineCollection(list(segments[is_own]), **style))
        place = _label_position(centres[is_own], centres[~is_own][::5], labels)
        labels = np.vstack([labels, place])
        x, y = place * scale
        axes.text(x, y, name, color=colour, fontsize=9, ha="center", va="center", path_effects=halo)


def _label_position(own: Floats, others: Floats, labels: Floats) -> Floats:
    """Return the point of the curve `own` that is clearest of other curves, labels and the edges.

    Points are rows of x and y, each divided by its range in the picture.
    """
    own = own[:: max(len(own) // 100, 1)]

    def clearance(points: Floats, enough: float) -> Floats:
        away = np.hypot(*((own[:, None] - points) * [0.4, 1]).transpose(2, 0, 1))
        return np.asarray(away.min(axis=1, initial=enough) / enough)

    x = np.concatenate([own[:, 0], others[:, 0]])
    inside = (np.minimum(own[:, 0] - x.min(), x.max() - own[:, 0]) / 0.05).clip(max=1)
    central = 1 - 0.2 * np.abs(np.linspace(-1, 1, len(own)))
    score = (clearance(others, 0.02) + 0.3) * clearance(labels, 0.03) ** 2 * inside * central
    return np.asarray(own[score.argmax()])


def errors(
    earth: Earth,
    phase: str = "P",
    *,
    min_distance_deg: float = 0,
    max_distance_deg: float = 180,
    greatest_depth_km: float = 700,
    axes: Axes | None = None,
    receiver_depth_km: ArrayLike = 0,
    frequency_hz: float | None = None,
    moment_tensor_n_m: ArrayLike | None = None,
    azimuth_deg: float | None = None,
    arrivals: Literal["first"] = "first",
    fields: Iterable[str] | None = None,
    naming: Naming = "taup",
    method: Method = "auto",
    on_invalid: OnInvalid = "raise",
) -> Figure:
    """Draw the error of the tables' first arrival against a traced one, by distance and depth.

    It traces 24,000 rays, which takes some seconds. Grey is where there is no ray or no table, and
    a red cross marks a ray that only one of the two methods finds.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    phase : str, default "P"
        Phase names or groups, between commas; the earliest of them counts.
    min_distance_deg, max_distance_deg : float, default 0 and 180
        Range of distances in degrees. The picture narrows it to where the phase arrives.
    greatest_depth_km : float, default 700
        Depth of the deepest source, in km.
    axes : matplotlib.axes.Axes, optional
        Axes to draw into; by default those of a new figure, which needs no display.
    receiver_depth_km : float, default 0
        Receiver depth in km.
    frequency_hz, moment_tensor_n_m, azimuth_deg : array_like, optional
        In Hz, N m and degrees, for amplitude fields, which the picture does not show.
    arrivals : {"first"}, default "first"
        Only first arrivals are compared.
    fields : iterable of str, optional
        Columns that `rayfan.Earth.times` computes. The picture needs ``time_s``, ``status`` and
        ``method``.
    naming : {"taup", "iaspei"}, default "taup"
        Convention of the phase names.
    method : {"auto", "table", "trace"}, default "auto"
        Method of the first, coarse search for the distances at which the phase arrives.
    on_invalid : {"raise", "flag"}, default "raise"
        Whether a bad query raises, or counts as having no ray.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the picture.

    Raises
    ------
    ValueError
        If the phase has no ray at these distances, or no table.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> figure = plots.errors(earth, "P", min_distance_deg=30, max_distance_deg=90)
    >>> figure.axes[0].get_title()
    'Error of the P table of ak135: at most 0.0... ms, median 0.0... ms'
    """
    options = drawing.query_options(locals())
    if not greatest_depth_km > 0:
        raise ValueError(f"greatest_depth_km must be positive, not {greatest_depth_km}")
    depth_cells, distance_cells = ERROR_CELLS
    depths_km = drawing.midpoints(np.linspace(0, greatest_depth_km, depth_cells + 1))
    times_at: Callable[..., Result] = partial(earth.times, phase, depths_km[:, None], **options)
    # A coarse pass finds the distances that are worth tracing.
    coarse_deg = _distance_grid_deg(min_distance_deg, max_distance_deg, distance_cells)
    exists = np.isfinite(times_at(coarse_deg)["time_s"]).any(axis=0)
    if not exists.any():
        raise drawing.no_ray_error(phase, greatest_depth_km)
    near_deg = coarse_deg[np.convolve(exists, np.ones(5), "same") > 0]
    distances_deg = drawing.midpoints(_distance_grid_deg(near_deg[0], near_deg[-1], distance_cells))
    tabled, traced = times_at(distances_deg, method="auto"), times_at(distances_deg, method="trace")
    error_ms = 1000 * np.abs(tabled["time_s"] - traced["time_s"])
    error_ms[tabled["method"] != "table"] = np.nan
    if np.isnan(error_ms).all():
        raise ValueError(f"{phase} has no table in {earth.name}: all its rays are traced")
    figure, ax = drawing.new_axes(axes, 9, 4.5)
    _draw_errors(figure, ax, error_ms, (near_deg[0], near_deg[-1], greatest_depth_km, 0))
    rows, columns = np.nonzero(tabled["status"] != traced["status"])
    ax.plot(distances_deg[columns], depths_km[rows], "x", color=drawing.RED)
    summary = f"at most {np.nanmax(error_ms):.2g} ms, median {np.nanmedian(error_ms):.2g} ms"
    unmatched = f"; {len(rows)} rays found one way only" if len(rows) else ""
    ax.set_title(f"Error of the {phase} table of {earth.name}: {summary}{unmatched}")
    return figure


def _draw_errors(figure: Figure, axes: Axes, error_ms: Floats, extent: Any) -> None:
    """Draw errors by depth and distance as an image with a logarithmic colour bar."""
    norm = LogNorm(1e-3, max(1.0, np.nanmax(error_ms)))
    image = axes.imshow(
        error_ms.clip(1e-9), "YlGnBu", norm, extent=extent, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, ax=axes, extend="min", label="|table − traced| (ms)", pad=0.02)
    axes.set(xlabel="distance (deg)", ylabel="source depth (km)", facecolor="0.85")
