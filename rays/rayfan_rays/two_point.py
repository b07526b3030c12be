"""Two-point tracing without tables: shots bracket every ray, and quadrature homes in on it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.brackets import (
    bracket_limits,
    distance_bounds_rad,
    open_bracket,
    traced_reach,
    with_ends,
)
from rayfan_rays.compiled import inlined, kernel, signed
from rayfan_rays.packed_codes import Itinerary, admits, locate_ends, plan_itinerary, zone_of
from rayfan_rays.layers import SURFACE_LAYER
from rayfan_rays.queries import Queries, cell
from rayfan_rays.roots import Solve, bracket_solver, may_reach
from rayfan_rays.ray_codes import Route
from rayfan_rays.fan import Shots, shoot_all, starting_ray_params

# A query, and the intervals between shots that are to be searched for its rays
SEARCH = np.dtype([("row", "i4"), ("first_interval", "i4"), ("stop_interval", "i4")])


class Tracer:
    """Finds the rays of any route in one model."""

    def __init__(self, layers: Records) -> None:
        self.layers = layers

    @cached_property
    def shots(self) -> Shots:
        return shoot_all(self.layers, starting_ray_params(self.layers))

    def itinerary(self, route: Route, receiver_layer: int = SURFACE_LAYER) -> Itinerary:
        itinerary = plan_itinerary(self.layers, route)
        if route.caustic_side:
            itinerary.caustic_ray_params[:] = self.caustic_ray_params(route, receiver_layer)
        return itinerary

    def caustic_ray_params(self, route: Route, receiver_layer: int) -> Floats:
        """For a source in each layer, the ray that travels the least far: PKP's point B."""
        itinerary, layer = plan_itinerary(self.layers, route), self.layers[0, receiver_layer]
        middle_km = float(layer["top_km"] + layer["bottom_km"]) / 2
        _find_shortest_rays(
            self.shots, itinerary, 0.0 if receiver_layer == SURFACE_LAYER else middle_km
        )
        return itinerary.caustic_ray_params


def search_everywhere(shots: Shots, rows: Integers) -> Records:
    searches = np.zeros(len(rows), SEARCH)
    searches["row"], searches["stop_interval"] = rows, len(shots.rays) - 1
    return searches


def ray_searcher(solve: Solve) -> Callable[[Shots, Itinerary, Queries, Records, Records, int], int]:
    @inlined
    def search_rays(
        shots: Shots,
        itinerary: Itinerary,
        queries: Queries,
        searches: Records,
        found: Records,
        count: int,
    ) -> int:
        """Append the rays of the searches to `found`, and return the new count."""
        terms = itinerary.terms[0]
        for search in searches:
            row = signed(search.row)
            source_km, receiver_km = cell(queries.source_km, row), cell(queries.receiver_km, row)
            if not admits(zone_of(terms), source_km, receiver_km):
                continue
            source, receiver = locate_ends(shots.layers, terms, source_km, receiver_km)
            distance_rad = math.radians(cell(queries.distance_deg, row))
            for interval in range(signed(search.first_interval), signed(search.stop_interval)):
                limits = bracket_limits(shots, itinerary, interval, source, receiver)
                if not shots.rays[interval].opens_interval or limits.least > limits.greatest:
                    continue
                bracket = open_bracket(shots, itinerary.legs, interval, source, receiver)
                if bracket.exists and may_reach(
                    terms, *distance_bounds_rad(shots, bracket), distance_rad
                ):
                    count = solve(
                        shots, itinerary, bracket, limits, distance_rad, row, found, count
                    )
                    if terms.glide_ray_param > 0:
                        break
        return count

    return search_rays


_search_by_tracing = ray_searcher(bracket_solver(traced_reach, precision=1e-6))


@kernel
def trace_rays(
    shots: Shots,
    itinerary: Itinerary,
    queries: Queries,
    searches: Records,
    found: Records,
    count: int,
) -> int:
    return _search_by_tracing(shots, itinerary, queries, searches, found, count)


@kernel
def _find_shortest_rays(shots: Shots, itinerary: Itinerary, receiver_km: float) -> None:
    terms = itinerary.terms[0]
    receiver_km = min(max(receiver_km, terms.least_receiver_km), terms.greatest_receiver_km)
    for index in range(shots.layers.shape[1]):
        layer = shots.layers[0, index]
        source_km = 0.5 * (layer.top_km + layer.bottom_km)
        source, receiver = locate_ends(shots.layers, terms, source_km, receiver_km)
        shortest_rad = math.inf
        for interval in range(len(shots.rays) - 1):
            ray_param = shots.rays[interval + 1].ray_param
            if ray_param >= min(source.eta_s, receiver.eta_s):
                break
            bracket = open_bracket(shots, itinerary.legs, interval, source, receiver)
            if bracket.exists and shots.rays[interval].opens_interval:
                reach = with_ends(shots.layers, bracket, ray_param, bracket.high)
                if reach.distance_rad < shortest_rad:
                    shortest_rad = reach.distance_rad
                    itinerary.caustic_ray_params[index] = ray_param
