"""The parts of ObsPy's `TauModel`, and of the `VelocityModel` within it, that scripts read."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.model import Model

LAYER_COLUMNS = {
    "depth_km": "depth",
    "vp_km_s": "p_velocity",
    "vs_km_s": "s_velocity",
    "density_g_cm3": "density",
    "qp": "qp",
    "qs": "qs",
}
_PROPERTIES = {"p": "p_velocity", "s": "s_velocity", "r": "density", "d": "density"}


@dataclass(frozen=True, eq=False)
class VelocityModel:
    """The layers and named boundaries of a model, under ObsPy's names.

    Depths are in km. An absent core lies at the centre, and an absent Moho at the surface.
    """

    radius_of_planet: float
    moho_depth: float
    cmb_depth: float
    iocb_depth: float
    layers: Records
    """`top_depth`, `bot_depth`, `top_p_velocity` and so on. What the model lacks is NaN."""

    def get_discontinuity_depths(self) -> Floats:
        """Return the depths in km of the surface, of each jump in velocity, and of the centre."""
        above, below = self.layers[:-1], self.layers[1:]
        jumps = above["bot_p_velocity"] != below["top_p_velocity"]
        jumps |= above["bot_s_velocity"] != below["top_s_velocity"]
        return np.array([0.0, *below["top_depth"][jumps], self.radius_of_planet])

    def evaluate_above(self, depth: ArrayLike, prop: str) -> Floats:
        """Interpolate a property linearly at depths in km, taking the upper side of an interface.

        `prop` is "p" or "s" for a velocity in km/s, or "d" or "r" for density in g/cm³.
        """
        return self._evaluate(depth, prop, "left")

    def evaluate_below(self, depth: ArrayLike, prop: str) -> Floats:
        """Interpolate a property as `evaluate_above` does, but below an interface."""
        return self._evaluate(depth, prop, "right")

    def _evaluate(self, depth: ArrayLike, prop: str, side: Literal["left", "right"]) -> Floats:
        """Interpolate a property; at an interface, the `side` "left" is the upper layer."""
        if (name := _PROPERTIES.get(prop.lower())) is None:
            raise ValueError(f"prop must be one of {', '.join(_PROPERTIES)}, not {prop!r}")
        depth_km = np.atleast_1d(np.asarray(depth, float))
        edges_km = np.append(self.layers["top_depth"], self.radius_of_planet)
        number = np.searchsorted(edges_km, depth_km, side) - 1
        if (outside := (number < 0) | (number >= len(self.layers))).any():
            raise LookupError(f"there is no layer on that side of {depth_km[outside][0]:g} km")
        layer = self.layers[number]
        fraction = (depth_km - layer["top_depth"]) / (layer["bot_depth"] - layer["top_depth"])
        return np.asarray((1 - fraction) * layer[f"top_{name}"] + fraction * layer[f"bot_{name}"])


class SlownessModel(NamedTuple):
    """A holder of the velocity model, which ObsPy's scripts reach as ``s_mod.v_mod``."""

    v_mod: VelocityModel


class TauModel:
    """A model's radius, boundary depths in km and velocity model, under ObsPy's names."""

    def __init__(self, model: Model) -> None:
        self.radius_of_planet, self.moho_depth = model.radius_km, model.moho_km or 0.0
        self.iocb_depth = model.radius_km if model.inner_core_km is None else model.inner_core_km
        self.cmb_depth = self.iocb_depth if model.core_km is None else model.core_km
        boundaries_km = self.moho_depth, self.cmb_depth, self.iocb_depth
        self.s_mod = SlownessModel(
            VelocityModel(model.radius_km, *boundaries_km, _layer_records(model))
        )

    def get_branch_depths(self) -> list[float]:
        """Return the top depth in km of each shell between discontinuities and named boundaries."""
        jumps_km = self.s_mod.v_mod.get_discontinuity_depths().tolist()
        depths_km = {*jumps_km, self.moho_depth, self.cmb_depth, self.iocb_depth}
        return sorted(depths_km - {self.radius_of_planet})


def _layer_records(model: Model) -> Records:
    """Return ObsPy's record for each layer between two nodes: the values at its top and bottom."""
    tops = np.flatnonzero(np.diff(model.depth_km) > 0)
    columns = {
        f"{end}_{obspy_name}": getattr(model, rayfan_name)[nodes]
        for rayfan_name, obspy_name in LAYER_COLUMNS.items()
        for end, nodes in (("top", tops), ("bot", tops + 1))
    }
    layers = np.empty(len(tops), [(name, np.float64) for name in columns])
    for name, values in columns.items():
        layers[name] = values
    return layers
