"""What can go wrong with a call."""

from typing import Any


class InvalidInput(ValueError):
    """As the library's: `row` counts through the whole call, and is None if no row is at fault."""

    def __init__(self, row: int | None, column: str | None, cause: str) -> None:
        super().__init__(row, column, cause)
        self.row, self.column, self.cause = row, column, cause

    def __str__(self) -> str:
        place = self.column if self.row is None else f"row {self.row}, column {self.column}"
        return f"{place}: {self.cause}" if place else self.cause


class ServerError(OSError):
    """A refusal for another cause than the input. `problem` is the server's own document."""

    def __init__(self, status: int, problem: dict[str, Any]) -> None:
        super().__init__(f"HTTP {status}: {problem['detail']}")
        self.status, self.problem = status, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, self.problem)


class OverLimit(ServerError):
    """One of the server's limits, which no splitting gets under."""

    @property
    def limit(self) -> str | None:
        """Its name; None if a proxy refused."""
        return self.problem.get("limit")


class Unreachable(ConnectionError):
    """No complete reply came, even after trying again."""


def senseless(detail: str) -> ServerError:
    """For a reply that claims success, but is no answer."""
    return ServerError(200, {"detail": detail})
