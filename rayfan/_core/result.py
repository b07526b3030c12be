"""The result of a call, and the buffers in which its chunks assemble it."""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable, Iterable, Iterator, KeysView, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rayfan._core.categorical import Categorical
from rayfan_rays.arrays import Floats

Column = np.ndarray | Categorical | range
PRINTED_ROWS = 60


class Result:
    """Named columns of one shape, as the answer to a call.

    ``result["time_s"]`` is a NumPy array. As with a dictionary, ``in`` and iteration go by the
    columns' names, but ``len(result)`` is the number of lines. Text and row numbers are spelled out
    only when they are read.

    Parameters
    ----------
    columns : mapping of str to numpy.ndarray
        Flat columns of one length.
    shape : tuple of int
        The shape in which a column is returned.

    Attributes
    ----------
    shape : tuple of int
        That of the queries for first arrivals, and ``(rays,)`` for all arrivals.

    Examples
    --------
    >>> import rayfan
    >>> result = rayfan.open("ak135").times("P", [[10], [600]], [40, 60, 80])
    >>> result.shape, len(result)
    ((2, 3), 6)
    >>> result["time_s"].round(1)
    array([[454.9, 606.7, 729.5],
           [404.3, 549.9, 668. ]])
    """

    def __init__(self, columns: Mapping[str, Column], shape: tuple[int, ...]) -> None:
        self._columns, self.shape = columns, shape

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._columns)

    def keys(self) -> KeysView[str]:
        """Return the names of the columns, so that ``dict(result)`` works.

        Returns
        -------
        KeysView of str
            The names, in order.

        Examples
        --------
        >>> import rayfan
        >>> list(rayfan.open("ak135").times("P", 10, 40, fields=["phase", "time_s"]).keys())
        ['phase', 'time_s']
        """
        return self._columns.keys()

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        """Return the number of lines."""
        return math.prod(self.shape)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            raise KeyError(
                f"{name!r} is not among this result's fields, {self.fields}; see fields="
            )
        column = self._columns[name]
        flat = column.strings() if isinstance(column, Categorical) else _numbers(column)
        return flat.reshape(self.shape)

    def to_arrow(self) -> Any:
        """Convert to a flat Arrow table.

        Returns
        -------
        pyarrow.Table
            With text as dictionary arrays.

        Examples
        --------
        >>> import rayfan
        >>> table = rayfan.open("ak135").times(["P", "S"], 10, 40).to_arrow()
        >>> table["phase"].to_pylist()
        ['P', 'S']
        """
        import pyarrow as pa

        def convert(column: Column) -> Any:
            if isinstance(column, Categorical):
                codes, names = column.distinct()
                return pa.DictionaryArray.from_arrays(
                    codes, pa.array(names, pa.string()), safe=False
                )
            return pa.array(_numbers(column))

        return pa.table({name: convert(column) for name, column in self._columns.items()})

    def to_pandas(self) -> Any:
        """Convert to a flat data frame; this needs pandas.

        Returns
        -------
        pandas.DataFrame
            With text as categories.

        Examples
        --------
        >>> import rayfan
        >>> frame = rayfan.open("ak135").times(["P", "S"], 10, 40).to_pandas()
        >>> frame[["phase", "time_s"]].round(2)
          phase  time_s
        0     P  454.86
        1     S  820.36
        """
        return self.to_arrow().to_pandas()

    def records(self) -> list[dict[str, Any]]:
        """Convert to plain Python values, which suits small results.

        Returns
        -------
        list of dict
            One for each line, by column name.

        Examples
        --------
        >>> import rayfan
        >>> rayfan.open("ak135").times("P", 10, [40, 120], fields=["phase", "status"]).records()
        [{'phase': 'P', 'status': 'ok'}, {'phase': '', 'status': 'no_arrival'}]
        """
        columns = [_values(column, slice(None)) for column in self._columns.values()]
        return [dict(zip(self._columns, line, strict=True)) for line in zip(*columns, strict=True)]

    def to_text(self, most_rows: int | None = None) -> str:
        """Format as an aligned table.

        Parameters
        ----------
        most_rows : int, optional
            A result with more lines shows only its first and last ten. By default all are shown.

        Returns
        -------
        str
            A header, and then the lines.

        Examples
        --------
        >>> import rayfan
        >>> result = rayfan.open("ak135").times(["P", "S"], 10, 40, fields=["phase", "status"])
        >>> print(result.to_text())
        phase  status
        P      ok
        S      ok
        """
        is_cut = most_rows is not None and len(self) > most_rows
        table = []
        for name, column in self._columns.items():
            if is_cut:
                values = [*_values(column, slice(10)), "...", *_values(column, slice(-10, None))]
            else:
                values = _values(column, slice(None))
            cells = [name, *map(_cell, values)]
            width = max(map(len, cells))
            is_text = isinstance(column, Categorical) or np.asarray(column[:0]).dtype.kind == "U"
            align = str.ljust if is_text else str.rjust
            table.append([align(cell, width) for cell in cells])
        lines = ["  ".join(line).rstrip() for line in zip(*table, strict=True)]
        return "\n".join([*lines, f"[{len(self):,} rows]"] if is_cut else lines)

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


def _numbers(column: np.ndarray | range) -> np.ndarray:
    """Spell out a range of row numbers; an array stays as it is."""
    return np.arange(column.start, column.stop) if isinstance(column, range) else column


def _values(column: Column, rows: slice) -> list[Any]:
    """Return some rows of a column as Python values."""
    if isinstance(column, Categorical):
        return [column.names[code] for code in column.codes[rows].tolist()]
    part = column[rows]
    return list(part) if isinstance(part, range) else list(part.tolist())


def _cell(value: Any) -> str:
    """Format a number with four decimals, or four digits if it is very small or large."""
    if isinstance(value, float | complex):
        return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def join_chunks(parts: Sequence[dict[str, Column]]) -> dict[str, Column]:
    """Join the columns of several chunks end to end, emptying `parts` to free their memory."""
    if len(parts) == 1:
        return parts[0]
    return {name: _joined([part.pop(name) for part in parts]) for name in list(parts[0])}


def _joined(columns: list[Column]) -> Column:
    """Join the pieces of one column. Pieces of text may each number their names differently."""
    if isinstance(columns[0], range):
        return range(sum(map(len, columns)))
    texts = [column for column in columns if isinstance(column, Categorical)]
    if not texts:
        return np.concatenate([np.asarray(column) for column in columns])
    if all(part.names == texts[0].names for part in texts):
        return Categorical(np.concatenate([part.codes for part in texts]), texts[0].names)
    numbers: dict[str, int] = {}
    codes = np.concatenate([part.codes_in(numbers) for part in texts])
    return Categorical(codes, tuple(numbers))


class OutputBuffers:
    """Preallocated result columns, which each chunk fills in place.

    Copying a column would cost as much as computing it. Buffers are keyed by the column's function,
    since one function may serve under different names.
    """

    def __init__(self, functions: Iterable[Hashable] = (), rows: int = 0) -> None:
        self._wanted, self._rows = set(functions), rows
        self._columns: dict[Hashable, np.ndarray] = {}
        self._lock = threading.Lock()

    def part(self, function: Hashable, rows: slice, count: int) -> Floats:
        """Return where a chunk should write a column: in the result if wanted, else in scratch."""
        if function not in self._wanted:
            return np.empty(count)
        return self._column(function, np.float64)[rows]

    def place(self, function: Hashable, rows: slice, values: np.ndarray) -> np.ndarray:
        """Copy a chunk's values into their column, unless they are there; return all of it."""
        column = self._column(function, values.dtype)
        if values.base is not column:
            column[rows] = values
        return column

    def _column(self, function: Hashable, dtype: DTypeLike) -> np.ndarray:
        """Return a whole column, which the first chunk to ask allocates."""
        with self._lock:
            if function not in self._columns:
                self._columns[function] = np.empty(self._rows, dtype)
            return self._columns[function]


NO_BUFFERS = OutputBuffers()
