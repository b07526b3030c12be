"""A model as it was read, before it is checked and completed."""

import bisect
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import NODE_COLUMNS, Model, ModelError

MOHO, CORE, INNER_CORE = "moho", "outer-core", "inner-core"
_SYNONYMS = {
    **dict.fromkeys(["mantle", "moho"], MOHO),
    **dict.fromkeys(["outercore", "core", "cmb"], CORE),
    **dict.fromkeys(["innercore", "icb", "iocb", "icocb"], INNER_CORE),
}


class ModelWarning(UserWarning):
    """A model was read, but may not be what its author meant."""


class Node(NamedTuple):
    place: str  # for messages: the file and line, or the index in the arrays
    depth_km: float
    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float = math.nan
    qp: float = math.nan
    qs: float = math.nan

    @property
    def is_fluid(self) -> bool:
        return self.vs_km_s == 0

    @property
    def material(self) -> tuple[float, ...]:
        return self.vp_km_s, self.vs_km_s, self.density_g_cm3, self.qp, self.qs

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.place}: {cause}")


class Label(NamedTuple):
    place: str
    depth_km: float


@dataclass
class Draft:
    name: str
    nodes: list[Node] = field(default_factory=list)
    labels: dict[str, Label] = field(default_factory=dict)
    radius_km: float | None = None  # where the source states it
    ends_in_half_space: bool = False  # as a stack of uniform layers does
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_model(cls, model: Model) -> "Draft":
        nodes = numbered_nodes(model.name, [getattr(model, column) for column in NODE_COLUMNS])
        main = {MOHO: model.moho_km, CORE: model.core_km, INNER_CORE: model.inner_core_km}
        labels = {
            name: Label(model.name, depth_km)
            for name, depth_km in {**model.named_depths_km, **main}.items()
            if depth_km is not None
        }
        return cls(model.name, nodes, labels, model.radius_km, notes=list(model.notes))

    def warn(self, note: str) -> None:
        self.notes.append(note)
        warnings.warn(f"{self.name}: {note}", ModelWarning, stacklevel=2)

    def label(self, text: str, depth_km: float, place: str) -> None:
        """Name the boundary at a depth."""
        name = boundary_name(text)
        earlier = self.labels.setdefault(name, Label(place, depth_km))
        if earlier.depth_km != depth_km:
            raise ModelError(
                f"{place}: {text.strip()!r} at {depth_km:g} km names the same boundary as the "
                f"label at {earlier.depth_km:g} km; rename or remove one"
            )


def numbered_nodes(name: str, columns: Sequence[Floats]) -> list[Node]:
    """From arrays in the order of `NODE_COLUMNS`."""
    rows = np.column_stack(columns).tolist()
    return [Node(f"{name}, node {index}", *row) for index, row in enumerate(rows)]


def boundary_name(text: str) -> str:
    words = re.findall(r"[^\W_]+", text.lower())
    return _SYNONYMS.get("".join(words), "-".join(words))


def _node_between(upper: Node, lower: Node, depth_km: float) -> Node:
    """The values at a depth, linear between two nodes."""
    share = (depth_km - upper.depth_km) / (lower.depth_km - upper.depth_km)

    def between(top: float, bottom: float) -> float:
        if top == bottom or share == 0:  # exactly, though the other end be infinite or unknown
            return top
        return bottom if share == 1 else top + share * (bottom - top)

    return Node(upper.place, depth_km, *map(between, upper.material, lower.material))


def node_at(nodes: Sequence[Node], depth_km: float, *, from_above: bool) -> Node:
    """The values at a depth, or at the nearest depth that the nodes reach."""
    search = bisect.bisect_left if from_above else bisect.bisect_right
    below = search(nodes, depth_km, key=lambda node: node.depth_km)
    if below in (0, len(nodes)):
        return nodes[max(below - 1, 0)]._replace(depth_km=depth_km)
    return _node_between(nodes[below - 1], nodes[below], depth_km)


def stack_of_layers(name: str, tops: Sequence[Node]) -> Draft:
    """Uniform layers, from a node at the top of each."""
    nodes = list(tops[:1])
    for top in tops[1:]:
        is_same = np.array_equal(top.material, nodes[-1].material, equal_nan=True)
        if not is_same or top.depth_km < nodes[-1].depth_km:
            nodes.append(nodes[-1]._replace(place=top.place, depth_km=top.depth_km))
        nodes.append(top)
    return Draft(name, nodes, ends_in_half_space=True)
