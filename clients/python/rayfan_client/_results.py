"""The library's `Result` and `Paths`, over the Arrow tables that the server sends."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan_client._errors import InvalidInput, senseless
from rayfan_client._questions import Question

PRINTED_ROWS, PRINTED_END_ROWS = 60, 10
TEXT = pa.dictionary(pa.int32(), pa.string())
END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


class Result:
    """`result["time_s"]` is a NumPy array in the shape of the queries."""

    def __init__(self, table: pa.Table, shape: tuple[int, ...] | None = None) -> None:
        self._table = table.unify_dictionaries()
        self.shape = (len(table),) if shape is None else shape
        self.fields: tuple[str, ...] = tuple(table.column_names)
        self._numbers: dict[str, np.ndarray] = {}

    def keys(self) -> tuple[str, ...]:
        return self.fields

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.fields:
            raise KeyError(f"{name!r} is not among the fields {self.fields}; see fields=")
        column = self._table[name]
        if pa.types.is_dictionary(column.type):
            coded = column.combine_chunks()
            names = np.array(coded.dictionary.to_pylist(), str)
            return np.reshape(names[coded.indices.to_numpy()], self.shape)
        if name not in self._numbers:  # Arrow's own memory is read-only
            self._numbers[name] = np.require(column.to_numpy(), requirements="W")
        return self._numbers[name].reshape(self.shape)

    def to_arrow(self) -> pa.Table:
        return self._table

    def to_pandas(self) -> Any:
        return self._table.to_pandas()

    def records(self) -> list[dict[str, Any]]:
        return list(self._table.to_pylist())

    def to_text(self, most_rows: int | None = None) -> str:
        """An aligned table, of which only the ends are shown if it is longer than `most_rows`."""
        parts, footer = [self._table], []
        if most_rows is not None and len(self) > most_rows:
            parts = [self._table[:PRINTED_END_ROWS], self._table[-PRINTED_END_ROWS:]]
            footer = [f"[{len(self):,} rows]"]
        columns = [_printed(name, [part[name] for part in parts]) for name in self.fields]
        lines = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
        return "\n".join([*lines, *footer])

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


class Paths:
    """Ray `k` is `offsets[k]:offsets[k + 1]` of each column of points, and line `k` of `rays`."""

    _question: Question | None = None
    _geojson_of: Callable[[Question], dict[str, Any]]

    def __init__(self, table: pa.Table, shape: tuple[int, ...] | None = None) -> None:
        self._table = table
        self.fields = tuple(each.name for each in table.schema if pa.types.is_nested(each.type))
        self.offsets = offsets_of(table[self.fields[0]])
        self._points = Result(pa.table({name: values_of(table[name]) for name in self.fields}))
        rays = table.drop_columns(list(self.fields))
        rays = rays.rename_columns([name.removeprefix("total_") for name in rays.column_names])
        self.rays = Result(rays, shape)

    def __len__(self) -> int:
        return len(self.rays)

    def keys(self) -> tuple[str, ...]:
        return ("offsets", *self.fields, *(name for name in self.rays if name not in self.fields))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> np.ndarray:
        """A column of the points, or failing that, of the rays."""
        if name not in self:
            raise KeyError(f"{name!r} is not among the fields {self.keys()}")
        if name == "offsets":
            return self.offsets
        return (self._points if name in self.fields else self.rays)[name]

    def ray(self, index: int) -> Result:
        start, stop = self.offsets[:-1][index], self.offsets[1:][index]
        return Result(self._points.to_arrow()[start:stop])

    def points(self, of_rays: Iterable[str] = ()) -> Result:
        """A line for each point, led by its `ray`, and that ray's `row`, `phase` and `of_rays`."""
        ray = np.arange(len(self)).repeat(np.diff(self.offsets))
        rays, points = self.rays.to_arrow(), self._points.to_arrow()
        names = [name for name in ("row", "phase", *of_rays) if name not in self.fields]
        columns = {"ray": ray, **{name: rays[name].take(ray) for name in names}}
        return Result(pa.table(columns | {name: points[name] for name in self.fields}))

    def to_arrow(self) -> pa.Table:
        """A line for each ray, with its points as lists."""
        return self._table

    def to_pandas(self) -> Any:
        return self.points().to_pandas()

    def to_geojson(self) -> dict[str, Any]:
        """This asks the server again."""
        question = question_of(self)
        return self._geojson_of(question)

    def __repr__(self) -> str:
        return (
            f"<rayfan_client.Paths: {len(self):,} rays, {self.offsets[-1]:,} points>\n{self.rays}"
        )


def paths_for(
    question: Question, table: pa.Table, geojson_of: Callable[[Question], dict[str, Any]]
) -> Paths:
    """Paths that remember their question, so that more can be asked about the same rays."""
    paths = Paths(table, question.answer_shape(len(table)))
    paths._question, paths._geojson_of = question, geojson_of
    return paths


def question_of(paths: Paths) -> Question:
    if not isinstance(paths, Paths) or paths._question is None:
        raise InvalidInput(None, "paths", "must come from a client's paths or pair_paths")
    return paths._question


def table_of(reply: memoryview, first_row: int) -> pa.Table:
    """With the call's row numbers, and with types that are the same in every reply."""
    if bytes(reply[-len(END_OF_STREAM) :]) != END_OF_STREAM:  # Arrow would read a shorter table
        raise senseless("the reply is cut off, or no Arrow stream")
    try:
        table = pa.ipc.open_stream(pa.py_buffer(reply)).read_all()
    except (pa.ArrowException, OSError) as error:
        raise senseless(f"the reply is damaged: {error}") from None
    columns = {name: _with_one_text_type(table[name]) for name in table.column_names}
    if "row" in columns:
        columns["row"] = pc.add(columns["row"].cast(pa.int64()), first_row)
    return pa.table(columns)


def _with_one_text_type(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type) or pa.types.is_dictionary(column.type):
        return column.dictionary_encode().cast(TEXT)
    return column


def offsets_of(lists: pa.ChunkedArray) -> np.ndarray:
    lengths = [chunk.value_lengths().to_numpy() for chunk in lists.chunks]
    return np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64)


def values_of(lists: pa.ChunkedArray) -> pa.ChunkedArray:
    return pa.chunked_array([chunk.flatten() for chunk in lists.chunks], lists.type.value_type)


def _printed(name: str, parts: list[pa.ChunkedArray]) -> list[str]:
    cells = [name]
    for number, part in enumerate(parts):
        cells += ["..."] * number + [_cell(value) for value in part.to_pylist()]
    side = "<" if pa.types.is_dictionary(parts[0].type) else ">"
    width = max(map(len, cells))
    return [f"{cell:{side}{width}}" for cell in cells]


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return format(value, ".4g" if value and not 0.01 <= abs(value) < 1e9 else ".4f")
