"""Writing tables in any format of the registry."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import pyarrow as pa

from rayfan._formats.file_format import Append
from rayfan._formats.registry import FORMATS


def write_table(table: pa.Table, format: str) -> bytes:
    """Return a whole table as the bytes of a file in the format of that name."""
    sink = io.BytesIO()
    with table_writer(sink, format) as write:
        write(table)
    return sink.getvalue()


@contextmanager
def table_writer(sink: IO[bytes], format: str) -> Iterator[Append]:
    """Give a function that appends a table to `sink`. The first table settles the columns."""
    writer, append = FORMATS[format].writer, None
    assert writer

    def write(table: pa.Table) -> None:
        nonlocal append
        append = append or stack.enter_context(writer(sink, table.schema))
        append(table)

    with ExitStack() as stack:
        yield write
