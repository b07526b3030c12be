"""Running blocks of work on one bounded pool of threads. The kernels release the GIL."""

import contextlib
import contextvars
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from rayfan_rays.cores import core_count

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_supervisor: contextvars.ContextVar[Callable[[int], object] | None] = contextvars.ContextVar(
    "supervisor", default=None
)


@contextlib.contextmanager
def supervised(check: Callable[[int], object]) -> Iterator[None]:
    """Have calls made in this context call `check(traced_queries)` before each block of work.

    The count is 0 for work in tables. An exception from `check`, which may run on any thread, stops
    the call: that is how to cancel one, or to limit its tracing.
    """
    token = _supervisor.set(check)
    try:
        yield
    finally:
        _supervisor.reset(token)


def report_work(traced_queries: int) -> None:
    if (check := _supervisor.get()) is not None:
        check(traced_queries)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="rayfan")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_all(work: Callable[[Item], Outcome], items: Sequence[Item], threads: int) -> list[Outcome]:
    """`work` on each item, in order. Of several errors, that of the first item is raised.

    The calling thread works too, so a call never waits for the pool to be free.
    """
    if threads == 1 or len(items) <= 1:
        return [work(item) for item in items]
    tickets = itertools.count()
    outcomes: dict[int, Outcome] = {}
    errors: dict[int, BaseException] = {}

    def take_turns() -> None:
        while not errors and (index := next(tickets)) < len(items):
            try:
                outcomes[index] = work(items[index])
            except BaseException as error:
                errors[index] = error

    helpers = [
        _pool().submit(contextvars.copy_context().run, take_turns)
        for _ in range(min(threads, len(items)) - 1)
    ]
    take_turns()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if errors:
        raise errors[min(errors)]
    return [outcomes[index] for index in range(len(items))]
