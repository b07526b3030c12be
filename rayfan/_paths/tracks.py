"""The tracks of a block's rays, a few hundred at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from rayfan._arrivals.chunk import Block, Family
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.queries import as_column
from rayfan_tables.measures import Rays
from rayfan_tables.paths.slabs import SLAB
from rayfan_tables.paths.tracks import TRACK, WAYPOINT, Tracks, lay_tracks

# As many as stay in the processor's cache until they are read
WAYPOINTS = 1 << 14
MOST_TRACKS = 1 << 10


def tracks_of(block: Block, families: Iterable[Family] | None = None) -> Iterator[Tracks]:
    """Each batch is overwritten by the next."""
    families = block.families() if families is None else families
    return lay(block.engine.layers, families, block.exact_rays, block.found.time_s)


def lay(
    layers: Records, families: Iterable[Family], rays: Rays, time_s: Floats
) -> Iterator[Tracks]:
    room = Tracks(layers, np.empty(MOST_TRACKS, TRACK), np.empty(WAYPOINTS, WAYPOINT))
    slabs, time_s = np.empty(WAYPOINTS, SLAB), as_column(time_s)
    for family in families:
        # Neighbours in the fan share its lines of the cache, and take the same branches.
        waiting = family.rays[rays.ray_param[family.rays].argsort()]
        while len(waiting):
            count = lay_tracks(family.fan, family.itinerary, rays, time_s, waiting, room, slabs)
            if count:
                yield room._replace(tracks=room.tracks[:count])
                waiting = waiting[count:]
            else:
                room = room._replace(waypoints=np.empty(4 * len(slabs), WAYPOINT))
                slabs = np.empty(4 * len(slabs), SLAB)
