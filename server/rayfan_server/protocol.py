"""Uvicorn's fast HTTP protocol, with the bounds on a client that it lacks.

Uvicorn documents that it takes a protocol class, but not this one's insides. Beyond asyncio's and
httptools's callbacks we use its `cycle`, its timer for idle connections, and `send_400_response`.
"""

import asyncio
import functools

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from rayfan._server_settings import ServerSettings

MAX_HEAD_BYTES = 128 * 1024
OFFER_OF_HTTP_2 = b"\r\nUpgrade: h2c\r\n"

_settings = functools.cache(ServerSettings.from_environment)


class BoundedProtocol(HttpToolsProtocol):
    """A connection that is closed if its client is silent, stops reading, or sends a huge head."""

    _is_in_request = False
    _head_bytes: int | None = None  # None outside a head
    _stall: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Start waiting for the first request."""
        super().connection_made(transport)
        self._close_if_silent()

    def connection_lost(self, exc: Exception | None) -> None:
        """Stop the timer of a stalled reply."""
        self._end_stall()
        super().connection_lost(exc)

    def on_message_begin(self) -> None:
        """Start counting the bytes of a request's head, which is its URL and headers."""
        super().on_message_begin()
        self._is_in_request, self._head_bytes = True, 0

    def on_headers_complete(self) -> None:
        """Stop counting the bytes of the head."""
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        """Note that the next data starts a new request."""
        self._is_in_request = False
        super().on_message_complete()

    def data_received(self, data: bytes) -> None:
        """Parse the data, and refuse a head of more than `MAX_HEAD_BYTES`."""
        was_in_head = self._head_bytes is not None
        super().data_received(data if self._is_in_request else _declining_http_2(data))
        if was_in_head and self._head_bytes is not None:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEAD_BYTES:
                self.send_400_response("The request's URL and headers are too long.")
        if self.cycle is None or self.cycle.response_complete:  # as in a refused upload
            self._close_if_silent()

    def pause_writing(self) -> None:
        """Drop the connection unless the client goes on reading within `stall_s`."""
        super().pause_writing()
        # `close` would wait for the client to read what is buffered, and so would a shutdown.
        self._stall = self.loop.call_later(_settings().stall_s, self.transport.abort)

    def resume_writing(self) -> None:
        """Keep the connection, since the client reads again."""
        self._end_stall()
        super().resume_writing()

    def _end_stall(self) -> None:
        """Cancel the timer that `pause_writing` started."""
        if self._stall is not None:
            self._stall.cancel()

    def _close_if_silent(self) -> None:
        """Start uvicorn's timer for idle connections, which any data cancels."""
        handler = self.timeout_keep_alive_handler
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, handler)


def _declining_http_2(start_of_request: bytes) -> bytes:
    """Remove an offer of HTTP/2: Java's client makes one, and httptools would drop the body."""
    if OFFER_OF_HTTP_2 not in start_of_request:
        return start_of_request
    head, blank_line, body = start_of_request.partition(b"\r\n\r\n")
    return (head + blank_line).replace(OFFER_OF_HTTP_2, b"\r\n") + body
