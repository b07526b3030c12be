"""The one reader of tables, for the command line and the server."""

import io
from typing import Literal

import pyarrow as pa

from rayfan._formats.block import Allowance, RowBlock, gathered, numbered
from rayfan._formats.columnar import arrow_blocks, parquet_blocks
from rayfan._formats.decoding import utf8_lines
from rayfan._formats.delimited import delimited_blocks
from rayfan._formats.errors import UnreadableFile

Format = Literal["csv", "arrow", "parquet"]


def read_table(
    data: bytes,
    format: Format,
    *,
    max_bytes: int | None = None,
    max_rows: int | None = None,
    encoding: str | None = None,
) -> pa.Table:
    """A whole table from memory. "csv" is any delimited text; all its columns are text.

    Raises `TooLarge` past a limit, on the rows or on the unpacked size, before the memory is
    spent; and `UnreadableFile` for data that is damaged or cut off.
    """
    allowance = Allowance(max_bytes, max_rows)
    if format == "csv":
        blocks = delimited_blocks(utf8_lines(io.BytesIO(data), encoding), allowance)
    elif format == "arrow":
        blocks = arrow_blocks(pa.py_buffer(data), allowance)
    elif format == "parquet":
        blocks = parquet_blocks(pa.BufferReader(data), allowance)
    else:
        raise ValueError(f"format must be csv, arrow or parquet, not {format!r}")
    return gathered(map(_faultless, numbered(blocks))).table


def _faultless(block: RowBlock) -> RowBlock:
    if block.faults:
        row = min(block.faults)
        raise UnreadableFile(f"row {block.first_row + row} {block.faults[row]}")
    return block
