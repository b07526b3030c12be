"""Travel times: by distance, and between events and stations."""

import functools
from typing import Annotated, Any

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response

from rayfan_server.answering import (
    PHASES_PER_PIECE,
    Task,
    answer_body,
    in_pieces,
    renumbered,
)
from rayfan_server.inquiry import Inquiry
from rayfan_server.joining import with_users_columns
from rayfan_server.openapi import PAIRS_EXAMPLE, TIMES_EXAMPLE, operation
from rayfan_server.parameters import PairsQuery, TimesQuery, beside_a_table
from rayfan_server.pool import Job
from rayfan_server.problems import enforce
from rayfan_server.quick import answer_quickly
from rayfan_server.routing import LeanRoute
from rayfan_server.wire.reply import Sink, write_answers

router = APIRouter(route_class=LeanRoute, tags=["Travel times"])

PostedTimes: Any = beside_a_table(TimesQuery)
PostedPairs: Any = beside_a_table(PairsQuery)


def _write(job: Job, inquiry: Inquiry[Any], format: str, sink: Sink) -> pa.Table:
    ask = functools.partial(getattr(inquiry.earth, inquiry.kind), **inquiry.options)
    if inquiry.query.arrivals == "first":
        rays = ask(**inquiry.columns).to_arrow()
    else:
        pieces, lines = [], 0
        rows = PHASES_PER_PIECE // inquiry.phases_per_row
        for first_row, result in in_pieces(inquiry, ask, rows):
            enforce(job.limits, "max_arrivals", lines := lines + len(result), "arrivals")
            pieces.append(renumbered(result.to_arrow(), first_row))
        rays = pa.concat_tables(pieces).unify_dictionaries()
    table = with_users_columns(job, inquiry, rays, format, with_residual=True)
    write_answers(sink, table, format, inquiry.model, inquiry.as_records)
    return rays


TIMES, PAIRS = Task(_write, kind="times"), Task(_write, kind="pairs")


@router.get("/v1/times", **operation(TIMES.formats))
async def times(request: Request, query: Annotated[TimesQuery, Query()]) -> Response:
    """The travel time of a phase from a depth to a distance. No ray is a 200, with a status."""
    return await answer_quickly(request, query, TIMES)


@router.post("/v1/times", **operation(TIMES.formats, TIMES_EXAMPLE))
async def times_of_a_table(request: Request, query: Annotated[PostedTimes, Query()]) -> Response:
    """A travel time for each row of a table. Columns that are not arguments come back."""
    return await answer_body(request, query, TIMES)


@router.get("/v1/pairs", **operation(PAIRS.formats))
async def pairs(request: Request, query: Annotated[PairsQuery, Query()]) -> Response:
    """The corrected travel time from an event to a station, with distance and azimuths."""
    return await answer_quickly(request, query, PAIRS)


@router.post("/v1/pairs", **operation(PAIRS.formats, PAIRS_EXAMPLE))
async def pairs_of_a_table(request: Request, query: Annotated[PostedPairs, Query()]) -> Response:
    """The same for each row of a bulletin, with `residual_s` where it has `observed_time_s`."""
    return await answer_body(request, query, PAIRS)
