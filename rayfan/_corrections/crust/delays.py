"""The delay time of rays in the real crust, less that in the model's: Tian et al. (2007), eq. 22.

A segment reaches the ground at a bounce or the station (Tian et al. (2007), eq. 23), or ends at a
source in the crust (Tian et al. (2007), eq. 24). The real crust is continued up to the station,
which takes the place of Tian et al. (2007), eq. 25.
"""

import math
from typing import NamedTuple

from rayfan._corrections.crust.profiles import (
    BOTTOM_KM,
    TOP_KM,
    CellProfile,
    CrustDelay,
    CrustProfiles,
    cell_profile,
    delay_through,
    steep_delay_s,
    turning_km,
)
from rayfan._corrections.crust.segments import FIRST_BOUNCE, GROUND, MOHO, RECEIVER, SOURCE, TURNING
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel, unsigned
from rayfan_rays.queries import value_at
from rayfan_tables.prefetch import prefetch

LOOK_AHEAD = 4  # a ray's crust is fetched from memory this many rays early


class CrustRays(NamedTuple):
    """The inputs of the correction, as read-only columns by ray. One of length 1 holds for all."""

    source_km: Floats
    receiver_km: Floats
    station_elevation_m: Floats
    ray_param: Floats
    map_cells: Integers  # [site, ray]


class DepthPair(NamedTuple):
    """The depth of one end of a segment, in the real crust and in the model."""

    real_km: float
    model_km: float


@kernel
def fill_delays(
    profiles: CrustProfiles,
    segments: Records,
    rays: CrustRays,
    chosen: Integers,
    crust_s: Floats,
    flags: Integers,
) -> None:
    """Write the correction of each chosen ray into `crust_s`, and 1 into `flags` if it is rough.

    The rays all have the ray code whose `segments` these are.
    """
    for at in range(len(chosen)):
        ray, later = unsigned(chosen[at]), unsigned(chosen[min(at + LOOK_AHEAD, len(chosen) - 1)])
        is_deep = value_at(rays.source_km, ray) > profiles.deepest_moho_km
        ray_param, delay_s, is_rough = rays.ray_param[ray], 0.0, False
        excess = CrustDelay(0.0, False)
        last_key = (-1, -1, DepthPair(0.0, 0.0), DepthPair(0.0, 0.0))
        for segment in segments:
            if segment.top == SOURCE and is_deep and segment.bottom != RECEIVER:
                continue
            wave, site = unsigned(segment.wave), unsigned(segment.site)
            prefetch(profiles.real[wave, unsigned(rays.map_cells[site, later])], 0, 8)
            cell = cell_profile(profiles, wave, unsigned(rays.map_cells[site, ray]))
            top = _depth(cell, rays, ray, segment.top, segment.top_km)
            if segment.bottom == TURNING:
                bottom = _turning_depth(profiles, cell, segment, ray_param, top)
            else:
                bottom = _depth(cell, rays, ray, segment.bottom, segment.bottom_km)
            bottom = _clipped_bottom(cell, top, bottom)
            # The segments up to a bounce and down from it mostly have the same delay: reuse it.
            key = (segment.site, segment.wave, top, bottom)
            if key != last_key:
                excess, last_key = _excess(profiles, cell, segment, ray_param, top, bottom), key
            delay_s += excess.delay_s
            is_rough |= excess.grazes
        crust_s[ray], flags[ray] = delay_s, is_rough


@kernel
def fill_water_delays(
    profiles: CrustProfiles, segments: Records, rays: CrustRays, chosen: Integers, water_s: Floats
) -> None:
    """Write into `water_s` each chosen ray's delay time in the sea, up and down at every bounce."""
    for ray in chosen:
        ray_param, water_s[ray] = rays.ray_param[ray], 0.0
        for segment in segments:
            if segment.top == GROUND and segment.site >= FIRST_BOUNCE:
                sea = profiles.water[rays.map_cells[segment.site, ray]]
                delay = delay_through(sea, profiles.radius_km, ray_param, TOP_KM, BOTTOM_KM, TOP_KM)
                water_s[ray] += delay.delay_s


@kernel
def fill_map_delays(
    profiles: CrustProfiles, wave: int, ray_param: float, ground_km: float, map_s: Floats
) -> None:
    """Fill `map_s`, by map cell, with the correction for one passage through the whole crust.

    `ground_km` is the top of the solid Earth in the model.
    """
    model, radius_km = profiles.model[wave], profiles.radius_km
    for map_cell in range(len(map_s)):
        layers, real_ground_km, _, base_km = cell_profile(profiles, wave, map_cell)
        added = delay_through(layers, radius_km, ray_param, real_ground_km, base_km, TOP_KM)
        removed = delay_through(model, radius_km, ray_param, ground_km, base_km, TOP_KM)
        map_s[map_cell] = added.delay_s - removed.delay_s


@inlined
def _depth(cell: CellProfile, rays: CrustRays, ray: int, level: int, model_km: float) -> DepthPair:
    """Return the two depths of any level but `TURNING`. `model_km` is its depth in `SEGMENT`."""
    if level == SOURCE:
        return DepthPair(value_at(rays.source_km, ray), value_at(rays.source_km, ray))
    if level == RECEIVER:
        buried_km = value_at(rays.receiver_km, ray)
        return DepthPair(buried_km - 1e-3 * value_at(rays.station_elevation_m, ray), buried_km)
    if level == GROUND:
        return DepthPair(cell.ground_km, model_km)
    return DepthPair(cell.moho_km if level == MOHO else model_km, model_km)


@inlined
def _turning_depth(
    profiles: CrustProfiles, cell: CellProfile, segment: Record, ray_param: float, top: DepthPair
) -> DepthPair:
    """Return the depths at which a ray going down from `top` turns; infinity if below the Moho.

    A ray that the model's Moho turns back is turned back by the real one. A ray that passes the
    model's Moho passes both.
    """
    if ray_param < profiles.steep_ray_params[unsigned(segment.wave)]:
        return DepthPair(math.inf, math.inf)
    moho_km = profiles.model_moho_km
    depth_km = turning_km(profiles.model[segment.wave], ray_param, top.model_km, moho_km)
    return DepthPair(cell.moho_km if depth_km == moho_km else depth_km, depth_km)


@inlined
def _clipped_bottom(cell: CellProfile, top: DepthPair, bottom: DepthPair) -> DepthPair:
    """Raise the bottom of a segment to the cell's base, below which the two delays would cancel.

    It stays no higher than the top. A bottom that has two different depths is left as it is.
    """
    if bottom.real_km != bottom.model_km:
        return bottom
    same_km = min(bottom.model_km, max(cell.base_km, top.real_km, top.model_km))
    return DepthPair(same_km, same_km)


@inlined
def _excess(
    profiles: CrustProfiles,
    cell: CellProfile,
    segment: Record,
    ray_param: float,
    top: DepthPair,
    bottom: DepthPair,
) -> CrustDelay:
    """Return the delay time of one segment in the real crust, less that in the model."""
    wave, radius_km = unsigned(segment.wave), profiles.radius_km
    if ray_param < profiles.steep_ray_params[wave] and max(bottom) <= cell.base_km:
        added_s = steep_delay_s(cell.layers, radius_km, ray_param, top.real_km, bottom.real_km)
        model = profiles.shallow_model[wave]
        removed_s = steep_delay_s(model, radius_km, ray_param, top.model_km, bottom.model_km)
        return CrustDelay(added_s - removed_s, False)
    return _oblique_excess(profiles, cell, segment, ray_param, top, bottom)


@compiled
def _oblique_excess(
    profiles: CrustProfiles,
    cell: CellProfile,
    segment: Record,
    ray_param: float,
    top: DepthPair,
    bottom: DepthPair,
) -> CrustDelay:
    """Return `_excess` for any ray, even one that grazes or goes below the cell's base."""
    model, radius_km, base_km = profiles.model[segment.wave], profiles.radius_km, cell.base_km
    real_moho_km, model_moho_km = cell.moho_km, profiles.model_moho_km
    # Grazing counts only above each Moho, since Pn grazes the mantle in both crusts and is still
    # corrected well. For a wave that goes up from a source above the base it counts all the way.
    if segment.bottom == SOURCE and bottom.model_km < base_km:
        real_moho_km = model_moho_km = base_km
    shallow_km = min(bottom.real_km, base_km)
    added = delay_through(cell.layers, radius_km, ray_param, top.real_km, shallow_km, real_moho_km)
    removed = delay_through(
        model, radius_km, ray_param, top.model_km, bottom.model_km, model_moho_km
    )
    delay_s = added.delay_s - removed.delay_s
    if bottom.real_km > base_km:  # below the base, the real Earth is the model
        deep_km = max(top.real_km, base_km)
        mantle = delay_through(model, radius_km, ray_param, deep_km, bottom.real_km, TOP_KM)
        delay_s += mantle.delay_s
    return CrustDelay(delay_s, added.grazes | removed.grazes)
