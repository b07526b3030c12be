"""CSV and other delimited text. Every column is read as text, so `NA` and `007` survive."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rayfan._formats.block import Allowance, RowBlock
from rayfan._formats.cells import joined, quoted, whole
from rayfan._formats.decoding import PIECE_BYTES
from rayfan._formats.dialect import DECIMAL_COMMA, SPACES, Dialect, sniff, split_line
from rayfan._formats.errors import UnreadableFile, shown
from rayfan._formats.headers import holds_numbers, renamed
from rayfan._formats.later_headers import refuse_another_table

_OFFSET_BYTES = 4  # what Arrow spends on a cell, even an empty one
_THOUSANDS_POINT = r"^\D?[1-9]\d{0,2}\.\d{3}[^\d.,]*$"


def delimited_blocks(
    pieces: Iterator[bytes],
    allowance: Allowance,
    *,
    registry: bool = False,
    renames: Mapping[str, str] | None = None,
) -> Iterator[RowBlock]:
    """The table in a text that comes as `utf8_lines` gives it; at least one block."""
    head = next(pieces, b"") + next(pieces, b"")
    dialect = sniff(head, registry=registry)
    numeric = [holds_numbers(name) for name in renamed(dialect.names, renames or {})]
    body = b"".join(head.split(b"\n", dialect.skipped_lines)[dialect.skipped_lines :])
    for records in _whole_records(chain([body], pieces), dialect.delimiter):
        allowance.spend(size=len(records))
        yield _parse(records, dialect, numeric, allowance)


def _whole_records(pieces: Iterator[bytes], delimiter: str) -> Iterator[bytes]:
    """Pieces joined so that none ends inside a quoted cell."""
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
        raise UnreadableFile(f"a quote is never closed: {shown(opening.decode(errors='ignore'))}")


def _parse(records: bytes, dialect: Dialect, numeric: list[bool], allowance: Allowance) -> RowBlock:
    width, delimiter = len(dialect.names) + dialect.spare_cells, dialect.delimiter
    records = _without_padding(records, delimiter)
    if allowance.max_bytes is not None:  # short rows are padded, so their text is no measure
        allowance.spend(size=max(records.count(b"\n") * width * _OFFSET_BYTES - len(records), 0))
    table, misfits = _split(records, delimiter, width)
    faults: list[pa.Array] = []  # each holds a cause or null for every row
    if misfits:
        table, causes = _with_misfits(table, misfits, delimiter)
        faults.append(causes)
    columns = [whole(column) for column in table.columns]
    if not records.isascii() or b" " in records or (delimiter != "\t" and b"\t" in records):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    columns, spare = columns[: len(dialect.names)], columns[len(dialect.names) :]
    refuse_another_table(columns, numeric, [row.text for row in misfits], dialect)
    faults += map(_surplus_cells, spare)
    if dialect.decimal_comma:
        for name, column in compress(zip(dialect.names, columns, strict=True), numeric):
            faults.append(_thousands_points(name, column))
        columns = [_with_decimal_points(column) for column in columns]
    block = _without_empty_rows(pa.Table.from_arrays(columns, list(dialect.names)), faults)
    allowance.spend(rows=len(block.table))
    return block


def _split(records: bytes, delimiter: str, width: int) -> tuple[pa.Table, list[Any]]:
    """The rows that have `width` cells, and the others as `pyarrow.csv.InvalidRow`s."""
    misfits: list[Any] = []

    def set_aside(row: Any) -> str:
        misfits.append(row)
        return "skip"

    keys = [str(position) for position in range(width)]
    # Only the serial reader numbers the misfits.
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
        return pyarrow.csv.read_csv(pa.py_buffer(records or b"\n"), read, parse, as_text), misfits
    except pa.ArrowException as error:
        raise UnreadableFile(f"the text is not a table: {shown(error, 200)}") from None


def _without_padding(records: bytes, delimiter: str) -> bytes:
    """Arrow takes each space for a delimiter of its own, and a quote after spaces for a letter."""
    if delimiter == SPACES:
        return _single_spaces(records)
    if delimiter.encode() + b' "' not in records:
        return records
    padded_cell = rb'(?<![^%s\n]) *+("(?:[^"]++|"")*+")' % re.escape(delimiter.encode())
    return re.sub(padded_cell, rb"\1", records)


def _single_spaces(records: bytes) -> bytes:
    """Runs of spaces and tabs as one space, and none at the ends of a line."""
    text = np.frombuffer(records, np.uint8)
    blank = (text == ord(" ")) | (text == ord("\t"))
    if b'"' in records:
        blank &= ~np.logical_xor.accumulate(text == ord('"'))
    spare = blank & np.roll(blank | (text == ord("\n")), 1)
    text, blank = np.where(blank, np.uint8(ord(" ")), text)[~spare], blank[~spare]
    return bytes(text[~(blank & np.roll(text == ord("\n"), -1))])


def _with_misfits(table: pa.Table, misfits: list[Any], delimiter: str) -> tuple[pa.Table, pa.Array]:
    """The rows with too few or too many cells put back in their places, and each row's fault."""
    width = table.num_columns
    rows, causes = zip(*(_fit(row.text, delimiter, width) for row in misfits), strict=True)
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
    is_misfit = np.zeros(len(table) + len(misfits), bool)
    # Rows are numbered from 1, without the empty lines.
    is_misfit[[row.number - 1 for row in misfits]] = True
    order = np.argsort(np.argsort(is_misfit, kind="stable"))
    faults = pa.concat_arrays([pa.nulls(len(table), pa.string()), pa.array(causes, pa.string())])
    table = pa.concat_tables([table, pa.Table.from_arrays(columns, table.column_names)])
    return table.take(order), faults.take(order)


def _fit(line: str, delimiter: str, width: int) -> tuple[list[str], str | None]:
    """A line as `width` cells, and why they cannot be trusted, if so."""
    cells = [] if line.lstrip().startswith("#") else split_line(line, delimiter)
    cause = f"has {len(cells)} cells where the header has {width}: {shown(line, 120)}"
    if any(cells[width:]):
        return [*cells[: width - 1], delimiter.join(cells[width - 1 :])], cause
    # Spreadsheets leave out empty cells at the end of a row; between spaces, any may be missing.
    doubtful = delimiter == SPACES and any(cells)
    return (cells + [""] * width)[:width], cause if doubtful else None


def _surplus_cells(column: pa.Array) -> pa.Array:
    cause = joined("has a cell beyond the header: ", quoted(column))
    return pc.if_else(pc.not_equal(column, ""), cause, None)


def _thousands_points(name: str, column: pa.Array) -> pa.Array:
    """Among decimal commas, 1.500 is as likely 1500 as 1.5."""
    two_ways = pc.match_substring_regex(column, _THOUSANDS_POINT)
    if not pc.any(two_ways).as_py():
        return pa.nulls(len(column), pa.string())
    why = (
        f" under {name[:60]}, which is ambiguous in a file with decimal commas: "
        "write a decimal comma, and no mark between thousands"
    )
    return pc.if_else(two_ways, joined("has ", quoted(column), why), None)


def _with_decimal_points(column: pa.Array) -> pa.Array:
    is_number = pc.match_substring_regex(column, DECIMAL_COMMA)
    return pc.if_else(is_number, pc.replace_substring(column, ",", "."), column)


def _without_empty_rows(table: pa.Table, faults: list[pa.Array]) -> RowBlock:
    empty = np.ones(len(table), bool)
    for column in table.columns:
        empty &= pc.binary_length(column).to_numpy() == 0
        if not empty.any():
            break
    else:
        table = table.filter(~empty)
    return (
        RowBlock(table).blamed(pc.coalesce(*faults).filter(~empty)) if faults else RowBlock(table)
    )
