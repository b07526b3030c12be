"""Tables as CSV, Arrow or Parquet."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.cells import NUMBER, as_mask, is_text, joined, text_bytes, whole

_CSV_ROWS = 1 << 14  # their text fits in the processor's cache
_STARTS_FORMULA = np.isin(np.arange(256), list(b"=+-@\t\r\n "))
_NEED_QUOTES = '",;\t\r\n'  # a spreadsheet may split at semicolons and tabs too


def write_table(table: pa.Table, format: str) -> bytes:
    """A whole table as "csv", "parquet", "arrow" (the stream format) or "arrow_file"."""
    sink = io.BytesIO()
    with table_writer(sink, format) as write:
        write(table)
    return sink.getvalue()


@contextmanager
def table_writer(sink: IO[bytes], format: str) -> Iterator[Any]:
    """Gives a function that appends a table to `sink`. All tables have the same columns."""
    if format not in ("csv", "parquet", "arrow", "arrow_file"):
        raise ValueError(f"format must be csv, arrow or parquet, not {format!r}")
    writer: Any = None

    def write(table: pa.Table) -> None:
        nonlocal writer
        if format == "arrow_file":  # it allows one dictionary for all batches
            columns = [
                whole(column) if is_text(column.type) else column for column in table.columns
            ]
            table = pa.Table.from_arrays(columns, table.column_names)
        if writer is None:
            writer = _open_writer(sink, format, table.schema)
        writer.write_table(table)

    try:
        yield write
    except BaseException:
        if format == "parquet" and writer is not None:
            with suppress(Exception):  # or it would write to a closed sink when it is collected
                writer.close()
        raise
    if writer is not None:
        writer.close()


def _open_writer(sink: IO[bytes], format: str, schema: pa.Schema) -> Any:
    if format == "csv":
        return _CsvWriter(sink, schema.names)
    if format == "parquet":
        import pyarrow.parquet as pq

        # Trying a dictionary on measured floats or on row numbers costs time and saves nothing.
        coded = {field.name for field in schema if not pa.types.is_floating(field.type)} - {"row"}
        return pq.ParquetWriter(sink, schema, use_dictionary=sorted(coded))
    return (pa.ipc.new_file if format == "arrow_file" else pa.ipc.new_stream)(sink, schema)


class _CsvWriter:
    def __init__(self, sink: IO[bytes], names: list[str]) -> None:
        self._sink = sink
        sink.write(csv_header(names))

    def write_table(self, table: pa.Table) -> None:
        for rows in csv_rows(table):
            self._sink.write(rows)

    def close(self) -> None:
        self._sink.flush()


def csv_header(names: list[str]) -> bytes:
    return ",".join(_in_quotes(_defused(pa.array(names, pa.string()))).to_pylist()).encode() + b"\n"


def csv_rows(table: pa.Table) -> Iterator[pa.Buffer]:
    """CSV with quotes only where needed, empty cells for NaN, and no live formulas.

    pyarrow's writer would quote all text or none, and numbers from a CSV file are text.
    """
    for start in range(0, len(table), _CSV_ROWS):
        *leading, last = map(whole, table.slice(start, _CSV_ROWS).columns)
        pieces = [piece for column in leading for piece in _cells_and_commas(column)]
        lines = pc.binary_join_element_wise(
            *pieces, _cells(last), "\n", "", null_handling="replace"
        )
        yield pa.py_buffer(text_bytes(lines)[0])


def _cells_and_commas(column: pa.Array) -> list[Any]:
    """Texts that make up each cell with the comma after it."""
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
        cells = pc.replace_with_mask(
            cells, odd, joined(_cells(column.filter(odd)).fill_null(""), ",")
        )
    return [cells]


def _cells(column: pa.Array) -> pa.Array:
    """A column as harmless text."""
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
    return _in_quotes(_defused(text))


def _defused(text: pa.Array) -> pa.Array:
    """An apostrophe before each cell that a spreadsheet would run. Signed numbers are safe."""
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
    return pc.if_else(suspect, joined("'", text), text)


def _all_numbers(cells: pa.Array) -> bool:
    try:
        return bool(pc.all(pc.is_finite(cells.cast(pa.float64()))).as_py())
    except pa.ArrowInvalid:
        return False


def _in_quotes(text: pa.Array) -> pa.Array:
    data = text_bytes(text)[0].tobytes()
    if not any(letter in data for letter in _NEED_QUOTES.encode()):
        return text
    quoted = joined('"', pc.replace_substring(text, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(text, f"[{_NEED_QUOTES}]"), quoted, text)
