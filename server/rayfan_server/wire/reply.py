"""A table of answers as a reply."""

from collections.abc import Iterable, Mapping
from typing import IO, Any, cast

import orjson
import pyarrow as pa

from rayfan.files.writing import table_writer
from rayfan_server.pool import Job
from rayfan_server.problems import BadInput, enforce
from rayfan_server.transfer import BulkResponse, Bytes
from rayfan_server.wire.formats import MEDIA_TYPES
from rayfan_server.wire.json_writer import columns_object, records_list


class Sink:
    """A file that keeps what is written to it as a list of parts, within the job's limits."""

    closed = False
    copies = True  # Arrow's CSV and Parquet writers use their buffers again

    def __init__(self, job: Job) -> None:
        self._job = job
        self._parts: list[Bytes] = []
        self._size_bytes = 0

    def write(self, data: Any) -> int:
        part = memoryview(bytes(data) if self.copies else data)
        self._size_bytes += part.nbytes
        self._job.check()
        enforce(self._job.limits, "max_reply_bytes", self._size_bytes, "bytes in the reply")
        self._parts.append(part)
        return part.nbytes

    def writelines(self, parts: Iterable[Any]) -> None:
        for part in parts:
            self.write(part)

    def flush(self) -> None:
        pass

    def response(self, format: str, headers: Mapping[str, str] | None = None) -> BulkResponse:
        return BulkResponse(self._parts, MEDIA_TYPES[format], headers)


def write_answers(sink: Sink, table: pa.Table, format: str, model: str, as_records: bool) -> None:
    sink.copies = format not in ("json", "arrow")
    if format == "json":
        key = b',"arrivals":' if as_records else b',"columns":'
        sink.write(b'{"model":' + orjson.dumps(model) + key)
        sink.writelines(records_list(table) if as_records else columns_object(table))
        sink.write(b"}")
        return
    try:
        with table_writer(cast(IO[bytes], sink), format) as write:
            write(table.replace_schema_metadata({"model": model}))
    except pa.ArrowNotImplementedError as error:
        raise BadInput(f"a column cannot be written as {format}: {error}") from None
