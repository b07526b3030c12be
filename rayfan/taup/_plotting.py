"""ObsPy's picture of ray paths."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan.plots._canvas import INK, LINES, colours_of, mark_ends
from rayfan.taup._arrivals import Arrival, Arrivals
from rayfan.taup._names import phase_names


def plot_rays(
    arrivals: Arrivals,
    phase_list: Iterable[str] | None = None,
    plot_type: str = "spherical",
    plot_all: bool = True,
    legend: bool | str = False,
    label_arrivals: bool = False,
    show: bool = True,
    fig: Any = None,
    ax: Any = None,
) -> Any:
    """Rays that go the long way round run anticlockwise; only `plot_all` draws them."""
    import matplotlib.pyplot as plt

    if plot_type not in ("spherical", "cartesian"):
        raise ValueError(f"plot_type must be 'spherical' or 'cartesian', not {plot_type!r}")
    names = [each.name for each in arrivals] if phase_list is None else phase_names(phase_list)
    rays = [each for each in arrivals if each.path is not None and each.name in names]
    rays = [each for each in rays if plot_all or _way(each) > 0]
    if not rays:
        raise ValueError("there is no path to draw: take the arrivals from get_ray_paths")
    is_polar, radius_km = plot_type == "spherical", arrivals.model.radius_of_planet
    ax = ax or (fig or plt.figure()).add_subplot(polar=is_polar)
    if (ax.name == "polar") != is_polar:
        raise ValueError(f"plot_type {plot_type!r} cannot be drawn on {ax.name} axes")
    colours, lines = colours_of(each.name for each in rays), {}
    for ray in rays:
        angle_rad, r_km = _way(ray) * ray.path["dist"], radius_km - ray.path["depth"]
        x, y = (angle_rad, r_km) if is_polar else (np.degrees(angle_rad), ray.path["depth"])
        (lines[ray.name],) = ax.plot(x, y, color=colours[ray.name], label=ray.name)
        mark_ends(ax, (x[0], y[0]), (x[-1], y[-1]))
        if label_arrivals:
            ax.annotate(ray.name, (x[len(x) // 2], y[len(y) // 2]), color=INK)
    _frame(ax, radius_km, np.array(arrivals.model.branch_depths))
    if legend:
        ax.legend(handles=list(lines.values()), loc="upper left" if legend is True else legend)
    if show:
        plt.show()
    return ax


def _way(arrival: Arrival) -> int:
    miss_deg = (arrival.purist_distance - arrival.distance + 180) % 360 - 180
    return 1 if abs(miss_deg) < 1e-5 else -1


def _frame(ax: Any, radius_km: float, interfaces_km: np.ndarray) -> None:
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
