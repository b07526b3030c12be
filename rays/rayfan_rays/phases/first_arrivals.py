"""The ray codes of first_P and first_S, among which the first arrival always lies.

By Fermat's principle the quickest way between two points is a ray that goes only up or only down,
one that turns once, upward or downward, or one that glides along an η minimum. These are listed
for each pair of zones in which the source and the receiver may lie. first_S travels as S in the
solid crust and mantle, and as P in fluids and in the core.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

from rayfan_rays.model import Model
from rayfan_rays.phases.assembly import (
    GLIDES,
    assemble,
    from_above_sea_level,
    just_below,
    restricted,
    to_buried_receivers,
)
from rayfan_rays.phases.core_shadow import shadow_filled_to_km
from rayfan_rays.phases.depths import region_zone_km
from rayfan_rays.phases.eta_minima import (
    EtaMinimum,
    find_eta_minima,
    first_arrival_layers,
    rising_eta_zones_km,
)
from rayfan_rays.phases.symbols import Region
from rayfan_rays.ray_codes import P_WAVE, S_WAVE, Leg, Motion, RayCode

UNLIMITED_GLIDE_DEG = 180.0
_UPGOING = {"P": "p", "S": "s", "K": "k", "I": "y"}


class WaveZone(NamedTuple):
    """A range of depth in which the first arrival has one letter: P, S, K or I."""

    letter: str
    top_km: float
    bottom_km: float

    @property
    def in_mantle(self) -> bool:
        """Whether the zone lies above the core."""
        return self.letter in "PS"

    @property
    def wave(self) -> int:
        """`P_WAVE` or `S_WAVE`."""
        return S_WAVE if self.letter == "S" else P_WAVE


class ZoneLeg(NamedTuple):
    """The part of a ray within one `WaveZone`. It starts where the part before it ends."""

    zone: WaveZone
    motion: Motion
    end_km: float | None  # None is the receiver


def first_arrival_ray_codes(model: Model, wave: int, diffraction_deg: float) -> list[RayCode]:
    """Return the ray codes of first_P or first_S. `diffraction_deg` limits Pdiff and Sdiff."""
    zones = _wave_zones(model, wave)
    end_pairs = list(product(zones, zones))
    ray_codes = [ray_code for ends in end_pairs for ray_code in _direct_and_turning(zones, *ends)]
    for minimum, ends in product(find_eta_minima(model, wave), end_pairs):
        is_core = minimum.motion == Motion.DIFFRACT and minimum.depth_km == model.core_km
        for ray_code in _gliding(zones, minimum, *ends):
            top_km = max(ray_code.source_depths_km[0], ray_code.receiver_depths_km[0])
            if is_core and top_km < minimum.depth_km:
                ray_codes += _fill_core_shadow(model, wave, diffraction_deg, ray_code, zones, ends)
            else:
                ray_codes.append(ray_code)
    return [*ray_codes, *_arching(model, wave, zones)]


def _wave_zones(model: Model, wave: int) -> list[WaveZone]:
    """Divide a model into the zones of first_P or first_S, from the top down."""
    zones = []
    for region, letter in zip(Region, "PKI", strict=True):
        if zone_km := region_zone_km(model, region):
            is_split = region == Region.MANTLE and wave == S_WAVE
            zones += _s_wave_zones(model, zone_km[1]) if is_split else [WaveZone(letter, *zone_km)]
    zones[0] = zones[0]._replace(top_km=-math.inf)
    return zones


def _s_wave_zones(model: Model, core_km: float) -> list[WaveZone]:
    """Divide the crust and mantle into solids, where first_S is S, and fluids, where it is P."""
    nodes = zip(model.depth_km[:-1].tolist(), model.depth_km[1:], model.vs_km_s, strict=False)
    layers = [("S" if vs else "P", top) for top, bottom, vs in nodes if top < min(bottom, core_km)]
    tops = [next(run) for _, run in groupby(layers, key=lambda layer: layer[0])]
    bottoms_km = [*(top_km for _, top_km in tops[1:]), core_km]
    return [WaveZone(*top, bottom_km) for top, bottom_km in zip(tops, bottoms_km, strict=True)]


def _direct_and_turning(
    zones: list[WaveZone], source: WaveZone, receiver: WaveZone
) -> Iterator[RayCode]:
    """Yield the rays between two zones that go only up, only down, or turn at or below both."""
    start, end = zones.index(source), zones.index(receiver)
    if start >= end:
        yield from _assemble(_ascent(zones[end : start + 1]))
    if start <= end:
        for ray_code in _assemble(_descent(zones[start : end + 1])):
            yield from from_above_sea_level(replace(ray_code, name=source.letter))
            yield from to_buried_receivers(ray_code)
    for deepest in range(max(start, end), len(zones)):
        zone = zones[deepest]
        rising = _ascent(zones[end:deepest])
        turn = ZoneLeg(zone, Motion.TURN, zone.top_km if rising else None)
        yield from _assemble([*_descent(zones[start:deepest], zone.top_km), turn, *rising])


def _descent(zones: list[WaveZone], end_km: float | None = None) -> list[ZoneLeg]:
    """Return the legs down through these zones, to a depth in the deepest or to the receiver."""
    return [
        ZoneLeg(zone, Motion.DOWN, end_km if zone == zones[-1] else zone.bottom_km)
        for zone in zones
    ]


def _ascent(zones: list[WaveZone], end_km: float | None = None) -> list[ZoneLeg]:
    """Return the legs up through these zones, to a depth in the shallowest or to the receiver."""
    return [
        ZoneLeg(zone, Motion.UP, end_km if zone == zones[0] else zone.top_km)
        for zone in reversed(zones)
    ]


def _gliding(
    zones: list[WaveZone], minimum: EtaMinimum, source: WaveZone, receiver: WaveZone
) -> Iterator[RayCode]:
    """Yield the rays that reach an η minimum from either side, glide along it, and leave it."""
    depth_km, motion, ends_km, has_channel_below = minimum
    above = [zone for zone in zones if zone.top_km < depth_km]
    below = [zone for zone in zones if zone.bottom_km > depth_km]
    glide = ZoneLeg(above[-1] if motion == Motion.DIFFRACT else below[0], motion, depth_km)
    core_km = next((zone.top_km for zone in zones if not zone.in_mantle), None)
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
        for ray_code in _assemble([*before, glide, *after], core_km):
            unlimited = replace(ray_code, glide_deg=UNLIMITED_GLIDE_DEG)
            yield from restricted(unlimited, ends_km, ends_km)
    if has_channel_below and source in below and receiver in below:
        # At distances too short for the glide, the first ray arches or reflects from below.
        for ray_code in _assemble([*inward[-1], *outward[-1]]):
            yield from restricted(ray_code, ends_km, ends_km)


def _arching(model: Model, wave: int, zones: list[WaveZone]) -> Iterator[RayCode]:
    """Yield a ray that starts upward and turns back down, wherever η grows with depth."""
    for zone in zones:
        for turning_km, floor_km in rising_eta_zones_km(model, wave, (zone.top_km, zone.bottom_km)):
            top_km = turning_km[0]
            legs = (
                Leg(zone.wave, Motion.UP, None, top_km, turning_km),
                Leg(zone.wave, Motion.DOWN, top_km, None, turning_km),
            )
            ends_km = top_km, just_below(floor_km)
            yield RayCode(f"{_UPGOING[zone.letter]}^{zone.letter}ed", legs, ends_km, ends_km)


def _fill_core_shadow(
    model: Model,
    wave: int,
    diffraction_deg: float,
    diffracted: RayCode,
    zones: list[WaveZone],
    ends: tuple[WaveZone, WaveZone],
) -> list[RayCode]:
    """Limit Pdiff or Sdiff to `diffraction_deg`, and cover any distances left without an arrival.

    PKiKP covers them where it runs on into PKIKP, as in the Earth. Otherwise the diffracted wave
    stays unlimited for the source and receiver depths that need it.
    """
    assert model.core_km is not None
    layers, innermost_km = first_arrival_layers(model, wave), zones[-1].top_km
    filled_km = shadow_filled_to_km(layers, model.core_km, innermost_km, diffraction_deg)
    limited = replace(diffracted, glide_deg=float(diffraction_deg))
    outside = layers[layers["top_km"] < innermost_km]
    least_s = min(outside["top_eta_s"].min(), outside["bottom_eta_s"].min())
    reflected = []
    if innermost_km > model.core_km and layers[len(outside)]["top_eta_s"] < least_s:
        down, up = (zones[zones.index(end) : -1] for end in ends)
        for ray_code in _assemble([*_descent(down, innermost_km), *_ascent(up)]):
            reflected += _with_an_end_below(ray_code, filled_km)
        # An end on the core itself has no PKiKP.
        filled_km = math.nextafter(model.core_km, 0)
    shallow_km = (-math.inf, just_below(filled_km))
    unlimited = _with_an_end_below(diffracted, filled_km)
    return [*restricted(limited, shallow_km, shallow_km), *unlimited, *reflected]


def _with_an_end_below(ray_code: RayCode, depth_km: float) -> list[RayCode]:
    """Restrict a ray code to queries whose source or receiver lies below a depth."""
    shallow_km, deep_km = (-math.inf, just_below(depth_km)), (just_below(depth_km), math.inf)
    return [*restricted(ray_code, deep_km), *restricted(ray_code, shallow_km, deep_km)]


def _assemble(legs: list[ZoneLeg], core_km: float | None = None) -> list[RayCode]:
    """Return the ray code of these legs, named in TauP's manner, or [] if no ray can follow it."""
    name, bounded_legs = "", []
    for before, leg, after in zip([None, *legs], legs, [*legs[1:], None], strict=False):
        name += _wave_text(before, leg, after, core_km)
        name += _interface_text(leg, after) if after else ""
        zone, start_km = leg.zone, before.end_km if before else None
        bounds_km = zone.top_km, zone.bottom_km
        bounded_legs.append((Leg(zone.wave, leg.motion, start_km, leg.end_km), bounds_km))
    return assemble(name, bounded_legs)


def _interface_text(leg: ZoneLeg, after: ZoneLeg) -> str:
    """Return what TauP writes between two legs, such as the 3 of S3p or the i of PKiKP."""
    if after.zone != leg.zone:
        return f"{leg.end_km:g}" if leg.zone.in_mantle and after.zone.in_mantle else ""
    if leg.motion == Motion.UP or after.motion == Motion.DOWN:
        return f"^{leg.end_km:g}"  # between an η minimum and a source or receiver under it
    return "i" if (leg.motion, after.motion) == (Motion.DOWN, Motion.UP) else ""


def _wave_text(
    before: ZoneLeg | None, leg: ZoneLeg, after: ZoneLeg | None, core_km: float | None
) -> str:
    """Return TauP's letter and suffix for a leg. A diffraction along `core_km` needs no depth."""
    zone, motion, end_km = leg
    if motion == Motion.HEAD:
        return f"{zone.letter}{end_km:g}n"
    if motion == Motion.DIFFRACT:
        return f"{zone.letter}diff" if end_km == core_km else f"{zone.letter}{end_km:g}diff"
    # A glide's name includes the way down to it and the way back up.
    neighbour = after if motion == Motion.DOWN else before
    if neighbour and neighbour.motion in GLIDES and neighbour.zone == zone:
        return ""
    if motion == Motion.UP and (before is None or before.zone.in_mantle):
        return _UPGOING[zone.letter]
    return zone.letter + ("ed" if motion == Motion.DOWN and after is None else "")
