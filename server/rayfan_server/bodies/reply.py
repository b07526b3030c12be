"""Writing a table of answers as the body of a reply."""

from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any, cast

import orjson
import pyarrow as pa

from rayfan._core.threads import run_all
from rayfan._formats.writing import table_writer
from rayfan_server.bodies.json_writer import columns_object, records_list
from rayfan_server.bodies.negotiation import FORMATS, MEDIA_TYPES
from rayfan_server.pool import Attempt
from rayfan_server.problems import BadInput, enforce
from rayfan_server.transfer import BulkResponse, Bytes

BLOCK_ROWS = 1 << 15  # encoded by one thread
# The bytes of these formats need no copy. Other writers may fill a buffer again after writing it.
_UNCOPIED_FORMATS = ("json", "csv", "arrow", "npz")


class ReplyBuffer:
    """A reply in the making: a writable file that keeps its parts, within the attempt's limits."""

    closed = False

    def __init__(self, attempt: Attempt, format: str, threads: int) -> None:
        self.attempt, self.format, self._threads = attempt, format, threads
        self.headers = {"Vary": "Accept"}
        self._parts: list[Bytes] = []
        self._size_bytes = 0

    def write(self, data: Any) -> int:
        """Append bytes, unless the attempt is cancelled or over a limit."""
        part = memoryview(data if self.format in _UNCOPIED_FORMATS else bytes(data))
        self._size_bytes += part.nbytes
        self.attempt.check()
        self.expect(self._size_bytes)
        self._parts.append(part)
        return part.nbytes

    def expect(self, size_bytes: float) -> None:
        """Raise `LimitExceeded` if a reply of this size would be too large."""
        enforce(self.attempt.limits, "max_reply_bytes", size_bytes, "bytes in the reply")

    def writelines(self, parts: Iterable[Any]) -> None:
        """Append several pieces of bytes, in order."""
        for part in parts:
            self.write(part)

    def flush(self) -> None:
        """Do nothing: writers expect a file to have this method."""

    def response(self) -> BulkResponse:
        """Return what was written as a response."""
        return BulkResponse(self._parts, MEDIA_TYPES[self.format], self.headers)

    def write_table(
        self, table: pa.Table, model: str, as_records: bool, **members: Iterable[Bytes]
    ) -> None:
        """Write a table of answers in the reply's format.

        In JSON it is a list of records or an object of columns, and `members` follow it, each
        given as the pieces of its text.
        """
        if self.format == "json":
            self._write_json(table, model, as_records, members)
            return
        try:
            if encode := FORMATS[self.format].encode:
                self._write_in_parallel(table, encode)
            else:
                with table_writer(cast(IO[bytes], self), self.format) as write:
                    write(table.replace_schema_metadata({"model": model}))
        except (pa.ArrowNotImplementedError, OverflowError) as error:
            raise BadInput(f"a column cannot be written as {self.format}: {error}") from None

    def _write_json(
        self, table: pa.Table, model: str, as_records: bool, members: Mapping[str, Iterable[Bytes]]
    ) -> None:
        """Write an object with the model's name, the table and the further members."""
        if as_records:  # the keys alone, before a batch is turned into text
            self.expect(len(table) * sum(map(len, table.column_names)))
        key, text_of = ("arrivals", records_list) if as_records else ("columns", columns_object)
        self.write(b'{"model":' + orjson.dumps(model))
        for name, parts in {key: text_of(table), **members}.items():
            self.write(f',"{name}":'.encode())
            self.writelines(parts)
        self.write(b"}")

    def _write_in_parallel(self, table: pa.Table, encode: Callable[..., Iterable[Bytes]]) -> None:
        """Encode blocks on all threads: printing takes ten times as long as the look-up."""
        self.writelines(encode(table.slice(0, 0), True))
        blocks = [table.slice(row, BLOCK_ROWS) for row in range(0, len(table), BLOCK_ROWS)]
        for first in range(0, len(blocks), self._threads):  # a round at a time, to stop at a limit
            some = blocks[first : first + self._threads]
            for parts in run_all(lambda block: list(encode(block, False)), some, self._threads):
                self.writelines(parts)
