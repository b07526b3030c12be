"""Arrow and Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.block import Allowance, RowBlock
from rayfan._formats.errors import UnreadableFile, shown
from rayfan._formats.ipc import FILE_MAGIC, inspect_arrow

BLOCK_ROWS = 1 << 16
PARQUET_MAGIC = b"PAR1"
_PARQUET_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}


@contextmanager
def reading(format: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, EOFError, UnicodeError, IndexError) as error:
        raise UnreadableFile(
            f"the data is cut off, damaged or not {format}: {shown(error, 200)}"
        ) from None


def arrow_blocks(data: pa.Buffer, allowance: Allowance, file: Any = None) -> Iterator[RowBlock]:
    """The batches of Arrow's stream or file format; at least one block.

    If `data` is a map of `file`, only its headers are touched, and long batches are cut into
    blocks. Those in memory stay whole, since the pieces would only be copied together again.
    """
    source = data if file is None else file
    with reading("Arrow"):
        announced = allowance.copy()
        inspect_arrow(data, announced)
        if data[: len(FILE_MAGIC)].to_pybytes() == FILE_MAGIC:
            reader = pa.ipc.open_file(source)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = reader = pa.ipc.open_stream(source)
        most_rows = max(announced.spent_rows, 1) if file is None else BLOCK_ROWS
        yield from _checked(batches, reader.schema, announced.spent_rows, allowance, most_rows)


def parquet_blocks(
    source: Any, allowance: Allowance, row_groups: Sequence[int] | None = None
) -> Iterator[RowBlock]:
    """The rows of a Parquet file, given as anything that pyarrow opens; at least one block."""
    import pyarrow.parquet as pq

    with reading("Parquet"):
        file = pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
        schema, metadata, batch_rows = file.schema_arrow, file.metadata, BLOCK_ROWS
        announced = allowance.copy()
        announced.spend(rows=metadata.num_rows)
        if allowance.max_bytes is not None:
            coded, batch_rows = _inspect_parquet(metadata, announced, allowance.max_bytes)
            file = pq.ParquetFile(source, metadata=metadata, read_dictionary=coded)
        batches = (
            batch
            for group in (range(file.num_row_groups) if row_groups is None else row_groups)
            for batch in file.iter_batches(batch_rows, [group], use_threads=False)
        )
        yield from _checked(batches, schema, metadata.num_rows, allowance, BLOCK_ROWS)


def _inspect_parquet(metadata: Any, announced: Allowance, max_bytes: int) -> tuple[list[str], int]:
    """Spends what the footer announces, and plans for the text, whose size it does not.

    Returns the columns to read as dictionaries, so that repeats are measured before they are
    spelled out, and a number of rows that cannot pass the limit in one step.
    """
    coded, batch_rows = [], BLOCK_ROWS
    for position in range(metadata.num_columns):
        column = metadata.schema.column(position)
        width = _PARQUET_BYTES.get(column.physical_type, max(column.length, 8))
        chunks = [metadata.row_group(k).column(position) for k in range(metadata.num_row_groups)]
        for chunk in chunks:
            announced.spend(size=max(chunk.total_uncompressed_size, chunk.num_values * width))
        if column.physical_type != "BYTE_ARRAY":
            continue
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            longest = max(chunk.total_uncompressed_size for chunk in chunks)
            batch_rows = min(batch_rows, max(max_bytes // max(longest, 1), 1))
        else:
            coded.append(column.path)
    return coded, batch_rows


def _checked(
    batches: Iterator[pa.RecordBatch],
    schema: pa.Schema,
    total_rows: int,
    allowance: Allowance,
    most_rows: int,
) -> Iterator[RowBlock]:
    """Batches cut to `most_rows`, and short ones gathered to about `BLOCK_ROWS`."""
    waiting, rows, given = [], 0, 0
    for batch in batches:
        batch.validate(full=True)
        allowance.spend(rows=len(batch))
        if allowance.max_bytes is not None:
            allowance.spend(size=sum(map(_spelled_out_bytes, batch.columns)))
        for start in range(0, len(batch), most_rows):
            table = pa.Table.from_batches([batch.slice(start, most_rows)])
            waiting.append(table if table.schema == schema else _cast(table, schema))
            rows += len(table)
            if rows - given >= BLOCK_ROWS // 2:
                yield RowBlock(pa.concat_tables(waiting), progress=rows / max(total_rows, rows))
                waiting, given = [], rows
    if waiting or rows == 0:
        yield RowBlock(pa.concat_tables(waiting or [pa.Table.from_batches([], schema)]))


def _cast(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Undoes `read_dictionary`. Arrow casts a dictionary to views only by way of its values."""
    columns = [
        column.cast(column.type.value_type)
        if pa.types.is_dictionary(column.type) and column.type != field.type
        else column
        for column, field in zip(table.columns, schema, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _spelled_out_bytes(array: pa.Array) -> int:
    """The size of an array once values that it holds only once are repeated."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        lengths = _lengths(array.dictionary)
        return 4 * len(array) + int(pc.sum(lengths.take(array.indices)).as_py() or 0)
    if pa.types.is_run_end_encoded(kind):
        return len(array) * int(pc.max(_lengths(array.values)).as_py() or 1)
    if pa.types.is_struct(kind):
        return sum(map(_spelled_out_bytes, array.flatten()))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_map(kind):
        return 4 * len(array) + _spelled_out_bytes(array.values)
    if kind in (pa.string_view(), pa.binary_view()):
        return 4 * len(array) + int(pc.sum(_lengths(array)).as_py() or 0)
    return int(array.nbytes)


def _lengths(values: pa.Array) -> pa.Array:
    """The bytes in each value, or an upper bound."""
    kind = values.type
    if kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        return pc.binary_length(values)
    if kind in (pa.string_view(), pa.binary_view()) and len(values):
        views = np.frombuffer(values.buffers()[1], np.uint32, 4 * len(values), 16 * values.offset)
        return pa.array(views[::4], mask=values.is_null().to_numpy(zero_copy_only=False))
    size = _spelled_out_bytes(values)
    return pa.repeat(size if pa.types.is_nested(kind) else size // max(len(values), 1), len(values))
