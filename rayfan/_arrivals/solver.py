"""A call, block by block: check the queries, find their rays, and hand those on."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.finder import Finder
from rayfan._arrivals.job import Job, Needs
from rayfan._arrivals.plan import Plan
from rayfan._core.buffers import NO_BUFFERS, OutputBuffers
from rayfan._core.inputs import Inputs, input_rules
from rayfan._core.options import Naming, Options
from rayfan._core.threads import report_work, run_all
from rayfan_rays.intervals import index_intervals
from rayfan_rays.model import Model
from rayfan_rays.packed_codes import pack_ray_code
from rayfan_rays.phases import parse_entry
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.cache import TableCache

Outcome = TypeVar("Outcome")

# A block's scratch arrays should fit the processor's cache, and its kernels outlast its Python.
CHUNK_ROWS = {Needs.TIMES: 1 << 18, Needs.DIRECTIONS: 1 << 17, Needs.WHOLE_RAYS: 1 << 16}
MIXED_CHUNK_ROWS = 1 << 18  # each phase entry has its share of the Python
FEWEST_CHUNK_ROWS = 1 << 13
TRACED_CHUNK_ROWS = 256


class ArrivalSolver(Finder):
    def __init__(
        self,
        model: Model,
        table_cache: TableCache,
        tracer: Tracer,
        threads: int,
        **extents_deg: float,
    ) -> None:
        self.model, self.threads = model, threads
        super().__init__(table_cache, tracer)
        self.rules = input_rules(model)
        self.layers = tracer.layers
        self.layer_index = index_intervals(np.append(self.layers[0]["top_km"], model.radius_km))
        self._extents_deg = extents_deg
        self.ray_codes_of = lru_cache(4096)(self._ray_codes_of)
        self.plan = lru_cache(256)(self._plan)
        self._header_of = lru_cache(4096)(
            lambda ray_code: pack_ray_code(self.layers, ray_code).header
        )

    def _ray_codes_of(self, entry: str, naming: Naming) -> tuple[RayCode, ...]:
        return parse_entry(entry, self.model, naming=naming, **self._extents_deg)

    def _plan(self, entries: tuple[str, ...], naming: Naming) -> Plan:
        return Plan(entries, lambda entry: self.ray_codes_of(entry, naming), self._header_of)

    def run(
        self,
        inputs: Inputs,
        options: Options,
        consume: Callable[[RayChunk], Outcome],
        *,
        chunk_rows: int | None = None,
        needs: Needs = Needs.WHOLE_RAYS,
        buffers: OutputBuffers = NO_BUFFERS,
    ) -> list[Outcome]:
        """`consume` each block of rays, on any thread, and return its outcomes in order."""
        plan, most = self.plan(inputs.entries, options.naming), CHUNK_ROWS[needs]
        step = chunk_rows or self._chunk_rows(inputs.rows, plan, options, most)
        chunks = [
            slice(start, min(start + step, inputs.rows))
            for start in range(0, inputs.rows or 1, step)
        ]

        def work(rows: slice) -> Outcome:
            report_work(0)
            return consume(Job(self, plan, inputs, options, rows, needs, buffers).answer())

        return run_all(work, chunks, self.threads)

    def _chunk_rows(self, rows: int, plan: Plan, options: Options, most: int) -> int:
        if options.method == "trace":
            return TRACED_CHUNK_ROWS
        if len(plan.entries) > 1:
            most = MIXED_CHUNK_ROWS
        elif options.arrivals == "all":
            most = FEWEST_CHUNK_ROWS if len(plan.ray_codes) > 8 else CHUNK_ROWS[Needs.WHOLE_RAYS]
        share = math.ceil(rows / self.threads / math.ceil(rows / self.threads / most or 1))
        return max(share, FEWEST_CHUNK_ROWS)
