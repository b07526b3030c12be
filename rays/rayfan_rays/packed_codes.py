"""Ray codes as arrays for compiled code, and the knots between which each leg of a ray runs.

An *end* is the source or the receiver. To *glide* is to run along an interface, as a diffracted or
head wave does. Sides, barriers and gaps are defined in `rayfan_rays.fan`.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, signed
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import eta_s, layer_at
from rayfan_rays.ray_codes import Leg, Motion, RayCode

DOWN, UP, TURN, DIFFRACT, HEAD = (int(motion) for motion in Motion)
AT_AN_END = -1  # in place of a layer, where a leg starts at the source or ends at the receiver

# `rayfan_rays.ray_codes.Leg`, with its depths as layers and sides
LEG = np.dtype(
    [
        ("wave", "i8"),
        ("motion", "i8"),
        ("start_layer", "i8"),  # the layer whose top it is, or AT_AN_END
        ("end_layer", "i8"),
        ("first_barrier", "i8"),  # the first and last side at which a TURN leg may bottom
        ("last_barrier", "i8"),
        ("arches", "i8"),
    ]
)
# What holds for a ray code as a whole
HEADER = np.dtype(
    [
        # Closed ranges of depth in which the ray code has rays
        ("least_source_km", "f8"),
        ("greatest_source_km", "f8"),
        ("least_receiver_km", "f8"),
        ("greatest_receiver_km", "f8"),
        # An end that is deeper is moved up to this depth. So one on the very interface along which
        # the wave is diffracted counts as just above it. Infinite for other ray codes.
        ("source_ceiling_km", "f8"),
        ("receiver_ceiling_km", "f8"),
        ("source_wave", "i8"),
        ("receiver_wave", "i8"),
        # +1 where the ray lies above that end, -1 below it, 0 if the ray code has no legs
        ("source_sign", "i8"),
        ("receiver_sign", "i8"),
        ("is_direct", "i8"),  # straight from one depth to the other, so their order matters
        ("glide_rad", "f8"),  # the greatest distance along interfaces
        ("glide_ray_param", "f8"),  # the only p of a ray code that glides, else 0
        ("greatest_distance_rad", "f8"),  # rays are not sought beyond this distance travelled
        ("caustic_side", "i8"),  # see `RayCode`
    ]
)


class PackedRayCode(NamedTuple):
    """A `RayCode` as arrays, for the layers of one model."""

    legs: Records  # `LEG`
    header: Records  # one `HEADER` record
    caustic_ray_params: Floats  # by the source's layer; see `RayCode.caustic_side`


class DepthLimits(NamedTuple):
    """The depths that a ray code can join, as values that a loop can keep in registers."""

    least_source_km: float
    greatest_source_km: float
    least_receiver_km: float
    greatest_receiver_km: float
    order: float  # the sign that source depth minus receiver depth must have; 0 for any


class RayEnd(NamedTuple):
    """The source or the receiver, with the wave type and the layer of the ray there."""

    depth_km: float
    wave: int
    layer: int
    sign: int  # +1 where the ray lies above this end, -1 below it, 0 if there are no legs
    eta_s: float  # r/v there, which p must be below


class LegKnots(NamedTuple):
    """The three knots that give a leg's integrals: 2 × lowest - start - end.

    A leg goes down from its start to its lowest knot, then up to its end. Either part may be empty.
    A source or receiver counts as the knot above it, and a turning point as the knot below it.
    `barrier` is the side at which a TURN leg bottoms: an odd one where it turns inside a layer, an
    even one where it is totally reflected from a layer's top.
    """

    exists: bool
    start_knot: int
    lowest_knot: int
    end_knot: int
    barrier: int


def pack_ray_code(layers: Records, ray_code: RayCode) -> PackedRayCode:
    """Convert a ray code to arrays, with `caustic_ray_params` left at 0.

    `rayfan_rays.two_point.Tracer.packed_code` also fills those in, which takes ray tracing.
    """
    legs = np.array([_pack_leg(layers, leg) for leg in ray_code.legs], LEG)
    header = np.zeros(1, HEADER)
    _pack_end(header, "source", ray_code.source_depths_km, ray_code.legs)
    _pack_end(header, "receiver", ray_code.receiver_depths_km, ray_code.legs[::-1])
    header["is_direct"] = len(legs) == 1 and ray_code.legs[0].motion != Motion.TURN
    header["glide_rad"], header["glide_ray_param"] = _glide(layers, ray_code)
    # Where η is constant a ray circles the planet for ever; a lap for each leg is plenty.
    header["greatest_distance_rad"] = 2 * math.pi * max(len(legs), 1) + header["glide_rad"]
    header["caustic_side"] = ray_code.caustic_side
    return PackedRayCode(legs, header, np.zeros(layers.shape[1]))


def _layer_below(layers: Records, depth_km: float) -> int:
    """Return the number of the first layer whose top is at or below a depth."""
    return int(np.searchsorted(layers[0]["top_km"], depth_km))


def _pack_leg(layers: Records, leg: Leg) -> tuple[int, ...]:
    """Return the fields of a leg's `LEG` record."""
    start, end = (
        AT_AN_END if depth_km is None else _layer_below(layers, depth_km)
        for depth_km in (leg.start_km, leg.end_km)
    )
    top, bottom = (_layer_below(layers, depth_km) for depth_km in leg.turning_depths_km)
    barriers = 2 * top + 1, 2 * bottom - 1 + leg.reflects_at_bottom
    return leg.wave, leg.motion, start, end, *barriers, leg.arches


def _pack_end(
    header: Records, end: str, depths_km: tuple[float, float], legs: tuple[Leg, ...]
) -> None:
    """Fill in the header's fields for the "source" or the "receiver", given the legs from there."""
    least_km, greatest_km = depths_km[0], math.nextafter(depths_km[1], -math.inf)
    ceiling_km = math.inf
    if legs:
        own = legs[0]
        # Whether the ray lies above this end
        is_above = own.motion == (Motion.UP if end == "source" else Motion.DOWN)
        header[f"{end}_wave"], header[f"{end}_sign"] = own.wave, 1 if is_above else -1
        # A leg that runs straight to an interface keeps its end on one side of that interface.
        interface_km = own.end_km if end == "source" else own.start_km
        if is_above and interface_km is not None:
            least_km = max(least_km, math.nextafter(interface_km, math.inf))
        elif not is_above and own.motion != Motion.TURN:
            greatest_km = greatest_km if interface_km is None else min(greatest_km, interface_km)
            if len(legs) > 1 and legs[1].motion == Motion.DIFFRACT and legs[1].start_km:
                ceiling_km = math.nextafter(legs[1].start_km, 0)
    header[f"least_{end}_km"], header[f"greatest_{end}_km"] = least_km, greatest_km
    header[f"{end}_ceiling_km"] = ceiling_km


def _glide(layers: Records, ray_code: RayCode) -> tuple[float, float]:
    """Return the greatest distance in radians that a ray code glides, and its ray parameter.

    Both are 0 if it does not glide. The ray parameter is infinite if no ray can glide as asked.
    """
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
    # One ray has one ray parameter: it cannot glide at two speeds, nor as S along a fluid.
    ray_param = math.nextafter(min(etas), 0) if len(etas) == 1 and min(etas) > 0 else math.inf
    return math.radians(ray_code.glide_deg), ray_param


@inlined
def depth_limits(header: Record) -> DepthLimits:
    """Copy the limits on source and receiver depth out of a `HEADER` record."""
    return DepthLimits(
        header.least_source_km,
        header.greatest_source_km,
        header.least_receiver_km,
        header.greatest_receiver_km,
        float(header.is_direct * header.source_sign),
    )


@inlined
def admits(limits: DepthLimits, source_km: float, receiver_km: float) -> bool:
    """Return whether the ray code can join these depths. NaN is not admitted."""
    return (
        (limits.least_source_km <= source_km)
        & (source_km <= limits.greatest_source_km)
        & (limits.least_receiver_km <= receiver_km)
        & (receiver_km <= limits.greatest_receiver_km)
        & ((limits.order == 0) | (limits.order * (source_km - receiver_km) > 0))
    )


@inlined
def end_in_layer(layers: Records, wave: int, sign: int, layer: int, depth_km: float) -> RayEnd:
    """Return the `RayEnd` at a depth whose layer is already known."""
    eta = eta_s(layers[wave, layer], depth_km) if sign else math.inf
    return RayEnd(depth_km, wave, layer, sign, eta)


@inlined
def locate_end(layers: Records, wave: int, sign: int, depth_km: float) -> RayEnd:
    """Return the `RayEnd` at a depth. On an interface it is in the layer in which the ray lies."""
    layer = 1 - (sign > 0) if depth_km == 0 else layer_at(layers, depth_km, sign > 0)
    return end_in_layer(layers, wave, sign, layer, depth_km)


@inlined
def locate_ends(
    layers: Records, header: Record, source_km: float, receiver_km: float
) -> tuple[RayEnd, RayEnd]:
    """Return the `RayEnd` of the source and of the receiver, for the ray code of a header."""
    source_km = min(source_km, header.source_ceiling_km)
    receiver_km = min(receiver_km, header.receiver_ceiling_km)
    return (
        locate_end(layers, header.source_wave, header.source_sign, source_km),
        locate_end(layers, header.receiver_wave, header.receiver_sign, receiver_km),
    )


@inlined
def _side_and_knot(layers: Records, layer: int, end: RayEnd) -> tuple[int, int]:
    """Return the side and knot at which a leg starts or ends, given its `LEG` layer there.

    For a source or receiver they are the side below it and the knot above it.
    """
    if layer == AT_AN_END:
        return 2 * end.layer + 1, layers[0, end.layer].knot
    return 2 * layer, layers[0, layer].knot


@inlined
def apex_layer(fan: RayFan, leg: Record, gap: int, end: RayEnd) -> int:
    """Return the layer in which an arch from `end` turns back down, or 0 if it does not.

    It must turn by refraction, and within the leg's turning depths.
    """
    for side in range(2 * end.layer, leg.first_barrier - 2, -1):
        if fan.barriers[leg.wave, gap, side] == side:
            return side >> 1 if side <= leg.last_barrier and not side & 1 else 0
    return 0


@inlined
def leg_knots(fan: RayFan, leg: Record, gap: int, source: RayEnd, receiver: RayEnd) -> LegKnots:
    """Return the knots of one leg for the rays of a gap, and whether barriers let the leg exist.

    Whether p is below η at the source and at the receiver is for the caller to check.
    """
    start_side, start = _side_and_knot(fan.layers, leg.start_layer, source)
    end_side, end = _side_and_knot(fan.layers, leg.end_layer, receiver)
    below_start = fan.barriers[leg.wave, gap, start_side]
    below_end = fan.barriers[leg.wave, gap, end_side]
    if leg.arches:  # the integrals gain nothing above the apex, so a knot over it serves for it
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
        and layer.v0 > 0  # a fluid does not turn S back; that needs a reflection in the phase name
    )
    return LegKnots(bool(exists), start, layer.knot + (barrier & 1), end, barrier)
