"""The parts of a route that can lie in the crust: stretches that go only down, or only up."""

import functools
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Leg, Motion, RayCode


class Level(IntEnum):
    """What bounds a part. All but the first two lie at other depths in the real crust."""

    FIXED = 0
    SOURCE = 1
    RECEIVER = 2
    GROUND = 3
    MOHO = 4
    TURNING = 5


# Places on the map. The end of leg n is FIRST_BOUNCE + n.
AT_SOURCE, AT_RECEIVER, FIRST_BOUNCE = range(3)

PART = np.dtype(
    [
        ("wave", "i8"),
        ("top", "i8"),
        ("top_km", "f8"),  # in the model
        ("bottom", "i8"),
        ("bottom_km", "f8"),
        ("place", "i8"),  # whose crust it crosses
    ]
)


class _Bound(NamedTuple):
    level: Level
    depth_km: float = np.nan


@functools.lru_cache(1024)
def crustal_parts(model: Model, ray_code: RayCode, deepest_moho_km: float) -> Records:
    parts = []
    for number, leg in enumerate(ray_code.legs):
        start = _bound(model, leg.start_km, Level.SOURCE)
        end = _bound(model, leg.end_km, Level.RECEIVER)
        turning = _Bound(Level.TURNING) if leg.motion == Motion.TURN else None
        if leg.motion in (Motion.DOWN, Motion.TURN):
            parts.append(
                (leg.wave, *start, *(turning or end), _summit_before(ray_code.legs, number))
            )
        if leg.motion in (Motion.UP, Motion.TURN):
            parts.append(
                (leg.wave, *end, *(turning or start), _summit_after(ray_code.legs, number))
            )
    records = np.array(parts, PART)
    is_deep = (records["top_km"] > deepest_moho_km) & (records["bottom"] != Level.RECEIVER)
    return records[~is_deep]


def _bound(model: Model, depth_km: float | None, end: Level) -> _Bound:
    if depth_km is None:
        return _Bound(end)
    sea_floor_km = model.depth_km[np.argmax(model.vs_km_s > 0)]
    if depth_km in (0, sea_floor_km):
        return _Bound(Level.GROUND, depth_km)
    return _Bound(Level.MOHO if depth_km == model.moho_km else Level.FIXED, depth_km)


# A wave that converts on its way through the crust stays in one cell, that of its highest point.


def _summit_before(legs: tuple[Leg, ...], number: int) -> int:
    while number > 0 and legs[number - 1].motion == Motion.DOWN:
        number -= 1
    return FIRST_BOUNCE + number - 1 if number else AT_SOURCE


def _summit_after(legs: tuple[Leg, ...], number: int) -> int:
    while number + 1 < len(legs) and legs[number + 1].motion == Motion.UP:
        number += 1
    return FIRST_BOUNCE + number if number + 1 < len(legs) else AT_RECEIVER
