"""Turning a request's query string and body into arguments for the library."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from starlette.requests import Request

import rayfan
from rayfan._formats import read_table
from rayfan._formats.errors import TooLarge
from rayfan._formats.queries import COORDINATES, REQUIRED, QueryKind, TableQueries, query_columns
from rayfan._server_settings import Limits
from rayfan_server.bodies.json_reader import as_table, read_json
from rayfan_server.bodies.negotiation import body_format, declared_charset
from rayfan_server.body_options import refuse_options_as_columns, with_options_from
from rayfan_server.parameters import NEEDED, RayParameters
from rayfan_server.problems import BadInput, LimitExceeded, enforce
from rayfan_server.service import Service, service_of
from rayfan_server.transfer import decompressed


@dataclass(slots=True)
class ParsedRequest:
    """A request as arguments for the library, with what is needed to shape its reply.

    `format` is that of the body. `as_records` says whether a JSON reply is a list of records or an
    object of columns. `table` and `queries` are None for a GET.
    """

    query: Any  # of the route's own subclass of `RayParameters`
    model: str
    earth: rayfan.Earth
    columns: dict[str, Any]  # each a single value, or one for each row
    options: dict[str, Any]
    rows: int
    phases_per_row: int  # at most
    format: str = "json"
    as_records: bool = True
    table: pa.Table | None = None
    queries: TableQueries | None = None

    @property
    def kind(self) -> QueryKind:
        """The method of `Earth` that answers it: "times" with distances, or else "pairs"."""
        return "times" if "distance_deg" in self.columns else "pairs"


def from_query_string(service: Service, query: RayParameters, limits: Limits) -> ParsedRequest:
    """Parse a GET, in which a column is one value or several between commas."""
    model = service.model_name(query.model)
    columns, options = query.split()
    service.add_served_models(options)
    places = [name for name in COORDINATES if name in columns]
    if len(places) != (0 if "distance_deg" in columns else len(COORDINATES)):
        cause = f"give either distance_deg, or all of {', '.join(COORDINATES)}"
        raise BadInput(cause, "distance_deg")
    rows = 1
    for name, value in columns.items():
        if isinstance(value, np.ndarray):
            if rows not in (1, len(value)):
                raise BadInput(f"has {len(value)} values, where another list has {rows}", name)
            rows = len(value)
    enforce(limits, "max_rows", rows, "rows")
    phases = count_phases(query.phase, limits)
    return ParsedRequest(query, model, service.earths[model], columns, options, rows, phases)


def from_body(
    request: Request, query: RayParameters, kind: QueryKind | None, body: memoryview, limits: Limits
) -> ParsedRequest:
    """Parse a POST, whose table is checked against the limits before its memory is spent."""
    service, headers = service_of(request), request.headers
    body = decompressed(body, headers.get("content-encoding", "").lower(), limits)
    content_type = headers.get("content-type", "")
    format = body_format(content_type, body)
    if format == "json":
        members, record_count = read_json(body, limits, query.longest_list(limits))
        as_records = record_count is not None
        query = query if as_records else with_options_from(members, query)
        table = as_table(members, record_count, limits)
    else:
        table, as_records = _read_table(body, format, declared_charset(content_type), limits), False
    _check_shape(table, limits)
    refuse_options_as_columns(table, query, service)
    _check_needed(query)
    model = service.model_name(query.model)
    earth = service.earths[model]
    constants, options = query.split()
    service.add_served_models(options)
    if as_records and not len(table):  # an empty list names no columns, and lacks none
        table = _no_rows(kind or "times", constants)
    queries = query_columns(
        table,
        kind,
        constants=constants,
        extras=query.extras(),
        on_invalid=getattr(query, "on_invalid", "raise"),
        radius_km=earth.model.radius_km,
    )
    _check_given(query, constants, queries)
    columns, rows = queries.arguments, len(table)
    phases = count_phases(columns["phase"], limits)
    return ParsedRequest(
        query, model, earth, columns, options, rows, phases, format, as_records, table, queries
    )


def count_phases(phase: str | pa.DictionaryArray, limits: Limits) -> int:
    """Check the phase names against the limits, and return the most names in one row."""
    if isinstance(phase, str):
        names = phase.split(",")
        distinct = most = len(names)
        longest = max(map(len, names))
    else:
        entries = phase.dictionary
        most = (pc.max(pc.count_substring(entries, ",")).as_py() or 0) + 1
        enforce(limits, "max_phases", max(most, len(entries)), "distinct phases")
        listed = pc.split_pattern(entries, ",").flatten()
        distinct = pc.count_distinct(listed).as_py()
        longest = pc.max(pc.utf8_length(listed)).as_py() or 0
    enforce(limits, "max_phases", distinct, "distinct phases")
    enforce(limits, "max_phase_length", longest, "characters in a phase name")
    return most


def _read_table(body: memoryview, format: str, charset: str | None, limits: Limits) -> pa.Table:
    """Read a body in a format of the registry, within the limits on rows and decoded bytes."""
    try:
        most_bytes, most_rows = limits.max_decoded_bytes, limits.max_rows
        return read_table(body, format, max_bytes=most_bytes, max_rows=most_rows, encoding=charset)
    except TooLarge as error:
        if error.unit == "rows":
            raise LimitExceeded(limits, "max_rows", "rows") from None
        raise LimitExceeded(limits, "max_decoded_bytes", "bytes once decoded") from None


def _check_shape(table: pa.Table, limits: Limits) -> None:
    """Check a table's columns and depth of nesting; its reader has checked its rows."""
    enforce(limits, "max_columns", table.num_columns, "columns")
    level, kinds = 2, table.schema.types  # a table is two levels, as it is in JSON
    while kinds := [kind.field(k).type for kind in kinds for k in range(kind.num_fields)]:
        level += 1
        enforce(limits, "max_nesting", level, "levels of nesting")


def _check_needed(query: RayParameters) -> None:
    """Refuse a POST that has a required option in neither its query string nor its body."""
    for name, known in type(query).model_fields.items():
        if NEEDED in known.metadata and name not in query.model_fields_set:
            raise BadInput("is required", name)


def _no_rows(kind: QueryKind, constants: dict[str, Any]) -> pa.Table:
    """Return an empty table with the columns that this kind of query still needs."""
    types = {name: pa.string() if name == "phase" else pa.float64() for name in REQUIRED[kind]}
    return pa.schema(types).empty_table().select([name for name in types if name not in constants])


def _check_given(query: RayParameters, constants: dict[str, Any], queries: TableQueries) -> None:
    """Refuse a parameter that is also a column, or that this kind of query does not take."""
    for name in sorted(query.model_fields_set):
        if name in queries.headers or (name in queries.arguments and name not in constants):
            raise BadInput("stands in the query string, and also as a column", name)
        if name in constants and name not in queries.arguments:
            raise BadInput(f"has no meaning for {queries.kind}", name)
