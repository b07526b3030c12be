"""CSV and other delimited text. Every column is read as text, so `NA` and `007` survive.

`dialect` finds the layout of a file, and `delimited_writing` writes CSV.
"""

import re
from collections.abc import Iterator
from itertools import chain, compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rayfan._formats.block import RowBlock
from rayfan._formats.cells import as_array, concat_text, quote_cells
from rayfan._formats.decoding import PIECE_BYTES
from rayfan._formats.delimited_writing import csv_writer, encode_csv
from rayfan._formats.dialect import (
    DECIMAL_COMMA,
    SPACES,
    Dialect,
    check_later_headers,
    sniff,
    split_line,
)
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.file_format import Blocks, FileFormat, ReadLimits, ReadOptions
from rayfan._formats.headers import holds_numbers, renamed

_OFFSET_BYTES = 4  # what Arrow needs for a cell, even an empty one
_THOUSANDS_POINT = r"^\D?[1-9]\d{0,2}\.\d{3}[^\d.,]*$"


def _read(pieces: Iterator[bytes], options: ReadOptions) -> Blocks:
    """Find the dialect in the first two pieces, and yield a block for each piece."""
    head = next(pieces, b"") + next(pieces, b"")
    dialect = sniff(head, options.is_station_list)
    numeric = [holds_numbers(name) for name in renamed(dialect.names, options.renames)]
    body = b"".join(head.split(b"\n", dialect.skipped_lines)[dialect.skipped_lines :])
    for records in _whole_records(chain([body], pieces), dialect.delimiter):
        options.limits.count(size=len(records))
        yield _parse(records, dialect, numeric, options.limits)


def _whole_records(pieces: Iterator[bytes], delimiter: str) -> Iterator[bytes]:
    """Yield the pieces, joined where one would end inside a quoted cell."""
    separators = rb" \t\n" if delimiter == SPACES else re.escape(delimiter.encode()) + rb"\n"
    # A quote opens a cell only at its start; elsewhere, as in 5" disk, it is a letter.
    closed = re.compile(rb'(?:[^"]++|(?<=[^%s])"|"(?:[^"]++|"")*+")*+' % separators)
    rest = b""
    for piece in pieces:
        text, rest = rest + piece, b""
        if b'"' in text and text.count(b'"') % 2:
            match = closed.match(text)
            if match and match.end() < len(text):
                rest, opening = text, text[match.end() : match.end() + 80]
                if len(rest) > 4 * PIECE_BYTES:
                    break
                continue
        yield text
    if rest:
        raise UnreadableFile(f"a quote is never closed: {quote(opening.decode(errors='ignore'))}")


def _parse(records: bytes, dialect: Dialect, numeric: list[bool], limits: ReadLimits) -> RowBlock:
    """Split whole records into a block, with faults for malformed rows.

    `numeric` marks the columns whose names say that they hold numbers.
    """
    width, delimiter = len(dialect.names) + dialect.spare_cells, dialect.delimiter
    records = _without_padding(records, delimiter)
    if limits.max_bytes is not None:  # short rows are padded, so their text is no measure
        limits.count(size=max(records.count(b"\n") * width * _OFFSET_BYTES - len(records), 0))
    table, wrong_width = _split(records, delimiter, width)
    faults: list[pa.Array] = []  # each holds a cause or null for every row
    if wrong_width:
        table, causes = _with_wrong_width_rows(table, wrong_width, delimiter)
        faults.append(causes)
    columns = [as_array(column) for column in table.columns]
    if not records.isascii() or b" " in records or (delimiter != "\t" and b"\t" in records):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    columns, spare = columns[: len(dialect.names)], columns[len(dialect.names) :]
    check_later_headers(columns, numeric, [row.text for row in wrong_width], dialect)
    faults += map(_surplus_cells, spare)
    if dialect.decimal_comma:
        for name, column in compress(zip(dialect.names, columns, strict=True), numeric):
            faults.append(_thousands_points(name, column))
        columns = [_with_decimal_points(column) for column in columns]
    block = _without_empty_rows(pa.Table.from_arrays(columns, list(dialect.names)), faults)
    limits.count(rows=len(block.table))
    return block


def _split(records: bytes, delimiter: str, width: int) -> tuple[pa.Table, list[Any]]:
    """Return the rows that have `width` cells, and the others as `pyarrow.csv.InvalidRow`s."""
    wrong_width: list[Any] = []

    def set_aside(row: Any) -> str:
        wrong_width.append(row)
        return "skip"

    keys = [str(position) for position in range(width)]
    # Only the serial reader numbers the rows of the wrong width.
    read = pyarrow.csv.ReadOptions(
        column_names=keys, use_threads=False, block_size=len(records) + 2
    )
    parse = pyarrow.csv.ParseOptions(
        delimiter=delimiter, newlines_in_values=True, invalid_row_handler=set_aside
    )
    as_text = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(keys, pa.string()), check_utf8=False
    )
    try:
        table = pyarrow.csv.read_csv(pa.py_buffer(records or b"\n"), read, parse, as_text)
    except pa.ArrowException as error:
        raise UnreadableFile(f"the text is not a table: {quote(error, 200)}") from None
    return table, wrong_width


def _without_padding(records: bytes, delimiter: str) -> bytes:
    """Remove the spaces that would mislead Arrow.

    It takes each space for a delimiter of its own, and a quote after spaces for a letter.
    """
    if delimiter == SPACES:
        return _single_spaces(records)
    if delimiter.encode() + b' "' not in records:
        return records
    padded_cell = rb'(?<![^%s\n]) *+("(?:[^"]++|"")*+")' % re.escape(delimiter.encode())
    return re.sub(padded_cell, rb"\1", records)


def _single_spaces(records: bytes) -> bytes:
    """Replace each run of spaces and tabs with one space, or with none at the ends of a line."""
    text = np.frombuffer(records, np.uint8)
    blank = (text == ord(" ")) | (text == ord("\t"))
    if b'"' in records:
        blank &= ~np.logical_xor.accumulate(text == ord('"'))
    spare = blank & np.roll(blank | (text == ord("\n")), 1)
    text, blank = np.where(blank, np.uint8(ord(" ")), text)[~spare], blank[~spare]
    return bytes(text[~(blank & np.roll(text == ord("\n"), -1))])


def _with_wrong_width_rows(
    table: pa.Table, wrong_width: list[Any], delimiter: str
) -> tuple[pa.Table, pa.Array]:
    """Put the rows with too few or too many cells back; also return each row's fault or null."""
    width = table.num_columns
    rows, causes = zip(*(_fit(row.text, delimiter, width) for row in wrong_width), strict=True)
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
    is_wrong_width = np.zeros(len(table) + len(wrong_width), bool)
    # Rows are numbered from 1, without the empty lines.
    is_wrong_width[[row.number - 1 for row in wrong_width]] = True
    order = np.argsort(np.argsort(is_wrong_width, kind="stable"))
    faults = pa.concat_arrays([pa.nulls(len(table), pa.string()), pa.array(causes, pa.string())])
    table = pa.concat_tables([table, pa.Table.from_arrays(columns, table.column_names)])
    return table.take(order), faults.take(order)


def _fit(line: str, delimiter: str, width: int) -> tuple[list[str], str | None]:
    """Return a line as `width` cells, and the reason not to trust them, if there is one."""
    cells = [] if line.lstrip().startswith("#") else split_line(line, delimiter)
    cause = f"has {len(cells)} cells where the header has {width}: {quote(line, 120)}"
    if any(cells[width:]):
        return [*cells[: width - 1], delimiter.join(cells[width - 1 :])], cause
    # Spreadsheets leave out empty cells at the end of a row; between spaces, any may be missing.
    doubtful = delimiter == SPACES and any(cells)
    return (cells + [""] * width)[:width], cause if doubtful else None


def _surplus_cells(column: pa.Array) -> pa.Array:
    """Return a fault for each cell that is filled in a column beyond the header."""
    cause = concat_text("has a cell beyond the header: ", quote_cells(column))
    return pc.if_else(pc.not_equal(column, ""), cause, None)


def _thousands_points(name: str, column: pa.Array) -> pa.Array:
    """Return a fault for each cell like 1.500, which among decimal commas may be 1500 or 1.5."""
    two_ways = pc.match_substring_regex(column, _THOUSANDS_POINT)
    if not pc.any(two_ways).as_py():
        return pa.nulls(len(column), pa.string())
    why = (
        f" under {name[:60]}, which is ambiguous in a file with decimal commas: "
        "write a decimal comma, and no mark between thousands"
    )
    return pc.if_else(two_ways, concat_text("has ", quote_cells(column), why), None)


def _with_decimal_points(column: pa.Array) -> pa.Array:
    """Replace the comma with a point in the cells that are numbers."""
    is_number = pc.match_substring_regex(column, DECIMAL_COMMA)
    return pc.if_else(is_number, pc.replace_substring(column, ",", "."), column)


def _without_empty_rows(table: pa.Table, faults: list[pa.Array]) -> RowBlock:
    """Return the rows that have any text as a block, each with the first of its faults."""
    empty = np.ones(len(table), bool)
    for column in table.columns:
        empty &= pc.binary_length(column).to_numpy() == 0
        if not empty.any():
            break
    else:
        table = table.filter(~empty)
    block = RowBlock(table)
    return block.with_faults(pc.coalesce(*faults).filter(~empty)) if faults else block


CSV = FileFormat(  # it has no detector: any text that no other format claims is taken for it
    "csv",
    read=_read,
    writer=csv_writer,
    encode=encode_csv,
    media_types=("text/csv", "application/csv", "text/tab-separated-values"),
    suffixes=(".csv", ".txt"),
    typed=False,
)
