"""The routes that a call's phase entries stand for, and the codes that name them in results.

One code gives a ray's `phase`, `status` and `method`. An odd code is its even neighbour, traced.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Records
from rayfan_rays.packed_codes import TERMS
from rayfan_rays.phases import PhaseError
from rayfan_rays.ray_codes import Route

NO_ARRIVAL, INVALID, FIRST_ROUTE = 0, 2, 4
MOST_ROUTES = 16_000  # codes are 16-bit


class Stop(NamedTuple):
    """A route in a plan, with the closed ranges of depth in which it has rays."""

    route: Route
    code: int
    source_km: tuple[float, float]
    receiver_km: tuple[float, float]
    ceiling_km: float  # the shallower of the two in `TERMS`


class Plan:
    def __init__(
        self,
        entries: Sequence[str],
        routes_of: Callable[[str], tuple[Route, ...]],
        terms_of: Callable[[Route], Records],
    ) -> None:
        self.entries = entries
        self.faults: dict[int, str] = {}  # by entry
        stops: dict[Route, Stop] = {}
        terms = [np.zeros(FIRST_ROUTE, TERMS)]
        self.stops_of_entry: list[list[Stop]] = []
        for number, entry in enumerate(entries):
            routes = self._routes_or_fault(number, entry, routes_of)
            for route in routes:
                if route not in stops:
                    terms.append(terms_of(route).repeat(2))
                    stops[route] = _stop(route, FIRST_ROUTE + 2 * len(stops), terms[-1])
            if len(stops) > MOST_ROUTES:
                raise InvalidInput(None, "phase", f"over {MOST_ROUTES} kinds of ray in one call")
            self.stops_of_entry.append([stops[route] for route in routes])
        self.routes = tuple(stops)
        by_code = np.concatenate(terms, dtype=TERMS)
        self.ends = {
            end: (by_code[f"{end}_wave"].copy(), by_code[f"{end}_sign"].copy())
            for end in ("source", "receiver")
        }
        self.ceilings_km = {end: by_code[f"{end}_ceiling_km"].copy() for end in self.ends}
        self.phases = ("",) * FIRST_ROUTE + tuple(r.name for r in self.routes for _ in range(2))
        self.statuses = ("no_arrival",) * 2 + ("invalid",) * 2 + ("ok",) * 2 * len(stops)
        self.methods = ("table", "trace", "", "") + ("table", "trace") * len(stops)
        numbers = {name: number for number, name in enumerate(self.phases)}
        self.phase_numbers = np.array([numbers[name] for name in self.phases])

    def route_of(self, code: int) -> Route:
        return self.routes[(code - FIRST_ROUTE) >> 1]

    def _routes_or_fault(
        self, number: int, entry: str, routes_of: Callable[[str], tuple[Route, ...]]
    ) -> tuple[Route, ...]:
        if not entry.strip():
            self.faults[number] = "is missing or not text"
            return ()
        try:
            return routes_of(entry)
        except PhaseError as error:
            self.faults[number] = str(error)
            return ()


def _stop(route: Route, code: int, terms: Records) -> Stop:
    source_km, receiver_km = (
        (float(terms[f"least_{end}_km"][0]), float(terms[f"greatest_{end}_km"][0]))
        for end in ("source", "receiver")
    )
    ceiling_km = min(terms[0]["source_ceiling_km"], terms[0]["receiver_ceiling_km"])
    return Stop(route, code, source_km, receiver_km, float(ceiling_km))
