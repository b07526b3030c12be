"""Find the Moho and the core: by their labels, or else by the velocities."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from rayfan_rays.model import ModelError
from rayfan_rays.models.raw import CORE, INNER_CORE, MAIN_BOUNDARIES, MOHO, Node, RawModel

MANTLE_SPEEDS_KM_S = (7.6, 7.2)  # vp of a usual mantle, and of a slow one
DEEPEST_MOHO_KM = 150.0
USUAL_MOHO_KM, MOHO_RANGE_KM = 35.0, 65.0  # as in TauP
EARTH_CORE_KM, EARTH_CORE_RANGE_KM = 2890.0, 50.0
# A fluid whose bottom is farther than this from the centre is an ocean or a melt, not a core.
LARGEST_INNER_CORE_IN_RADII = 0.6


class Boundaries(NamedTuple):
    """The depths of the Moho and of the tops of the outer and inner core; None if absent."""

    moho_km: float | None
    core_km: float | None
    inner_core_km: float | None


def _labelled_boundaries(raw: RawModel) -> Boundaries:
    """Check the labels and return the boundaries that they give. One at the centre gives None."""
    depths_km, centre_km = {node.depth_km for node in raw.nodes}, raw.nodes[-1].depth_km
    for name, (place, depth_km) in raw.labels.items():
        if depth_km not in depths_km:
            raise ModelError(f"{place}: {name} at {depth_km:g} km is at no node; add one")
    main = [name for name in MAIN_BOUNDARIES if name in raw.labels]
    for upper, lower in pairwise(main):
        if raw.labels[lower].depth_km < raw.labels[upper].depth_km:
            raise ModelError(f"{raw.labels[lower].place}: {lower} lies above {upper}; move a label")
    above_centre = {name: depth for name, (_, depth) in raw.labels.items() if depth < centre_km}
    return Boundaries(*map(above_centre.get, MAIN_BOUNDARIES))


def find_boundaries(raw: RawModel) -> Boundaries:
    """Return the boundaries of a complete model: as labelled, or else found from its velocities."""
    moho_km, core_km, inner_core_km = labelled = _labelled_boundaries(raw)
    if raw.is_fully_labelled:
        return labelled
    nodes, radius_km = raw.nodes, raw.nodes[-1].depth_km
    if CORE not in raw.labels:
        core_km = _core_km(nodes, moho_km or 0.0, inner_core_km)
    if INNER_CORE not in raw.labels and core_km is not None:
        floors_km = [bottom_km for _, bottom_km in fluid_zones_km(nodes) if bottom_km > core_km]
        inner_core_km = floors_km[-1] if floors_km and floors_km[-1] < radius_km else None
    if MOHO not in raw.labels:
        moho_km = _moho_km(nodes, radius_km if core_km is None else core_km)
    return Boundaries(moho_km, core_km, inner_core_km)


def fluid_zones_km(nodes: Sequence[Node]) -> list[tuple[float, float]]:
    """Return the top and bottom depth of each run of fluid nodes, from the top down."""
    runs = [list(run) for is_fluid, run in groupby(nodes, lambda node: node.is_fluid) if is_fluid]
    return [(run[0].depth_km, run[-1].depth_km) for run in runs]


def _jumps(nodes: Sequence[Node]) -> list[tuple[Node, Node]]:
    """Return the upper and lower node of each interface at which vp or vs changes."""
    return [
        (upper, lower)
        for upper, lower in pairwise(nodes)
        if upper.depth_km == lower.depth_km
        and (upper.vp_km_s, upper.vs_km_s) != (lower.vp_km_s, lower.vs_km_s)
    ]


def _core_km(nodes: Sequence[Node], moho_km: float, inner_core_km: float | None) -> float | None:
    """Return the top of the thickest deep fluid, or else a jump near the Earth's 2890 km.

    Given an inner core, it is the top of the fluid that lies on it, or else the inner core's own.
    """
    radius_km = nodes[-1].depth_km
    buried = [(top, bottom) for top, bottom in fluid_zones_km(nodes) if top > 0 and top >= moho_km]
    if inner_core_km is not None:
        return next((top for top, bottom in buried if bottom == inner_core_km), inner_core_km)
    deep_km = (1 - LARGEST_INNER_CORE_IN_RADII) * radius_km
    if deep := [(top, bottom) for top, bottom in buried if bottom >= deep_km]:
        return max(deep, key=lambda fluid: fluid[1] - fluid[0])[0]
    near_km = [
        upper.depth_km
        for upper, _ in _jumps(nodes)
        if abs(upper.depth_km - EARTH_CORE_KM) < EARTH_CORE_RANGE_KM and upper.depth_km >= moho_km
    ]
    return near_km[-1] if near_km and radius_km > 2 * EARTH_CORE_KM else None


def _moho_km(nodes: Sequence[Node], core_km: float) -> float | None:
    """Return the first jump to a mantle's vp or else, as in TauP, the jump nearest to 35 km."""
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
