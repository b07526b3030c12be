"""The cell that holds a point beside a ray, found without searching or trigonometry."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._grids.walls import Walls, cell_at
from rayfan_rays.arrays import Record
from rayfan_rays.compiled import inlined, signed
from rayfan_rays.intervals import IntervalIndex, find_interval, index_intervals

Vector = tuple[float, float, float]


class Locator(NamedTuple):
    """Its x axis points to the grid's first meridian."""

    walls: Walls
    slabs: IntervalIndex
    bands: IntervalIndex
    sectors: IntervalIndex  # by `_quarter_turns`
    radius_km: float


class Frame(NamedTuple):
    """The middle of a slice, and its unit vectors, in the locator's axes."""

    middle_km: Vector
    along: Vector
    across: Vector  # in the ray's plane
    left: Vector
    least_radius_km: float  # the mirrors
    greatest_radius_km: float


def make_locator(walls: Walls, radius_km: float) -> Locator:
    depths_km = np.clip(walls.depths_km, -radius_km, 2 * radius_km)
    lons_rad = walls.lons_rad[:-1] - walls.lons_rad[0]
    turns = np.append([_quarter_turns(math.cos(lon), math.sin(lon)) for lon in lons_rad], 4.0)
    slabs, bands, sectors = map(index_intervals, (depths_km, walls.lat_sines, turns))
    return Locator(walls, slabs, bands, sectors, radius_km)


@inlined
def frame_of(locator: Locator, circle: Record, part: Record) -> Frame:
    source = _turned(locator.walls, circle.source_x, circle.source_y, circle.source_z)
    ahead = _turned(locator.walls, circle.ahead_x, circle.ahead_y, circle.ahead_z)
    left = (
        source[1] * ahead[2] - source[2] * ahead[1],
        source[2] * ahead[0] - source[0] * ahead[2],
        source[0] * ahead[1] - source[1] * ahead[0],
    )
    radius_km, heading_rad = part.radius_km, part.distance_rad - part.angle_rad
    sine, cosine = math.sin(heading_rad), math.cos(heading_rad)
    x_km, y_km = radius_km * math.cos(part.distance_rad), radius_km * math.sin(part.distance_rad)
    return Frame(
        _sum(x_km, source, y_km, ahead),
        _sum(-cosine, source, -sine, ahead),
        _sum(-sine, source, cosine, ahead),
        left,
        part.least_radius_km,
        part.greatest_radius_km,
    )


@inlined
def locate(locator: Locator, frame: Frame, along_km: float, q1_km: float, q2_km: float) -> int:
    """The cell's number, or -1. A point beyond a mirror is taken back through it."""
    on_ray = _sum(1.0, frame.middle_km, along_km, frame.along)
    x, y, z = _sum(1.0, on_ray, 1.0, _sum(q1_km, frame.across, q2_km, frame.left))
    radius = math.sqrt(x * x + y * y + z * z) + 1e-9
    depth_km = locator.radius_km - _folded(radius, frame.least_radius_km, frame.greatest_radius_km)
    return cell_at(
        locator.walls,
        signed(find_interval(locator.slabs, depth_km)),
        signed(find_interval(locator.bands, z / radius)),
        signed(find_interval(locator.sectors, _quarter_turns(x, y))),
    )


@inlined
def _turned(walls: Walls, x: float, y: float, z: float) -> Vector:
    sine, cosine = walls.lon_sines[0], walls.lon_cosines[0]
    return x * cosine + y * sine, y * cosine - x * sine, z


@inlined
def _sum(factor: float, one: Vector, other_factor: float, other: Vector) -> Vector:
    return (
        factor * one[0] + other_factor * other[0],
        factor * one[1] + other_factor * other[1],
        factor * one[2] + other_factor * other[2],
    )


@inlined
def _folded(radius: float, least: float, greatest: float) -> float:
    """Between two mirrors. The lower is at -∞ in the innermost shell."""
    if least <= radius <= greatest:
        return radius
    if least < 0:
        return min(abs(2 * greatest - radius), greatest)
    span = greatest - least + 1e-12
    return least + abs((radius - least + span) % (2 * span) - span)


@inlined
def _quarter_turns(x: float, y: float) -> float:
    """From 0 to 4 as the longitude goes round, at a fraction of the cost of the angle."""
    rise = y / (abs(x) + abs(y) + 1e-300)
    return 2 - rise if x < 0 else (rise if y >= 0 else 4 + rise)
