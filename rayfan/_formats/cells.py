"""Parsing columns of text as numbers and times, without a Python object for each cell."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rayfan_rays.arrays import Floats

Mask = NDArray[np.bool_]

DAY_S = 86400
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NO_VALUE = pa.array(["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"])
_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_UNITS = {"km": "km", "m": "m", "s": "s", "deg": "deg", "lat": "deg", "lon": "deg"}

# Other ways to write a number that can mean one thing only, as (pattern, replacement).
_RESPELLINGS = (
    (r"^[−–]", "-"),
    (r"^'|\s*°$", ""),
    (r"^([+-]?[\d.]+)[dD]([+-]?\d+)$", r"\1e\2"),  # Fortran's double precision
    (r"^([+-]?\d{1,3})[ '’](\d{3}([.,]\d*)?)$", r"\1\2"),
    (r"^([+-]?\d{1,3}),(\d{3}\.\d*)$", r"\1\2"),
    (r"^([+-]?\d{1,3})\.(\d{3}),(\d+)$", r"\1\2.\3"),
    (r"^([+-]?\d+),(\d{1,2}|\d{4,})$", r"\1.\2"),  # three digits might be thousands
    (r"^([+-]?(?:0|\d{4,})),(\d+)$", r"\1.\2"),
)


class ParsedColumn(NamedTuple):
    """A column as floats, and which of its cells could not be read."""

    values: Floats
    """NaN where a cell is empty or unreadable."""
    unreadable: Mask
    """Cells that hold something, but no number."""


def as_array(column: Any) -> pa.Array:
    """Return a column as one array, with dictionaries decoded and text as plain `string`."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_string_view(column.type) or pa.types.is_large_string(column.type):
        column = column.cast(pa.string())
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def is_text(kind: pa.DataType) -> bool:
    """Tell whether an Arrow type is any kind of string, or a dictionary of strings."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def as_mask(flags: pa.Array) -> Mask:
    """Return Arrow booleans as NumPy's, with False for null."""
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def concat_text(*texts: Any) -> pa.Array:
    """Join strings and columns of text end to end, row by row; null where any is null."""
    return pc.binary_join_element_wise(*texts, "")


def quote_cells(cells: pa.Array) -> pa.Array:
    """Put each cell in quotes, cut to a length that suits a message."""
    return concat_text("'", pc.utf8_slice_codeunits(cells, 0, 40), "'")


def text_bytes(text: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """Return the bytes of a string array, and the offsets of its cells in them."""
    _, offsets, data = text.buffers()
    if len(text) == 0 or data is None:
        return np.empty(0, np.uint8), np.zeros(len(text) + 1, np.int32)
    bounds = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return np.frombuffer(data, np.uint8)[bounds[0] : bounds[-1]], bounds - bounds[0]


def parse_numbers(column: Any, name: str = "") -> ParsedColumn:
    """Read a column of any type as floats; durations become seconds.

    The end of `name` says what may follow a number: `12.5S` in a `_lat`, `10 km` in a `_km`.
    """
    column = as_array(column)
    unreadable = np.zeros(len(column), bool)
    if pa.types.is_duration(column.type):
        seconds = column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return ParsedColumn(seconds, unreadable)
    if is_text(column.type):
        try:
            column = column.cast(pa.float64())
        except pa.ArrowInvalid:
            column, unreadable = _parse_untidy(column, name.rpartition("_")[2])
    elif not _is_numeric(column.type):
        return ParsedColumn(np.full(len(column), np.nan), as_mask(column.is_valid()))
    return ParsedColumn(
        column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), unreadable
    )


def _is_numeric(kind: pa.DataType) -> bool:
    """Tell whether an Arrow type is a float, an integer or a decimal."""
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def _parse_untidy(text: pa.Array, quantity: str) -> tuple[pa.Array, Mask]:
    """Rewrite unusual spellings of numbers so that Arrow can cast them.

    Returns the text, with null where there is no number, and the mask of unreadable cells.
    """
    odd = pc.invert(pc.match_substring_regex(text, NUMBER)).fill_null(False)
    cells = pc.utf8_trim_whitespace(pc.utf8_normalize(text.filter(odd), "NFKC"))
    empty = pc.is_in(pc.utf8_lower(cells), _NO_VALUE)
    if unit := _UNITS.get(quantity):
        cells = pc.replace_substring_regex(cells, rf"\s*{unit}$", "")
    for letter, sign in zip(_HEMISPHERES.get(quantity, ""), "+-", strict=False):
        cells = pc.replace_substring_regex(cells, rf"^([\d.,]+)\s*°?\s*{letter}$", rf"{sign}\1")
    for pattern, replacement in _RESPELLINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    readable = pc.match_substring_regex(cells, NUMBER)
    unreadable = np.zeros(len(text), bool)
    unreadable[as_mask(odd)] = ~as_mask(readable) & ~as_mask(empty)
    return pc.replace_with_mask(text, odd, pc.if_else(readable, cells, None)), unreadable


_DATETIME = (
    r"^(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"(?:[Tt ]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d*)?))?)?"
    r" ?(?:Z|z|UTC|GMT|(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$"
)


def parse_datetimes(column: Any) -> ParsedColumn:
    """Read dates and times as seconds since 1970, in UTC unless they state a zone.

    Plain numbers are taken for seconds as they are.
    """
    column = as_array(column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        since = column.to_numpy(zero_copy_only=False) - np.datetime64(0, "s")
        return ParsedColumn(since / np.timedelta64(1, "s"), np.zeros(len(column), bool))
    if not is_text(column.type):
        return parse_numbers(column)
    for zone in (None, "UTC"):
        try:
            return parse_datetimes(column.cast(pa.timestamp("us", zone)))
        except pa.ArrowInvalid:
            continue
    seconds = _parse_untidy_datetimes(column)
    undated = np.isnan(seconds)
    unreadable = np.zeros(len(column), bool)
    seconds[undated], unreadable[undated] = parse_numbers(column.filter(undated))
    return ParsedColumn(seconds, unreadable)


def _parse_untidy_datetimes(text: pa.Array) -> Floats:
    """Return seconds since 1970 for spellings that Arrow refuses; NaN for no valid date."""
    # With dots the day always comes first; with slashes there is no telling.
    text = pc.replace_substring_regex(text, r"^\s*(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1")
    parts = pc.extract_regex(pc.utf8_trim_whitespace(text), _DATETIME)

    def part(name: str) -> Floats:
        digits = pc.replace_substring(pc.struct_field(parts, name).fill_null(""), ",", ".")
        return parse_numbers(pc.utf8_lpad(digits, 1, "0")).values

    month = (12 * (part("year") - 1970) + part("month") - 1).astype(int).astype("M8[M]")
    day = month.astype("M8[D]") + (part("day") - 1).astype(int)
    hour, minute, second = part("hour"), part("minute"), part("second")
    exists = (day.astype("M8[M]") == month) & (part("month") >= 1) & (part("month") <= 12)
    exists &= (hour < 24) & (minute < 60) & (second < 61)
    west = as_mask(pc.equal(pc.struct_field(parts, "sign"), "-"))
    zone_s = np.where(west, -1, 1) * (3600 * part("zone_hour") + 60 * part("zone_minute"))
    seconds = DAY_S * day.astype(int) + 3600 * hour + 60 * minute + second - zone_s
    return np.where(exists, seconds, np.nan)
