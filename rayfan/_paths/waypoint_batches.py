"""The waypoints of a chunk's rays, in batches of a few hundred rays."""

from collections.abc import Iterable, Iterator

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.queries import as_column
from rayfan_tables.measures import SolvedRays
from rayfan_tables.paths.sublayers import SUBLAYER
from rayfan_tables.paths.waypoints import PATH, WAYPOINT, WaypointBatch, write_waypoints

# The size of a batch: small enough to stay in the processor's cache until it is read
WAYPOINTS = 1 << 14
MOST_PATHS = 1 << 10


def batches_of(chunk: RayChunk, groups: Iterable[RayGroup]) -> Iterator[WaypointBatch]:
    """Yield the waypoints of some groups of a chunk's rays, batch by batch.

    Each batch is overwritten by the next.
    """
    return make_batches(chunk.solver.layers, groups, chunk.exact_rays, chunk.found.time_s)


def make_batches(
    layers: Records, groups: Iterable[RayGroup], rays: SolvedRays, time_s: Floats
) -> Iterator[WaypointBatch]:
    """Yield the waypoints of groups of rays with refined ray parameters and known travel times.

    All batches share one buffer, which grows if a single ray does not fit in it.
    """
    batch = WaypointBatch(layers, np.empty(MOST_PATHS, PATH), np.empty(WAYPOINTS, WAYPOINT))
    sublayers, time_s = np.empty(WAYPOINTS, SUBLAYER), as_column(time_s)
    for group in groups:
        fan, packed_code = group.fan, group.packed_code
        # In order of p, successive rays read the same part of the fan and branch the same way.
        waiting = group.rays[rays.ray_param[group.rays].argsort()]
        while len(waiting):
            if count := write_waypoints(fan, packed_code, rays, time_s, waiting, batch, sublayers):
                yield batch._replace(paths=batch.paths[:count])
                waiting = waiting[count:]
            else:
                batch = batch._replace(waypoints=np.empty(4 * len(sublayers), WAYPOINT))
                sublayers = np.empty(4 * len(sublayers), SUBLAYER)
