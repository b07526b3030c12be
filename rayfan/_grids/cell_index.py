"""Finding the cell that holds a point beside a ray, without searching or trigonometry.

A row of the sensitivity kernel needs this for each of its many samples. Vectors here are
Cartesian, with z toward the north pole and x toward the grid's first meridian.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan._grids.faces import CellFaces, cell_at
from rayfan_rays.arrays import Record
from rayfan_rays.compiled import inlined, signed
from rayfan_rays.intervals import IntervalIndex, find_interval, index_intervals

Vector = tuple[float, float, float]


class CellIndex(NamedTuple):
    """Index tables that give a point's shell, band and sector in a grid."""

    faces: CellFaces
    shells: IntervalIndex  # by depth
    bands: IntervalIndex  # by the sine of the latitude
    sectors: IntervalIndex  # by `_quarter_turns`
    radius_km: float  # of the planet


class SliceFrame(NamedTuple):
    """The middle of one slice of a ray, and the unit vectors of ray-centred coordinates there."""

    middle_km: Vector
    along: Vector  # the ray's direction
    across: Vector  # that of q₁, in the ray's plane
    left: Vector  # that of q₂, out of the plane
    least_radius_km: float  # as in `SLICE`
    greatest_radius_km: float


def index_cells(faces: CellFaces, radius_km: float) -> CellIndex:
    """Build the index tables of a grid, in a planet of this radius."""
    depths_km = np.clip(faces.depths_km, -radius_km, 2 * radius_km)
    lons_rad = faces.lons_rad[:-1] - faces.lons_rad[0]
    turns = np.append([_quarter_turns(math.cos(lon), math.sin(lon)) for lon in lons_rad], 4.0)
    shells, bands, sectors = map(index_intervals, (depths_km, faces.lat_sines, turns))
    return CellIndex(faces, shells, bands, sectors, radius_km)


@inlined
def frame_of(cells: CellIndex, circle: Record, part: Record) -> SliceFrame:
    """Return the frame of `part`, a `SLICE` record of the ray that follows `circle`."""
    source = _from_first_meridian(cells.faces, circle.source_x, circle.source_y, circle.source_z)
    ahead = _from_first_meridian(cells.faces, circle.ahead_x, circle.ahead_y, circle.ahead_z)
    left = (
        source[1] * ahead[2] - source[2] * ahead[1],
        source[2] * ahead[0] - source[0] * ahead[2],
        source[0] * ahead[1] - source[1] * ahead[0],
    )
    radius_km, heading_rad = part.radius_km, part.distance_rad - part.angle_rad
    sine, cosine = math.sin(heading_rad), math.cos(heading_rad)
    x_km, y_km = radius_km * math.cos(part.distance_rad), radius_km * math.sin(part.distance_rad)
    return SliceFrame(
        _combined(x_km, source, y_km, ahead),
        _combined(-cosine, source, -sine, ahead),
        _combined(-sine, source, cosine, ahead),
        left,
        part.least_radius_km,
        part.greatest_radius_km,
    )


@inlined
def cell_beside_ray(
    cells: CellIndex, frame: SliceFrame, along_km: float, q1_km: float, q2_km: float
) -> int:
    """Return the cell at these offsets from the middle of a slice, or -1 outside the grid.

    A point beyond the slice's least or greatest radius is mirrored back first.
    """
    on_ray = _combined(1.0, frame.middle_km, along_km, frame.along)
    x, y, z = _combined(1.0, on_ray, 1.0, _combined(q1_km, frame.across, q2_km, frame.left))
    radius = math.sqrt(x * x + y * y + z * z) + 1e-9
    depth_km = cells.radius_km - _mirrored(radius, frame.least_radius_km, frame.greatest_radius_km)
    return cell_at(
        cells.faces,
        signed(find_interval(cells.shells, depth_km)),
        signed(find_interval(cells.bands, z / radius)),
        signed(find_interval(cells.sectors, _quarter_turns(x, y))),
    )


@inlined
def _from_first_meridian(faces: CellFaces, x: float, y: float, z: float) -> Vector:
    """Rotate a vector about the polar axis, so that x points to the grid's first meridian."""
    sine, cosine = faces.lon_sines[0], faces.lon_cosines[0]
    return x * cosine + y * sine, y * cosine - x * sine, z


@inlined
def _combined(factor: float, one: Vector, other_factor: float, other: Vector) -> Vector:
    """Return the linear combination ``factor * one + other_factor * other``."""
    return (
        factor * one[0] + other_factor * other[0],
        factor * one[1] + other_factor * other[1],
        factor * one[2] + other_factor * other[2],
    )


@inlined
def _mirrored(radius: float, least: float, greatest: float) -> float:
    """Reflect a radius in `least` and `greatest` until it lies between them.

    `least` is -∞ where nothing bounds the ray from below.
    """
    if least <= radius <= greatest:
        return radius
    if least < 0:
        return min(abs(2 * greatest - radius), greatest)
    span = greatest - least + 1e-12
    return least + abs((radius - least + span) % (2 * span) - span)


@inlined
def _quarter_turns(x: float, y: float) -> float:
    """Return a number that rises from 0 to 4 as the longitude goes round, without atan2."""
    rise = y / (abs(x) + abs(y) + 1e-300)
    return 2 - rise if x < 0 else (rise if y >= 0 else 4 + rise)
