"""What surrounds every request: the check of the token, the metrics and the access log."""

import contextlib
import hashlib
import hmac
import os
import time
from collections.abc import Awaitable, Mapping
from datetime import UTC, datetime

import orjson
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rayfan_server.problems import Problem
from rayfan_server.routing import Handler
from rayfan_server.service import Service

OPEN_PATHS = {"/", "/healthz", "/docs", "/openapi.json"}
OPEN_FOLDERS = ("/page/", "/docs/")
VERBS = {"GET", "HEAD", "POST"}
LOGGED_LENGTH = 500
NEEDS_TOKEN = "this server needs the header `Authorization: Bearer TOKEN`, with its token"


class RequestMiddleware:
    """The ASGI middleware that checks the token, and counts and logs each request.

    FastAPI dispatches all requests but the GETs whose paths are in `shortcuts`. Those are called
    from here, since FastAPI's layers would add about a quarter to the time of a single query.
    """

    def __init__(self, app: ASGIApp, service: Service, shortcuts: Mapping[str, Handler]) -> None:
        self._app, self._service, self._shortcuts = app, service, shortcuts
        token = service.settings.token
        self._token_digest = hashlib.sha256(os.fsencode(token)).digest() if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started_s, status, route = time.perf_counter(), 0, None
        scope["rayfan.service"] = self._service

        def noting_status(message: Message) -> Awaitable[None]:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            return send(message)

        try:
            respond = self._app
            if self._token_digest and not _is_authorized(scope, self._token_digest):
                respond = Problem(401, NEEDS_TOKEN, {"WWW-Authenticate": "Bearer"}).response()
            elif scope["method"] == "GET" and (handler := self._shortcuts.get(scope["path"])):
                route = scope["path"]
                respond = await handler(Request(scope, receive))
            await respond(scope, receive, noting_status)
        finally:
            route = route or getattr(scope.get("route"), "path", "other")
            self._record(scope, route, status, time.perf_counter() - started_s)

    def _record(self, scope: Scope, route: str, status: int, duration_s: float) -> None:
        """Count a finished request in the metrics, and log it as a line of JSON."""
        metrics = self._service.metrics
        verb = scope["method"] if scope["method"] in VERBS else "other"
        metrics.requests(route, verb, status).inc()
        metrics.latency(route, verb).observe(duration_s)
        if self._service.settings.access_log:
            entry = {
                "time": datetime.now(UTC),
                "client": scope["client"] and scope["client"][0],
                "verb": scope["method"],
                "path": scope["path"][:LOGGED_LENGTH],
                "query": scope["query_string"][:LOGGED_LENGTH].decode("latin-1"),
                "status": status,
                "rows": scope.get("rayfan.rows"),
                "duration_ms": round(1000 * duration_s, 2),
            }
            # One write per line keeps the workers' lines whole; a full disk must not stop answers.
            with contextlib.suppress(OSError):
                os.write(2, orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE))


def _is_authorized(scope: Scope, token_digest: bytes) -> bool:
    """Tell whether a request carries the bearer token, or asks for a path that needs none."""
    if scope["path"] in OPEN_PATHS or scope["path"].startswith(OPEN_FOLDERS):
        return True
    scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
    # Digests have one length, so that not even the token's length shows in the time.
    matches = hmac.compare_digest(hashlib.sha256(token.strip()).digest(), token_digest)
    return matches and scheme.lower() == b"bearer"
