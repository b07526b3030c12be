"""Q: what the placeholders in files mean, and how one model borrows it from another."""

import math
from itertools import pairwise

from rayfan_rays.model import Interpolation, Model, ModelError
from rayfan_rays.models.boundaries import Boundaries
from rayfan_rays.models.raw import Node, RawModel, node_at

LOSSLESS_Q = 1e9
# A borrowed step in Q is spread over twice this depth, so that it adds no interface to the model.
HALF_STEP_KM = 0.5
SMALLEST_Q_STEP = 0.05  # relative; a lesser change between two of the donor's nodes adds no node
THICK_LAYER_KM = 150.0  # a thicker layer gets all the donor's nodes


def interpret_q_placeholders(raw: RawModel) -> None:
    """Replace the 0 or -1 that files write both for an unknown Q and for a fluid without loss.

    A model with no real Q anywhere gets NaN throughout.
    """
    if not any(node.qp > 0 or (node.qs > 0 and not node.is_fluid) for node in raw.nodes):
        raw.nodes = [node._replace(qp=math.nan, qs=math.nan) for node in raw.nodes]
        return
    raw.nodes = [_with_q_interpreted(node) for node in raw.nodes]
    unknown_km = [node.depth_km for node in raw.nodes if math.isnan(node.qp + node.qs)]
    if unknown_km:
        note = f"Qp or Qs is unknown at nodes from {unknown_km[0]:g} to {unknown_km[-1]:g} km."
        if note not in raw.notes:
            raw.notes.append(note)


def _with_q_interpreted(node: Node) -> Node:
    """Return a node whose placeholders are NaN, except in a fluid, where they mean no loss."""
    qp, qs = (min(q, LOSSLESS_Q) if q > 0 else math.nan for q in (node.qp, node.qs))
    if node.is_fluid:
        return node._replace(qp=LOSSLESS_Q if node.qp <= 0 else qp, qs=math.inf)
    return node._replace(qp=qp, qs=qs)


def borrow_q(
    raw: RawModel, boundaries: Boundaries, donor: Model, interpolation: Interpolation
) -> None:
    """Replace Q by the donor's at the same depth, within the same region and state.

    The regions are the crust, the mantle, and the outer and inner core. Where the donor has no such
    region, a fluid gets no loss, and a solid gets the Q of the donor's solids.
    """
    if not donor.has_q:
        raise ModelError(f"{donor.name} has no Q to lend; prem and ak135f have")
    donor_boundaries = Boundaries(donor.moho_km, donor.core_km, donor.inner_core_km)
    donor_nodes = RawModel.from_model(donor).nodes
    _add_nodes(raw, _extra_depths_km(raw.nodes, donor_nodes, donor_boundaries), interpolation)
    donor_regions: dict[tuple[int, bool], list[Node]] = {}
    for index, node in enumerate(donor_nodes):
        donor_regions.setdefault(_region(donor_nodes, index, donor_boundaries), []).append(node)
    fallback = [node for node in donor_nodes if not node.is_fluid] or donor_nodes
    for index, node in enumerate(raw.nodes):
        alike = donor_regions.get(_region(raw.nodes, index, boundaries))
        if alike is None and node.is_fluid:
            raw.nodes[index] = node._replace(qp=LOSSLESS_Q, qs=math.inf)
        else:
            from_above = _ends_segment(raw.nodes, index)
            source = node_at(alike or fallback, node.depth_km, from_above=from_above)
            raw.nodes[index] = node._replace(qp=source.qp, qs=source.qs)
    raw.notes.append(f"Q is that of {donor.name}.")


def _ends_segment(nodes: list[Node], index: int) -> bool:
    """Return whether a node is the upper side of an interface, or the centre."""
    return index + 1 == len(nodes) or nodes[index + 1].depth_km == nodes[index].depth_km


def _region(nodes: list[Node], index: int, boundaries: Boundaries) -> tuple[int, bool]:
    """Return a node's region (0 crust, 1 mantle, 2 outer, 3 inner core) and whether it is fluid."""
    depth_km, region = nodes[index].depth_km, 0
    for number, top_km in enumerate((boundaries.moho_km or 0.0, *boundaries[1:]), start=1):
        starts_region = depth_km == top_km and not _ends_segment(nodes, index)
        if top_km is not None and (depth_km > top_km or starts_region):
            region = number
    return region, nodes[index].is_fluid


def _extra_depths_km(nodes: list[Node], donor: list[Node], boundaries: Boundaries) -> list[float]:
    """Return the depths at which a model needs more nodes to follow the donor's Q.

    They are either side of each step in the donor's Q, except at its `boundaries`, and the donor's
    own nodes within thick layers.
    """
    steps_km = []
    for upper, lower in pairwise(donor):
        spread_km = HALF_STEP_KM if upper.depth_km == lower.depth_km else 0.0
        between_regions = spread_km and upper.depth_km in boundaries
        if abs(upper.qp / lower.qp - 1) > SMALLEST_Q_STEP and not between_regions:
            steps_km += [upper.depth_km - spread_km, lower.depth_km + spread_km]
    depths_km = [node.depth_km for node in donor]
    singles_km = [depth_km for depth_km in depths_km if depths_km.count(depth_km) == 1]
    wanted_km = set()
    for upper, lower in pairwise(nodes):
        thick = lower.depth_km - upper.depth_km > THICK_LAYER_KM
        top_km, bottom_km = upper.depth_km + HALF_STEP_KM / 2, lower.depth_km - HALF_STEP_KM / 2
        candidates_km = [*steps_km, *(singles_km if thick else ())]
        wanted_km |= {depth_km for depth_km in candidates_km if top_km < depth_km < bottom_km}
    return sorted(wanted_km)


def _add_nodes(raw: RawModel, depths_km: list[float], interpolation: Interpolation) -> None:
    """Insert nodes that lie on the model's own interpolation, so that no velocity changes."""
    added = [node_at(raw.nodes, depth_km, from_above=True) for depth_km in depths_km]
    if interpolation == "spline":
        added = [_on_spline(raw.nodes, node) for node in added]
    raw.nodes = sorted([*raw.nodes, *added], key=lambda node: node.depth_km)


def _on_spline(nodes: list[Node], node: Node) -> Node:
    """Return a node with the velocities of the spline through the nodes between two interfaces."""
    from scipy.interpolate import CubicSpline

    ends = [index + 1 for index in range(len(nodes)) if _ends_segment(nodes, index)]
    segments = (nodes[start:end] for start, end in pairwise([0, *ends]))
    segment = next(each for each in segments if each[-1].depth_km > node.depth_km)
    speeds = [(each.vp_km_s, each.vs_km_s) for each in segment]
    vp, vs = CubicSpline([each.depth_km for each in segment], speeds)(node.depth_km).tolist()
    return node._replace(vp_km_s=vp, vs_km_s=vs)
