"""One plain query, by the kernels of the engine but without its blocks, checks and allocations.

Locators ask one at a time, and then Python is nearly all of the cost. Whatever is not plain
(another receiver depth, a rarer column, bad input, no table) is left to the engine.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from rayfan._fields.basic import PER_DEGREE, USUAL
from rayfan._arrivals.directions import ROCK, Direction, find_directions
from rayfan._arrivals.solver import Engine
from rayfan._core.labels import Labels
from rayfan._core.options import Naming, Options
from rayfan._arrivals.plan import Plan
from rayfan._core.threads import report_work
from rayfan._core.result import Column, Result
from rayfan_rays.queries import make_queries
from rayfan_tables.arrival_arrays import Earliest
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
        code = np.zeros(1, np.int16)
        self.earliest = Earliest(slot["time_s"], slot["ray_param_s_deg"], NO_FLOATS, code)
        self.at_source = Direction(slot["takeoff_deg"], slot["dtdz_s_km"])
        self.at_receiver = Direction(slot["incidence_deg"], slot["dtdz_at_receiver"])
        self.search = Search(self.queries, 1, self.earliest)


_desk = _Desk()


def first_arrival(
    engine: Engine,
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
    if not (0 <= depth_km < engine.model.radius_km and 0 <= distance_deg <= 180):
        return None
    plan, desk = engine.plan((phase,), naming), _desk
    if plan.faults or not _look_up(engine, plan, depth_km, distance_deg, desk):
        return None
    columns = _columns(engine, plan, desk)
    return Result(columns if fields is None else {name: columns[name] for name in fields}, ())


def _is_usual(field: Any) -> bool:
    return type(field) is str and field in USUAL


def _look_up(engine: Engine, plan: Plan, depth_km: float, distance_deg: float, desk: _Desk) -> bool:
    report_work(0)
    shelf, search = engine.finder.shelf, desk.search
    if depth_km > shelf.settings.greatest_depth_km:
        return False
    desk.source_km[0], desk.distance_deg[0] = depth_km, distance_deg
    desk.values.fill(np.nan)
    desk.earliest.code[0] = 0
    search.start_again()
    for route, code, sources_km, receivers_km, ceiling_km in plan.stops_of_entry[0]:
        if sources_km[0] <= depth_km <= sources_km[1] and receivers_km[0] <= 0 <= receivers_km[1]:
            if depth_km > ceiling_km or (table := shelf.surface(route)) is None:
                return False
            least_deg, greatest_deg = table.distances_deg
            if least_deg <= distance_deg <= greatest_deg:
                search.look_up(table, code)
    search.finish()
    return True


def _columns(engine: Engine, plan: Plan, desk: _Desk) -> dict[str, Column]:
    layers, cells, found, queries = engine.layers, engine.layer_cells, desk.earliest, desk.queries
    for end, depth_km, direction in (
        ("source", queries.source_km, desk.at_source),
        ("receiver", queries.receiver_km, desk.at_receiver),
    ):
        by_code = *plan.ends[end], plan.ceilings_km[end]
        find_directions(layers, cells, *by_code, depth_km, found, direction, desk.rock)
    values, code = desk.values * FACTORS, found.code.copy()
    return {
        "row": range(1),
        "phase": Labels(code, plan.phases),
        "status": Labels(code, plan.statuses),
        "method": Labels(code, plan.methods),
        **{name: values[SLOTS[name]] for name in SHOWN},
    }
