"""Graphs against distance: travel times, Hessians, and the error of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MultipleLocator

from rayfan._earth import Earth
from rayfan._result import Result
from rayfan.plots import _canvas as canvas
from rayfan.plots._sections import ray_tube
from rayfan_rays.arrays import Floats

CURVE_STEPS = 720
ERROR_CELLS = (100, 240)  # depths, distances
TIAN_RAYS = {"P": 60.0, "PP": 120.0, "PcP": 60.0, "PKP": 150.0}


def curves(
    earth: Earth,
    phase: str = "ttbasic",
    depth_km: float = 0,
    *,
    least_deg: float = 0,
    greatest_deg: float = 180,
    reduction_s_deg: float = 0,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """Travel times of every branch, less `reduction_s_deg` Δ. Options are those of `times`."""
    depth_km = canvas.one_number("depth_km", depth_km)
    distances_deg = _edges(least_deg, greatest_deg, CURVE_STEPS)
    fields = ("phase", "time_s", "ray_param_s_deg", "travelled_deg")
    found = earth.times(phase, depth_km, distances_deg, arrivals="all", fields=fields, **options)
    if not len(found):
        raise canvas.no_rays(phase, depth_km)
    figure, drawn = canvas.new_axes(axes, 8, 8 if greatest_deg > 60 else 5.5)
    unit, unit_s = (
        ("min", 60) if np.ptp(found["time_s"]) > 900 and not reduction_s_deg else ("s", 1)
    )
    strokes = _strokes(found, distances_deg)
    strokes[..., 1] = (strokes[..., 1] - reduction_s_deg * strokes[..., 0]) / unit_s
    names, scale, taken = found["phase"], np.ptp(strokes.reshape(-1, 2), axis=0), np.zeros((0, 2))
    middles = strokes.mean(axis=1)
    for name, colour in canvas.colours_of(names.tolist()).items():
        is_own = names == name
        style: dict[str, Any] = {"colors": colour, "linewidths": 1.1, "capstyle": "round"}
        drawn.add_collection(LineCollection(list(strokes[is_own]), **style))
        place = _free_place(middles[is_own] / scale, middles[~is_own][::5] / scale, taken)
        taken = np.vstack([taken, place])
        halo = [withStroke(linewidth=3, foreground="white")]
        x, y = place * scale
        drawn.text(
            x, y, name, color=colour, fontsize=9, ha="center", va="center", path_effects=halo
        )
    drawn.autoscale(axis="y")
    drawn.set_xlim(least_deg, greatest_deg)
    if greatest_deg - least_deg > 120:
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


def _strokes(found: Result, distances_deg: Floats) -> Floats:
    """A tangent one step long through each arrival. They join up, so no branch need be followed."""
    half_deg = np.array([-0.5, 0.5]) * (distances_deg[1] - distances_deg[0])
    slopes = found["ray_param_s_deg"] * np.where(found["travelled_deg"] % 360 > 180, -1, 1)
    x_deg = distances_deg[found["row"], None] + half_deg
    return np.stack([x_deg, found["time_s"][:, None] + slopes[:, None] * half_deg], axis=-1)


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


def hessians(
    earth: Earth,
    distances_deg: Mapping[str, float] = TIAN_RAYS,
    depth_km: float = 0,
    **options: Any,
) -> Figure:
    """H₁₁ and H₂₂ along the first ray of each phase at its distance, as in Tian's Fig. 6."""
    columns = min(len(distances_deg), 2)
    rows = -(-len(distances_deg) // 2)
    figure = Figure((2 + 3.5 * columns, 0.4 + 2.8 * rows), dpi=110, layout="constrained")
    for number, (phase, distance_deg) in enumerate(distances_deg.items()):
        paths = ray_tube(earth, phase, depth_km, distance_deg, **{"step_km": 5, **options})
        axes = figure.add_subplot(rows, columns, number + 1)
        limit = 6e4 * np.median(np.abs(paths["h11_s_km2"]))
        lowest = 0.0
        for name, label, colour, dashes in (
            ("h11_s_km2", "H₁₁, in the ray's plane", canvas.RED, "-"),
            ("h22_s_km2", "H₂₂, across it", canvas.BLUE, "--"),
        ):
            values = 1e4 * paths[name]
            values[1:][(values[1:] * values[:-1] < 0) | np.isinf(values[1:])] = np.nan  # a pole
            axes.plot(
                paths["distance_deg"], values, dashes, color=colour, label=label, linewidth=1.3
            )
            lowest = min(lowest, np.nanmin(values))
        axes.axhline(0, color=canvas.LINES, linewidth=0.6)
        axes.set(xlim=(0, paths["distance_deg"][-1]), ylim=(-limit * (lowest < 0), limit))
        axes.set_title(f"{paths.rays['phase']} at {distance_deg:g}°", fontsize="medium")
    figure.axes[0].legend(frameon=False, loc="upper center", fontsize="small")
    figure.suptitle(f"Summed Hessians of travel time in {earth.name}, from {depth_km:g} km depth")
    figure.supxlabel("distance along the ray (deg)", fontsize="medium")
    figure.supylabel("10⁻⁴ s/km²", fontsize="medium")
    return figure


def errors(
    earth: Earth,
    phase: str = "P",
    *,
    least_deg: float = 0,
    greatest_deg: float = 180,
    greatest_depth_km: float = 700,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """How far the first arrival of the tables lies from a traced one, in each cell of a grid."""
    if not greatest_depth_km > 0:
        raise ValueError(f"greatest_depth_km must be positive, not {greatest_depth_km}")
    depth_edges = np.linspace(0, greatest_depth_km, ERROR_CELLS[0] + 1)
    depths_km = (depth_edges[1:, None] + depth_edges[:-1, None]) / 2
    # A first look in the tables finds the distances that are worth tracing.
    coarse_deg = _edges(least_deg, greatest_deg, ERROR_CELLS[1])
    exists = np.isfinite(earth.times(phase, depths_km, coarse_deg, **options)["time_s"]).any(axis=0)
    if not exists.any():
        raise canvas.no_rays(phase, greatest_depth_km)
    near_deg = coarse_deg[np.convolve(exists, np.ones(5), "same") > 0]
    edges_deg = _edges(near_deg[0], near_deg[-1], ERROR_CELLS[1])
    tabled, traced = (
        earth.times(phase, depths_km, (edges_deg[1:] + edges_deg[:-1]) / 2, method=way, **options)
        for way in ("auto", "trace")
    )
    error_ms = 1000 * np.abs(tabled["time_s"] - traced["time_s"])
    error_ms[tabled["method"] != "table"] = np.nan
    if np.isnan(error_ms).all():
        raise ValueError(f"{phase} has no table in {earth.name}: all its rays are traced")
    figure, drawn = canvas.new_axes(axes, 9, 4.5)
    norm = LogNorm(1e-3, max(1.0, np.nanmax(error_ms)))
    extent = (edges_deg[0], edges_deg[-1], greatest_depth_km, 0)
    image = drawn.imshow(
        error_ms.clip(1e-9), "YlGnBu", norm, extent=extent, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, ax=drawn, extend="min", label="|table − traced| (ms)", pad=0.02)
    rows, columns = np.nonzero(tabled["status"] != traced["status"])
    drawn.plot(edges_deg[columns], depths_km[rows, 0], "x", color=canvas.RED)
    drawn.set(xlabel="distance (deg)", ylabel="source depth (km)", facecolor="0.85")
    summary = f"at most {np.nanmax(error_ms):.2g} ms, median {np.nanmedian(error_ms):.2g} ms"
    unmatched = f"; {len(rows)} rays found one way only" if len(rows) else ""
    drawn.set_title(f"Error of the {phase} table of {earth.name}: {summary}{unmatched}")
    return figure
