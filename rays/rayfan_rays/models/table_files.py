"""Tables with a header: CSV, and the same with tabs, semicolons or blanks."""

import csv
import math
import re
from typing import NamedTuple

import numpy as np

from rayfan_rays.models.columns import POSITIONS, Heading, draft_from_columns, heading
from rayfan_rays.models.draft import Draft
from rayfan_rays.models.text import Line, number

EXAMPLES = "depth_km,vp_km_s,vs_km_s,density_g_cm3 or radius_m,vp_m_s,vs_m_s,density_kg_m3"
_ND_ORDER = ("depth", "vp", "vs", "density", "qp", "qs")
_BLANKS = " "
_UNKNOWN = {"", "na", "n/a", "null", "none", "-"}
_BRACKETED = re.compile(r"\s*[(\[]([^)\]]*)[)\]]")


class Header(NamedTuple):
    line: Line
    separator: str
    titles: list[str]

    @property
    def is_in_nd_order(self) -> bool:
        found = [heading(title) for title in self.titles]
        return all(
            each is not None and each.quantity == quantity and each.per_unit in (None, 1.0)
            for each, quantity in zip(found, _ND_ORDER, strict=False)
        )


def find_header(lines: list[Line], *, in_comments: bool) -> Header | None:
    """The line above the first row that names a position and a velocity."""
    for line in lines:
        if len(line.numbers) >= 3:
            break
        text = line.text or (line.comment.lstrip("#/!% ") if in_comments else "")
        for separator in (",", ";", "\t", "|", _BLANKS):
            joined = _BRACKETED.sub(lambda unit: "_" + "".join(unit[1].split()), text)
            titles = _cells(joined, separator)
            named = {found.quantity for title in titles if (found := heading(title))}
            # Words between blanks are prose, unless most of them are known.
            prose = separator == _BLANKS and len(named) <= len(titles) / 2
            if named & {*POSITIONS} and named & {"vp", "vs"} and not prose:
                return Header(line, separator, titles)
    return None


def read_table(name: str, lines: list[Line], header: Header) -> Draft:
    body = [line for line in lines if line.number > header.line.number and line.text]
    if body and (titles := _with_units(header, body[0])):
        header, body = header._replace(titles=titles), body[1:]
    indices = column_indices(header.line, header.titles)
    label_index = indices.pop(Heading("boundary"), None)
    rows, places, labels = [], [], []
    for line in body:
        cells = _cells(line.text, header.separator)
        if cells == _cells(header.line.text, header.separator):
            continue
        _check_width(line, cells, header, last_read=max(indices.values()))
        rows.append([_value(line, cells[index], header, index) for index in indices.values()])
        places.append(line.place)
        labelled = label_index is not None and label_index < len(cells)
        labels.append(cells[label_index or 0] if labelled else "")
    if not rows:
        raise header.line.error("no rows follow the header")
    columns = dict(zip(indices, np.array(rows).T, strict=True))
    draft = draft_from_columns(name, header.line.place, columns, places, labels)
    if unread := [title for title in header.titles if title and not heading(title)]:
        draft.notes.append(f"These columns are not read: {', '.join(unread)}.")
    return draft


def _with_units(header: Header, line: Line) -> list[str] | None:
    """The titles with the units that stand under them, if the line is one of units."""
    units = _cells(line.text, header.separator)
    if len(units) != len(header.titles) or any(number(unit) is not None for unit in units):
        return None
    titles = []
    for title, unit in zip(header.titles, units, strict=True):
        alone, joined = heading(title), heading(f"{title} {unit}")
        if alone and not joined and not alone.per_unit:
            return None
        titles.append(f"{title} {unit}" if alone and joined else title)
    return titles


def column_indices(line: Line, titles: list[str]) -> dict[Heading, int]:
    """Where each known quantity stands among the titles."""
    indices: dict[Heading, int] = {}
    for index, title in enumerate(titles):
        if found := heading(title):
            for earlier, other in indices.items():
                if earlier.quantity == found.quantity:
                    both = f"{titles[other]!r} and {title!r}"
                    raise line.error(f"{both} both give the {found.quantity}; remove one")
            indices[found] = index
    named = {found.quantity for found in indices}
    for missing, wanted in (("depth or radius", {*POSITIONS}), ("vp", {"vp"}), ("vs", {"vs"})):
        if not named & wanted:
            raise line.error(f"no column gives the {missing}; name the columns like {EXAMPLES}")
    return indices


def _cells(text: str, separator: str) -> list[str]:
    if separator == _BLANKS:
        return [word.strip('"') for word in text.split()]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _check_width(line: Line, cells: list[str], header: Header, last_read: int) -> None:
    width = len(header.titles)
    if len(cells) <= last_read or any(cells[width:]):
        raise line.error(
            f"{len(cells)} values under {width} titles; give every row the header's columns, "
            "or put # before a comment"
        )


def _value(line: Line, cell: str, header: Header, index: int) -> float:
    if cell.lower() in _UNKNOWN:
        return math.nan
    # Among decimal points, or between commas, 6,371 could as well be thousands.
    decimal_comma = "." not in line.text and (
        header.separator != "," or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)
    )
    value = number(cell.replace(",", ".") if decimal_comma else cell)
    if value is None:
        raise line.error(
            f"{cell[:40]!r} under {header.titles[index]!r} is not a plain number; "
            "write it like 6371.5, without a unit or a thousands separator"
        )
    return value
