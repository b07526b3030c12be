"""The answer to a call: named columns of one shape."""

import math
from collections.abc import Iterator, KeysView, Mapping, Sequence
from typing import Any

import numpy as np

from rayfan._core.labels import Labels

Column = np.ndarray | Labels | range
PRINTED_ROWS = 60


class Result:
    """`result["time_s"]` is a NumPy array. Text and row numbers are spelled out only when read."""

    def __init__(self, columns: Mapping[str, Column], shape: tuple[int, ...]) -> None:
        self._columns, self.shape = columns, shape

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def keys(self) -> KeysView[str]:
        return self._columns.keys()

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        """The number of lines."""
        return math.prod(self.shape)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            raise KeyError(
                f"{name!r} is not among this result's fields, {self.fields}; see fields="
            )
        column = self._columns[name]
        return (column.strings() if isinstance(column, Labels) else _numbers(column)).reshape(
            self.shape
        )

    def to_arrow(self) -> Any:
        """A flat `pyarrow.Table`, with text as dictionary arrays."""
        import pyarrow as pa

        def convert(column: Column) -> Any:
            if isinstance(column, Labels):
                codes, names = column.distinct()
                return pa.DictionaryArray.from_arrays(
                    codes, pa.array(names, pa.string()), safe=False
                )
            return pa.array(_numbers(column))

        return pa.table({name: convert(column) for name, column in self._columns.items()})

    def to_pandas(self) -> Any:
        """A flat `pandas.DataFrame`, with text as categories."""
        return self.to_arrow().to_pandas()

    def records(self) -> list[dict[str, Any]]:
        """A dictionary of Python values for each line; for small results."""
        columns = [_values(column, slice(None)) for column in self._columns.values()]
        return [dict(zip(self._columns, line, strict=True)) for line in zip(*columns, strict=True)]

    def to_text(self, most_rows: int | None = None) -> str:
        """An aligned table. A longer one than `most_rows` shows its two ends."""
        is_cut = most_rows is not None and len(self) > most_rows
        table = []
        for name, column in self._columns.items():
            if is_cut:
                cells = [*_cells(column, slice(10)), "...", *_cells(column, slice(-10, None))]
            else:
                cells = _cells(column, slice(None))
            width = max(map(len, (name, *cells)))
            is_text = isinstance(column, Labels) or np.asarray(column[:0]).dtype.kind == "U"
            align = str.ljust if is_text else str.rjust
            table.append([align(cell, width) for cell in (name, *cells)])
        lines = ["  ".join(line).rstrip() for line in zip(*table, strict=True)]
        return "\n".join([*lines, f"[{len(self):,} rows]"] if is_cut else lines)

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


def _numbers(column: np.ndarray | range) -> np.ndarray:
    return np.arange(column.start, column.stop) if isinstance(column, range) else column


def _values(column: Column, rows: slice) -> list[Any]:
    if isinstance(column, Labels):
        return [column.names[code] for code in column.codes[rows].tolist()]
    part = column[rows]
    return list(part) if isinstance(part, range) else list(part.tolist())


def _cells(column: Column, rows: slice) -> list[str]:
    return [_cell(value) for value in _values(column, rows)]


def _cell(value: Any) -> str:
    if isinstance(value, float | complex):
        return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def join_chunks(parts: Sequence[dict[str, Column]]) -> dict[str, Column]:
    """End to end. The parts are emptied as they go."""
    if len(parts) == 1:
        return parts[0]
    return {name: _joined([part.pop(name) for part in parts]) for name in list(parts[0])}


def _joined(columns: list[Column]) -> Column:
    first = columns[0]
    if isinstance(first, range):
        return range(sum(map(len, columns)))
    labels = [column for column in columns if isinstance(column, Labels)]
    if not labels:
        return np.concatenate([np.asarray(column) for column in columns])
    if all(part.names == labels[0].names for part in labels):
        return Labels(np.concatenate([part.codes for part in labels]), labels[0].names)
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(name, len(numbers)) for name in part.names], np.int32)[
            part.codes
        ]
        for part in labels
    ]
    return Labels(np.concatenate(codes), tuple(numbers))
