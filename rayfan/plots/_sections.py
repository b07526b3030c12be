"""Sections through the planet, with the rays of some phases or the fan of reference rays."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from rayfan._core.inputs import MAX_POINTS, Arrivals, Method, Naming, OnInvalid, check_choice
from rayfan._earth import Earth
from rayfan.plots import _drawing as drawing
from rayfan.plots._drawing import draw_planet, mark_ends, section_xy_km, set_limits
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
    step_km: float | None = None,
    dynamic: bool = False,
    max_points: int | None = MAX_POINTS,
    receiver_depth_km: ArrayLike = 0,
    arrivals: Arrivals = "all",
    fields: Iterable[str] | None = None,
    naming: Naming = "taup",
    method: Method = "auto",
    on_invalid: OnInvalid = "raise",
) -> Figure:
    """Draw rays in a section through the planet, with P legs solid and S legs dashed.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    phase : str
        Phase names or groups, between commas.
    depth_km : float
        Source depth in km.
    distance_deg : array_like
        Epicentral distances of the receivers, in degrees.
    axes : matplotlib.axes.Axes, optional
        Axes to draw into; by default those of a new figure, which needs no display.
    step_km : float, optional
        Length of ray between points, in km; by default 1/300 of the planet's radius.
    dynamic : bool, default False
        Whether the paths carry the propagator, which the picture does not show.
    max_points : int or None, default 200000000
        Raise `rayfan.TooManyPoints` if the paths would have more points; None for no limit.
    receiver_depth_km : float, default 0
        Receiver depth in km.
    arrivals : {"first", "all"}, default "all"
        Whether to draw only the earliest ray to each distance, or every ray.
    fields : iterable of str, optional
        Columns that `rayfan.Earth.paths` computes. The picture needs ``depth_km``,
        ``distance_deg`` and ``wave``.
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
    >>> figure = plots.rays(earth, "P,S", depth_km=100, distance_deg=[40, 80])
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['P', 'S']
    >>> figure.savefig("rays.png")
    """
    options = drawing.query_options(locals())
    depth_km, distances_deg = drawing.one_number("depth_km", depth_km), np.ravel(distance_deg)
    if step_km is None:
        options["step_km"] = earth.model.radius_km / 300
    paths = earth.paths(phase, depth_km, distances_deg, **options)
    if not paths.offsets[-1]:
        raise drawing.no_ray_error(phase, depth_km)
    figure, ax = drawing.new_axes(axes, 8, 7)
    draw_planet(ax, earth.model)
    counts = np.diff(paths.offsets)
    ends = paths.offsets[1:][counts > 0] - 1
    signs = drawing.direction_signs(paths["distance_deg"][ends]).repeat(counts[counts > 0])
    # Up to 120° the rays are centred at the top of the picture; beyond, the source is there.
    rotation_deg = min(distances_deg.max() / 2, 90) * (distances_deg.max() < 120)
    angles_deg = signs * paths["distance_deg"] - rotation_deg
    x_km, y_km = section_xy_km(earth.model, paths["depth_km"], angles_deg)
    names, is_s = paths.rays["phase"].ravel().repeat(counts), paths["wave"] == "S"
    colours = drawing.colours_of(names[ends].tolist())
    breaks = np.union1d(paths.offsets, np.flatnonzero(np.diff(is_s)) + 1)
    for start, stop in pairwise(breaks):
        # A leg runs on to the first point of the next, unless that starts another ray.
        leg = slice(start, stop + (stop not in paths.offsets))
        style = drawing.S_DASHES if is_s[start] else "-"
        ax.plot(x_km[leg], y_km[leg], color=colours[names[start]], linewidth=1.1, linestyle=style)
    mark_ends(ax, (x_km[0], y_km[0]), (x_km[ends], y_km[ends]))
    whole_km = np.array([-1, 1]) * earth.model.radius_km
    set_limits(ax, (x_km, y_km) if rotation_deg and signs.min() > 0 else (whole_km, whole_km), 0.04)
    handles = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    columns = math.ceil(len(handles) / math.ceil(len(handles) / LEGEND_COLUMNS))
    ax.legend(handles=handles, ncols=columns, frameon=False, columnspacing=1, **place)
    ax.set_title(f"Rays in {earth.name} from {depth_km:g} km depth (S legs dashed)")
    if axes is None:
        drawing.fit_height(figure, ax, 0.9)
    return figure


def fan(earth: Earth, wave: str = "P", *, count: int = 60, axes: Axes | None = None) -> Figure:
    """Draw some of the reference rays between which the tables interpolate.

    Each runs from the surface to its deepest point. Dots mark its knots, the depths at which its
    integrals are stored.

    Parameters
    ----------
    earth : rayfan.Earth
        An opened model.
    wave : {"P", "S"}, default "P"
        Type of the wave.
    count : int, default 60
        Most rays to draw, at least 2.
    axes : matplotlib.axes.Axes, optional
        Axes to draw into; by default those of a new figure, which needs no display.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the picture.

    Examples
    --------
    >>> import rayfan
    >>> from rayfan import plots
    >>> earth = rayfan.open("ak135")
    >>> plots.fan(earth, "P", count=20).axes[0].get_title()
    'The P fan of ak135: 20 of its ... rays'
    """
    check_choice("wave", wave, ("P", "S"))
    earth.times("p", 1.0, 0.0, method="table")  # the ray fan is loaded with the first table
    ray_fan, model = earth._table_cache.fan, earth.model
    knots_km = knot_depths_km(ray_fan.layers)
    wave_index, indices = "PS".index(wave), range(len(ray_fan.rays))
    every_ray = (_reference_ray_points(ray_fan, wave_index, ray, knots_km) for ray in indices)
    polylines = [points for points in every_ray if len(points) > 1]
    if not polylines:
        raise ValueError(f"no {wave} ray leaves the surface of {earth.name}")
    ends = np.column_stack(section_xy_km(model, *np.array([points[-1] for points in polylines]).T))
    # Choose rays evenly along the curve of their deepest points. A jump in it counts as 100 km.
    locus_km = np.cumsum(np.hypot(*np.diff(ends, axis=0, prepend=ends[:1]).T).clip(max=100))
    chosen = np.unique(np.searchsorted(locus_km, np.linspace(0, locus_km[-1], max(count, 2))))
    shown = [np.column_stack(section_xy_km(model, *polylines[ray].T)) for ray in chosen]
    figure, ax = drawing.new_axes(axes, 7, 7)
    draw_planet(ax, model)
    ax.add_collection(LineCollection(shown, colors=drawing.BLUE, linewidths=0.5, alpha=0.7))
    knots = np.concatenate([points[:-1] for points in shown])
    ax.plot(*knots.T, ".", markersize=1.6, color=drawing.DARK, label="knots")
    ax.plot(*ends.T, ".", markersize=2.5, color=drawing.RED, label="the deepest point of each ray")
    set_limits(ax, np.concatenate([ends, knots, [[model.radius_km, 0]]]).T, 0.02)
    ax.legend(loc="upper right", frameon=False, markerscale=3, fontsize="small")
    ax.set_title(f"The {wave} fan of {earth.name}: {len(shown)} of its {len(polylines):,} rays")
    if axes is None:
        drawing.fit_height(figure, ax, 0.5)
    return figure


def _reference_ray_points(fan: RayFan, wave: int, ray: int, knots_km: Floats) -> Floats:
    """Return rows of depth in km and distance in degrees, for a ray's knots and deepest point.

    `ray` indexes the fan. The ray ends in the first layer where η = r/v falls to its ray parameter,
    at a depth found by taking η as linear there. A ray that passes no knot has no rows.
    """
    layers, ray_param = fan.layers[wave], fan.rays["ray_param"][ray]
    # The first layer in which the wave travels: S starts under an ocean.
    first = 1 + int(np.argmax(layers["v0"][1:] > 0))
    is_impassable = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])[first:] <= ray_param
    last: Records = layers[first + is_impassable.argmax()]
    eta_drop_s = last["top_eta_s"] - last["bottom_eta_s"]
    fraction = max(last["top_eta_s"] - ray_param, 0) / eta_drop_s if eta_drop_s > 0 else 0.0
    deepest_km = last["top_km"] + fraction * (last["bottom_km"] - last["top_km"])
    passed = np.flatnonzero((knots_km >= layers["top_km"][first]) & (knots_km < deepest_km))
    if not len(passed):
        return np.zeros((0, 2))
    distance_deg = np.degrees(fan.tau_delta["distance_rad"][wave, passed[0] : passed[-1] + 2, ray])
    return np.column_stack([[*knots_km[passed], deepest_km], distance_deg - distance_deg[0]])
