"""Distances and azimuths between events and stations."""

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
SAME_PLACE_RAD = 1e-15  # but for rounding


def tangent_ratio(model: Model) -> float:
    """tan(geocentric latitude) / tan(geographic latitude). Other planets are taken as spheres."""
    return (1 - WGS84_FLATTENING) ** 2 if model.is_earth else 1.0


class Places(NamedTuple):
    event_lat: Floats
    event_lon: Floats
    station_lat: Floats
    station_lon: Floats


class Heading(NamedTuple):
    """The sine and the cosine of an azimuth; due north where there is none."""

    east: Floats
    north: Floats

    def azimuth_deg(self, out: Floats) -> Floats:
        _find_azimuths(self.east, self.north, out)
        return out


class Triangles(NamedTuple):
    event_sine: Floats  # of the geocentric latitude
    event_cosine: Floats
    distance_deg: Floats
    east: Floats  # the heading from the event
    north: Floats
    back_east: Floats  # and from the station
    back_north: Floats


_STATION = "station_sine station_cosine turn_sine turn_cosine"
_BATCH = np.dtype(batch_columns("f8", " ".join([*Places._fields, *Triangles._fields, _STATION])))


class PairGeometry:
    """Great circles from events to stations, on the sphere of geocentric latitudes."""

    def __init__(self, model: Model, columns: Mapping[str, Floats]) -> None:
        places = Places(*(as_column(columns[name]) for name in Places._fields))
        self.tangent_ratio = tangent_ratio(model)
        solved = Triangles(*np.empty((len(Triangles._fields), np.broadcast(*places).size)))
        _solve_triangles(places, self.tangent_ratio, solved, np.empty(1, _BATCH))
        self.event_sine, self.event_cosine = solved.event_sine, solved.event_cosine
        self.distance_deg = as_column(solved.distance_deg)
        self.heading = Heading(solved.east, solved.north)
        self.back_heading = Heading(solved.back_east, solved.back_north)

    @cached_property
    def latitude_stretch(self) -> Floats:
        """d(geocentric latitude) / d(geographic latitude) at the event."""
        ratio = self.tangent_ratio
        return np.asarray(ratio * self.event_cosine**2 + self.event_sine**2 / ratio)


@kernel
def _find_azimuths(east: Floats, north: Floats, azimuth_deg: Floats) -> None:
    for row in range(len(azimuth_deg)):
        angle = angle_deg(east[row], north[row])
        azimuth_deg[row] = 360 - angle if (east[row] < 0) & (angle > 1e-13) else angle


@inlined
def geocentric(latitude_deg: float, tangent_ratio: float) -> tuple[float, float]:
    """The sine and the cosine of the geocentric latitude."""
    sine, cosine = sine_cosine(latitude_deg)
    scale = 1 / math.sqrt((tangent_ratio * sine) ** 2 + cosine * cosine)
    return tangent_ratio * sine * scale, cosine * scale


@kernel
def _solve_triangles(
    places: Places, tangent_ratio: float, solved: Triangles, scratch: Records
) -> None:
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
