"""One name into routes, with TauP's meaning or IASPEI's (Storchak, Schweitzer & Bormann 2003)."""

import re
from dataclasses import replace

from rayfan_rays.phases.assembly import from_above_sea_level, restricted, to_buried_receivers
from rayfan_rays.phases.grammar import Passage, passages
from rayfan_rays.phases.landmarks import regional_zones_km
from rayfan_rays.phases.placement import AbsentError, Placer, Setting
from rayfan_rays.phases.spelling import Mark, Shell, Spelling, Wave, fault, spell
from rayfan_rays.ray_codes import Leg, Motion, RayCode

_SURFACE_WAVE = re.compile(r"(\d{1,9}\.?\d{0,9}|\.\d{1,9})kmps", re.ASCII)
_CONTINUED = re.compile(r"([ps]?[PS])(?:dif)?")
_MOHO_REFLECTION = re.compile(r"(?<=[PS])m(?=[PS])")
_CORE_DIFFRACTION = re.compile(r"([ps]?[PS])K([PS])dif")
_CAUSTIC_SIDES = {"ab": 1, "bc": -1}
# Older bulletins' spellings. Each has a sign that no other name has, so none is a guess.
OLD_NAMES = {
    "P*": "Pb",
    "S*": "Sb",
    "PKP1": "PKPbc",
    "PKP2": "PKPab",
    "PDIFF": "Pdif",
    "SDIFF": "Sdif",
    **{name.upper(): name for name in ("Pg", "Pb", "Pn", "Sg", "Sb", "Sn", "Pdif", "Sdif")},
    **{name.upper(): name for name in ("PcP", "PcS", "ScP", "ScS", "PKPab", "PKPbc", "PKPdf")},
}


def taup_ray_codes(name: str, setting: Setting) -> list[RayCode]:
    """A name that only IASPEI has (Pb, PKPdf, P'P', Pdif) means what it does there."""
    if found := _SURFACE_WAVE.fullmatch(name):
        if float(found[1]) == 0:
            raise fault(name, 0, "a surface wave's speed must be above 0")
        return [RayCode(name, (), surface_speed_km_s=float(found[1]))]
    if found := _CORE_DIFFRACTION.fullmatch(name):
        ray_codes = taup_ray_codes(f"{found[1]}Kdiff{found[2]}", setting)
        return [replace(ray_code, name=name) for ray_code in ray_codes]
    spelling = spell(name)
    return _ray_codes(
        spelling, setting, by_region=any(wave.suffix == "b" for wave in spelling.waves)
    )


def iaspei_ray_codes(name: str, setting: Setting) -> list[RayCode]:
    name = OLD_NAMES.get(name, name)
    if _SURFACE_WAVE.fullmatch(name) or _CORE_DIFFRACTION.fullmatch(name) or "diff" in name:
        return taup_ray_codes(name, setting)
    if found := _CONTINUED.fullmatch(name):
        turning = _ray_codes(spell(found[1]), setting, by_region=True)
        return turning + taup_ray_codes(f"{found[1]}dif", setting)
    spelling = spell(name)
    reflecting = {found.start() for found in _MOHO_REFLECTION.finditer(name)}
    marks = tuple(
        replace(mark, side="v") if mark and mark.position in reflecting else mark
        for mark in spelling.marks
    )
    # A depth in the name, as in P410s, says where the ray goes.
    by_region = all(mark is None or mark.side == "v" for mark in marks)
    ray_codes = _ray_codes(replace(spelling, marks=marks), setting, by_region)
    if not spelling.branch and re.fullmatch(r"[ps]?([PS](K+[PS]|'))+", name):
        ray_codes += taup_ray_codes(f"{name}df", setting)
    return ray_codes


def _ray_codes(spelling: Spelling, setting: Setting, by_region: bool) -> list[RayCode]:
    if spelling.branch:
        spelling = _with_branch(spelling)
    path = passages(spelling)
    placer = Placer(spelling.name, setting)
    try:
        ray_codes = placer.ray_codes(path, _regional_legs(path, setting) if by_region else None)
        if len(path) == 1 and path[0].motion == Motion.TURN and path[0].wave.shell == Shell.MANTLE:
            ray_codes += _direct_ray_codes(placer, path[0].wave, by_region)
    except AbsentError:
        return []
    return [
        replace(ray_code, caustic_side=_CAUSTIC_SIDES.get(spelling.branch, 0))
        for ray_code in ray_codes
    ]


def _regional_legs(path: list[Passage], setting: Setting) -> dict[int, Leg]:
    """IASPEI tells Pg, Pb, Pn and P apart by their deepest points."""
    zones_km = regional_zones_km(setting.model)
    legs = {}
    for index, (wave, motion, _, _) in enumerate(path):
        if (
            motion != Motion.TURN
            or wave.shell != Shell.MANTLE
            or "dif" in wave.suffix
            or wave.along
        ):
            continue
        if wave.suffix not in zones_km:
            raise AbsentError
        zone_km = zones_km[wave.suffix]
        # Reflections in the crust have their own names; the one at 410 km is part of Pn.
        reflects = wave.suffix == "n"
        legs[index] = Leg(wave.type, motion, None, None, zone_km, reflects)
    return legs


def _direct_ray_codes(placer: Placer, wave: Wave, by_region: bool) -> list[RayCode]:
    """The rays of a one-wave name that do not turn."""
    if wave.suffix not in ("", "g", "b", "n") or wave.along:
        return []
    plain = replace(wave, suffix="")
    (down,) = placer.ray_codes([Passage(plain, Motion.DOWN, None, None)])
    if not by_region:
        return [] if wave.suffix == "n" else from_above_sea_level(down)
    (up,) = placer.ray_codes([Passage(plain, Motion.UP, None, None)])
    zone_km = regional_zones_km(placer.model)[wave.suffix]
    downs = [*from_above_sea_level(down), *to_buried_receivers(down)]
    return [
        *restricted(up, source_km=zone_km),
        *(part for ray_code in downs for part in restricted(ray_code, receiver_km=zone_km)),
    ]


def _with_branch(spelling: Spelling) -> Spelling:
    """Checks that the branch exists. For df, each K that turns becomes KIK."""
    name, branch = spelling.name, spelling.branch
    path = passages(spelling)
    turns = [wave == Wave(wave.position, "K") and how == Motion.TURN for wave, how, _, _ in path]
    if not any(turns) or any(wave.shell == Shell.INNER_CORE for wave in spelling.waves):
        cause = f"{branch} is a branch of a phase whose K turns in the outer core, such as PKP"
        raise fault(name, len(name) - 2, cause)
    letters = "".join(wave.letter for wave in spelling.waves).upper()
    branches = ("ab", "bc", "df") if "PK" in letters or "KP" in letters else ("ac", "df")
    if branch not in branches:
        raise fault(name, len(name) - 2, f"the branches of {name[:-2]} are {', '.join(branches)}")
    if branch != "df":
        return spelling
    waves: list[Wave] = []
    marks: list[Mark | None] = []
    for wave, mark, dives in zip(spelling.waves, (*spelling.marks, None), turns, strict=True):
        waves += [wave, replace(wave, letter="I"), wave] if dives else [wave]
        marks += [None, None, mark] if dives else [mark]
    return replace(spelling, waves=tuple(waves), marks=tuple(marks[:-1]))
