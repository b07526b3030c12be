"""The routes for travel times: by distance, and between events and stations."""

import functools
from typing import Any

import pyarrow as pa
from fastapi import APIRouter

from rayfan import Result
from rayfan._formats.queries import QueryKind
from rayfan_server.answering import RouteSpec, in_pieces
from rayfan_server.bodies.reply import ReplyBuffer
from rayfan_server.openapi import PAIRS_EXAMPLE, TIMES_EXAMPLE
from rayfan_server.parameters import PairsQuery, TimesQuery
from rayfan_server.parsing import ParsedRequest
from rayfan_server.routing import QueryModelRoute, add_routes
from rayfan_server.single_queries import answer_single_query
from rayfan_server.user_columns import with_users_columns

router = APIRouter(route_class=QueryModelRoute, tags=["Travel times"])


def _write(parsed: ParsedRequest, reply: ReplyBuffer) -> pa.Table:
    """Write the arrivals beside the user's columns, and return them without those."""
    ask = functools.partial(getattr(parsed.earth, parsed.kind), **parsed.options)
    if parsed.query.arrivals == "first":
        rays = ask(**parsed.columns).to_arrow()
    else:
        rays = in_pieces(parsed, reply.attempt.limits, ask, Result.to_arrow).unify_dictionaries()
    table = with_users_columns(parsed, reply, rays, with_residual=True)
    reply.write_table(table, parsed.model, parsed.as_records)
    return rays


def _add(kind: QueryKind, parameters: Any, example: Any, *descriptions: str) -> None:
    """Add the GET and POST routes of `Earth.times` or `Earth.pairs`."""
    spec = RouteSpec(_write, kind=kind)
    add_routes(router, kind, parameters, spec, example, *descriptions, on_get=answer_single_query)


_add(
    "times",
    TimesQuery,
    TIMES_EXAMPLE,
    "The travel time of a phase from a depth to a distance. No ray is a 200, with a status.",
    "A travel time for each row of a table. Columns that are not arguments come back.",
)
_add(
    "pairs",
    PairsQuery,
    PAIRS_EXAMPLE,
    "The corrected travel time from an event to a station, with distance and azimuths.",
    "The same for each row of a bulletin, with `residual_s` where it has `observed_time_s`.",
)

SHORTCUTS = {
    route.path: route.get_route_handler()
    for route in router.routes
    if isinstance(route, QueryModelRoute) and route.methods == {"GET"}
}
"""The handlers that `RequestMiddleware` calls itself, by path."""
