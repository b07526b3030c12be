"""One bounded pool of threads for the chunks of all calls, and a way to stop a call.

Threads run side by side because the kernels release the GIL.
"""

from __future__ import annotations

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
    """Watch over the calls made within a ``with`` block, to cancel them or limit their tracing.

    Parameters
    ----------
    check : callable
        Called as ``check(traced_queries)`` before each piece of work, on any thread. The count is
        0 for work in tables. An exception from it ends the call.

    Yields
    ------
    None
        The context in which calls are watched.

    Examples
    --------
    >>> import rayfan
    >>> def refuse_tracing(traced_queries):
    ...     if traced_queries:
    ...         raise TimeoutError(f"{traced_queries} queries need tracing")
    >>> with rayfan.supervised(refuse_tracing):
    ...     rayfan.open("ak135").times("P", [1000, 1200], 50)
    Traceback (most recent call last):
    TimeoutError: 2 queries need tracing
    """
    token = _supervisor.set(check)
    try:
        yield
    finally:
        _supervisor.reset(token)


def report_work(traced_queries: int) -> None:
    """Call the check of `supervised`, if there is one, before a piece of work."""
    if (check := _supervisor.get()) is not None:
        check(traced_queries)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """Return this process's pool, which is started at its first use."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="rayfan")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_all(work: Callable[[Item], Outcome], items: Sequence[Item], threads: int) -> list[Outcome]:
    """Map `work` over `items` on up to `threads` threads, and return the outcomes in order.

    The calling thread works too, so a call never waits for the pool to be free. Of several errors,
    that of the first item is raised.
    """
    if threads == 1 or len(items) <= 1:
        return [work(item) for item in items]
    next_indices = itertools.count()
    outcomes: dict[int, Outcome] = {}
    errors: dict[int, BaseException] = {}

    def work_through() -> None:
        while not errors and (index := next(next_indices)) < len(items):
            try:
                outcomes[index] = work(items[index])
            except BaseException as error:
                errors[index] = error

    helpers = [
        _pool().submit(contextvars.copy_context().run, work_through)
        for _ in range(min(threads, len(items)) - 1)
    ]
    work_through()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if errors:
        raise errors[min(errors)]
    return [outcomes[index] for index in range(len(items))]
