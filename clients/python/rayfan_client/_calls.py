"""The queries of one call, and the encoding of any range of their rows as an HTTP request."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

ARROW_STREAM = "application/vnd.apache.arrow.stream"
MAX_LIST_BYTES_IN_URL = 3000  # proxies take a URL of 8 kB
JSON_NUMBER_BYTES = 26
BODY_OVERHEAD_BYTES = 2048  # column names and padding

Body = list[bytes | pa.Buffer]  # pieces, sent one after another


@dataclass(frozen=True)
class RemoteCall:
    """All the queries of one call of a client's method, before they are split into requests.

    Attributes
    ----------
    route : str
        The server's route, without the leading ``/v1/``.
    shape : tuple of int
        The shape to which the arguments broadcast.
    columns : mapping of str to pyarrow.Array
        The arguments that have a value for each row, flattened.
    options : mapping
        Those that hold for all rows. A NumPy array among them is an option that takes a list,
        such as the edges of a grid.
    first_point : int
        If the options hold only some of the user's points, the index of the first. An error about
        a point is numbered from it.
    """

    route: str
    shape: tuple[int, ...]
    columns: Mapping[str, pa.Array]
    options: Mapping[str, Any]
    first_point: int = 0

    @property
    def rows(self) -> int:
        """The number of queries."""
        return math.prod(self.shape)

    def result_shape(self, lines: int) -> tuple[int, ...]:
        """Return the shape of a result of so many lines: flat if it lists all arrivals."""
        return (lines,) if self.options.get("arrivals") == "all" else self.shape

    def rows_within(self, body_bytes: int) -> int:
        """Estimate how many rows fit in a request's body of this size."""
        lists = self._lists_in_body
        list_bytes = JSON_NUMBER_BYTES * sum(map(len, lists.values()))
        row_bytes = len(self.columns) * (JSON_NUMBER_BYTES if lists else 8)
        return (body_bytes - BODY_OVERHEAD_BYTES - list_bytes) // row_bytes

    def encode(self, start: int, stop: int) -> tuple[dict[str, str], Body, str]:
        """Return the URL parameters, body and media type of a request for rows ``start:stop``.

        The body is Arrow, unless list options must go in it: only JSON has a place for those.
        """
        lists = self._lists_in_body
        parameters = {
            name: _as_text(value) for name, value in self.options.items() if name not in lists
        }
        table = pa.table({name: _slice(each, start, stop) for name, each in self.columns.items()})
        if lists:
            members = {name: _json_values(table[name]) for name in table.column_names}
            members |= {name: _json_values(pa.array(values)) for name, values in lists.items()}
            return parameters, [json.dumps(members).encode()], "application/json"
        body: Body = []
        sink = SimpleNamespace(write=body.append, closed=False)  # keeps Arrow's buffers uncopied
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return parameters, body, ARROW_STREAM

    @cached_property
    def _lists_in_body(self) -> dict[str, np.ndarray]:
        """All the list options if they are too long for a URL or one is empty; otherwise none."""
        lists = {name: each for name, each in self.options.items() if isinstance(each, np.ndarray)}
        size_bytes = sum(len(_as_text(each[:MAX_LIST_BYTES_IN_URL])) for each in lists.values())
        fits = size_bytes <= MAX_LIST_BYTES_IN_URL and all(map(len, lists.values()))
        return {} if fits else lists


def _slice(column: pa.Array, start: int, stop: int) -> pa.Array:
    """Return some rows of a column, without the phase names that those rows do not use."""
    part = column[start:stop]
    if isinstance(part, pa.DictionaryArray):  # the server's max_phases counts unused names too
        used = part.indices.dictionary_encode()
        return pa.DictionaryArray.from_arrays(used.indices, part.dictionary.take(used.dictionary))
    return part


def _json_values(column: Any) -> list[Any]:
    """Return a column as a list, with None for NaN and infinity, which JSON lacks."""
    if column.type == pa.float64():
        numbers = column.to_numpy()
        column = pa.array(numbers, mask=~np.isfinite(numbers))
    return list(column.to_pylist())


def _as_text(value: Any) -> str:
    """Format an option for a URL: a list has commas between its items, or is "none" if empty."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) or not np.iterable(value):
        return str(value)
    return ",".join(map(str, value)) or "none"
