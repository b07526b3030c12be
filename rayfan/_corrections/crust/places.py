"""The cells of the map in which a ray meets the crust: at its two ends and at each bounce."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._corrections.crust.parts import AT_RECEIVER, AT_SOURCE, FIRST_BOUNCE
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.packed_codes import PackedRayCode, leg_knots, locate_end
from rayfan_rays.queries import as_column
from rayfan_tables.interpolation import HermitePosition, interpolate, place_in_interval
from rayfan_tables.measures import SolvedRays, find_leg_ends


def map_cells(chunk: RayChunk, shape: tuple[int, int], has_bounces: bool) -> Integers:
    """By [place, ray], the number of the cell in a map of so many rows and columns."""
    places = {
        place: [chunk.by_ray(chunk.arguments[f"{end}_{axis}"]) for axis in ("lat", "lon")]
        for place, end in ((AT_SOURCE, "event"), (AT_RECEIVER, "station"))
    }
    if has_bounces:
        places |= enumerate(map(list, zip(*_bounces_deg(chunk), strict=True)), FIRST_BOUNCE)
    cells = np.empty((len(places), len(chunk)), np.int32)
    for place, angles_deg in places.items():
        lat, lon = (as_column(np.broadcast_to(angle, len(chunk))) for angle in angles_deg)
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


def _bounces_deg(chunk: RayChunk) -> tuple[Floats, Floats]:
    """By [leg, ray], the latitude and longitude at which each leg ends, but for the last."""
    geometry = chunk.geometry
    assert geometry is not None
    # Single precision is good to a few metres, and its trigonometry is much the cheaper.
    event_sine, event_cosine, east, north = (
        chunk.by_ray(column).astype(np.float32)
        for column in (geometry.event_sine, geometry.event_cosine, *geometry.heading)
    )
    arc_rad = (_leg_ends_rad(chunk).T[:-1] * chunk.way_round).astype(np.float32, order="C")
    sine, cosine = np.sin(arc_rad), np.cos(arc_rad)
    east, north = sine * east, sine * north
    polar = event_sine * cosine + event_cosine * north
    outward = event_cosine * cosine - event_sine * north
    lat_rad = np.arctan2(polar, geometry.tangent_ratio * np.sqrt(outward**2 + east**2))
    lat, turn_deg = (np.float64(180 / np.pi) * rad for rad in (lat_rad, np.arctan2(east, outward)))
    return lat, chunk.by_ray(chunk.arguments["event_lon"]) + turn_deg


def _leg_ends_rad(chunk: RayChunk) -> Floats:
    """As `chunk.leg_ends_rad`, but 0 where no bounce needs it."""
    groups, rays = chunk.groups(), chunk.exact_rays
    ends_rad = np.zeros((len(chunk), max(len(group.ray_code.legs) for group in groups)))
    is_buried = (np.abs(rays.receiver_km) > 0).any()
    for ray_code, is_traced, fan, packed_code, chosen in groups:
        if len(ray_code.legs) < 2:
            continue
        if is_traced or is_buried or packed_code.header[0]["glide_ray_param"]:
            find_leg_ends(fan, packed_code, rays, chosen, ends_rad)
        else:
            _walk_back(fan, packed_code, rays, chosen, ends_rad)
    return ends_rad


@kernel
def _walk_back(
    fan: RayFan, packed_code: PackedRayCode, rays: SolvedRays, chosen: Integers, ends_rad: Floats
) -> None:
    """From a receiver at the surface. All legs but the first then run from knot to knot."""
    header, legs = packed_code.header[0], packed_code.legs
    receiver = locate_end(fan.layers, header.receiver_wave, header.receiver_sign, 0.0)
    for ray in chosen:
        interval, distance_rad = (
            interval_of(fan, rays.ray_param[ray]),
            rays.travelled_rad[ray],
        )
        place = place_in_interval(fan.rays, interval, rays.ray_param[ray])
        for number in range(len(legs) - 1, 0, -1):
            leg = legs[number]
            course = leg_knots(fan, leg, fan.rays[interval].gap, receiver, receiver)
            distance_rad -= (
                2 * _down_to_rad(fan, leg.wave, course.lowest_knot, interval, place)
                - _down_to_rad(fan, leg.wave, course.start_knot, interval, place)
                - _down_to_rad(fan, leg.wave, course.end_knot, interval, place)
            )
            ends_rad[ray, number - 1] = distance_rad


@inlined
def _down_to_rad(fan: RayFan, wave: int, knot: int, interval: int, place: HermitePosition) -> float:
    low = fan.tau_delta[unsigned(wave), unsigned(knot), unsigned(interval)]
    high = fan.tau_delta[unsigned(wave), unsigned(knot), unsigned(interval + 1)]
    return interpolate(
        place, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )[0]
