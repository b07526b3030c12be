"""Cuts through the planet: rays, and the fan."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._earth import Earth
from rayfan.plots import _canvas as canvas
from rayfan.plots._canvas import draw_planet, frame, mark_ends, section_km
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import knot_depths_km

LEGEND_COLUMNS = 7


def rays(
    earth: Earth,
    phase: str,
    depth_km: float,
    distance_deg: ArrayLike,
    *,
    axes: Axes | None = None,
    **options: Any,
) -> Figure:
    """Every ray to some distances, P legs solid and S legs dashed. Options are those of `paths`."""
    depth_km, distances_deg = canvas.one_number("depth_km", depth_km), np.ravel(distance_deg)
    options = {"arrivals": "all", "step_km": earth.model.radius_km / 300, **options}
    paths = earth.paths(phase, depth_km, distances_deg, **options)
    if not paths.offsets[-1]:
        raise canvas.no_rays(phase, depth_km)
    figure, drawn = canvas.new_axes(axes, 8, 7)
    draw_planet(drawn, earth.model)
    counts = np.diff(paths.offsets)
    ends = paths.offsets[1:][counts > 0] - 1
    ways = canvas.ways(paths["distance_deg"][ends]).repeat(counts[counts > 0])
    turn_deg = min(distances_deg.max() / 2, 90) * (distances_deg.max() < 120)
    x_km, y_km = section_km(earth.model, paths["depth_km"], ways * paths["distance_deg"] - turn_deg)
    names, is_s = paths.rays["phase"].ravel().repeat(counts), paths["wave"] == "S"
    colours = canvas.colours_of(names[ends].tolist())
    breaks = np.union1d(paths.offsets, np.flatnonzero(np.diff(is_s)) + 1)
    for start, stop in pairwise(breaks):
        leg = slice(start, stop + (stop not in paths.offsets))
        style = canvas.S_DASHES if is_s[start] else "-"
        drawn.plot(
            x_km[leg], y_km[leg], color=colours[names[start]], linewidth=1.1, linestyle=style
        )
    mark_ends(drawn, (x_km[0], y_km[0]), (x_km[ends], y_km[ends]))
    whole_km = np.array([-1, 1]) * earth.model.radius_km
    frame(drawn, (x_km, y_km) if turn_deg and ways.min() > 0 else (whole_km, whole_km), 0.04)
    handles = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    columns = math.ceil(len(handles) / math.ceil(len(handles) / LEGEND_COLUMNS))
    drawn.legend(handles=handles, ncols=columns, frameon=False, columnspacing=1, **place)
    drawn.set_title(f"Rays in {earth.name} from {depth_km:g} km depth (S legs dashed)")
    if axes is None:
        canvas.fit_height(figure, drawn, 0.9)
    return figure


def fan(earth: Earth, wave: str = "P", *, count: int = 60, axes: Axes | None = None) -> Figure:
    """Some of the fan's rays, from the surface to their deepest points, with the stored knots."""
    if wave not in ("P", "S"):
        raise InvalidInput(None, "wave", f"{wave!r:.60} is not one of P, S")
    earth.times("p", 1.0, 0.0, method="table")  # the fan comes with the first table
    ray_fan, model = earth._table_cache.fan, earth.model
    knots_km = knot_depths_km(ray_fan.layers)
    lines = [_fan_ray(ray_fan, "PS".index(wave), ray, knots_km) for ray in range(len(ray_fan.rays))]
    lines = [line for line in lines if len(line) > 1]
    if not lines:
        raise ValueError(f"no {wave} ray leaves the surface of {earth.name}")
    ends = np.column_stack(section_km(model, *np.array([line[-1] for line in lines]).T))
    # Evenly spaced along the locus of their deepest points, and on both sides of its leaps
    locus_km = np.cumsum(np.hypot(*np.diff(ends, axis=0, prepend=ends[:1]).T).clip(max=100))
    chosen = np.unique(np.searchsorted(locus_km, np.linspace(0, locus_km[-1], max(count, 2))))
    shown = [np.column_stack(section_km(model, *lines[ray].T)) for ray in chosen]
    figure, drawn = canvas.new_axes(axes, 7, 7)
    draw_planet(drawn, model)
    drawn.add_collection(LineCollection(shown, colors=canvas.BLUE, linewidths=0.5, alpha=0.7))
    knots = np.concatenate([line[:-1] for line in shown])
    drawn.plot(*knots.T, ".", markersize=1.6, color=canvas.INK, label="knots")
    drawn.plot(
        *ends.T, ".", markersize=2.5, color=canvas.RED, label="the deepest point of each ray"
    )
    frame(drawn, np.concatenate([ends, knots, [[model.radius_km, 0]]]).T, 0.02)
    drawn.legend(loc="upper right", frameon=False, markerscale=3, fontsize="small")
    drawn.set_title(f"The {wave} fan of {earth.name}: {len(shown)} of its {len(lines):,} rays")
    if axes is None:
        canvas.fit_height(figure, drawn, 0.5)
    return figure


def _fan_ray(fan: RayFan, wave: int, ray: int, knots_km: Floats) -> Floats:
    """Rows of depth and distance: the knots that a ray passes, and its deepest point."""
    layers, ray_param = fan.layers[wave], fan.rays["ray_param"][ray]
    first = 1 + int(np.argmax(layers["v0"][1:] > 0))
    is_closed = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])[first:] <= ray_param
    last: Records = layers[first + is_closed.argmax()]
    fall_s = last["top_eta_s"] - last["bottom_eta_s"]
    share = max(last["top_eta_s"] - ray_param, 0) / fall_s if fall_s > 0 else 0.0
    deepest_km = last["top_km"] + share * (last["bottom_km"] - last["top_km"])
    passed = np.flatnonzero((knots_km >= layers["top_km"][first]) & (knots_km < deepest_km))
    if not len(passed):
        return np.zeros((0, 2))
    distance_deg = np.degrees(fan.tau_delta["distance_rad"][wave, passed[0] : passed[-1] + 2, ray])
    return np.column_stack([[*knots_km[passed], deepest_km], distance_deg - distance_deg[0]])
