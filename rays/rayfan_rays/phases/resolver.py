"""Resolve a parsed name in one model: find the depth of each interaction, and build the legs."""

import math
from dataclasses import dataclass
from itertools import pairwise

from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import EVERYWHERE, assemble
from rayfan_rays.phases.depths import Zone, iaspei_zones_km, region_zone_km, sea_floor_km
from rayfan_rays.phases.eta_minima import eta_minimum_depths_km
from rayfan_rays.phases.grammar import SURFACE, SymbolicLeg, already_turned_error
from rayfan_rays.phases.symbols import Region, WaveSymbol, error_at
from rayfan_rays.ray_codes import S_WAVE, Leg, Motion, RayCode

# A depth in a name means an interface within both limits: 410 finds prem's 400, and 660 its 670.
SNAP_FRACTION = 0.05
SNAP_KM = 35.0
MOST_INTERFACES_LISTED = 30  # in an error message


class AbsentPhaseError(Exception):
    """The model lacks a region or boundary that the name needs, so the phase has no rays."""


@dataclass(frozen=True)
class NameResolver:
    """The step from one name's symbolic legs to its ray code in one model.

    Its methods raise `AbsentPhaseError`, or `PhaseError` for depths that do not fit the model.
    """

    name: str
    model: Model

    def ray_codes(self, path: list[SymbolicLeg], by_deepest_point: bool = False) -> list[RayCode]:
        """Return the ray code of a chain of symbolic legs, or [] if no ray can follow it.

        With `by_deepest_point` the suffixes g, b, n and none say where a wave turns, as in
        IASPEI's names. Otherwise they have TauP's meaning, in which Pn is a head wave.
        """
        zones_km = [self._iaspei_zone_km(step) if by_deepest_point else None for step in path]
        depths_km = [None, *(self._interaction_km(*pair) for pair in pairwise(path)), None]
        legs = [
            (leg, self._region_km(step.wave.region))
            for step, ends_km, zone_km in zip(path, pairwise(depths_km), zones_km, strict=True)
            for leg in self._legs(step, *ends_km, zone_km)
        ]
        return assemble(self.name, legs)

    def _iaspei_zone_km(self, step: SymbolicLeg) -> Zone | None:
        """Return the zone in which IASPEI's Pg, Pb, Pn or P turns; None for any other leg."""
        wave = step.wave
        turns_above_core = step.motion == Motion.TURN and wave.region == Region.MANTLE
        if not turns_above_core or "dif" in wave.suffix or wave.along:
            return None
        if zone_km := iaspei_zones_km(self.model).get(wave.suffix):
            return zone_km
        raise AbsentPhaseError

    def _legs(
        self, step: SymbolicLeg, start_km: float | None, end_km: float | None, zone_km: Zone | None
    ) -> list[Leg]:
        """Return the legs of one wave. A turning zone, if given, overrides TauP's suffix."""
        wave, motion, end = step
        if zone_km is not None:
            # Reflections in the crust have their own names; the one at 410 km is part of Pn.
            return [Leg(wave.type, motion, start_km, end_km, zone_km, wave.suffix == "n")]
        if wave.suffix in ("diff", "dif", "n"):
            return self._glide_legs(step, start_km, end_km)
        if end and start_km is not None and end_km is not None and motion != Motion.TURN:
            heading, sign = motion.name.lower(), 1 if motion == Motion.DOWN else -1
            if sign * (end_km - start_km) <= 0:
                cause = f"a ray heading {heading} from {start_km:g} km misses {end_km:g} km"
                raise error_at(self.name, end.position, cause)
        zone_km = (-math.inf, self._boundary_km("m")) if wave.suffix == "g" else EVERYWHERE
        return [Leg(wave.type, motion, start_km, end_km, zone_km)]

    def _glide_legs(
        self, step: SymbolicLeg, start_km: float | None, end_km: float | None
    ) -> list[Leg]:
        """Return the legs of a diffracted or head wave: down to its interface, along it, and up."""
        wave = step.wave
        along_km = self._glide_depth_km(wave)
        if step.end and step.motion == Motion.DOWN and end_km != along_km:
            raise already_turned_error(self.name, wave, step.end)
        if max(start_km or 0, end_km or 0) > along_km:
            cause = f"this wave runs at {along_km:g} km, above an interface that it must meet"
            raise error_at(self.name, wave.position, cause)
        motion = Motion.HEAD if wave.suffix == "n" else Motion.DIFFRACT
        legs = [Leg(wave.type, motion, along_km, along_km)]
        if start_km != along_km:
            legs.insert(0, Leg(wave.type, Motion.DOWN, start_km, along_km))
        if end_km != along_km:
            legs.append(Leg(wave.type, Motion.UP, along_km, end_km))
        return legs

    def _glide_depth_km(self, wave: WaveSymbol) -> float:
        """Return the depth along which a wave glides.

        Unless the name gives it, that is the Moho for n, and the bottom of the region for diff.
        """
        top_km, bottom_km = self._region_km(wave.region)
        if not wave.along and wave.suffix != "n":
            if math.isinf(bottom_km):
                raise AbsentPhaseError
            return bottom_km
        if wave.along in ("", "m"):
            along_km = self._boundary_km("m")
        else:
            minima_km = eta_minimum_depths_km(self.model, wave.type)
            candidates_km = (*self.model.interfaces_km, *minima_km)
            along_km = self._snap(wave.position + 1, wave.along, candidates_km)
        if not top_km <= along_km <= bottom_km:
            cause = f"{wave.letter} does not travel at {along_km:g} km"
            raise error_at(self.name, wave.position + 1, cause)
        return along_km

    def _interaction_km(self, before: SymbolicLeg, after: SymbolicLeg) -> float:
        """Return the depth at which two legs meet, and check that both waves can travel there."""
        model, waves = self.model, (before.wave, after.wave)
        assert before.end is not None
        position, where, arrives_down, leaves_down = before.end
        if where == SURFACE:
            return sea_floor_km(model) if S_WAVE in (waves[0].type, waves[1].type) else 0.0
        if where in ("m", "c", "i"):
            depth_km = self._boundary_km(where)
        else:
            gliding = [wave.type for wave in waves if wave.along]
            minima_km = eta_minimum_depths_km(model, gliding[0]) if gliding else ()
            depth_km = self._snap(position, where, (0.0, *model.interfaces_km, *minima_km))
        lies_above = (arrives_down, not leaves_down or (where == "c" and after.wave.grazes_core))
        for wave, is_above in zip(waves, lies_above, strict=True):
            top_km, bottom_km = self._region_km(wave.region)
            above_fits = max(top_km, 0) < depth_km <= bottom_km
            if not (above_fits if is_above else top_km <= depth_km < bottom_km):
                if where == "m" and model.moho_km in (0, model.core_km):  # no crust, or no mantle
                    raise AbsentPhaseError
                side = "above" if is_above else "below"
                cause = f"{wave.letter} does not travel just {side} {depth_km:g} km"
                raise error_at(self.name, position, cause)
        return depth_km

    def _region_km(self, region: Region) -> Zone:
        """Return the top and bottom of a region that the name needs."""
        if zone_km := region_zone_km(self.model, region):
            return zone_km
        raise AbsentPhaseError

    def _boundary_km(self, letter: str) -> float:
        """Return the depth of the Moho ("m"), or the top of the outer ("c") or inner core ("i")."""
        model = self.model
        depth_km = {"m": model.moho_km, "c": model.core_km, "i": model.inner_core_km}[letter]
        if depth_km is None:
            raise AbsentPhaseError
        return float(depth_km)

    def _snap(self, position: int, written: str, candidates_km: tuple[float, ...]) -> float:
        """Return the candidate depth nearest to one written in the name, which must be close."""
        depth_km = float(written)
        nearest_km = min(candidates_km, key=lambda depth: abs(depth - depth_km), default=math.inf)
        if abs(nearest_km - depth_km) <= min(SNAP_FRACTION * depth_km, SNAP_KM):
            return float(nearest_km)
        cause = f"{self.model.name} has no interface near {written} km; "
        cause += _list_interfaces(self.model.interfaces_km, depth_km)
        raise error_at(self.name, self.name.index(written, position), cause)


def _list_interfaces(depths_km: tuple[float, ...], near_km: float) -> str:
    """List a model's interfaces for an error message; of many, only those nearest to a depth."""
    if not depths_km:
        return "it has none at all"
    nearest_km = sorted(depths_km, key=lambda depth: abs(depth - near_km))[:MOST_INTERFACES_LISTED]
    which = "its interfaces" if len(depths_km) <= MOST_INTERFACES_LISTED else "the nearest"
    return f"{which} are at {', '.join(f'{depth:g}' for depth in sorted(nearest_km))} km"
