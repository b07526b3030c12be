"""What the XML formats that ObsPy parses have in common."""

import io
import re
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from rayfan._formats.block import RowBlock
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.file_format import Blocks, FileFormat, ReadOptions

Records = Iterator[tuple[Any, ...]]


def xml_format(
    name: str, mark: bytes, schema: pa.Schema, rows_of: Callable[[Any, io.BytesIO], Records]
) -> FileFormat:
    """Define a format whose documents have `mark` near their start, and are read whole.

    `rows_of` is given the module `obspy` and the document. Its rows may stop short of `schema`.
    """

    def detect(head: bytes) -> bool:
        return head[:4000].lstrip().startswith(b"<") and mark in head[:4000]

    def read(pieces: Iterator[bytes], options: ReadOptions) -> Blocks:
        # The text is UTF-8 by now, whatever it declares.
        document = re.sub(rb"^\s*<\?xml[^>]*\?>", b"", b"".join(pieces), count=1)
        try:
            import obspy
        except ImportError as error:
            message = 'QuakeML and StationXML need ObsPy: pip install "rayfan[obspy]"'
            raise ImportError(message) from error
        try:
            rows = list(rows_of(obspy, io.BytesIO(document)))
        except Exception as error:  # ObsPy raises plain Exceptions
            raise UnreadableFile(f"the XML is damaged or cut off: {quote(error, 200)}") from error
        records = [dict(zip(schema.names, row, strict=False)) for row in rows]
        yield RowBlock(pa.Table.from_pylist(records, schema))

    return FileFormat(name, detect=detect, read=read)


def time_text(time: Any) -> str | None:
    """Return an ObsPy `UTCDateTime` as ISO 8601 text, or None for None."""
    return None if time is None else str(time)
