"""Writing CSV that is quick to make and safe to open in a spreadsheet."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.cells import NUMBER, as_array, as_mask, concat_text, text_bytes
from rayfan._formats.file_format import Append

_CSV_ROWS = 1 << 14  # their text fits in the processor's cache
_STARTS_FORMULA = np.isin(np.arange(256), list(b"=+-@\t\r\n "))
_NEED_QUOTES = '",;\t\r\n'  # a spreadsheet may split at semicolons and tabs too


@contextmanager
def csv_writer(sink: IO[bytes], schema: pa.Schema) -> Iterator[Append]:
    """Write the header, and then the rows of each table."""
    sink.write(_header(schema.names))
    yield lambda table: sink.writelines(encode_csv(table, False))
    sink.flush()


def _header(names: list[str]) -> bytes:
    """Return the line of column names."""
    cells = _in_quotes(_escape_formulas(pa.array(names, pa.string())))
    return ",".join(cells.to_pylist()).encode() + b"\n"


def encode_csv(table: pa.Table, with_header: bool) -> Iterator[Any]:
    """Yield CSV with quotes only where needed, empty cells for NaN, and no live formulas.

    pyarrow's writer would quote all text or none, and numbers from a CSV file are text.
    """
    if with_header:
        yield _header(table.column_names)
    for start in range(0, len(table), _CSV_ROWS):
        *leading, last = map(as_array, table.slice(start, _CSV_ROWS).columns)
        pieces = [piece for column in leading for piece in _cells_and_commas(column)]
        lines = pc.binary_join_element_wise(
            *pieces, _cells(last), "\n", "", null_handling="replace"
        )
        yield pa.py_buffer(text_bytes(lines)[0])


def _cells_and_commas(column: pa.Array) -> list[Any]:
    """Return the texts that, joined, make up each cell and the comma after it."""
    if column.type != pa.float64():
        return [_cells(column), ","]
    # orjson prints floats several times as fast as Arrow, and its commas can stay.
    values = column.to_numpy(zero_copy_only=False)
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(",")) + 1
    offsets = np.append(0, ends).astype(np.int32)
    cells = pa.StringArray.from_buffers(len(values), pa.py_buffer(offsets), pa.py_buffer(text))
    odd = np.isnan(values) | (values == np.trunc(values))  # it writes null for infinity, and 1.0
    if odd.any():
        rewritten = concat_text(_cells(column.filter(odd)).fill_null(""), ",")
        cells = pc.replace_with_mask(cells, odd, rewritten)
    return [cells]


def _cells(column: pa.Array) -> pa.Array:
    """Return a column of any type as the text of its cells, quoted and escaped."""
    if pa.types.is_floating(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True).cast(pa.string())
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:  # lists, records and raw bytes have no text of their own
        cells = [
            None if cell is None else json.dumps(cell, default=str) for cell in column.tolist()
        ]
        text = pa.array(cells, pa.string())
    return _in_quotes(_escape_formulas(text))


def _escape_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before each cell that a spreadsheet would run. Signed numbers are safe."""
    data, offsets = text_bytes(text)
    if len(data) == 0:
        return text
    suspect = _STARTS_FORMULA[data.take(offsets[:-1], mode="clip")] & (offsets[1:] > offsets[:-1])
    if not suspect.any():
        return text
    cells = text.filter(suspect)
    if _all_numbers(cells):
        return text
    formula = pc.match_substring_regex(cells, r"^([\t\r]|\s*[=+\-@])")
    harmless = pc.match_substring_regex(cells, NUMBER + "|^-+$")
    suspect[suspect] = as_mask(pc.and_not(formula, harmless))
    return pc.if_else(suspect, concat_text("'", text), text)


def _all_numbers(cells: pa.Array) -> bool:
    """Tell whether every cell is a finite number."""
    try:
        return bool(pc.all(pc.is_finite(cells.cast(pa.float64()))).as_py())
    except pa.ArrowInvalid:
        return False


def _in_quotes(text: pa.Array) -> pa.Array:
    """Quote the cells that hold a quote, a line end or a usual delimiter."""
    data = text_bytes(text)[0].tobytes()
    if not any(letter in data for letter in _NEED_QUOTES.encode()):
        return text
    quoted = concat_text('"', pc.replace_substring(text, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(text, f"[{_NEED_QUOTES}]"), quoted, text)
