"""The interface of ``obspy.taup``, with its names, units and conventions, but without ObsPy."""

from rayfan.taup._arrivals import Arrival, Arrivals, TimeDist, TimeDistGeo
from rayfan.taup._distance_plots import plot_ray_paths, plot_travel_times
from rayfan.taup._model import TauPyModel

__all__ = [
    "Arrival",
    "Arrivals",
    "TauPyModel",
    "TimeDist",
    "TimeDistGeo",
    "plot_ray_paths",
    "plot_travel_times",
]
