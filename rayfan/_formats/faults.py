"""The first fault of each row of a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rayfan._core.errors import InvalidInput
from rayfan._formats.cells import Mask, joined, quoted, whole


class _Found(NamedTuple):
    rows: NDArray[np.intp]
    column: str
    causes: pa.Array


class Faults:
    """Collects faults a column at a time. `first_row` is the table's place in its file."""

    def __init__(self, rows: int, first_row: int = 0) -> None:
        self.mask: Mask = np.zeros(rows, bool)
        self.first_row = first_row
        self._found: list[_Found] = []

    def any(self) -> bool:
        return bool(self._found)

    def add(self, where: Mask, column: str, cause: str, cells: Any = None) -> None:
        """Blames `column` in the rows `where`; the value from `cells` leads the cause."""
        rows = np.flatnonzero(where & ~self.mask)
        if len(rows) == 0:
            return
        if cells is None:
            causes = pa.repeat(cause, len(rows))
        elif isinstance(cells, np.ndarray):
            causes = joined(pa.array(cells[rows]).cast(pa.string()), " ", cause)
        else:
            causes = joined(quoted(whole(cells.take(rows))), " ", cause)
        self._record(_Found(rows, column[:60], causes))

    def add_rows(self, causes: Mapping[int, str]) -> None:
        """Faults of whole rows, which come first."""
        if causes:
            self._record(_Found(np.fromiter(causes, np.intp), "", pa.array(causes.values())))

    def _record(self, found: _Found) -> None:
        self.mask[found.rows] = True
        self._found.append(found)

    def raise_first(self) -> None:
        if self._found:
            rows, column, causes = min(self._found, key=lambda found: found.rows.min())
            cause = causes[int(rows.argmin())].as_py()
            raise InvalidInput(self.first_row + int(rows.min()), column or "(all)", cause)

    def reasons(self) -> pa.Array | None:
        """For each row "column: cause", or null; None if no row has a fault."""
        if not self._found:
            return None
        texts = pa.concat_arrays(
            [
                joined(column, ": ", causes) if column else causes
                for _, column, causes in self._found
            ]
        )
        index = np.zeros(len(self.mask), np.intp)
        index[np.concatenate([found.rows for found in self._found])] = np.arange(len(texts))
        return texts.take(pa.array(index, mask=~self.mask))
