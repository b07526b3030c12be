"""Refuse impossible nodes, and bring the rest to the form that `Model` promises."""

import math
from itertools import groupby, pairwise

from rayfan_rays.model import ModelError
from rayfan_rays.models.columns import LARGEST_G_CM3, LARGEST_KM_S
from rayfan_rays.models.draft import Draft, Label, Node, node_at

# Programs that refuse fluids are given a tiny vs instead.
SLOWEST_SOLID_KM_S = 0.0005
DEPTH_DECIMALS = 9


def check_nodes(draft: Draft) -> None:
    """Leave possible nodes that run down from depth 0, at most two at a depth and one at 0."""
    if not draft.nodes:
        raise ModelError(f"{draft.name} has no nodes; a row holds a depth, vp and vs at least")
    for node in draft.nodes:
        _check_values(node)
    if any(0 < node.vs_km_s < SLOWEST_SOLID_KM_S for node in draft.nodes):
        draft.notes.append(f"A vs below {SLOWEST_SOLID_KM_S} km/s is read as a fluid's.")
    nodes = [_plain(node) for node in draft.nodes]
    for upper, lower in pairwise(nodes):
        _check_layer(upper, lower)
    draft.nodes = nodes
    draft.labels = {
        name: Label(place, _rounded(depth_km)) for name, (place, depth_km) in draft.labels.items()
    }
    _start_at_surface(draft)
    _drop_hidden_nodes(draft)


def _check_values(node: Node) -> None:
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
    """Depths that were computed, as from radii, may differ in their last bits."""
    return round(depth_km, DEPTH_DECIMALS) + 0.0


def _plain(node: Node) -> Node:
    density = node.density_g_cm3 if 0 < node.density_g_cm3 < math.inf else math.nan
    return node._replace(
        depth_km=_rounded(node.depth_km),
        vs_km_s=node.vs_km_s if node.vs_km_s >= SLOWEST_SOLID_KM_S else 0.0,
        density_g_cm3=density / 1000 if density > LARGEST_G_CM3 else density,
    )


def _check_layer(upper: Node, lower: Node) -> None:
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


def _start_at_surface(draft: Draft) -> None:
    first = draft.nodes[0]
    if first.depth_km > 0:
        raise first.error(f"the model starts at {first.depth_km:g} km; add a node at depth 0")
    if first.depth_km < 0:
        if draft.nodes[-1].depth_km <= 0 and not draft.ends_in_half_space:
            raise first.error("no node lies below depth 0; depths are positive downward")
        draft.notes.append(f"The {-first.depth_km:g} km above depth 0 are left out.")
        draft.labels = {
            name: Label(place, max(depth_km, 0.0))
            for name, (place, depth_km) in draft.labels.items()
        }
    surface = node_at(draft.nodes, 0.0, from_above=False)
    draft.nodes = [surface, *(node for node in draft.nodes if node.depth_km > 0)]


def _drop_hidden_nodes(draft: Draft) -> None:
    """Of three or more nodes at one depth, those in the middle belong to no layer."""
    kept = []
    for _, at_one_depth in groupby(draft.nodes, key=lambda node: node.depth_km):
        first, *others = at_one_depth
        kept += [first, *others[-1:]]
    draft.nodes = kept
