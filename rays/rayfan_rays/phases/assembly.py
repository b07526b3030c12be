"""Join legs into a ray code in canonical form, so that two names for one ray compare equal.

A store finds a table by the content of its ray code, so that form is part of the store's format.
"""

import math
import sys
from dataclasses import replace

from rayfan_rays.phases.depths import Zone
from rayfan_rays.ray_codes import Leg, Motion, RayCode

EVERYWHERE = (-math.inf, math.inf)
GLIDES = (Motion.DIFFRACT, Motion.HEAD)


def just_below(depth_km: float) -> float:
    """Return a depth infinitesimally below the given one.

    A zone includes its top and excludes its bottom. Moving either edge to just below a depth puts
    that depth on the other side of it.
    """
    if math.isinf(depth_km):
        return depth_km
    return math.nextafter(depth_km, math.inf) if depth_km else sys.float_info.min


def _overlap(*zones: Zone) -> Zone:
    """Return the intersection of zones. It is empty if its top is not above its bottom."""
    return max(zone[0] for zone in zones), min(zone[1] for zone in zones)


def restricted(
    ray_code: RayCode, source_km: Zone = EVERYWHERE, receiver_km: Zone = EVERYWHERE
) -> list[RayCode]:
    """Return the ray code for sources and receivers in these zones only, or [] if it has none."""
    sources = _overlap(ray_code.source_depths_km, source_km)
    receivers = _overlap(ray_code.receiver_depths_km, receiver_km)
    if sources[0] >= sources[1] or receivers[0] >= receivers[1]:
        return []
    return [replace(ray_code, source_depths_km=sources, receiver_depths_km=receivers)]


def from_above_sea_level(direct_down: RayCode) -> list[RayCode]:
    """Restrict a downgoing ray to sources above depth 0, and receivers at or above it.

    With this ray, P from a negative depth is continuous with P from depth 0.
    """
    return restricted(direct_down, (-math.inf, 0.0), (-math.inf, just_below(0.0)))


def to_buried_receivers(ray_code: RayCode) -> list[RayCode]:
    """Restrict a ray code to receivers below depth 0."""
    return restricted(ray_code, receiver_km=(just_below(0.0), math.inf))


def assemble(name: str, bounded_legs: list[tuple[Leg, Zone]]) -> list[RayCode]:
    """Return the ray code of a chain of legs, or [] if no ray can follow it.

    Each leg comes with the depths that it stays within, such as the mantle for P. They bound
    its turning point and, for the first and last leg, the depths of source and receiver.
    """
    bounded_legs = _split_grazing_turns(bounded_legs)
    legs = [_narrow_turning_zone(leg, bounds_km) for leg, bounds_km in bounded_legs]
    if any(leg.turning_depths_km[0] >= leg.turning_depths_km[1] for leg in legs):
        return []
    first, last = legs[0], legs[-1]
    motions = [leg.motion for leg in legs]
    sources = _end_zone_km(motions, Motion.UP, first.end_km, bounded_legs[0][1])
    receivers = _end_zone_km(motions[::-1], Motion.DOWN, last.start_km, bounded_legs[-1][1])
    ray_code = RayCode(name, _merge_transmitted(legs), sources, receivers)
    return restricted(
        ray_code, (-math.inf, first.turning_depths_km[1]), (-math.inf, last.turning_depths_km[1])
    )


def _split_grazing_turns(bounded_legs: list[tuple[Leg, Zone]]) -> list[tuple[Leg, Zone]]:
    """Replace each turning leg that just touches a diffracting interface by a leg down and one up.

    The second P of PdiffP has the ray parameter of Pdiff, so it turns exactly on the core.
    """
    grazed_km = {leg.wave: leg.start_km for leg, _ in bounded_legs if leg.motion == Motion.DIFFRACT}
    split = []
    for leg, bounds_km in bounded_legs:
        bottom_km = bounds_km[1]
        grazes = grazed_km.get(leg.wave) == bottom_km <= leg.turning_depths_km[1]
        if leg.motion == Motion.TURN and grazes:
            split.append((Leg(leg.wave, Motion.DOWN, leg.start_km, bottom_km), bounds_km))
            split.append((Leg(leg.wave, Motion.UP, bottom_km, leg.end_km), bounds_km))
        else:
            split.append((leg, bounds_km))
    return split


def _narrow_turning_zone(leg: Leg, bounds_km: Zone) -> Leg:
    """Return a leg whose turning zone, if it turns, lies within its bounds and below its ends."""
    if leg.motion != Motion.TURN:
        return leg
    below_ends = [(depth_km, math.inf) for depth_km in (leg.start_km, leg.end_km) if depth_km]
    return replace(leg, turning_depths_km=_overlap(leg.turning_depths_km, bounds_km, *below_ends))


def _end_zone_km(
    motions: list[Motion], rising: Motion, other_end_km: float | None, bounds_km: Zone
) -> Zone:
    """Return the depths at which the source, or the receiver, may lie.

    An end on a boundary belongs to the side on which its leg lies.

    Parameters
    ----------
    motions : list of Motion
        Those of all legs, in order from this end of the ray.
    rising : Motion
        The motion of a leg that lies above this end: UP for the source, DOWN for the receiver.
    other_end_km : float or None
        The depth of the far end of this end's leg; None if that is the ray's other end.
    bounds_km : Zone
        The depths that this end's leg stays within.
    """
    top_km, bottom_km = bounds_km
    if motions[0] == Motion.TURN:
        return bounds_km
    if motions[0] == rising:
        top_km = top_km if other_end_km is None else other_end_km
        return just_below(top_km), just_below(bottom_km)
    if other_end_km is None:
        return bounds_km
    return top_km, just_below(other_end_km) if motions[1] in GLIDES else other_end_km


def _merge_transmitted(legs: list[Leg]) -> tuple[Leg, ...]:
    """Merge consecutive legs of one wave type that both go down or both go up, as P and K do."""
    merged = legs[:1]
    for leg in legs[1:]:
        before = merged[-1]
        is_one_way = leg.motion in (Motion.DOWN, Motion.UP)
        if is_one_way and (leg.wave, leg.motion) == (before.wave, before.motion):
            merged[-1] = replace(before, end_km=leg.end_km)
        else:
            merged.append(leg)
    return tuple(merged)
