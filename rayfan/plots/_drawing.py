"""What the pictures share: figures, colours, checks, and a section through the planet."""

from collections.abc import Iterable, Mapping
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

SOLID, FLUID, GREY, DARK = "#f6f2ea", "#e4edf3", "#b4ada0", "#33302b"
BLUE, RED = "#1f6fb2", "#c8402f"
S_DASHES = (0, (4, 1.5))
DPI = 110
QUERY_OPTIONS = (
    {"receiver_depth_km", "arrivals", "fields", "naming", "method", "on_invalid"}
    | {"step_km", "dynamic", "max_points"}  # of paths alone
    | {"frequency_hz", "moment_tensor_n_m", "azimuth_deg"}  # of times alone
)


def query_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a picture's ``locals()`` the arguments that it passes on to `Earth`."""
    return {name: value for name, value in arguments.items() if name in QUERY_OPTIONS}


def new_axes(axes: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """Return the user's axes with their figure, or new ones of this size in inches.

    A new figure is made without pyplot, so it needs no display.
    """
    axes = axes or Figure((width, height), dpi=DPI, layout="compressed").add_subplot()
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure, axes


def colours_of(names: Iterable[str]) -> dict[str, Any]:
    """Give each distinct name a colour, in order of first appearance."""
    palette = [matplotlib.colormaps[name](k) for name in ("tab10", "Dark2") for k in range(8)]
    return {name: palette[k % len(palette)] for k, name in enumerate(dict.fromkeys(names))}


def midpoints(edges: Floats) -> Floats:
    """Return the centres of the cells between some edges."""
    return (edges[1:] + edges[:-1]) / 2


def direction_signs(travelled_deg: Floats) -> Floats:
    """Return -1 for each ray that reaches its receiver the long way round, and 1 for the others."""
    return np.where(travelled_deg % 360 > 180, -1.0, 1.0)


def one_number(name: str, value: Any) -> float:
    """Return the argument `name` as a float, or raise `InvalidInput` if it is an array."""
    if np.ndim(value):
        raise InvalidInput(None, name, "must be one number in this picture")
    return float(value)


def no_ray_error(phase: Any, depth_km: float) -> ValueError:
    """Return the error for a picture that would have no ray in it."""
    return ValueError(f"there is no {phase} ray to draw from {depth_km:g} km at these distances")


def section_xy_km(model: Model, depth_km: ArrayLike, angle_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y in a section about the planet's centre; angles run clockwise from the top."""
    radius_km, angle_rad = model.radius_km - np.asarray(depth_km), np.radians(angle_deg)
    return radius_km * np.sin(angle_rad), radius_km * np.cos(angle_rad)


def draw_planet(axes: Axes, model: Model, is_filled: bool = True) -> None:
    """Draw the surface and the interfaces as circles, filled as solid or fluid if `is_filled`."""
    for depth_km in (0.0, *model.interfaces_km):
        is_fluid = model.vs_km_s[np.searchsorted(model.depth_km, depth_km, "right") - 1] == 0
        is_main = depth_km in (0, model.core_km, model.inner_core_km)
        circle = Circle(
            (0, 0),
            model.radius_km - depth_km,
            fill=is_filled,
            facecolor=FLUID if is_fluid else SOLID,
            edgecolor=DARK if is_main else GREY,
            linewidth=0.8 if is_main else 0.4,
            zorder=0 if is_filled else 2,
        )
        axes.add_patch(circle)
    axes.set_aspect("equal")
    axes.set_axis_off()


def set_limits(axes: Axes, places_km: Iterable[Floats], margin: float) -> None:
    """Fit the axes round points given as x and y; `margin` is a fraction of their span."""
    x_km, y_km = places_km
    pad_km = margin * max(np.ptp(x_km), np.ptp(y_km), 1.0)
    axes.set_xlim(x_km.min() - pad_km, x_km.max() + pad_km)
    axes.set_ylim(y_km.min() - pad_km, y_km.max() + pad_km)


def fit_height(figure: Figure, axes: Axes, text_inches: float) -> None:
    """Set a figure's height to suit the shape of its section, plus some inches for text."""
    aspect = np.clip(axes.get_data_ratio(), 0.15, 0.95)
    figure.set_figheight(float(figure.get_figwidth() * aspect + text_inches))


def mark_ends(axes: Axes, source: tuple[Any, Any], receivers: tuple[Any, Any]) -> None:
    """Draw the source as a star and the receivers as triangles; each is given as x and y."""
    style: dict[str, Any] = {"markeredgecolor": DARK, "markeredgewidth": 0.6, "zorder": 5}
    axes.plot(*receivers, "^", markersize=7, color="white", **style)
    axes.plot(*source, "*", markersize=15, color="gold", **style)
