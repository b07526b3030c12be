"""What can be wrong with a file as a whole. A bad cell is a `rayfan.InvalidInput`."""

from typing import Literal


class UnreadableFile(ValueError):
    """The file is damaged, cut off, or not what it was taken for."""


class TooLarge(ValueError):
    """The file holds more rows or bytes than the caller allows. `unit` says which."""

    def __init__(self, message: str, unit: Literal["rows", "bytes"]) -> None:
        super().__init__(message)
        self.unit = unit


def quote(text: object, width: int = 40) -> str:
    """A user's text, quoted and cut to a length that suits a message."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 1] + "…")
