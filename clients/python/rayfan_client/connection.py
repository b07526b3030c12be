"""One request and its reply: the token, trying again, and refusals as exceptions."""

import json
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

import urllib3

from rayfan_client.errors import InvalidInput, OverLimit, ServerError, Unreachable

CONNECT_TIMEOUT_S = 10.0
LOST_CONNECTION_RETRIES = 3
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
        self._headers = {"Authorization": b"Bearer " + token.encode()} if token else {}
        retry = urllib3.Retry(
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
        timeout = urllib3.Timeout(connect=min(CONNECT_TIMEOUT_S, timeout_s), read=timeout_s)
        self._pool = urllib3.PoolManager(retries=retry, timeout=timeout, maxsize=8)

    def ask(
        self,
        route: str,
        parameters: Mapping[str, str] | None = None,
        body: bytes | None = None,
        media_type: str = "application/json",
    ) -> bytes:
        """A POST if there is a body."""
        query = f"?{urlencode(parameters, safe=',')}" if parameters else ""
        headers: dict[str, Any] = {**self._headers, "Content-Type": media_type}
        try:
            reply = self._pool.request(
                "GET" if body is None else "POST",
                f"{self.url}/v1/{route}{query}",
                body=body,
                headers=headers,
                redirect=False,
            )
        except urllib3.exceptions.HTTPError as error:
            cause = getattr(error, "reason", error)
            raise Unreachable(f"no answer from {self.url}: {cause}") from None
        if reply.status != 200:
            raise _refusal(reply)
        return reply.data

    def close(self) -> None:
        self._pool.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._settings


def _refusal(reply: urllib3.BaseHTTPResponse) -> Exception:
    if reply.headers.get("Content-Type", "").startswith("application/problem+json"):
        problem = json.loads(reply.data)
    else:  # a proxy's page
        moved = reply.get_redirect_location()
        problem = {"detail": f"the server has moved to {moved}" if moved else reply.reason}
    if reply.status == 422 and "cause" in problem:
        return InvalidInput(problem.get("row"), problem.get("column"), problem["cause"])
    return (OverLimit if reply.status == 413 else ServerError)(reply.status, problem)
