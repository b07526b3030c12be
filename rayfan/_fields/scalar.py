"""A quick way for one query of `Earth.times`: the solver's kernels, without chunks or allocation.

Locators ask for one time a call, and then Python is nearly all of the cost. Anything unusual (a
buried receiver, an optional column, bad input, no table) is left to the `ArrivalSolver`.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan._arrivals.directions import END_SLOWNESS, RayDirections, find_directions
from rayfan._arrivals.plan import Plan
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.categorical import Categorical
from rayfan._core.inputs import Options
from rayfan._core.result import Column, Result
from rayfan._core.threads import report_work
from rayfan._fields.basic import DEFAULT_COLUMNS, PER_DEGREE
from rayfan_rays.queries import make_queries
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.lookup import NO_FLOATS, Search

SCALAR_OPTIONS = frozenset({Options(naming="taup"), Options(naming="iaspei")})
SCALAR_TYPES = frozenset({float, int, np.float64})
# The numeric columns of an answer share one array, which is then copied at one go.
SHOWN = ("time_s", "ray_param_s_deg", "dtdz_s_km", "takeoff_deg", "incidence_deg")
POSITIONS = {name: slice(at, at + 1) for at, name in enumerate((*SHOWN, "dtdz_at_receiver"))}
FACTORS = np.array([PER_DEGREE if name == "ray_param_s_deg" else 1.0 for name in POSITIONS])


class _ScalarBuffers(threading.local):
    """The input and output arrays of one query, which each thread keeps between calls."""

    def __init__(self) -> None:
        self.source_km, self.distance_deg = np.zeros(1), np.zeros(1)
        self.queries = make_queries(self.source_km, 0.0, self.distance_deg)
        self.values, self.end_slowness = np.zeros(len(POSITIONS)), np.empty(1, END_SLOWNESS)
        view = {name: self.values[place] for name, place in POSITIONS.items()}
        label = np.zeros(1, np.int16)
        self.earliest = ArrivalArrays(view["time_s"], view["ray_param_s_deg"], NO_FLOATS, label)
        self.at_source = RayDirections(view["takeoff_deg"], view["dtdz_s_km"])
        self.at_receiver = RayDirections(view["incidence_deg"], view["dtdz_at_receiver"])
        self.search = Search(self.queries, 1, self.earliest)


_buffers = _ScalarBuffers()


def scalar_first_arrival(
    solver: ArrivalSolver,
    phase: Any,
    options: Options,
    fields: Iterable[str] | None,
    depth_km: float,
    distance_deg: float,
    receiver_depth_km: float,
) -> Result | None:
    """Answer one query of plain numbers; return None if it needs the solver after all."""
    if type(phase) is not str or receiver_depth_km != 0 or options not in SCALAR_OPTIONS:
        return None
    if fields is not None and not (
        type(fields) in (list, tuple) and fields and all(map(_is_default, fields))
    ):
        return None
    if not (0 <= depth_km < solver.model.radius_km and 0 <= distance_deg <= 180):
        return None
    plan = solver.plan((phase,), options.naming)
    if plan.entry_errors or not _look_up(solver, plan, depth_km, distance_deg):
        return None
    columns = _columns(solver, plan)
    return Result(columns if fields is None else {name: columns[name] for name in fields}, ())


def _is_default(field: Any) -> bool:
    """Tell whether a field is one of the default columns."""
    return type(field) is str and field in DEFAULT_COLUMNS


def _look_up(solver: ArrivalSolver, plan: Plan, depth_km: float, distance_deg: float) -> bool:
    """Look the first arrival up into `_buffers`; return False if the tables do not cover it."""
    report_work(0)
    table_cache, search = solver.table_cache, _buffers.search
    if depth_km > table_cache.settings.greatest_depth_km:
        return False
    _buffers.source_km[0], _buffers.distance_deg[0] = depth_km, distance_deg
    _buffers.values.fill(np.nan)
    _buffers.earliest.label[0] = 0
    search.start_again()
    for ray_code, label, sources_km, receivers_km, ceiling_km in plan.ray_codes_by_entry[0]:
        if sources_km[0] <= depth_km <= sources_km[1] and receivers_km[0] <= 0 <= receivers_km[1]:
            if depth_km > ceiling_km or (table := table_cache.surface(ray_code)) is None:
                return False
            least_deg, greatest_deg = table.distances_deg
            if least_deg <= distance_deg <= greatest_deg:
                search.look_up(table, label)
    search.finish()
    return True


def _columns(solver: ArrivalSolver, plan: Plan) -> dict[str, Column]:
    """Compute the default columns of the ray in `_buffers`, in memory of their own."""
    found, queries, scratch = _buffers.earliest, _buffers.queries, _buffers.end_slowness
    layers, layer_index = solver.layers, solver.layer_index
    for end, depth_km, direction in (
        ("source", queries.source_km, _buffers.at_source),
        ("receiver", queries.receiver_km, _buffers.at_receiver),
    ):
        find_directions(layers, layer_index, *plan.ends[end], depth_km, found, direction, scratch)
    values, label = _buffers.values * FACTORS, found.label.copy()
    return {
        "row": range(1),
        "phase": Categorical(label, plan.phases),
        "status": Categorical(label, plan.statuses),
        "method": Categorical(label, plan.methods),
        **{name: values[POSITIONS[name]] for name in SHOWN},
    }
