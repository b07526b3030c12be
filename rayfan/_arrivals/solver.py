"""A call, block by block: check the queries, find their rays, and hand those on."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from rayfan._arrivals.chunk import Block
from rayfan._arrivals.finder import Finder
from rayfan._core.inputs import Inputs, input_rules
from rayfan._arrivals.job import Job, Needs
from rayfan._core.options import Naming, Options
from rayfan._arrivals.plan import Plan
from rayfan._core.threads import report_work, run_all
from rayfan._core.buffers import NO_ROOM, Room
from rayfan_tables.cache import Shelf
from rayfan_rays.intervals import index_cells
from rayfan_rays.packed_codes import plan_itinerary
from rayfan_rays.model import Model
from rayfan_rays.phases import parse_entry
from rayfan_rays.ray_codes import Route
from rayfan_rays.two_point import Tracer

Outcome = TypeVar("Outcome")

# A block's scratch arrays should fit the processor's cache, and its kernels outlast its Python.
BLOCK_ROWS = {Needs.TIMES: 1 << 18, Needs.DIRECTIONS: 1 << 17, Needs.WHOLE_RAYS: 1 << 16}
MIXED_BLOCK_ROWS = 1 << 18  # each phase entry has its share of the Python
FEWEST_BLOCK_ROWS = 1 << 13
TRACED_BLOCK_ROWS = 256


class Engine:
    def __init__(
        self, model: Model, shelf: Shelf, tracer: Tracer, threads: int, **extents_deg: float
    ) -> None:
        self.model, self.threads = model, threads
        self.finder = Finder(shelf, tracer)
        self.rules = input_rules(model)
        self.layers = tracer.layers
        self.layer_cells = index_cells(np.append(self.layers[0]["top_km"], model.radius_km))
        self._extents_deg = extents_deg
        self.routes_of = lru_cache(4096)(self._routes_of)
        self.plan = lru_cache(256)(self._plan)
        self._terms_of = lru_cache(4096)(lambda route: plan_itinerary(self.layers, route).terms)

    def _routes_of(self, entry: str, naming: Naming) -> tuple[Route, ...]:
        return parse_entry(entry, self.model, naming=naming, **self._extents_deg)

    def _plan(self, entries: tuple[str, ...], naming: Naming) -> Plan:
        return Plan(entries, lambda entry: self.routes_of(entry, naming), self._terms_of)

    def run(
        self,
        inputs: Inputs,
        options: Options,
        consume: Callable[[Block], Outcome],
        *,
        block_rows: int | None = None,
        needs: Needs = Needs.WHOLE_RAYS,
        room: Room = NO_ROOM,
    ) -> list[Outcome]:
        """`consume` each block of rays, on any thread, and return its outcomes in order."""
        plan, most = self.plan(inputs.entries, options.naming), BLOCK_ROWS[needs]
        step = block_rows or self._block_rows(inputs.rows, plan, options, most)
        blocks = [
            slice(start, min(start + step, inputs.rows))
            for start in range(0, inputs.rows or 1, step)
        ]

        def work(rows: slice) -> Outcome:
            report_work(0)
            return consume(Job(self, plan, inputs, options, rows, needs, room).answer())

        return run_all(work, blocks, self.threads)

    def _block_rows(self, rows: int, plan: Plan, options: Options, most: int) -> int:
        if options.method == "trace":
            return TRACED_BLOCK_ROWS
        if len(plan.entries) > 1:
            most = MIXED_BLOCK_ROWS
        elif options.arrivals == "all":
            most = FEWEST_BLOCK_ROWS if len(plan.routes) > 8 else BLOCK_ROWS[Needs.WHOLE_RAYS]
        share = math.ceil(rows / self.threads / math.ceil(rows / self.threads / most or 1))
        return max(share, FEWEST_BLOCK_ROWS)
