"""Graphs against distance: travel times, and the error of a table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MultipleLocator

from rayfan._core.result import Result
from rayfan._earth import Earth
from rayfan.plots import _canvas as canvas
from rayfan_rays.arrays import Floats

CURVE_STEPS = 720
ERROR_CELLS = (100, 240)  # depths, distances
LONGEST_IN_SECONDS = 900


def curves(
    earth: Earth,
    phase: str = "ttbasic",
    depth_km: float = 0,
    *,
    min_distance_deg: float = 0,
    max_distance_deg: float = 180,
    reduction_s_deg: float = 0,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """Travel times of every branch, less `reduction_s_deg` Δ. Options are those of `times`."""
    depth_km = canvas.one_number("depth_km", depth_km)
    distances_deg = _edges(min_distance_deg, max_distance_deg, CURVE_STEPS)
    fields = ("phase", "time_s", "ray_param_s_deg", "travelled_deg")
    found = earth.times(phase, depth_km, distances_deg, arrivals="all", fields=fields, **options)
    if not len(found):
        raise canvas.no_rays(phase, depth_km)
    figure, drawn = canvas.new_axes(axes, 8, 8 if max_distance_deg > 60 else 5.5)
    in_minutes = np.ptp(found["time_s"]) > LONGEST_IN_SECONDS and not reduction_s_deg
    unit, unit_s = ("min", 60) if in_minutes else ("s", 1)
    x_deg, time_s = _strokes(found, distances_deg)
    strokes = np.stack([x_deg, (time_s - reduction_s_deg * x_deg) / unit_s], axis=-1)
    _draw_labelled(drawn, strokes, found["phase"])
    drawn.autoscale(axis="y")
    drawn.set_xlim(min_distance_deg, max_distance_deg)
    if max_distance_deg - min_distance_deg > 120:
        drawn.xaxis.set_major_locator(MultipleLocator(30))
    reduced = f" − {reduction_s_deg:g} s/deg × distance" if reduction_s_deg else ""
    drawn.set(xlabel="distance (deg)", ylabel=f"time{reduced} ({unit})")
    drawn.set_title(f"Travel times in {earth.name} from {depth_km:g} km depth")
    drawn.grid(color="0.92")
    drawn.set_axisbelow(True)
    return figure


def _edges(least_deg: float, greatest_deg: float, steps: int) -> Floats:
    if not 0 <= least_deg < greatest_deg <= 180:
        raise ValueError(f"distances must rise within 0-180°, not {least_deg} to {greatest_deg}")
    return np.linspace(least_deg, greatest_deg, steps + 1)


def _strokes(found: Result, distances_deg: Floats) -> tuple[Floats, Floats]:
    """A tangent one step long through each arrival. They join up, so no branch need be followed."""
    half_deg = np.array([-0.5, 0.5]) * (distances_deg[1] - distances_deg[0])
    slopes = found["ray_param_s_deg"] * canvas.ways(found["travelled_deg"])
    x_deg = distances_deg[found["row"], None] + half_deg
    return x_deg, found["time_s"][:, None] + slopes[:, None] * half_deg


def _draw_labelled(axes: Axes, strokes: Floats, names: np.ndarray) -> None:
    """`strokes` are indexed by arrival, end and axis."""
    scale, labels = np.ptp(strokes.reshape(-1, 2), axis=0), np.zeros((0, 2))
    middles = strokes.mean(axis=1) / scale
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, colour in canvas.colours_of(names.tolist()).items():
        is_own = names == name
        style: dict[str, Any] = {"colors": colour, "linewidths": 1.1, "capstyle": "round"}
        axes.add_collection(LineCollection(list(strokes[is_own]), **style))
        place = _free_place(middles[is_own], middles[~is_own][::5], labels)
        labels = np.vstack([labels, place])
        x, y = place * scale
        axes.text(x, y, name, color=colour, fontsize=9, ha="center", va="center", path_effects=halo)


def _free_place(own: Floats, others: Floats, labels: Floats) -> Floats:
    """The place on a curve that is best clear of other curves, labels and the edges."""
    own = own[:: max(len(own) // 100, 1)]

    def clearance(points: Floats, enough: float) -> Floats:
        away = np.hypot(*((own[:, None] - points) * [0.4, 1]).transpose(2, 0, 1))
        return np.asarray(away.min(axis=1, initial=enough) / enough)

    x = np.concatenate([own[:, 0], others[:, 0]])
    inside = (np.minimum(own[:, 0] - x.min(), x.max() - own[:, 0]) / 0.05).clip(max=1)
    central = 1 - 0.2 * np.abs(np.linspace(-1, 1, len(own)))
    merit = (clearance(others, 0.02) + 0.3) * clearance(labels, 0.03) ** 2 * inside * central
    return np.asarray(own[merit.argmax()])


def errors(
    earth: Earth,
    phase: str = "P",
    *,
    min_distance_deg: float = 0,
    max_distance_deg: float = 180,
    greatest_depth_km: float = 700,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """How far the first arrival of the tables lies from a traced one, in each cell of a grid."""
    if not greatest_depth_km > 0:
        raise ValueError(f"greatest_depth_km must be positive, not {greatest_depth_km}")
    depth_cells, distance_cells = ERROR_CELLS
    depths_km = canvas.middles(np.linspace(0, greatest_depth_km, depth_cells + 1))
    ask: Callable[..., Result] = partial(earth.times, phase, depths_km[:, None], **options)
    # A first look in the tables finds the distances that are worth tracing.
    coarse_deg = _edges(min_distance_deg, max_distance_deg, distance_cells)
    exists = np.isfinite(ask(coarse_deg)["time_s"]).any(axis=0)
    if not exists.any():
        raise canvas.no_rays(phase, greatest_depth_km)
    near_deg = coarse_deg[np.convolve(exists, np.ones(5), "same") > 0]
    distances_deg = canvas.middles(_edges(near_deg[0], near_deg[-1], distance_cells))
    tabled, traced = ask(distances_deg, method="auto"), ask(distances_deg, method="trace")
    error_ms = 1000 * np.abs(tabled["time_s"] - traced["time_s"])
    error_ms[tabled["method"] != "table"] = np.nan
    if np.isnan(error_ms).all():
        raise ValueError(f"{phase} has no table in {earth.name}: all its rays are traced")
    figure, drawn = canvas.new_axes(axes, 9, 4.5)
    _draw_errors(figure, drawn, error_ms, (near_deg[0], near_deg[-1], greatest_depth_km, 0))
    rows, columns = np.nonzero(tabled["status"] != traced["status"])
    drawn.plot(distances_deg[columns], depths_km[rows], "x", color=canvas.RED)
    summary = f"at most {np.nanmax(error_ms):.2g} ms, median {np.nanmedian(error_ms):.2g} ms"
    unmatched = f"; {len(rows)} rays found one way only" if len(rows) else ""
    drawn.set_title(f"Error of the {phase} table of {earth.name}: {summary}{unmatched}")
    return figure


def _draw_errors(figure: Figure, axes: Axes, error_ms: Floats, extent: Any) -> None:
    norm = LogNorm(1e-3, max(1.0, np.nanmax(error_ms)))
    image = axes.imshow(
        error_ms.clip(1e-9), "YlGnBu", norm, extent=extent, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, ax=axes, extend="min", label="|table − traced| (ms)", pad=0.02)
    axes.set(xlabel="distance (deg)", ylabel="source depth (km)", facecolor="0.85")
