"""Two-point ray tracing without tables: find every ray between a source and a receiver.

A coarse fan brackets every ray, as the table of distances does in Tian et al. (2007), sec. 3.4.
Newton's method then finds each, with Δ and τ integrated through every layer at every step.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.brackets import (
    bracket_limits,
    distance_bounds_rad,
    make_bracket,
    traced_tau_delta,
    with_ends,
)
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.fan import RayFan, shoot_fan, starting_ray_params
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.packed_codes import PackedRayCode, admits, depth_limits, locate_ends, pack_ray_code
from rayfan_rays.queries import Queries, value_at
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.roots import Solve, bracket_solver, may_reach

# A query's row, and the range of the fan's intervals in which to search for its rays
SEARCH = np.dtype([("row", "i4"), ("first_interval", "i4"), ("stop_interval", "i4")])
# The signature of `trace_rays`
SearchRays = Callable[[RayFan, PackedRayCode, Queries, Records, Records, int], int]


class Tracer:
    """A model's layers, with the coarse ray fan that brackets the rays of any ray code."""

    def __init__(self, layers: Records) -> None:
        self.layers = layers

    @cached_property
    def fan(self) -> RayFan:
        """The coarse fan, which is integrated when it is first needed."""
        return shoot_fan(self.layers, starting_ray_params(self.layers))

    def packed_code(self, ray_code: RayCode, receiver_layer: int = SURFACE_LAYER) -> PackedRayCode:
        """Pack a ray code, with its caustic if it keeps only one side of that."""
        packed_code = pack_ray_code(self.layers, ray_code)
        if ray_code.caustic_side:
            packed_code.caustic_ray_params[:] = self.caustic_ray_params(ray_code, receiver_layer)
        return packed_code

    def caustic_ray_params(self, ray_code: RayCode, receiver_layer: int) -> Floats:
        """Return the p of a ray code's main caustic (PKP's point B), for a source in each layer.

        That is the reference ray that travels the least far. The source is taken at the middle of
        its layer. So is the receiver, except that in `SURFACE_LAYER` it is at the surface.
        """
        packed_code, layer = pack_ray_code(self.layers, ray_code), self.layers[0, receiver_layer]
        middle_km = float(layer["top_km"] + layer["bottom_km"]) / 2
        receiver_km = 0.0 if receiver_layer == SURFACE_LAYER else middle_km
        _find_shortest_rays(self.fan, packed_code, receiver_km)
        return packed_code.caustic_ray_params


def search_everywhere(fan: RayFan, rows: Integers) -> Records:
    """Return `SEARCH` records that try every interval of the fan for each of these rows."""
    searches = np.zeros(len(rows), SEARCH)
    searches["row"], searches["stop_interval"] = rows, len(fan.rays) - 1
    return searches


def ray_searcher(solve: Solve) -> SearchRays:
    """Make a compiled function like `trace_rays` that solves each bracket with `solve`.

    The caller wraps it in a kernel of its own, because machine code is cached by a kernel's name
    and module, which all functions made here share.
    """

    @inlined
    def search_rays(
        fan: RayFan,
        packed_code: PackedRayCode,
        queries: Queries,
        searches: Records,
        found: Records,
        count: int,
    ) -> int:
        """Solve each bracket that may reach its query's distance, and return the new count."""
        header = packed_code.header[0]
        for search in searches:
            row = signed(search.row)
            source_km = value_at(queries.source_km, row)
            receiver_km = value_at(queries.receiver_km, row)
            if not admits(depth_limits(header), source_km, receiver_km):
                continue
            source, receiver = locate_ends(fan.layers, header, source_km, receiver_km)
            distance_rad = math.radians(value_at(queries.distance_deg, row))
            for interval in range(signed(search.first_interval), signed(search.stop_interval)):
                limits = bracket_limits(fan, packed_code, interval, source, receiver)
                if not fan.rays[interval].opens_interval or limits.least > limits.greatest:
                    continue
                bracket = make_bracket(fan, packed_code.legs, interval, source, receiver)
                if not bracket.exists:
                    continue
                if not may_reach(header, *distance_bounds_rad(fan, bracket), distance_rad):
                    continue
                count = solve(fan, packed_code, bracket, limits, distance_rad, row, found, count)
                if header.glide_ray_param > 0:  # there is no other ray parameter to try
                    break
        return count

    return search_rays


_search_by_tracing = ray_searcher(bracket_solver(traced_tau_delta, precision=1e-6))


@kernel
def trace_rays(
    fan: RayFan,
    packed_code: PackedRayCode,
    queries: Queries,
    searches: Records,
    found: Records,
    count: int,
) -> int:
    """Find a ray code's rays for some queries by quadrature, and append them to `found`.

    Parameters
    ----------
    searches : Records
        `SEARCH`: which rows of `queries` to answer, and from which intervals of the fan.
    found : Records
        `ARRIVAL`, written in place from index `count` on.

    Returns
    -------
    int
        The new count. If it exceeds ``len(found)``, call again with a larger buffer.
    """
    return _search_by_tracing(fan, packed_code, queries, searches, found, count)


@kernel
def _find_shortest_rays(fan: RayFan, packed_code: PackedRayCode, receiver_km: float) -> None:
    """Fill in `caustic_ray_params` with the p of least distance, for a source in each layer."""
    header = packed_code.header[0]
    receiver_km = min(max(receiver_km, header.least_receiver_km), header.greatest_receiver_km)
    for index in range(fan.layers.shape[1]):
        layer = fan.layers[0, index]
        source_km = 0.5 * (layer.top_km + layer.bottom_km)
        source, receiver = locate_ends(fan.layers, header, source_km, receiver_km)
        shortest_rad = math.inf
        for interval in range(len(fan.rays) - 1):
            ray_param = fan.rays[interval + 1].ray_param
            if ray_param >= min(source.eta_s, receiver.eta_s):
                break
            bracket = make_bracket(fan, packed_code.legs, interval, source, receiver)
            if bracket.exists and fan.rays[interval].opens_interval:
                tau_delta = with_ends(fan.layers, bracket, ray_param, bracket.high)
                if tau_delta.distance_rad < shortest_rad:
                    shortest_rad = tau_delta.distance_rad
                    packed_code.caustic_ray_params[index] = ray_param
