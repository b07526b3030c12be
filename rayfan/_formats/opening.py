"""A file on disk or a pipe, recognised by its content and read block by block."""

import gzip
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Literal, NamedTuple, cast

import pyarrow as pa

from rayfan._formats import ipc
from rayfan._formats.block import Allowance, Notify, RowBlock, numbered, silent
from rayfan._formats.columnar import PARQUET_MAGIC, arrow_blocks
from rayfan._formats.decoding import utf8_lines
from rayfan._formats.delimited import delimited_blocks
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.isf import has_positions, is_isf, isf_blocks
from rayfan._formats.obspy_lists import is_xml, xml_table
from rayfan._formats.partitions import ParquetPart, parquet_parts

_GZIP_MAGIC = b"\x1f\x8b"


class Source(NamedTuple):
    format: Literal["csv", "isf", "xml", "arrow", "parquet"]
    blocks: Iterator[RowBlock]
    """At least one, so that even a table without rows has its columns."""
    parts: list[ParquetPart] | None = None
    """The same rows again, if other processes can read them on their own."""


@contextmanager
def open_table(
    path: Path,
    *,
    encoding: str | None = None,
    notify: Notify = silent,
    registry: bool = False,
    renames: Mapping[str, str] | None = None,
) -> Iterator[Source]:
    """Opens a table of any format, gzipped or not, or a folder of Parquet; `-` is standard input.

    `registry` admits the ISC's station list, which has no header. `renames` says what the caller
    will take its columns for; they keep their names here.
    """
    with ExitStack() as stack:
        if path.is_dir():
            yield _parquet(path)
            return
        piped = str(path) == "-"
        raw = cast(
            io.BufferedReader, sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
        )
        size = path.stat().st_size if not piped and path.is_file() else 0
        stream: IO[bytes] = raw if hasattr(raw, "peek") else io.BufferedReader(raw)
        if _head(stream).startswith(_GZIP_MAGIC):
            stream = io.BufferedReader(_Gunzipped(stream))
        if not _head(stream).startswith((PARQUET_MAGIC, ipc.FILE_MAGIC, ipc.STREAM_MAGIC)):
            source = _text(utf8_lines(stream, encoding, notify), notify, registry, renames)
            blocks = (replace(b, progress=raw.tell() / size if size else 0) for b in source.blocks)
            yield source._replace(blocks=numbered(blocks))
        elif size and stream is raw:
            yield _columnar(path, stack)
        else:  # these formats are read from their end, and other processes cannot reach the copy
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
            with copy.open("wb") as file:
                shutil.copyfileobj(stream, file)
            yield _columnar(copy, stack)._replace(parts=None)


def _columnar(path: Path, stack: ExitStack) -> Source:
    file = stack.enter_context(pa.OSFile(str(path)))
    if file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC:
        return _parquet(path)
    file.seek(0)
    # Only the headers are read through the map: pages of it would count as our memory.
    mapped = stack.enter_context(pa.memory_map(str(path))).read_buffer()
    return Source("arrow", numbered(arrow_blocks(mapped, Allowance(), file)))


def _head(stream: IO[bytes]) -> bytes:
    return cast(io.BufferedReader, stream).peek(8)


class _Gunzipped(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._file = gzip.GzipFile(fileobj=stream)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            return self._file.readinto(buffer)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UnreadableFile(f"the gzip file is cut off or damaged: {error}") from None


def _parquet(path: Path) -> Source:
    parts = parquet_parts(path)
    return Source("parquet", chain.from_iterable(part.blocks() for part in parts), parts)


def _text(
    pieces: Iterator[bytes], notify: Notify, registry: bool, renames: Mapping[str, str] | None
) -> Source:
    head = next(pieces, b"")
    pieces = chain([head], pieces)
    if is_isf(head):
        return Source("isf", isf_blocks(pieces, has_positions(head), notify))
    if is_xml(head):  # it is UTF-8 by now, whatever it declares
        document = re.sub(rb"^\s*<\?xml[^>]*\?>", b"", b"".join(pieces), count=1)
        return Source("xml", iter([RowBlock(xml_table(document))]))
    return Source("csv", delimited_blocks(pieces, Allowance(), registry=registry, renames=renames))
