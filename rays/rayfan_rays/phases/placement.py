"""The passages of a name placed in one model: each junction gets its depth, each wave its legs."""

import math
from dataclasses import dataclass
from itertools import pairwise

from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import EVERYWHERE, Stretch, assemble
from rayfan_rays.phases.eta_minima import lid_depths_km
from rayfan_rays.phases.grammar import SURFACE, Junction, Passage, turns_back
from rayfan_rays.phases.landmarks import Zone, sea_floor_km, shell_zone_km, snapped_km
from rayfan_rays.phases.spelling import Shell, Wave, fault
from rayfan_rays.ray_codes import S_WAVE, Leg, Motion, RayCode

MOST_LISTED = 30


class AbsentError(Exception):
    """The model lacks a shell or boundary that the name needs, so the phase has no rays."""


@dataclass(frozen=True)
class Setting:
    """What decides a name's meaning, apart from the naming."""

    model: Model
    diffraction_deg: float
    head_wave_deg: float


@dataclass(frozen=True)
class Placer:
    """Places one name. Raises `AbsentError`, or `PhaseError` for depths that do not fit."""

    name: str
    setting: Setting

    @property
    def model(self) -> Model:
        return self.setting.model

    def ray_codes(
        self, passages: list[Passage], turning: dict[int, Leg] | None = None
    ) -> list[RayCode]:
        """`turning` holds, by index, a leg whose turning zone replaces a wave's TauP suffix."""
        inner_km = [self._junction_km(*pair) for pair in pairwise(passages)]
        depths_km = [None, *inner_km, None]
        stretches: list[Stretch] = []
        for index, passage in enumerate(passages):
            start_km, end_km = depths_km[index : index + 2]
            legs = self._legs(passage, start_km, end_km, (turning or {}).get(index))
            stretches += [Stretch(leg, self._shell_km(passage.wave.shell)) for leg in legs]
        reaches_deg = {
            Motion.DIFFRACT: self.setting.diffraction_deg,
            Motion.HEAD: self.setting.head_wave_deg,
        }
        glide_deg = max(reaches_deg.get(stretch.leg.motion, 0.0) for stretch in stretches)
        return assemble(self.name, stretches, glide_deg)

    def _legs(
        self, passage: Passage, start_km: float | None, end_km: float | None, like: Leg | None
    ) -> list[Leg]:
        wave = passage.wave
        if like is None and wave.suffix in ("diff", "dif", "n"):
            return self._glide(passage, start_km, end_km)
        if passage.end and start_km is not None and end_km is not None:
            drop_km = {Motion.DOWN: end_km - start_km, Motion.UP: start_km - end_km}
            if drop_km.get(passage.motion, math.inf) <= 0:
                raise self._out_of_reach(passage.end, passage.motion, start_km, end_km)
        zone_km, reflects = EVERYWHERE, False
        if like is not None:
            zone_km, reflects = like.turning_zone_km, like.reflects_at_bottom
        elif wave.suffix == "g":
            zone_km = (-math.inf, self._boundary_km("m"))
        return [Leg(wave.type, passage.motion, start_km, end_km, zone_km, reflects)]

    def _glide(self, passage: Passage, start_km: float | None, end_km: float | None) -> list[Leg]:
        wave = passage.wave
        along_km = self._glide_km(wave)
        if passage.end and passage.motion == Motion.DOWN and end_km != along_km:
            raise turns_back(self.name, wave, passage.end)
        if max(start_km or 0, end_km or 0) > along_km:
            cause = f"this wave runs at {along_km:g} km, above an interface that it must meet"
            raise fault(self.name, wave.position, cause)
        motion = Motion.HEAD if wave.suffix == "n" else Motion.DIFFRACT
        legs = [Leg(wave.type, motion, along_km, along_km)]
        if start_km != along_km:
            legs.insert(0, Leg(wave.type, Motion.DOWN, start_km, along_km))
        if end_km != along_km:
            legs.append(Leg(wave.type, Motion.UP, along_km, end_km))
        return legs

    def _glide_km(self, wave: Wave) -> float:
        top_km, bottom_km = self._shell_km(wave.shell)
        if not wave.along and wave.suffix != "n":
            if math.isinf(bottom_km):
                raise AbsentError
            return bottom_km
        if wave.along in ("", "m"):
            along_km = self._boundary_km("m")
        else:
            candidates_km = (*self.model.interfaces_km, *lid_depths_km(self.model, wave.type))
            along_km = self._snapped_km(wave.position + 1, wave.along, candidates_km)
        if not top_km <= along_km <= bottom_km:
            cause = f"{wave.letter} does not travel at {along_km:g} km"
            raise fault(self.name, wave.position + 1, cause)
        return along_km

    def _junction_km(self, before: Passage, after: Passage) -> float:
        junction, waves = before.end, (before.wave, after.wave)
        assert junction is not None
        if junction.where == SURFACE:
            return sea_floor_km(self.model) if S_WAVE in (waves[0].type, waves[1].type) else 0.0
        if junction.where in ("m", "c", "i"):
            depth_km = self._boundary_km(junction.where)
        else:
            gliding = [wave.type for wave in waves if wave.along]
            lids_km = lid_depths_km(self.model, gliding[0]) if gliding else ()
            candidates_km = (0.0, *self.model.interfaces_km, *lids_km)
            depth_km = self._snapped_km(junction.position, junction.where, candidates_km)
        lies_above = (junction.arrives_down, not junction.leaves_down)
        if junction.where == "c" and after.wave.grazes_core:
            lies_above = (junction.arrives_down, True)
        for wave, is_above in zip(waves, lies_above, strict=True):
            top_km, bottom_km = self._shell_km(wave.shell)
            above_fits = max(top_km, 0) < depth_km <= bottom_km
            if not (above_fits if is_above else top_km <= depth_km < bottom_km):
                side = "above" if is_above else "below"
                cause = f"{wave.letter} does not travel just {side} {depth_km:g} km"
                raise self._misplaced(junction, cause)
        return depth_km

    def _misplaced(self, junction: Junction, cause: str) -> Exception:
        is_named = junction.where == "m" and self.model.moho_km in (0, self.model.core_km)
        return AbsentError() if is_named else fault(self.name, junction.position, cause)

    def _out_of_reach(
        self, end: Junction, motion: Motion, start_km: float, end_km: float
    ) -> Exception:
        cause = f"a ray heading {motion.name.lower()} from {start_km:g} km misses {end_km:g} km"
        return fault(self.name, end.position, cause)

    def _shell_km(self, shell: Shell) -> Zone:
        zone_km = shell_zone_km(self.model, shell)
        if zone_km is None or zone_km[1] <= 0:
            raise AbsentError
        return zone_km

    def _boundary_km(self, letter: str) -> float:
        model = self.model
        depth_km = {"m": model.moho_km, "c": model.core_km, "i": model.inner_core_km}[letter]
        if depth_km is None:
            raise AbsentError
        return float(depth_km)

    def _snapped_km(self, position: int, depth: str, candidates_km: tuple[float, ...]) -> float:
        depth_km = snapped_km(float(depth), candidates_km)
        if depth_km is None:
            cause = f"{self.model.name} has no interface near {depth} km; "
            position = self.name.index(depth, position)
            raise fault(self.name, position, cause + _listed(self.model, float(depth)))
        return depth_km


def _listed(model: Model, near_km: float) -> str:
    if not model.interfaces_km:
        return "it has none at all"
    nearest_km = sorted(model.interfaces_km, key=lambda depth: abs(depth - near_km))[:MOST_LISTED]
    which = "its interfaces" if len(model.interfaces_km) <= MOST_LISTED else "the nearest"
    return f"{which} are at {', '.join(f'{depth:g}' for depth in sorted(nearest_km))} km"
