"""Stacks of uniform layers, as earthquake locators write them, turned into nodes."""

import bisect
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rayfan_rays.models.raw import Node, RawModel
from rayfan_rays.models.text import TextLine


def stack_of_layers(name: str, tops: Sequence[Node]) -> RawModel:
    """Return a model of uniform layers over a half-space, given a node at the top of each.

    Two layers of one material get no interface between them.
    """
    nodes = list(tops[:1])
    for top in tops[1:]:
        is_same = np.array_equal(top.material, nodes[-1].material, equal_nan=True)
        if not is_same or top.depth_km < nodes[-1].depth_km:
            nodes.append(nodes[-1]._replace(place=top.place, depth_km=top.depth_km))
        nodes.append(top)
    return RawModel(name, nodes, ends_in_half_space=True)


def from_layer_count(lines: list[TextLine]) -> list[TextLine]:
    """Return the lines from the number of layers on, or [] if it is not first or after a title."""
    for index, (line, first) in enumerate(pairwise(lines[:3])):
        if _layer_count(line) and len(first.numbers) >= 2:
            return lines[index:]
    return []


def split_block(lines: list[TextLine], *, is_last: bool) -> tuple[list[TextLine], list[TextLine]]:
    """Return the rows that the first line counts, and the lines after them: none if `is_last`."""
    first, *rest = lines
    if not (count := _layer_count(first)):
        raise first.error("the number of layers is due here; correct the count above")
    if len(rest) < count:
        raise first.error(f"{count} layers are announced and {len(rest)} follow; correct the count")
    rows, rest = rest[:count], rest[count:]
    if is_last and rest:
        raise rest[0].error("more lines follow than were announced; correct the number of layers")
    return rows, rest


def _layer_count(line: TextLine) -> int:
    """Return the line's one number if that is a positive integer, or else 0."""
    numbers = line.numbers
    return max(int(numbers[0]), 0) if len(numbers) == 1 and numbers[0].is_integer() else 0


def merge_p_and_s(name: str, p_rows: list[TextLine], s_rows: list[TextLine]) -> RawModel:
    """Return one stack of layers from those of P and S, whose depths may differ.

    Each row begins with a layer's velocity and the depth of its top.
    """
    p_tops_km, s_tops_km = _tops_km(p_rows), _tops_km(s_rows)
    nodes = []
    for depth_km in sorted({*p_tops_km, *s_tops_km}):
        p_row = p_rows[max(bisect.bisect_right(p_tops_km, depth_km) - 1, 0)]
        s_row = s_rows[max(bisect.bisect_right(s_tops_km, depth_km) - 1, 0)]
        place = p_row.place if depth_km in p_tops_km else s_row.place
        nodes.append(Node(place, depth_km, p_row.numbers[0], s_row.numbers[0]))
    return stack_of_layers(name, nodes)


def _tops_km(rows: list[TextLine]) -> list[float]:
    """Return the depths of the layers' tops, which must increase from the surface or above."""
    tops_km: list[float] = []
    for row in rows:
        if len(row.numbers) < 2:
            raise row.error("a layer's row begins with its velocity and the depth of its top")
        top_km = row.numbers[1]
        if not (top_km > tops_km[-1] if tops_km else top_km <= 0):
            raise row.error(
                f"a layer's top at {top_km:g} km is out of order; "
                "list the layers downward, from a depth of 0 or less"
            )
        tops_km.append(top_km)
    return tops_km
