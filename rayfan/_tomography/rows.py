"""Rows of a sparse matrix, stacked as they come, in little more memory than they fill."""

import threading
from typing import Any, NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import kernel, unsigned


class TooManyEntries(InvalidInput):
    """The matrix would exceed `max_entries`."""


class Rows(NamedTuple):
    """Consecutive rows, their entries end to end."""

    counts: Integers
    columns: Integers
    values: Floats


def in_ray_order(parts: list[tuple[Integers, Rows]], rays: int) -> Rows:
    """The rows of a block, from parts that each name their rays. Other rays get empty rows."""
    counts = np.zeros(rays, np.int64)
    for own, rows in parts:
        counts[own] = rows.counts
    whole = Rows(counts, np.empty(counts.sum(), np.int32), np.empty(counts.sum()))
    starts = np.cumsum(counts) - counts
    for own, rows in parts:
        _place(rows, starts[own], whole)
    return whole


@kernel
def _place(rows: Rows, starts: Integers, whole: Rows) -> None:
    first = 0
    for row, count in enumerate(rows.counts):
        source, target = unsigned(first), unsigned(starts[row])
        for entry in range(unsigned(count)):
            whole.columns[target + entry] = rows.columns[source + entry]
            whole.values[target + entry] = rows.values[source + entry]
        first += count


class RowStack:
    """Takes the rows of consecutive ranges of queries, from any thread and in any order."""

    def __init__(self, width: int, max_entries: int | None = None) -> None:
        self._width, self._max_entries = width, max_entries
        # These grow in place: the system moves a large one's pages instead of copying them.
        self._columns, self._values = bytearray(), bytearray()
        self._counts: list[Integers] = []
        self._early: dict[int, tuple[int, Rows]] = {}
        self._next_query = self._seen = 0
        self._lock = threading.Lock()

    def check_room(self, more_entries: int) -> None:
        if self._max_entries is not None and self._seen + more_entries > self._max_entries:
            cause = f"the matrix has more than the limit of {self._max_entries:,} entries"
            raise TooManyEntries(None, "max_entries", f"{cause}; take larger cells or fewer rays")

    def add(self, queries: slice, rows: Rows) -> None:
        with self._lock:
            self.check_room(len(rows.values))
            self._seen += len(rows.values)
            self._early[queries.start] = queries.stop, rows
            while self._next_query in self._early:
                self._next_query, rows = self._early.pop(self._next_query)
                self._append(rows)

    def finish(self) -> Any:
        """The `scipy.sparse.csr_array`."""
        from scipy.sparse import csr_array

        columns, values = np.frombuffer(self._columns, np.int32), np.frombuffer(self._values)
        # SciPy wants one type for both index arrays, and copies neither if they have it.
        index_type = np.int32 if len(values) < 2**31 else np.int64
        starts = np.cumsum(np.concatenate([[0], *self._counts]), dtype=index_type)
        arrays = values, columns.astype(index_type, copy=False), starts
        return csr_array(arrays, shape=(len(starts) - 1, self._width), copy=False)

    def _append(self, rows: Rows) -> None:
        self._columns += np.ascontiguousarray(rows.columns, np.int32).data
        self._values += np.ascontiguousarray(rows.values, np.float64).data
        self._counts.append(rows.counts)
