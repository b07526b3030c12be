"""The error for a query that cannot be asked."""

from typing import Any


class InvalidInput(ValueError):
    """Names the row (flattened, from 0; None where no one row is at fault), column and cause."""

    def __init__(self, row: int | None, column: str, cause: str) -> None:
        where = column if row is None else f"row {row}, column {column}"
        super().__init__(f"{where}: {cause}")
        self.row, self.column, self.cause = row, column, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.row, self.column, self.cause)
