"""Where a great circle meets the walls of a grid, in closed form.

With θ the arc from the circle's ascending node and μ the longitude from there, Napier's rules give
sin(latitude) = s sin θ and tan μ = c tan θ, where s and c are the sine and cosine of its highest
latitude. Both hold over the poles, and neither knows a date line.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan._grids.grid import WHOLE_TURN_SLACK_DEG
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, unsigned

# Walls stand this far (0.06 mm) below their edges, so that rounding does not choose the cell of a
# ray that runs along one.
SHIFT_RAD = 1e-11

# A band of latitude or a sector of longitude that a ray is in, and the distance at which it leaves
ZONE = np.dtype([("number", "i8"), ("until_rad", "f8")])


class Walls(NamedTuple):
    """Slab n + 1, band n + 1 and sector n hold the cells of index n. The rest lie outside."""

    depths_km: Floats  # between -∞ and ∞
    lat_sines: Floats  # geocentric, between -2 and 2
    lons_rad: Floats  # the last is a turn after the first
    lon_sines: Floats
    lon_cosines: Floats
    sectors_inside: int


def make_walls(
    lat_edges: Floats, lon_edges: Floats, depth_edges_km: Floats, tangent_ratio: float
) -> Walls:
    geographic = np.radians(lat_edges)
    lats_rad = _shifted(np.arctan2(tangent_ratio * np.sin(geographic), np.cos(geographic)))
    lat_sines = np.where(np.abs(lat_edges) == 90, 1.5 * np.sign(lat_edges), np.sin(lats_rad))
    lons_rad = _shifted(np.radians(lon_edges))
    is_ring = lon_edges[-1] - lon_edges[0] > 360 - WHOLE_TURN_SLACK_DEG
    lons_rad = np.append(lons_rad[:-1] if is_ring else lons_rad, lons_rad[0] + math.tau)
    return Walls(
        np.concatenate([[-np.inf], depth_edges_km, [np.inf]]),
        np.concatenate([[-2.0], lat_sines, [2.0]]),
        lons_rad,
        np.sin(lons_rad),
        np.cos(lons_rad),
        len(lon_edges) - 1,
    )


def _shifted(edges_rad: Floats) -> Floats:
    return np.append(edges_rad[:-1] - SHIFT_RAD, edges_rad[-1] + SHIFT_RAD)


class Orbit(NamedTuple):
    """A great circle in Napier's terms."""

    source_rad: float  # θ at the source
    sine: float  # s
    cosine: float  # c
    eastward: int  # 1, or -1
    node_lon_rad: float
    node_sine: float
    node_cosine: float


@inlined
def orbit_of(circle: Record) -> Orbit:
    source_rad = math.atan2(circle.source_z, circle.ahead_z)
    along, across = math.cos(source_rad), -math.sin(source_rad)
    x = along * circle.source_x + across * circle.ahead_x
    y = along * circle.source_y + across * circle.ahead_y
    spin = circle.source_x * circle.ahead_y - circle.source_y * circle.ahead_x
    sine, cosine = math.hypot(circle.source_z, circle.ahead_z), max(abs(spin), 1e-18)
    return Orbit(source_rad, sine, cosine, 1 if spin >= 0 else -1, math.atan2(y, x), y, x)


@inlined
def list_bands(walls: Walls, orbit: Orbit, end_rad: float, bands: Records) -> bool:
    """Those that a ray visits until it ends, in order. False if there is no room for them."""
    source_sine = orbit.sine * math.sin(orbit.source_rad)
    number = int(np.searchsorted(walls.lat_sines, source_sine, "right")) - 1
    half_turns = math.floor(orbit.source_rad / math.pi + 0.5)  # even while it heads north
    for band in bands:
        half_turns += not _sine_ahead(walls, number, half_turns) < orbit.sine
        ahead = _sine_ahead(walls, number, half_turns)
        band.number, band.until_rad = number, math.inf
        if ahead < orbit.sine:
            theta = half_turns * math.pi + math.asin(max(ahead / orbit.sine, -1.0))
            band.until_rad = theta - orbit.source_rad
        if not band.until_rad < end_rad:
            return True
        number += 1 - 2 * (half_turns & 1)
    return False


@inlined
def _sine_ahead(walls: Walls, band: int, half_turns: int) -> float:
    """Of the parallel that the ray heads for, negated if that is southward."""
    is_south = half_turns & 1
    return float(walls.lat_sines[unsigned(band + 1 - is_south)] * (1 - 2 * is_south))


@inlined
def list_sectors(walls: Walls, orbit: Orbit, end_rad: float, sectors: Records) -> bool:
    """As `list_bands`."""
    sine, cosine = math.sin(orbit.source_rad), math.cos(orbit.source_rad)
    lag = sine * cosine * (1 - orbit.cosine) / (cosine * cosine + orbit.cosine * sine * sine)
    lon_rad = orbit.node_lon_rad + orbit.eastward * (orbit.source_rad - math.atan(lag))
    turns = math.floor((lon_rad - walls.lons_rad[0]) / math.tau)  # to be added to the walls
    number = np.searchsorted(walls.lons_rad[1:-1], lon_rad - turns * math.tau, "right")
    count = len(walls.lons_rad) - 1
    for sector in sectors:
        wall = unsigned(number + (orbit.eastward > 0))
        sector.number, sector.until_rad = number, _to_meridian_rad(walls, orbit, wall, turns)
        if not sector.until_rad < end_rad:
            return True
        number += orbit.eastward
        if not 0 <= number < count:
            number, turns = number - orbit.eastward * count, turns + orbit.eastward
    return False


@inlined
def _to_meridian_rad(walls: Walls, orbit: Orbit, wall: int, turns: int) -> float:
    mu = walls.lons_rad[wall] + turns * math.tau - orbit.node_lon_rad
    sine = walls.lon_sines[wall] * orbit.node_cosine - walls.lon_cosines[wall] * orbit.node_sine
    cosine = walls.lon_cosines[wall] * orbit.node_cosine + walls.lon_sines[wall] * orbit.node_sine
    lead = sine * cosine * (1 - orbit.cosine) / (orbit.cosine * cosine * cosine + sine * sine)
    return float(orbit.eastward * (mu + math.atan(lead)) - orbit.source_rad)


@inlined
def cell_count(walls: Walls) -> int:
    return (len(walls.depths_km) - 3) * (len(walls.lat_sines) - 3) * walls.sectors_inside


@inlined
def cell_at(walls: Walls, slab: int, band: int, sector: int) -> int:
    """The cell's number, or -1 outside the grid."""
    slabs, bands = len(walls.depths_km) - 3, len(walls.lat_sines) - 3
    is_inside = (0 < slab <= slabs) & (0 < band <= bands) & (sector < walls.sectors_inside)
    return ((slab - 1) * bands + band - 1) * walls.sectors_inside + sector if is_inside else -1
