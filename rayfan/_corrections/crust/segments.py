"""The segments of a ray code that can lie in the crust: Tian et al. (2007), eq. 23 sums over them.

A segment goes only down or only up, so a leg that turns has two.
"""

import functools

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Leg, Motion, RayCode

# The levels that can bound a segment. FIXED (any other interface) and SOURCE lie at the same depth
# in the real crust as in the model; the others may not. GROUND is the top of the solid Earth.
FIXED, SOURCE, RECEIVER, GROUND, MOHO, TURNING = range(6)

# The sites at which a ray meets the crust. The end of leg n is site FIRST_BOUNCE + n.
AT_SOURCE, AT_RECEIVER, FIRST_BOUNCE = range(3)

SEGMENT = np.dtype(
    [
        ("wave", "i8"),
        ("top", "i8"),  # a level
        ("top_km", "f8"),  # in the model; NaN where it differs from ray to ray
        ("bottom", "i8"),
        ("bottom_km", "f8"),
        ("site", "i8"),  # whose map cell gives the crust that it crosses
    ]
)


@functools.lru_cache(1024)
def crustal_segments(model: Model, ray_code: RayCode, deepest_moho_km: float) -> Records:
    """Return the `SEGMENT` records of a ray code, except those that lie below every Moho."""
    segments, legs = [], ray_code.legs
    for number, leg in enumerate(legs):
        start = _level_at(model, leg.start_km, SOURCE)
        end = _level_at(model, leg.end_km, RECEIVER)
        turning = (TURNING, np.nan) if leg.motion == Motion.TURN else None
        if leg.motion in (Motion.DOWN, Motion.TURN):
            segments.append((leg.wave, *start, *(turning or end), _site_before(legs, number)))
        if leg.motion in (Motion.UP, Motion.TURN):
            segments.append((leg.wave, *end, *(turning or start), _site_after(legs, number)))
    records = np.array(segments, SEGMENT)
    is_deep = (records["top_km"] > deepest_moho_km) & (records["bottom"] != RECEIVER)
    return records[~is_deep]


def _level_at(model: Model, depth_km: float | None, end: int) -> tuple[int, float]:
    """Return the level at one end of a leg, and its depth in the model.

    A depth of None is the ray's own `end`, `SOURCE` or `RECEIVER`.
    """
    if depth_km is None:
        return end, np.nan
    sea_floor_km = model.depth_km[np.argmax(model.vs_km_s > 0)]
    if depth_km in (0, sea_floor_km):
        return GROUND, depth_km
    return MOHO if depth_km == model.moho_km else FIXED, depth_km


def _site_before(legs: tuple[Leg, ...], number: int) -> int:
    """Return the site of the bounce or source from which the ray has come down to leg `number`.

    A wave that converts on its way through the crust stays in one cell, that of its highest point.
    """
    while number > 0 and legs[number - 1].motion == Motion.DOWN:
        number -= 1
    return FIRST_BOUNCE + number - 1 if number else AT_SOURCE


def _site_after(legs: tuple[Leg, ...], number: int) -> int:
    """Return the site of the bounce or receiver to which the ray goes up from leg `number`."""
    while number + 1 < len(legs) and legs[number + 1].motion == Motion.UP:
        number += 1
    return FIRST_BOUNCE + number if number + 1 < len(legs) else AT_RECEIVER
