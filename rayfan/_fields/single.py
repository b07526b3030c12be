"""One plain query, by the kernels of the engine but without its blocks, checks and allocations.

Locators ask one at a time, and then Python is nearly all of the cost. Whatever is not plain
(another receiver depth, a rarer column, bad input, no table) is left to the engine.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan._arrivals.directions import ROCK, Direction, find_directions
from rayfan._arrivals.plan import Plan
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.labels import Labels
from rayfan._core.options import Naming, Options
from rayfan._core.result import Column, Result
from rayfan._core.threads import report_work
from rayfan._fields.basic import DEFAULT_COLUMNS, PER_DEGREE
from rayfan_rays.queries import make_queries
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.search import NO_FLOATS, Search

PLAIN_OPTIONS = frozenset({Options(naming="taup"), Options(naming="iaspei")})
NUMBERS = frozenset({float, int, np.float64})
# The numbers of an answer share one array.
SHOWN = ("time_s", "ray_param_s_deg", "dtdz_s_km", "takeoff_deg", "incidence_deg")
SLOTS = {name: slice(at, at + 1) for at, name in enumerate((*SHOWN, "dtdz_at_receiver"))}
FACTORS = np.array([PER_DEGREE if name == "ray_param_s_deg" else 1.0 for name in SLOTS])


class _Desk(threading.local):
    """The arrays that one thread uses again and again."""

    def __init__(self) -> None:
        self.source_km, self.distance_deg = np.zeros(1), np.zeros(1)
        self.queries = make_queries(self.source_km, 0.0, self.distance_deg)
        self.values, self.rock = np.zeros(len(SLOTS)), np.empty(1, ROCK)
        slot = {name: self.values[place] for name, place in SLOTS.items()}
        label = np.zeros(1, np.int16)
        self.earliest = ArrivalArrays(slot["time_s"], slot["ray_param_s_deg"], NO_FLOATS, label)
        self.at_source = Direction(slot["takeoff_deg"], slot["dtdz_s_km"])
        self.at_receiver = Direction(slot["incidence_deg"], slot["dtdz_at_receiver"])
        self.search = Search(self.queries, 1, self.earliest)


_desk = _Desk()


def first_arrival(
    solver: ArrivalSolver,
    phase: Any,
    depth_km: Any,
    distance_deg: Any,
    naming: Naming,
    fields: Iterable[str] | None,
) -> Result | None:
    """At a receiver on the surface; None if the query is not plain."""
    if not (type(phase) is str and type(depth_km) in NUMBERS and type(distance_deg) in NUMBERS):
        return None
    if fields is not None and not (
        type(fields) in (list, tuple) and fields and all(map(_is_usual, fields))
    ):
        return None
    if not (0 <= depth_km < solver.model.radius_km and 0 <= distance_deg <= 180):
        return None
    plan, desk = solver.plan((phase,), naming), _desk
    if plan.faults or not _look_up(solver, plan, depth_km, distance_deg, desk):
        return None
    columns = _columns(solver, plan, desk)
    return Result(columns if fields is None else {name: columns[name] for name in fields}, ())


def _is_usual(field: Any) -> bool:
    return type(field) is str and field in DEFAULT_COLUMNS


def _look_up(
    solver: ArrivalSolver, plan: Plan, depth_km: float, distance_deg: float, desk: _Desk
) -> bool:
    report_work(0)
    table_cache, search = solver.table_cache, desk.search
    if depth_km > table_cache.settings.greatest_depth_km:
        return False
    desk.source_km[0], desk.distance_deg[0] = depth_km, distance_deg
    desk.values.fill(np.nan)
    desk.earliest.label[0] = 0
    search.start_again()
    for ray_code, label, sources_km, receivers_km, ceiling_km in plan.stops_of_entry[0]:
        if sources_km[0] <= depth_km <= sources_km[1] and receivers_km[0] <= 0 <= receivers_km[1]:
            if depth_km > ceiling_km or (table := table_cache.surface(ray_code)) is None:
                return False
            least_deg, greatest_deg = table.distances_deg
            if least_deg <= distance_deg <= greatest_deg:
                search.look_up(table, label)
    search.finish()
    return True


def _columns(solver: ArrivalSolver, plan: Plan, desk: _Desk) -> dict[str, Column]:
    layers, cells, found, queries = solver.layers, solver.layer_index, desk.earliest, desk.queries
    for end, depth_km, direction in (
        ("source", queries.source_km, desk.at_source),
        ("receiver", queries.receiver_km, desk.at_receiver),
    ):
        by_label = *plan.ends[end], plan.ceilings_km[end]
        find_directions(layers, cells, *by_label, depth_km, found, direction, desk.rock)
    values, label = desk.values * FACTORS, found.label.copy()
    return {
        "row": range(1),
        "phase": Labels(label, plan.phases),
        "status": Labels(label, plan.statuses),
        "method": Labels(label, plan.methods),
        **{name: values[SLOTS[name]] for name in SHOWN},
    }
