"""A table of answers as a reply."""

from collections.abc import Iterable, Mapping
from typing import IO, Any, cast

import orjson
import pyarrow as pa

from rayfan._core.threads import run_all
from rayfan._formats.writing import csv_header, csv_rows, table_writer
from rayfan_server.pool import Job
from rayfan_server.problems import BadInput, enforce
from rayfan_server.transfer import BulkResponse, Bytes
from rayfan_server.wire.formats import MEDIA_TYPES
from rayfan_server.wire.json_writer import columns_object, records_list

CSV_BLOCK_ROWS = 1 << 15


class Sink:
    """A file that keeps what is written to it as a list of parts, within the job's limits."""

    closed = False
    copies = True  # a writer may use its buffer again

    def __init__(self, job: Job, threads: int) -> None:
        self.threads = threads
        self.headers = {"Vary": "Accept"}
        self._job = job
        self._parts: list[Bytes] = []
        self._size_bytes = 0

    def write(self, data: Any) -> int:
        part = memoryview(bytes(data) if self.copies else data)
        self._size_bytes += part.nbytes
        self._job.check()
        self.expect(self._size_bytes)
        self._parts.append(part)
        return part.nbytes

    def expect(self, size_bytes: float) -> None:
        enforce(self._job.limits, "max_reply_bytes", size_bytes, "bytes in the reply")

    def writelines(self, parts: Iterable[Any]) -> None:
        for part in parts:
            self.write(part)

    def flush(self) -> None:
        pass

    def as_file(self) -> IO[bytes]:
        return cast(IO[bytes], self)

    def response(self, format: str) -> BulkResponse:
        return BulkResponse(self._parts, MEDIA_TYPES[format], self.headers)


def write_answers(
    sink: Sink,
    table: pa.Table,
    format: str,
    model: str,
    as_records: bool,
    members: Mapping[str, Iterable[Bytes]] | None = None,
) -> None:
    """`members` are further ones of a JSON reply, as pieces of their text."""
    sink.copies = format == "parquet"
    if format == "json":
        _write_json(sink, table, model, as_records, members or {})
        return
    try:
        if format == "csv":
            _write_csv(sink, table)
        else:
            with table_writer(sink.as_file(), format) as write:
                write(table.replace_schema_metadata({"model": model}))
    except (pa.ArrowNotImplementedError, OverflowError) as error:
        raise BadInput(f"a column cannot be written as {format}: {error}") from None


def _write_json(
    sink: Sink,
    table: pa.Table,
    model: str,
    as_records: bool,
    members: Mapping[str, Iterable[Bytes]],
) -> None:
    if as_records:  # before a batch is spelled out
        sink.expect(len(table) * sum(map(len, table.column_names)))
    own = {"arrivals": records_list(table)} if as_records else {"columns": columns_object(table)}
    sink.write(b'{"model":' + orjson.dumps(model))
    for name, parts in {**own, **members}.items():
        sink.write(f',"{name}":'.encode())
        sink.writelines(parts)
    sink.write(b"}")


def _write_csv(sink: Sink, table: pa.Table) -> None:
    """Spelling numbers out takes ten times as long as finding them, so the threads share it."""
    sink.write(csv_header(table.column_names))
    blocks = [table.slice(row, CSV_BLOCK_ROWS) for row in range(0, len(table), CSV_BLOCK_ROWS)]
    for first in range(0, len(blocks), sink.threads):  # a round at a time, to stop at a limit
        some = blocks[first : first + sink.threads]
        for parts in run_all(lambda block: list(csv_rows(block)), some, sink.threads):
            sink.writelines(parts)
