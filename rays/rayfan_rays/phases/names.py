"""The ray codes of one name, with TauP's meaning or IASPEI's.

IASPEI's is that of the standard phase list of Storchak, Schweitzer & Bormann (2003).
"""

import re
from dataclasses import replace

from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import from_above_sea_level, restricted, to_buried_receivers
from rayfan_rays.phases.depths import iaspei_zones_km
from rayfan_rays.phases.grammar import SymbolicLeg, symbolic_legs
from rayfan_rays.phases.resolver import AbsentPhaseError, NameResolver
from rayfan_rays.phases.symbols import Region, WaveSymbol, error_at, split_name
from rayfan_rays.ray_codes import Motion, RayCode

_SURFACE_WAVE = re.compile(r"(\d{1,9}\.?\d{0,9}|\.\d{1,9})kmps", re.ASCII)
_TURNING_OR_DIFFRACTED = re.compile(r"([ps]?[PS])(?:dif)?")  # P and Pdif find each other
_MOHO_REFLECTION = re.compile(r"(?<=[PS])m(?=[PS])")
_INNER_CORE_DIFFRACTION = re.compile(r"([ps]?[PS])K([PS])dif")
_CORE_PHASE_WITHOUT_BRANCH = re.compile(r"[ps]?([PS](K+[PS]|'))+")
_CAUSTIC_SIDES = {"ab": 1, "bc": -1}
# Older bulletins' spellings. None is a valid name itself, and each can mean one phase only.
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


def taup_ray_codes(name: str, model: Model) -> list[RayCode]:
    """Return the ray codes of a name as TauP reads it.

    A name that only IASPEI has (Pb, PKPdf, P'P', Pdif) means what it does there.
    """
    if found := _SURFACE_WAVE.fullmatch(name):
        if float(found[1]) == 0:
            raise error_at(name, 0, "a surface wave's speed must be above 0")
        return [RayCode(name, (), surface_speed_km_s=float(found[1]))]
    if found := _INNER_CORE_DIFFRACTION.fullmatch(name):
        ray_codes = taup_ray_codes(f"{found[1]}Kdiff{found[2]}", model)
        return [replace(ray_code, name=name) for ray_code in ray_codes]
    waves, branch = split_name(name)
    return _ray_codes(name, waves, branch, model, any(wave.suffix == "b" for wave in waves))


def iaspei_ray_codes(name: str, model: Model) -> list[RayCode]:
    """Return the ray codes of a name as a bulletin means it.

    Unlike in TauP, Pg, Pb, Pn and P differ by their deepest points, P includes Pdif, PmP is a
    reflection, and PKP includes PKPdf.
    """
    name = OLD_NAMES.get(name, name)
    if _SURFACE_WAVE.fullmatch(name) or _INNER_CORE_DIFFRACTION.fullmatch(name) or "diff" in name:
        return taup_ray_codes(name, model)
    if found := _TURNING_OR_DIFFRACTED.fullmatch(name):
        turning = _ray_codes(found[1], *split_name(found[1]), model, by_deepest_point=True)
        return turning + taup_ray_codes(f"{found[1]}dif", model)
    waves, branch = split_name(name)
    for index, wave in enumerate(waves):
        if wave.starts_at and _MOHO_REFLECTION.match(name, wave.starts_at.position):
            waves[index] = replace(wave, starts_at=replace(wave.starts_at, side="v"))
    # A transmission or underside reflection in the name, as in P410s, says where the ray goes.
    by_deepest_point = all(wave.starts_at.side == "v" for wave in waves if wave.starts_at)
    ray_codes = _ray_codes(name, waves, branch, model, by_deepest_point)
    if _CORE_PHASE_WITHOUT_BRANCH.fullmatch(name):
        ray_codes += taup_ray_codes(f"{name}df", model)
    return ray_codes


def _ray_codes(
    name: str, waves: list[WaveSymbol], branch: str, model: Model, by_deepest_point: bool
) -> list[RayCode]:
    """Return the ray codes of a split name, or [] if the model cannot have the phase.

    `by_deepest_point` is as in `NameResolver.ray_codes`.
    """
    path = symbolic_legs(name, _waves_of_branch(name, waves, branch) if branch else waves)
    resolver = NameResolver(name, model)
    try:
        ray_codes = resolver.ray_codes(path, by_deepest_point)
        if len(path) == 1 and path[0].motion == Motion.TURN and waves[0].region == Region.MANTLE:
            ray_codes += _direct_ray_codes(resolver, waves[0], by_deepest_point)
    except AbsentPhaseError:
        return []
    return [replace(ray_code, caustic_side=_CAUSTIC_SIDES.get(branch, 0)) for ray_code in ray_codes]


def _direct_ray_codes(
    resolver: NameResolver, wave: WaveSymbol, by_deepest_point: bool
) -> list[RayCode]:
    """Return the ray codes of a one-wave name, such as P or Sg, that go only up or only down.

    TauP's names have only the ray down from above sea level. IASPEI's also have those whose
    deepest point, the source or the receiver, lies in the name's zone.
    """
    if wave.suffix not in ("", "g", "b", "n") or wave.along:
        return []
    plain = replace(wave, suffix="")
    (down,) = resolver.ray_codes([SymbolicLeg(plain, Motion.DOWN, None)])
    if not by_deepest_point:
        return [] if wave.suffix == "n" else from_above_sea_level(down)
    (up,) = resolver.ray_codes([SymbolicLeg(plain, Motion.UP, None)])
    zone_km = iaspei_zones_km(resolver.model)[wave.suffix]
    downs = [*from_above_sea_level(down), *to_buried_receivers(down)]
    return [
        *restricted(up, source_km=zone_km),
        *(part for ray_code in downs for part in restricted(ray_code, receiver_km=zone_km)),
    ]


def _waves_of_branch(name: str, waves: list[WaveSymbol], branch: str) -> list[WaveSymbol]:
    """Check that a core phase has this branch, and return its waves: for df, a turning K is KIK."""
    is_turning_k = [
        (wave.letter, wave.suffix, motion) == ("K", "", Motion.TURN)
        for wave, motion, _ in symbolic_legs(name, waves)
    ]
    if not any(is_turning_k) or any(wave.region == Region.INNER_CORE for wave in waves):
        cause = f"{branch} is a branch of a phase whose K turns in the outer core, such as PKP"
        raise error_at(name, len(name) - 2, cause)
    letters = "".join(wave.letter for wave in waves).upper()
    branches = ("ab", "bc", "df") if "PK" in letters or "KP" in letters else ("ac", "df")
    if branch not in branches:
        cause = f"the branches of {name[:-2]} are {', '.join(branches)}"
        raise error_at(name, len(name) - 2, cause)
    expanded = []
    for wave, turns in zip(waves, is_turning_k, strict=True):
        expanded.append(wave)
        if turns and branch == "df":
            expanded += [WaveSymbol(wave.position, "I"), WaveSymbol(wave.position, "K")]
    return expanded
