"""Q: what the placeholders in files mean, and how one model borrows it from another."""

import math
from itertools import pairwise

from rayfan_rays.model import Interpolation, Model, ModelError
from rayfan_rays.models.boundaries import Boundaries
from rayfan_rays.models.draft import Draft, Node, node_at

LOSSLESS_Q = 1e9
# A borrowed step in Q is spread over twice this depth, so that it is no interface for phase names.
HALF_STEP_KM = 0.5
SMALLEST_STEP = 0.05
THICK_LAYER_KM = 150.0


def settle_q(draft: Draft) -> None:
    """Files write 0 or -1 both for an unknown Q and for the Q of a fluid that has no loss."""
    if not any(node.qp > 0 or (node.qs > 0 and not node.is_fluid) for node in draft.nodes):
        draft.nodes = [node._replace(qp=math.nan, qs=math.nan) for node in draft.nodes]
        return
    draft.nodes = [_settled(node) for node in draft.nodes]
    unknown_km = [node.depth_km for node in draft.nodes if math.isnan(node.qp + node.qs)]
    if unknown_km:
        note = f"Qp or Qs is unknown at nodes from {unknown_km[0]:g} to {unknown_km[-1]:g} km."
        if note not in draft.notes:
            draft.notes.append(note)


def _settled(node: Node) -> Node:
    qp, qs = (min(q, LOSSLESS_Q) if q > 0 else math.nan for q in (node.qp, node.qs))
    if node.is_fluid:
        return node._replace(qp=LOSSLESS_Q if node.qp <= 0 else qp, qs=math.inf)
    return node._replace(qp=qp, qs=qs)


def borrow_q(draft: Draft, ours: Boundaries, donor: Model, interpolation: Interpolation) -> None:
    """Take the donor's Q at each depth, from the same shell: crust, mantle, outer or inner core."""
    if not donor.has_q:
        raise ModelError(f"{donor.name} has no Q to lend; prem and ak135f have")
    theirs = Boundaries(donor.moho_km, donor.core_km, donor.inner_core_km)
    given = Draft.from_model(donor).nodes
    _add_nodes(draft, _telling_depths_km(draft.nodes, given, theirs), interpolation)
    shells: dict[tuple[int, bool], list[Node]] = {}
    for index, node in enumerate(given):
        shell = _shell(theirs, node.depth_km, _ends_layer(given, index))
        shells.setdefault((shell, node.is_fluid), []).append(node)
    solid = [node for node in given if not node.is_fluid]
    for index, node in enumerate(draft.nodes):
        from_above = _ends_layer(draft.nodes, index)
        lender = shells.get((_shell(ours, node.depth_km, from_above), node.is_fluid))
        if lender is None and node.is_fluid:
            qp, qs = LOSSLESS_Q, math.inf
        else:
            lent = node_at(lender or solid or given, node.depth_km, from_above=from_above)
            qp, qs = lent.qp, lent.qs
        draft.nodes[index] = node._replace(qp=qp, qs=qs)
    draft.notes.append(f"Q is that of {donor.name}.")


def _ends_layer(nodes: list[Node], index: int) -> bool:
    return index + 1 == len(nodes) or nodes[index + 1].depth_km == nodes[index].depth_km


def _shell(boundaries: Boundaries, depth_km: float, from_above: bool) -> int:
    """0 in the crust, 1 in the mantle, 2 and 3 in the outer and inner core."""
    tops_km = (boundaries.moho_km or 0.0, boundaries.core_km, boundaries.inner_core_km)
    passed = (
        shell
        for shell, top_km in enumerate(tops_km, start=1)
        if top_km is not None and (depth_km > top_km or (depth_km == top_km and not from_above))
    )
    return max(passed, default=0)


def _telling_depths_km(nodes: list[Node], given: list[Node], theirs: Boundaries) -> list[float]:
    """Where the model needs more nodes to hold the donor's Q: at its steps, and in thick layers."""
    steps_km = []
    for upper, lower in pairwise(given):
        spread_km = HALF_STEP_KM if upper.depth_km == lower.depth_km else 0.0
        between_shells = spread_km and upper.depth_km in theirs
        if abs(upper.qp / lower.qp - 1) > SMALLEST_STEP and not between_shells:
            steps_km += [upper.depth_km - spread_km, lower.depth_km + spread_km]
    depths_km = [node.depth_km for node in given]
    singles_km = [depth_km for depth_km in depths_km if depths_km.count(depth_km) == 1]
    wanted_km = set()
    for upper, lower in pairwise(nodes):
        thick = lower.depth_km - upper.depth_km > THICK_LAYER_KM
        top_km, bottom_km = upper.depth_km + HALF_STEP_KM / 2, lower.depth_km - HALF_STEP_KM / 2
        candidates_km = [*steps_km, *(singles_km if thick else ())]
        wanted_km |= {depth_km for depth_km in candidates_km if top_km < depth_km < bottom_km}
    return sorted(wanted_km)


def _add_nodes(draft: Draft, depths_km: list[float], interpolation: Interpolation) -> None:
    """New nodes lie on the model's own curves, so its velocities stay what they were."""
    added = [node_at(draft.nodes, depth_km, from_above=True) for depth_km in depths_km]
    if interpolation == "spline":
        added = [_on_spline(draft.nodes, node) for node in added]
    draft.nodes = sorted([*draft.nodes, *added], key=lambda node: node.depth_km)


def _on_spline(nodes: list[Node], node: Node) -> Node:
    from scipy.interpolate import CubicSpline

    ends = [index + 1 for index in range(len(nodes)) if _ends_layer(nodes, index)]
    stretches = (nodes[start:end] for start, end in pairwise([0, *ends]))
    stretch = next(each for each in stretches if each[-1].depth_km > node.depth_km)
    speeds = [(each.vp_km_s, each.vs_km_s) for each in stretch]
    vp, vs = CubicSpline([each.depth_km for each in stretch], speeds)(node.depth_km).tolist()
    return node._replace(vp_km_s=vp, vs_km_s=vs)
