"""Prometheus metrics, summed over the workers when there are several."""

import functools
import os

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
    multiprocess,
)

LATENCY_BUCKETS_S = (0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30, 120)


class Metrics:
    def __init__(self) -> None:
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
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
