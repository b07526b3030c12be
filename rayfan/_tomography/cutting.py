"""Cutting rays at the walls of a grid, into pieces that each lie in one cell and on one arc."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rayfan._tomography.walls import (
    Walls,
    cell_at,
    first_band,
    first_sector,
    next_band,
    next_sector,
    orbit_of,
)
from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_tables.paths.arcs import arc_from, share_at, value_at
from rayfan_tables.paths.tracks import DOWNWARD, LEVEL, Tracks

PIECES = 1 << 15
SLIVER_KM = 1e-6  # what is left where a ray passes through an edge or ends on a wall

PIECE = np.dtype(
    [
        ("cell", "i4"),
        ("arc", "i4"),  # the waypoint at which it starts
        ("start_share", "f8"),  # of the way along the arc
        ("length_km", "f8"),
        ("time_s", "f8"),
    ]
)


class Cut(NamedTuple):
    """Track n has the pieces from `starts[n]` to `starts[n + 1]`; those outside are left out."""

    laid: Tracks
    starts: Integers
    pieces: Records


def cut_tracks(batches: Iterable[Tracks], circles: Records, walls: Walls) -> Iterator[Cut]:
    """Each cut is overwritten by the next. `circles` is by ray."""
    pieces = np.empty(PIECES, PIECE)
    for laid in batches:
        while len(laid.tracks):
            starts = np.zeros(len(laid.tracks) + 1, np.int64)
            if count := _cut_all(laid, circles, walls, starts, pieces):
                yield Cut(laid._replace(tracks=laid.tracks[:count]), starts, pieces)
                laid = laid._replace(tracks=laid.tracks[count:])
            else:
                pieces = np.empty(4 * len(pieces), PIECE)


@kernel
def _cut_all(
    laid: Tracks, circles: Records, walls: Walls, starts: Integers, pieces: Records
) -> int:
    """Return how many tracks there was room for."""
    for number, track in enumerate(laid.tracks):
        starts[number + 1] = _cut(laid, track, circles[track.ray], walls, pieces, starts[number])
        if starts[number + 1] > len(pieces):
            return number
    return len(laid.tracks)


@inlined
def _cut(
    laid: Tracks, track: Record, circle: Record, walls: Walls, pieces: Records, count: int
) -> int:
    orbit = orbit_of(circle)
    band, sector, slab = first_band(walls, orbit), first_sector(walls, orbit), 0
    for index in range(track.first, track.last):
        start, end = laid.waypoints[unsigned(index)], laid.waypoints[unsigned(index + 1)]
        sinks = _lies_below(laid.layers, start)
        slab = _slab_of(walls, slab, start.depth_km, sinks)
        wall_km = walls.depths_km[unsigned(slab + sinks)]
        if (min(band.until_rad, sector.until_rad) >= end.distance_rad) & (
            (wall_km - end.depth_km) * (2 * sinks - 1) >= 0
        ):
            cell = cell_at(walls, slab, band.number, sector.number)
            count = _put(
                pieces,
                count,
                cell,
                index,
                0.0,
                end.path_km - start.path_km,
                end.time_s - start.time_s,
            )
            continue
        arc = arc_from(laid, index, track.ray_param)
        share, time_s = 0.0, start.time_s
        to_side = to_floor = -1.0  # the shares at the next walls; negative until they are known
        while share < 1:
            if to_side < 0:
                wall_rad, to_side = min(band.until_rad, sector.until_rad), math.inf
                if wall_rad < end.distance_rad:
                    to_side = share_at(arc.distance_rad, wall_rad, end.distance_rad)
            if to_floor < 0:
                wall_km, to_floor = walls.depths_km[unsigned(slab + sinks)], math.inf
                if wall_km < end.depth_km if sinks else wall_km > end.depth_km:
                    to_floor = share_at(arc.depth_km, wall_km, end.depth_km)
            stop = max(min(to_side, to_floor, 1.0), share)
            stop_s, length_km = value_at(arc.time_s, stop), (stop - share) * arc.length_km
            cell = cell_at(walls, slab, band.number, sector.number)
            count = _put(pieces, count, cell, index, share, length_km, stop_s - time_s)
            share, time_s = stop, stop_s
            if share < 1 and to_floor <= to_side:
                slab, to_floor = slab + 2 * sinks - 1, -1.0
            elif share < 1 and band.until_rad < sector.until_rad:
                band, to_side = next_band(walls, orbit, band), -1.0
            elif share < 1:
                sector, to_side = next_sector(walls, orbit, sector), -1.0
    return count


@inlined
def _put(
    pieces: Records, count: int, cell: int, arc: int, share: float, length_km: float, time_s: float
) -> int:
    if count < len(pieces):
        piece = pieces[unsigned(count)]
        piece.cell, piece.arc, piece.start_share = cell, arc, share
        piece.length_km, piece.time_s = length_km, time_s
    return count + ((cell >= 0) & (length_km > SLIVER_KM))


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
