"""The steps from a request to its reply that the routes which trace rays share."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from starlette.requests import Request
from starlette.responses import Response

import rayfan
from rayfan._formats.queries import REQUIRED, QueryKind
from rayfan._server_settings import Limits
from rayfan_rays.arrays import Integers
from rayfan_server.bodies.negotiation import TABLE_FORMATS, accepted_format, declared_format
from rayfan_server.bodies.reply import ReplyBuffer
from rayfan_server.parameters import RayParameters
from rayfan_server.parsing import ParsedRequest, from_body, from_query_string
from rayfan_server.pool import SMALL_BYTES, Attempt
from rayfan_server.problems import BadInput, enforce
from rayfan_server.service import service_of
from rayfan_server.transfer import read_body

Writer = Callable[[ParsedRequest, ReplyBuffer], pa.Table]

PHASES_PER_PIECE = 65_536
SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class RouteSpec:
    """What a route does: how it writes its reply, in which formats, and for which kind of table.

    `write` returns the table of rays, for the metrics and the status header. Without a `kind`, the
    request's columns decide between times and pairs.
    """

    write: Writer
    formats: Sequence[str] = TABLE_FORMATS
    kind: QueryKind | None = None


async def answer_query_string(request: Request, query: RayParameters, spec: RouteSpec) -> Response:
    """Answer a GET, on a thread of the pool."""
    service = service_of(request)

    def work(attempt: Attempt) -> Response:
        return _reply(request, attempt, from_query_string(service, query, attempt.limits), spec)

    return await service.pool.run(work, request.receive, small=True)


async def answer_body(request: Request, query: RayParameters, spec: RouteSpec) -> Response:
    """Receive the table of a POST, and answer it on a thread of the pool."""
    service = service_of(request)
    service.model_name(query.model)  # refuse an unknown model or format before the upload
    declared_format(request.headers.get("content-type", ""))

    def work(attempt: Attempt) -> Response:
        parsed = from_body(request, query, spec.kind, body, attempt.limits)
        return _reply(request, attempt, parsed, spec)

    with contextlib.ExitStack() as held:
        body = await read_body(request, held)
        return await service.pool.run(work, request.receive, small=len(body) <= SMALL_BYTES)


def _reply(request: Request, attempt: Attempt, parsed: ParsedRequest, spec: RouteSpec) -> Response:
    """Choose the format, have the route write its reply, and count the rays."""
    accept = request.headers.get("accept", "")
    format = parsed.query.format or accepted_format(accept, parsed.format, spec.formats)
    _refuse_excess_tracing(attempt, parsed)
    reply = ReplyBuffer(attempt, format, service_of(request).threads)
    rays = spec.write(parsed, reply)
    count_rows(request, parsed.model, len(rays), _count_values(rays, "method"), attempt)
    if "status" in rays.column_names:
        counts = (f"{status}={count}" for status, count in _count_values(rays, "status").items())
        reply.headers["Rayfan-Status"] = ", ".join(counts)
    return reply.response()


def _refuse_excess_tracing(attempt: Attempt, parsed: ParsedRequest) -> None:
    """Refuse at once a request that is sure to pass `max_traced_queries`, judging by a sample.

    The attempt counts as it traces, so this only spares such a request the wait.
    """
    method, traced = parsed.query.method, 0.0
    if method == "trace":
        traced = parsed.rows
    elif method == "auto" and parsed.rows > max(attempt.limits.max_traced_queries, SAMPLE_ROWS):
        rows = np.random.default_rng(0).integers(parsed.rows, size=SAMPLE_ROWS)
        untabled = _count_untabled(parsed, rows)
        traced = (untabled - 4 * np.sqrt(untabled)) / SAMPLE_ROWS * parsed.rows  # surely no fewer
    enforce(attempt.limits, "max_traced_queries", traced, "queries need tracing")


def _count_untabled(parsed: ParsedRequest, rows: Integers) -> int:
    """Count the queries in `rows` that no table covers."""
    options = {"naming": parsed.options.get("naming", "taup"), "method": "table"}
    solve = functools.partial(getattr(parsed.earth, parsed.kind), **options, fields=["reason"])

    def look_up(rows: Integers, on_invalid: str) -> Any:
        sample = {
            name: value if isinstance(value, str | float) else value.take(rows)
            for name, value in parsed.columns.items()
            if name in (*REQUIRED[parsed.kind], "receiver_depth_km")
        }
        return solve(**sample, on_invalid=on_invalid)

    # One row of each reason is asked again, for an error that names the argument at fault.
    reasons, untabled = look_up(rows, "flag")["reason"], 0
    for reason in np.unique(reasons[reasons != ""]):
        alike = rows[reasons == reason]
        try:
            look_up(alike[:1], "raise")
        except rayfan.InvalidInput as error:
            untabled += len(alike) if error.column == "method" else 0
    return untabled


def count_rows(
    request: Request, model: str, rows: int, methods: dict[str, int], attempt: Attempt
) -> None:
    """Record the rows answered for the log, and by method for the metrics."""
    if not methods:  # that column was not asked for
        traced = min(attempt.traced_queries, rows)
        methods = {"table": rows - traced, "trace": traced}
    request.scope["rayfan.rows"] = rows
    for method, count in methods.items():
        service_of(request).metrics.rows(model, method or "none").inc(count)


def _count_values(table: pa.Table, name: str) -> dict[str, int]:
    """Count each value of a dictionary column; nothing if the table lacks the column."""
    counts: dict[str, int] = {}
    for chunk in table[name].chunks if name in table.column_names else ():
        codes = chunk.indices.to_numpy(zero_copy_only=False)
        for code, text in enumerate(chunk.dictionary.to_pylist()):
            if count := int(np.count_nonzero(codes == code)):
                counts[text] = counts.get(text, 0) + count
    return counts


def in_pieces(
    parsed: ParsedRequest,
    limits: Limits,
    ask: Callable[..., Any],
    as_table: Callable[[Any], pa.Table],
    rows: int | None = None,
) -> pa.Table:
    """Answer `rows` queries at a time, so that a reply of unknown size is measured as it grows.

    `ask` is called with each piece's columns, and `as_table` converts what it returns. In the
    joined table, and in errors, rows are numbered as in the whole request.
    """
    step = max(rows or PHASES_PER_PIECE // parsed.phases_per_row, 1)
    pieces, lines = [], 0
    for start in range(0, max(parsed.rows, 1), step):
        columns = {
            name: value if isinstance(value, str | float) else value[start : start + step]
            for name, value in parsed.columns.items()
        }
        try:
            answer = ask(**columns)
        except rayfan.InvalidInput as error:
            row = None if error.row is None else start + int(error.row)
            raise BadInput(error.cause, error.column, row) from None
        enforce(limits, "max_arrivals", lines := lines + len(answer), "arrivals")
        piece = as_table(answer)
        if "row" in piece.column_names:
            numbers = pc.add(piece["row"], pa.scalar(start, piece["row"].type))
            piece = piece.set_column(piece.column_names.index("row"), "row", numbers)
        pieces.append(piece)
    return pa.concat_tables(pieces)
