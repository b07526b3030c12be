"""The .nd ("named discontinuities") files of TauP, with the dialects of pyrocko and TTBox."""

import re

from rayfan_rays.model import NODE_COLUMNS
from rayfan_rays.models.raw import MAIN_BOUNDARIES, Node, RawModel, boundary_name
from rayfan_rays.models.text import ModelFile, TextLine, parse_number

LAYOUT = "depth, vp and vs, then density, Qp and Qs if known"
_STATED_RADIUS = re.compile(r"!\s*radius\s+(\S+)", re.IGNORECASE)


def detect(file: ModelFile) -> bool:
    """Return whether the file's name ends in .nd."""
    return file.suffix == ".nd"


def read(file: ModelFile) -> RawModel:
    """Read the file's nodes and labels."""
    return read_nodes(file.name, file.all_lines)


def read_nodes(name: str, lines: list[TextLine]) -> RawModel:
    """Read one node from each row of numbers.

    A line of words names the boundary at the depth of the node before it, and a comment
    ``!radius 6371`` states the planet's radius.
    """
    raw, width = RawModel(name), 0
    for line in lines:
        if stated := _STATED_RADIUS.match(line.comment):
            raw.radius_km = parse_number(stated[1])
        if not line.text:
            continue
        if _is_row(line, is_first=not raw.nodes):
            values = line.all_numbers()
            width = width or len(values)
            _check_width(line, len(values), width)
            raw.nodes.append(Node(line.place, *values[: len(NODE_COLUMNS)]))
        elif raw.nodes:
            raw.add_label(line.text, raw.nodes[-1].depth_km, line.place)
        elif boundary_name(line.text) in MAIN_BOUNDARIES:  # anything else is a title
            raw.add_label(line.text, 0.0, line.place)
    if width > len(NODE_COLUMNS):
        raw.notes.append("Columns after the sixth are not read.")
    return raw


def _is_row(line: TextLine, *, is_first: bool) -> bool:
    """Return whether a line is meant as a node, so that a mistyped one is not taken for a label."""
    if is_first:
        return len(line.numbers) >= 2
    numbers = sum(parse_number(word) is not None for word in line.words)
    return numbers >= 2 or numbers == len(line.words) or len(re.findall(r"\d[.,]\d", line.text)) > 1


def _check_width(line: TextLine, count: int, width: int) -> None:
    """Refuse a row of `count` numbers if that is too few, or unlike the first row's `width`."""
    if count < 3:
        raise line.error(f"too few numbers; a row holds {LAYOUT}")
    # Rows may come with or without Q. Any other change of width is a lost or a stray number.
    if count != width and {count, width} != {4, 6}:
        raise line.error(
            f"{count} numbers where the first row has {width}; give every row the same columns "
            f"({LAYOUT}), with NaN for an unknown density or Q"
        )
