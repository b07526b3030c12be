"""The exceptions that a client raises."""

from __future__ import annotations

from typing import Any


class InvalidInput(ValueError):
    """The error for a bad argument, like `rayfan.InvalidInput`.

    The parameters are kept as attributes.

    Parameters
    ----------
    row : int or None
        Index of the first bad query, flattened and counted from 0 through the whole call; or of the
        bad point, in `Client.kernels` and `Client.paraxial_times`. None if no one row is at fault.
    column : str or None
        Name of the argument at fault.
    cause : str
        What is wrong with it.

    Examples
    --------
    >>> from rayfan_client import Client, InvalidInput
    >>> try:
    ...     Client("http://127.0.0.1:8000").times("P", 100, [40, 200])
    ... except InvalidInput as error:
    ...     print(error.row, error.column)
    1 distance_deg
    """

    def __init__(self, row: int | None, column: str | None, cause: str) -> None:
        super().__init__(row, column, cause)
        self.row, self.column, self.cause = row, column, cause

    def __str__(self) -> str:
        place = self.column if self.row is None else f"row {self.row}, column {self.column}"
        return f"{place}: {self.cause}" if place else self.cause


class ServerError(OSError):
    """The error for a request that is refused for a cause other than its input.

    A reply that claims success but holds no answer raises it too. The parameters are kept as
    attributes.

    Parameters
    ----------
    status : int
        The HTTP status.
    problem : dict
        The server's problem document (RFC 9457). It has a sentence in ``detail``.

    Examples
    --------
    >>> from rayfan_client import Client, ServerError
    >>> try:
    ...     Client("http://127.0.0.1:8000/elsewhere")
    ... except ServerError as error:
    ...     print(error.status)
    404
    """

    def __init__(self, status: int, problem: dict[str, Any]) -> None:
        super().__init__(f"HTTP {status}: {problem['detail']}")
        self.status, self.problem = status, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, self.problem)


class OverLimit(ServerError):
    """The error for a call that passes one of the server's limits, however it is split.

    Parameters
    ----------
    status : int
        The HTTP status, 413.
    problem : dict
        The server's problem document, with the ``limit`` and its ``maximum``.

    Examples
    --------
    >>> from rayfan_client import Client, OverLimit
    >>> try:
    ...     Client("http://127.0.0.1:8000").times("P" * 1000, 100, 40)
    ... except OverLimit as error:
    ...     print(error.limit)
    max_phase_length
    """

    @property
    def limit(self) -> str | None:
        """The name of the limit, or None if it was a proxy that refused."""
        return self.problem.get("limit")


class Unreachable(ConnectionError):
    """The error for a server that gives no complete reply, even after retries.

    Examples
    --------
    >>> from rayfan_client import Client, Unreachable
    >>> try:
    ...     print(Client("http://127.0.0.1:8000").name)
    ... except Unreachable:
    ...     print("start a server with: rayfan serve")
    ak135
    """


def bad_reply(detail: str) -> ServerError:
    """Return the error for a reply that has the status 200 but holds no answer."""
    return ServerError(200, {"detail": detail})
