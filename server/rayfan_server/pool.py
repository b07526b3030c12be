"""The threads that answer requests, and how many requests and bytes are let in.

Nobody knows beforehand what a request costs, so a small one is first tried on the light queue under
tight limits, and starts again on the heavy queue if it passes one. Small requests therefore never
wait behind bulk ones.
"""

import asyncio
import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from starlette.types import Receive

import rayfan
from rayfan._server_settings import MIB, Limits, ServerSettings
from rayfan_server.metrics import Metrics
from rayfan_server.problems import Busy, ClientLeft, LimitExceeded, enforce

Reply = TypeVar("Reply")

SMALL_BYTES = 256 * 1024
LIGHT_THREADS = 2
LIGHT_LIMITS = {
    "max_decoded_bytes": 8 * MIB,
    "max_rows": 10_000,
    "max_traced_queries": 200,
    "max_work_s": 1,
    "max_arrivals": 50_000,
    "max_path_points": 200_000,
    "max_grid_cells": 1_000_000,
    "max_matrix_entries": 200_000,
    "max_kernel_rows": 8,
    "max_reply_bytes": 16 * MIB,
}


class Attempt:
    """One attempt at a request: its limits, and the work done so far."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.traced_queries = 0
        self.cancelled = False
        self._started_s = math.inf

    def run(self, work: Callable[["Attempt"], Reply]) -> Reply:
        """Call `work`, with the library reporting to `check` as it goes."""
        self._started_s = time.monotonic()
        with rayfan.supervised(self.check):
            return work(self)

    def check(self, traced_queries: int = 0) -> None:
        """Count traced queries, and raise if the client has left or a limit is passed.

        It is called before each block of work.
        """
        if self.cancelled:
            raise ClientLeft
        self.traced_queries += traced_queries
        enforce(self.limits, "max_traced_queries", self.traced_queries, "queries need tracing")
        enforce(self.limits, "max_work_s", time.monotonic() - self._started_s, "seconds of work")


class _WorkQueue:
    """Threads with their limits. `places` is how many more requests may run or wait."""

    def __init__(self, threads: int, max_waiting: int, limits: Limits) -> None:
        self.executor = ThreadPoolExecutor(threads, thread_name_prefix="rayfan-request")
        self.places = threads + max_waiting
        self.limits = limits


class WorkerPool:
    """The two queues, and the count of bytes held for bodies and replies.

    It is used from the event loop only, so its counts need no lock.
    """

    def __init__(self, settings: ServerSettings, limits: Limits, metrics: Metrics) -> None:
        tight = {name: min(most, getattr(limits, name)) for name, most in LIGHT_LIMITS.items()}
        light_limits = dataclasses.replace(limits, **tight)
        self.inline_limits = dataclasses.replace(light_limits, max_traced_queries=0)
        self._light = _WorkQueue(LIGHT_THREADS, max(settings.max_waiting, 128), light_limits)
        self._heavy = _WorkQueue(settings.max_jobs, settings.max_waiting, limits)
        self._max_held_bytes = settings.max_held_bytes
        self._held_bytes = 0
        self._metrics = metrics

    async def run(
        self, work: Callable[[Attempt], Reply], receive: Receive, *, small: bool
    ) -> Reply:
        """Do `work` off the event loop, and stop it if the client leaves."""
        if small:
            with contextlib.suppress(LimitExceeded):
                return await self._run_on(self._light, work, receive)
            if self._held_bytes > self._max_held_bytes + SMALL_BYTES:  # its reply may be large
                raise Busy
        return await self._run_on(self._heavy, work, receive)

    @contextlib.contextmanager
    def holding(self, size_bytes: int) -> Iterator[None]:
        """Count these bytes against `max_held_bytes` during the `with` block."""
        self._held_bytes += size_bytes
        try:
            yield
        finally:
            self._held_bytes -= size_bytes

    def admit(self, body_bytes: int, already_held_bytes: int = 0) -> None:
        """Refuse a bulk body for which there is no memory or no place. One alone always fits."""
        others_bytes = self._held_bytes - already_held_bytes
        no_memory = others_bytes > 0 and others_bytes + body_bytes > self._max_held_bytes
        if body_bytes > SMALL_BYTES and (no_memory or not self._heavy.places):
            raise Busy

    async def _run_on(
        self, queue: _WorkQueue, work: Callable[[Attempt], Reply], receive: Receive
    ) -> Reply:
        """Make one attempt on a queue, or raise `Busy` if that is full."""
        if not queue.places:
            raise Busy
        attempt = Attempt(queue.limits)
        queued = queue.executor.submit(attempt.run, work)
        done = asyncio.wrap_future(queued)
        watcher: asyncio.Future[Any] = asyncio.create_task(_until_disconnect(receive))
        queue.places -= 1
        self._metrics.jobs.inc()
        try:
            await asyncio.wait([done, watcher], return_when=asyncio.FIRST_COMPLETED)
            attempt.cancelled = True
            if queued.cancel():
                raise ClientLeft
            return await done  # the place is free only once the thread is
        finally:
            attempt.cancelled = True
            watcher.cancel()
            queue.places += 1
            self._metrics.jobs.dec()
            # An error's traceback holds this frame, and these hold the error: without the cycle,
            # a refused request's arrays are freed at once.
            del queued, done


async def _until_disconnect(receive: Receive) -> None:
    """Return when the client closes the connection."""
    while (await receive())["type"] != "http.disconnect":
        pass
