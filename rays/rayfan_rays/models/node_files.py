"""TauP's .tvel and .nd files, and the dialects of pyrocko and TTBox."""

import re

from rayfan_rays.model import NODE_COLUMNS
from rayfan_rays.models.draft import CORE, INNER_CORE, MOHO, Draft, Node, boundary_name
from rayfan_rays.models.text import Line, number

LAYOUT = "depth, vp and vs, then density, Qp and Qs if known"
TVEL_TITLE_LINES = 2
_STATED_RADIUS = re.compile(r"!\s*radius\s+(\S+)", re.IGNORECASE)


def read_tvel(name: str, lines: list[Line]) -> Draft:
    def is_title(line: Line) -> bool:
        is_row = len(line.numbers) == len(line.words) >= 3
        return line.number <= TVEL_TITLE_LINES and not is_row

    return read_nd(name, [line for line in lines if not is_title(line)])


def read_nd(name: str, lines: list[Line]) -> Draft:
    """A node a line. A line of words names the boundary at the depth of the node before it."""
    draft, width = Draft(name), 0
    for line in lines:
        if stated := _STATED_RADIUS.match(line.comment):
            draft.radius_km = number(stated[1])
        if not line.text:
            continue
        if _is_row(line, is_first=not draft.nodes):
            values = line.only_numbers()
            width = width or len(values)
            _check_width(line, len(values), width)
            draft.nodes.append(Node(line.place, *values[: len(NODE_COLUMNS)]))
        elif draft.nodes:
            draft.label(line.text, draft.nodes[-1].depth_km, line.place)
        elif boundary_name(line.text) in (MOHO, CORE, INNER_CORE):  # anything else is a title
            draft.label(line.text, 0.0, line.place)
    if width > len(NODE_COLUMNS):
        draft.notes.append("Columns after the sixth are not read.")
    return draft


def _is_row(line: Line, *, is_first: bool) -> bool:
    """A mistyped row must not pass for a label or a title."""
    if is_first:
        return len(line.numbers) >= 2
    numbers = sum(number(word) is not None for word in line.words)
    return numbers >= 2 or numbers == len(line.words) or len(re.findall(r"\d[.,]\d", line.text)) > 1


def _check_width(line: Line, count: int, width: int) -> None:
    if count < 3:
        raise line.error(f"too few numbers; a row holds {LAYOUT}")
    # Rows may come with or without Q. Any other change of width is a lost or a stray number.
    if count != width and {count, width} != {4, 6}:
        raise line.error(
            f"{count} numbers where the first row has {width}; give every row the same columns "
            f"({LAYOUT}), with NaN for an unknown density or Q"
        )
