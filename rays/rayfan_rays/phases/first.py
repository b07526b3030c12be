"""first_P and first_S: the routes among which the first arrival always lies.

By Fermat's principle the quickest way between two points is a ray that goes straight up or down,
one that turns once, either way, or one that creeps along a lid. These are listed for each pair of
tiers in which the ends may lie. first_S is S in the solid crust and mantle, and P in fluids and the
core.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import (
    GLIDES,
    Stretch,
    assemble,
    from_above_sea_level,
    just_below,
    restricted,
    to_buried_receivers,
)
from rayfan_rays.phases.eta_minima import EtaMinimum, column, lids, rising_stretches
from rayfan_rays.phases.landmarks import Zone, shell_zone_km
from rayfan_rays.phases.placement import Setting
from rayfan_rays.phases.shadow import bridged_to_km
from rayfan_rays.phases.spelling import Shell
from rayfan_rays.ray_codes import P_WAVE, S_WAVE, Leg, Motion, RayCode

UNLIMITED_DEG = 180.0
_UPGOING = {"P": "p", "S": "s", "K": "k", "I": "y"}


class Tier(NamedTuple):
    """A range of depth in which the first arrival has one letter."""

    letter: str
    zone_km: Zone

    @property
    def in_mantle(self) -> bool:
        return self.letter in "PS"

    @property
    def wave(self) -> int:
        return S_WAVE if self.letter == "S" else P_WAVE


class Step(NamedTuple):
    tier: Tier
    motion: Motion
    end_km: float | None


def first_ray_codes(wave: int, setting: Setting) -> list[RayCode]:
    tiers = _tiers(setting.model, wave)
    ray_codes = [ray_code for ends in product(tiers, tiers) for ray_code in _rays(tiers, *ends)]
    for lid in lids(column(setting.model, wave)):
        is_core = lid.motion == Motion.DIFFRACT and lid.depth_km == setting.model.core_km
        for ends in product(tiers, tiers):
            for ray_code in _creeping(tiers, lid, *ends):
                in_mantle = (
                    max(ray_code.source_zone_km[0], ray_code.receiver_zone_km[0]) < lid.depth_km
                )
                if is_core and in_mantle:
                    ray_codes += _across_core_shadow(ray_code, tiers, ends, wave, setting)
                else:
                    ray_codes.append(ray_code)
    return [*ray_codes, *_arches(setting.model, wave, tiers)]


def _tiers(model: Model, wave: int) -> list[Tier]:
    tiers = []
    for shell, letter in zip(Shell, "PKI", strict=True):
        zone_km = shell_zone_km(model, shell)
        if zone_km is not None and zone_km[1] > 0:
            is_split = shell == Shell.MANTLE and wave == S_WAVE
            tiers += _solids_and_fluids(model, zone_km[1]) if is_split else [Tier(letter, zone_km)]
    tiers[0] = Tier(tiers[0].letter, (-math.inf, tiers[0].zone_km[1]))
    return tiers


def _solids_and_fluids(model: Model, core_km: float) -> list[Tier]:
    nodes = zip(model.depth_km[:-1].tolist(), model.depth_km[1:], model.vs_km_s, strict=False)
    layers = [(top, "S" if vs else "P") for top, bottom, vs in nodes if top < min(bottom, core_km)]
    tops = [next(run) for _, run in groupby(layers, key=lambda layer: layer[1])]
    bottoms_km = [*(top_km for top_km, _ in tops[1:]), core_km]
    return [
        Tier(letter, (top, bottom)) for (top, letter), bottom in zip(tops, bottoms_km, strict=True)
    ]


def _rays(tiers: list[Tier], source: Tier, receiver: Tier) -> Iterator[RayCode]:
    start, end = tiers.index(source), tiers.index(receiver)
    if start >= end:
        yield from _ray_code(_ascent(tiers[end : start + 1]))
    if start <= end:
        for ray_code in _ray_code(_descent(tiers[start : end + 1])):
            yield from from_above_sea_level(replace(ray_code, name=source.letter))
            yield from to_buried_receivers(ray_code)
    for deepest in range(max(start, end), len(tiers)):
        tier = tiers[deepest]
        rising = _ascent(tiers[end:deepest])
        turn = Step(tier, Motion.TURN, tier.zone_km[0] if rising else None)
        yield from _ray_code([*_descent(tiers[start:deepest], tier.zone_km[0]), turn, *rising])


def _descent(tiers: list[Tier], end_km: float | None = None) -> list[Step]:
    """Down through these tiers, to a depth in the last or to the receiver."""
    return [
        Step(tier, Motion.DOWN, end_km if tier == tiers[-1] else tier.zone_km[1]) for tier in tiers
    ]


def _ascent(tiers: list[Tier], end_km: float | None = None) -> list[Step]:
    return [
        Step(tier, Motion.UP, end_km if tier == tiers[0] else tier.zone_km[0])
        for tier in reversed(tiers)
    ]


def _creeping(
    tiers: list[Tier], lid: EtaMinimum, source: Tier, receiver: Tier
) -> Iterator[RayCode]:
    """To the lid from above or below, along it, and on to the receiver."""
    depth_km = lid.depth_km
    above = [tier for tier in tiers if tier.zone_km[0] < depth_km]
    below = [tier for tier in tiers if tier.zone_km[1] > depth_km]
    glide = Step(above[-1] if lid.motion == Motion.DIFFRACT else below[0], lid.motion, depth_km)
    core_km = next((tier.zone_km[0] for tier in tiers if not tier.in_mantle), None)
    inward, outward = [], []
    if source in above:
        inward.append(_descent(above[above.index(source) :], depth_km))
    if source in below:
        inward.append(_ascent(below[: below.index(source) + 1], depth_km))
    if receiver in above:
        outward.append(_ascent(above[above.index(receiver) :]))
    if receiver in below:
        outward.append(_descent(below[: below.index(receiver) + 1]))
    for before, after in product(inward, outward):
        for ray_code in _ray_code([*before, glide, *after], UNLIMITED_DEG, core_km):
            yield from restricted(ray_code, lid.reach_km, lid.reach_km)
    if lid.roofs_channel and source in below and receiver in below:
        # Short of the creeping wave, the first ray is reflected from beneath the lid, or arches.
        for ray_code in _ray_code([*inward[-1], *outward[-1]]):
            yield from restricted(ray_code, lid.reach_km, lid.reach_km)


def _arches(model: Model, wave: int, tiers: list[Tier]) -> Iterator[RayCode]:
    """A ray that turns back down, for each stretch of a tier in which η grows with depth."""
    for tier in tiers:
        for top_km, bottom_km, floor_km in rising_stretches(model, wave, tier.zone_km):
            zone_km = top_km, bottom_km
            legs = (
                Leg(tier.wave, Motion.UP, None, top_km, zone_km),
                Leg(tier.wave, Motion.DOWN, top_km, None, zone_km),
            )
            ends_km = top_km, just_below(floor_km)
            yield RayCode(f"{_UPGOING[tier.letter]}^{tier.letter}ed", legs, ends_km, ends_km)


def _across_core_shadow(
    diffracted: RayCode, tiers: list[Tier], ends: tuple[Tier, Tier], wave: int, setting: Setting
) -> list[RayCode]:
    """Pdiff as far as it is set to reach, and what fills the gap that may be left behind it.

    That is PKiKP where it runs on into PKIKP, as in the Earth. Otherwise Pdiff itself goes on.
    """
    model, innermost_km = setting.model, tiers[-1].zone_km[0]
    assert model.core_km is not None
    layers = column(model, wave)
    safe_km = bridged_to_km(layers, model.core_km, innermost_km, setting.diffraction_deg)
    limited = replace(diffracted, glide_deg=float(setting.diffraction_deg))
    outside = layers[layers["top_km"] < innermost_km]
    least_s = min(outside["top_eta_s"].min(), outside["bottom_eta_s"].min())
    fillers = []
    if innermost_km > model.core_km and layers[len(outside)]["top_eta_s"] < least_s:
        down, up = (tiers[tiers.index(end) : -1] for end in ends)
        reflected = _ray_code([*_descent(down, innermost_km), *_ascent(up)])
        fillers = [part for ray_code in reflected for part in _deeper(ray_code, safe_km)]
        # An end on the core itself has no PKiKP.
        safe_km = math.nextafter(model.core_km, 0)
    shallow_km = (-math.inf, just_below(safe_km))
    return [*restricted(limited, shallow_km, shallow_km), *_deeper(diffracted, safe_km), *fillers]


def _deeper(ray_code: RayCode, depth_km: float) -> list[RayCode]:
    """The route where the source or the receiver lies below a depth."""
    shallow_km, deep_km = (-math.inf, just_below(depth_km)), (just_below(depth_km), math.inf)
    return [*restricted(ray_code, deep_km), *restricted(ray_code, shallow_km, deep_km)]


def _ray_code(
    steps: list[Step], glide_deg: float = 0.0, core_km: float | None = None
) -> list[RayCode]:
    starts_km = [None, *(step.end_km for step in steps)]
    stretches = [
        Stretch(Leg(tier.wave, motion, start, end), tier.zone_km)
        for (tier, motion, end), start in zip(steps, starts_km, strict=False)
    ]
    return assemble(_name(steps, core_km), stretches, glide_deg)


def _name(steps: list[Step], core_km: float | None) -> str:
    """A route's name in TauP's manner."""
    words = []
    for before, step, after in zip([None, *steps], steps, [*steps[1:], None], strict=False):
        words.append(_word(before, step, after, core_km))
        words.append(_mark(step, after) if after else "")
    return "".join(words)


def _mark(step: Step, after: Step) -> str:
    if after.tier != step.tier:
        return f"{step.end_km:g}" if step.tier.in_mantle and after.tier.in_mantle else ""
    if step.motion == Motion.UP or after.motion == Motion.DOWN:
        return f"^{step.end_km:g}"  # between a lid and an end beneath it
    return "i" if (step.motion, after.motion) == (Motion.DOWN, Motion.UP) else ""


def _word(before: Step | None, step: Step, after: Step | None, core_km: float | None) -> str:
    tier, motion, end_km = step
    if motion == Motion.HEAD:
        return f"{tier.letter}{end_km:g}n"
    if motion == Motion.DIFFRACT:
        return f"{tier.letter}diff" if end_km == core_km else f"{tier.letter}{end_km:g}diff"
    # A glide's name includes the way down to it and the way back up.
    neighbour = after if motion == Motion.DOWN else before
    if neighbour and neighbour.motion in GLIDES and neighbour.tier == tier:
        return ""
    if motion == Motion.UP and (before is None or before.tier.in_mantle):
        return _UPGOING[tier.letter]
    return tier.letter + ("ed" if motion == Motion.DOWN and after is None else "")
