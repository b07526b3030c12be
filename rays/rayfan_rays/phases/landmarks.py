"""The depths of a model that phase names refer to."""

import math

import numpy as np

from rayfan_rays.model import Model
from rayfan_rays.phases.spelling import Shell

Zone = tuple[float, float]

# A name's depth means an interface this close: 410 finds prem's 400, and 660 its 670.
SNAP_SHARE = 0.05
SNAP_KM = 35.0
PN_BOTTOM_IN_RADII = 410 / 6371
PN_BOTTOM_SHARE = 0.15  # an interface this close to that depth is taken for it


def mantle_bottom_km(model: Model) -> float:
    """Infinite where there is no core."""
    boundaries_km = (model.core_km, model.inner_core_km)
    return min((float(depth) for depth in boundaries_km if depth is not None), default=math.inf)


def shell_zone_km(model: Model, shell: Shell) -> Zone | None:
    """A shell's top and bottom, infinite at the surface and the centre; None if it is absent."""
    inner_km = math.inf if model.inner_core_km is None else float(model.inner_core_km)
    top_km, bottom_km = (-math.inf, mantle_bottom_km(model), inner_km, math.inf)[shell : shell + 2]
    return (top_km, bottom_km) if top_km < bottom_km else None


def sea_floor_km(model: Model) -> float:
    """The top of the first solid; 0 with no ocean, and for a planet that is fluid throughout."""
    floor_km = float(model.depth_km[np.argmax(model.vs_km_s > 0)])
    return floor_km if floor_km < mantle_bottom_km(model) else 0.0


def conrad_km(model: Model) -> float | None:
    """The interface nearest the middle of the crust, unless it is the base of the sediments."""
    if model.moho_km is None:
        return None
    floor_km, moho_km = sea_floor_km(model), model.moho_km
    named_km = model.named_depths_km.get("conrad")
    if named_km is not None and named_km < moho_km:
        return float(named_km)
    shallowest_km = floor_km + (moho_km - floor_km) / 4
    inside = [depth for depth in model.interfaces_km if shallowest_km <= depth < moho_km]
    if not inside:
        return None
    return float(min(inside, key=lambda depth: abs(depth - (floor_km + moho_km) / 2)))


def regional_zones_km(model: Model) -> dict[str, Zone]:
    """Where IASPEI's Pg, Pb, Pn and plain P have their deepest points, by suffix, from the top."""
    core_km = mantle_bottom_km(model)
    if model.moho_km is None or core_km == 0:
        return {"": (-math.inf, core_km)}
    moho_km, conrad = float(model.moho_km), conrad_km(model)
    base_km = _pn_bottom_km(model, moho_km, core_km)
    zones = {
        "g": (-math.inf, conrad or moho_km),
        "b": (conrad or moho_km, moho_km),
        "n": (moho_km, base_km),
        "": (base_km, core_km),
    }
    return {suffix: zone for suffix, zone in zones.items() if max(zone[0], 0) < zone[1]}


def _pn_bottom_km(model: Model, moho_km: float, core_km: float) -> float:
    """The 410 km interface, scaled to the planet; failing that, the nearest node."""
    aim_km = PN_BOTTOM_IN_RADII * model.radius_km
    near = [
        depth for depth in model.interfaces_km if abs(depth - aim_km) < PN_BOTTOM_SHARE * aim_km
    ]
    for depths_km in (near, model.depth_km[:-1].tolist()):
        if inside := [depth for depth in depths_km if moho_km < depth < core_km]:
            return float(min(inside, key=lambda depth: abs(depth - aim_km)))
    return moho_km


def snapped_km(depth_km: float, candidates_km: tuple[float, ...]) -> float | None:
    """The nearest candidate, if it is close."""
    nearest_km = min(candidates_km, key=lambda depth: abs(depth - depth_km), default=math.inf)
    is_close = abs(nearest_km - depth_km) <= min(SNAP_SHARE * depth_km, SNAP_KM)
    return float(nearest_km) if is_close else None
