"""Writing Arrow columns as JSON, a batch at a time, with no Python object per row. NaN is null."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from rayfan_server.problems import BadInput

BATCH_BYTES = 1 << 19  # orjson holds the interpreter's lock for a whole batch
TEXT = pa.large_string()
ESCAPES = {
    character: orjson.dumps(character).decode()[1:-1]
    for character in ["\\", '"', *map(chr, range(32))]
}

Parts = Iterator[bytes | memoryview]


def columns_object(table: pa.Table) -> Parts:
    """Yield the text of `{"name": [...], ...}` in pieces."""
    yield b"{"
    for index, name in enumerate(table.column_names):
        yield b"," * (index > 0) + orjson.dumps(name) + b":"
        batches = in_batches(table.select([index]))
        yield from json_list(batches, lambda batch: _items(batch.schema.names[0], batch[0]))
    yield b"}"


def records_list(table: pa.Table) -> Parts:
    """Yield the text of `[{"name": value, ...}, ...]` in pieces."""
    return json_list(in_batches(table), lambda batch: comma_joined(record_texts(batch)))


def numbers_list(values: Any) -> Parts:
    """Yield the text of a list of numbers in pieces."""
    return json_list(in_batches(pa.table({"": values})), lambda batch: _numbers(batch[0]))


def in_batches(table: pa.Table) -> list[pa.RecordBatch]:
    """Cut a table into batches of about `BATCH_BYTES`."""
    return list(
        table.to_batches(max(BATCH_BYTES * len(table) // max(table.nbytes, len(table), 1), 1))
    )


def json_list(batches: Iterable[Any], items_of: Callable[[Any], memoryview]) -> Parts:
    """Yield the text of one list. `items_of` gives the items of a batch, between commas."""
    yield b"["
    for index, batch in enumerate(filter(len, batches)):
        yield b"," * (index > 0)
        yield items_of(batch)
    yield b"]"


def record_texts(batch: pa.RecordBatch) -> pa.Array:
    """Return the JSON object of each row."""
    pieces: list[Any] = []
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        pieces += [("," if pieces else "{") + orjson.dumps(name).decode() + ":"]
        pieces += [value_texts(name, column)]
    return concatenated(*pieces, "}")


def value_texts(name: str, column: pa.Array) -> pa.Array:
    """Return the JSON text of each value. `name` is the column's, for errors."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        if len(column.dictionary) > len(column):
            return value_texts(name, column.dictionary_decode())
        texts = value_texts(name, column.dictionary).take(column.indices)
    elif _is_plain_number(column) and len(column):
        text = bytes(_numbers(column))  # given a memoryview, pa.array leaks its contents
        texts = pc.split_pattern(pa.array([text], pa.large_binary()), ",").values.view(TEXT)
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_decimal(kind):
        texts = column.cast(TEXT)
    elif pa.types.is_list(kind) or pa.types.is_large_list(kind):
        offsets = column.offsets.to_numpy().astype(np.int64)
        items = value_texts(name, column.values[offsets[0] : offsets[-1]])
        lists = concatenated("[", joined_by_commas(items, offsets - offsets[0]), "]")
        texts = pc.if_else(column.is_valid(), lists, None)
    elif pa.types.is_nested(kind):
        texts = _one_by_one(name, column)
    else:
        texts = concatenated('"', _escaped(_as_text(name, column)), '"')
    return texts.fill_null("null")


def concatenated(*pieces: Any) -> pa.Array:
    """Join strings and columns of text end to end, row by row."""
    arguments = [pa.scalar(p, TEXT) if isinstance(p, str) else p for p in (*pieces, "")]
    return pc.binary_join_element_wise(*arguments)


def joined_by_commas(texts: pa.Array, offsets: Any) -> pa.Array:
    """Join the texts between each two consecutive offsets with commas."""
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, texts), pa.scalar(",", TEXT))


def comma_joined(texts: pa.Array) -> memoryview:
    """Join all the texts with commas."""
    return memoryview(joined_by_commas(texts, [0, len(texts)])[0].as_buffer())


def _items(name: str, column: pa.Array) -> memoryview:
    """Return a column's values as JSON, between commas."""
    return _numbers(column) if _is_plain_number(column) else comma_joined(value_texts(name, column))


def _is_plain_number(column: pa.Array) -> bool:
    """Tell floats, and integers without nulls, which orjson can print as a NumPy array."""
    kind = column.type
    return bool(pa.types.is_floating(kind) or (pa.types.is_integer(kind) and not column.null_count))


def _numbers(column: pa.Array) -> memoryview:
    """Return a column of plain numbers as JSON, between commas."""
    values = np.ascontiguousarray(column.to_numpy(zero_copy_only=False))
    return memoryview(orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY))[1:-1]


def _one_by_one(name: str, column: pa.Array) -> pa.Array:
    """Return the JSON text of nested values, by way of Python objects."""
    try:
        return pa.array([orjson.dumps(value, default=str) for value in column.to_pylist()], TEXT)
    except (OverflowError, orjson.JSONEncodeError) as error:
        raise BadInput(f"JSON cannot hold one of its values: {error}", name) from None


def _as_text(name: str, column: pa.Array) -> pa.Array:
    """Cast a column to text, with timestamps in ISO 8601."""
    try:
        texts = column.cast(TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise BadInput(f"JSON cannot hold its {column.type} values; ask for Arrow", name) from None
    if pa.types.is_timestamp(column.type):
        return pc.replace_substring(texts, " ", "T")
    return texts


def _escaped(texts: pa.Array) -> pa.Array:
    """Escape backslashes, quotes and control characters, replacing only those that occur."""
    _, offsets, characters = texts.buffers()
    if characters is None:
        return texts
    start, stop = np.frombuffer(offsets, np.int64)[[texts.offset, texts.offset + len(texts)]]
    present = np.bincount(np.frombuffer(characters, np.uint8)[start:stop], minlength=128)
    for character, escape in ESCAPES.items():
        if present[ord(character)]:
            texts = pc.replace_substring(texts, character, escape)
    return texts
