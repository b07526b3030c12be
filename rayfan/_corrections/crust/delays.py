"""The delay of each ray in the real crust, less that in the model's: Tian's (22)-(25)."""

import math
from typing import NamedTuple

from rayfan._corrections.crust.parts import FIRST_BOUNCE, Level
from rayfan._corrections.crust.slabs import (
    ABYSS_KM,
    SKY_KM,
    Column,
    Crossing,
    Crusts,
    column_of,
    cross,
    steep_delay_s,
    turning_km,
)
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel, unsigned
from rayfan_rays.queries import value_at
from rayfan_tables.prefetch import prefetch

SOURCE, RECEIVER, GROUND, MOHO, TURNING = (int(level) for level in Level if level != Level.FIXED)

LOOK_AHEAD = 4


class Pairs(NamedTuple):
    """Read-only columns by ray. One of length 1 holds for all."""

    source_km: Floats
    receiver_km: Floats
    station_elevation_m: Floats
    ray_param: Floats
    map_cells: Integers  # [place, ray]


class Delays(NamedTuple):
    crust_s: Floats
    is_rough: Integers


class Depth(NamedTuple):
    real_km: float
    model_km: float


@kernel
def fill_delays(
    crusts: Crusts, parts: Records, pairs: Pairs, chosen: Integers, delays: Delays
) -> None:
    """For the chosen rays, all of one route."""
    for at in range(len(chosen)):
        ray, soon = unsigned(chosen[at]), unsigned(chosen[min(at + LOOK_AHEAD, len(chosen) - 1)])
        is_deep = value_at(pairs.source_km, ray) > crusts.deepest_moho_km
        ray_param, delay_s, is_rough = pairs.ray_param[ray], 0.0, False
        excess, last_way = Crossing(0.0, False), (-1, -1, Depth(0.0, 0.0), Depth(0.0, 0.0))
        for part in parts:
            if part.top == SOURCE and is_deep and part.bottom != RECEIVER:
                continue
            wave, place = unsigned(part.wave), unsigned(part.place)
            prefetch(crusts.real[wave, unsigned(pairs.map_cells[place, soon])], 0, 8)
            column = column_of(crusts, wave, unsigned(pairs.map_cells[place, ray]))
            top = _depth(column, pairs, ray, part.top, part.top_km)
            if part.bottom == TURNING:
                bottom = _turning_depth(crusts, column, part, ray_param, top)
            else:
                bottom = _depth(column, pairs, ray, part.bottom, part.bottom_km)
            bottom = _within_crust(column, top, bottom)
            # The ways up to a bounce and down from it are mostly one and the same.
            way = (part.place, part.wave, top, bottom)
            if way != last_way:
                excess, last_way = _excess(crusts, column, part, ray_param, top, bottom), way
            delay_s += excess.delay_s
            is_rough |= excess.grazes
        delays.crust_s[ray], delays.is_rough[ray] = delay_s, is_rough


@kernel
def fill_water_delays(
    crusts: Crusts, parts: Records, pairs: Pairs, chosen: Integers, water_s: Floats
) -> None:
    """The way through the sea, for each part that ends at a bounce under it."""
    for ray in chosen:
        ray_param, water_s[ray] = pairs.ray_param[ray], 0.0
        for part in parts:
            if part.top == GROUND and part.place >= FIRST_BOUNCE:
                sea = crusts.water[pairs.map_cells[part.place, ray]]
                water_s[ray] += cross(
                    sea, crusts.radius_km, ray_param, SKY_KM, ABYSS_KM, SKY_KM
                ).delay_s


@inlined
def _depth(column: Column, pairs: Pairs, ray: int, level: int, model_km: float) -> Depth:
    if level == SOURCE:
        return Depth(value_at(pairs.source_km, ray), value_at(pairs.source_km, ray))
    if level == RECEIVER:
        buried_km = value_at(pairs.receiver_km, ray)
        return Depth(buried_km - 1e-3 * value_at(pairs.station_elevation_m, ray), buried_km)
    if level == GROUND:
        return Depth(column.ground_km, model_km)
    return Depth(column.moho_km if level == MOHO else model_km, model_km)


@inlined
def _turning_depth(
    crusts: Crusts, column: Column, part: Record, ray_param: float, top: Depth
) -> Depth:
    """A ray that the model's Moho turns back meets the real one; one that passes, passes both."""
    if ray_param < crusts.steep_ray_params[unsigned(part.wave)]:
        return Depth(math.inf, math.inf)
    moho_km = crusts.model_moho_km
    depth_km = turning_km(crusts.model[part.wave], ray_param, top.model_km, moho_km)
    return Depth(column.moho_km if depth_km == moho_km else depth_km, depth_km)


@inlined
def _within_crust(column: Column, top: Depth, bottom: Depth) -> Depth:
    if bottom.real_km != bottom.model_km:
        return bottom
    same_km = min(bottom.model_km, max(column.join_km, top.real_km, top.model_km))
    return Depth(same_km, same_km)


@inlined
def _excess(
    crusts: Crusts, column: Column, part: Record, ray_param: float, top: Depth, bottom: Depth
) -> Crossing:
    wave, radius_km = unsigned(part.wave), crusts.radius_km
    if ray_param < crusts.steep_ray_params[wave] and max(bottom) <= column.join_km:
        added_s = steep_delay_s(column.slabs, radius_km, ray_param, top.real_km, bottom.real_km)
        removed_s = steep_delay_s(
            crusts.shallow_model[wave], radius_km, ray_param, top.model_km, bottom.model_km
        )
        return Crossing(added_s - removed_s, False)
    return _any_excess(crusts, column, part, ray_param, top, bottom)


@compiled
def _any_excess(
    crusts: Crusts, column: Column, part: Record, ray_param: float, top: Depth, bottom: Depth
) -> Crossing:
    model, radius_km, join_km = crusts.model[part.wave], crusts.radius_km, column.join_km
    real_moho_km, model_moho_km = column.moho_km, crusts.model_moho_km
    # Pn grazes the mantle in both, to no harm; a wave that sets out there does not.
    if part.bottom == SOURCE and bottom.model_km < join_km:
        real_moho_km = model_moho_km = join_km
    shallow_km = min(bottom.real_km, join_km)
    added = cross(column.slabs, radius_km, ray_param, top.real_km, shallow_km, real_moho_km)
    removed = cross(model, radius_km, ray_param, top.model_km, bottom.model_km, model_moho_km)
    delay_s = added.delay_s - removed.delay_s
    if bottom.real_km > join_km:
        deep_km = max(top.real_km, join_km)
        delay_s += cross(model, radius_km, ray_param, deep_km, bottom.real_km, SKY_KM).delay_s
    return Crossing(delay_s, added.grazes | removed.grazes)
