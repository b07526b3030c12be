"""ObsPy's functions that draw travel times and rays over a range of distances."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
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
    """Draw travel-time curves as dots, in minutes against degrees.

    Parameters
    ----------
    source_depth : float
        Source depth in km.
    phase_list : iterable of str, default ("ttbasic",)
        Phase names or groups.
    min_degrees, max_degrees : float, default 0 and 180
        Range of distances in degrees.
    npoints : int, optional
        Number of distances; by default 721, with small dots that run together.
    model : str, path-like or TauPyModel, default "iasp91"
        The velocity model, as `TauPyModel` takes it, or one that is already made.
    plot_all : bool, default True
        Whether to include rays that reach the receiver the other way round the planet.
    legend : bool or str, default True
        Whether to add a legend, or its matplotlib location.
    verbose : bool, default False
        Has no effect.
    fig : matplotlib.figure.Figure, optional
        Figure to add the axes to; a new one by default.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into, in place of new ones.
    show : bool, default True
        Whether to call ``matplotlib.pyplot.show``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the picture.

    Examples
    --------
    >>> from rayfan.taup import plot_travel_times
    >>> axes = plot_travel_times(100, ["P"], 40, 80, npoints=3, model="ak135", show=False)
    >>> axes.lines[0].get_ydata().round(1)  # minutes
    array([ 7.4,  9.9, 12. ])
    """
    from rayfan.taup._plotting import draw_times, finish_plot

    distances_deg = np.linspace(min_degrees, max_degrees, npoints or _CURVE_POINTS)
    taup = model if isinstance(model, TauPyModel) else TauPyModel(model)
    found = (taup.get_travel_times(source_depth, each, phase_list) for each in distances_deg)
    arrivals = Arrivals(chain.from_iterable(found), taup.model)
    ax = draw_times(arrivals, None, plot_all, fig, ax, dot_size=None if npoints else 1.5)
    return finish_plot(ax, legend, show)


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
    """Draw the rays to evenly spaced distances.

    Parameters
    ----------
    source_depth : float
        Source depth in km.
    min_degrees, max_degrees : float, default 0 and 360
        Range of distances in degrees.
    npoints : int, default 10
        Number of distances.
    plot_type : {"spherical", "cartesian"}, default "spherical"
        A section through the planet on polar axes, or depth against distance.
    phase_list : iterable of str, default ("P", "S", "PP")
        Phase names or groups.
    model : str, path-like or TauPyModel, default "iasp91"
        The velocity model, as `TauPyModel` takes it, or one that is already made.
    plot_all : bool, default True
        Whether to include rays that reach the receiver the other way round the planet.
    legend : bool or str, default False
        Whether to add a legend, or its matplotlib location.
    label_arrivals : bool, default False
        Whether to write each phase's name at the middle of its ray.
    verbose : bool, default False
        Has no effect.
    fig : matplotlib.figure.Figure, optional
        Figure to add the axes to; a new one by default.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into, in place of new ones.
    show : bool, default True
        Whether to call ``matplotlib.pyplot.show``.
    indicate_wave_type : bool, default False
        Whether to draw S legs dashed.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the picture.

    Examples
    --------
    >>> from rayfan.taup import plot_ray_paths
    >>> axes = plot_ray_paths(100, 30, 90, 4, phase_list=["P", "S"], model="ak135", show=False)
    >>> axes.figure.savefig("rays.png")
    """
    distances_deg = np.linspace(min_degrees, max_degrees, npoints)
    taup = model if isinstance(model, TauPyModel) else TauPyModel(model)
    found = (taup.get_ray_paths(source_depth, each, phase_list) for each in distances_deg)
    return Arrivals(chain.from_iterable(found), taup.model).plot_rays(
        None, plot_type, plot_all, legend, label_arrivals, show, fig, ax, indicate_wave_type
    )
