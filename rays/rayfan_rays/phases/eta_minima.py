"""Lids: the local minima of η = r/v, which cast shadows and along which a wave can creep."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.phases.landmarks import Zone, mantle_bottom_km
from rayfan_rays.ray_codes import P_WAVE, Motion


class EtaMinimum(NamedTuple):
    """`reach_km` holds every depth from which a ray can meet the lid horizontally.

    `roofs_channel` says that η rises with depth somewhere beneath it, within that reach.
    """

    depth_km: float
    motion: Motion
    reach_km: Zone
    roofs_channel: bool


@lru_cache(maxsize=8)
def column(model: Model, wave: int) -> Records:
    """The layers that a first arrival crosses: those of `wave`, but P's in fluids and the core."""
    layers = cut_into_layers(model)
    in_core = layers[wave]["top_km"] >= mantle_bottom_km(model)
    return np.where(in_core | (layers[wave]["v0"] == 0), layers[P_WAVE], layers[wave])


def lids(layers: Records) -> list[EtaMinimum]:
    upper_s, lower_s = layers["bottom_eta_s"][:-1], layers["top_eta_s"][1:]
    falls = layers["bottom_eta_s"] < layers["top_eta_s"]
    on_top = falls[:-1] & ((lower_s > upper_s) | ((lower_s == upper_s) & ~falls[1:]))
    beneath = (lower_s < upper_s) & ~falls[1:]
    least_s = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])
    found = []
    for index in np.flatnonzero(on_top | beneath):
        eta_s = float(min(upper_s[index], lower_s[index]))
        barriers = np.flatnonzero(least_s < eta_s)
        top_km = layers["top_km"][barriers[barriers <= index]].max(initial=-np.inf)
        bottom_km = layers["bottom_km"][barriers[barriers > index]].min(initial=np.inf)
        motion = Motion.DIFFRACT if on_top[index] else Motion.HEAD
        depth_km = float(layers["bottom_km"][index])
        under = (layers["top_km"] >= depth_km) & (layers["top_km"] < bottom_km)
        found.append(
            EtaMinimum(depth_km, motion, (float(top_km), float(bottom_km)), not falls[under].all())
        )
    return found


def lid_depths_km(model: Model, wave: int) -> tuple[float, ...]:
    return tuple(lid.depth_km for lid in lids(column(model, wave)))


def rising_stretches(model: Model, wave: int, zone_km: Zone) -> list[tuple[float, float, float]]:
    """Where η grows with depth between interfaces: the top, the bottom, and the channel's floor.

    From below the floor no ray can turn in that stretch.
    """
    layers = column(model, wave)
    layers = layers[(layers["top_km"] >= zone_km[0]) & (layers["bottom_km"] <= zone_km[1])]
    rises = layers["bottom_eta_s"] > layers["top_eta_s"]
    carries_on = np.append(False, rises[:-1]) & ~np.isin(layers["top_km"], model.interfaces_km)
    least_s, stretches = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"]), []
    for first in np.flatnonzero(rises & ~carries_on):
        ends = np.append(~(rises & carries_on)[first + 1 :], True)
        bottom_km = layers["bottom_km"][first + ends.argmax()]
        floors_km = layers["bottom_km"][first:][least_s[first:] < layers["top_eta_s"][first]]
        floor_km = floors_km.min(initial=layers["bottom_km"][-1])
        stretches.append((float(layers["top_km"][first]), float(bottom_km), float(floor_km)))
    return stretches
