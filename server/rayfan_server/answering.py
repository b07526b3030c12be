"""The way from a request to its reply, which every route that traces rays takes."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from starlette.requests import Request
from starlette.responses import Response

import rayfan
from rayfan._formats.queries import REQUIRED, Kind
from rayfan_server.inquiry import Inquiry, from_body, from_query_string
from rayfan_server.parameters import Question
from rayfan_server.pool import SMALL_BYTES, Job
from rayfan_server.problems import BadInput, enforce
from rayfan_server.service import service_of
from rayfan_server.transfer import read_body
from rayfan_server.wire.formats import TABLE_FORMATS, accepted_format, declared_format
from rayfan_server.wire.reply import Sink

Writer = Callable[[Job, Inquiry[Any], str, Sink], pa.Table]

PHASES_PER_PIECE = 65_536
SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Task:
    """What a route does: `write` answers the inquiry in a format, and gives the rays' table."""

    write: Writer
    formats: Sequence[str] = TABLE_FORMATS
    kind: Kind | None = None


async def answer_query_string(request: Request, query: Question, task: Task) -> Response:
    service = service_of(request)

    def work(job: Job) -> Response:
        return _reply(request, job, from_query_string(service, query, job.limits), task)

    return await service.pool.run(work, request.receive, small=True)


async def answer_body(request: Request, query: Question, task: Task) -> Response:
    service, headers = service_of(request), request.headers
    service.model_name(query.model)  # these two refuse before the upload
    declared_format(headers.get("content-type", ""))

    def work(job: Job) -> Response:
        inquiry = from_body(service, query, task.kind, headers, body, job.limits)
        return _reply(request, job, inquiry, task)

    with contextlib.ExitStack() as held:
        body = await read_body(request, held)
        return await service.pool.run(work, request.receive, small=len(body) <= SMALL_BYTES)


def _reply(request: Request, job: Job, inquiry: Inquiry[Any], task: Task) -> Response:
    accept = request.headers.get("accept", "")
    format = inquiry.query.format or accepted_format(accept, inquiry.format, task.formats)
    _refuse_hopeless_tracing(job, inquiry)
    sink = Sink(job, service_of(request).threads)
    rays = task.write(job, inquiry, format, sink)
    count_rows(request, inquiry.model, len(rays), _tally(rays, "method"), job)
    if "status" in rays.column_names:
        counts = (f"{status}={count}" for status, count in _tally(rays, "status").items())
        sink.headers["Rayfan-Status"] = ", ".join(counts)
    return sink.response(format)


def _refuse_hopeless_tracing(job: Job, inquiry: Inquiry[Any]) -> None:
    """The job counts as it traces; this spares a request that is far over the limit the wait."""
    method, traced = inquiry.query.method, 0.0
    if method == "trace":
        traced = inquiry.rows
    elif method == "auto" and inquiry.rows > max(job.limits.max_traced_queries, SAMPLE_ROWS):
        rows = np.random.default_rng(0).integers(inquiry.rows, size=SAMPLE_ROWS)
        sample = {
            name: value if isinstance(value, str | float) else value.take(rows)
            for name, value in inquiry.columns.items()
            if name in (*REQUIRED[inquiry.kind], "receiver_depth_km")
        }
        reasons = getattr(inquiry.earth, inquiry.kind)(
            **sample,
            naming=inquiry.options.get("naming", "taup"),
            method="table",
            on_invalid="flag",
            fields=["reason"],
        )["reason"]
        untabled = np.char.startswith(reasons, "method").sum()
        traced = (untabled - 4 * np.sqrt(untabled)) / SAMPLE_ROWS * inquiry.rows  # surely no fewer
    enforce(job.limits, "max_traced_queries", traced, "queries need tracing")


def count_rows(request: Request, model: str, rows: int, methods: dict[str, int], job: Job) -> None:
    if not methods:  # that column was not asked for
        traced = min(job.traced_queries, rows)
        methods = {"table": rows - traced, "trace": traced}
    request.scope["rayfan.rows"] = rows
    for method, count in methods.items():
        service_of(request).metrics.rows(model, method or "none").inc(count)


def _tally(table: pa.Table, name: str) -> dict[str, int]:
    counts: dict[str, int] = {}
    for chunk in table[name].chunks if name in table.column_names else ():
        codes = chunk.indices.to_numpy(zero_copy_only=False)
        for code, text in enumerate(chunk.dictionary.to_pylist()):
            if count := int(np.count_nonzero(codes == code)):
                counts[text] = counts.get(text, 0) + count
    return counts


def in_pieces(
    inquiry: Inquiry[Any], ask: Callable[..., Any], rows: int
) -> Iterator[tuple[int, Any]]:
    """Answers `rows` queries at a time, so that a reply of unknown size is measured as it grows.

    Gives each piece's first row with its answer.
    """
    start = 0
    while True:
        stop = start + max(rows, 1)
        columns = {
            name: value if isinstance(value, str | float) else value[start:stop]
            for name, value in inquiry.columns.items()
        }
        try:
            yield start, ask(**columns)
        except rayfan.InvalidInput as error:
            row = None if error.row is None else start + int(error.row)
            raise BadInput(error.cause, error.column, row) from None
        if (start := stop) >= inquiry.rows:
            return


def renumbered(rays: pa.Table, first_row: int) -> pa.Table:
    if "row" not in rays.column_names:
        return rays
    rows = pc.add(rays["row"], pa.scalar(first_row, rays["row"].type))
    return rays.set_column(rays.column_names.index("row"), "row", rows)
