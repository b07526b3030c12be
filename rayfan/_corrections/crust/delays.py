"""The delay of each ray in the real crust, less that in the model's: Tian's (22)-(25)."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._corrections.crust.bounces import Bounces
from rayfan._corrections.crust.parts import AT_RECEIVER, AT_SOURCE, Level
from rayfan._corrections.crust.slabs import (
    ABYSS_KM,
    SKY_KM,
    Crossing,
    Crusts,
    cross,
    steep_delay_s,
    turning_km,
)
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.queries import cell
from rayfan_tables.prefetch import prefetch

SOURCE, RECEIVER, GROUND, MOHO, TURNING = (int(level) for level in Level if level != Level.FIXED)

LOOK_AHEAD = 4

DELAY = np.dtype([("crust_s", "f8"), ("water_s", "f8"), ("is_rough", "i8")])


class Pairs(NamedTuple):
    """Read-only columns by ray. One of length 1 holds for all."""

    event_lat: Floats
    event_lon: Floats
    depth_km: Floats
    station_lat: Floats
    station_lon: Floats
    receiver_depth_km: Floats
    station_elevation_m: Floats
    ray_param: Floats


class Depth(NamedTuple):
    real_km: float
    model_km: float


@kernel
def add_delays(
    crusts: Crusts,
    parts: Records,
    pairs: Pairs,
    bounces: Bounces,
    chosen: Integers,
    delays: Records,
) -> None:
    """Fill `delays` for the chosen rays, all of one route."""
    for at, ray in enumerate(chosen):
        _prefetch_cells(
            crusts, parts, pairs, bounces, chosen[min(at + LOOK_AHEAD, len(chosen) - 1)]
        )
        ray_param, delay = pairs.ray_param[ray], delays[ray]
        delay.crust_s = delay.water_s = 0.0
        place, row, column, sea_s = AT_RECEIVER - 1, 0, 0, 0.0
        excess, last_way = Crossing(0.0, False), (place, 0, Depth(0.0, 0.0), Depth(0.0, 0.0))
        for part in parts:
            is_deep = part.top == SOURCE and cell(pairs.depth_km, ray) > crusts.deepest_moho_km
            if is_deep and part.bottom != RECEIVER:
                continue
            if part.place != place:
                place = part.place
                row, column = _map_cell(crusts, pairs, bounces, ray, place)
                if place >= 0:
                    water = crusts.water[row, column]
                    sea = cross(water, crusts.radius_km, ray_param, SKY_KM, ABYSS_KM, SKY_KM)
                    sea_s = sea.delay_s
            real = crusts.real[part.wave, row, column]
            top = _depth(real, pairs, ray, part.top, part.top_km)
            bottom = _depth(real, pairs, ray, part.bottom, part.bottom_km)
            if part.bottom == TURNING:
                bottom = _turning_depth(crusts, real, part, ray_param, top)
            # The ways up to a bounce and down from it are mostly one and the same.
            way = (place, part.wave, top, _within_crust(crusts, real, top, bottom))
            if way != last_way:
                excess, last_way = _excess(crusts, real, part, ray_param, top, way[-1]), way
            delay.crust_s += excess.delay_s
            delay.is_rough |= excess.grazes
            if part.top == GROUND and place >= 0:
                delay.water_s += sea_s


@inlined
def _prefetch_cells(
    crusts: Crusts, parts: Records, pairs: Pairs, bounces: Bounces, ray: int
) -> None:
    for part in parts:
        if part.top != SOURCE:
            row, column = _map_cell(crusts, pairs, bounces, ray, part.place)
            prefetch(crusts.real[part.wave, row, column], 0, 8)


@inlined
def _depth(real: Records, pairs: Pairs, ray: int, level: int, model_km: float) -> Depth:
    if level == SOURCE:
        return Depth(cell(pairs.depth_km, ray), cell(pairs.depth_km, ray))
    if level == RECEIVER:
        buried_km = cell(pairs.receiver_depth_km, ray)
        return Depth(buried_km - 1e-3 * cell(pairs.station_elevation_m, ray), buried_km)
    if level == GROUND:
        return Depth(np.float64(real[0].bottom_km), model_km)
    return Depth(np.float64(real[-1].top_km) if level == MOHO else model_km, model_km)


@inlined
def _turning_depth(
    crusts: Crusts, real: Records, part: Record, ray_param: float, top: Depth
) -> Depth:
    """A ray that the model's Moho turns back meets the real one; one that passes, passes both."""
    moho_km = crusts.model_moho_km
    depth_km = turning_km(crusts.model[part.wave], ray_param, top.model_km, moho_km)
    return Depth(np.float64(real[-1].top_km) if depth_km == moho_km else depth_km, depth_km)


@inlined
def _within_crust(crusts: Crusts, real: Records, top: Depth, bottom: Depth) -> Depth:
    """Below the deeper of the two Mohos, Tian's r_d, the real Earth is the model."""
    if bottom.real_km != bottom.model_km:
        return bottom
    join_km = max(np.float64(real[-1].top_km), crusts.model_moho_km)
    same_km = min(bottom.model_km, max(join_km, top.real_km, top.model_km))
    return Depth(same_km, same_km)


@inlined
def _excess(
    crusts: Crusts, real: Records, part: Record, ray_param: float, top: Depth, bottom: Depth
) -> Crossing:
    model, radius_km = crusts.model[part.wave], crusts.radius_km
    real_moho_km, model_moho_km = float(np.float64(real[-1].top_km)), crusts.model_moho_km
    join_km = max(real_moho_km, model_moho_km)
    # Pn grazes the mantle in both, to no harm; a wave that sets out there does not.
    if part.bottom == SOURCE and bottom.model_km < join_km:
        real_moho_km = model_moho_km = join_km
    shallow_km = min(bottom.real_km, join_km)
    added = Crossing(steep_delay_s(real, radius_km, ray_param, top.real_km, shallow_km), False)
    if math.isnan(added.delay_s):
        added = cross(real, radius_km, ray_param, top.real_km, shallow_km, real_moho_km)
    removed = cross(model, radius_km, ray_param, top.model_km, bottom.model_km, model_moho_km)
    delay_s = added.delay_s - removed.delay_s
    if bottom.real_km > join_km:
        deep_km = max(top.real_km, join_km)
        delay_s += cross(model, radius_km, ray_param, deep_km, bottom.real_km, SKY_KM).delay_s
    return Crossing(delay_s, added.grazes | removed.grazes)


@inlined
def _map_cell(
    crusts: Crusts, pairs: Pairs, bounces: Bounces, ray: int, place: int
) -> tuple[int, int]:
    if place == AT_SOURCE:
        lat, lon = cell(pairs.event_lat, ray), cell(pairs.event_lon, ray)
    elif place == AT_RECEIVER:
        lat, lon = cell(pairs.station_lat, ray), cell(pairs.station_lon, ray)
    else:
        lat, lon = bounces.lat[place, ray], bounces.lon[place, ray]
    rows, columns = crusts.water.shape[:2]
    turns = (lon + 180) / 360
    row, column = (90 - lat) * rows / 180, (lon + 180 - 360 * math.floor(turns)) * columns / 360
    return max(min(int(row), rows - 1), 0), max(min(int(column), columns - 1), 0)
