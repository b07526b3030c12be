"""Answering a GET for one travel time on the event loop, which is quicker than using a thread.

The first use of a phase or an option may load a table or compile, and tracing is slow. So a query
is answered on the loop only once one with the same signature (model, phase, options and names of
columns) has been answered from tables on a thread.
"""

import contextlib

import orjson
from starlette.requests import Request
from starlette.responses import Response

from rayfan_server.answering import RouteSpec, answer_query_string, count_rows
from rayfan_server.bodies.negotiation import accepted_format
from rayfan_server.parameters import TravelTimeQuery
from rayfan_server.parsing import ParsedRequest, from_query_string
from rayfan_server.pool import Attempt
from rayfan_server.problems import LimitExceeded, enforce
from rayfan_server.service import service_of

MAX_REMEMBERED = 4096


class _JsonResponse(Response):
    """A JSON response without Starlette's constructor, which takes a tenth of a look-up's time."""

    def __init__(self, content: bytes) -> None:
        self.status_code, self.body, self.background = 200, content, None
        self.raw_headers = [
            (b"content-length", b"%d" % len(content)),
            (b"content-type", b"application/json"),
            (b"vary", b"Accept"),
        ]


async def answer_single_query(
    request: Request, query: TravelTimeQuery, spec: RouteSpec
) -> Response:
    """Answer a GET of times or pairs: on the event loop if that is safe, or else on a thread."""
    service = service_of(request)
    parsed = from_query_string(service, query, service.limits)
    accept = request.headers.get("accept", "")
    format = query.format or accepted_format(accept, "json", spec.formats)
    if parsed.rows > 1 or format != "json":
        return await answer_query_string(request, query, spec)
    values = map(query.__dict__.get, parsed.options)  # a 3-D model by its name
    signature = (spec.kind, parsed.model, query.phase, *parsed.columns, *parsed.options, *values)

    def work(attempt: Attempt) -> tuple[Response, bool]:
        return _reply(request, attempt, parsed), attempt.traced_queries == 0

    if signature in service.answered_from_tables:
        with contextlib.suppress(LimitExceeded):
            return Attempt(service.pool.inline_limits).run(work)[0]
    response, from_tables = await service.pool.run(work, request.receive, small=True)
    if from_tables:
        if len(service.answered_from_tables) >= MAX_REMEMBERED:
            service.answered_from_tables.clear()
        service.answered_from_tables.add(signature)
    return response


def _reply(request: Request, attempt: Attempt, parsed: ParsedRequest) -> Response:
    """Call the library, and return its arrivals as JSON records."""
    result = getattr(parsed.earth, parsed.kind)(**parsed.columns, **parsed.options)
    arrivals = result.records()
    enforce(attempt.limits, "max_arrivals", len(arrivals), "arrivals")
    methods: dict[str, int] = {}
    for arrival in arrivals if "method" in result.fields else ():
        methods[arrival["method"]] = methods.get(arrival["method"], 0) + 1
    count_rows(request, parsed.model, len(arrivals), methods, attempt)
    return _JsonResponse(orjson.dumps({"model": parsed.model, "arrivals": arrivals}))
