"""Reading a table in any format of the registry: from memory, or block by block from a file."""

import gzip
import io
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from rayfan._formats.block import RowBlock, TablePart, concat_blocks, with_row_numbers
from rayfan._formats.decoding import utf8_lines
from rayfan._formats.delimited import CSV
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.file_format import FileFormat, ReadLimits, ReadOptions
from rayfan._formats.parquet import PARQUET
from rayfan._formats.registry import FORMATS

_GZIP_MAGIC = b"\x1f\x8b"


class OpenTable(NamedTuple):
    """A table whose rows are yet to be read."""

    format: FileFormat
    blocks: Iterator[RowBlock]
    """At least one, so that even a table without rows has its columns."""
    parts: Sequence[TablePart] = ()
    """The same rows again, if other processes can read them on their own."""


def read_table(
    data: bytes | memoryview,
    format: str,
    *,
    max_bytes: int | None = None,
    max_rows: int | None = None,
    encoding: str | None = None,
) -> pa.Table:
    """Read a whole table from memory, in the format of that name. "csv" is any delimited text.

    Raises `TooLarge` past a limit, on the rows or on the unpacked size, before the memory is
    spent; and `UnreadableFile` for data that is damaged or cut off, or has a malformed row.
    """
    read, is_binary = FORMATS[format].read, FORMATS[format].magic
    assert read
    source = pa.py_buffer(data) if is_binary else utf8_lines(io.BytesIO(data), encoding)
    options, blocks = ReadOptions(limits=ReadLimits(max_bytes, max_rows)), []
    for block in with_row_numbers(read(source, options)):
        if block.faults:
            row = min(block.faults)
            raise UnreadableFile(f"row {block.first_row + row} {block.faults[row]}")
        blocks.append(block)
    return concat_blocks(blocks).table


@contextmanager
def open_table(path: Path, *, encoding: str | None = None, **settings: Any) -> Iterator[OpenTable]:
    """Open a file of any format, gzipped or not, or a folder of Parquet; `-` is standard input.

    The format is recognised by the content. `settings` are those of `ReadOptions`.
    """
    options = ReadOptions(**settings)
    with ExitStack() as stack:
        if path.is_dir():
            yield _open_binary(PARQUET, path, options, stack)
            return
        piped = str(path) == "-"
        raw: Any = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
        size = path.stat().st_size if not piped and path.is_file() else 0
        stream = raw if hasattr(raw, "peek") else io.BufferedReader(raw)
        if stream.peek(8).startswith(_GZIP_MAGIC):
            stream = io.BufferedReader(_GzipReader(stream))
        start = stream.peek(8)
        format = next((each for each in FORMATS.values() if start.startswith(each.magic)), None)
        if format is None:
            format, blocks, _ = _open_text(utf8_lines(stream, encoding, options.notify), options)
            blocks = (replace(each, progress=raw.tell() / size if size else 0) for each in blocks)
            yield OpenTable(format, with_row_numbers(blocks))
        elif size and stream is raw:
            yield _open_binary(format, path, options, stack)
        else:  # these formats are read from their end, and other processes cannot reach the copy
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
            with copy.open("wb") as file:
                shutil.copyfileobj(stream, file)
            yield _open_binary(format, copy, options, stack)._replace(parts=())


def _open_text(pieces: Iterator[bytes], options: ReadOptions) -> OpenTable:
    """Start the reader of the first format that recognises the text."""
    head = next(pieces, b"")
    format = next((each for each in FORMATS.values() if each.detect and each.detect(head)), CSV)
    assert format.read
    return OpenTable(format, format.read(chain([head], pieces), options))


def _open_binary(
    format: FileFormat, path: Path, options: ReadOptions, stack: ExitStack
) -> OpenTable:
    """Start a binary format's reader, whose files close with `stack`."""
    if format.split:
        parts = format.split(path)
        return OpenTable(format, chain.from_iterable(part.blocks() for part in parts), parts)
    assert format.read
    blocks = stack.enter_context(closing(format.read(path, options)))
    return OpenTable(format, with_row_numbers(blocks))


class _GzipReader(io.RawIOBase):
    """The unpacked bytes of a gzip stream, whose damage raises `UnreadableFile`."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._file = gzip.GzipFile(fileobj=stream)

    def readable(self) -> bool:
        """Say that the stream can be read, as `io.BufferedReader` demands."""
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        """Fill the buffer with unpacked bytes, and return their number."""
        try:
            return self._file.readinto(buffer)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UnreadableFile(f"the gzip file is cut off or damaged: {error}") from None
