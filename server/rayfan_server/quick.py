"""One look-up in a table takes less time than handing it to a thread, so the event loop does it.

The first use of a phase or an option may load a table or compile, and tracing is slow. So a
question is answered on the loop only once its like has been answered from tables, off the loop.
"""

import contextlib
from typing import Any

import orjson
from starlette.requests import Request
from starlette.responses import Response

from rayfan_server.answering import Task, answer_query_string, count_rows
from rayfan_server.inquiry import Inquiry, from_query_string
from rayfan_server.parameters import TimeQuery
from rayfan_server.pool import Job
from rayfan_server.problems import OverLimit, enforce
from rayfan_server.service import service_of
from rayfan_server.wire.formats import accepted_format

MAX_REMEMBERED = 4096


class _JsonResponse(Response):
    """Starlette's own constructor takes a tenth as long as the look-up."""

    def __init__(self, content: bytes) -> None:
        self.status_code, self.body, self.background = 200, content, None
        self.raw_headers = [
            (b"content-length", b"%d" % len(content)),
            (b"content-type", b"application/json"),
            (b"vary", b"Accept"),
        ]


async def answer_quickly(request: Request, query: TimeQuery, task: Task) -> Response:
    service = service_of(request)
    inquiry = from_query_string(service, query, service.limits)
    accept = request.headers.get("accept", "")
    format = query.format or accepted_format(accept, "json", task.formats)
    if inquiry.rows > 1 or format != "json":
        return await answer_query_string(request, query, task)
    values = map(query.__dict__.get, inquiry.options)  # a 3-D model by its name
    likeness = (task.kind, inquiry.model, query.phase, *inquiry.columns, *inquiry.options, *values)

    def work(job: Job) -> tuple[Response, bool]:
        return _reply(request, job, inquiry), job.traced_queries == 0

    if likeness in service.known_quick:
        with contextlib.suppress(OverLimit):
            return Job(service.pool.inline_limits).run(work)[0]
    response, from_tables = await service.pool.run(work, request.receive, small=True)
    if from_tables:
        if len(service.known_quick) >= MAX_REMEMBERED:
            service.known_quick.clear()
        service.known_quick.add(likeness)
    return response


def _reply(request: Request, job: Job, inquiry: Inquiry[Any]) -> Response:
    result = getattr(inquiry.earth, inquiry.kind)(**inquiry.columns, **inquiry.options)
    arrivals = result.records()
    enforce(job.limits, "max_arrivals", len(arrivals), "arrivals")
    methods: dict[str, int] = {}
    for arrival in arrivals if "method" in result.fields else ():
        methods[arrival["method"]] = methods.get(arrival["method"], 0) + 1
    count_rows(request, inquiry.model, len(arrivals), methods, job)
    content = orjson.dumps({"model": inquiry.model, "arrivals": arrivals})
    return _JsonResponse(content)
