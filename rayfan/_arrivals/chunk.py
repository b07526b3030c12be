"""A block of rays that have been found, and what is worked out about them on demand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from rayfan._arrivals.plan import FIRST_RAY_LABEL, Plan
from rayfan._core.buffers import OutputBuffers
from rayfan._core.geography import PairGeometry
from rayfan._core.inputs import part_of
from rayfan._core.labels import Labels, rows_by_code
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.roots import ARRIVAL
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.integral_fits import (
    SPOTS,
    EllipticityCoefficients,
    ellipticity_from_fits,
    measure_from_fits,
)
from rayfan_tables.measures import MEASURE, SolvedRays, find_leg_ends, measure_rays

if TYPE_CHECKING:
    from rayfan._arrivals.solver import ArrivalSolver

Made = TypeVar("Made")

NOT_MEASURED = np.array((*[np.nan] * 7, -1), MEASURE)


class RayGroup(NamedTuple):
    """The rays of a block that share a route and a method, with the fan that describes them."""

    ray_code: RayCode
    is_traced: bool
    fan: RayFan
    packed_code: PackedRayCode
    rays: Integers


@dataclass
class RayChunk:
    """All here has a value for each ray, or a single one for all, unless it says otherwise.

    Under `arrivals="first"` each query has one line, which is NaN where there is no ray.
    """

    solver: "ArrivalSolver"
    plan: Plan
    rows: slice  # of the call
    arguments: Mapping[str, Floats]  # by query
    geometry: PairGeometry | None  # by query, for pairs
    reasons: Labels | None  # by query; code 0 is a valid one
    row_of_ray: Integers | None  # within the block; None for one line a query
    found: ArrivalArrays
    buffers: OutputBuffers
    _made: dict[Callable[["RayChunk"], Any], Any] = field(default_factory=dict)

    def once(self, make: Callable[["RayChunk"], Made]) -> Made:
        """What `make` gives for this block, however many columns need it."""
        if make not in self._made:
            self._made[make] = make(self)
        return cast(Made, self._made[make])

    def __len__(self) -> int:
        return len(self.found.time_s)

    def buffer_for(self, make: Callable[["RayChunk"], Any]) -> Floats:
        """The memory in which a function may make its column, to spare a copy."""
        return self.buffers.part(make, self.rows, len(self))

    def by_ray(self, by_query: np.ndarray) -> np.ndarray:
        return by_query if self.row_of_ray is None else part_of(by_query, self.row_of_ray)

    @cached_property
    def rays(self) -> SolvedRays:
        depths_km = (
            self.by_ray(self.arguments[name]) for name in ("depth_km", "receiver_depth_km")
        )
        return SolvedRays(
            *map(as_column, (*depths_km, self.found.ray_param, self.found.travelled_rad))
        )

    @cached_property
    def way_round(self) -> Floats:
        """+1 for a ray that leaves toward the station, -1 for one that leaves away from it."""
        laps = self.found.travelled_rad * (1 / (2 * np.pi))
        return np.copysign(1.0, laps - np.rint(laps))

    def groups(self) -> list[RayGroup]:
        return self.once(RayChunk._families)

    @cached_property
    def rays_by_label(self) -> list[tuple[int, Integers]]:
        return [
            (label, rays)
            for label, rays in rows_by_code(self.found.label)
            if label >= FIRST_RAY_LABEL
        ]

    def _families(self) -> list[RayGroup]:
        groups, finder = [], self.solver
        for label, rays in self.rays_by_label:
            ray_code = self.plan.ray_code_of(label)
            if is_traced := bool(label & 1):
                fan = finder.tracer.fan
                packed_code = finder.traced_packed_code(ray_code)
            else:
                table = finder.table_cache.surface(ray_code)
                assert table is not None
                fan, packed_code = (
                    table.fan._replace(path_integrals=finder.table_cache.path_integrals),
                    table.packed_code,
                )
            groups.append(RayGroup(ray_code, is_traced, fan, packed_code, rays))
        return groups

    @cached_property
    def measures(self) -> Records:
        """`MEASURE` records, with the exact ray parameters that paths need."""
        measures = np.empty(len(self), MEASURE)
        measures[self._without_a_ray()] = NOT_MEASURED
        for group in self.groups():
            if len(left := self._short_cut(measure_from_fits, group, measures)):
                _measure(group, self.rays, left, measures)
        return measures

    @cached_property
    def ellipticity(self) -> EllipticityCoefficients:
        """The coefficients of ellipticity."""
        columns = np.empty((len(EllipticityCoefficients._fields), len(self)))
        columns[:, self._without_a_ray()] = np.nan
        for group in self.groups():
            if len(
                left := self._short_cut(
                    ellipticity_from_fits, group, EllipticityCoefficients(*columns)
                )
            ):
                rays = SolvedRays(*(as_column(part_of(column, left)) for column in self.rays))
                _measure(group, rays, np.arange(len(left)), few := np.empty(len(left), MEASURE))
                turning_s = few["figure_turning_s"]
                columns[:, left] = few["figure_steady_s"], turning_s.real, turning_s.imag
        return EllipticityCoefficients(*columns)

    def _without_a_ray(self) -> Integers:
        return np.flatnonzero(self.found.label < FIRST_RAY_LABEL)

    def _short_cut(self, fill: Callable[..., int], group: RayGroup, target: Any) -> Integers:
        """Fill `target` from the route's details, and return the rays that those do not serve."""
        if group.is_traced or not (fits := self.solver.table_cache.integral_fits(group.ray_code)):
            return group.rays
        left, spots = np.empty_like(group.rays), np.empty(1, SPOTS)
        return left[: fill(fits, self.rays, group.rays, target, left, spots)]

    @cached_property
    def leg_ends_rad(self) -> Floats:
        """By [ray, leg], the distance from the source at which each leg ends; NaN past the last."""
        legs = max((len(ray_code.legs) for ray_code in self.plan.ray_codes), default=0)
        ends_rad = np.full((len(self), legs), np.nan)
        for ray_code, _, fan, packed_code, rays in self.groups():
            if len(ray_code.legs) == 1:
                ends_rad[rays, 0] = self.found.travelled_rad[rays]
            else:
                find_leg_ends(fan, packed_code, self.exact_rays, rays, ends_rad)
        return ends_rad

    @cached_property
    def exact_rays(self) -> SolvedRays:
        """`rays`, with the ray parameters of `measures`."""
        return self.rays._replace(ray_param=as_column(self.measures["ray_param"]))


def _measure(group: RayGroup, rays: SolvedRays, chosen: Integers, measures: Records) -> None:
    measure_rays(group.fan, group.packed_code, rays, chosen, measures, np.empty(8, ARRIVAL))


def model_time_s(chunk: RayChunk) -> Floats:
    return chunk.found.time_s
