"""Receiving and sending bodies, bounded in size and in time, with as few copies as possible."""

import asyncio
import contextlib
import gzip
import io
import zlib
from collections.abc import Mapping, Sequence

import pyarrow as pa
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from rayfan._server_settings import MIB, Limits
from rayfan_server.problems import BadInput, ClientLeft, Problem, enforce
from rayfan_server.service import Service, service_of

Bytes = bytes | bytearray | memoryview

SLICE_BYTES = MIB


async def read_body(request: Request, held: contextlib.ExitStack) -> memoryview:
    """Receive the whole body. Its size counts against `max_held_bytes` until `held` is closed."""
    service = service_of(request)
    declared_bytes = int(request.headers.get("content-length", 0))
    # A declared size is judged before the client is told to go on.
    buffer = _enlarged(memoryview(b""), 0, declared_bytes, service, held)
    size, more = 0, True
    while more:
        chunk, more = await _next_chunk(request, service)
        if size + len(chunk) > len(buffer):
            buffer = _enlarged(buffer[:size], len(buffer), size + len(chunk), service, held)
        buffer[size : size + len(chunk)] = chunk
        size += len(chunk)
    return buffer[:size]


def _enlarged(
    content: memoryview, held_bytes: int, needed: int, service: Service, held: contextlib.ExitStack
) -> memoryview:
    """Return a buffer of at least `needed` bytes that starts with `content`, if limits allow."""
    enforce(service.limits, "max_body_bytes", needed, "bytes in the body")
    capacity = min(max(needed, 2 * held_bytes, 1), service.limits.max_body_bytes)
    service.pool.admit(capacity, held_bytes)
    held.enter_context(service.pool.holding(capacity - held_bytes))
    buffer = memoryview(pa.allocate_buffer(capacity)).cast("B")  # aligned, as Arrow wants it
    buffer[: len(content)] = content
    return buffer


async def _next_chunk(request: Request, service: Service) -> tuple[bytes, bool]:
    """Return the next bytes of a body, and whether more follow. A stalled upload is a 408."""
    stall_s = service.settings.stall_s
    try:
        async with asyncio.timeout(stall_s):
            message = await request.receive()
    except TimeoutError:
        detail = f"the upload paused for more than {stall_s} s"
        raise Problem(408, detail, {"Connection": "close"}) from None
    if message["type"] == "http.disconnect":
        raise ClientLeft
    return message.get("body", b""), message.get("more_body", False)


def decompressed(body: memoryview, encoding: str, limits: Limits) -> memoryview:
    """Return the body, unpacked if it is gzipped, within `max_decoded_bytes`."""
    if encoding not in {"", "identity", "gzip", "x-gzip"}:
        raise Problem(415, f"Content-Encoding {encoding!r} is not supported; gzip is")
    if bytes(body[:2]) != b"\x1f\x8b" and "gzip" not in encoding:
        enforce(limits, "max_decoded_bytes", len(body), "bytes in the body")
        return body
    try:
        with gzip.open(io.BufferedReader(pa.BufferReader(body))) as stream:
            size = 0
            while chunk := stream.read(SLICE_BYTES):  # measure first, keeping nothing
                size += len(chunk)
                enforce(limits, "max_decoded_bytes", size, "bytes in the decompressed body")
            stream.seek(0)
            return memoryview(stream.read(size))
    except (OSError, EOFError, zlib.error) as error:
        raise BadInput(f"the gzip body is damaged or cut off: {error}") from None


class BulkResponse(Response):
    """A finished reply, sent in slices so that other requests get their turn in between."""

    def __init__(self, parts: Sequence[Bytes], media_type: str, headers: Mapping[str, str]) -> None:
        self._parts = [memoryview(part).cast("B") for part in parts if len(part)]
        self.size_bytes = sum(len(part) for part in self._parts)
        headers = {**headers, "Content-Length": str(self.size_bytes)}
        super().__init__(headers=headers, media_type=media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service = service_of(Request(scope))
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        with service.pool.holding(self.size_bytes):
            for chunk in self._slices():  # protocol.py drops a client that stops reading
                await send({"type": "http.response.body", "body": chunk, "more_body": True})
                await asyncio.sleep(0)
            await send({"type": "http.response.body"})

    def _slices(self) -> Sequence[Bytes]:
        """Return the body in pieces of at most `SLICE_BYTES`."""
        if self.size_bytes <= SLICE_BYTES:
            return [b"".join(self._parts)]
        return [
            part[start : start + SLICE_BYTES]
            for part in self._parts
            for start in range(0, len(part), SLICE_BYTES)
        ]
