"""The cells of the map in which a ray meets the crust: at its two ends and at each bounce."""

import numpy as np

from rayfan._corrections.crust.parts import AT_RECEIVER, AT_SOURCE, FIRST_BOUNCE
from rayfan._arrivals.chunk import Block
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.packed_codes import Itinerary, leg_course, locate_end
from rayfan_rays.queries import as_column
from rayfan_rays.fan import Shots, interval_of
from rayfan_tables.interpolation import Place, interpolate, place_in_interval
from rayfan_tables.measures import Rays, find_leg_ends


def map_cells(block: Block, shape: tuple[int, int], has_bounces: bool) -> Integers:
    """By [place, ray], the number of the cell in a map of so many rows and columns."""
    places = {
        place: [block.by_ray(block.arguments[f"{end}_{axis}"]) for axis in ("lat", "lon")]
        for place, end in ((AT_SOURCE, "event"), (AT_RECEIVER, "station"))
    }
    if has_bounces:
        places |= enumerate(map(list, zip(*_bounces_deg(block), strict=True)), FIRST_BOUNCE)
    cells = np.empty((len(places), len(block)), np.int32)
    for place, angles_deg in places.items():
        lat, lon = (as_column(np.broadcast_to(angle, len(block))) for angle in angles_deg)
        _find_cells(lat, lon, *shape, cells[place])
    return cells


@kernel
def _find_cells(lat: Floats, lon: Floats, rows: int, columns: int, cells: Integers) -> None:
    for ray in range(len(cells)):
        east_deg = lon[ray] + 180
        east_deg -= 360 * np.floor(east_deg * (1 / 360))
        row = _within((90 - lat[ray]) * (rows / 180), rows)
        cells[ray] = row * columns + _within(east_deg * (columns / 360), columns)


@inlined
def _within(place: float, count: int) -> int:
    """NaN, of a query without a ray, gives 0."""
    return int(min(place, count - 1.0) if place > 0 else 0.0)


def _bounces_deg(block: Block) -> tuple[Floats, Floats]:
    """By [leg, ray], the latitude and longitude at which each leg ends, but for the last."""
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
    return lat, block.by_ray(block.arguments["event_lon"]) + turn_deg


def _leg_ends_rad(block: Block) -> Floats:
    """As `block.leg_ends_rad`, but 0 where no bounce needs it."""
    families, rays = block.families(), block.exact_rays
    ends_rad = np.zeros((len(block), max(len(family.route.legs) for family in families)))
    is_buried = (np.abs(rays.receiver_km) > 0).any()
    for route, is_traced, fan, itinerary, chosen in families:
        if len(route.legs) < 2:
            continue
        if is_traced or is_buried or itinerary.terms[0]["glide_ray_param"]:
            find_leg_ends(fan, itinerary, rays, chosen, ends_rad)
        else:
            _walk_back(fan.shots, itinerary, rays, chosen, ends_rad)
    return ends_rad


@kernel
def _walk_back(
    shots: Shots, itinerary: Itinerary, rays: Rays, chosen: Integers, ends_rad: Floats
) -> None:
    """From a receiver at the surface. All legs but the first then run from knot to knot."""
    terms, legs = itinerary.terms[0], itinerary.legs
    receiver = locate_end(shots.layers, terms.receiver_wave, terms.receiver_sign, 0.0)
    for ray in chosen:
        interval, distance_rad = (
            interval_of(shots, rays.ray_param[ray]),
            rays.travelled_rad[ray],
        )
        place = place_in_interval(shots.rays, interval, rays.ray_param[ray])
        for number in range(len(legs) - 1, 0, -1):
            leg = legs[number]
            course = leg_course(shots, leg, shots.rays[interval].gap, receiver, receiver)
            distance_rad -= (
                2 * _down_to_rad(shots, leg.wave, course.lowest_knot, interval, place)
                - _down_to_rad(shots, leg.wave, course.start_knot, interval, place)
                - _down_to_rad(shots, leg.wave, course.end_knot, interval, place)
            )
            ends_rad[ray, number - 1] = distance_rad


@inlined
def _down_to_rad(shots: Shots, wave: int, knot: int, interval: int, place: Place) -> float:
    low = shots.reach[unsigned(wave), unsigned(knot), unsigned(interval)]
    high = shots.reach[unsigned(wave), unsigned(knot), unsigned(interval + 1)]
    return interpolate(
        place, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )[0]
