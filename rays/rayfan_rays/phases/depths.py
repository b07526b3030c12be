"""The depths in a model that phase names refer to: the core, the sea floor, the Conrad."""

import math

import numpy as np

from rayfan_rays.model import Model
from rayfan_rays.phases.symbols import Region

# A range of depth in km, as (top, bottom). It includes its top and excludes its bottom.
Zone = tuple[float, float]

PN_BOTTOM_IN_RADII = 410 / 6371
PN_BOTTOM_TOLERANCE = 0.15  # an interface within this fraction of that depth stands for it


def mantle_bottom_km(model: Model) -> float:
    """Return the depth of the top of the core, or infinity where there is no core."""
    boundaries_km = (model.core_km, model.inner_core_km)
    return min((float(depth) for depth in boundaries_km if depth is not None), default=math.inf)


def region_zone_km(model: Model, region: Region) -> Zone | None:
    """Return a region's top and bottom, infinite at surface and centre; None if it is absent."""
    inner_km = math.inf if model.inner_core_km is None else float(model.inner_core_km)
    edges_km = (-math.inf, mantle_bottom_km(model), inner_km, math.inf)
    top_km, bottom_km = edges_km[region : region + 2]
    return (top_km, bottom_km) if max(top_km, 0) < bottom_km else None


def sea_floor_km(model: Model) -> float:
    """Return the depth of the first solid; 0 if there is no ocean, or no solid above the core."""
    floor_km = float(model.depth_km[np.argmax(model.vs_km_s > 0)])
    return floor_km if floor_km < mantle_bottom_km(model) else 0.0


def iaspei_zones_km(model: Model) -> dict[str, Zone]:
    """Return the zones in which IASPEI's Pg, Pb, Pn and plain P have their deepest points.

    The keys are the suffixes "g", "b", "n" and "", from the top down. Empty zones are left out.
    """
    core_km = mantle_bottom_km(model)
    if model.moho_km is None or core_km == 0:
        return {"": (-math.inf, core_km)}
    moho_km = float(model.moho_km)
    conrad_km = _conrad_km(model, moho_km) or moho_km
    pn_bottom_km = _pn_bottom_km(model, moho_km, core_km)
    zones = {
        "g": (-math.inf, conrad_km),
        "b": (conrad_km, moho_km),
        "n": (moho_km, pn_bottom_km),
        "": (pn_bottom_km, core_km),
    }
    return {suffix: zone for suffix, zone in zones.items() if max(zone[0], 0) < zone[1]}


def _conrad_km(model: Model, moho_km: float) -> float:
    """Return the depth of the top of the lower crust, or that of the Moho if there is none.

    Unless the model names it, that is the interface nearest the middle of the crust. One in the
    top quarter is taken for the base of the sediments, and does not count.
    """
    named_km = model.named_depths_km.get("conrad")
    if named_km is not None and named_km < moho_km:
        return float(named_km)
    floor_km = sea_floor_km(model)
    shallowest_km, middle_km = floor_km + (moho_km - floor_km) / 4, (floor_km + moho_km) / 2
    inside = [depth for depth in model.interfaces_km if shallowest_km <= depth < moho_km]
    return float(min(inside, key=lambda depth: abs(depth - middle_km), default=moho_km))


def _pn_bottom_km(model: Model, moho_km: float, core_km: float) -> float:
    """Return the depth of the 410 km interface, scaled to the planet, or of the nearest node."""
    aim_km = PN_BOTTOM_IN_RADII * model.radius_km
    tolerance_km = PN_BOTTOM_TOLERANCE * aim_km
    near = [depth for depth in model.interfaces_km if abs(depth - aim_km) < tolerance_km]
    for depths_km in (near, model.depth_km[:-1].tolist()):
        if inside := [depth for depth in depths_km if moho_km < depth < core_km]:
            return float(min(inside, key=lambda depth: abs(depth - aim_km)))
    return moho_km
