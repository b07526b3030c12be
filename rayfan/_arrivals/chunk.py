"""A block of rays that have been found, and what is worked out about them on demand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from rayfan._core.geography import Geometry
from rayfan._core.inputs import part_of
from rayfan._core.labels import Labels, rows_by_code
from rayfan._arrivals.plan import FIRST_ROUTE, Plan
from rayfan._core.buffers import Room
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.packed_codes import Itinerary
from rayfan_rays.queries import as_column
from rayfan_rays.roots import ARRIVAL
from rayfan_rays.ray_codes import Route
from rayfan_tables.integral_fits import SPOTS, Figures, figures_from_details, measure_from_details
from rayfan_tables.arrival_arrays import Earliest
from rayfan_tables.interpolation import TALLY
from rayfan_tables.depth_integrals import Fan
from rayfan_tables.measures import MEASURE, Rays, find_leg_ends, measure_rays

if TYPE_CHECKING:
    from rayfan._arrivals.solver import Engine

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
    room: Room
    _made: dict[Callable[["Block"], Any], Any] = field(default_factory=dict)

    def once(self, make: Callable[["Block"], Made]) -> Made:
        """What `make` gives for this block, however many columns need it."""
        if make not in self._made:
            self._made[make] = make(self)
        return cast(Made, self._made[make])

    def __len__(self) -> int:
        return len(self.found.time_s)

    def room_for(self, make: Callable[["Block"], Any]) -> Floats:
        """The memory in which a function may make its column, to spare a copy."""
        return self.room.part(make, self.rows, len(self))

    def by_ray(self, by_query: np.ndarray) -> np.ndarray:
        return by_query if self.row_of_ray is None else part_of(by_query, self.row_of_ray)

    @cached_property
    def rays(self) -> Rays:
        depths_km = (
            self.by_ray(self.arguments[name]) for name in ("depth_km", "receiver_depth_km")
        )
        return Rays(*map(as_column, (*depths_km, self.found.ray_param, self.found.travelled_rad)))

    @cached_property
    def way_round(self) -> Floats:
        """+1 for a ray that leaves toward the station, -1 for one that leaves away from it."""
        laps = self.found.travelled_rad * (1 / (2 * np.pi))
        return np.copysign(1.0, laps - np.rint(laps))

    def families(self) -> list[Family]:
        return self.once(Block._families)

    @cached_property
    def rays_by_code(self) -> list[tuple[int, Integers]]:
        return [(code, rays) for code, rays in rows_by_code(self.found.code) if code >= FIRST_ROUTE]

    def _families(self) -> list[Family]:
        families, finder = [], self.engine.finder
        for code, rays in self.rays_by_code:
            route = self.plan.route_of(code)
            if is_traced := bool(code & 1):
                fan = Fan(finder.tracer.shots, NO_TALLIES)
                itinerary = finder.traced_itinerary(route)
            else:
                table = finder.shelf.surface(route)
                assert table is not None
                fan, itinerary = Fan(table.shots, finder.shelf.tallies), table.itinerary
            families.append(Family(route, is_traced, fan, itinerary, rays))
        return families

    @cached_property
    def measures(self) -> Records:
        """`MEASURE` records, with the exact ray parameters that paths need. See too `figures`."""
        measures = np.empty(len(self), MEASURE)
        measures[self._without_a_ray()] = NOT_MEASURED
        for family in self.families():
            if len(left := self._short_cut(measure_from_details, family, measures)):
                _measure(family, self.rays, left, measures)
        return measures

    @cached_property
    def figures(self) -> Figures:
        """The coefficients of ellipticity."""
        columns = np.empty((len(Figures._fields), len(self)))
        columns[:, self._without_a_ray()] = np.nan
        for family in self.families():
            if len(left := self._short_cut(figures_from_details, family, Figures(*columns))):
                rays = Rays(*(as_column(part_of(column, left)) for column in self.rays))
                _measure(family, rays, np.arange(len(left)), few := np.empty(len(left), MEASURE))
                turning_s = few["figure_turning_s"]
                columns[:, left] = few["figure_steady_s"], turning_s.real, turning_s.imag
        return Figures(*columns)

    def _without_a_ray(self) -> Integers:
        return np.flatnonzero(self.found.code < FIRST_ROUTE)

    def _short_cut(self, fill: Callable[..., int], family: Family, target: Any) -> Integers:
        """Fill `target` from the route's details, and return the rays that those do not serve."""
        if family.is_traced or not (details := self.engine.finder.shelf.details(family.route)):
            return family.rays
        left, spots = np.empty_like(family.rays), np.empty(1, SPOTS)
        return left[: fill(details, self.rays, family.rays, target, left, spots)]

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


def _measure(family: Family, rays: Rays, chosen: Integers, measures: Records) -> None:
    measure_rays(family.fan, family.itinerary, rays, chosen, measures, np.empty(8, ARRIVAL))
