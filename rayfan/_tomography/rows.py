"""Rows of a sparse matrix, and their stacking in little more memory than the matrix needs."""

import threading
from typing import Any, NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import kernel, unsigned


class TooManyEntries(InvalidInput):
    """The error for a matrix that would have more than `max_entries` entries.

    It is an `InvalidInput`, and so a `ValueError`.

    Parameters
    ----------
    row : int or None
        None, since no one row is at fault.
    column : str
        The argument at fault, ``"max_entries"``.
    cause : str
        The limit and a remedy, in words.

    Examples
    --------
    >>> import rayfan
    >>> grid = rayfan.Grid(range(-90, 91, 2), range(-180, 181, 2), range(0, 2901, 100))
    >>> try:
    ...     rayfan.open("ak135").matrix("P", 0, 0, 100, 30, 60, grid=grid, max_entries=10)
    ... except rayfan.TooManyEntries as error:
    ...     print(error.column)
    max_entries
    """


class SparseRows(NamedTuple):
    """Consecutive rows of a sparse matrix, with their entries end to end."""

    counts: Integers  # of the entries in each row
    columns: Integers
    values: Floats


def in_ray_order(parts: list[tuple[Integers, SparseRows]], rays: int) -> SparseRows:
    """Return a row for each of a chunk's `rays`, from parts that each say which rays they hold.

    A ray that is in no part gets an empty row.
    """
    counts = np.zeros(rays, np.int64)
    for own, rows in parts:
        counts[own] = rows.counts
    whole = SparseRows(counts, np.empty(counts.sum(), np.int32), np.empty(counts.sum()))
    starts = np.cumsum(counts) - counts
    for own, rows in parts:
        _place(rows, starts[own], whole)
    return whole


@kernel
def _place(rows: SparseRows, starts: Integers, whole: SparseRows) -> None:
    """Copy each of `rows` into `whole`, from its index in `starts` on."""
    first = 0
    for row, count in enumerate(rows.counts):
        source, target = unsigned(first), unsigned(starts[row])
        for entry in range(unsigned(count)):
            whole.columns[target + entry] = rows.columns[source + entry]
            whole.values[target + entry] = rows.values[source + entry]
        first += count


class RowStack:
    """A sparse matrix of `width` columns that grows by rows, added from any thread in any order."""

    def __init__(self, width: int, max_entries: int | None = None) -> None:
        self._width, self._max_entries = width, max_entries
        # These grow in place: the system moves a large one's pages instead of copying them.
        self._columns, self._values = bytearray(), bytearray()
        self._counts: list[Integers] = []
        # Rows that wait for earlier ones, by their first query, with the query after their last
        self._early: dict[int, tuple[int, SparseRows]] = {}
        self._next_query = self._seen = 0
        self._lock = threading.Lock()

    def check_limit(self, more_entries: int) -> None:
        """Raise `TooManyEntries` if so many more entries would exceed `max_entries`."""
        if self._max_entries is not None and self._seen + more_entries > self._max_entries:
            cause = f"the matrix has more than the limit of {self._max_entries:,} entries"
            raise TooManyEntries(None, "max_entries", f"{cause}; take larger cells or fewer rays")

    def add(self, queries: slice, rows: SparseRows) -> None:
        """Add the rows of a range of queries. The ranges must in the end join up from 0."""
        with self._lock:
            self.check_limit(len(rows.values))
            self._seen += len(rows.values)
            self._early[queries.start] = queries.stop, rows
            while self._next_query in self._early:
                self._next_query, rows = self._early.pop(self._next_query)
                self._columns += np.ascontiguousarray(rows.columns, np.int32).data
                self._values += np.ascontiguousarray(rows.values, np.float64).data
                self._counts.append(rows.counts)

    def finish(self) -> Any:
        """Return the matrix as a `scipy.sparse.csr_array`, without copying its entries."""
        from scipy.sparse import csr_array

        columns, values = np.frombuffer(self._columns, np.int32), np.frombuffer(self._values)
        # SciPy wants one type for both index arrays, and copies neither if they have it.
        index_type = np.int32 if len(values) < 2**31 else np.int64
        starts = np.cumsum(np.concatenate([[0], *self._counts]), dtype=index_type)
        arrays = values, columns.astype(index_type, copy=False), starts
        return csr_array(arrays, shape=(len(starts) - 1, self._width), copy=False)
