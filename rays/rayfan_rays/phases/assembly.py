"""Legs into a route, written one way only, so that equal geometry compares equal."""

import math
import sys
from dataclasses import replace
from typing import NamedTuple

from rayfan_rays.phases.landmarks import Zone
from rayfan_rays.ray_codes import Leg, Motion, RayCode

EVERYWHERE = (-math.inf, math.inf)
GLIDES = (Motion.DIFFRACT, Motion.HEAD)


class Stretch(NamedTuple):
    """A leg, and the shell that it stays in."""

    leg: Leg
    shell_km: Zone


def just_below(depth_km: float) -> float:
    """Zones hold their top and not their bottom; this moves a depth to the other side."""
    if math.isinf(depth_km):
        return depth_km
    return math.nextafter(depth_km, math.inf) if depth_km else sys.float_info.min


def overlap(*zones: Zone) -> Zone:
    return max(zone[0] for zone in zones), min(zone[1] for zone in zones)


def restricted(
    ray_code: RayCode, source_km: Zone = EVERYWHERE, receiver_km: Zone = EVERYWHERE
) -> list[RayCode]:
    """The route for these sources and receivers only; nothing if there are none."""
    sources = overlap(ray_code.source_zone_km, source_km)
    receivers = overlap(ray_code.receiver_zone_km, receiver_km)
    if sources[0] >= sources[1] or receivers[0] >= receivers[1]:
        return []
    return [replace(ray_code, source_zone_km=sources, receiver_zone_km=receivers)]


def from_above_sea_level(direct_down: RayCode) -> list[RayCode]:
    """The part of a downgoing ray that makes P from a negative depth continuous with depth 0."""
    return restricted(direct_down, (-math.inf, 0.0), (-math.inf, just_below(0.0)))


def to_buried_receivers(ray_code: RayCode) -> list[RayCode]:
    return restricted(ray_code, receiver_km=(just_below(0.0), math.inf))


def assemble(name: str, stretches: list[Stretch], glide_deg: float = 0.0) -> list[RayCode]:
    """The route of these legs; nothing if a turning leg has no room."""
    stretches = _with_grazing_spelled_out(stretches)
    legs = [_with_turning_zone(stretch) for stretch in stretches]
    if any(leg.turning_zone_km[0] >= leg.turning_zone_km[1] for leg in legs):
        return []
    first, last = legs[0], legs[-1]
    motions = [leg.motion for leg in legs]
    sources = _end_zone_km(motions, Motion.UP, first.end_km, stretches[0].shell_km)
    receivers = _end_zone_km(motions[::-1], Motion.DOWN, last.start_km, stretches[-1].shell_km)
    ray_code = RayCode(name, _merged(legs), sources, receivers, float(glide_deg))
    return restricted(
        ray_code, (-math.inf, first.turning_zone_km[1]), (-math.inf, last.turning_zone_km[1])
    )


def _with_grazing_spelled_out(stretches: list[Stretch]) -> list[Stretch]:
    """The P of PdiffP has Pdiff's ray parameter, so it turns just where it touches the core."""
    grazed_km = {leg.wave: leg.start_km for leg, _ in stretches if leg.motion == Motion.DIFFRACT}
    spelled_out = []
    for leg, shell_km in stretches:
        if (
            leg.motion == Motion.TURN
            and grazed_km.get(leg.wave) == shell_km[1] <= leg.turning_zone_km[1]
        ):
            spelled_out += [
                Stretch(Leg(leg.wave, Motion.DOWN, leg.start_km, shell_km[1]), shell_km),
                Stretch(Leg(leg.wave, Motion.UP, shell_km[1], leg.end_km), shell_km),
            ]
        else:
            spelled_out.append(Stretch(leg, shell_km))
    return spelled_out


def _with_turning_zone(stretch: Stretch) -> Leg:
    leg = stretch.leg
    if leg.motion != Motion.TURN:
        return leg
    ends = [(depth_km, math.inf) for depth_km in (leg.start_km, leg.end_km) if depth_km]
    return replace(leg, turning_zone_km=overlap(leg.turning_zone_km, stretch.shell_km, *ends))


def _end_zone_km(
    motions: list[Motion], rising: Motion, other_end_km: float | None, shell_km: Zone
) -> Zone:
    """Where an end of the ray may lie. `motions` run inward from it; `rising` heads upward.

    An end on a boundary belongs to the side on which its leg lies.
    """
    top_km, bottom_km = shell_km
    if motions[0] == Motion.TURN:
        return shell_km
    if motions[0] == rising:
        top_km = top_km if other_end_km is None else other_end_km
        return just_below(top_km), just_below(bottom_km)
    if other_end_km is None:
        return shell_km
    return top_km, just_below(other_end_km) if motions[1] in GLIDES else other_end_km


def _merged(legs: list[Leg]) -> tuple[Leg, ...]:
    merged = legs[:1]
    for leg in legs[1:]:
        before = merged[-1]
        is_straight = leg.motion in (Motion.DOWN, Motion.UP)
        if is_straight and (leg.wave, leg.motion) == (before.wave, before.motion):
            merged[-1] = replace(before, end_km=leg.end_km)
        else:
            merged.append(leg)
    return tuple(merged)
