"""Prometheus metrics, summed over the workers when there are several."""

import contextlib
import functools
import os
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
    multiprocess,
)

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
LATENCY_BUCKETS_S = (0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30, 120)


class Metrics:
    """The counts and durations of requests, the rows answered, and the requests in progress."""

    def __init__(self) -> None:
        folder = os.environ.get(SHARED_FOLDER)
        self._alive_lock = _join_workers(Path(folder)) if folder else None
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        requests = Counter(
            "rayfan_requests", "Requests.", ["route", "verb", "status"], registry=registry
        )
        latency = Histogram(
            "rayfan_request_duration_seconds",
            "From a request's head to the end of its reply.",
            ["route", "verb"],
            buckets=LATENCY_BUCKETS_S,
            registry=registry,
        )
        rows = Counter(
            "rayfan_rows", "Rows answered, by method.", ["model", "method"], registry=registry
        )
        self.jobs = Gauge(
            "rayfan_jobs",
            "Requests that are being worked on or wait for their turn.",
            multiprocess_mode="livesum",
            registry=registry,
        )
        # Finding a series by its labels costs more than counting in it.
        self.requests = functools.cache(requests.labels)
        self.latency = functools.cache(latency.labels)
        self.rows = functools.cache(rows.labels)

    def exposition(self) -> bytes:
        """Return all the metrics in Prometheus's text format."""
        if self._alive_lock is None:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)


@functools.cache
def _join_workers(folder: Path) -> BaseFileLock:
    """Report dead workers, and return the lock that this worker holds as long as it lives.

    The requests of a killed worker count as in progress until it is reported dead, which uvicorn
    does not do. Its replacement comes here, and finds its lock free.
    """
    for path in folder.glob("*.alive"):
        with contextlib.suppress(Timeout), FileLock(path, blocking=False):
            multiprocess.mark_process_dead(int(path.stem))  # type: ignore[no-untyped-call]
    lock = FileLock(folder / f"{os.getpid()}.alive", thread_local=False)
    lock.acquire()
    return lock
