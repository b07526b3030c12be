"""ObsPy's pictures of a range of distances."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rayfan.taup._arrivals import Arrivals
from rayfan.taup._model import TauPyModel

_CURVE_POINTS = 721


def plot_travel_times(
    source_depth: float,
    phase_list: Iterable[str] = ("ttbasic",),
    min_degrees: float = 0,
    max_degrees: float = 180,
    npoints: int | None = None,
    model: Any = "iasp91",
    plot_all: bool = True,
    legend: bool = True,
    verbose: bool = False,
    fig: Any = None,
    ax: Any = None,
    show: bool = True,
) -> Any:
    """Travel times at `npoints` distances, by default enough to make curves. Returns the axes."""
    from rayfan.taup._plotting import draw_times, finish

    distances_deg = np.linspace(min_degrees, max_degrees, npoints or _CURVE_POINTS)
    arrivals = _sweep(TauPyModel.get_travel_times, model, source_depth, distances_deg, phase_list)
    ax = draw_times(arrivals, None, plot_all, fig, ax, dot_size=None if npoints else 1.5)
    return finish(ax, legend, show)


def plot_ray_paths(
    source_depth: float,
    min_degrees: float = 0,
    max_degrees: float = 360,
    npoints: int = 10,
    plot_type: str = "spherical",
    phase_list: Iterable[str] = ("P", "S", "PP"),
    model: Any = "iasp91",
    plot_all: bool = True,
    legend: bool = False,
    label_arrivals: bool = False,
    verbose: bool = False,
    fig: Any = None,
    show: bool = True,
    ax: Any = None,
    indicate_wave_type: bool = False,
) -> Any:
    """The rays to `npoints` distances. Returns the axes."""
    distances_deg = np.linspace(min_degrees, max_degrees, npoints)
    arrivals = _sweep(TauPyModel.get_ray_paths, model, source_depth, distances_deg, phase_list)
    return arrivals.plot_rays(
        None, plot_type, plot_all, legend, label_arrivals, show, fig, ax, indicate_wave_type
    )


def _sweep(
    method: Callable[..., Arrivals],
    model: Any,
    depth_km: float,
    distances_deg: Iterable[float],
    phase_list: Iterable[str],
) -> Arrivals:
    taup = model if isinstance(model, TauPyModel) else TauPyModel(model)
    found = (method(taup, depth_km, distance_deg, phase_list) for distance_deg in distances_deg)
    return Arrivals((arrival for arrivals in found for arrival in arrivals), taup.model)
