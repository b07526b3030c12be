"""Apache Arrow's two IPC formats: the stream, and the file with its footer."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

import pyarrow as pa

from rayfan._formats.arrow_headers import FILE_MAGIC, STREAM_MAGIC, inspect_arrow, is_arrow_file
from rayfan._formats.block import BLOCK_ROWS
from rayfan._formats.cells import as_array, is_text
from rayfan._formats.columnar import checked_blocks, reporting_damage
from rayfan._formats.file_format import Append, Blocks, FileFormat, ReadOptions


def _read(source: Path | pa.Buffer, options: ReadOptions) -> Blocks:
    """Yield the batches of either format.

    The long batches of a file on disk are cut into blocks. Those in memory stay whole, since the
    pieces would only be copied together again.
    """
    with ExitStack() as stack:
        data = file = source
        if isinstance(source, Path):
            file = stack.enter_context(pa.OSFile(str(source)))
            # Only the headers are read through the map: pages of it would count as our memory.
            data = stack.enter_context(pa.memory_map(str(source))).read_buffer()
        stack.enter_context(reporting_damage("Arrow"))
        announced = replace(options.limits)
        inspect_arrow(data, announced)
        if is_arrow_file(data):
            reader = pa.ipc.open_file(file)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = reader = pa.ipc.open_stream(file)
        most_rows = max(announced.rows, 1) if file is data else BLOCK_ROWS
        yield from checked_blocks(batches, reader.schema, announced.rows, options.limits, most_rows)


@contextmanager
def _stream_writer(sink: IO[bytes], schema: pa.Schema) -> Iterator[Append]:
    """Write a stream. After an error it lacks its end mark, so that readers refuse it."""
    writer = pa.ipc.new_stream(sink, schema)
    yield writer.write_table
    writer.close()


@contextmanager
def _file_writer(sink: IO[bytes], schema: pa.Schema) -> Iterator[Append]:
    """Write a file, with plain text: the format allows only one dictionary for all batches."""

    def with_plain_text(table: pa.Table) -> pa.Table:
        columns = [as_array(each) if is_text(each.type) else each for each in table.columns]
        return pa.Table.from_arrays(columns, table.column_names)

    fields = [(each.name, pa.string() if is_text(each.type) else each.type) for each in schema]
    writer = pa.ipc.new_file(sink, pa.schema(fields))
    yield lambda table: writer.write_table(with_plain_text(table))
    writer.close()


ARROW = FileFormat(
    "arrow",
    magic=(STREAM_MAGIC, FILE_MAGIC),
    read=_read,
    writer=_stream_writer,
    media_types=("application/vnd.apache.arrow.stream", "application/vnd.apache.arrow.file"),
    suffixes=(".arrows",),
)
ARROW_FILE = FileFormat("arrow_file", writer=_file_writer, suffixes=(".arrow", ".feather"))
