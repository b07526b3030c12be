"""What can be wrong with a file as a whole. A bad cell is a `rayfan.InvalidInput`."""


class UnreadableFile(ValueError):
    """The file is damaged, cut off, or not what it was taken for."""


class TooLarge(ValueError):
    """The file holds more rows or bytes than the caller allows."""


def shown(text: object, width: int = 40) -> str:
    """A user's text, quoted and cut to a length that suits a message."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 1] + "…")
