"""ObsPy's pictures of travel times and ray paths."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan.plots._canvas import INK, LINES, S_DASHES, colours_of, mark_ends
from rayfan.taup._arrivals import Arrival, Arrivals
from rayfan.taup._names import phase_names
from rayfan_rays.arrays import Floats

_SAME_PLACE_DEG = 1e-5


def draw_times(
    arrivals: Arrivals,
    phase_list: Iterable[str] | None,
    plot_all: bool,
    fig: Any,
    ax: Any,
    dot_size: float | None = None,
) -> Any:
    """A dot for each arrival: in colour if it is in `phase_list`, and else black."""
    shown = [each for each in arrivals if plot_all or _way(each) > 0]
    if not shown:
        raise ValueError("there are no travel times to draw")
    ax = ax or _figure(fig).add_subplot()
    colours = colours_of(_listed(shown, phase_list))
    for name in dict.fromkeys(each.name for each in shown):
        places = [(each.distance, each.time / 60) for each in shown if each.name == name]
        colour = colours.get(name, "black")
        ax.plot(*zip(*places, strict=True), ".", color=colour, markersize=dot_size, label=name)
    ax.set(xlabel="Distance (degrees)", ylabel="Time (minutes)")
    ax.grid(True)
    return ax


def draw_rays(
    arrivals: Arrivals,
    phase_list: Iterable[str] | None,
    plot_type: str,
    plot_all: bool,
    label_arrivals: bool,
    indicate_wave_type: bool,
    fig: Any,
    ax: Any,
) -> Any:
    """Rays that go the long way round run anticlockwise; only `plot_all` draws them."""
    if plot_type not in ("spherical", "cartesian"):
        raise ValueError(f"plot_type must be 'spherical' or 'cartesian', not {plot_type!r}")
    colours = colours_of(_listed(arrivals, phase_list))
    rays = [each for each in arrivals if each.path is not None and each.name in colours]
    rays = [each for each in rays if plot_all or _way(each) > 0]
    if not rays:
        raise ValueError("there is no path to draw: take the arrivals from get_ray_paths")
    is_polar, radius_km = plot_type == "spherical", arrivals.model.radius_of_planet
    ax = ax or _figure(fig).add_subplot(polar=is_polar)
    if (ax.name == "polar") != is_polar:
        raise ValueError(f"plot_type {plot_type!r} cannot be drawn on {ax.name} axes")
    for ray in rays:
        angle_rad, depth_km = _way(ray) * ray.path["dist"], ray.path["depth"]
        x, y = (angle_rad, radius_km - depth_km) if is_polar else (np.degrees(angle_rad), depth_km)
        _draw_ray(ax, ray, x, y, colours[ray.name], indicate_wave_type)
        if label_arrivals:
            ax.annotate(ray.name, (x[len(x) // 2], y[len(y) // 2]), color=INK)
    _frame(ax, radius_km, np.array(arrivals.model.get_branch_depths()))
    return ax


def finish(ax: Any, legend: bool | str, show: bool) -> Any:
    """Adds the legend, with each phase once, and shows the window."""
    if legend:
        handles, labels = ax.get_legend_handles_labels()
        by_label = dict(zip(labels, handles, strict=True))
        ax.legend(by_label.values(), by_label, loc="upper left" if legend is True else legend)
    if show:
        import matplotlib.pyplot as plt

        plt.show()
    return ax


def _figure(fig: Any) -> Any:
    import matplotlib.pyplot as plt

    return fig or plt.figure()


def _listed(arrivals: Iterable[Arrival], phase_list: Iterable[str] | None) -> list[str]:
    return [each.name for each in arrivals] if phase_list is None else phase_names(phase_list)


def _way(arrival: Arrival) -> int:
    miss_deg = (arrival.purist_distance - arrival.distance + 180) % 360 - 180
    return 1 if abs(miss_deg) < _SAME_PLACE_DEG else -1


def _draw_ray(ax: Any, ray: Arrival, x: Floats, y: Floats, colour: Any, dashes_s: bool) -> None:
    is_s = ray._is_s & dashes_s
    turns = np.flatnonzero(np.diff(is_s)) + 1
    for start, stop in zip([0, *turns], [*turns, len(x)], strict=True):
        leg, style = slice(start, stop + 1), S_DASHES if is_s[start] else "-"
        ax.plot(x[leg], y[leg], color=colour, linestyle=style, label=ray.name)
    mark_ends(ax, (x[0], y[0]), (x[-1], y[-1]))


def _frame(ax: Any, radius_km: float, interfaces_km: Floats) -> None:
    if ax.name == "polar":
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
        ax.set(xticks=[], yticks=radius_km - interfaces_km, yticklabels=[], ylim=(0, radius_km))
    else:
        ax.set(xlabel="Distance [deg]", ylabel="Depth [km]", ylim=(max(ax.get_ylim()), 0))
        for depth_km in interfaces_km:
            ax.axhline(depth_km, color=LINES, linewidth=0.5, zorder=0)
    for line in ax.lines:
        line.set_clip_on(line.get_marker() == "None")
