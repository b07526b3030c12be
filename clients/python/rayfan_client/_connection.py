"""One request and its reply: the token, trying again, and refusals as exceptions."""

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

from rayfan_client._errors import InvalidInput, OverLimit, ServerError, Unreachable

CONNECT_TIMEOUT_S = 10.0
LOST_CONNECTION_RETRIES = 3
CHUNK_BYTES = 1 << 18  # it stays in the processor's cache
BUSY = (502, 503)  # 502 is a proxy's word for a server that is restarting


class Connection:
    def __init__(self, url: str, token: str | None, timeout_s: float, retries: int) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query:
            raise ValueError(f"{url!r} is not a server's address, such as http://127.0.0.1:8000")
        if retries < 0:
            raise ValueError(f"retries must be 0 or more, not {retries}")
        token = (token or "").strip()  # as read from a file
        if not token.isprintable():
            raise ValueError("the token holds a control character")
        self.url = url.rstrip("/")
        self._settings = (url, token, timeout_s, retries)
        self._headers: dict[str, Any] = (
            {"Authorization": b"Bearer " + token.encode()} if token else {}
        )
        self._retry = urllib3.Retry(
            total=retries,
            connect=LOST_CONNECTION_RETRIES,
            read=LOST_CONNECTION_RETRIES,
            other=0,
            allowed_methods=None,  # a query changes nothing, so a POST may be repeated
            status_forcelist=BUSY,
            backoff_factor=0.1,
            backoff_max=2,
            raise_on_status=False,
        )
        self._timeout = urllib3.Timeout(connect=min(CONNECT_TIMEOUT_S, timeout_s), read=timeout_s)
        self._cut_reply_retries = min(retries, LOST_CONNECTION_RETRIES)
        self._pools: dict[int, urllib3.PoolManager] = {}

    def ask(
        self,
        route: str,
        parameters: Mapping[str, str] | None = None,
        body: list[bytes | pa.Buffer] | None = None,
        media_type: str = "application/json",
    ) -> memoryview:
        """A POST if there is a body, which is the sum of its parts."""
        query = f"?{urlencode(parameters, safe=',')}" if parameters else ""
        headers = dict(self._headers)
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
            for _ in range(self._cut_reply_retries):  # urllib3's own retries end with the head
                with contextlib.suppress(ProtocolError, ReadTimeoutError):
                    return _content(send())
            return _content(send())
        except HTTPError as error:
            cause = getattr(error, "reason", error)
            raise Unreachable(f"no answer from {self.url}: {cause}") from None

    def _pool(self) -> urllib3.PoolManager:
        """A forked process that used its parent's sockets would read the replies of others."""
        if (process := os.getpid()) not in self._pools:
            pool = urllib3.PoolManager(retries=self._retry, timeout=self._timeout, maxsize=8)
            self._pools.setdefault(process, pool)
        return self._pools[process]

    def close(self) -> None:
        self._pool().clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._settings


def _content(reply: urllib3.BaseHTTPResponse) -> memoryview:
    """In Arrow's memory where we can: it is used again, and Python's must be paged in each time."""
    if reply.status != 200:
        raise _refusal(reply)
    if not reply.length_remaining or "Content-Encoding" in reply.headers:
        return memoryview(reply.data)
    content = pa.allocate_buffer(reply.length_remaining)
    with pa.FixedSizeBufferWriter(content) as writer:
        writer.writelines(reply.stream(CHUNK_BYTES))
    return memoryview(content)


def _refusal(reply: urllib3.BaseHTTPResponse) -> Exception:
    moved, content = reply.get_redirect_location(), reply.data
    problem: dict[str, Any] = {
        "detail": f"the server has moved to {moved}" if moved else reply.reason
    }
    if reply.headers.get("Content-Type", "").startswith("application/problem+json"):
        with contextlib.suppress(ValueError, TypeError):
            problem |= json.loads(content)
    if reply.status == 422 and "cause" in problem:
        return InvalidInput(problem.get("row"), problem.get("column"), problem["cause"])
    return (OverLimit if reply.status == 413 else ServerError)(reply.status, problem)
