"""Errors as RFC 9457 problem documents of bounded size."""

import logging
from http import HTTPStatus
from typing import Any

import orjson
import pydantic
from starlette.exceptions import HTTPException
from starlette.responses import Response

import rayfan
from rayfan._server_settings import Limits

MEDIA_TYPE = "application/problem+json"
MAX_TEXT_LENGTH = 600
CLIENT_LEFT = 499  # nginx's code; it appears only in logs and metrics
RETRY_AFTER_S = 1

_log = logging.getLogger("uvicorn.error")


class Problem(Exception):
    """An error with its HTTP status. `members` are added to the document, for programs to read."""

    def __init__(
        self, status: int, detail: str, headers: dict[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.headers = status, headers
        self.members = {"detail": detail, **members}

    def response(self) -> Response:
        """Return the problem document as a response."""
        title = "Client Left" if self.status == CLIENT_LEFT else HTTPStatus(self.status).phrase
        document = {"type": "about:blank", "title": title, "status": self.status}
        document |= {name: _bounded(value) for name, value in self.members.items()}
        return Response(orjson.dumps(document), self.status, self.headers, MEDIA_TYPE)


class BadInput(Problem):
    """A 422 that names the cause, the column and row if they are known, and any `members`."""

    def __init__(
        self, cause: str, column: str | None = None, row: int | None = None, **members: Any
    ) -> None:
        place = [f"row {row}"] * (row is not None) + [_bounded(column, 100)] * bool(column)
        detail = f"{', '.join(place)}: {cause}" if place else cause
        super().__init__(422, detail, row=row, column=column, cause=cause, **members)


class LimitExceeded(Problem):
    """A 413 that names the field of `Limits` that was passed. `what` is the thing it counts."""

    def __init__(self, limits: Limits, limit: str, what: str) -> None:
        maximum = getattr(limits, limit)
        detail = f"too many {what}: this server's {limit} is {maximum:,}"
        super().__init__(413, detail, limit=limit, maximum=maximum)


class Busy(Problem):
    """A 503 that tells the client when to try again."""

    def __init__(self) -> None:
        super().__init__(503, "the server is busy", {"Retry-After": str(RETRY_AFTER_S)})


class ClientLeft(Problem):
    """The end of work on a request whose client has closed the connection."""

    def __init__(self) -> None:
        super().__init__(CLIENT_LEFT, "the client closed the connection")


def enforce(limits: Limits, limit: str, amount: float, what: str) -> None:
    """Raise `LimitExceeded` if `amount` is over the limit of that name."""
    if amount > getattr(limits, limit):
        raise LimitExceeded(limits, limit, what)


def problem_of(error: Exception) -> Problem:
    """Return the problem that answers an error, and log those that are the server's fault."""
    match error:
        case Problem():
            return error
        case rayfan.InvalidInput():
            row = None if error.row is None else int(error.row)
            return BadInput(error.cause, error.column, row)
        case pydantic.ValidationError():
            return _bad_parameter(error)
        case HTTPException():
            return Problem(error.status_code, error.detail, dict(error.headers or {}))
        case MemoryError():
            _log.error("Out of memory: lower --max-jobs or the limits")
            return Busy()
        case rayfan.StoreError():
            _log.error("%s", error)
            return Problem(500, "a table of this model is damaged; the server's log names it")
        case ValueError():  # how the library refuses what a model cannot do
            return BadInput(str(error))
    _log.error("Unexpected error", exc_info=error)
    return Problem(500, "an error in the server; its log has the details")


def _bad_parameter(error: pydantic.ValidationError) -> BadInput:
    """Return the problem for the most telling of pydantic's findings."""
    # A misspelt name explains a missing one, so it comes first.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    causes = {"missing": "is required", "extra_forbidden": "is not a parameter of this route"}
    cause = causes.get(first["type"], first["msg"])
    if first["type"] == "value_error":  # from one of our own validators
        cause = str(first["ctx"]["error"])
    return BadInput(cause, str(first["loc"][0]) if first["loc"] else None)


def _bounded(value: Any, length: int = MAX_TEXT_LENGTH) -> Any:
    """Shorten a long text in its middle, and make it valid UTF-8. Other values pass unchanged."""
    if not isinstance(value, str):
        return value
    if len(value) > length:
        value = f"{value[: length // 2]} … {value[-length // 2 :]}"
    return value.encode(errors="replace").decode()
