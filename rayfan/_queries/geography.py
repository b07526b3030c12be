"""Distances and azimuths between events and stations."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

WGS84_FLATTENING = 1 / 298.257223563

# Taylor's series of sin(x)/x and cos(x) in x², good to the last bit for |x| <= π/4
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))


def tangent_ratio(model: Model) -> float:
    """tan(geocentric latitude) / tan(geographic latitude). Other planets are taken as spheres."""
    return (1 - WGS84_FLATTENING) ** 2 if model.is_earth else 1.0


class Places(NamedTuple):
    event_lat: Floats
    event_lon: Floats
    station_lat: Floats
    station_lon: Floats


class Triangles(NamedTuple):
    event_sine: Floats  # of the geocentric latitude
    event_cosine: Floats
    east: Floats  # the station's unit vector, as seen from the event
    north: Floats
    up: Floats
    sine: Floats  # of the distance
    back_east: Floats  # the event's, as seen from the station
    back_north: Floats


class Geometry:
    """Great circles from events to stations, on the sphere of geocentric latitudes."""

    def __init__(self, model: Model, columns: Mapping[str, Floats]) -> None:
        places = Places(
            *map(as_column, np.broadcast_arrays(*(columns[name] for name in Places._fields)))
        )
        self.tangent_ratio = tangent_ratio(model)
        solved = Triangles(*np.empty((len(Triangles._fields), len(places.event_lat))))
        _solve_triangles(places, self.tangent_ratio, solved)
        self.event_sine, self.event_cosine, self.east, self.north, self.up, self.sine = solved[:6]
        self._back_east, self._back_north = solved.back_east, solved.back_north
        self.distance_deg = as_column(
            np.minimum(_in_degrees(np.arctan2(self.sine, self.up)), 180.0)
        )

    @cached_property
    def azimuth_deg(self) -> Floats:
        return _compass_deg(self.east, self.north)

    @cached_property
    def back_azimuth_deg(self) -> Floats:
        return _compass_deg(self._back_east, self._back_north)

    @cached_property
    def heading(self) -> tuple[Floats, Floats]:
        """The sine and the cosine of the azimuth; due north where there is none."""
        has_none = self.sine == 0
        scale = 1 / (self.sine + has_none)
        return self.east * scale, self.north * scale + has_none

    @cached_property
    def latitude_stretch(self) -> Floats:
        """d(geocentric latitude) / d(geographic latitude) at the event."""
        ratio = self.tangent_ratio
        return np.asarray(ratio * self.event_cosine**2 + self.event_sine**2 / ratio)


def _in_degrees(angle_rad: Floats) -> Floats:
    angle_rad *= 180 / np.pi
    return angle_rad


def _compass_deg(east: Floats, north: Floats) -> Floats:
    angle_deg = _in_degrees(np.arctan2(east, north))
    _wrap(angle_deg)
    return angle_deg


@kernel
def _wrap(angle_deg: Floats) -> None:
    for row in range(len(angle_deg)):
        angle = angle_deg[row]
        angle_deg[row] = angle + 360.0 if angle < -1e-13 else abs(angle)


@inlined
def sine_cosine(angle_deg: float) -> tuple[float, float]:
    """Exact at multiples of 90°, and without branches or calls, so that loops vectorise."""
    quarters = np.rint(angle_deg * (1 / 90))
    x = math.radians(angle_deg - 90 * quarters)
    sine = cosine = 0.0
    for power in range(len(_SINE)):
        sine, cosine = sine * (x * x) + _SINE[power], cosine * (x * x) + _COSINE[power]
    quarters -= 4 * np.floor(quarters * 0.25)
    sine, cosine = (cosine, -x * sine) if abs(quarters - 2) == 1 else (x * sine, cosine)
    return (-sine, -cosine) if quarters >= 2 else (sine, cosine)


@inlined
def geocentric(latitude_deg: float, tangent_ratio: float) -> tuple[float, float]:
    """The sine and the cosine of the geocentric latitude."""
    sine, cosine = sine_cosine(latitude_deg)
    scale = 1 / math.sqrt((tangent_ratio * sine) ** 2 + cosine * cosine)
    return tangent_ratio * sine * scale, cosine * scale


@kernel
def _solve_triangles(places: Places, tangent_ratio: float, solved: Triangles) -> None:
    event_lat, event_lon, station_lat, station_lon = places
    event_sine, event_cosine, east, north, up, sine, back_east, back_north = solved
    # Short loops, each over few arrays, are what the compiler turns into vector instructions.
    rows = range(len(event_lat))
    station_sine, station_cosine, turn_sine, turn_cosine = back_north, back_east, east, up
    for row in rows:
        event_sine[row], event_cosine[row] = geocentric(event_lat[row], tangent_ratio)
    for row in rows:
        station_sine[row], station_cosine[row] = geocentric(station_lat[row], tangent_ratio)
    for row in rows:
        turn_sine[row], turn_cosine[row] = sine_cosine(station_lon[row] - event_lon[row])
    for row in rows:
        sin_e, cos_e = event_sine[row], event_cosine[row]
        sin_s, cos_s = station_sine[row], station_cosine[row]
        sin_turn, cos_turn = turn_sine[row], turn_cosine[row]
        east[row], back_east[row] = cos_s * sin_turn, -cos_e * sin_turn
        north[row] = cos_e * sin_s - sin_e * cos_s * cos_turn + 0.0  # never -0, which is south
        back_north[row] = cos_s * sin_e - sin_s * cos_e * cos_turn + 0.0
        up[row] = sin_e * sin_s + cos_e * cos_s * cos_turn
    for row in rows:
        length = math.sqrt(east[row] ** 2 + north[row] ** 2)
        sine[row] = length if not length < 1e-15 else 0.0  # one place twice, but for rounding
