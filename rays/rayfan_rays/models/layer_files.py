"""Stacks of uniform layers, as earthquake locators have them: VELEST, HYPOINVERSE and iLoc."""

import bisect
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from rayfan_rays.models.draft import Draft, Node, stack_of_layers
from rayfan_rays.models.text import Line


class Top(NamedTuple):
    line: Line
    speed_km_s: float
    depth_km: float


def count_index(lines: list[Line]) -> int | None:
    """The index of the line that gives the number of layers, after at most a title."""
    for index, (line, first) in enumerate(pairwise(lines[:3])):
        count = line.numbers
        if len(count) == 1 and count[0].is_integer() and count[0] > 0 and len(first.numbers) >= 2:
            return index
    return None


def read_counted(name: str, lines: list[Line]) -> Draft:
    """iLoc's rows begin with a depth, of 0 at first; VELEST's begin with a velocity."""
    return (_read_velest if lines[1].numbers[0] > 0 else _read_iloc)(name, lines)


def read_hypoinverse(name: str, p_lines: list[Line], s_lines: list[Line]) -> Draft:
    """Two crust files, for P and S: a title, then a velocity and the depth of its top a line."""
    p_tops, s_tops = (
        _tops(lines if len(lines[0].numbers) == len(lines[0].words) else lines[1:] or lines)
        for lines in (p_lines, s_lines)
    )
    draft = _merged(name, p_tops, s_tops)
    p_file, s_file = (Path(lines[0].file).name for lines in (p_lines, s_lines))
    draft.notes.append(f"vp is from {p_file} and vs from {s_file}.")
    return draft


def _read_velest(name: str, lines: list[Line]) -> Draft:
    p_rows, rest = _block(lines)
    if not rest:
        raise lines[-1].error(
            "the file ends without S velocities; add their block (the number of layers, then "
            "vs and the depth of its top a line), for instance with vs = vp / 1.73"
        )
    s_rows, rest = _block(rest)
    _check_end(rest)
    return _merged(name, _tops(p_rows), _tops(s_rows))


def _read_iloc(name: str, lines: list[Line]) -> Draft:
    rows, rest = _block(lines)
    _check_end(rest)
    for row in rows:
        if len(row.numbers) != 3:
            raise row.error("a layer's row holds the depth of its top, vp, vs and a label or x")
    draft = stack_of_layers(name, [Node(row.place, *row.numbers) for row in rows])
    for row in rows:
        if (label := " ".join(row.words[3:])).lower() not in ("", "x"):
            draft.label(label, row.numbers[0], row.place)
    return draft


def _block(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """The rows that the first line counts, and the lines after them."""
    count = lines[0].numbers
    if len(count) != 1 or not count[0].is_integer() or count[0] < 1:
        raise lines[0].error("the number of layers is due here; correct the count above")
    end = int(count[0]) + 1
    if len(lines) < end:
        raise lines[0].error(
            f"{end - 1} layers are announced and {len(lines) - 1} follow; correct the count"
        )
    return lines[1:end], lines[end:]


def _check_end(rest: list[Line]) -> None:
    if rest:
        raise rest[0].error("more lines follow than were announced; correct the number of layers")


def _tops(rows: list[Line]) -> list[Top]:
    tops: list[Top] = []
    for row in rows:
        if len(row.numbers) < 2:
            raise row.error("a layer's row begins with its velocity and the depth of its top")
        top = Top(row, *row.numbers[:2])
        if not (top.depth_km > tops[-1].depth_km if tops else top.depth_km <= 0):
            raise row.error(
                f"a layer's top at {top.depth_km:g} km is out of order; "
                "list the layers downward, from a depth of 0 or less"
            )
        tops.append(top)
    return tops


def _merged(name: str, p_tops: list[Top], s_tops: list[Top]) -> Draft:
    """One stack from those of P and S, whose layers may differ."""

    def holding(tops: list[Top], depth_km: float) -> Top:
        return tops[max(bisect.bisect_right(tops, depth_km, key=lambda top: top.depth_km) - 1, 0)]

    nodes = []
    for depth_km in sorted({top.depth_km for top in (*p_tops, *s_tops)}):
        p, s = holding(p_tops, depth_km), holding(s_tops, depth_km)
        line = p.line if p.depth_km == depth_km else s.line
        nodes.append(Node(line.place, depth_km, p.speed_km_s, s.speed_km_s))
    return stack_of_layers(name, nodes)
