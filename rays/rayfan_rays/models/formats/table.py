"""Tables with a header: CSV, and the same with tabs, semicolons or blanks."""

import csv
import math
import re
import sys
from typing import NamedTuple

import numpy as np

from rayfan_rays.models.columns import POSITIONS, ColumnMeaning, column_meaning, read_columns
from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile, TextLine, parse_number

EXAMPLE_HEADERS = "depth_km,vp_km_s,vs_km_s,density_g_cm3 or radius_m,vp_m_s,vs_m_s,density_kg_m3"
_ND_ORDER = ("depth", "vp", "vs", "density", "qp", "qs")
_BLANKS = " "
_UNKNOWN = {"", "na", "n/a", "null", "none", "-"}
_BRACKETED = re.compile(r"\s*[(\[]([^)\]]*)[)\]]")


class TableHeader(NamedTuple):
    """The line that titles a table's columns, split at the separator that its rows use too."""

    line: TextLine
    separator: str
    titles: list[str]

    @property
    def is_in_nd_order(self) -> bool:
        """Whether the columns have the order and the units of a .nd file."""
        found = [column_meaning(title) for title in self.titles]
        return all(
            each is not None and each.quantity == quantity and each.divisor in (None, 1.0)
            for each, quantity in zip(found, _ND_ORDER, strict=False)
        )


def detect(file: ModelFile) -> bool:
    """Return whether the file has a header, or a suffix that calls for one."""
    if header := _find_header(file):
        # A .nd file may have labels between its rows, so it is a table only if it has to be.
        return file.suffix != ".nd" or not header.is_in_nd_order
    return file.suffix in (".csv", ".tsv")


def read(file: ModelFile) -> RawModel:
    """Read the rows under the header. A row of units may stand between them."""
    if not (header := _find_header(file)):
        raise file.lines[0].error(
            f"no header says what the columns are; add a first line like {EXAMPLE_HEADERS}"
        )
    body = [line for line in file.lines if line.number > header.line.number]
    if body and (titles := _titles_with_units(header, body[0])):
        header, body = header._replace(titles=titles), body[1:]
    indices = column_indices(header.line, header.titles)
    label_index = indices.pop(ColumnMeaning("boundary"), sys.maxsize)  # or beyond every row
    width, rows, values, labels = len(header.titles), [], [], []
    for line in body:
        cells = _cells(line.text, header.separator)
        if cells == _cells(header.line.text, header.separator):  # as where files were joined
            continue
        if len(cells) <= max(indices.values()) or any(cells[width:]):
            raise line.error(
                f"{len(cells)} values under {width} titles; give every row the header's columns, "
                "or put # before a comment"
            )
        rows.append(line)
        values.append([_cell_value(line, cells, header, index) for index in indices.values()])
        labels.append(cells[label_index] if label_index < len(cells) else "")
    if not rows:
        raise header.line.error("no rows follow the header")
    columns = dict(zip(indices, np.array(values).T, strict=True))
    raw = read_columns(file.name, header.line, rows, columns, labels)
    if unread := [title for title in header.titles if title and not column_meaning(title)]:
        raw.notes.append(f"These columns are not read: {', '.join(unread)}.")
    return raw


def _find_header(file: ModelFile) -> TableHeader | None:
    """Return the first line that titles a position and a velocity, if it is above the rows.

    Except in a .nd file it may be a comment, as ``numpy.savetxt`` writes it.
    """
    for line in file.all_lines:
        if len(line.numbers) >= 3:
            break
        text = line.text or (line.comment.lstrip("#/!% ") if file.suffix != ".nd" else "")
        for separator in (",", ";", "\t", "|", _BLANKS):
            joined = _BRACKETED.sub(lambda unit: "_" + "".join(unit[1].split()), text)
            titles = _cells(joined, separator)
            named = {found.quantity for title in titles if (found := column_meaning(title))}
            # Words between blanks are a sentence, unless most of them are known titles.
            prose = separator == _BLANKS and len(named) <= len(titles) / 2
            if named & {*POSITIONS} and named & {"vp", "vs"} and not prose:
                return TableHeader(line, separator, titles)
    return None


def _titles_with_units(header: TableHeader, line: TextLine) -> list[str] | None:
    """Return the titles joined to the units under them, or None if the line is not one of units."""
    units = _cells(line.text, header.separator)
    if len(units) != len(header.titles) or any(parse_number(unit) is not None for unit in units):
        return None
    titles = []
    for title, unit in zip(header.titles, units, strict=True):
        alone, joined = column_meaning(title), column_meaning(f"{title} {unit}")
        if alone and not joined and not alone.divisor:
            return None
        titles.append(f"{title} {unit}" if alone and joined else title)
    return titles


def column_indices(line: TextLine, titles: list[str]) -> dict[ColumnMeaning, int]:
    """Return the index of each known title, and check that a position, vp and vs are among them."""
    indices: dict[ColumnMeaning, int] = {}
    for index, title in enumerate(titles):
        if found := column_meaning(title):
            for earlier, other in indices.items():
                if earlier.quantity == found.quantity:
                    both = f"{titles[other]!r} and {title!r}"
                    raise line.error(f"{both} both give the {found.quantity}; remove one")
            indices[found] = index
    named = {found.quantity for found in indices}
    for missing, wanted in (("depth or radius", {*POSITIONS}), ("vp", {"vp"}), ("vs", {"vs"})):
        if not named & wanted:
            raise line.error(
                f"no column gives the {missing}; name the columns like {EXAMPLE_HEADERS}"
            )
    return indices


def _cells(text: str, separator: str) -> list[str]:
    """Split a row into cells, without their quotes and surrounding blanks."""
    if separator == _BLANKS:
        return [word.strip('"') for word in text.split()]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _cell_value(line: TextLine, cells: list[str], header: TableHeader, index: int) -> float:
    """Return the number in one cell of a row; NaN if it is empty or says "unknown" as NA does."""
    cell = cells[index]
    if cell.lower() in _UNKNOWN:
        return math.nan
    # In a row with decimal points, or commas between cells, the comma of 6,371 may mark thousands.
    decimal_comma = "." not in line.text and (
        header.separator != "," or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)
    )
    value = parse_number(cell.replace(",", ".") if decimal_comma else cell)
    if value is None:
        raise line.error(
            f"{cell[:40]!r} under {header.titles[index]!r} is not a plain number; "
            "write it like 6371.5, without a unit or a thousands separator"
        )
    return value
