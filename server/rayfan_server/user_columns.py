"""The columns of a request that come back beside its answers."""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.cells import is_text
from rayfan._formats.joining import join_results, with_numbers
from rayfan_server.bodies.negotiation import FORMATS
from rayfan_server.bodies.reply import ReplyBuffer
from rayfan_server.parsing import ParsedRequest
from rayfan_server.problems import BadInput

OBSERVATIONS = {"observed_time_s", "origin_time", "arrival_time"}


def with_users_columns(
    parsed: ParsedRequest, reply: ReplyBuffer, rays: pa.Table, *, with_residual: bool = False
) -> pa.Table:
    """Return the rays beside those of the request's columns that `keep` chooses."""
    table, queries = parsed.table, parsed.queries
    if table is None or queries is None:
        return rays
    used = {queries.headers[name].position for name in queries.headers.keys() - OBSERVATIONS}
    everything = range(table.num_columns)
    kept = {"all": everything, "other": sorted({*everything} - used), "none": []}
    from_text, to_text = not FORMATS[parsed.format].typed, not FORMATS[reply.format].typed
    positions = kept[parsed.query.keep or ("all" if from_text else "other")]
    if from_text and not to_text:
        headers = {name: h for name, h in queries.headers.items() if h.position in positions}
        table = with_numbers(table, dataclasses.replace(queries, headers=headers))
    table = table.select(positions)
    if to_text or getattr(parsed.query, "arrivals", None) == "all":
        columns = map(_repeatable, table.column_names, table.columns)
        table = pa.Table.from_arrays(list(columns), table.column_names) if positions else table
    if len(rays) > len(table):
        reply.expect(repeated_bytes(table, rays["row"].to_numpy()))
    if not with_residual:
        queries = dataclasses.replace(queries, observed_time_s=None)
    return join_results(table, rays, queries)


def _repeatable(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column that Arrow can take rows from: not views, which Polars sends, nor runs."""
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    plain = {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}
    if column.type in list(plain):
        column = column.cast(plain[column.type])
    try:
        column.take(np.arange(min(len(column), 1)))
    except pa.ArrowNotImplementedError:
        raise BadInput(f"values of {column.type} cannot be repeated; use keep=none", name) from None
    return column


def repeated_bytes(table: pa.Table, rows: Any) -> float:
    """Estimate the size of `table.take(rows)` without making it."""
    repeats = np.bincount(rows, minlength=len(table))
    size_bytes = 0.0
    for column in table.columns:
        if is_text(column.type):
            lengths = pc.binary_length(column.cast(pa.large_string())).fill_null(0)
            size_bytes += lengths.to_numpy() @ repeats
        else:
            times = repeats.max() if column.type.num_fields else repeats.mean()
            size_bytes += column.nbytes * times
    return size_bytes
