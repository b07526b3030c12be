"""Tables as CSV, Arrow or Parquet."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rayfan._files.cells import NUMBER, as_mask, is_text, joined, text_bytes, whole
from rayfan._files.columnar import BLOCK_ROWS

_STARTS_FORMULA = np.isin(np.arange(256), list(b"=+-@\t\r\n "))
_NEEDS_QUOTES = r'[",;\t\r\n]'  # a spreadsheet may split at semicolons and tabs too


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
    """CSV with quotes only where needed, empty cells for NaN, and no live formulas."""
    for start in range(0, len(table), BLOCK_ROWS):
        columns = [_cells(column) for column in table.slice(start, BLOCK_ROWS).columns]
        if any(map(_needs_quotes, columns)):
            # pyarrow would quote all text or none, and numbers from a CSV file are text.
            cells = [_in_quotes(column.cast(pa.string())) for column in columns]
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
            yield pa.py_buffer(text_bytes(joined(lines, "\n"))[0])
        else:
            sink = pa.BufferOutputStream()
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.Table.from_arrays(columns, [""] * len(columns)), sink, options)
            yield sink.getvalue()


def _cells(column: Any) -> pa.Array:
    """A column as numbers, times or harmless text."""
    column = whole(column)
    kind = column.type
    if pa.types.is_floating(kind):
        return pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
    if pa.types.is_integer(kind):
        return column
    try:
        return _defused(column.cast(pa.string()))
    except pa.ArrowException:  # lists, records and raw bytes have no text of their own
        cells = [
            None if cell is None else json.dumps(cell, default=str) for cell in column.tolist()
        ]
        return _defused(pa.array(cells, pa.string()))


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


def _needs_quotes(column: pa.Array) -> bool:
    if not is_text(column.type):
        return False
    data = text_bytes(column)[0].tobytes()
    return any(letter in data for letter in b'",;\t\r\n')


def _in_quotes(text: pa.Array) -> pa.Array:
    if not _needs_quotes(text):
        return text
    quoted = joined('"', pc.replace_substring(text, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)
