"""What the readers of Arrow and Parquet share: checking batches, and measuring their size."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.block import BLOCK_ROWS, RowBlock
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.file_format import ReadLimits


@contextmanager
def reporting_damage(format: str) -> Iterator[None]:
    """Turn pyarrow's errors into an `UnreadableFile` that names the format."""
    try:
        yield
    except (pa.ArrowException, OSError, EOFError, UnicodeError, IndexError) as error:
        message = f"the data is cut off, damaged or not {format}: {quote(error, 200)}"
        raise UnreadableFile(message) from None


def checked_blocks(
    batches: Iterator[pa.RecordBatch],
    schema: pa.Schema,
    total_rows: int,
    limits: ReadLimits,
    most_rows: int,
) -> Iterator[RowBlock]:
    """Validate batches, count them against `limits`, and yield them as at least one block.

    Long batches are cut to `most_rows`, and short ones gathered to about `BLOCK_ROWS`.
    """
    waiting, rows, given = [], 0, 0
    for batch in batches:
        batch.validate(full=True)
        limits.count(rows=len(batch))
        if limits.max_bytes is not None:
            limits.count(size=sum(map(_expanded_bytes, batch.columns)))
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
    """Undo `read_dictionary`. Arrow casts a dictionary to views only by way of its values."""
    columns = [
        column.cast(column.type.value_type)
        if pa.types.is_dictionary(column.type) and column.type != field.type
        else column
        for column, field in zip(table.columns, schema, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _expanded_bytes(array: pa.Array) -> int:
    """Return an array's size once dictionaries, runs and views are expanded to plain values."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        lengths = _lengths(array.dictionary)
        return 4 * len(array) + int(pc.sum(lengths.take(array.indices)).as_py() or 0)
    if pa.types.is_run_end_encoded(kind):
        return len(array) * int(pc.max(_lengths(array.values)).as_py() or 1)
    if pa.types.is_struct(kind):
        return sum(map(_expanded_bytes, array.flatten()))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_map(kind):
        return 4 * len(array) + _expanded_bytes(array.values)
    if kind in (pa.string_view(), pa.binary_view()):
        return 4 * len(array) + int(pc.sum(_lengths(array)).as_py() or 0)
    return int(array.nbytes)


def _lengths(values: pa.Array) -> pa.Array:
    """Return the number of bytes in each value, or an upper bound."""
    kind = values.type
    if kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        return pc.binary_length(values)
    if kind in (pa.string_view(), pa.binary_view()) and len(values):
        views = np.frombuffer(values.buffers()[1], np.uint32, 4 * len(values), 16 * values.offset)
        return pa.array(views[::4], mask=values.is_null().to_numpy(zero_copy_only=False))
    size = _expanded_bytes(values)
    return pa.repeat(size if pa.types.is_nested(kind) else size // max(len(values), 1), len(values))
