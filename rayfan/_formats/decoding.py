"""Decoding a text file, in any usual encoding and with any line ends, into pieces of UTF-8."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from rayfan._formats.block import Notify, silent
from rayfan._formats.errors import UnreadableFile, quote
from rayfan_rays.models.text import wide_encoding

PIECE_BYTES = 4 << 20

_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_STRAY_BYTES = "rayfan-stray-bytes"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it",
    b"PAR1": "Parquet, not text",
    b"ARROW1": "Arrow, not text",
    b"\xff\xff\xff\xff": "Arrow, not text",
}


def utf8_lines(
    stream: IO[bytes], encoding: str | None = None, notify: Notify = silent
) -> Iterator[bytes]:
    """Yield the stream in pieces of UTF-8, each of whole lines that end in a line feed.

    Without an `encoding`, text that is not Unicode is read in a guessed code page, with a note.
    """
    pieces = _pieces(stream, encoding)
    code_page = None
    for number, lines in enumerate(_whole_lines(pieces)):
        if b"\0" in lines:
            raise UnreadableFile("the file is not text, or is damaged: it holds NUL bytes")
        if not lines.isascii():
            while number == 0 and lines.startswith(codecs.BOM_UTF8):
                lines = lines.removeprefix(codecs.BOM_UTF8)
            if not _is_utf8(lines):
                if code_page is None:
                    code_page = _guess_code_page(lines)
                    notify(f"the text is not all UTF-8; read as {code_page} (--encoding sets it)")
                lines = lines.decode(code_page, _STRAY_BYTES).encode()
        yield lines


def _pieces(stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    """Yield the stream's bytes, recoded to UTF-8 if the encoding is given, or UTF-16 or 32."""
    piece = _read_piece(stream)
    for magic, what in _NOT_TEXT.items():
        if piece.startswith(magic):
            raise UnreadableFile(f"the file is {what}")
    encoding = wide_encoding(piece) or encoding
    try:
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = _read_piece(stream)
        if decoder:
            decoder.decode(b"", final=True)
    except LookupError:
        raise UnreadableFile(f"there is no encoding called {quote(encoding)}") from None
    except UnicodeError as error:
        raise UnreadableFile(f"the text is cut off, or is not {encoding}: {error}") from None


def _read_piece(stream: IO[bytes]) -> bytes:
    """Read `PIECE_BYTES` in single reads: a long one on a stalled pipe would ignore signals."""
    read = getattr(stream, "read1", stream.read)
    parts, size = [], 0
    while size < PIECE_BYTES and (part := read(PIECE_BYTES - size)):
        parts.append(part)
        size += len(part)
    return b"".join(parts)


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Cut the pieces anew, at line ends."""
    rest = b""
    for piece in pieces:
        text = rest + piece
        # A carriage return at the very end may be the first half of a line end.
        cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        rest = text[cut:]
        if len(rest) > 4 * PIECE_BYTES:
            raise UnreadableFile("the file is not a table: one line runs on for megabytes")
        if cut:
            yield _unix_line_ends(text[:cut])
    if rest := rest.rstrip(b"\x1a"):  # DOS's end-of-file mark
        yield _unix_line_ends(rest + b"\n")


def _unix_line_ends(text: bytes) -> bytes:
    """Replace CR LF, and a lone CR, with LF."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _is_utf8(text: bytes) -> bool:
    """Tell whether the bytes are valid UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(text: bytes) -> str:
    """Return the likeliest encoding of text that is not valid UTF-8.

    Accents stand alone among Latin letters, whereas other scripts make runs of bytes above 127.
    """
    words = b" ".join(
        dict.fromkeys(re.findall(rb"[A-Za-z]*+[\x80-\xff][@-~\x80-\xff]*", text)[:2000])
    )
    letters = words.decode(errors="replace")
    stray = letters.count("\ufffd")
    if sum(not letter.isascii() for letter in letters) >= 3 * stray:
        return "utf-8"
    high = len(re.findall(rb"[\x80-\xff]", words))
    if 2 * len(b"".join(re.findall(rb"[\x80-\xff]{3,}", words))) < high:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _keep_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as Latin-1, which has a letter for each, so that nothing is lost."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_STRAY_BYTES, _keep_stray_bytes)
