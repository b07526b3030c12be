"""Finding the layout of delimited text: its delimiter, its header and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress, islice, pairwise, product
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.headers import is_known, normalized

SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", SPACES)
_HEADER_WITHIN_LINES = 200
_SAMPLE_BYTES, _SAMPLE_ROWS, _FEW_LINES = 1 << 17, 500, 20
_MOST_COLUMNS = 4096

DECIMAL_COMMA = r"^([+-]?\d*),(\d+(?:[eE][+-]?\d+)?)$"
_DECIMAL_POINT = r"^[+-]?\d*\.\d+(?:[eE][+-]?\d+)?$"
_THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"

# The ISC's station registry has no header: code, alternative code, latitude, longitude, metres.
_REGISTRY_CELLS = re.compile(r"[^|]+\|[^|]*(\|[+-]?[\d.,]+){3}\|*")
_NUMBER = re.compile(r"[+-]?[\d.,]+")
_REGISTRY_NAMES = ("station", "alternative_code", "latitude", "longitude", "elevation_m")


class Dialect(NamedTuple):
    """The layout of one file of delimited text."""

    delimiter: str
    names: Sequence[str]
    skipped_lines: int
    """The number of lines before the first row: titles, comments and the header."""
    decimal_comma: bool
    spare_cells: int
    """Empty cells after the last column, from delimiters that end each line."""


def sniff(head: bytes, is_station_list: bool) -> Dialect:
    """Find a table's layout from its first lines. A station list may be the ISC's registry."""
    cut = head.find(b"\n", _SAMPLE_BYTES)
    lines = (head[:cut] if cut > 0 else head).decode().split("\n")
    filled = [number for number, line in enumerate(lines) if line.strip(' \t,;|"')]
    if not filled:
        raise UnreadableFile("the file is empty: a table needs a header and its rows")
    delimiter, header = _find_header(lines, filled[:_HEADER_WITHIN_LINES])
    header = _first_header(lines, header, delimiter)
    names = _header_cells(lines[header], delimiter)
    start = header + 1
    # Stations are called STA and LAT too, but no header holds a number.
    if is_station_list and (not any(map(is_known, names)) or any(map(_NUMBER.fullmatch, names))):
        for line, candidate in product(filled[:_FEW_LINES], _DELIMITERS):
            if _REGISTRY_CELLS.fullmatch("|".join(split_line(lines[line], candidate))):
                delimiter, names, start = candidate, list(_REGISTRY_NAMES), line
                break
    if len(names) > _MOST_COLUMNS:
        raise UnreadableFile(f"the header has more than {_MOST_COLUMNS} columns")
    rows = [split_line(line, delimiter) for line in lines[start : start + _SAMPLE_ROWS] if line]
    width = max(len(names), min(map(len, rows), default=0))
    while len(names) > 1 and not names[-1] and not any(any(row[len(names) - 1 :]) for row in rows):
        names.pop()
    spare = 0 if any(any(row[len(names) :]) for row in rows) else width - len(names)
    return Dialect(delimiter, names, start, _has_decimal_commas(rows), min(spare, _MOST_COLUMNS))


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, without their quotes and surrounding spaces."""
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _header_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of a header, which may be marked as a comment with # or %."""
    return split_line(re.sub(r"^ *[#%]+ *", "", line), delimiter)


class _HeaderScore(NamedTuple):
    """How well a line would do as the header. Scores compare as tuples, field by field."""

    has_our_names: bool = False
    is_as_wide_as_its_rows: bool = False
    our_names: int = 0
    tie_breaks: tuple[int, ...] = ()


def _find_header(lines: list[str], filled: list[int]) -> tuple[str, int]:
    """Return the delimiter and line number of the likeliest header among the `filled` lines.

    That is the line with most of our names, preferring one as wide as the rows below it. A title
    can hold our names too ("Phase, depth and distance"), but not that many cells.
    """

    def score(candidate: tuple[str, int]) -> _HeaderScore:
        delimiter, line = candidate
        names = _header_cells(lines[line], delimiter)
        known = sum(map(is_known, names[:_MOST_COLUMNS]))
        if not known and line > filled[0]:
            return _HeaderScore()
        below = (text for text in lines[line + 1 :] if text.strip()[:1] not in ("", "#"))
        widths = Counter(len(split_line(text, delimiter)) for text in islice(below, _FEW_LINES))
        fits = not widths or widths[len(names)] == max(widths.values())
        if not known:
            return _HeaderScore(False, fits, 0, (len(names),))
        return _HeaderScore(
            True, fits and len(names) > 1, known, (-_DELIMITERS.index(delimiter), line)
        )

    return max(((each, line) for line in filled for each in _DELIMITERS), key=score)


def _first_header(lines: list[str], best: int, delimiter: str) -> int:
    """Return the number of the first line that equals the header at line `best` and has rows.

    Files that were joined end to end have several headers, and the rows between them must not be
    skipped as titles. An earlier header with other columns is refused.
    """
    names = [normalized(name) for name in _header_cells(lines[best], delimiter)]
    above = [(number, line) for number, line in enumerate(lines[:best]) if line.strip()]
    for (number, line), (_, next_line) in pairwise(above):
        if next_line.lstrip().startswith("#") or not _holds_a_number(next_line, delimiter):
            continue
        earlier = [normalized(name) for name in _header_cells(line, delimiter)]
        if earlier == names:
            return number
        if not _holds_a_number(line, delimiter):
            where = f"lines {number + 1} and {best + 1} head two tables"
            _refuse_second_table(set(names).intersection(earlier), 2, where)
    return best


def check_later_headers(
    columns: list[pa.Array], numeric: Sequence[bool], odd_lines: Sequence[str], dialect: Dialect
) -> None:
    """Refuse a header with other columns among the rows, since those below it would be misread.

    `numeric` marks the columns that hold numbers. `odd_lines` are those of another width than the
    header, among which a comment may be a header too.
    """
    names = [normalized(name) for name in dialect.names]
    candidates = [(cells, 2) for cells in _rows_of_names(columns, numeric)]
    for line in set(odd_lines):
        cells = split_line(line, dialect.delimiter) if line.lstrip().startswith("#") else []
        # Prose may mention columns, so a comment must be mostly names, and as many as ours.
        if 2 * sum(map(is_known, cells)) > len(cells):
            candidates.append((tuple(cells), max(len(set(filter(is_known, names))), 2)))
    for header, least_known in candidates:
        later = [normalized(cell) for cell in header if cell != "#"]
        if later[: len(names)] != names:
            where = f"a later header, {quote(' '.join(header), 120)}, starts a table"
            _refuse_second_table(set(later), least_known, where)


def _refuse_second_table(cells: set[str], least_known: int, where: str) -> None:
    """Raise if a line that differs from the header has enough of our names to be one itself."""
    if sum(map(is_known, cells)) >= least_known:
        raise UnreadableFile(f"{where} with different columns: give each a file of its own")


def _rows_of_names(columns: list[pa.Array], numeric: Sequence[bool]) -> set[tuple[str, ...]]:
    """Return the rows that have one of our names in one of the first two columns of numbers."""
    rows: set[tuple[str, ...]] = set()
    for numbers in [*compress(columns, numeric)][:2]:
        words = numbers.filter(pc.greater_equal(numbers, "A")).unique().to_pylist()
        if known := [word for word in words if is_known(word)]:
            is_name = pc.is_in(numbers, pa.array(known, pa.string()))
            rows.update(zip(*(each.filter(is_name).to_pylist() for each in columns), strict=True))
    return rows


def _holds_a_number(line: str, delimiter: str) -> bool:
    """Tell whether any cell of a line is a number."""
    return any(map(_NUMBER.fullmatch, split_line(line, delimiter)))


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Tell whether more cells have a decimal comma than a point.

    Cells such as 1,250 and 1.250 might be thousands, so they do not count.
    """
    cells = [cell for row in rows for cell in row]
    sure = [cell for cell in cells if not re.match(_THOUSANDS, cell)]
    commas = sum(bool(re.match(DECIMAL_COMMA, cell)) for cell in sure)
    return commas > sum(bool(re.match(_DECIMAL_POINT, cell)) for cell in sure)
