"""What the module of a file format provides, and what its reader is given."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from rayfan._formats.block import Notify, RowBlock, TablePart, silent
from rayfan._formats.errors import TooLarge

Blocks = Generator[RowBlock, None, None]
Append = Callable[[pa.Table], object]
"""Writes a table's rows after those written before."""


@dataclass
class ReadLimits:
    """The most rows and unpacked bytes that a file may hold, and the counts so far."""

    max_bytes: int | None = None
    max_rows: int | None = None
    size_bytes: int = 0
    rows: int = 0

    def count(self, *, size: int = 0, rows: int = 0) -> None:
        """Add `size` bytes and `rows` rows, and raise `TooLarge` past a limit."""
        self.size_bytes += max(size, 0)
        self.rows += max(rows, 0)
        if self.max_rows is not None and self.rows > self.max_rows:
            raise TooLarge(f"the table has more than the limit of {self.max_rows:,} rows", "rows")
        if self.max_bytes is not None and self.size_bytes > self.max_bytes:
            message = f"the table unpacks to more than the limit of {self.max_bytes:,} bytes"
            raise TooLarge(message, "bytes")


@dataclass(frozen=True)
class ReadOptions:
    """What a caller tells a format's reader."""

    notify: Notify = silent
    is_station_list: bool = False
    """Whether to accept the ISC's station registry, which has no header."""
    renames: Mapping[str, str] = field(default_factory=dict)
    """The names that the caller will give to columns. The reader keeps the file's own."""
    limits: ReadLimits = field(default_factory=ReadLimits)


@dataclass(frozen=True)
class FileFormat:
    """One file format: how it is recognised, read, written and named.

    A format leaves out what it does not have. One without `media_types` is not offered over HTTP.
    """

    name: str
    magic: tuple[bytes, ...] = ()
    """The first bytes by which a binary format is recognised."""
    detect: Callable[[bytes], object] | None = None
    """Recognises a text format by the start of the file, in UTF-8."""
    read: Callable[[Any, ReadOptions], Blocks] | None = None
    """Gives at least one block, so that even a table without rows has its columns.

    A text format is given the pieces of `utf8_lines`, and a binary one a `Path` or a `pa.Buffer`.
    """
    split: Callable[[Path], Sequence[TablePart]] | None = None
    """Divides a file into parts that other processes can read on their own."""
    writer: Callable[[IO[bytes], pa.Schema], AbstractContextManager[Append]] | None = None
    encode: Callable[[pa.Table, bool], Iterator[Any]] | None = None
    """Gives a table's bytes, with the header if true, so that blocks can be encoded in parallel."""
    media_types: tuple[str, ...] = ()
    """Any of these declares a request's body. The first is that of a reply."""
    suffixes: tuple[str, ...] = ()
    """Of output files. The first, without its dot, is the format's name in `--format`."""
    typed: bool = True
    """False if numbers are held as text, and there are no lists."""
    is_bulletin: bool = False
    """Whether the rows are picks whose stations' coordinates may have to come from a list."""
    iaspei_names: bool = False
    """Whether the format prescribes IASPEI's phase names."""
