"""A block of rays that have been found, and what is worked out about them on demand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from rayfan._queries.directions import Direction, find_directions
from rayfan._queries.geography import Geometry
from rayfan._queries.inputs import part_of
from rayfan._queries.labels import Labels, rows_by_code
from rayfan._queries.plan import FIRST_ROUTE, Plan
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.itinerary import Itinerary
from rayfan_rays.queries import as_column
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.routes import Route
from rayfan_tables.details import measure_from_details
from rayfan_tables.earliest import Earliest
from rayfan_tables.fan import TALLY
from rayfan_tables.marks import Fan
from rayfan_tables.measures import MEASURE, Rays, find_leg_ends, measure_rays

if TYPE_CHECKING:
    from rayfan._queries.engine import Engine

Made = TypeVar("Made")

NO_TALLIES = np.zeros((0, 0, 0), TALLY)
NOT_MEASURED = np.array((*[np.nan] * 7, -1), MEASURE)


class Family(NamedTuple):
    """The rays of a block that share a route and a method, with the fan that describes them."""

    route: Route
    is_traced: bool
    fan: Fan
    itinerary: Itinerary
    rays: Integers


@dataclass
class Block:
    """All here has a value for each ray, or a single one for all, unless it says otherwise.

    Under `arrivals="first"` each query has one line, which is NaN where there is no ray.
    """

    engine: "Engine"
    plan: Plan
    rows: slice  # of the call
    arguments: Mapping[str, Floats]  # by query
    geometry: Geometry | None  # by query, for pairs
    reasons: Labels | None  # by query; code 0 is a valid one
    row_of_ray: Integers | None  # within the block; None for one line a query
    found: Earliest
    _made: dict[Callable[["Block"], Any], Any] = field(default_factory=dict)

    def once(self, make: Callable[["Block"], Made]) -> Made:
        """What `make` gives for this block, however many columns need it."""
        if make not in self._made:
            self._made[make] = make(self)
        return cast(Made, self._made[make])

    def __len__(self) -> int:
        return len(self.found.time_s)

    def by_ray(self, by_query: np.ndarray) -> np.ndarray:
        return by_query if self.row_of_ray is None else part_of(by_query, self.row_of_ray)

    @cached_property
    def rays(self) -> Rays:
        depths_km = (
            self.by_ray(self.arguments[name]) for name in ("depth_km", "receiver_depth_km")
        )
        return Rays(*map(as_column, (*depths_km, self.found.ray_param, self.found.travelled_rad)))

    @cached_property
    def at_source(self) -> Direction:
        return self._direction("source", self.rays.source_km)

    @cached_property
    def at_receiver(self) -> Direction:
        return self._direction("receiver", self.rays.receiver_km)

    @cached_property
    def way_round(self) -> Floats:
        """+1 for a ray that leaves toward the station, -1 for one that leaves away from it."""
        laps = self.found.travelled_rad * (1 / (2 * np.pi))
        return np.copysign(1.0, laps - np.rint(laps))

    def families(self) -> list[Family]:
        return self.once(Block._families)

    def _families(self) -> list[Family]:
        families = []
        finder = self.engine.finder
        for code, rays in rows_by_code(self.found.code):
            if code < FIRST_ROUTE:
                continue
            route = self.plan.route_of(code)
            if code & 1:
                fan, itinerary = (
                    Fan(finder.tracer.shots, NO_TALLIES),
                    finder.traced_itinerary(route),
                )
            else:
                table = finder.shelf.surface(route)
                assert table is not None
                fan, itinerary = (
                    Fan(table.shots, finder.shelf.tallies),
                    table.itinerary,
                )
            families.append(Family(route, bool(code & 1), fan, itinerary, rays))
        return families

    @cached_property
    def measures(self) -> Records:
        """`MEASURE` records. Their ray parameters are exact, as paths and amplitudes need."""
        measures, scratch = np.empty(len(self), MEASURE), np.empty(8, ARRIVAL)
        measures[np.flatnonzero(self.found.code < FIRST_ROUTE)] = NOT_MEASURED
        for route, is_traced, fan, itinerary, rays in self.families():
            if not is_traced and (details := self.engine.finder.shelf.details(route)):
                left = np.empty_like(rays)
                rays = left[: measure_from_details(details, self.rays, rays, measures, left)]
            if len(rays):
                measure_rays(fan, itinerary, self.rays, rays, measures, scratch)
        return measures

    @cached_property
    def leg_ends_rad(self) -> Floats:
        """By [ray, leg], the distance from the source at which each leg ends; NaN past the last."""
        legs = max((len(route.legs) for route in self.plan.routes), default=0)
        ends_rad = np.full((len(self), legs), np.nan)
        for route, _, fan, itinerary, rays in self.families():
            if len(route.legs) == 1:
                ends_rad[rays, 0] = self.found.travelled_rad[rays]
            else:
                find_leg_ends(fan, itinerary, self.exact_rays, rays, ends_rad)
        return ends_rad

    @cached_property
    def exact_rays(self) -> Rays:
        """`rays`, with the ray parameters of `measures`."""
        return self.rays._replace(ray_param=as_column(self.measures["ray_param"]))

    def _direction(self, end: str, depths_km: Floats) -> Direction:
        direction = Direction(np.empty(len(self)), np.empty(len(self)))
        layers, cells, plan = self.engine.layers, self.engine.layer_cells, self.plan
        find_directions(
            layers, cells, *plan.ends[end], plan.ceilings_km[end], depths_km, self.found, direction
        )
        return direction
