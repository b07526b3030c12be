"""The tracks of a block's rays, a few hundred at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.queries import as_column
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.slabs import SLAB
from rayfan_tables.paths.tracks import TRACK, WAYPOINT, Tracks, lay_tracks

# As many as stay in the processor's cache until they are read
WAYPOINTS = 1 << 14
MOST_TRACKS = 1 << 10


def tracks_of(chunk: RayChunk, groups: Iterable[RayGroup] | None = None) -> Iterator[Tracks]:
    """Each batch is overwritten by the next."""
    groups = chunk.groups() if groups is None else groups
    return lay(chunk.solver.layers, groups, chunk.exact_rays, chunk.found.time_s)


def lay(
    layers: Records, groups: Iterable[RayGroup], rays: SolvedRays, time_s: Floats
) -> Iterator[Tracks]:
    room = Tracks(layers, np.empty(MOST_TRACKS, TRACK), np.empty(WAYPOINTS, WAYPOINT))
    slabs, time_s = np.empty(WAYPOINTS, SLAB), as_column(time_s)
    for group in groups:
        # Neighbours in the fan share its lines of the cache, and take the same branches.
        waiting = group.rays[rays.ray_param[group.rays].argsort()]
        while len(waiting):
            count = lay_tracks(group.fan, group.packed_code, rays, time_s, waiting, room, slabs)
            if count:
                yield room._replace(tracks=room.tracks[:count])
                waiting = waiting[count:]
            else:
                room = room._replace(waypoints=np.empty(4 * len(slabs), WAYPOINT))
                slabs = np.empty(4 * len(slabs), SLAB)
