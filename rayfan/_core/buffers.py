"""The memory of a result, which the blocks of a call fill in place. A copy would cost as much."""

import threading
from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import DTypeLike

from rayfan_rays.arrays import Floats


class OutputBuffers:
    """A column is known by the function that makes it."""

    def __init__(self, functions: Iterable[Hashable] = (), rows: int = 0) -> None:
        self._wanted, self._rows = set(functions), rows
        self._columns: dict[Hashable, np.ndarray] = {}
        self._lock = threading.Lock()

    def part(self, maker: Hashable, rows: slice, count: int) -> Floats:
        """Where a block may write a column: in the result if it is wanted, else in scratch."""
        return self._column(maker, np.float64)[rows] if maker in self._wanted else np.empty(count)

    def place(self, maker: Hashable, rows: slice, values: np.ndarray) -> np.ndarray:
        """Put a block's values in their column, unless they were made there; return all of it."""
        column = self._column(maker, values.dtype)
        if values.base is not column:
            column[rows] = values
        return column

    def _column(self, maker: Hashable, dtype: DTypeLike) -> np.ndarray:
        with self._lock:
            if maker not in self._columns:
                self._columns[maker] = np.empty(self._rows, dtype)
            return self._columns[maker]


NO_BUFFERS = OutputBuffers()
