"""The faces of a grid's cells, and where a great circle crosses them, in closed form.

The faces divide the planet into shells of depth, bands of latitude and sectors of longitude.

With θ the arc from the circle's ascending node (where it crosses the equator northward) and μ the
longitude from there, Napier's rules give sin(latitude) = s sin θ and tan μ = c tan θ, where s and c
are the sine and cosine of its highest latitude. Both hold over the poles and across the date line.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan._core.geography import tangent_ratio
from rayfan._grids.grid import WHOLE_TURN_SLACK_DEG
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, unsigned
from rayfan_rays.model import Model

# Faces lie this far (0.06 mm) south or west of their edges, and the last one north or east, so that
# rounding does not choose the cell of a ray that runs along an edge.
SHIFT_RAD = 1e-11

# A latitude band or a longitude sector that a ray is in, and the distance at which it leaves
SPAN = np.dtype([("number", "i8"), ("until_rad", "f8")])


class CellFaces(NamedTuple):
    """The spheres, parallels and meridians that bound a grid's cells, as kernels read them.

    Shell n + 1, band n + 1 and sector n hold the cells of index n along each axis. The first and
    the last shell and band lie outside the grid.
    """

    depths_km: Floats  # with -∞ before them and ∞ after
    lat_sines: Floats  # of geocentric latitudes, with -2 before them and 2 after
    lons_rad: Floats  # the last is 2π more than the first
    lon_sines: Floats
    lon_cosines: Floats
    sectors_inside: int  # a regional grid has one sector more, outside it


def make_faces(
    lat_edges: Floats, lon_edges: Floats, depth_edges_km: Floats, model: Model
) -> CellFaces:
    """Return the faces of the cells between some edges, whose latitudes are geographic."""
    geographic, ratio = np.radians(lat_edges), tangent_ratio(model)
    lats_rad = _shifted(np.arctan2(ratio * np.sin(geographic), np.cos(geographic)))
    lat_sines = np.where(np.abs(lat_edges) == 90, 1.5 * np.sign(lat_edges), np.sin(lats_rad))
    lons_rad = _shifted(np.radians(lon_edges))
    is_ring = lon_edges[-1] - lon_edges[0] > 360 - WHOLE_TURN_SLACK_DEG
    lons_rad = np.append(lons_rad[:-1] if is_ring else lons_rad, lons_rad[0] + math.tau)
    return CellFaces(
        np.concatenate([[-np.inf], depth_edges_km, [np.inf]]),
        np.concatenate([[-2.0], lat_sines, [2.0]]),
        lons_rad,
        np.sin(lons_rad),
        np.cos(lons_rad),
        len(lon_edges) - 1,
    )


def _shifted(edges_rad: Floats) -> Floats:
    """Return the edges less `SHIFT_RAD`, except for the last, which is moved the other way."""
    return np.append(edges_rad[:-1] - SHIFT_RAD, edges_rad[-1] + SHIFT_RAD)


class InclinedCircle(NamedTuple):
    """A ray's great circle, given by its ascending node and its inclination to the equator."""

    source_rad: float  # θ at the ray's source
    sine: float  # s
    cosine: float  # c
    eastward: int  # 1, or -1
    node_lon_rad: float  # the longitude of the ascending node, and below its sine and cosine
    node_sine: float
    node_cosine: float


@inlined
def inclined_circle(circle: Record) -> InclinedCircle:
    """Convert a `CIRCLE` record, which holds two unit vectors, to node and inclination."""
    source_rad = math.atan2(circle.source_z, circle.ahead_z)
    along, across = math.cos(source_rad), -math.sin(source_rad)
    x = along * circle.source_x + across * circle.ahead_x
    y = along * circle.source_y + across * circle.ahead_y
    spin = circle.source_x * circle.ahead_y - circle.source_y * circle.ahead_x
    sine, cosine = math.hypot(circle.source_z, circle.ahead_z), max(abs(spin), 1e-18)
    return InclinedCircle(source_rad, sine, cosine, 1 if spin >= 0 else -1, math.atan2(y, x), y, x)


@inlined
def list_bands(faces: CellFaces, circle: InclinedCircle, end_rad: float, bands: Records) -> bool:
    """Write the latitude bands that a ray passes through in `end_rad`, in order, as `SPAN` records.

    Returns False if they do not fit in `bands`.
    """
    source_sine = circle.sine * math.sin(circle.source_rad)
    number = int(np.searchsorted(faces.lat_sines, source_sine, "right")) - 1
    half_turns = math.floor(circle.source_rad / math.pi + 0.5)  # even while it heads north
    for band in bands:
        half_turns += not _sine_ahead(faces, number, half_turns) < circle.sine
        ahead = _sine_ahead(faces, number, half_turns)
        band.number, band.until_rad = number, math.inf
        if ahead < circle.sine:
            theta = half_turns * math.pi + math.asin(max(ahead / circle.sine, -1.0))
            band.until_rad = theta - circle.source_rad
        if not band.until_rad < end_rad:
            return True
        number += 1 - 2 * (half_turns & 1)
    return False


@inlined
def _sine_ahead(faces: CellFaces, band: int, half_turns: int) -> float:
    """Return the sine of the parallel that the ray is heading for, negated if that is southward."""
    is_south = half_turns & 1
    return float(faces.lat_sines[unsigned(band + 1 - is_south)] * (1 - 2 * is_south))


@inlined
def list_sectors(
    faces: CellFaces, circle: InclinedCircle, end_rad: float, sectors: Records
) -> bool:
    """Write the longitude sectors that a ray passes through, as `list_bands` does for latitude."""
    sine, cosine = math.sin(circle.source_rad), math.cos(circle.source_rad)
    # tan(θ - μ), from tan μ = c tan θ
    lag = sine * cosine * (1 - circle.cosine) / (cosine * cosine + circle.cosine * sine * sine)
    lon_rad = circle.node_lon_rad + circle.eastward * (circle.source_rad - math.atan(lag))
    turns = math.floor((lon_rad - faces.lons_rad[0]) / math.tau)  # to be added to `lons_rad`
    number = np.searchsorted(faces.lons_rad[1:-1], lon_rad - turns * math.tau, "right")
    count = len(faces.lons_rad) - 1
    for sector in sectors:
        face = unsigned(number + (circle.eastward > 0))
        sector.number, sector.until_rad = number, _to_meridian_rad(faces, circle, face, turns)
        if not sector.until_rad < end_rad:
            return True
        number += circle.eastward
        if not 0 <= number < count:
            number, turns = number - circle.eastward * count, turns + circle.eastward
    return False


@inlined
def _to_meridian_rad(faces: CellFaces, circle: InclinedCircle, face: int, turns: int) -> float:
    """Return the distance from the source to meridian number `face`, `turns` whole turns on."""
    mu = faces.lons_rad[face] + turns * math.tau - circle.node_lon_rad
    sine = faces.lon_sines[face] * circle.node_cosine - faces.lon_cosines[face] * circle.node_sine
    cosine = faces.lon_cosines[face] * circle.node_cosine + faces.lon_sines[face] * circle.node_sine
    # tan(θ - μ) again, this time from μ
    lag = sine * cosine * (1 - circle.cosine) / (circle.cosine * cosine * cosine + sine * sine)
    return float(circle.eastward * (mu + math.atan(lag)) - circle.source_rad)


@inlined
def cell_at(faces: CellFaces, shell: int, band: int, sector: int) -> int:
    """Return the number of the cell in a shell, band and sector, or -1 outside the grid."""
    shells, bands = len(faces.depths_km) - 3, len(faces.lat_sines) - 3
    is_inside = (0 < shell <= shells) & (0 < band <= bands) & (sector < faces.sectors_inside)
    return ((shell - 1) * bands + band - 1) * faces.sectors_inside + sector if is_inside else -1
