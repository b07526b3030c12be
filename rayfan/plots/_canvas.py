"""What the pictures share: figures, colours, and the planet in section."""

from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model

SOLID, FLUID, LINES, INK = "#f6f2ea", "#e4edf3", "#b4ada0", "#33302b"
BLUE, RED = "#1f6fb2", "#c8402f"
S_DASHES = (0, (4, 1.5))
DPI = 110


def new_axes(axes: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The user's axes, or those of a new figure, which needs no display."""
    axes = axes or Figure((width, height), dpi=DPI, layout="compressed").add_subplot()
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure, axes


def colours_of(names: Iterable[str]) -> dict[str, Any]:
    palette = [matplotlib.colormaps[name](k) for name in ("tab10", "Dark2") for k in range(8)]
    return {name: palette[k % len(palette)] for k, name in enumerate(dict.fromkeys(names))}


def middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def ways(travelled_deg: Floats) -> Floats:
    """-1 for a ray that reaches its receiver the long way round, and else 1."""
    return np.where(travelled_deg % 360 > 180, -1.0, 1.0)


def one_number(name: str, value: Any) -> float:
    if np.ndim(value):
        raise InvalidInput(None, name, "must be one number in this picture")
    return float(value)


def no_rays(phase: Any, depth_km: float) -> ValueError:
    return ValueError(f"there is no {phase} ray to draw from {depth_km:g} km at these distances")


def section_km(model: Model, depth_km: ArrayLike, angle_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Places on the page, with angles clockwise from the top."""
    radius_km, angle_rad = model.radius_km - np.asarray(depth_km), np.radians(angle_deg)
    return radius_km * np.sin(angle_rad), radius_km * np.cos(angle_rad)


def draw_planet(axes: Axes, model: Model, is_filled: bool = True) -> None:
    for depth_km in (0.0, *model.interfaces_km):
        is_fluid = model.vs_km_s[np.searchsorted(model.depth_km, depth_km, "right") - 1] == 0
        is_main = depth_km in (0, model.core_km, model.inner_core_km)
        circle = Circle(
            (0, 0),
            model.radius_km - depth_km,
            fill=is_filled,
            facecolor=FLUID if is_fluid else SOLID,
            edgecolor=INK if is_main else LINES,
            linewidth=0.8 if is_main else 0.4,
            zorder=0 if is_filled else 2,
        )
        axes.add_patch(circle)
    axes.set_aspect("equal")
    axes.set_axis_off()


def frame(axes: Axes, places_km: Iterable[Floats], margin: float) -> None:
    """Show these x and y."""
    x_km, y_km = places_km
    pad_km = margin * max(np.ptp(x_km), np.ptp(y_km), 1.0)
    axes.set_xlim(x_km.min() - pad_km, x_km.max() + pad_km)
    axes.set_ylim(y_km.min() - pad_km, y_km.max() + pad_km)


def fit_height(figure: Figure, axes: Axes, spare: float) -> None:
    """Shape a figure to its section, with some inches to spare for text."""
    shape = np.clip(axes.get_data_ratio(), 0.15, 0.95)
    figure.set_figheight(float(figure.get_figwidth() * shape + spare))


def mark_ends(axes: Axes, source: tuple[Any, Any], receivers: tuple[Any, Any]) -> None:
    style: dict[str, Any] = {"markeredgecolor": INK, "markeredgewidth": 0.6, "zorder": 5}
    axes.plot(*receivers, "^", markersize=7, color="white", **style)
    axes.plot(*source, "*", markersize=15, color="gold", **style)
