"""Distances and azimuths between events and stations, on the sphere of geocentric latitudes."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rayfan_rays.angles import angle_deg, sine_cosine
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column
from rayfan_tables.batches import BATCH_ROWS, batch_columns, copy_run

WGS84_FLATTENING = 1 / 298.257223563
SAME_PLACE_RAD = 1e-15  # closer than this, event and station differ only by rounding


def tangent_ratio(model: Model) -> float:
    """Return tan(geocentric latitude) / tan(geographic latitude); 1 for other planets."""
    return (1 - WGS84_FLATTENING) ** 2 if model.is_earth else 1.0


class PairCoordinates(NamedTuple):
    """The geographic coordinates of events and stations, in degrees."""

    event_lat: Floats
    event_lon: Floats
    station_lat: Floats
    station_lon: Floats


class AzimuthVector(NamedTuple):
    """The sine and the cosine of azimuths; due north where there is no azimuth."""

    east: Floats
    north: Floats

    def azimuth_deg(self, out: Floats) -> Floats:
        """Write the azimuths, from 0 to 360°, into `out` and return it."""
        _find_azimuths(self.east, self.north, out)
        return out


class SphericalTriangles(NamedTuple):
    """The solved triangle of pole, event and station, for each pair."""

    event_sine: Floats  # of the geocentric latitude
    event_cosine: Floats
    distance_deg: Floats
    east: Floats  # sine and cosine of the azimuth
    north: Floats
    back_east: Floats  # and of the back azimuth
    back_north: Floats


_STATION = "station_sine station_cosine turn_sine turn_cosine"
_BATCH = np.dtype(
    batch_columns("f8", " ".join([*PairCoordinates._fields, *SphericalTriangles._fields, _STATION]))
)


class PairGeometry:
    """The great circles from events to stations: their distances, azimuths and back azimuths."""

    def __init__(self, model: Model, columns: Mapping[str, Floats]) -> None:
        places = PairCoordinates(*(as_column(columns[name]) for name in PairCoordinates._fields))
        self.tangent_ratio = tangent_ratio(model)
        solved = SphericalTriangles(
            *np.empty((len(SphericalTriangles._fields), np.broadcast(*places).size))
        )
        _solve_triangles(places, self.tangent_ratio, solved, np.empty(1, _BATCH))
        self.event_sine, self.event_cosine = solved.event_sine, solved.event_cosine
        self.distance_deg = as_column(solved.distance_deg)
        self.heading = AzimuthVector(solved.east, solved.north)
        self.back_heading = AzimuthVector(solved.back_east, solved.back_north)

    @cached_property
    def latitude_stretch(self) -> Floats:
        """The derivative of the event's geocentric latitude by its geographic one."""
        ratio = self.tangent_ratio
        return np.asarray(ratio * self.event_cosine**2 + self.event_sine**2 / ratio)


@kernel
def _find_azimuths(east: Floats, north: Floats, azimuth_deg: Floats) -> None:
    """Convert the sines and cosines of azimuths to degrees from 0 to 360."""
    for row in range(len(azimuth_deg)):
        angle = angle_deg(east[row], north[row])
        azimuth_deg[row] = 360 - angle if (east[row] < 0) & (angle > 1e-13) else angle


@inlined
def geocentric(latitude_deg: float, tangent_ratio: float) -> tuple[float, float]:
    """Return the sine and the cosine of the geocentric latitude at a geographic one."""
    sine, cosine = sine_cosine(latitude_deg)
    scale = 1 / math.sqrt((tangent_ratio * sine) ** 2 + cosine * cosine)
    return tangent_ratio * sine * scale, cosine * scale


@kernel
def _solve_triangles(
    places: PairCoordinates, tangent_ratio: float, solved: SphericalTriangles, scratch: Records
) -> None:
    """Fill `solved` for all pairs, a batch at a time. `scratch` is one `_BATCH` record."""
    batch, rows = scratch[0], len(solved.distance_deg)
    for first in range(0, rows, BATCH_ROWS):
        size = min(BATCH_ROWS, rows - first)
        copy_run(places.event_lat, first, size, batch.event_lat)
        copy_run(places.event_lon, first, size, batch.event_lon)
        copy_run(places.station_lat, first, size, batch.station_lat)
        copy_run(places.station_lon, first, size, batch.station_lon)
        _solve_batch(batch, unsigned(size), tangent_ratio)
        for whole, part in (
            (solved.event_sine, batch.event_sine[:]),
            (solved.event_cosine, batch.event_cosine[:]),
            (solved.distance_deg, batch.distance_deg[:]),
            (solved.east, batch.east[:]),
            (solved.north, batch.north[:]),
            (solved.back_east, batch.back_east[:]),
            (solved.back_north, batch.back_north[:]),
        ):
            for at in range(unsigned(size)):
                whole[unsigned(first) + at] = part[at]


@inlined
def _solve_batch(batch: Record, size: int, tangent_ratio: float) -> None:
    """Solve the first `size` triangles of a batch, in loops that use vector instructions."""
    for at in range(size):
        sin_e, cos_e = geocentric(batch.event_lat[at], tangent_ratio)
        sin_s, cos_s = geocentric(batch.station_lat[at], tangent_ratio)
        batch.event_sine[at], batch.event_cosine[at] = sin_e, cos_e
        batch.station_sine[at], batch.station_cosine[at] = sin_s, cos_s
        turn_deg = batch.station_lon[at] - batch.event_lon[at]
        batch.turn_sine[at], batch.turn_cosine[at] = sine_cosine(turn_deg)
    for at in range(size):
        sin_e, cos_e = batch.event_sine[at], batch.event_cosine[at]
        sin_s, cos_s = batch.station_sine[at], batch.station_cosine[at]
        sin_turn, cos_turn = batch.turn_sine[at], batch.turn_cosine[at]
        # The station's unit vector, as seen from the event
        east, north = cos_s * sin_turn, cos_e * sin_s - sin_e * cos_s * cos_turn
        up = sin_e * sin_s + cos_e * cos_s * cos_turn
        sine = math.sqrt(east * east + north * north)
        has_no_heading = sine < SAME_PLACE_RAD
        scale = 0.0 if has_no_heading else 1 / sine
        batch.distance_deg[at] = angle_deg(0.0 if has_no_heading else sine, up)
        batch.east[at], batch.north[at] = east * scale, north * scale + has_no_heading
        batch.back_east[at] = -cos_e * sin_turn * scale
        batch.back_north[at] = (cos_s * sin_e - sin_s * cos_e * cos_turn) * scale + has_no_heading
