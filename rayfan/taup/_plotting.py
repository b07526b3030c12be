"""The drawing behind ObsPy's pictures. It needs matplotlib, so it is imported only on use."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan.plots._drawing import DARK, GREY, S_DASHES, colours_of, mark_ends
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
    """Draw a dot for each arrival, in colour if it is in `phase_list` and else black."""
    shown = [each for each in arrivals if plot_all or _direction_sign(each) > 0]
    if not shown:
        raise ValueError("there are no travel times to draw")
    ax = ax or _figure(fig).add_subplot()
    colours = colours_of(_phases_to_colour(shown, phase_list))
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
    """Draw the arrivals' paths. Those that run anticlockwise are drawn only with `plot_all`."""
    if plot_type not in ("spherical", "cartesian"):
        raise ValueError(f"plot_type must be 'spherical' or 'cartesian', not {plot_type!r}")
    colours = colours_of(_phases_to_colour(arrivals, phase_list))
    rays = [each for each in arrivals if each.path is not None and each.name in colours]
    rays = [each for each in rays if plot_all or _direction_sign(each) > 0]
    if not rays:
        raise ValueError("there is no path to draw: take the arrivals from get_ray_paths")
    is_polar, radius_km = plot_type == "spherical", arrivals.model.radius_of_planet
    ax = ax or _figure(fig).add_subplot(polar=is_polar)
    if (ax.name == "polar") != is_polar:
        raise ValueError(f"plot_type {plot_type!r} cannot be drawn on {ax.name} axes")
    for ray in rays:
        angle_rad, depth_km = _direction_sign(ray) * ray.path["dist"], ray.path["depth"]
        x, y = (angle_rad, radius_km - depth_km) if is_polar else (np.degrees(angle_rad), depth_km)
        _draw_ray(ax, ray, x, y, colours[ray.name], indicate_wave_type)
        if label_arrivals:
            ax.annotate(ray.name, (x[len(x) // 2], y[len(y) // 2]), color=DARK)
    _format_axes(ax, radius_km, np.array(arrivals.model.get_branch_depths()))
    return ax


def finish_plot(ax: Any, legend: bool | str, show: bool) -> Any:
    """Add a legend that lists each phase once, show the window, and return the axes."""
    if legend:
        handles, labels = ax.get_legend_handles_labels()
        by_label = dict(zip(labels, handles, strict=True))
        ax.legend(by_label.values(), by_label, loc="upper left" if legend is True else legend)
    if show:
        import matplotlib.pyplot as plt

        plt.show()
    return ax


def _figure(fig: Any) -> Any:
    """Return the user's figure, or a new one of pyplot's."""
    import matplotlib.pyplot as plt

    return fig or plt.figure()


def _phases_to_colour(arrivals: Iterable[Arrival], phase_list: Iterable[str] | None) -> list[str]:
    """Return the names in `phase_list`, or without one those of all the arrivals."""
    return [each.name for each in arrivals] if phase_list is None else phase_names(phase_list)


def _direction_sign(arrival: Arrival) -> int:
    """Return 1 if a ray reaches the asked distance clockwise, or -1 if it goes the other way."""
    miss_deg = (arrival.purist_distance - arrival.distance + 180) % 360 - 180
    return 1 if abs(miss_deg) < _SAME_PLACE_DEG else -1


def _draw_ray(ax: Any, ray: Arrival, x: Floats, y: Floats, colour: Any, dashes_s: bool) -> None:
    """Draw one path and mark its ends; S legs are dashed if `dashes_s`."""
    is_s = ray._is_s & dashes_s
    conversions = np.flatnonzero(np.diff(is_s)) + 1
    for start, stop in zip([0, *conversions], [*conversions, len(x)], strict=True):
        leg, style = slice(start, stop + 1), S_DASHES if is_s[start] else "-"
        ax.plot(x[leg], y[leg], color=colour, linestyle=style, label=ray.name)
    mark_ends(ax, (x[0], y[0]), (x[-1], y[-1]))


def _format_axes(ax: Any, radius_km: float, interfaces_km: Floats) -> None:
    """Set the limits and labels of polar or Cartesian axes, and draw the interfaces."""
    if ax.name == "polar":
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
        ax.set(xticks=[], yticks=radius_km - interfaces_km, yticklabels=[], ylim=(0, radius_km))
    else:
        ax.set(xlabel="Distance [deg]", ylabel="Depth [km]", ylim=(max(ax.get_ylim()), 0))
        for depth_km in interfaces_km:
            ax.axhline(depth_km, color=GREY, linewidth=0.5, zorder=0)
    for line in ax.lines:
        line.set_clip_on(line.get_marker() == "None")
