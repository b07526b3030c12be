"""The IASPEI name of each arrival, which depends on where its ray turns."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import GLIDES
from rayfan_rays.phases.landmarks import mantle_bottom_km, regional_zones_km, sea_floor_km
from rayfan_rays.ray_codes import Leg, Motion, RayCode

# A head wave's ray parameter is a stored η, give or take a change of units.
ROUNDING = 1e-12


class Choice(NamedTuple):
    """`words[codes[k]]` is said of arrival k."""

    codes: Integers
    words: tuple[str, ...]


def label_branches(
    model: Model,
    layers: Records,
    ray_code: RayCode,
    ray_param_s_rad: Floats,
    source_depth_km: Floats,
    receiver_depth_km: Floats,
    above_caustic: Booleans,
) -> Choice:
    """Codes, one for each arrival of a route, into distinct labels such as Pn or PKPbc."""
    ray_param_s, source_km, receiver_km, above = np.broadcast_arrays(
        np.abs(ray_param_s_rad), source_depth_km, receiver_depth_km, above_caustic
    )
    core_km = mantle_bottom_km(model)
    is_nameless = not ray_code.legs or ray_code.legs[0].arches
    if is_nameless or max(ray_code.source_zone_km[0], ray_code.receiver_zone_km[0], 0) >= core_km:
        return Choice(np.zeros(ray_param_s.shape, np.intp), (ray_code.name,))
    legs = _as_iaspei_sees_them(ray_code.legs, model)
    if len(legs) == 1 and legs[0].motion != Motion.TURN:
        return _direct(model, legs[0], np.maximum(source_km, receiver_km))
    # Legs of one wave between surface bounces all turn alike, so a route has at most four kinds.
    kinds: dict[Leg, Choice] = {}
    for leg in legs:
        if _is_regional(leg, model) and leg not in kinds:
            start_km = source_km if leg.start_km is None else leg.start_km
            end_km = receiver_km if leg.end_km is None else leg.end_km
            deeper_km = np.maximum(np.maximum(start_km, end_km), leg.turning_zone_km[0])
            kinds[leg] = _turning(model, layers[leg.wave], leg, ray_param_s, deeper_km)
    is_ab = above if ray_code.caustic_side == 0 else np.full(above.shape, ray_code.caustic_side > 0)
    return _combined(legs, kinds, is_ab, model)


def _combined(legs: list[Leg], kinds: dict[Leg, Choice], is_ab: Booleans, model: Model) -> Choice:
    """A label for each combination that occurs, of the legs' words and the side of the caustic."""
    codes = is_ab.astype(np.intp)
    for choices, words in kinds.values():
        codes = codes * len(words) + choices
    present, codes = np.unique(codes, return_inverse=True)
    sizes = (2, *(len(words) for _, words in kinds.values()))
    labels = []
    for ab, *picks in zip(*np.unravel_index(present, sizes), strict=True):
        chosen = {leg: kinds[leg].words[pick] for leg, pick in zip(kinds, picks, strict=True)}
        labels.append(_with_core_branch(_spelled(legs, chosen, model), bool(ab)))
    distinct = tuple(dict.fromkeys(labels))
    return Choice(np.array([distinct.index(label) for label in labels], np.intp)[codes], distinct)


def _as_iaspei_sees_them(legs: tuple[Leg, ...], model: Model) -> list[Leg]:
    """A leg for each shell crossed, and one only for a wave that merely passes an interface."""
    boundaries_km = {depth for depth in (model.core_km, model.inner_core_km) if depth is not None}
    seen: list[Leg] = []
    for leg in legs:
        upper_km, lower_km = sorted((leg.start_km or 0.0, leg.end_km or 0.0))
        crossed_km = sorted(
            (depth for depth in boundaries_km if upper_km < depth < lower_km),
            reverse=leg.motion == Motion.UP,
        )
        for start_km, end_km in pairwise([leg.start_km, *crossed_km, leg.end_km]):
            part = replace(leg, start_km=start_km, end_km=end_km)
            joins = bool(seen) and seen[-1].wave == leg.wave and start_km not in boundaries_km
            if joins and (seen[-1].motion, leg.motion) == (Motion.DOWN, Motion.TURN):
                part = replace(part, start_km=seen.pop().start_km)
            elif joins and (seen[-1].motion, leg.motion) == (Motion.TURN, Motion.UP):
                part = replace(seen.pop(), end_km=end_km)
            seen.append(part)
    return seen


def _is_regional(leg: Leg, model: Model) -> bool:
    """Whether a leg turns in the crust or mantle, between the ray's ends or surface bounces."""
    ends = (None, 0.0, sea_floor_km(model))
    return leg.motion == Motion.TURN and leg.start_km in ends and leg.end_km in ends


def _direct(model: Model, leg: Leg, deepest_km: Floats) -> Choice:
    zones_km = regional_zones_km(model)
    tops_km = [top_km for top_km, _ in zones_km.values()][1:]
    codes = np.searchsorted(tops_km, deepest_km, side="right")
    return Choice(codes, tuple("PS"[leg.wave] + suffix for suffix in zones_km))


def _turning(
    model: Model, layers: Records, leg: Leg, ray_param_s: Floats, deeper_end_km: Floats
) -> Choice:
    """Counts the hurdles that each ray clears: reaching an interface, then getting through it."""
    letter, zones_km = "PS"[leg.wave], regional_zones_km(model)
    suffixes = {top_km: suffix for suffix, (top_km, _) in zones_km.items()}
    words = [letter + suffixes.pop(min(suffixes))]
    moho_km, floor_km = model.moho_km or 0.0, sea_floor_km(model)
    crust_km = [depth for depth in model.interfaces_km if floor_km <= depth <= moho_km]
    first = np.searchsorted(layers["top_km"], deeper_end_km, side="right").clip(1) - 1
    ray_param_s = ray_param_s * (1 - ROUNDING)
    codes = np.zeros(ray_param_s.shape, np.intp)
    for depth_km in sorted({*crust_km, *suffixes}):
        if depth_km >= leg.turning_zone_km[1]:
            break
        below = int(np.searchsorted(layers["top_km"], depth_km))
        reaches = ray_param_s <= _least_eta_s(layers, below)[first]
        word_below = letter + suffixes[depth_km] if depth_km in suffixes else words[-1]
        if depth_km in crust_km:
            codes += reaches
            words.append(f"{letter}{_reflector(depth_km, '+', model)}{letter}")
        codes += reaches & ((first >= below) | (ray_param_s <= layers["top_eta_s"][below]))
        words.append(word_below)
    return Choice(codes, tuple(words))


def _least_eta_s(layers: Records, below: int) -> Floats:
    """For an end in each layer, the least η between it and the top of the layer `below`."""
    least_s = np.full(len(layers), np.inf)
    passed_s = layers["bottom_eta_s"][:below].copy()
    passed_s[:-1] = np.minimum(passed_s[:-1], layers["top_eta_s"][1:below])
    least_s[:below] = np.minimum.accumulate(passed_s[::-1])[::-1]
    return least_s


def _reflector(depth_km: float, side: str, model: Model) -> str:
    named = {model.moho_km: "m", model.inner_core_km: "i", model.core_km: "c"}
    if side != "-" and depth_km in named:
        return named[depth_km]
    return f"{depth_km:g}{side}"


def _spelled(legs: list[Leg], regional_words: dict[Leg, str], model: Model) -> str:
    words = []
    for before, leg, after in zip([None, *legs], legs, [*legs[1:], None], strict=False):
        mark = _mark(before, leg, model) if before else ""
        letter = _letter(leg, model)
        glide = after if leg.motion == Motion.DOWN else before
        if leg.motion in GLIDES:
            word = letter + _glide_suffix(leg, model)
        elif glide and glide.motion in GLIDES and _letter(glide, model) == letter:
            word = ""
        elif leg.motion == Motion.UP and (before is None or _rises_on(before, mark)):
            word = letter.lower()
        else:
            word = regional_words.get(leg, letter)
        words += [mark, word]
    return "".join(words)


def _rises_on(before: Leg, mark: str) -> bool:
    """A conversion on the way up, as in P410s."""
    return bool(mark) and before.motion != Motion.DOWN


def _letter(leg: Leg, model: Model) -> str:
    ends_km = (leg.start_km or 0.0, leg.end_km or 0.0)
    depth_km = max(ends_km) if leg.motion == Motion.TURN else min(ends_km)
    if leg.motion == Motion.DIFFRACT:
        depth_km = math.nextafter(depth_km, 0)
    if model.inner_core_km is not None and depth_km >= model.inner_core_km:
        return "IJ"[leg.wave]
    return "K" if depth_km >= mantle_bottom_km(model) else "PS"[leg.wave]


def _glide_suffix(leg: Leg, model: Model) -> str:
    if leg.motion == Motion.HEAD:
        return "n" if leg.start_km == model.moho_km else f"{leg.start_km:g}n"
    is_usual = leg.start_km in (model.core_km, model.inner_core_km)
    return "dif" if is_usual else f"{leg.start_km:g}dif"


def _mark(before: Leg, leg: Leg, model: Model) -> str:
    """What stands between two legs' letters."""
    depth_km = leg.start_km
    assert depth_km is not None
    if before.motion in GLIDES or leg.motion in GLIDES:
        return ""
    arrives_down, leaves_up = before.motion == Motion.DOWN, leg.motion == Motion.UP
    if arrives_down and leaves_up:
        return _reflector(depth_km, "+", model)
    if depth_km in (model.core_km, model.inner_core_km):
        return ""
    if not arrives_down and not leaves_up:
        return "" if depth_km in (0, sea_floor_km(model)) else _reflector(depth_km, "-", model)
    # PmS would be read as a reflection.
    return _reflector(depth_km, "", model) if leaves_up else f"{depth_km:g}"


def _with_core_branch(word: str, is_ab: bool) -> str:
    """PKIKP becomes PKPdf, PKP becomes PKPab or PKPbc, and PKPPKP becomes P'P'."""
    if found := re.fullmatch(r"([ps]?[PS])Kdif([PS])", word):
        return f"{found[1]}K{found[2]}dif"
    if "K" not in word or re.search(r"[^PSpsKIc]", word):
        return word
    if "I" in word:
        if re.search("[KI]", word.replace("KIK", "")):
            return word
        word, branch = word.replace("KIK", "K"), "df"
    elif "PK" in word or "KP" in word:
        branch = "ab" if is_ab else "bc"
    else:
        branch = "ac"
    if re.fullmatch(r"[ps]?(PKP|SKS){2,}", word):
        word = word.replace("PKP", "P'").replace("SKS", "S'")
    return word + branch
