"""Rows of a sparse matrix, stacked as they come, in little more memory than they fill."""

import threading
from typing import Any, NamedTuple

import numpy as np

from rayfan._errors import InvalidInput
from rayfan_rays.arrays import Floats, Integers

GROWTH = 1.25


class TooManyEntries(InvalidInput):
    """The matrix would exceed `max_entries`."""


class Rows(NamedTuple):
    """Consecutive rows, their entries end to end."""

    counts: Integers
    columns: Integers
    values: Floats


def in_ray_order(parts: list[tuple[Integers, Rows]], rays: int) -> Rows:
    """The rows of a block, from parts that each name their rays. Other rays get empty rows."""
    numbers = np.concatenate([np.zeros(0, np.int64), *(own for own, _ in parts)])
    empty = Rows(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0))
    found = Rows(*map(np.concatenate, zip(empty, *(rows for _, rows in parts), strict=True)))
    counts = np.zeros(rays, np.int64)
    counts[numbers] = found.counts
    if (np.diff(numbers) > 0).all():
        return found._replace(counts=counts)
    shifts = np.zeros(rays, np.int64)
    shifts[numbers] = np.cumsum(found.counts)
    order = np.arange(len(found.values)) + (shifts - np.cumsum(counts)).repeat(counts)
    return Rows(counts, found.columns[order], found.values[order])


class RowStack:
    """Takes the rows of consecutive ranges of queries, from any thread and in any order."""

    def __init__(self, width: int, max_entries: int | None = None) -> None:
        self._width, self._max_entries = width, max_entries
        self._columns, self._values = np.empty(0, np.int32), np.empty(0)
        self._counts: list[Integers] = []
        self._early: dict[int, tuple[int, Rows]] = {}
        self._next_query = self._filled = self._seen = 0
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

        self._resize(self._filled)
        index_type = np.int32 if self._filled < 2**31 else np.int64
        starts = np.cumsum(np.concatenate([[0], *self._counts]), dtype=index_type)
        arrays = self._values, self._columns.astype(index_type, copy=False), starts
        return csr_array(arrays, shape=(len(starts) - 1, self._width))

    def _append(self, rows: Rows) -> None:
        start, self._filled = self._filled, self._filled + len(rows.values)
        if self._filled > len(self._values):
            self._resize(max(self._filled, int(GROWTH * len(self._values))))
        self._columns[start : self._filled] = rows.columns
        self._values[start : self._filled] = rows.values
        self._counts.append(rows.counts)

    def _resize(self, entries: int) -> None:
        # In place: the system moves a large array's pages instead of copying them.
        self._columns.resize(entries, refcheck=False)
        self._values.resize(entries, refcheck=False)
