"""The errors of a file as a whole. A bad cell is a `rayfan.InvalidInput`."""

from typing import Literal


class UnreadableFile(ValueError):
    """A file is damaged, cut off, or not what it was taken for.

    It is a `ValueError`. A single bad cell raises `rayfan.InvalidInput` instead.

    Examples
    --------
    >>> import rayfan.files
    >>> open("empty.csv", "w").close()
    >>> try:
    ...     rayfan.files.read_picks("empty.csv")
    ... except rayfan.files.UnreadableFile as error:
    ...     print(error)
    the file is empty: a table needs a header and its rows
    """


class TooLarge(ValueError):
    """The file holds more rows or bytes than the caller allows. `unit` says which."""

    def __init__(self, message: str, unit: Literal["rows", "bytes"]) -> None:
        super().__init__(message)
        self.unit = unit


def quote(text: object, width: int = 40) -> str:
    """Return a user's text in quotes, cut to `width` characters to suit a message."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 1] + "…")
