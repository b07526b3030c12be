"""A route in the terms that compiled code reads, and the way that a ray takes along it."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, signed
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import eta_s, layer_at
from rayfan_rays.ray_codes import Leg, Motion, RayCode

DOWN, UP, TURN, DIFFRACT, HEAD = (int(motion) for motion in Motion)
AT_AN_END = -1

LEG = np.dtype(
    [
        ("wave", "i8"),
        ("motion", "i8"),
        ("start_layer", "i8"),  # the layer whose top it is, or AT_AN_END
        ("end_layer", "i8"),
        ("first_barrier", "i8"),  # the sides at which a TURN leg may bottom
        ("last_barrier", "i8"),
        ("arches", "i8"),
    ]
)
HEADER = np.dtype(
    [
        # Closed ranges of depth in which the route has rays
        ("least_source_km", "f8"),
        ("greatest_source_km", "f8"),
        ("least_receiver_km", "f8"),
        ("greatest_receiver_km", "f8"),
        # An end on the very interface that a wave is diffracted along counts as this deep: above it
        ("source_ceiling_km", "f8"),
        ("receiver_ceiling_km", "f8"),
        ("source_wave", "i8"),
        ("receiver_wave", "i8"),
        # +1 where the ray lies above that end, -1 below it, 0 if the route has no legs
        ("source_sign", "i8"),
        ("receiver_sign", "i8"),
        ("is_direct", "i8"),  # straight from one depth to the other, so their order matters
        ("glide_rad", "f8"),
        ("glide_ray_param", "f8"),  # 0 unless the route has just this one
        ("greatest_distance_rad", "f8"),
        ("caustic_side", "i8"),
    ]
)


class PackedRayCode(NamedTuple):
    legs: Records
    header: Records  # one record
    caustic_ray_params: Floats  # by the source's layer; see `RayCode.caustic_side`


class DepthLimits(NamedTuple):
    """The depths of `HEADER`, as values that a loop can keep in registers."""

    least_source_km: float
    greatest_source_km: float
    least_receiver_km: float
    greatest_receiver_km: float
    order: float  # the sign that the source's depth less the receiver's must have, if not 0


class RayEnd(NamedTuple):
    """The source or the receiver."""

    depth_km: float
    wave: int
    layer: int
    sign: int
    eta_s: float


class LegKnots(NamedTuple):
    """A leg goes down from one knot to its lowest, then up to another. Either part may be empty.

    An end of the ray counts as the knot above it. `barrier` is the side at which a TURN leg
    bottoms: odd inside a layer, even by total reflection from a layer's top.
    """

    exists: bool
    start_knot: int
    lowest_knot: int
    end_knot: int
    barrier: int


def pack_ray_code(layers: Records, ray_code: RayCode) -> PackedRayCode:
    """The itinerary of a route, with its caustic yet to be found."""
    legs = np.array([_leg_record(layers, leg) for leg in ray_code.legs], LEG)
    header = np.zeros(1, HEADER)
    for end, zone_km in (
        ("source", ray_code.source_zone_km),
        ("receiver", ray_code.receiver_zone_km),
    ):
        header[f"least_{end}_km"], header[f"greatest_{end}_km"] = _depth_range_km(zone_km)
    if ray_code.legs:
        first, last = ray_code.legs[0], ray_code.legs[-1]
        header["source_wave"], header["receiver_wave"] = first.wave, last.wave
        header["source_sign"] = 1 if first.motion == Motion.UP else -1
        header["receiver_sign"] = 1 if last.motion == Motion.DOWN else -1
        header["is_direct"] = len(legs) == 1 and first.motion != Motion.TURN
        for end, leg, level_km in (
            ("source", first, first.end_km),
            ("receiver", last, last.start_km),
        ):
            if level_km is not None and leg.motion != Motion.TURN:
                _keep_to_one_side(header[0], end, level_km)
    for end, from_end in (("source", ray_code.legs), ("receiver", ray_code.legs[::-1])):
        header[f"{end}_ceiling_km"] = _ceiling_km(from_end, header[0][f"{end}_sign"])
    header["glide_rad"], header["glide_ray_param"] = _glide(layers, ray_code)
    # Where η is constant a ray circles the planet for ever; a lap for each leg is plenty.
    header["greatest_distance_rad"] = 2 * math.pi * max(len(legs), 1) + header["glide_rad"]
    header["caustic_side"] = ray_code.caustic_side
    return PackedRayCode(legs, header, np.zeros(layers.shape[1]))


def _layer_below(layers: Records, depth_km: float) -> int:
    return int(np.searchsorted(layers[0]["top_km"], depth_km))


def _leg_record(layers: Records, leg: Leg) -> tuple[int, ...]:
    start, end = (
        AT_AN_END if depth_km is None else _layer_below(layers, depth_km)
        for depth_km in (leg.start_km, leg.end_km)
    )
    top, bottom = (_layer_below(layers, depth_km) for depth_km in leg.turning_zone_km)
    barriers = 2 * top + 1, 2 * bottom - 1 + leg.reflects_at_bottom
    return leg.wave, leg.motion, start, end, *barriers, leg.arches


def _depth_range_km(zone_km: tuple[float, float]) -> tuple[float, float]:
    return zone_km[0], math.nextafter(zone_km[1], -math.inf)


def _keep_to_one_side(header: Record, end: str, level_km: float) -> None:
    """An end lies on one side of the level to which its leg runs straight."""
    if header[f"{end}_sign"] > 0:
        header[f"least_{end}_km"] = max(
            header[f"least_{end}_km"], math.nextafter(level_km, math.inf)
        )
    else:
        header[f"greatest_{end}_km"] = min(header[f"greatest_{end}_km"], level_km)


def _ceiling_km(legs_from_end: tuple[Leg, ...], sign: int) -> float:
    match legs_from_end:
        case (own, beside, *_) if beside.motion == Motion.DIFFRACT and beside.start_km:
            if sign < 0 and own.motion != Motion.TURN:
                return math.nextafter(beside.start_km, 0)
    return math.inf


def _glide(layers: Records, ray_code: RayCode) -> tuple[float, float]:
    if ray_code.surface_speed_km_s:
        return 2 * math.pi, layers[0, -1]["bottom_km"] / ray_code.surface_speed_km_s
    etas = set()
    for leg in ray_code.legs:
        if leg.motion in (Motion.DIFFRACT, Motion.HEAD) and leg.start_km is not None:
            below = _layer_below(layers, leg.start_km)
            above_eta = layers[leg.wave, below - 1]["bottom_eta_s"]
            below_eta = layers[leg.wave, below]["top_eta_s"]
            etas.add(below_eta if leg.motion == Motion.HEAD else above_eta)
    if not etas:
        return 0.0, 0.0
    # One ray has one slowness: it cannot glide at two speeds, nor as S along a fluid.
    is_possible = len(etas) == 1 and min(etas) > 0
    return math.radians(ray_code.glide_deg), math.nextafter(
        min(etas), 0
    ) if is_possible else math.inf


@inlined
def depth_limits(header: Record) -> DepthLimits:
    return DepthLimits(
        header.least_source_km,
        header.greatest_source_km,
        header.least_receiver_km,
        header.greatest_receiver_km,
        float(header.is_direct * header.source_sign),
    )


@inlined
def admits(zone: DepthLimits, source_km: float, receiver_km: float) -> bool:
    """Whether the route can join these depths. NaN is not admitted."""
    return (
        (zone.least_source_km <= source_km)
        & (source_km <= zone.greatest_source_km)
        & (zone.least_receiver_km <= receiver_km)
        & (receiver_km <= zone.greatest_receiver_km)
        & ((zone.order == 0) | (zone.order * (source_km - receiver_km) > 0))
    )


@inlined
def end_in_layer(layers: Records, wave: int, sign: int, layer: int, depth_km: float) -> RayEnd:
    eta = eta_s(layers[wave, layer], depth_km) if sign else math.inf
    return RayEnd(depth_km, wave, layer, sign, eta)


@inlined
def locate_end(layers: Records, wave: int, sign: int, depth_km: float) -> RayEnd:
    """An end on an interface belongs to the side on which the ray is."""
    layer = 1 - (sign > 0) if depth_km == 0 else layer_at(layers, depth_km, sign > 0)
    return end_in_layer(layers, wave, sign, layer, depth_km)


@inlined
def locate_ends(
    layers: Records, header: Record, source_km: float, receiver_km: float
) -> tuple[RayEnd, RayEnd]:
    source_km = min(source_km, header.source_ceiling_km)
    receiver_km = min(receiver_km, header.receiver_ceiling_km)
    return (
        locate_end(layers, header.source_wave, header.source_sign, source_km),
        locate_end(layers, header.receiver_wave, header.receiver_sign, receiver_km),
    )


@inlined
def _side_and_knot(layers: Records, layer: int, end: RayEnd) -> tuple[int, int]:
    if layer == AT_AN_END:
        return 2 * end.layer + 1, layers[0, end.layer].knot
    return 2 * layer, layers[0, layer].knot


@inlined
def apex_layer(fan: RayFan, leg: Record, gap: int, end: RayEnd) -> int:
    """The layer in which an arching leg turns back down, or 0 if that is not within its zone."""
    for side in range(2 * end.layer, leg.first_barrier - 2, -1):
        if fan.barriers[leg.wave, gap, side] == side:
            return side >> 1 if side <= leg.last_barrier and not side & 1 else 0
    return 0


@inlined
def leg_knots(fan: RayFan, leg: Record, gap: int, source: RayEnd, receiver: RayEnd) -> LegKnots:
    """The way along one leg for the rays of a gap that can exist at both ends."""
    start_side, start = _side_and_knot(fan.layers, leg.start_layer, source)
    end_side, end = _side_and_knot(fan.layers, leg.end_layer, receiver)
    below_start = fan.barriers[leg.wave, gap, start_side]
    below_end = fan.barriers[leg.wave, gap, end_side]
    if leg.arches:  # above its apex a ray gathers nothing, so the knot over it will do
        exists = apex_layer(fan, leg, gap, source if leg.motion == UP else receiver) > 0
        return LegKnots(exists, start, start if leg.motion == UP else end, end, 0)
    if leg.motion == DOWN:
        return LegKnots(below_start >= end_side, start, end, end, 0)
    if leg.motion == UP:
        return LegKnots(below_end >= start_side, start, start, end, 0)
    if leg.motion != TURN:
        return LegKnots(True, start, start, end, 0)
    barrier = signed(below_start)
    layer = fan.layers[leg.wave, barrier >> 1]
    exists = (
        barrier == below_end
        and leg.first_barrier <= barrier <= leg.last_barrier
        and barrier >= max(start_side, end_side) | 1  # it does enter the layer below each end
        and layer.v0 > 0  # a fluid does not turn S back; it takes a named reflection
    )
    return LegKnots(bool(exists), start, layer.knot + (barrier & 1), end, barrier)
