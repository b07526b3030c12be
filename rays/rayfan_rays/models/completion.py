"""Decide whether a model reaches its planet's centre, and take it there if it does not."""

import math
from collections.abc import Callable

from rayfan_rays.model import Model, ModelError
from rayfan_rays.models.boundaries import (
    EARTH_CORE_KM,
    EARTH_CORE_RANGE_KM,
    MANTLE_SPEEDS_KM_S,
    fluid_shells,
)
from rayfan_rays.models.columns import LARGEST_KM
from rayfan_rays.models.draft import CORE, INNER_CORE, MOHO, Draft, node_at

SMALLEST_UNLABELLED_PLANET_KM = 1000.0
SMALLEST_EARTH_KM = 6340.0
SAME_RADIUS_KM = 1e-3
SAME_PLANET, SAME_CORE = 0.005, 0.05  # in radii
LIKE_EARTH = 0.03  # in vp


def reach_centre(draft: Draft, radius_km: float | None, earth: Callable[[], Model]) -> None:
    """Take the last node as the centre if that is plain, or hold its values to `radius_km`."""
    last = draft.nodes[-1]
    if radius_km is not None:
        _extend(draft, radius_km)
    elif last.depth_km > LARGEST_KM and draft.radius_km is None:
        raise last.error(
            f"a depth of {last.depth_km:.0f} km; if depths are in metres, divide them by 1000, "
            "and otherwise confirm it with radius_km"
        )
    elif not _is_whole(draft, earth):
        raise last.error(
            f"the model ends at {last.depth_km:g} km, so it seems to be only the crust or the "
            'upper part of a planet. Continue it with a built-in model (continue_with="ak135", '
            "--continue-with ak135), or give the planet's radius (radius_km, --radius-km), down to "
            "which its last values then hold"
        )
    elif draft.radius_km is not None and last.depth_km > draft.radius_km + SAME_RADIUS_KM:
        raise last.error(
            f"depth {last.depth_km:g} km exceeds the stated radius, {draft.radius_km:g} km; "
            "correct one of them"
        )
    elif draft.radius_km is None and last.depth_km < SMALLEST_EARTH_KM and not _has_core(draft):
        draft.warn(
            f"The last node, at {last.depth_km:g} km, is taken as the centre of a planet with no "
            "core. Confirm that with radius_km, or use continue_with."
        )
    if _ends_on_interface(draft):
        draft.nodes.pop()


def _has_core(draft: Draft) -> bool:
    half_km = draft.nodes[-1].depth_km / 2
    deep_fluid = any(fluid.bottom_km > half_km for fluid in fluid_shells(draft.nodes))
    return deep_fluid or CORE in draft.labels or INNER_CORE in draft.labels


def _ends_on_interface(draft: Draft) -> bool:
    return len(draft.nodes) > 1 and draft.nodes[-2].depth_km == draft.nodes[-1].depth_km


def _is_whole(draft: Draft, earth: Callable[[], Model]) -> bool:
    depth_km = draft.nodes[-1].depth_km
    if depth_km == 0:
        return False
    if draft.radius_km is not None:
        return depth_km > draft.radius_km - SAME_RADIUS_KM
    if depth_km >= SMALLEST_EARTH_KM:
        return True
    if draft.ends_in_half_space or _is_top_of(draft, earth()):
        return False
    if CORE in draft.labels or INNER_CORE in draft.labels:
        return True
    return depth_km >= SMALLEST_UNLABELLED_PLANET_KM and not _ends_on_interface(draft)


def _is_top_of(draft: Draft, earth: Model) -> bool:
    """Whether the model stops, as a file that was cut short does, somewhere inside the Earth."""
    depth_km = draft.nodes[-1].depth_km
    if depth_km > EARTH_CORE_KM - EARTH_CORE_RANGE_KM:
        tops_km = [fluid.top_km for fluid in fluid_shells(draft.nodes)]
        if any(abs(top_km - EARTH_CORE_KM) < EARTH_CORE_RANGE_KM for top_km in tops_km):
            return True
        if depth_km > EARTH_CORE_KM + EARTH_CORE_RANGE_KM:
            return False
    ours = node_at(draft.nodes, depth_km, from_above=True)
    theirs = node_at(Draft.from_model(earth).nodes, min(depth_km, EARTH_CORE_KM), from_above=True)
    return not ours.is_fluid and abs(ours.vp_km_s / theirs.vp_km_s - 1) < LIKE_EARTH


def _extend(draft: Draft, radius_km: float) -> None:
    last = draft.nodes[-1]
    if not 0 < radius_km < math.inf:
        raise ModelError(f"radius_km must be a positive number, not {radius_km}")
    if draft.radius_km is not None and abs(draft.radius_km - radius_km) > SAME_RADIUS_KM:
        raise ModelError(
            f"{draft.name} has a radius of its own, {draft.radius_km:g} km; leave out radius_km"
        )
    if last.depth_km > radius_km + SAME_RADIUS_KM:
        raise last.error(f"depth {last.depth_km:g} km exceeds radius_km={radius_km:g}; raise it")
    if last.depth_km < radius_km - SAME_RADIUS_KM:
        draft.nodes.append(last._replace(depth_km=float(radius_km)))
        draft.notes.append(f"The values at {last.depth_km:g} km hold down to the centre.")


def continue_downward(draft: Draft, base: Model) -> None:
    """Put `base` under the model's last node."""
    last, lower = draft.nodes[-1], Draft.from_model(base)
    _check_same_radius(draft, base)
    if last.depth_km > min(base.radius_km, draft.radius_km or math.inf) - SAME_RADIUS_KM:
        return
    _check_same_core(draft, base)
    _borrow_density(draft, lower)
    moho_km = base.moho_km or 0.0
    is_open = draft.ends_in_half_space or _ends_on_interface(draft)
    in_mantle = MOHO in draft.labels and draft.labels[MOHO].depth_km < last.depth_km
    in_mantle |= last.vp_km_s >= min(MANTLE_SPEEDS_KM_S) or (is_open and MOHO in draft.labels)
    if is_open and not in_mantle and last.depth_km < moho_km:  # a crust of unstated thickness
        draft.nodes.append(draft.nodes[-1]._replace(depth_km=moho_km))
        is_open = False
    _join(draft, lower, smooth_to_km=moho_km if in_mantle or is_open else None)
    for name, label in lower.labels.items():
        if name != MOHO and label.depth_km >= last.depth_km:
            draft.labels.setdefault(name, label)
    draft.notes.append(f"Below {last.depth_km:g} km the model is continued with {base.name}.")
    draft.name += f"+{base.name}"
    draft.radius_km = base.radius_km


def _check_same_radius(draft: Draft, base: Model) -> None:
    if draft.radius_km is not None and abs(draft.radius_km / base.radius_km - 1) > SAME_PLANET:
        raise ModelError(
            f"{draft.name} has a radius of {draft.radius_km:g} km, and cannot be continued with "
            f"{base.name}, whose radius is {base.radius_km:g} km"
        )


def _check_same_core(draft: Draft, base: Model) -> None:
    core = draft.labels.get(CORE)
    if core is not None and abs(core.depth_km - (base.core_km or 0)) > SAME_CORE * base.radius_km:
        raise ModelError(
            f"{core.place}: {draft.name} has its core at {core.depth_km:g} km, so it is not the "
            f"upper part of {base.name}; leave out continue_with"
        )


def _join(draft: Draft, lower: Draft, smooth_to_km: float | None) -> None:
    """Step to the lower model at once, or run linearly to its first node below `smooth_to_km`.

    A smooth join keeps the model's own mantle velocity under its Moho, and adds no reflector.
    """
    last = draft.nodes[-1]
    under = node_at(lower.nodes, last.depth_km, from_above=False)
    on_interface = sum(node.depth_km == last.depth_km for node in lower.nodes) == 2
    keeps_interface = (
        on_interface and last.depth_km > (smooth_to_km or 0) and not _ends_on_interface(draft)
    )
    if smooth_to_km is None or keeps_interface or under.is_fluid != last.is_fluid:
        if _ends_on_interface(draft) or len(draft.nodes) == 1:
            draft.nodes.pop()
        draft.nodes.append(under)
        smooth_to_km = 0.0
    draft.nodes += [
        node for node in lower.nodes if node.depth_km > max(last.depth_km, smooth_to_km)
    ]


def _borrow_density(draft: Draft, lower: Draft) -> None:
    """The ellipticity correction needs a density everywhere, and cares little for the crust's."""
    lacking = [index for index, node in enumerate(draft.nodes) if math.isnan(node.density_g_cm3)]
    for index in lacking:
        lent = node_at(lower.nodes, draft.nodes[index].depth_km, from_above=True)
        draft.nodes[index] = draft.nodes[index]._replace(density_g_cm3=lent.density_g_cm3)
    if lacking:
        draft.notes.append(f"Missing densities are those of {lower.name} at the same depth.")
