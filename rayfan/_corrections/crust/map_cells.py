"""The cells of the crust's map in which a ray meets the crust: at its ends and at each bounce."""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._corrections.crust.segments import AT_RECEIVER, AT_SOURCE, FIRST_BOUNCE
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.packed_codes import PackedRayCode, leg_knots, locate_end
from rayfan_rays.queries import as_column
from rayfan_tables.interpolation import HermitePosition, interpolate, place_in_interval
from rayfan_tables.measures import SolvedRays, find_leg_ends


def map_cells(chunk: RayChunk, shape: tuple[int, int], has_bounces: bool) -> Integers:
    """Return, by [site, ray], the flat index of the cell in a map of so many rows and columns."""
    sites = {
        site: [chunk.by_ray(chunk.arguments[f"{end}_{axis}"]) for axis in ("lat", "lon")]
        for site, end in ((AT_SOURCE, "event"), (AT_RECEIVER, "station"))
    }
    if has_bounces:
        sites |= enumerate(map(list, zip(*_bounces_deg(chunk), strict=True)), FIRST_BOUNCE)
    cells = np.empty((len(sites), len(chunk)), np.int32)
    for site, angles_deg in sites.items():
        lat, lon = (as_column(np.broadcast_to(angle, len(chunk))) for angle in angles_deg)
        _find_cells(lat, lon, *shape, cells[site])
    return cells


@kernel
def _find_cells(lat: Floats, lon: Floats, rows: int, columns: int, cells: Integers) -> None:
    """Fill `cells` with the flat index of each place. Rows start at 90° N and columns at 180° W."""
    for ray in range(len(cells)):
        east_deg = lon[ray] + 180
        east_deg -= 360 * np.floor(east_deg * (1 / 360))
        row = _clipped_index((90 - lat[ray]) * (rows / 180), rows)
        cells[ray] = row * columns + _clipped_index(east_deg * (columns / 360), columns)


@inlined
def _clipped_index(position: float, count: int) -> int:
    """Round down to an index from 0 to `count` - 1. NaN, from a query without a ray, gives 0."""
    return int(min(position, count - 1.0) if position > 0 else 0.0)


def _bounces_deg(chunk: RayChunk) -> tuple[Floats, Floats]:
    """Return, by [leg, ray], the latitude and longitude at which each leg but the last ends."""
    geometry = chunk.geometry
    # Single precision is good to a few metres, and its trigonometry is much the cheaper.
    event_sine, event_cosine, east, north = (
        chunk.by_ray(column).astype(np.float32)
        for column in (geometry.event_sine, geometry.event_cosine, *geometry.heading)
    )
    arc_rad = (_leg_ends_rad(chunk).T[:-1] * chunk.way_round).astype(np.float32, order="C")
    sine, cosine = np.sin(arc_rad), np.cos(arc_rad)
    east, north = sine * east, sine * north
    # The bounce point as a unit vector: along the axis, outward in the event's meridian, and east
    polar = event_sine * cosine + event_cosine * north
    outward = event_cosine * cosine - event_sine * north
    lat_rad = np.arctan2(polar, geometry.tangent_ratio * np.sqrt(outward**2 + east**2))
    lat, east_deg = (np.float64(180 / np.pi) * rad for rad in (lat_rad, np.arctan2(east, outward)))
    return lat, chunk.by_ray(chunk.arguments["event_lon"]) + east_deg


def _leg_ends_rad(chunk: RayChunk) -> Floats:
    """Return, by [ray, leg], the distance from the source at which each leg ends.

    It is quicker than `chunk.leg_ends_rad`, as it may leave 0 where no bounce needs the value.
    """
    groups, rays = chunk.groups, chunk.exact_rays
    ends_rad = np.zeros((len(chunk), max(len(group.ray_code.legs) for group in groups)))
    is_buried = (np.abs(rays.receiver_km) > 0).any()
    for ray_code, is_traced, fan, packed_code, chosen in groups:
        if len(ray_code.legs) < 2:
            continue
        if is_traced or is_buried or packed_code.header[0]["glide_ray_param"]:
            find_leg_ends(fan, packed_code, rays, chosen, ends_rad)
        else:
            _leg_ends_from_receiver(fan, packed_code, rays, chosen, ends_rad)
    return ends_rad


@kernel
def _leg_ends_from_receiver(
    fan: RayFan, packed_code: PackedRayCode, rays: SolvedRays, chosen: Integers, ends_rad: Floats
) -> None:
    """Fill `ends_rad` for all legs but the last, working back from a receiver at the surface.

    All legs but the first then run from knot to knot, so the ray fan alone gives their distances.
    """
    header, legs = packed_code.header[0], packed_code.legs
    receiver = locate_end(fan.layers, header.receiver_wave, header.receiver_sign, 0.0)
    for ray in chosen:
        interval, distance_rad = interval_of(fan, rays.ray_param[ray]), rays.travelled_rad[ray]
        position = place_in_interval(fan.rays, interval, rays.ray_param[ray])
        for number in range(len(legs) - 1, 0, -1):
            leg = legs[number]
            knots = leg_knots(fan, leg, fan.rays[interval].gap, receiver, receiver)
            distance_rad -= (
                2 * _knot_distance_rad(fan, leg.wave, knots.lowest_knot, interval, position)
                - _knot_distance_rad(fan, leg.wave, knots.start_knot, interval, position)
                - _knot_distance_rad(fan, leg.wave, knots.end_knot, interval, position)
            )
            ends_rad[ray, number - 1] = distance_rad


@inlined
def _knot_distance_rad(
    fan: RayFan, wave: int, knot: int, interval: int, position: HermitePosition
) -> float:
    """Return Δ from the top of the model down to a knot, between two reference rays of the fan."""
    low = fan.tau_delta[unsigned(wave), unsigned(knot), unsigned(interval)]
    high = fan.tau_delta[unsigned(wave), unsigned(knot), unsigned(interval + 1)]
    return interpolate(
        position, low.distance_rad, low.distance_slope, high.distance_rad, high.distance_slope
    )[0]
