"""For scripts written against `obspy.taup`: its names, units and conventions, without ObsPy."""

from rayfan.taup._arrivals import Arrival, Arrivals, TimeDist, TimeDistGeo
from rayfan.taup._model import TauPyModel
from rayfan.taup._sweeps import plot_ray_paths, plot_travel_times

__all__ = [
    "Arrival",
    "Arrivals",
    "TauPyModel",
    "TimeDist",
    "TimeDistGeo",
    "plot_ray_paths",
    "plot_travel_times",
]
