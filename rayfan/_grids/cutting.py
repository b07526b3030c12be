"""Cutting rays at the walls of a grid, into visits: each is in one cell, and of one wave."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rayfan._grids.walls import ZONE, Walls, cell_at, list_bands, list_sectors, orbit_of
from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_tables.paths.arcs import Arc, arc_from, share_at, value_at
from rayfan_tables.paths.tracks import DOWNWARD, LEVEL, Tracks

VISITS = 1 << 15
SLIVER_KM = 1e-6  # what is left where a ray passes through an edge or ends on a wall

VISIT = np.dtype(
    [
        ("cell", "i4"),
        ("slab", "i4"),
        ("start_km", "f8"),  # along the ray
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("wave", "i8"),
    ]
)


class Cut(NamedTuple):
    """Track n has the visits from `starts[n]` to `starts[n + 1]`; those outside are left out."""

    laid: Tracks
    starts: Integers
    visits: Records


class Room(NamedTuple):
    """Scratch: the bands and the sectors of one ray, and the visits of a batch."""

    bands: Records
    sectors: Records
    visits: Records


class Stay(NamedTuple):
    """The visit that a ray is on."""

    number: int
    slab: int
    band: int  # in the ray's own list
    sector: int
    wave: int
    since_km: float
    since_s: float


def cut_tracks(batches: Iterable[Tracks], circles: Records, walls: Walls) -> Iterator[Cut]:
    """Each cut is overwritten by the next. `circles` is by ray."""
    room = _room_for(VISITS)
    for laid in batches:
        while len(laid.tracks):
            starts = np.zeros(len(laid.tracks) + 1, np.int64)
            if count := _cut_all(laid, circles, walls, room, starts):
                yield Cut(laid._replace(tracks=laid.tracks[:count]), starts, room.visits)
                laid = laid._replace(tracks=laid.tracks[count:])
            else:
                room = _room_for(4 * len(room.visits))


def _room_for(count: int) -> Room:
    return Room(np.empty(count, ZONE), np.empty(count, ZONE), np.empty(count, VISIT))


@kernel
def _cut_all(laid: Tracks, circles: Records, walls: Walls, room: Room, starts: Integers) -> int:
    """Return how many tracks there was room for."""
    for number, track in enumerate(laid.tracks):
        orbit, end_rad = orbit_of(circles[track.ray]), laid.waypoints[track.last].distance_rad
        if not list_bands(walls, orbit, end_rad, room.bands):
            return number
        if not list_sectors(walls, orbit, end_rad, room.sectors):
            return number
        starts[number + 1] = _cut(laid, track, walls, room, starts[number])
        if starts[number + 1] > len(room.visits):
            return number
    return len(laid.tracks)


@inlined
def _cut(laid: Tracks, track: Record, walls: Walls, room: Room, count: int) -> int:
    """Append a track's visits, and return the new count, which may exceed the room."""
    stay = Stay(count, 0, 0, 0, 0, 0.0, 0.0)
    for index in range(track.first, track.last):
        start, end = laid.waypoints[unsigned(index)], laid.waypoints[unsigned(index + 1)]
        sinks = _lies_below(laid.layers, start)
        slab = _slab_of(walls, stay.slab, start.depth_km, sinks)
        if slab != stay.slab or start.wave != stay.wave:
            count = _leave(walls, room, stay, start.path_km, start.time_s)
            stay = Stay(
                count, slab, stay.band, stay.sector, signed(start.wave), start.path_km, start.time_s
            )
        if (_side_rad(room, stay) < end.distance_rad) | _meets_floor(walls, stay, sinks, end):
            stay = _cut_arc(
                arc_from(laid, index, track.ray_param), start, end, sinks, walls, room, stay
            )
    end = laid.waypoints[track.last]
    return _leave(walls, room, stay, end.path_km, end.time_s)


@inlined
def _cut_arc(
    arc: Arc, start: Record, end: Record, sinks: bool, walls: Walls, room: Room, stay: Stay
) -> Stay:
    to_side, to_floor = _to_side(arc, end, room, stay), _to_floor(arc, end, sinks, walls, stay)
    share = 0.0
    while min(to_side, to_floor) < math.inf:
        share = max(share, min(to_side, to_floor))
        path_km, time_s = start.path_km + share * arc.length_km, value_at(arc.time_s, share)
        count = _leave(walls, room, stay, path_km, time_s)
        _, slab, band, sector, wave, _, _ = stay
        if to_floor <= to_side:
            stay = Stay(count, slab + 2 * sinks - 1, band, sector, wave, path_km, time_s)
            to_floor = _to_floor(arc, end, sinks, walls, stay)
        else:
            is_band = (
                room.bands[unsigned(band)].until_rad < room.sectors[unsigned(sector)].until_rad
            )
            stay = Stay(count, slab, band + is_band, sector + (not is_band), wave, path_km, time_s)
            to_side = _to_side(arc, end, room, stay)
    return stay


@inlined
def _leave(walls: Walls, room: Room, stay: Stay, path_km: float, time_s: float) -> int:
    """Write a visit, and return the number of the next: the same, if this one does not count."""
    band, sector = room.bands[unsigned(stay.band)], room.sectors[unsigned(stay.sector)]
    cell, length_km = cell_at(walls, stay.slab, band.number, sector.number), path_km - stay.since_km
    if stay.number < len(room.visits):
        visit = room.visits[unsigned(stay.number)]
        visit.cell, visit.slab, visit.wave, visit.start_km = (
            cell,
            stay.slab,
            stay.wave,
            stay.since_km,
        )
        visit.length_km, visit.time_s = length_km, time_s - stay.since_s
    return stay.number + ((cell >= 0) & (length_km > SLIVER_KM))


@inlined
def _side_rad(room: Room, stay: Stay) -> float:
    """The distance at which the ray next meets a parallel or a meridian."""
    band, sector = room.bands[unsigned(stay.band)], room.sectors[unsigned(stay.sector)]
    return float(min(band.until_rad, sector.until_rad))


@inlined
def _meets_floor(walls: Walls, stay: Stay, sinks: bool, end: Record) -> bool:
    """Or the ceiling, if the arc rises."""
    return bool((end.depth_km - walls.depths_km[unsigned(stay.slab + sinks)]) * (2 * sinks - 1) > 0)


# The shares of the way along an arc at which it meets the next walls; infinite if it does not


@inlined
def _to_side(arc: Arc, end: Record, room: Room, stay: Stay) -> float:
    side_rad = _side_rad(room, stay)
    if not side_rad < end.distance_rad:
        return math.inf
    return share_at(arc.distance_rad, side_rad, end.distance_rad)


@inlined
def _to_floor(arc: Arc, end: Record, sinks: bool, walls: Walls, stay: Stay) -> float:
    if not _meets_floor(walls, stay, sinks, end):
        return math.inf
    return share_at(arc.depth_km, walls.depths_km[unsigned(stay.slab + sinks)], end.depth_km)


@inlined
def _lies_below(layers: Records, start: Record) -> bool:
    """Whether an arc lies below its start. A head wave does, and a diffracted wave does not."""
    if start.direction == LEVEL:
        return bool(start.depth_km < layers[0, start.layer].bottom_km)
    return bool(start.direction == DOWNWARD)


@inlined
def _slab_of(walls: Walls, near: int, depth_km: float, is_below: bool) -> int:
    while _is_past(walls.depths_km[unsigned(near + 1)], depth_km, is_below):
        near += 1
    while not _is_past(walls.depths_km[unsigned(near)], depth_km, is_below):
        near -= 1
    return near


@inlined
def _is_past(wall_km: float, depth_km: float, is_below: bool) -> bool:
    return (wall_km < depth_km) | ((wall_km == depth_km) & is_below)
