"""Find the Moho and the core: by their labels, or else by the velocities."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from rayfan_rays.model import ModelError
from rayfan_rays.models.draft import CORE, INNER_CORE, MOHO, Draft, Node

MANTLE_SPEEDS_KM_S = (7.6, 7.2)  # vp of a usual mantle, and of a slow one
DEEPEST_MOHO_KM = 150.0
USUAL_MOHO_KM, MOHO_RANGE_KM = 35.0, 65.0  # as in TauP
EARTH_CORE_KM, EARTH_CORE_RANGE_KM = 2890.0, 50.0
# A fluid that ends above this share of the radius is an ocean or a melt, not a core.
LARGEST_INNER_CORE_IN_RADII = 0.6


class Boundaries(NamedTuple):
    moho_km: float | None
    core_km: float | None
    inner_core_km: float | None


class Shell(NamedTuple):
    top_km: float
    bottom_km: float


def labelled_boundaries(draft: Draft) -> Boundaries:
    """A label at the centre says that the planet has no such boundary."""
    depths_km = {node.depth_km for node in draft.nodes}
    for name, label in draft.labels.items():
        if label.depth_km not in depths_km:
            raise ModelError(
                f"{label.place}: {name} at {label.depth_km:g} km is at no node; add one"
            )
    main = [name for name in (MOHO, CORE, INNER_CORE) if name in draft.labels]
    for upper, lower in pairwise(main):
        if draft.labels[lower].depth_km < draft.labels[upper].depth_km:
            raise ModelError(
                f"{draft.labels[lower].place}: {lower} lies above {upper}; move a label"
            )
    above_centre = {
        name: label.depth_km
        for name, label in draft.labels.items()
        if label.depth_km < max(depths_km)
    }
    return Boundaries(*(above_centre.get(name) for name in (MOHO, CORE, INNER_CORE)))


def find_boundaries(draft: Draft) -> Boundaries:
    moho_km, core_km, inner_core_km = labelled_boundaries(draft)
    nodes, radius_km = draft.nodes, draft.nodes[-1].depth_km
    if CORE not in draft.labels:
        core_km = _core_km(nodes, moho_km or 0.0, inner_core_km)
    if INNER_CORE not in draft.labels and core_km is not None:
        floors_km = [fluid.bottom_km for fluid in fluid_shells(nodes) if fluid.bottom_km > core_km]
        inner_core_km = floors_km[-1] if floors_km and floors_km[-1] < radius_km else None
    if MOHO not in draft.labels:
        moho_km = _moho_km(nodes, radius_km if core_km is None else core_km)
    return Boundaries(moho_km, core_km, inner_core_km)


def fluid_shells(nodes: Sequence[Node]) -> list[Shell]:
    runs = [list(run) for is_fluid, run in groupby(nodes, lambda node: node.is_fluid) if is_fluid]
    return [Shell(run[0].depth_km, run[-1].depth_km) for run in runs]


def _jumps(nodes: Sequence[Node]) -> list[tuple[Node, Node]]:
    return [
        (upper, lower)
        for upper, lower in pairwise(nodes)
        if upper.depth_km == lower.depth_km
        and (upper.vp_km_s, upper.vs_km_s) != (lower.vp_km_s, lower.vs_km_s)
    ]


def _core_km(nodes: Sequence[Node], moho_km: float, inner_core_km: float | None) -> float | None:
    """The top of the thickest deep fluid; failing that, a jump where the Earth has its core."""
    radius_km = nodes[-1].depth_km
    fluids = [
        fluid for fluid in fluid_shells(nodes) if fluid.top_km > 0 and fluid.top_km >= moho_km
    ]
    if inner_core_km is not None:
        on_it = (fluid.top_km for fluid in fluids if fluid.bottom_km == inner_core_km)
        return next(on_it, inner_core_km)
    deep_km = (1 - LARGEST_INNER_CORE_IN_RADII) * radius_km
    if deep := [fluid for fluid in fluids if fluid.bottom_km >= deep_km]:
        return max(deep, key=lambda fluid: fluid.bottom_km - fluid.top_km).top_km
    near_km = [
        upper.depth_km
        for upper, _ in _jumps(nodes)
        if abs(upper.depth_km - EARTH_CORE_KM) < EARTH_CORE_RANGE_KM and upper.depth_km >= moho_km
    ]
    return near_km[-1] if near_km and radius_km > 2 * EARTH_CORE_KM else None


def _moho_km(nodes: Sequence[Node], core_km: float) -> float | None:
    """The first jump to a mantle's vp; failing that, as in TauP, the jump nearest to 35 km."""
    jumps = [
        (upper, lower)
        for upper, lower in _jumps(nodes)
        if upper.depth_km < min(core_km, DEEPEST_MOHO_KM) and not (upper.is_fluid or lower.is_fluid)
    ]
    for speed_km_s in MANTLE_SPEEDS_KM_S:
        for upper, lower in jumps:
            if upper.vp_km_s < speed_km_s <= lower.vp_km_s:
                return upper.depth_km
    near_km = [
        upper.depth_km for upper, _ in jumps if abs(upper.depth_km - USUAL_MOHO_KM) < MOHO_RANGE_KM
    ]
    return min(near_km, key=lambda depth_km: abs(depth_km - USUAL_MOHO_KM), default=None)
