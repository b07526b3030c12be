"""The one reader of tables, for the command line and the server."""

import io
from collections.abc import Iterator
from typing import IO, Literal

import pyarrow as pa

from rayfan._files.block import Allowance, Block, Notify, silent
from rayfan._files.columnar import arrow_blocks, parquet_blocks
from rayfan._files.decoding import utf8_lines
from rayfan._files.delimited import delimited_blocks
from rayfan._files.errors import UnreadableFile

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
        blocks = text_blocks(io.BytesIO(data), allowance, encoding)
    elif format == "arrow":
        blocks = arrow_blocks(pa.py_buffer(data), allowance)
    elif format == "parquet":
        blocks = parquet_blocks(pa.BufferReader(data), allowance)
    else:
        raise ValueError(f"format must be csv, arrow or parquet, not {format!r}")
    return gather(blocks)


def text_blocks(
    stream: IO[bytes], allowance: Allowance, encoding: str | None = None, notify: Notify = silent
) -> Iterator[Block]:
    return delimited_blocks(utf8_lines(stream, encoding, notify), allowance)


def gather(blocks: Iterator[Block]) -> pa.Table:
    """All blocks as one table, in which no row may have a fault."""
    tables, rows = [], 0
    for block in blocks:
        for row, cause in block.faults.items():
            raise UnreadableFile(f"row {rows + row} {cause}")
        tables.append(block.table)
        rows += len(block.table)
    return pa.concat_tables(tables)
