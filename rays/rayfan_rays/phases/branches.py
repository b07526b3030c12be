"""The IASPEI name of each arrival, which depends on where its ray turns."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import GLIDES
from rayfan_rays.phases.depths import iaspei_zones_km, mantle_bottom_km, sea_floor_km
from rayfan_rays.ray_codes import Leg, Motion, RayCode

# Relative. A head wave's ray parameter equals a layer's η only to within rounding.
RAY_PARAM_TOLERANCE = 1e-12

# (indices, names), in which arrival k is called names[indices[k]]
IndexedNames = tuple[Integers, tuple[str, ...]]


def name_branches(
    model: Model,
    layers: Records,
    ray_code: RayCode,
    ray_param_s_rad: Floats,
    source_depth_km: Floats,
    receiver_depth_km: Floats,
    above_caustic: Booleans,
) -> IndexedNames:
    """Return the IASPEI branch, such as Pn, PmP or PKPbc, of each arrival of one ray code.

    Parameters
    ----------
    model : Model
        The model that the rays were found in.
    layers : numpy.ndarray
        Its `LAYER` records, indexed by [wave, layer].
    ray_code : RayCode
        What all the arrivals share. Where IASPEI has no name for it (a surface wave, an arching
        ray, an end in the core), its own name is returned.
    ray_param_s_rad, source_depth_km, receiver_depth_km : numpy.ndarray
        Those of each arrival. They broadcast against each other.
    above_caustic : numpy.ndarray of bool
        Whether the ray parameter exceeds that at the caustic, as on the ab branch of PKP.

    Returns
    -------
    indices : numpy.ndarray of int
        For each arrival, an index into `names`.
    names : tuple of str
        Distinct branch names.
    """
    ray_param_s, source_km, receiver_km, above = np.broadcast_arrays(
        np.abs(ray_param_s_rad), source_depth_km, receiver_depth_km, above_caustic
    )
    end_top_km = max(ray_code.source_depths_km[0], ray_code.receiver_depths_km[0], 0)
    if not ray_code.legs or ray_code.legs[0].arches or end_top_km >= mantle_bottom_km(model):
        return np.zeros(ray_param_s.shape, np.intp), (ray_code.name,)
    legs = _legs_by_region(ray_code.legs, model)
    if len(legs) == 1 and legs[0].motion != Motion.TURN:
        # The deepest point of a ray that does not turn is its source or its receiver.
        zones_km = iaspei_zones_km(model)
        tops_km = [top_km for top_km, _ in zones_km.values()][1:]
        indices = np.searchsorted(tops_km, np.maximum(source_km, receiver_km), side="right")
        return indices, tuple("PS"[legs[0].wave] + suffix for suffix in zones_km)
    # Equal legs turn at one depth, so however many bounces there are, at most four need naming.
    leg_names: dict[Leg, IndexedNames] = {}
    for leg in legs:
        if _turns_above_core(leg, model) and leg not in leg_names:
            start_km = source_km if leg.start_km is None else leg.start_km
            end_km = receiver_km if leg.end_km is None else leg.end_km
            deeper_km = np.maximum(np.maximum(start_km, end_km), leg.turning_depths_km[0])
            leg_names[leg] = _name_turning_leg(model, layers[leg.wave], leg, ray_param_s, deeper_km)
    is_ab = above if ray_code.caustic_side == 0 else np.full(above.shape, ray_code.caustic_side > 0)
    return _full_names(legs, leg_names, is_ab, model)


def _full_names(
    legs: list[Leg], leg_names: dict[Leg, IndexedNames], is_ab: Booleans, model: Model
) -> IndexedNames:
    """Name each arrival from the names of its turning legs and its side of the caustic.

    These are packed into one integer for each arrival, so that a name is composed only once for
    each combination that occurs.
    """
    indices = is_ab.astype(np.intp)
    for leg_indices, names in leg_names.values():
        indices = indices * len(names) + leg_indices
    present, indices = np.unique(indices, return_inverse=True)
    sizes = (2, *(len(names) for _, names in leg_names.values()))
    full_names = []
    for ab, *picks in zip(*np.unravel_index(present, sizes), strict=True):
        chosen = {leg: leg_names[leg][1][pick] for leg, pick in zip(leg_names, picks, strict=True)}
        full_names.append(_with_core_branch(_join_leg_names(legs, chosen, model), bool(ab)))
    distinct = tuple(dict.fromkeys(full_names))
    return np.array([distinct.index(name) for name in full_names], np.intp)[indices], distinct


def _legs_by_region(legs: tuple[Leg, ...], model: Model) -> list[Leg]:
    """Recut the legs to match IASPEI's letters.

    A leg is split where it crosses into or out of the outer or inner core. At any other interface,
    a turning leg absorbs the leg of the same wave type that leads down to it or up from it.
    """
    boundaries_km = {depth for depth in (model.core_km, model.inner_core_km) if depth is not None}
    parts: list[Leg] = []
    for leg in legs:
        upper_km, lower_km = sorted((leg.start_km or 0.0, leg.end_km or 0.0))
        crossed_km = sorted(
            (depth for depth in boundaries_km if upper_km < depth < lower_km),
            reverse=leg.motion == Motion.UP,
        )
        for start_km, end_km in pairwise([leg.start_km, *crossed_km, leg.end_km]):
            part = replace(leg, start_km=start_km, end_km=end_km)
            joins = bool(parts) and parts[-1].wave == leg.wave and start_km not in boundaries_km
            if joins and (parts[-1].motion, leg.motion) == (Motion.DOWN, Motion.TURN):
                part = replace(part, start_km=parts.pop().start_km)
            elif joins and (parts[-1].motion, leg.motion) == (Motion.TURN, Motion.UP):
                part = replace(parts.pop(), end_km=end_km)
            parts.append(part)
    return parts


def _turns_above_core(leg: Leg, model: Model) -> bool:
    """Return whether a leg turns in the crust or mantle, between the ray's ends or bounces."""
    ends = (None, 0.0, sea_floor_km(model))
    return leg.motion == Motion.TURN and leg.start_km in ends and leg.end_km in ends


def _name_turning_leg(
    model: Model, layers: Records, leg: Leg, ray_param_s: Floats, deeper_end_km: Floats
) -> IndexedNames:
    """Name one turning leg of each ray by its deepest point: Pg, P20+P, Pb, PmP, Pn or P.

    The names are listed from the top down. A ray moves on by one name when it reaches an interface
    in the crust, which may reflect it totally, and by one when it gets through any boundary.
    """
    letter, zones_km = "PS"[leg.wave], iaspei_zones_km(model)
    suffixes = {top_km: suffix for suffix, (top_km, _) in zones_km.items()}
    names = [letter + suffixes.pop(min(suffixes))]
    moho_km, floor_km = model.moho_km or 0.0, sea_floor_km(model)
    crust_km = [depth for depth in model.interfaces_km if floor_km <= depth <= moho_km]
    first = np.searchsorted(layers["top_km"], deeper_end_km, side="right").clip(1) - 1
    ray_param_s = ray_param_s * (1 - RAY_PARAM_TOLERANCE)
    indices = np.zeros(ray_param_s.shape, np.intp)
    for depth_km in sorted({*crust_km, *suffixes}):
        if depth_km >= leg.turning_depths_km[1]:
            break
        below = int(np.searchsorted(layers["top_km"], depth_km))
        reaches = ray_param_s <= _least_eta_s(layers, below)[first]
        name_below = letter + suffixes[depth_km] if depth_km in suffixes else names[-1]
        if depth_km in crust_km:
            indices += reaches
            names.append(f"{letter}{_reflector_text(depth_km, '+', model)}{letter}")
        indices += reaches & ((first >= below) | (ray_param_s <= layers["top_eta_s"][below]))
        names.append(name_below)
    return indices, tuple(names)


def _least_eta_s(layers: Records, below: int) -> Floats:
    """Return, for a ray starting in each layer, the least η on its way down to layer `below`.

    The ray reaches the top of that layer only if its ray parameter is no greater.
    """
    least_s = np.full(len(layers), np.inf)
    passed_s = layers["bottom_eta_s"][:below].copy()
    passed_s[:-1] = np.minimum(passed_s[:-1], layers["top_eta_s"][1:below])
    least_s[:below] = np.minimum.accumulate(passed_s[::-1])[::-1]
    return least_s


def _reflector_text(depth_km: float, side: str, model: Model) -> str:
    """Return IASPEI's text for an interface: m, c, i, or its depth and `side` (+, - or none)."""
    named = {model.moho_km: "m", model.inner_core_km: "i", model.core_km: "c"}
    if side != "-" and depth_km in named:
        return named[depth_km]
    return f"{depth_km:g}{side}"


def _join_leg_names(legs: list[Leg], turning_names: dict[Leg, str], model: Model) -> str:
    """Compose a ray's name from its legs. `turning_names` has those of legs such as Pn or Sg."""
    names = []
    for before, leg, after in zip([None, *legs], legs, [*legs[1:], None], strict=False):
        interface = _interface_text(before, leg, model) if before else ""
        letter = _letter(leg, model)
        converts_on_way_up = before and interface and before.motion != Motion.DOWN  # as in P410s
        glide = after if leg.motion == Motion.DOWN else before
        if leg.motion in GLIDES:
            name = letter + _glide_suffix(leg, model)
        elif glide and glide.motion in GLIDES and _letter(glide, model) == letter:
            name = ""
        elif leg.motion == Motion.UP and (before is None or converts_on_way_up):
            name = letter.lower()
        else:
            name = turning_names.get(leg, letter)
        names += [interface, name]
    return "".join(names)


def _letter(leg: Leg, model: Model) -> str:
    """Return a leg's capital letter: P or S above the core, K in the outer, I or J in the inner."""
    ends_km = (leg.start_km or 0.0, leg.end_km or 0.0)
    depth_km = max(ends_km) if leg.motion == Motion.TURN else min(ends_km)
    if leg.motion == Motion.DIFFRACT:
        depth_km = math.nextafter(depth_km, 0)
    if model.inner_core_km is not None and depth_km >= model.inner_core_km:
        return "IJ"[leg.wave]
    return "K" if depth_km >= mantle_bottom_km(model) else "PS"[leg.wave]


def _glide_suffix(leg: Leg, model: Model) -> str:
    """Return n or dif, after the depth unless the interface is the Moho or a core boundary."""
    if leg.motion == Motion.HEAD:
        return "n" if leg.start_km == model.moho_km else f"{leg.start_km:g}n"
    is_usual = leg.start_km in (model.core_km, model.inner_core_km)
    return "dif" if is_usual else f"{leg.start_km:g}dif"


def _interface_text(before: Leg, leg: Leg, model: Model) -> str:
    """Return what IASPEI writes between two legs, such as the c of PcP or the 660- of P660-P."""
    depth_km = leg.start_km
    assert depth_km is not None
    if before.motion in GLIDES or leg.motion in GLIDES:
        return ""
    arrives_down, leaves_up = before.motion == Motion.DOWN, leg.motion == Motion.UP
    if arrives_down and leaves_up:
        return _reflector_text(depth_km, "+", model)
    if depth_km in (model.core_km, model.inner_core_km):
        return ""
    if not arrives_down and not leaves_up:
        return "" if depth_km in (0, sea_floor_km(model)) else _reflector_text(depth_km, "-", model)
    # A transmission downward is written with its depth, since PmS would be read as a reflection.
    return _reflector_text(depth_km, "", model) if leaves_up else f"{depth_km:g}"


def _with_core_branch(name: str, is_ab: bool) -> str:
    """Give a core phase its branch: PKIKP is PKPdf, PKP is PKPab or PKPbc, and PKPPKP is P'P'."""
    if found := re.fullmatch(r"([ps]?[PS])Kdif([PS])", name):
        return f"{found[1]}K{found[2]}dif"
    if "K" not in name or re.search(r"[^PSpsKIc]", name):
        return name
    if "I" in name:
        if re.search("[KI]", name.replace("KIK", "")):
            return name
        name, branch = name.replace("KIK", "K"), "df"
    elif "PK" in name or "KP" in name:
        branch = "ab" if is_ab else "bc"
    else:
        branch = "ac"
    if re.fullmatch(r"[ps]?(PKP|SKS){2,}", name):
        name = name.replace("PKP", "P'").replace("SKS", "S'")
    return name + branch
