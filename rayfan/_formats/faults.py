"""Collecting what is wrong with each row of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rayfan._core.errors import InvalidInput
from rayfan._formats.cells import Mask, as_array, concat_text, quote_cells


class RowFaults:
    """The first fault of each row, collected a column at a time.

    `row_faults` are those that the reader found in whole rows, and `first_row` is the table's place
    in its file. `mask` marks the rows that have a fault.
    """

    def __init__(self, rows: int, row_faults: Mapping[int, str], first_row: int = 0) -> None:
        self.mask: Mask = np.zeros(rows, bool)
        self.first_row = first_row
        self._found: list[tuple[NDArray[np.intp], str, pa.Array]] = []  # rows, column, causes
        if row_faults:
            self._record(np.fromiter(row_faults, np.intp), "", pa.array(row_faults.values()))

    def add(self, where: Mask, column: str, cause: str, cells: Any = None) -> None:
        """Give the rows `where` a fault in `column`. Their `cells` are shown before the cause."""
        rows = np.flatnonzero(where & ~self.mask)
        if len(rows) == 0:
            return
        if cells is None:
            causes = pa.repeat(cause, len(rows))
        elif isinstance(cells, np.ndarray):
            causes = concat_text(pa.array(cells[rows]).cast(pa.string()), " ", cause)
        else:
            causes = concat_text(quote_cells(as_array(cells.take(rows))), " ", cause)
        self._record(rows, column[:60], causes)

    def _record(self, rows: NDArray[np.intp], column: str, causes: pa.Array) -> None:
        """Keep a cause for each of these rows. `column` is empty for a fault of the whole row."""
        self.mask[rows] = True
        self._found.append((rows, column, causes))

    def raise_first(self) -> None:
        """Raise `InvalidInput` for the first row that has a fault, if any has."""
        if self._found:
            rows, column, causes = min(self._found, key=lambda found: found[0].min())
            cause = causes[int(rows.argmin())].as_py()
            raise InvalidInput(self.first_row + int(rows.min()), column or "(all)", cause)

    def reasons(self) -> pa.Array | None:
        """Return "column: cause" or null for each row; None if no row has a fault."""
        if not self._found:
            return None
        rows, columns, causes = zip(*self._found, strict=True)
        prefixes = [f"{column}: " if column else "" for column in columns]
        texts = pa.concat_arrays(list(map(concat_text, prefixes, causes)))
        index = np.zeros(len(self.mask), np.intp)
        index[np.concatenate(rows)] = np.arange(len(texts))
        return texts.take(pa.array(index, mask=~self.mask))
