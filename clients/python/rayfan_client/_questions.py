"""A call's arguments as a table of queries, any stretch of which makes a request."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rayfan_client._errors import InvalidInput

ARROW = "application/vnd.apache.arrow.stream"
TENSOR_COLUMNS = ("mrr_n_m", "mtt_n_m", "mpp_n_m", "mrt_n_m", "mrp_n_m", "mtp_n_m")
# The table needs a column to have a length, and the query string takes a tensor only as a whole.
ALWAYS_COLUMNS = {"depth_km", "azimuth_deg", *TENSOR_COLUMNS}
MOST_LIST_BYTES_IN_URL = 3000  # proxies take 8 kB
JSON_NUMBER_BYTES = 26
FRAME_BYTES = 2048  # a body's column names and padding


class Request(NamedTuple):
    parameters: dict[str, str]
    body: list[bytes | pa.Buffer]
    media_type: str


class _Parts:
    """A file that keeps Arrow's buffers as they are, so that columns are sent without a copy."""

    closed = False

    def __init__(self) -> None:
        self.parts: list[bytes | pa.Buffer] = []

    def write(self, part: bytes | pa.Buffer) -> None:
        self.parts.append(part)


@dataclass(frozen=True)
class Question:
    """`columns` are flat. `options` hold for every row; an array among them is a list option."""

    route: str
    shape: tuple[int, ...]
    columns: Mapping[str, pa.Array]
    options: Mapping[str, Any]

    @property
    def rows(self) -> int:
        return math.prod(self.shape)

    def answer_shape(self, lines: int) -> tuple[int, ...]:
        return (lines,) if self.options.get("arrivals") == "all" else self.shape

    def rows_within(self, size_bytes: int) -> int:
        """About how many rows fit in a body of this size."""
        listed = self._lists_for_body
        room_bytes = size_bytes - FRAME_BYTES - JSON_NUMBER_BYTES * sum(map(len, listed.values()))
        return room_bytes // (len(self.columns) * (JSON_NUMBER_BYTES if listed else 8))

    def request(self, start: int, stop: int) -> Request:
        """Arrow, unless the lists are too long for a URL: only a JSON body has a place for them."""
        listed = self._lists_for_body
        parameters = {
            name: _as_text(value) for name, value in self.options.items() if name not in listed
        }
        table = pa.table({name: _cut(each, start, stop) for name, each in self.columns.items()})
        if listed:
            members = {name: _json_values(table[name]) for name in table.column_names}
            members |= {name: _json_values(pa.array(values)) for name, values in listed.items()}
            return Request(parameters, [json.dumps(members).encode()], "application/json")
        sink = _Parts()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return Request(parameters, sink.parts, ARROW)

    @cached_property
    def _lists_for_body(self) -> dict[str, np.ndarray]:
        lists = {name: each for name, each in self.options.items() if isinstance(each, np.ndarray)}
        size_bytes = sum(len(_as_text(each[:MOST_LIST_BYTES_IN_URL])) for each in lists.values())
        fits = size_bytes <= MOST_LIST_BYTES_IN_URL and all(map(len, lists.values()))
        return {} if fits else lists


def make_question(
    route: str, phase: Any, numbers: Mapping[str, Any], options: Mapping[str, Any]
) -> Question:
    """Broadcasts as the library does. An option that is None is left to the server."""
    flags_invalid = options.get("on_invalid") == "flag"
    arrays = {name: as_numbers(name, value, flags_invalid) for name, value in numbers.items()}
    if (tensor := arrays.pop("moment_tensor_n_m", None)) is not None:
        if tensor.shape[-1:] != (6,):
            cause = f"has the shape {tensor.shape}; its last axis must be Mrr Mtt Mpp Mrt Mrp Mtp"
            raise InvalidInput(None, "moment_tensor_n_m", cause)
        arrays |= zip(TENSOR_COLUMNS, np.moveaxis(tensor, -1, 0), strict=True)
    codes, names = _coded(phase)
    shape = common_shape({"phase": codes, **arrays})
    constants = {name: value for name, value in options.items() if value is not None}
    columns = {}
    if codes.size == 1 and names[codes.item()].as_py():
        constants["phase"] = names[codes.item()].as_py()
    else:
        columns["phase"] = pa.DictionaryArray.from_arrays(flat(codes, shape), names)
    for name, array in arrays.items():
        if array.size == 1 and name not in ALWAYS_COLUMNS and np.isfinite(array).all():
            constants[name] = array.item()
        else:
            columns[name] = pa.array(flat(array, shape))
    return Question(route, shape, columns, constants)


def as_numbers(name: str, values: Any, flags_invalid: bool = False) -> np.ndarray:
    """Floats, with NaN for whatever is missing."""
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InvalidInput(None, name, "is ragged: its rows differ in length") from None
    if array.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    if array.dtype.kind not in "OUST":
        raise InvalidInput(None, name, f"must be real numbers, not {array.dtype}")

    def number(row: int, value: Any) -> float:
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            if flags_invalid:
                return math.nan
            raise InvalidInput(row, name, f"{value!r:.60} is not a number") from None

    return np.reshape([number(*each) for each in enumerate(array.ravel().tolist())], array.shape)


def as_list(name: str, values: Any) -> np.ndarray | None:
    return None if values is None else as_numbers(name, values).ravel()


def common_shape(arrays: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        cause = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InvalidInput(None, [*shapes][-1], f"the shapes do not broadcast: {cause}") from None


def flat(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(array, shape).ravel()


def _coded(phase: Any) -> tuple[np.ndarray, pa.Array]:
    """Codes in the argument's shape, and their names. Whatever is no text gets the name ""."""
    if isinstance(phase, pa.Array | pa.ChunkedArray):
        texts, shape = phase.cast(pa.string()).fill_null(""), (len(phase),)
    else:
        array = phase if isinstance(phase, np.ndarray) else np.array(phase, object)
        shape = array.shape
        values: Any = array.ravel()
        if array.dtype.kind != "U":
            values = [each if isinstance(each, str | bytes) else "" for each in values.tolist()]
        texts = pa.array(values, pa.string())
    whole = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    coded = whole.dictionary_encode()
    return coded.indices.to_numpy().reshape(shape), coded.dictionary


def _cut(column: pa.Array, start: int, stop: int) -> pa.Array:
    part = column[start:stop]
    if isinstance(part, pa.DictionaryArray):  # the server's limit counts unused names too
        used = part.indices.dictionary_encode()
        return pa.DictionaryArray.from_arrays(used.indices, part.dictionary.take(used.dictionary))
    return part


def _json_values(column: Any) -> list[Any]:
    """JSON has no NaN."""
    if column.type == pa.float64():
        numbers = column.to_numpy()
        column = pa.array(numbers, mask=~np.isfinite(numbers))
    return list(column.to_pylist())


def _as_text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) or not np.iterable(value):
        return str(value)
    return ",".join(map(str, value)) or "none"
