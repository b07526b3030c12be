"""The local minima of η = r/v with depth, and the low-velocity zones under them.

Rays that pass such a minimum leave a shadow, and a wave that glides along it fills that shadow.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import Model
from rayfan_rays.phases.depths import Zone, mantle_bottom_km
from rayfan_rays.ray_codes import P_WAVE, Motion


class EtaMinimum(NamedTuple):
    """A depth at which η is less than just above and just below, such as the base of the mantle."""

    depth_km: float
    motion: Motion  # DIFFRACT if the least η is on the upper side, HEAD if on the lower
    end_zone_km: Zone  # holds every depth from which a ray can arrive here horizontally
    has_channel_below: bool  # whether η rises with depth somewhere under it, within that zone


@lru_cache(maxsize=8)
def first_arrival_layers(model: Model, wave: int) -> Records:
    """Return the layers that a first arrival sees: those of `wave`, but P's in fluid or core."""
    layers = cut_into_layers(model)
    in_core = layers[wave]["top_km"] >= mantle_bottom_km(model)
    return np.where(in_core | (layers[wave]["v0"] == 0), layers[P_WAVE], layers[wave])


def find_eta_minima(model: Model, wave: int) -> list[EtaMinimum]:
    """Return the η minima of `first_arrival_layers`, from the top down."""
    layers = first_arrival_layers(model, wave)
    # η just above and just below each boundary between two layers
    upper_s, lower_s = layers["bottom_eta_s"][:-1], layers["top_eta_s"][1:]
    falls = layers["bottom_eta_s"] < layers["top_eta_s"]
    on_upper_side = falls[:-1] & ((lower_s > upper_s) | ((lower_s == upper_s) & ~falls[1:]))
    on_lower_side = (lower_s < upper_s) & ~falls[1:]
    least_s = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"])
    minima = []
    for index in np.flatnonzero(on_upper_side | on_lower_side):
        eta_s = float(min(upper_s[index], lower_s[index]))
        barriers = np.flatnonzero(least_s < eta_s)
        top_km = float(layers["top_km"][barriers[barriers <= index]].max(initial=-np.inf))
        bottom_km = float(layers["bottom_km"][barriers[barriers > index]].min(initial=np.inf))
        motion = Motion.DIFFRACT if on_upper_side[index] else Motion.HEAD
        depth_km = float(layers["bottom_km"][index])
        under = (layers["top_km"] >= depth_km) & (layers["top_km"] < bottom_km)
        minima.append(EtaMinimum(depth_km, motion, (top_km, bottom_km), not falls[under].all()))
    return minima


def eta_minimum_depths_km(model: Model, wave: int) -> tuple[float, ...]:
    """Return the depths of the η minima. A name such as S238diff may refer to one."""
    return tuple(minimum.depth_km for minimum in find_eta_minima(model, wave))


def rising_eta_zones_km(model: Model, wave: int, within_km: Zone) -> list[tuple[Zone, float]]:
    """Return each zone between interfaces in which η grows with depth, and its channel's floor.

    An upgoing ray can turn back down in such a zone, but not if it comes from below the floor,
    which is the bottom of the first layer in which η falls under its value at the zone's top.
    """
    layers = first_arrival_layers(model, wave)
    layers = layers[(layers["top_km"] >= within_km[0]) & (layers["bottom_km"] <= within_km[1])]
    rises = layers["bottom_eta_s"] > layers["top_eta_s"]
    continues_zone = np.append(False, rises[:-1]) & ~np.isin(layers["top_km"], model.interfaces_km)
    least_s, zones = np.minimum(layers["top_eta_s"], layers["bottom_eta_s"]), []
    for first in np.flatnonzero(rises & ~continues_zone):
        ends = np.append(~(rises & continues_zone)[first + 1 :], True)
        bottom_km = layers["bottom_km"][first + ends.argmax()]
        floors_km = layers["bottom_km"][first:][least_s[first:] < layers["top_eta_s"][first]]
        floor_km = floors_km.min(initial=layers["bottom_km"][-1])
        zones.append(((float(layers["top_km"][first]), float(bottom_km)), float(floor_km)))
    return zones
