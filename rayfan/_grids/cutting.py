"""Cutting ray paths at the faces of a grid's cells, into segments of one cell and one wave each.

Along a path, the distances at which it crosses parallels and meridians are listed beforehand (see
`faces`). Where it reaches those distances, and the depths of the grid, is read from its arcs.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rayfan._grids.faces import SPAN, CellFaces, cell_at, inclined_circle, list_bands, list_sectors
from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_tables.paths.arcs import Arc, arc_from, invert_quintic, quintic_value
from rayfan_tables.paths.waypoints import DOWNWARD, LEVEL, WaypointBatch

SEGMENTS = 1 << 15
# Shorter segments are dropped. Rounding leaves them where a ray passes through an edge of a cell or
# ends on a face.
SLIVER_KM = 1e-6

SEGMENT = np.dtype(
    [
        ("cell", "i4"),
        ("shell", "i4"),  # numbered as in `CellFaces`
        ("start_km", "f8"),  # path length from the source
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("wave", "i8"),
    ]
)


class CutPaths(NamedTuple):
    """A batch of paths with their segments, of which those outside the grid are left out.

    Path n of the batch has the `SEGMENT` records from ``starts[n]`` to ``starts[n + 1]``.
    """

    batch: WaypointBatch
    starts: Integers
    segments: Records


class CutBuffers(NamedTuple):
    """Scratch for the latitude bands and longitude sectors of one ray, and a batch's segments."""

    bands: Records
    sectors: Records
    segments: Records


class OpenSegment(NamedTuple):
    """The segment that a ray is in, whose end has not been found yet."""

    number: int  # where it will be written
    shell: int
    band: int  # an index into the ray's own list of bands
    sector: int  # and of sectors
    wave: int
    start_km: float  # the path length and the time at its start
    start_s: float


def cut_paths(
    batches: Iterable[WaypointBatch], circles: Records, faces: CellFaces
) -> Iterator[CutPaths]:
    """Cut batches of paths into segments, and yield them; each yield is overwritten by the next.

    `circles` holds the great circle of each ray of the chunk.
    """
    buffers = _new_buffers(SEGMENTS)
    for batch in batches:
        while len(batch.paths):
            starts = np.zeros(len(batch.paths) + 1, np.int64)
            if count := _cut_batch(batch, circles, faces, buffers, starts):
                yield CutPaths(batch._replace(paths=batch.paths[:count]), starts, buffers.segments)
                batch = batch._replace(paths=batch.paths[count:])
            else:
                buffers = _new_buffers(4 * len(buffers.segments))


def _new_buffers(count: int) -> CutBuffers:
    """Allocate buffers for `count` bands, sectors and segments."""
    return CutBuffers(np.empty(count, SPAN), np.empty(count, SPAN), np.empty(count, SEGMENT))


@kernel
def _cut_batch(
    batch: WaypointBatch, circles: Records, faces: CellFaces, buffers: CutBuffers, starts: Integers
) -> int:
    """Cut the paths of a batch in turn, writing `starts`, and return how many fit in `buffers`."""
    for number, path in enumerate(batch.paths):
        circle = inclined_circle(circles[path.ray])
        end_rad = batch.waypoints[path.last].distance_rad
        bands_fit = list_bands(faces, circle, end_rad, buffers.bands)
        if not (bands_fit and list_sectors(faces, circle, end_rad, buffers.sectors)):
            return number
        starts[number + 1] = _cut_path(batch, path, faces, buffers, starts[number])
        if starts[number + 1] > len(buffers.segments):
            return number
    return len(batch.paths)


@inlined
def _cut_path(
    batch: WaypointBatch, path: Record, faces: CellFaces, buffers: CutBuffers, count: int
) -> int:
    """Append one path's segments after the first `count`, and return the new count.

    If that exceeds the buffer's length, the last ones were not written.
    """
    current = OpenSegment(count, 0, 0, 0, 0, 0.0, 0.0)
    for index in range(path.first, path.last):
        start, end = batch.waypoints[unsigned(index)], batch.waypoints[unsigned(index + 1)]
        descends = _lies_below(batch.layers, start)
        shell = _shell_of(faces, current.shell, start.depth_km, descends)
        if shell != current.shell or start.wave != current.wave:
            wave, path_km, time_s = signed(start.wave), start.path_km, start.time_s
            count = _close_segment(faces, buffers, current, path_km, time_s)
            current = OpenSegment(count, shell, current.band, current.sector, wave, path_km, time_s)
        meets_side = _side_rad(buffers, current) < end.distance_rad
        if meets_side | _meets_depth_face(faces, shell, descends, end):
            arc = arc_from(batch, index, path.ray_param)
            current = _cut_arc(arc, start, end, descends, faces, buffers, current)
    end = batch.waypoints[path.last]
    return _close_segment(faces, buffers, current, end.path_km, end.time_s)


@inlined
def _cut_arc(
    arc: Arc,
    start: Record,
    end: Record,
    descends: bool,
    faces: CellFaces,
    buffers: CutBuffers,
    current: OpenSegment,
) -> OpenSegment:
    """Close a segment at each face that an arc crosses, and return the one open at its end.

    `start` and `end` are the arc's waypoints.
    """
    _, shell, band, sector, wave, _, _ = current
    to_side = _to_side_face(arc, end, buffers, current)
    to_depth, x = _to_depth_face(arc, end, descends, faces, shell), 0.0
    while min(to_side, to_depth) < math.inf:
        x = max(x, min(to_side, to_depth))
        path_km, time_s = start.path_km + x * arc.length_km, quintic_value(arc.time_s, x)
        count = _close_segment(faces, buffers, current, path_km, time_s)
        if to_depth <= to_side:
            shell += 2 * descends - 1
            current = OpenSegment(count, shell, band, sector, wave, path_km, time_s)
            to_depth = _to_depth_face(arc, end, descends, faces, shell)
        else:
            parallel_rad = buffers.bands[unsigned(band)].until_rad
            is_band = parallel_rad < buffers.sectors[unsigned(sector)].until_rad
            band, sector = band + is_band, sector + (not is_band)
            current = OpenSegment(count, shell, band, sector, wave, path_km, time_s)
            to_side = _to_side_face(arc, end, buffers, current)
    return current


@inlined
def _close_segment(
    faces: CellFaces, buffers: CutBuffers, current: OpenSegment, path_km: float, time_s: float
) -> int:
    """Write the open segment, ending at this path length and time; return the next one's number.

    That is the same number if the segment lies outside the grid or is shorter than `SLIVER_KM`.
    """
    band, sector = buffers.bands[unsigned(current.band)], buffers.sectors[unsigned(current.sector)]
    cell = cell_at(faces, current.shell, band.number, sector.number)
    length_km = path_km - current.start_km
    if current.number < len(buffers.segments):
        segment = buffers.segments[unsigned(current.number)]
        segment.cell, segment.shell, segment.wave = cell, current.shell, current.wave
        segment.start_km, segment.length_km = current.start_km, length_km
        segment.time_s = time_s - current.start_s
    return current.number + ((cell >= 0) & (length_km > SLIVER_KM))


@inlined
def _side_rad(buffers: CutBuffers, current: OpenSegment) -> float:
    """Return the distance at which the ray next meets a parallel or a meridian of the grid."""
    band, sector = buffers.bands[unsigned(current.band)], buffers.sectors[unsigned(current.sector)]
    return float(min(band.until_rad, sector.until_rad))


@inlined
def _meets_depth_face(faces: CellFaces, shell: int, descends: bool, end: Record) -> bool:
    """Return whether an arc leaves its shell: by the bottom if it descends, else by the top."""
    return bool(
        (end.depth_km - faces.depths_km[unsigned(shell + descends)]) * (2 * descends - 1) > 0
    )


@inlined
def _to_side_face(arc: Arc, end: Record, buffers: CutBuffers, current: OpenSegment) -> float:
    """Return the fraction of an arc at which it next meets a parallel or a meridian, or ∞."""
    side_rad = _side_rad(buffers, current)
    if not side_rad < end.distance_rad:
        return math.inf
    return invert_quintic(arc.distance_rad, side_rad, end.distance_rad)


@inlined
def _to_depth_face(arc: Arc, end: Record, descends: bool, faces: CellFaces, shell: int) -> float:
    """Return the fraction of an arc at which it leaves its shell, or ∞ if it stays within."""
    if not _meets_depth_face(faces, shell, descends, end):
        return math.inf
    return invert_quintic(arc.depth_km, faces.depths_km[unsigned(shell + descends)], end.depth_km)


@inlined
def _lies_below(layers: Records, start: Record) -> bool:
    """Return whether an arc lies below its first waypoint.

    A head wave counts as below its interface, and a diffracted wave as above.
    """
    if start.direction == LEVEL:
        return bool(start.depth_km < layers[0, start.layer].bottom_km)
    return bool(start.direction == DOWNWARD)


@inlined
def _shell_of(faces: CellFaces, near: int, depth_km: float, is_below: bool) -> int:
    """Return the shell just below or just above a depth, searching from the shell `near`."""
    while _is_past(faces.depths_km[unsigned(near + 1)], depth_km, is_below):
        near += 1
    while not _is_past(faces.depths_km[unsigned(near)], depth_km, is_below):
        near -= 1
    return near


@inlined
def _is_past(face_km: float, depth_km: float, is_below: bool) -> bool:
    """Return whether a point just below or just above `depth_km` is deeper than a face."""
    return (face_km < depth_km) | ((face_km == depth_km) & is_below)
