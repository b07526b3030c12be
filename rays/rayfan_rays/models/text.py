"""Read a model file's text, in any common encoding, line ending, comment style or number form."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import ModelError

LARGEST_BYTES = 20_000_000
# Line comments are matched too, so that a /* within one opens nothing.
_BLOCK_COMMENT = re.compile(r"(?:#|//|!|%)[^\n]*|(/\*.*?\*/)", re.DOTALL)
# A spreadsheet's #N/A is a bad value, and no comment: as one it would silently drop its row.
_COMMENT = re.compile(r"#(?!N/A|VALUE!|REF!|DIV/0!|NUM!|NAME\?|NULL!)|//|!|^\s*%")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 codec of a file that starts with these bytes, or None.

    The signs are a byte-order mark or, for UTF-16, the zero bytes beside Latin letters.
    """
    # UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _decode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, or else Windows-1252.

    Code pages agree on digits and Latin letters, so a wrong one can garble a label but no number.
    """
    if encoding := wide_encoding(data):
        return data.decode(encoding, errors="replace").removeprefix("\ufeff")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class TextLine(NamedTuple):
    """One line of a model file, parted from its comment."""

    file: str
    number: int  # counted from 1
    text: str  # without its comment
    comment: str  # with its # or other opening sign

    @property
    def place(self) -> str:
        """The file and the line number, for messages."""
        return f"{self.file}, line {self.number}"

    @property
    def words(self) -> list[str]:
        """The text split at blanks, semicolons, and any commas that are not decimal commas."""
        words = self.text.replace('"', " ").replace(";", " ").split()
        if len(words) == 1 or any(word.endswith(",") for word in words):
            return [word for word in re.split(r"[\s,]+", " ".join(words)) if word]
        return words if "." in self.text else [word.replace(",", ".") for word in words]

    @property
    def numbers(self) -> list[float]:
        """The numbers with which the line begins."""
        numbers = []
        for word in self.words:
            if (value := parse_number(word)) is None:
                break
            numbers.append(value)
        return numbers

    def all_numbers(self) -> list[float]:
        """Return the numbers of a line that must hold nothing else."""
        numbers, words = self.numbers, self.words
        if len(numbers) < len(words):
            word = words[len(numbers)][:40]
            raise self.error(f"{word!r} is not a number; correct it, or put # before a comment")
        return numbers

    def error(self, cause: str) -> ModelError:
        """Return an error whose message starts with this line's place."""
        return ModelError(f"{self.place}: {cause}")


def parse_number(word: str) -> float | None:
    """Return the value of a word, in Fortran's spellings (1.5D3) too; None if it is no number."""
    word = word.strip().replace("\u2212", "-")
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else None


def _split_lines(text: str, file: str) -> list[TextLine]:
    """Return the lines that are not blank, after removing block comments."""
    text = re.sub(r"\r+\n|\r", "\n", unicodedata.normalize("NFC", text).translate(_INVISIBLE))
    text = _BLOCK_COMMENT.sub(
        lambda found: "\n" * found[1].count("\n") if found[1] else found[0], text
    )
    lines = []
    for index, whole in enumerate(text.split("\n"), start=1):
        content = _COMMENT.split(whole, maxsplit=1)[0]
        comment = whole[len(content) :].strip()
        if not re.search(r'[^\s,;"]', content):
            content = ""
        if content or comment:
            lines.append(TextLine(file, index, content, comment))
    return lines


class ModelFile:
    """The text of a model file, split into lines, as the module of each format receives it.

    Attributes
    ----------
    name, suffix : str
        The file's name without its suffix, and that suffix in lower case.
    all_lines : list of TextLine
        The lines that are not blank.
    lines : list of TextLine
        Those that hold more than a comment. There is at least one.
    format_names : str
        The formats to suggest in place of a file that is not text.
    """

    def __init__(self, path: Path, format_names: str) -> None:
        self.path, self.name, self.suffix = path, path.stem, path.suffix.lower()
        self.format_names = format_names
        try:
            with path.open("rb") as file:
                data = file.read(LARGEST_BYTES + 1)
        except OSError as error:
            raise ModelError(f"cannot read the model {path}: {error.strerror}") from error
        if len(data) > LARGEST_BYTES:
            raise ModelError(
                f"{path} is over {LARGEST_BYTES:,} bytes, too large for a model of depth"
            )
        text = _decode(data).rstrip("\0")
        if "\0" in text:
            raise ModelError(f"{path} is not text; unpack it, or save the model as {format_names}")
        self.all_lines = _split_lines(text, str(path))
        self.lines = [line for line in self.all_lines if line.text]
        if not self.lines:
            raise ModelError(f"{path} is empty, or holds only comments")


def number_table(rows: list[TextLine], width: int, extra: int = 0) -> Floats:
    """Return rows of `width` numbers as a 2-D array. Up to `extra` more in a row are ignored."""
    table = []
    for row in rows:
        values = row.all_numbers()
        if not width <= len(values) <= width + extra:
            raise row.error(
                f"{len(values)} numbers where the header calls for {width}; "
                "give every column, with blanks between"
            )
        table.append(values[:width])
    return np.array(table)
