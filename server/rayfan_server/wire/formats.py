"""Which format a body has, and which one the reply should have."""

import functools
import json
import re
from collections.abc import Sequence

from rayfan_server.problems import BadInput, Problem

TABLE_FORMATS = ("json", "csv", "arrow", "parquet")
MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "arrow": "application/vnd.apache.arrow.stream",
    "parquet": "application/vnd.apache.parquet",
    "geojson": "application/geo+json",
    "npz": "application/x-npz",
    "mtx": "text/x-matrix-market",
}
_FORMATS = {media_type: format for format, media_type in MEDIA_TYPES.items()} | {
    "application/csv": "csv",
    "text/tab-separated-values": "csv",
    "application/vnd.apache.arrow.file": "arrow",
    "application/x-parquet": "parquet",
    "application/parquet": "parquet",
}
FORM = "application/x-www-form-urlencoded"  # what `curl -d` claims, whatever it sends
_SAY_NOTHING = {"", FORM, "text/plain", "application/octet-stream", "application/vnd.ms-excel"}
_SAY_NOTHING |= {"application/gzip", "application/x-gzip"}
_MAGIC = {b"PAR1": "parquet", b"ARRO": "arrow", b"\xff\xff\xff\xff": "arrow"}


def _bare(media_type: str) -> str:
    return media_type.partition(";")[0].strip().lower()


def declared_format(content_type: str) -> str | None:
    """None where the content type leaves it open."""
    media_type = _bare(content_type)
    if _FORMATS.get(media_type) in TABLE_FORMATS:
        return _FORMATS[media_type]
    if media_type in _SAY_NOTHING:
        return None
    known = ", ".join(MEDIA_TYPES[format] for format in TABLE_FORMATS)
    detail = f"send the table itself as the body (curl --data-binary @FILE), as one of {known}"
    raise Problem(415, f"{media_type[:60]!r} cannot be read: {detail}")


def declared_charset(content_type: str) -> str | None:
    """None for UTF-8, which many clients claim of any file, and which the reader tries first."""
    found = re.search(r'charset="?([\w-]{1,40})', content_type.lower())
    if not found or found[1] in ("utf-8", "utf8"):
        return None
    try:
        "a".encode(found[1])
    except (LookupError, UnicodeError):
        raise Problem(415, f"the charset {found[1]!r} is not known") from None
    return found[1]


def body_format(content_type: str, body: memoryview) -> str:
    if not len(body):
        raise BadInput("the body is empty: it should hold a table of queries")
    if declared := declared_format(content_type):
        return declared
    start = bytes(body[: 1 << 16])
    if start[:4] in _MAGIC:
        return _MAGIC[start[:4]]
    if start.decode(json.detect_encoding(start), "ignore").lstrip().startswith(("{", "[")):
        return "json"
    if _bare(content_type) == FORM and b"\n" not in start and b"\r" not in start:
        raise BadInput("the body is one line: `curl -d` drops line ends, `--data-binary` does not")
    return "csv"


@functools.lru_cache(maxsize=64)
def accepted_format(accept: str, own: str, offered: Sequence[str]) -> str:
    """The best of the offered formats; the request's `own` wherever that is as good."""
    qualities = dict(map(_with_quality, (accept.strip() or "*/*").split(",")))
    named = {_FORMATS[name]: quality for name, quality in qualities.items() if name in _FORMATS}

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
    try:
        return _bare(entry), float(entry.partition("q=")[2].partition(";")[0])
    except ValueError:
        return _bare(entry), 1.0
