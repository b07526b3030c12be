"""ObsPy's results: an object for each ray, in a list."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rayfan.taup._planet import Planet

TimeDist = np.dtype([(name, np.float64) for name in ("p", "time", "dist", "depth")])
TimeDistGeo = np.dtype([*TimeDist.descr, ("lat", np.float64), ("lon", np.float64)])


class Phase(NamedTuple):
    name: str
    source_depth: float
    receiver_depth: float


@dataclass(eq=False)
class Arrival:
    """Depths are in km, times in s, and angles in degrees, save where a comment says radians."""

    name: str
    purist_name: str  # with the true depths of the interfaces that it names
    distance: float  # as it was asked for
    purist_dist: float  # travelled, in radians
    time: float
    ray_param: float  # in s/radian
    takeoff_angle: float
    incident_angle: float
    source_depth: float
    receiver_depth: float
    pierce: Any = field(default=None, repr=False)  # `TimeDist` records; `dist` is in radians
    path: Any = field(default=None, repr=False)
    azimuth: float | None = None  # in which the ray leaves; only the _geo methods know it
    _is_s: Any = field(
        default=None, repr=False, init=False
    )  # from each point of `path` to the next

    @property
    def phase(self) -> Phase:
        return Phase(self.name, self.source_depth, self.receiver_depth)

    @property
    def ray_param_sec_degree(self) -> float:
        return math.radians(self.ray_param)

    @property
    def purist_distance(self) -> float:
        return math.degrees(self.purist_dist)

    def __str__(self) -> str:
        return f"{self.name} phase arrival at {self.time:.3f} seconds"


class Arrivals(list[Arrival]):
    """Slices, sums and copies are `Arrivals` too."""

    def __init__(self, arrivals: Iterable[Arrival], model: Planet) -> None:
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

    def copy(self) -> "Arrivals":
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
        """Draws the times against distance, and returns the axes."""
        from rayfan.taup._plotting import draw_times, finish

        return finish(draw_times(self, phase_list, plot_all, fig, ax), legend, show)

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
        """Draws the paths, S legs dashed if `indicate_wave_type`, and returns the axes."""
        from rayfan.taup._plotting import draw_rays, finish

        choices = phase_list, plot_type, plot_all, label_arrivals, indicate_wave_type
        return finish(draw_rays(self, *choices, fig, ax), legend, show)
