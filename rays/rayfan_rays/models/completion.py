"""Decide whether a model reaches its planet's centre, and take it there if it does not."""

import math
from collections.abc import Callable

from rayfan_rays.model import Model, ModelError
from rayfan_rays.models.boundaries import (
    EARTH_CORE_KM,
    EARTH_CORE_RANGE_KM,
    MANTLE_SPEEDS_KM_S,
    fluid_zones_km,
)
from rayfan_rays.models.columns import LARGEST_KM
from rayfan_rays.models.raw import CORE, INNER_CORE, MOHO, RawModel, node_at

SMALLEST_UNLABELLED_PLANET_KM = 1000.0
SMALLEST_EARTH_KM = 6340.0
SAME_RADIUS_KM = 1e-3
# Tolerances in comparing two models: of the radius and the depth of the core, in radii; of vp
SAME_PLANET_IN_RADII, SAME_CORE_IN_RADII, SAME_VP_FRACTION = 0.005, 0.05, 0.03


def extend_to_centre(raw: RawModel, radius_km: float | None, earth: Callable[[], Model]) -> None:
    """Make the last node the planet's centre.

    With `radius_km` the last values hold down to it. Without, a model that seems to be only the
    upper part of a planet is refused. `earth` loads the model that it may be compared with.
    """
    last = raw.nodes[-1]
    if radius_km is not None:
        _extend_to_radius(raw, radius_km)
    elif last.depth_km > LARGEST_KM and raw.radius_km is None:
        raise last.error(
            f"a depth of {last.depth_km:.0f} km; if depths are in metres, divide them by 1000, "
            "and otherwise confirm it with radius_km"
        )
    elif not _reaches_centre(raw, earth):
        raise last.error(
            f"the model ends at {last.depth_km:g} km, so it seems to be only the crust or the "
            'upper part of a planet. Continue it with a built-in model (continue_with="ak135", '
            "--continue-with ak135), or give the planet's radius (radius_km, --radius-km), down to "
            "which its last values then hold"
        )
    elif raw.radius_km is not None and last.depth_km > raw.radius_km + SAME_RADIUS_KM:
        raise last.error(
            f"depth {last.depth_km:g} km exceeds the stated radius, {raw.radius_km:g} km; "
            "correct one of them"
        )
    elif raw.radius_km is None and last.depth_km < SMALLEST_EARTH_KM and not _has_core(raw):
        raw.warn(
            f"The last node, at {last.depth_km:g} km, is taken as the centre of a planet with no "
            "core. Confirm that with radius_km, or use continue_with."
        )
    if _ends_on_interface(raw):
        raw.nodes.pop()


def _has_core(raw: RawModel) -> bool:
    """Return whether a core is labelled, or a fluid reaches below half the model's depth."""
    half_km = raw.nodes[-1].depth_km / 2
    deep_fluid = any(bottom_km > half_km for _, bottom_km in fluid_zones_km(raw.nodes))
    return deep_fluid or CORE in raw.labels or INNER_CORE in raw.labels


def _ends_on_interface(raw: RawModel) -> bool:
    """Return whether the last two nodes are at one depth."""
    return len(raw.nodes) > 1 and raw.nodes[-2].depth_km == raw.nodes[-1].depth_km


def _reaches_centre(raw: RawModel, earth: Callable[[], Model]) -> bool:
    """Judge whether the last node is meant as the centre of the planet."""
    depth_km = raw.nodes[-1].depth_km
    if depth_km == 0:
        return False
    if raw.radius_km is not None:
        return depth_km > raw.radius_km - SAME_RADIUS_KM
    if depth_km >= SMALLEST_EARTH_KM:
        return True
    if raw.ends_in_half_space or _is_upper_part_of(raw, RawModel.from_model(earth())):
        return False
    if CORE in raw.labels or INNER_CORE in raw.labels:
        return True
    return depth_km >= SMALLEST_UNLABELLED_PLANET_KM and not _ends_on_interface(raw)


def _is_upper_part_of(raw: RawModel, earth: RawModel) -> bool:
    """Return whether the model stops somewhere inside the Earth, as a truncated file does.

    The signs are a fluid that starts at the Earth's core or, above that, the Earth's vp.
    """
    depth_km = raw.nodes[-1].depth_km
    if depth_km > EARTH_CORE_KM - EARTH_CORE_RANGE_KM:
        tops_km = [top_km for top_km, _ in fluid_zones_km(raw.nodes)]
        if any(abs(top_km - EARTH_CORE_KM) < EARTH_CORE_RANGE_KM for top_km in tops_km):
            return True
        if depth_km > EARTH_CORE_KM + EARTH_CORE_RANGE_KM:
            return False
    last = node_at(raw.nodes, depth_km, from_above=True)
    in_earth = node_at(earth.nodes, min(depth_km, EARTH_CORE_KM), from_above=True)
    return not last.is_fluid and abs(last.vp_km_s / in_earth.vp_km_s - 1) < SAME_VP_FRACTION


def _extend_to_radius(raw: RawModel, radius_km: float) -> None:
    """Add a node at the centre with the last node's values, unless the model ends there."""
    last = raw.nodes[-1]
    if not 0 < radius_km < math.inf:
        raise ModelError(f"radius_km must be a positive number, not {radius_km}")
    if raw.radius_km is not None and abs(raw.radius_km - radius_km) > SAME_RADIUS_KM:
        raise ModelError(
            f"{raw.name} has a radius of its own, {raw.radius_km:g} km; leave out radius_km"
        )
    if last.depth_km > radius_km + SAME_RADIUS_KM:
        raise last.error(f"depth {last.depth_km:g} km exceeds radius_km={radius_km:g}; raise it")
    if last.depth_km < radius_km - SAME_RADIUS_KM:
        raw.nodes.append(last._replace(depth_km=float(radius_km)))
        raw.notes.append(f"The values at {last.depth_km:g} km hold down to the centre.")


def continue_downward(raw: RawModel, base: Model) -> None:
    """Put `base` under the model's last node, unless the model already reaches the centre.

    A model that ends in the mantle joins it smoothly. A half-space of crust holds down to the Moho
    of `base` or, if it starts below that, joins smoothly too. Any other ends at an interface.
    """
    last, lower = raw.nodes[-1], RawModel.from_model(base)
    _check_same_radius(raw, base)
    if last.depth_km > min(base.radius_km, raw.radius_km or math.inf) - SAME_RADIUS_KM:
        return
    _check_same_core(raw, base)
    _borrow_density(raw, lower)
    moho_km = base.moho_km or 0.0
    is_half_space = raw.ends_in_half_space or _ends_on_interface(raw)
    in_mantle = MOHO in raw.labels and raw.labels[MOHO].depth_km < last.depth_km
    in_mantle |= last.vp_km_s >= min(MANTLE_SPEEDS_KM_S) or (is_half_space and MOHO in raw.labels)
    if is_half_space and not in_mantle and last.depth_km < moho_km:  # a crust of unstated thickness
        raw.nodes.append(raw.nodes[-1]._replace(depth_km=moho_km))
        is_half_space = False
    _join(raw, lower, smooth_to_km=moho_km if in_mantle or is_half_space else None)
    for name, label in lower.labels.items():
        if name != MOHO and label.depth_km >= last.depth_km:
            raw.labels.setdefault(name, label)
    raw.notes.append(f"Below {last.depth_km:g} km the model is continued with {base.name}.")
    raw.name += f"+{base.name}"
    raw.radius_km = base.radius_km


def _check_same_radius(raw: RawModel, base: Model) -> None:
    """Refuse to continue a model whose stated radius is not that of `base`."""
    if raw.radius_km is not None and abs(raw.radius_km / base.radius_km - 1) > SAME_PLANET_IN_RADII:
        raise ModelError(
            f"{raw.name} has a radius of {raw.radius_km:g} km, and cannot be continued with "
            f"{base.name}, whose radius is {base.radius_km:g} km"
        )


def _check_same_core(raw: RawModel, base: Model) -> None:
    """Refuse to continue a model whose labelled core is far from that of `base`."""
    core, tolerance_km = raw.labels.get(CORE), SAME_CORE_IN_RADII * base.radius_km
    if core is not None and abs(core.depth_km - (base.core_km or 0)) > tolerance_km:
        raise ModelError(
            f"{core.place}: {raw.name} has its core at {core.depth_km:g} km, so it is not the "
            f"upper part of {base.name}; leave out continue_with"
        )


def _join(raw: RawModel, lower: RawModel, smooth_to_km: float | None) -> None:
    """Append the lower model: by an interface, or linearly to its first node below `smooth_to_km`.

    A smooth join keeps the model's own mantle velocity under its Moho, and adds no reflector. It
    is not made where solid meets fluid, or across an interface that the lower model has there.
    """
    last = raw.nodes[-1]
    under = node_at(lower.nodes, last.depth_km, from_above=False)
    on_interface = sum(node.depth_km == last.depth_km for node in lower.nodes) == 2
    keeps_interface = (
        on_interface and last.depth_km > (smooth_to_km or 0) and not _ends_on_interface(raw)
    )
    if smooth_to_km is None or keeps_interface or under.is_fluid != last.is_fluid:
        if _ends_on_interface(raw) or len(raw.nodes) == 1:
            raw.nodes.pop()
        raw.nodes.append(under)
        smooth_to_km = 0.0
    raw.nodes += [node for node in lower.nodes if node.depth_km > max(last.depth_km, smooth_to_km)]


def _borrow_density(raw: RawModel, lower: RawModel) -> None:
    """Fill in missing densities from the lower model.

    The ellipticity correction needs a density everywhere, and depends little on the crust's.
    """
    lacking = [index for index, node in enumerate(raw.nodes) if math.isnan(node.density_g_cm3)]
    for index in lacking:
        borrowed = node_at(lower.nodes, raw.nodes[index].depth_km, from_above=True)
        raw.nodes[index] = raw.nodes[index]._replace(density_g_cm3=borrowed.density_g_cm3)
    if lacking:
        raw.notes.append(f"Missing densities are those of {lower.name} at the same depth.")
