"""The error for a query that cannot be asked."""

from typing import Any


class InvalidInput(ValueError):
    """An argument is not valid; the message and the attributes say which, where and why.

    Parameters
    ----------
    row : int or None
        The first query at fault, counted from 0 in the flattened arguments. None where no one
        row is at fault.
    column : str
        The name of the argument.
    cause : str
        What is wrong with it.

    Examples
    --------
    >>> import rayfan
    >>> try:
    ...     rayfan.open("ak135").times("P", 10, [30, -5])
    ... except rayfan.InvalidInput as error:
    ...     print(error.row, error.column, error.cause)
    1 distance_deg -5 is negative
    """

    def __init__(self, row: int | None, column: str, cause: str) -> None:
        where = column if row is None else f"row {row}, column {column}"
        super().__init__(f"{where}: {cause}")
        self.row, self.column, self.cause = row, column, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.row, self.column, self.cause)
