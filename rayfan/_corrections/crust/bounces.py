"""Where on the map each leg of a ray ends, but for its last."""

from typing import NamedTuple

import numpy as np

from rayfan._queries.block import Block
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.itinerary import Itinerary, locate_end
from rayfan_rays.queries import cell
from rayfan_tables.marks import Fan, slot_of
from rayfan_tables.measures import Rays, find_leg_ends, leg_distance_rad, mark_leg


class Bounces(NamedTuple):
    """Geographic degrees by [leg, ray]."""

    lat: Floats
    lon: Floats


NO_BOUNCES = Bounces(np.zeros((0, 0)), np.zeros((0, 0)))

# Inlined, it sheds the sums that are not read here: all but the distance.
_mark_leg = inlined(getattr(mark_leg, "py_func", mark_leg))


def find_bounces(block: Block) -> Bounces:
    geometry = block.geometry
    assert geometry is not None
    # Single precision is good to a few metres, and its trigonometry is much the cheaper.
    event_sine, event_cosine, east, north = (
        block.by_ray(column).astype(np.float32)
        for column in (geometry.event_sine, geometry.event_cosine, *geometry.heading)
    )
    arc_rad = (_leg_ends_rad(block).T[:-1] * block.way_round).astype(np.float32, order="C")
    sine, cosine = np.sin(arc_rad), np.cos(arc_rad)
    east, north = sine * east, sine * north
    polar = event_sine * cosine + event_cosine * north
    outward = event_cosine * cosine - event_sine * north
    lat_rad = np.arctan2(polar, geometry.tangent_ratio * np.sqrt(outward**2 + east**2))
    lat, turn_deg = (np.float64(180 / np.pi) * rad for rad in (lat_rad, np.arctan2(east, outward)))
    return Bounces(lat, block.by_ray(block.arguments["event_lon"]) + turn_deg)


def _leg_ends_rad(block: Block) -> Floats:
    """As `block.leg_ends_rad`, but 0 where no bounce needs it."""
    families = block.families()
    ends_rad = np.zeros((len(block), max(len(family.route.legs) for family in families)))
    for route, _, fan, itinerary, rays in families:
        if len(route.legs) > 1:
            glides = itinerary.terms[0]["glide_ray_param"] > 0
            walk = find_leg_ends if glides else _walk_back
            walk(fan, itinerary, block.exact_rays, rays, ends_rad)
    return ends_rad


@kernel
def _walk_back(
    fan: Fan, itinerary: Itinerary, rays: Rays, chosen: Integers, ends_rad: Floats
) -> None:
    """From the receiver, which spares the first leg and its integral down to the source."""
    terms, legs = itinerary.terms[0], itinerary.legs
    for ray in chosen:
        depth_km = min(cell(rays.receiver_km, ray), terms.receiver_ceiling_km)
        receiver = locate_end(fan.shots.layers, terms.receiver_wave, terms.receiver_sign, depth_km)
        slot, distance_rad = slot_of(fan.shots, rays.ray_param[ray]), rays.travelled_rad[ray]
        for number in range(len(legs) - 1, 0, -1):
            distance_rad -= leg_distance_rad(_mark_leg(fan, legs[number], receiver, receiver, slot))
            ends_rad[ray, number - 1] = distance_rad
