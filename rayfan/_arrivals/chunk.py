"""A chunk of rays that have been found. Every column of a result is a function of one."""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from rayfan._arrivals.directions import (
    END_SLOWNESS,
    RayDirections,
    find_directions,
    find_ways_round,
)
from rayfan._arrivals.plan import FIRST_RAY_LABEL, Plan
from rayfan._core.categorical import rows_by_code
from rayfan._core.geography import PairGeometry
from rayfan._core.inputs import Options, QueryChunk, as_names, check_choice, part_of
from rayfan._core.result import Column, OutputBuffers
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.roots import ARRIVAL
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.integral_fits import (
    FIT_BATCH,
    EllipticityCoefficients,
    ellipticity_from_fits,
    measure_from_fits,
)
from rayfan_tables.measures import MEASURE, SolvedRays, find_leg_ends, measure_rays

if TYPE_CHECKING:
    from rayfan._arrivals.solver import ArrivalSolver


Value = TypeVar("Value")
ColumnFunction = Callable[["RayChunk"], Column]

NOT_MEASURED = np.array((*[np.nan] * 7, -1), MEASURE)


class Needs(Enum):
    """How much of each first arrival the columns of a call need."""

    TIMES = auto()
    DIRECTIONS = auto()  # the ray parameter and the label too
    WHOLE_RAYS = auto()  # and the distance travelled


class FieldSet(NamedTuple):
    """The columns that a kind of query offers, by name: by default, and on request."""

    default: Mapping[str, ColumnFunction]
    on_request: Mapping[str, ColumnFunction]

    def choose(
        self, fields: Iterable[str] | str | None, options: Options
    ) -> Mapping[str, ColumnFunction]:
        """Return the functions of the columns that a call's `fields` names."""
        if fields is None:
            flags = options.on_invalid == "flag"
            return {**self.default, "reason": self.on_request["reason"]} if flags else self.default
        known, names = {**self.default, **self.on_request}, as_names("fields", fields)
        for name in names or [""]:
            check_choice("fields", name, known)
        if options.arrivals == "all" and "row" not in names:
            names.insert(0, "row")  # without it, rays could not be matched to their queries
        return {name: known[name] for name in names}


class RayGroup(NamedTuple):
    """The rays of a chunk that share a ray code and a method, with the fan that describes them."""

    ray_code: RayCode
    is_traced: bool
    fan: RayFan
    packed_code: PackedRayCode
    rays: Integers


def _lazy(compute: Callable[["RayChunk"], Value]) -> Value:
    """Make a cached property. Python 3.11's own has one lock for all chunks, and stalls threads."""
    return cast(Value, property(lambda chunk: chunk.once(compute), doc=compute.__doc__))


class RayChunk:
    """The rays found for a `QueryChunk`, and what is worked out about them on demand.

    Arrays have a value for each ray, or a single one for all, unless they are said to be by query.
    Under ``arrivals="first"`` each query has one line, which is NaN where there is no ray.
    """

    def __init__(
        self,
        solver: "ArrivalSolver",
        plan: Plan,
        queries: QueryChunk,
        geometry: PairGeometry | None,  # by query, for pairs
        row_of_ray: Integers | None,  # within the chunk; None for one line a query
        found: ArrivalArrays,
        buffers: OutputBuffers,
    ) -> None:
        self.solver, self.plan, self._geometry = solver, plan, geometry
        self.rows, self.arguments, self.reasons = queries.rows, queries.columns, queries.reasons
        self.row_of_ray, self.found, self._buffers = row_of_ray, found, buffers
        self._computed: dict[Callable[[RayChunk], Any], Any] = {}

    def __len__(self) -> int:
        return len(self.found.time_s)

    @property
    def geometry(self) -> PairGeometry:
        """The great circles by query, which only a call with events and stations has."""
        assert self._geometry is not None
        return self._geometry

    def columns(self, functions: Mapping[str, ColumnFunction]) -> dict[str, Column]:
        """Compute columns with a value for each line, in memory that the user may write to."""
        columns = {name: compute(self) for name, compute in functions.items()}
        for name, column in columns.items():
            if isinstance(column, np.ndarray):
                filled = column if len(column) == len(self) else column.repeat(len(self))
                columns[name] = np.require(filled, requirements=["C", "W"])
        return columns

    def once(self, compute: Callable[["RayChunk"], Value]) -> Value:
        """Return ``compute(self)``, which is run only once however many columns need it."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        return cast(Value, self._computed[compute])

    def buffer_for(self, function: ColumnFunction) -> Floats:
        """Return the memory in which a column function should write, to spare a copy."""
        return self._buffers.part(function, self.rows, len(self))

    def by_ray(self, by_query: np.ndarray) -> np.ndarray:
        """Repeat each query's value for each of its rays."""
        return by_query if self.row_of_ray is None else part_of(by_query, self.row_of_ray)

    def model_time_s(self) -> Floats:
        """Return the travel time in the 1-D model, without corrections."""
        return self.found.time_s

    def takeoff_deg(self) -> Floats:
        """Return the angle at the source, from straight down."""
        return self.at_source.angle_deg

    def dtdz_s_km(self) -> Floats:
        """Return the derivative of the time by the source's depth."""
        return self.at_source.time_by_depth_s_km

    def incidence_deg(self) -> Floats:
        """Return the angle at the receiver, from straight up."""
        return self.at_receiver.angle_deg

    @_lazy
    def at_source(self) -> RayDirections:
        """The directions in which the rays leave."""
        out = self.buffer_for(RayChunk.takeoff_deg), self.buffer_for(RayChunk.dtdz_s_km)
        return self._directions("source", self.rays.source_km, RayDirections(*out))

    @_lazy
    def at_receiver(self) -> RayDirections:
        """The directions in which the rays arrive."""
        out = self.buffer_for(RayChunk.incidence_deg), np.empty(len(self))
        return self._directions("receiver", self.rays.receiver_km, RayDirections(*out))

    def _directions(self, end: str, depths_km: Floats, out: RayDirections) -> RayDirections:
        """Fill `out` for the ``"source"`` or the ``"receiver"``."""
        layers, index = self.solver.layers, self.solver.layer_index
        scratch = np.empty(1, END_SLOWNESS)
        find_directions(layers, index, *self.plan.ends[end], depths_km, self.found, out, scratch)
        return out

    @_lazy
    def rays(self) -> SolvedRays:
        """The end depths, ray parameter and distance travelled of each ray."""
        depths_km = (
            self.by_ray(self.arguments[name]) for name in ("depth_km", "receiver_depth_km")
        )
        columns = *depths_km, self.found.ray_param, self.found.travelled_rad
        return SolvedRays(*map(as_column, columns))

    @_lazy
    def exact_rays(self) -> SolvedRays:
        """`rays`, with the ray parameters refined by Newton's method."""
        return self.rays._replace(ray_param=as_column(self.measures["ray_param"]))

    @_lazy
    def way_round(self) -> Floats:
        """+1 for a ray that leaves toward the station, -1 for one that leaves away from it."""
        find_ways_round(self.rays.travelled_rad, signs := np.empty(len(self)))
        return signs

    @_lazy
    def rays_by_label(self) -> list[tuple[int, Integers]]:
        """Each label that stands for a ray, with the lines that have it."""
        return [each for each in rows_by_code(self.found.label) if each[0] >= FIRST_RAY_LABEL]

    @_lazy
    def groups(self) -> list[RayGroup]:
        """The rays by ray code and method; lines without a ray are in no group."""
        groups, solver = [], self.solver
        for label, rays in self.rays_by_label:
            ray_code = self.plan.ray_code_of(label)
            if is_traced := bool(label & 1):
                fan, packed_code = solver.tracer.fan, solver.traced_packed_code(ray_code)
            else:
                table = solver.table_cache.surface(ray_code)
                assert table is not None
                fan = table.fan._replace(path_integrals=solver.table_cache.path_integrals)
                packed_code = table.packed_code
            groups.append(RayGroup(ray_code, is_traced, fan, packed_code, rays))
        return groups

    @_lazy
    def measures(self) -> Records:
        """`MEASURE` records: length, t*, ∂Δ/∂p, turning depth and the refined ray parameter."""
        measures = np.empty(len(self), MEASURE)
        measures[np.flatnonzero(self.found.label < FIRST_RAY_LABEL)] = NOT_MEASURED
        for group in self.groups:
            if len(left := self._from_fits(measure_from_fits, group, measures)):
                _measure(group, self.rays, left, measures)
        return measures

    @_lazy
    def ellipticity(self) -> EllipticityCoefficients:
        """The three ellipticity coefficients of each ray."""
        columns = np.empty((len(EllipticityCoefficients._fields), len(self)))
        columns[:, np.flatnonzero(self.found.label < FIRST_RAY_LABEL)] = np.nan
        coefficients = EllipticityCoefficients(*columns)
        for group in self.groups:
            if len(left := self._from_fits(ellipticity_from_fits, group, coefficients)):
                rays = SolvedRays(*(as_column(part_of(column, left)) for column in self.rays))
                _measure(group, rays, np.arange(len(left)), few := np.empty(len(left), MEASURE))
                harmonic_s = few["ellipticity_harmonic_s"]
                columns[:, left] = few["ellipticity_steady_s"], harmonic_s.real, harmonic_s.imag
        return coefficients

    def _from_fits(self, fill: Callable[..., int], group: RayGroup, target: Any) -> Integers:
        """Fill `target` from a group's `IntegralFits`; return the rays that those do not cover."""
        if group.is_traced or not (fits := self.solver.table_cache.integral_fits(group.ray_code)):
            return group.rays
        left = np.empty_like(group.rays)
        return left[: fill(fits, self.rays, group.rays, target, left, np.empty(1, FIT_BATCH))]

    @_lazy
    def leg_ends_rad(self) -> Floats:
        """By [ray, leg], the distance from the source at which each leg ends; NaN past the last."""
        legs = max((len(ray_code.legs) for ray_code in self.plan.ray_codes), default=0)
        ends_rad = np.full((len(self), legs), np.nan)
        for ray_code, _, fan, packed_code, rays in self.groups:
            if len(ray_code.legs) == 1:
                ends_rad[rays, 0] = self.found.travelled_rad[rays]
            else:
                find_leg_ends(fan, packed_code, self.exact_rays, rays, ends_rad)
        return ends_rad


def _measure(group: RayGroup, rays: SolvedRays, chosen: Integers, measures: Records) -> None:
    """Fill `measures` for the `chosen` rays of a group, leg by leg."""
    measure_rays(group.fan, group.packed_code, rays, chosen, measures, np.empty(8, ARRIVAL))
