"""Deciding which format a body has, and which one the reply should have."""

import functools
import json
import re
from collections.abc import Sequence

from rayfan._formats import registry
from rayfan._formats.file_format import FileFormat
from rayfan_server.problems import BadInput, Problem


def _is_json(start: bytes) -> bool:
    """Recognise a JSON object or list in any of JSON's encodings."""
    return start.decode(json.detect_encoding(start), "ignore").lstrip().startswith(("{", "["))


# JSON also holds a request's options and a reply's other members, so only the server has it.
_JSON = FileFormat("json", detect=_is_json, media_types=("application/json",))
_SERVED = sorted(  # as they are listed to users: text first
    (each for each in registry.FORMATS.values() if each.media_types),
    key=lambda each: (bool(each.magic), each.name),
)
_REPLIES_ONLY = [
    FileFormat("geojson", media_types=("application/geo+json",)),
    FileFormat("npz", media_types=("application/x-npz",)),
    FileFormat("mtx", media_types=("text/x-matrix-market",)),
]
FORMATS = {each.name: each for each in (_JSON, *_SERVED, *_REPLIES_ONLY)}
BODY_FORMATS = ("json", *(each.name for each in _SERVED if each.read))
TABLE_FORMATS = ("json", *(each.name for each in _SERVED if each.writer))
MEDIA_TYPES = {name: each.media_types[0] for name, each in FORMATS.items()}
_BY_MEDIA_TYPE = {media: name for name, each in FORMATS.items() for media in each.media_types}
FORM = "application/x-www-form-urlencoded"  # what `curl -d` claims, whatever it sends
# Content types that leave the format open, so that the body decides
_SAY_NOTHING = {"", FORM, "text/plain", "application/octet-stream", "application/vnd.ms-excel"}
_SAY_NOTHING |= {"application/gzip", "application/x-gzip"}


def _bare(media_type: str) -> str:
    """Return a media type in lower case, without its parameters."""
    return media_type.partition(";")[0].strip().lower()


def declared_format(content_type: str) -> str | None:
    """Return the format that a Content-Type declares, or None if it leaves that open."""
    media_type = _bare(content_type)
    if _BY_MEDIA_TYPE.get(media_type) in BODY_FORMATS:
        return _BY_MEDIA_TYPE[media_type]
    if media_type in _SAY_NOTHING:
        return None
    known = ", ".join(MEDIA_TYPES[format] for format in BODY_FORMATS)
    detail = f"send the table itself as the body (curl --data-binary @FILE), as one of {known}"
    raise Problem(415, f"{media_type[:60]!r} cannot be read: {detail}")


def declared_charset(content_type: str) -> str | None:
    """Return the charset that a Content-Type declares.

    UTF-8 gives None: many clients claim it of any file, and the reader tries it first anyway.
    """
    found = re.search(r'charset="?([\w-]{1,40})', content_type.lower())
    if not found or found[1] in ("utf-8", "utf8"):
        return None
    try:
        "a".encode(found[1])
    except (LookupError, UnicodeError):
        raise Problem(415, f"the charset {found[1]!r} is not known") from None
    return found[1]


def body_format(content_type: str, body: memoryview) -> str:
    """Return the format that is declared, or else the one that the body's start shows, or CSV."""
    if not len(body):
        raise BadInput("the body is empty: it should hold a table of queries")
    if declared := declared_format(content_type):
        return declared
    start = bytes(body[: 1 << 16])
    for each in reversed([FORMATS[name] for name in BODY_FORMATS]):  # binary formats first
        if start.startswith(each.magic) or (each.detect and each.detect(start)):
            return each.name
    if _bare(content_type) == FORM and b"\n" not in start and b"\r" not in start:
        raise BadInput("the body is one line: `curl -d` drops line ends, `--data-binary` does not")
    return "csv"


@functools.lru_cache(maxsize=64)
def accepted_format(accept: str, own: str, offered: Sequence[str]) -> str:
    """Return the offered format that Accept ranks highest; the request's `own` wins a tie."""
    qualities = dict(map(_with_quality, (accept.strip() or "*/*").split(",")))
    named = {
        _BY_MEDIA_TYPE[name]: quality
        for name, quality in qualities.items()
        if name in _BY_MEDIA_TYPE
    }

    def rank(format: str) -> tuple[float, bool, bool]:
        family = MEDIA_TYPES[format].partition("/")[0]
        unnamed = qualities.get(f"{family}/*", qualities.get("*/*", 0))
        return named.get(format, unnamed), format in named, format == own

    best = max(offered, key=rank)
    if not rank(best)[0] > 0:
        known = ", ".join(MEDIA_TYPES[format] for format in offered)
        raise Problem(406, f"Accept allows none of this route's formats: {known}")
    return best


def _with_quality(entry: str) -> tuple[str, float]:
    """Return the media type and the quality of one entry of Accept."""
    try:
        return _bare(entry), float(entry.partition("q=")[2].partition(";")[0])
    except ValueError:
        return _bare(entry), 1.0
