"""ObsPy's result types: an `Arrival` for each ray, in a list of `Arrivals`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rayfan.taup._tau_model import TauModel

# Points of a ray: ray parameter in s/rad, time in s, distance in rad and depth in km
TimeDist = np.dtype([(name, np.float64) for name in ("p", "time", "dist", "depth")])
# The same, with latitude and longitude in degrees
TimeDistGeo = np.dtype([*TimeDist.descr, ("lat", np.float64), ("lon", np.float64)])


class SeismicPhase(NamedTuple):
    """The part of ObsPy's class of this name that scripts read; depths are in km."""

    name: str
    source_depth: float
    receiver_depth: float


@dataclass(eq=False)
class Arrival:
    """One ray from a source to a receiver, with ObsPy's attributes and units.

    The methods of `TauPyModel` make these.

    Attributes
    ----------
    name : str
        Name of the phase.
    purist_name : str
        The name with the true depths of the interfaces that it mentions.
    distance : float
        Epicentral distance in degrees, as it was asked for.
    purist_dist : float
        Distance that the ray travels, in radians.
    time : float
        Travel time in s.
    ray_param : float
        Ray parameter in s/rad.
    takeoff_angle : float
        Angle at the source from straight down, in degrees.
    incident_angle : float
        Angle at the receiver from straight up, in degrees.
    source_depth, receiver_depth : float
        In km.
    pierce, path : numpy.ndarray or None
        Points from `TauPyModel.get_pierce_points` and `TauPyModel.get_ray_paths`: records of ``p``
        in s/rad, ``time`` in s, ``dist`` in radians and ``depth`` in km. The ``_geo`` forms add
        ``lat`` and ``lon`` in degrees.
    azimuth : float or None
        Direction in which the ray leaves, in degrees clockwise from north. Only
        `TauPyModel.get_pierce_points_geo` and `TauPyModel.get_ray_paths_geo` set it.

    Examples
    --------
    >>> from rayfan.taup import TauPyModel
    >>> model = TauPyModel("ak135")
    >>> arrival = model.get_travel_times(100, 40, ["P"])[0]
    >>> arrival.name, round(arrival.time, 1), round(arrival.ray_param_sec_degree, 2)
    ('P', 444.9, 8.27)
    """

    name: str
    purist_name: str
    distance: float
    purist_dist: float
    time: float
    ray_param: float
    takeoff_angle: float
    incident_angle: float
    source_depth: float
    receiver_depth: float
    pierce: Any = field(default=None, repr=False)
    path: Any = field(default=None, repr=False)
    azimuth: float | None = None
    # Whether the wave is S, from each point of `path` to the next
    _is_s: Any = field(default=None, repr=False, init=False)

    @property
    def phase(self) -> SeismicPhase:
        """The phase, with its ``name``, and its ``source_depth`` and ``receiver_depth`` in km."""
        return SeismicPhase(self.name, self.source_depth, self.receiver_depth)

    @property
    def ray_param_sec_degree(self) -> float:
        """The ray parameter in s/deg."""
        return math.radians(self.ray_param)

    @property
    def purist_distance(self) -> float:
        """The distance that the ray travels, in degrees; over 180 on the long way round."""
        return math.degrees(self.purist_dist)

    def __str__(self) -> str:
        return f"{self.name} phase arrival at {self.time:.3f} seconds"


class Arrivals(list[Arrival]):
    """A list of `Arrival` objects that prints, slices and plots as ObsPy's does.

    Its slices, sums and copies are `Arrivals` too.

    Parameters
    ----------
    arrivals : iterable of Arrival
        The items.
    model : TauModel
        The attribute ``model`` of the `TauPyModel` that found them; it is kept under that name.

    Examples
    --------
    >>> from rayfan.taup import TauPyModel
    >>> model = TauPyModel("ak135")
    >>> arrivals = model.get_travel_times(100, 40, ["S", "P"])
    >>> [arrival.name for arrival in arrivals]
    ['P', 'S']
    >>> print(arrivals[:1])
    1 arrivals
        P phase arrival at 444.8... seconds
    """

    def __init__(self, arrivals: Iterable[Arrival], model: TauModel) -> None:
        super().__init__(arrivals)
        self.model = model

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Arrivals(found, self.model) if isinstance(index, slice) else found

    def __add__(self, other: Any) -> Any:
        return self.copy().__iadd__(other)

    def __iadd__(self, other: Any) -> Any:
        self.extend([other] if isinstance(other, Arrival) else other)
        return self

    def __mul__(self, count: Any) -> Any:
        return Arrivals(super().__mul__(count), self.model)

    def copy(self) -> Arrivals:
        """Return a shallow copy of the list.

        Returns
        -------
        Arrivals
            The same `Arrival` objects, and the same model.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> arrivals = model.get_travel_times(100, 40, ["P", "S"])
        >>> arrivals.copy().pop().name, len(arrivals)
        ('S', 2)
        """
        return Arrivals(self, self.model)

    def __str__(self) -> str:
        return f"{len(self)} arrivals\n\t" + "\n\t".join(map(str, self))

    def plot_times(
        self,
        phase_list: Iterable[str] | None = None,
        plot_all: bool = True,
        legend: bool | str = False,
        show: bool = True,
        fig: Any = None,
        ax: Any = None,
    ) -> Any:
        """Draw each arrival as a dot, at its distance in degrees and its time in minutes.

        Parameters
        ----------
        phase_list : iterable of str, optional
            Phases to draw in colour, all by default. The others are black.
        plot_all : bool, default True
            Whether to include rays that reach the receiver the other way round the planet.
        legend : bool or str, default False
            Whether to add a legend, or its matplotlib location.
        show : bool, default True
            Whether to call ``matplotlib.pyplot.show``.
        fig : matplotlib.figure.Figure, optional
            Figure to add the axes to; a new one by default.
        ax : matplotlib.axes.Axes, optional
            Axes to draw into, in place of new ones.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the picture.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> axes = model.get_travel_times(100, 40, ["P", "S"]).plot_times(show=False)
        >>> [line.get_label() for line in axes.lines]
        ['P', 'S']
        """
        from rayfan.taup._plotting import draw_times, finish_plot

        return finish_plot(draw_times(self, phase_list, plot_all, fig, ax), legend, show)

    def plot_rays(
        self,
        phase_list: Iterable[str] | None = None,
        plot_type: str = "spherical",
        plot_all: bool = True,
        legend: bool | str = False,
        label_arrivals: bool = False,
        show: bool = True,
        fig: Any = None,
        ax: Any = None,
        indicate_wave_type: bool = False,
    ) -> Any:
        """Draw the paths of arrivals that come from `TauPyModel.get_ray_paths`.

        Parameters
        ----------
        phase_list : iterable of str, optional
            Phases to draw; all by default.
        plot_type : {"spherical", "cartesian"}, default "spherical"
            A section through the planet on polar axes, or depth against distance.
        plot_all : bool, default True
            Whether to include rays that reach the receiver the other way round the planet.
        legend : bool or str, default False
            Whether to add a legend, or its matplotlib location.
        label_arrivals : bool, default False
            Whether to write each phase's name at the middle of its ray.
        show : bool, default True
            Whether to call ``matplotlib.pyplot.show``.
        fig : matplotlib.figure.Figure, optional
            Figure to add the axes to; a new one by default.
        ax : matplotlib.axes.Axes, optional
            Axes to draw into, in place of new ones.
        indicate_wave_type : bool, default False
            Whether to draw S legs dashed.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the picture.

        Raises
        ------
        ValueError
            If there is no path to draw, or `ax` does not suit `plot_type`.

        Examples
        --------
        >>> from rayfan.taup import TauPyModel
        >>> model = TauPyModel("ak135")
        >>> axes = model.get_ray_paths(100, 40, ["P", "S"]).plot_rays(legend=True, show=False)
        >>> [text.get_text() for text in axes.get_legend().get_texts()]
        ['P', 'S']
        """
        from rayfan.taup._plotting import draw_rays, finish_plot

        choices = phase_list, plot_type, plot_all, label_arrivals, indicate_wave_type
        return finish_plot(draw_rays(self, *choices, fig, ax), legend, show)
