"""The size that an Arrow stream or file will unpack to, read from its headers alone.

pyarrow has no such look-ahead. The field numbers are those of Arrow's Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from rayfan._formats.errors import UnreadableFile
from rayfan._formats.file_format import ReadLimits

FILE_MAGIC = b"ARROW1"
STREAM_MAGIC = b"\xff\xff\xff\xff"
_ENDS_OF_STREAM = (STREAM_MAGIC + bytes(4), bytes(4))

_MESSAGE_HEADER = 2
_DICTIONARY_DATA = 1
_BATCH_LENGTH, _BATCH_NODES, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 1, 2, 3
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3


class _FlatBufferTable(NamedTuple):
    """A table (a record of numbered fields) that begins at `start` in a FlatBuffer."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "_FlatBufferTable":
        """Return the buffer's outermost table."""
        return cls(data, cls(data, 0).unpack("<I", 0))

    def unpack(self, layout: str, position: int) -> int:
        """Return the integer at a byte position, in a layout of the module `struct`."""
        return int(struct.unpack_from(layout, self.data, position)[0])

    def position(self, field: int) -> int | None:
        """Return the byte position of a field, or None if it is left out."""
        index = self.start - self.unpack("<i", self.start)
        entry = 4 + 2 * field
        offset = self.unpack("<H", index + entry) if entry < self.unpack("<H", index) else 0
        return self.start + offset if offset else None

    def integer(self, field: int) -> int:
        """Return a 64-bit field, which is 0 if it is left out."""
        position = self.position(field)
        return 0 if position is None else self.unpack("<q", position)

    def child(self, field: int) -> "_FlatBufferTable":
        """Return the table or vector that a field points to."""
        position = self.position(field)
        if position is None:
            raise UnreadableFile("the Arrow data is damaged: a header is incomplete")
        return _FlatBufferTable(self.data, position + self.unpack("<I", position))

    def structs(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        """Iterate over a field that is a vector of structs, each in this layout."""
        if self.position(field) is None:
            return iter(())
        start = self.child(field).start
        size = self.unpack("<I", start) * struct.calcsize(layout)
        return struct.iter_unpack(layout, self.data[start + 4 : start + 4 + size])


def is_arrow_file(data: pa.Buffer) -> bool:
    """Tell the file format from the stream format."""
    return bool(data[: len(FILE_MAGIC)].to_pybytes() == FILE_MAGIC)


def inspect_arrow(data: pa.Buffer, limits: ReadLimits) -> None:
    """Count rows and bytes against `limits` without unpacking, and refuse truncated data."""
    try:
        for message in _file_messages(data) if is_arrow_file(data) else _stream_messages(data):
            if message.type in ("record batch", "dictionary"):
                _count_message(message, limits)
    except struct.error:
        raise UnreadableFile("the Arrow data is damaged: a header points outside itself") from None


def _stream_messages(data: pa.Buffer) -> Iterator[pa.Message]:
    """Yield a stream's messages, and check that it ends with its end mark."""
    source = pa.BufferReader(data)
    end = 0
    for message in pa.ipc.MessageReader.open_stream(source):
        end = source.tell()
        yield message
    if data.size - end > 8:
        raise UnreadableFile("more data follows the end of the Arrow stream: send one stream")
    if data[end:].to_pybytes() not in _ENDS_OF_STREAM:
        raise UnreadableFile("the Arrow stream is cut off: it lacks its end-of-stream mark")


def _file_messages(data: pa.Buffer) -> Iterator[pa.Message]:
    """Yield the dictionaries and batches that a file's footer lists."""
    footer_size, magic = struct.unpack("<I6s", data[max(data.size - 10, 0) :].to_pybytes())
    if magic != FILE_MAGIC or footer_size > data.size - 10:
        raise UnreadableFile("the Arrow file is cut off: it lacks its footer")
    footer = _FlatBufferTable.root(data[data.size - 10 - footer_size :].to_pybytes())
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for offset, _, _ in footer.structs(field, "<qi4xq"):
            yield pa.ipc.read_message(data[offset:])


def _count_message(message: pa.Message, limits: ReadLimits) -> None:
    """Count the rows of a batch, and the unpacked bytes of a batch or dictionary."""
    batch = _FlatBufferTable.root(message.metadata.to_pybytes()).child(_MESSAGE_HEADER)
    if message.type == "dictionary":
        batch = batch.child(_DICTIONARY_DATA)
    else:
        limits.count(rows=batch.integer(_BATCH_LENGTH))
    compressed = batch.position(_BATCH_COMPRESSION) is not None
    size = 0
    for offset, length in batch.structs(_BATCH_BUFFERS, "<qq"):
        # A compressed buffer starts with its unpacked length, or -1 if it was left as it is.
        unpacked = struct.unpack_from("<q", message.body, offset)[0] if compressed and length else 0
        size += max(length, unpacked, 0)
    values = sum(max(length, 0) for length, _ in batch.structs(_BATCH_NODES, "<qq"))
    limits.count(size=max(size, values))  # a column of nulls has no buffer at all
