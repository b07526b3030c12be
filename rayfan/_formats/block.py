"""Blocks of rows, the pieces in which a table of any size is read, answered and written."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

BLOCK_ROWS = 1 << 16

Notify = Callable[[str], None]
"""A function that is given a sentence on each guess that the user should know of."""


def silent(note: str) -> None:
    """Drop a note: the `Notify` of a caller that has nobody to tell."""


@dataclass(frozen=True)
class RowBlock:
    """Consecutive rows of a table."""

    table: pa.Table
    faults: Mapping[int, str] = field(default_factory=dict)
    """Rows of this block that cannot be answered as they stand, each with its cause."""
    progress: float = 1.0
    """The share of the file that has been read."""
    first_row: int = 0
    """The number of its first row in the file, from 0."""

    def with_faults(self, causes: pa.Array) -> "RowBlock":
        """Return the block with more faults, from a cause or null for each row. Older ones win."""
        rows = pc.indices_nonzero(causes.is_valid()).to_pylist()
        found = dict(zip(rows, causes.drop_null().to_pylist(), strict=True))
        return replace(self, faults={**found, **self.faults})

    def blocks(self) -> Iterator["RowBlock"]:
        """Yield this block alone, so that it can serve as a `TablePart`."""
        yield self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only these rows, not the whole of the table that they were cut from."""
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self.table.schema) as writer:
            writer.write_table(self.table)
        return _unpacked, (sink.getvalue(), self.faults, self.progress, self.first_row)


class TablePart(Protocol):
    """Consecutive rows that a task can read by itself: a `RowBlock` or a `ParquetPart`."""

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the rows, in at least one block."""


def with_row_numbers(blocks: Iterable[RowBlock]) -> Iterator[RowBlock]:
    """Yield consecutive blocks with their `first_row` set."""
    first_row = 0
    for block in blocks:
        yield replace(block, first_row=first_row)
        first_row += len(block.table)


def concat_blocks(blocks: Iterable[RowBlock]) -> RowBlock:
    """Join consecutive blocks into one, renumbering their faults."""
    tables: list[pa.Table] = []
    faults: dict[int, str] = {}
    rows = 0
    for block in blocks:
        faults |= {rows + row: cause for row, cause in block.faults.items()}
        tables.append(block.table)
        rows += len(block.table)
    return RowBlock(pa.concat_tables(tables), faults)


def _unpacked(stream: pa.Buffer, *others: Any) -> RowBlock:
    """Rebuild a pickled block from its Arrow stream."""
    return RowBlock(pa.ipc.open_stream(stream).read_all(), *others)
