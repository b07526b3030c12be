"""Refuse impossible nodes, and bring the rest to the form that `Model` promises."""

import math
from itertools import groupby, pairwise

from rayfan_rays.model import ModelError
from rayfan_rays.models.columns import LARGEST_G_CM3, LARGEST_KM_S
from rayfan_rays.models.raw import BoundaryLabel, Node, RawModel, node_at

# Files for programs that refuse fluids have a tiny vs in place of 0.
SLOWEST_SOLID_KM_S = 0.0005
DEPTH_DECIMALS = 9


def check_nodes(raw: RawModel) -> None:
    """Refuse impossible nodes, and normalise the rest in place.

    Afterwards the nodes run down from a single one at depth 0, with at most two at any depth.
    """
    if not raw.nodes:
        raise ModelError(f"{raw.name} has no nodes; a row holds a depth, vp and vs at least")
    for node in raw.nodes:
        _check_values(node)
    if any(0 < node.vs_km_s < SLOWEST_SOLID_KM_S for node in raw.nodes):
        raw.notes.append(f"A vs below {SLOWEST_SOLID_KM_S} km/s is read as a fluid's.")
    nodes = [_normalised(node) for node in raw.nodes]
    for upper, lower in pairwise(nodes):
        _check_layer(upper, lower)
    raw.nodes = nodes
    raw.labels = {
        name: BoundaryLabel(place, _rounded(depth_km))
        for name, (place, depth_km) in raw.labels.items()
    }
    _start_at_surface(raw)
    _drop_middle_nodes(raw)


def _check_values(node: Node) -> None:
    """Refuse a node unless its depth is finite, and 0 <= vs < vp in plausible km/s."""
    for quantity, value in (("depth", node.depth_km), ("vp", node.vp_km_s), ("vs", node.vs_km_s)):
        if not math.isfinite(value):
            raise node.error(f"{quantity} is {value}; every node needs a depth, vp and vs")
    if node.vp_km_s <= 0:
        raise node.error(f"vp is {node.vp_km_s:g} km/s; it must be above 0")
    if node.vp_km_s > LARGEST_KM_S:
        raise node.error(f"vp is {node.vp_km_s:g} km/s; if it is in m/s, divide it by 1000")
    if node.vs_km_s < 0:
        raise node.error(f"vs is {node.vs_km_s:g} km/s; it must be above 0, or 0 in a fluid")
    if node.vs_km_s >= node.vp_km_s:
        raise node.error(
            f"vs ({node.vs_km_s:g} km/s) is not below vp ({node.vp_km_s:g} km/s); "
            "check the order of the columns"
        )


def _rounded(depth_km: float) -> float:
    """Round off the last bits of a depth, in which those computed from radii may differ."""
    return round(depth_km, DEPTH_DECIMALS) + 0.0


def _normalised(node: Node) -> Node:
    """Return a node with its depth rounded, a tiny vs made 0, and its density in g/cm³ or NaN."""
    density = node.density_g_cm3 if 0 < node.density_g_cm3 < math.inf else math.nan
    return node._replace(
        depth_km=_rounded(node.depth_km),
        vs_km_s=node.vs_km_s if node.vs_km_s >= SLOWEST_SOLID_KM_S else 0.0,
        density_g_cm3=density / 1000 if density > LARGEST_G_CM3 else density,
    )


def _check_layer(upper: Node, lower: Node) -> None:
    """Refuse two consecutive nodes that are out of order, or that grade from solid to fluid."""
    if lower.depth_km < upper.depth_km:
        raise lower.error(
            f"depth {lower.depth_km:g} km follows {upper.depth_km:g} km; "
            "list the nodes in order from the surface down"
        )
    if lower.depth_km > upper.depth_km and lower.is_fluid != upper.is_fluid:
        raise lower.error(
            f"vs goes from {upper.vs_km_s:g} km/s at {upper.depth_km:g} km to {lower.vs_km_s:g} at "
            f"{lower.depth_km:g} km; where solid meets fluid, give two nodes at one depth"
        )


def _start_at_surface(raw: RawModel) -> None:
    """Cut off what lies above depth 0, and refuse a model that starts below it."""
    first = raw.nodes[0]
    if first.depth_km > 0:
        raise first.error(f"the model starts at {first.depth_km:g} km; add a node at depth 0")
    if first.depth_km < 0:
        if raw.nodes[-1].depth_km <= 0 and not raw.ends_in_half_space:
            raise first.error("no node lies below depth 0; depths are positive downward")
        raw.notes.append(f"The {-first.depth_km:g} km above depth 0 are left out.")
        raw.labels = {
            name: BoundaryLabel(place, max(depth_km, 0.0))
            for name, (place, depth_km) in raw.labels.items()
        }
    surface = node_at(raw.nodes, 0.0, from_above=False)
    raw.nodes = [surface, *(node for node in raw.nodes if node.depth_km > 0)]


def _drop_middle_nodes(raw: RawModel) -> None:
    """Keep the first and last of the nodes at one depth; any others belong to no layer."""
    kept = []
    for _, at_one_depth in groupby(raw.nodes, key=lambda node: node.depth_km):
        first, *others = at_one_depth
        kept += [first, *others[-1:]]
    raw.nodes = kept
