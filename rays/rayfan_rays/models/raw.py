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
MAIN_BOUNDARIES = (MOHO, CORE, INNER_CORE)
_SYNONYMS = {
    **dict.fromkeys(["mantle", "moho"], MOHO),
    **dict.fromkeys(["outercore", "core", "cmb"], CORE),
    **dict.fromkeys(["innercore", "icb", "iocb", "icocb"], INNER_CORE),
}


class ModelWarning(UserWarning):
    """A model was read, but may not be what its author meant."""


class Node(NamedTuple):
    """The velocities, density and Q at one depth, with the place in the input that gave them."""

    place: str  # for messages: the file and line, or the index in the arrays
    depth_km: float
    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float = math.nan
    qp: float = math.nan
    qs: float = math.nan

    @property
    def is_fluid(self) -> bool:
        """Whether vs is 0."""
        return self.vs_km_s == 0

    @property
    def material(self) -> tuple[float, ...]:
        """All values but the depth, in the order of `NODE_COLUMNS`."""
        return self.vp_km_s, self.vs_km_s, self.density_g_cm3, self.qp, self.qs

    def error(self, cause: str) -> ModelError:
        """Return an error whose message starts with this node's place."""
        return ModelError(f"{self.place}: {cause}")


class BoundaryLabel(NamedTuple):
    """The depth that the input gives for a named boundary, and where in the input it does so."""

    place: str
    depth_km: float


@dataclass
class RawModel:
    """A model as it was read, which the checks and the completion then change in place."""

    name: str
    nodes: list[Node] = field(default_factory=list)
    labels: dict[str, BoundaryLabel] = field(default_factory=dict)  # by `boundary_name`
    radius_km: float | None = None  # of the planet, if the file states it
    ends_in_half_space: bool = False  # as a stack of uniform layers does
    is_fully_labelled: bool = False  # if so, a boundary without a label is absent, not unknown
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_model(cls, model: Model) -> "RawModel":
        """Return the nodes, boundaries and notes of a finished model in this mutable form."""
        nodes = numbered_nodes(model.name, [getattr(model, column) for column in NODE_COLUMNS])
        main = {MOHO: model.moho_km, CORE: model.core_km, INNER_CORE: model.inner_core_km}
        labels = {
            name: BoundaryLabel(model.name, depth_km)
            for name, depth_km in {**model.named_depths_km, **main}.items()
            if depth_km is not None
        }
        notes = list(model.notes)
        return cls(model.name, nodes, labels, model.radius_km, is_fully_labelled=True, notes=notes)

    def warn(self, note: str) -> None:
        """Record a note, and also issue it as a `ModelWarning`."""
        self.notes.append(note)
        warnings.warn(f"{self.name}: {note}", ModelWarning, stacklevel=2)

    def add_label(self, text: str, depth_km: float, place: str) -> None:
        """Name the boundary at a depth. One boundary cannot be labelled at two depths."""
        name = boundary_name(text)
        earlier = self.labels.setdefault(name, BoundaryLabel(place, depth_km))
        if earlier.depth_km != depth_km:
            raise ModelError(
                f"{place}: {text.strip()!r} at {depth_km:g} km names the same boundary as the "
                f"label at {earlier.depth_km:g} km; rename or remove one"
            )


def numbered_nodes(name: str, columns: Sequence[Floats]) -> list[Node]:
    """Return nodes from arrays in the order of `NODE_COLUMNS`. Each one's place is its index."""
    rows = np.column_stack(columns).tolist()
    return [Node(f"{name}, node {index}", *row) for index, row in enumerate(rows)]


def boundary_name(text: str) -> str:
    """Return the standard form of a label: both "CMB" and "Outer Core" give "outer-core"."""
    words = re.findall(r"[^\W_]+", text.lower())
    return _SYNONYMS.get("".join(words), "-".join(words))


def _node_between(upper: Node, lower: Node, depth_km: float) -> Node:
    """Interpolate linearly between two nodes."""
    fraction = (depth_km - upper.depth_km) / (lower.depth_km - upper.depth_km)

    def between(top: float, bottom: float) -> float:
        if top == bottom or fraction == 0:  # exact, even if the other end is inf or NaN
            return top
        return bottom if fraction == 1 else top + fraction * (bottom - top)

    return Node(upper.place, depth_km, *map(between, upper.material, lower.material))


def node_at(nodes: Sequence[Node], depth_km: float, *, from_above: bool) -> Node:
    """Interpolate linearly at a depth; beyond the nodes, the nearest one's values hold.

    On an interface, `from_above` chooses the upper side.
    """
    search = bisect.bisect_left if from_above else bisect.bisect_right
    below = search(nodes, depth_km, key=lambda node: node.depth_km)
    if below in (0, len(nodes)):
        return nodes[max(below - 1, 0)]._replace(depth_km=depth_km)
    return _node_between(nodes[below - 1], nodes[below], depth_km)
