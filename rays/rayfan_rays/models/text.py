"""Text as people save it: any common encoding, line ending, comment mark and form of number."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from rayfan_rays.model import ModelError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Line comments are matched too, so that a /* within one opens nothing.
_BLOCK_COMMENT = re.compile(r"(?:#|//|!|%)[^\n]*|(/\*.*?\*/)", re.DOTALL)
# A spreadsheet's #N/A is a bad value: as a comment it would take its row away unseen.
_COMMENT = re.compile(r"#(?!N/A|VALUE!|REF!|DIV/0!|NUM!|NAME\?|NULL!)|//|!|^\s*%")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zeros beside Latin letters."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def decode(data: bytes) -> str:
    """Text from UTF-8, -16 or -32, with or without a byte-order mark, or from a code page.

    Code pages agree on digits and Latin letters, so a wrong one can garble only other names.
    """
    if encoding := wide_encoding(data):
        return data.decode(encoding, errors="replace").removeprefix("\ufeff")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class Line(NamedTuple):
    file: str
    number: int
    text: str  # without its comment
    comment: str  # with its mark

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}"

    @property
    def words(self) -> list[str]:
        """Split at blanks or semicolons, and at commas unless they are decimal commas."""
        words = self.text.replace('"', " ").replace(";", " ").split()
        if len(words) == 1 or any(word.endswith(",") for word in words):
            return [word for word in re.split(r"[\s,]+", " ".join(words)) if word]
        return words if "." in self.text else [word.replace(",", ".") for word in words]

    @property
    def numbers(self) -> list[float]:
        """The numbers with which the line begins."""
        numbers = []
        for word in self.words:
            if (value := number(word)) is None:
                break
            numbers.append(value)
        return numbers

    def only_numbers(self) -> list[float]:
        numbers, words = self.numbers, self.words
        if len(numbers) < len(words):
            word = words[len(numbers)][:40]
            raise self.error(f"{word!r} is not a number; correct it, or put # before a comment")
        return numbers

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.place}: {cause}")


def number(word: str) -> float | None:
    """The value of a word, in Fortran's spellings too; None if it is no number."""
    word = word.strip().replace("\u2212", "-")
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else None


def lines_of(text: str, file: str) -> list[Line]:
    """The lines that hold anything, each parted from its comment."""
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
            lines.append(Line(file, index, content, comment))
    return lines
