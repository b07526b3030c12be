"""Reading a JSON body as a table. Arrow parses it, with no Python object for each row."""

import contextlib
import json
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from rayfan._server_settings import Limits
from rayfan_server.bodies.json_shape import measure_json
from rayfan_server.problems import BadInput, enforce

ARROW_BYTES_PER_CELL = 8
PYTHON_BYTES_PER_CELL = 100
EXPECTED = "a JSON body is an object of columns or a list of records"


class JsonBody(NamedTuple):
    """The members of a JSON body, each as an Arrow array, or as a scalar if it is not a list."""

    members: dict[str, Any]
    record_count: int | None  # None for an object of columns


def read_json(text: memoryview, limits: Limits, longest_list: int = 0) -> JsonBody:
    """Parse an object of columns or a list of records, once it is seen to be within the limits.

    `longest_list` allows for an option that has more values than a table may have rows.
    """
    text = _as_utf8(text)
    shape = measure_json(text, limits.max_nesting, limits.max_columns)
    enforce(limits, "max_nesting", shape.nesting, "levels of nesting")
    enforce(limits, "max_columns", shape.keys, "distinct keys")
    if shape.longest_list > longest_list:
        enforce(limits, "max_rows", shape.longest_list, "rows, or values in one list")
    # Records that share no keys make a table far larger than their text.
    cells = max(shape.values, shape.objects * shape.keys)
    enforce(limits, "max_decoded_bytes", cells * ARROW_BYTES_PER_CELL, "bytes once decoded")
    if shape.suits_arrow:
        with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeError):
            body = _read_with_arrow(text)
            if not any(map(_may_be_long_integers, body.members.values())):
                return body
    what = "bytes to decode JSON that is invalid or mixes types in a column"
    enforce(limits, "max_decoded_bytes", cells * PYTHON_BYTES_PER_CELL, what)
    return _read_irregular(text)


def as_table(members: dict[str, Any], record_count: int | None, limits: Limits) -> pa.Table:
    """Return the members as a table: lists are columns, and a single value stands in every row."""
    lengths = {name: len(value) for name, value in members.items() if isinstance(value, pa.Array)}
    rows = next(iter(lengths.values()), 1) if record_count is None else record_count
    for name, length in lengths.items():
        if length != rows:
            first = next(iter(lengths))
            raise BadInput(f"has {length} values, where {first} has {rows}", name)
    single = [value for name, value in members.items() if name not in lengths]
    size_bytes = rows * sum(pa.repeat(value, 1).nbytes for value in single)
    enforce(limits, "max_rows", rows, "rows")
    enforce(limits, "max_decoded_bytes", size_bytes, "bytes once decoded")
    if not members:
        return pa.table({"": pa.nulls(rows)}).select([])
    return pa.table(
        {name: v if name in lengths else _repeated(name, v, rows) for name, v in members.items()}
    )


def unpack_member(members: dict[str, Any], name: str) -> None:
    """Replace the member `name` with its own members, if it is an object."""
    if isinstance(members.get(name), pa.StructScalar):
        inner = members.pop(name).items()
        members |= _unique_keys([*members.items(), *((n, _member(cell)) for n, cell in inner)])


def _repeated(name: str, value: pa.Scalar, rows: int) -> pa.Array:
    """Return a single value as a column of that many rows."""
    if pa.types.is_nested(value.type):
        raise BadInput("is an object, where a list or a single value is expected", name)
    if pa.types.is_string(value.type):
        return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), pa.repeat(value, 1))
    return pa.repeat(value, rows)


def _as_utf8(text: memoryview) -> memoryview:
    """Recode JSON that is UTF-16 or UTF-32, and drop a byte-order mark."""
    encoding = json.detect_encoding(bytes(text[:4]))
    return text if encoding == "utf-8" else memoryview(str(text, encoding).encode())


def _read_with_arrow(text: memoryview) -> JsonBody:
    """Parse the fast way. Arrow reads objects as rows, so the body is one row of our columns."""
    is_records = re.match(rb"\s*\[", text) is not None
    source = b"".join([b'{"records":', text, b"}"]) if is_records else text
    table = _parse(source)
    schema = pa.schema(_without_timestamps(pa.struct(table.schema)))
    if schema != table.schema:
        table = _parse(source, schema)
    if table.num_rows != 1:
        raise pa.ArrowInvalid("not one JSON value")
    if is_records:
        records = table[0][0].values
        if not pa.types.is_struct(records.type) or records.null_count:
            raise pa.ArrowInvalid("not a list of records")
        names = [column.name for column in records.type]
        return JsonBody(dict(zip(names, records.flatten(), strict=True)), len(records))
    members = {name: _member(table[name][0]) for name in table.column_names}
    unpack_member(members, "columns")  # as in our own replies
    return JsonBody(members, None)


def _member(cell: pa.Scalar) -> Any:
    """Return a list as an array, and any other value as it is."""
    return cell.values if isinstance(cell, pa.ListScalar) and cell.is_valid else cell


def _parse(source: bytes | memoryview, schema: pa.Schema | None = None) -> pa.Table:
    """Parse JSON objects as the rows of a table, in one block and on one thread."""
    table = pyarrow.json.read_json(
        pa.BufferReader(source),
        pyarrow.json.ReadOptions(use_threads=False, block_size=min(len(source) + 1, 2**31 - 1)),
        pyarrow.json.ParseOptions(explicit_schema=schema, newlines_in_values=True),
    )
    table.validate(full=True)  # the parser does not check UTF-8
    return table


def _may_be_long_integers(column: Any) -> bool:
    """Tell whether a column may hold ids beyond 64 signed bits, which Arrow rounds to floats."""
    if not pa.types.is_floating(column.type):
        return False
    return any(2**63 <= abs(end or 0) < 1e40 for end in pc.min_max(column).as_py().values())


def _without_timestamps(kind: pa.DataType) -> pa.DataType:
    """Replace timestamps in a type with text, so that dates come back as they were sent."""
    if pa.types.is_struct(kind):
        return pa.struct([(member.name, _without_timestamps(member.type)) for member in kind])
    if pa.types.is_list(kind):
        return pa.list_(_without_timestamps(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else kind


def _read_irregular(text: memoryview) -> JsonBody:
    """Parse the slow way, which takes columns of mixed types and says where a text is wrong."""
    try:
        document = json.loads(bytes(text), object_pairs_hook=_unique_keys)
    except ValueError as error:
        raise BadInput(f"the body is not valid JSON: {error}") from None
    if isinstance(document, list):
        for row, record in enumerate(document):
            if not isinstance(record, dict):
                raise BadInput(f"is not an object; {EXPECTED}", row=row)
        names = dict.fromkeys(name for record in document for name in record)
        columns = {name: _column([record.get(name) for record in document]) for name in names}
        return JsonBody(columns, len(document))
    if not isinstance(document, dict):
        raise BadInput(EXPECTED)
    if isinstance(document.get("columns"), dict):
        columns = document.pop("columns")
        document = _unique_keys([*document.items(), *columns.items()])
    members = {
        name: _column(value) if isinstance(value, list) else _column([value])[0]
        for name, value in document.items()
    }
    return JsonBody(members, None)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs as a dictionary, and refuse a key that comes twice."""
    members = dict(pairs)
    if len(members) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise BadInput("stands twice in the body", name)
    return members


def _column(values: list[Any]) -> pa.Array:
    """Return values as an array. Mixed ones become text, which is later parsed row by row."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        with contextlib.suppress(pa.ArrowException, OverflowError):
            return pa.array(values)
    return pa.array([v if v is None or isinstance(v, str) else json.dumps(v) for v in values])
