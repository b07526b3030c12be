"""One HTTP request and its reply: the token, retries, and error statuses as exceptions."""

import contextlib
import functools
import json
import os
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

import pyarrow as pa
import urllib3
from urllib3.exceptions import HTTPError, ProtocolError, ReadTimeoutError

from rayfan_client._calls import Body
from rayfan_client._errors import OverLimit, ServerError, Unreachable

CONNECT_TIMEOUT_S = 10.0
LOST_CONNECTION_RETRIES = 3
CHUNK_BYTES = 1 << 18  # read at a time; small enough to stay in the processor's cache
BUSY_STATUSES = (502, 503)  # a proxy answers 502 while its server restarts


class Connection:
    """A pool of HTTP connections to one server, which threads and forked processes may share."""

    def __init__(self, url: str, token: str | None, timeout_s: float, retries: int) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query:
            raise ValueError(f"{url!r} is not a server's address, such as http://127.0.0.1:8000")
        if retries < 0:
            raise ValueError(f"retries must be 0 or more, not {retries}")
        token = (token or "").strip()  # one read from a file ends in a newline
        if not token.isprintable():
            raise ValueError("the token holds a control character")
        self.url = url.rstrip("/")
        self._settings = (url, token, timeout_s, retries)
        self._headers = {"Authorization": b"Bearer " + token.encode()} if token else {}
        self._retry = urllib3.Retry(
            total=retries,
            connect=LOST_CONNECTION_RETRIES,
            read=LOST_CONNECTION_RETRIES,
            other=0,
            allowed_methods=None,  # a query changes nothing, so a POST may be repeated
            status_forcelist=BUSY_STATUSES,
            backoff_factor=0.1,
            backoff_max=2,
            raise_on_status=False,
        )
        self._timeout = urllib3.Timeout(connect=min(CONNECT_TIMEOUT_S, timeout_s), read=timeout_s)
        self._cut_reply_retries = min(retries, LOST_CONNECTION_RETRIES)
        self._pools: dict[int, urllib3.PoolManager] = {}

    def request(
        self,
        route: str,
        parameters: Mapping[str, str] | None = None,
        body: Body | None = None,
        media_type: str = "application/json",
    ) -> memoryview:
        """Send a request to ``/v1/route`` and return the reply's body; a POST if `body` is given.

        Raises `ServerError` for any status but 200, and `Unreachable` if no whole reply comes.
        """
        query = f"?{urlencode(parameters, safe=',')}" if parameters else ""
        headers: dict[str, Any] = dict(self._headers)
        if body is not None:
            headers |= {"Content-Type": media_type, "Content-Length": str(sum(map(len, body)))}
        send = functools.partial(
            self._pool().request,
            "GET" if body is None else "POST",
            f"{self.url}/v1/{route}{query}",
            body=body,
            headers=headers,
            redirect=False,
            preload_content=False,
        )
        try:
            # urllib3 retries only until the headers have come, and not a body that is cut off.
            for _ in range(self._cut_reply_retries):
                with contextlib.suppress(ProtocolError, ReadTimeoutError):
                    return _read_body(send())
            return _read_body(send())
        except HTTPError as error:
            cause = getattr(error, "reason", error)
            raise Unreachable(f"no answer from {self.url}: {cause}") from None

    def _pool(self) -> urllib3.PoolManager:
        """Return this process's own pool: on its parent's sockets it would read others' replies."""
        if (process := os.getpid()) not in self._pools:
            pool = urllib3.PoolManager(retries=self._retry, timeout=self._timeout, maxsize=8)
            self._pools.setdefault(process, pool)
        return self._pools[process]

    def close(self) -> None:
        """Close this process's open sockets."""
        self._pool().clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._settings


def _read_body(reply: urllib3.BaseHTTPResponse) -> memoryview:
    """Return the body of a successful reply, or raise the error of any other.

    It goes into Arrow's memory if its length is known. Arrow reuses that memory, whereas Python's
    must be paged in for each reply.
    """
    if reply.status != 200:
        raise _server_error(reply)
    if not reply.length_remaining or "Content-Encoding" in reply.headers:
        return memoryview(reply.data)
    content = pa.allocate_buffer(reply.length_remaining)
    with pa.FixedSizeBufferWriter(content) as writer:
        writer.writelines(reply.stream(CHUNK_BYTES))
    return memoryview(content)


def _server_error(reply: urllib3.BaseHTTPResponse) -> ServerError:
    """Return the exception for an error status, with the server's problem document if any."""
    moved, content = reply.get_redirect_location(), reply.data
    problem: dict[str, Any] = {
        "detail": f"the server has moved to {moved}" if moved else reply.reason
    }
    if reply.headers.get("Content-Type", "").startswith("application/problem+json"):
        with contextlib.suppress(ValueError, TypeError):
            problem |= json.loads(content)
    return (OverLimit if reply.status == 413 else ServerError)(reply.status, problem)
