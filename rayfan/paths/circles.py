"""The great circles that rays follow, and the latitudes and longitudes along them."""

from typing import NamedTuple

import numpy as np

from rayfan.block import Block
from rayfan_rays.arrays import Floats

# A ray is over `source cos Δ + ahead sin Δ`. The axes point to (0°, 0°), (0°, 90° E) and north.
CIRCLE = np.dtype([(f"{vector}_{axis}", "f8") for vector in ("source", "ahead") for axis in "xyz"])


class Circles(NamedTuple):
    records: np.ndarray  # `CIRCLE`, by ray
    tangent_ratio: float  # tan(geocentric latitude) / tan(geographic latitude)


def circles_of(block: Block) -> Circles:
    """Rays between antipodes, or to their own epicentre, leave northward."""
    geometry = block.geometry
    assert geometry is not None
    sine, cosine = block.by_ray(geometry.event_sine), block.by_ray(geometry.event_cosine)
    longitude = np.radians(block.by_ray(block.arguments["event_lon"]))
    x, y = np.cos(longitude), np.sin(longitude)
    east, north = (block.by_ray(part) * block.way_round for part in geometry.heading)
    circles = np.empty(len(block), CIRCLE)
    circles["source_x"], circles["source_y"], circles["source_z"] = cosine * x, cosine * y, sine
    circles["ahead_x"] = -east * y - north * sine * x
    circles["ahead_y"] = east * x - north * sine * y
    circles["ahead_z"] = north * cosine
    return Circles(circles, geometry.tangent_ratio)


def places_deg(circles: Circles, counts: np.ndarray, distance_deg: Floats) -> tuple[Floats, Floats]:
    """Geographic latitudes and longitudes of points, `counts` of them on each circle."""
    distance_rad = np.radians(distance_deg)
    cosine, sine = np.cos(distance_rad), np.sin(distance_rad)
    x, y, z = (
        circles.records[f"source_{axis}"].repeat(counts) * cosine
        + circles.records[f"ahead_{axis}"].repeat(counts) * sine
        for axis in "xyz"
    )
    latitude = np.arctan2(z, circles.tangent_ratio * np.sqrt(x * x + y * y))
    return np.degrees(latitude), np.degrees(np.arctan2(y, x))


def unit_vectors(lat: Floats, lon: Floats, tangent_ratio: float) -> Floats:
    """By [place, axis], from geographic latitudes."""
    lat_rad, lon_rad = np.radians(lat), np.radians(lon)
    level = np.cos(lat_rad)
    vectors = np.column_stack(
        [level * np.cos(lon_rad), level * np.sin(lon_rad), tangent_ratio * np.sin(lat_rad)]
    )
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def circles_from(source: Floats, ahead: Floats) -> np.ndarray:
    return np.hstack([source, ahead]).view(CIRCLE)[:, 0].copy()


def vectors_of(circles: np.ndarray) -> tuple[Floats, Floats]:
    both = circles.view(np.float64).reshape(-1, 6)
    return both[:, :3], both[:, 3:]


def moved(circles: np.ndarray, distance_rad: Floats) -> np.ndarray:
    """The same circles, starting further along."""
    source, ahead = vectors_of(circles)
    sine, cosine = np.sin(distance_rad)[:, None], np.cos(distance_rad)[:, None]
    return circles_from(source * cosine + ahead * sine, ahead * cosine - source * sine)
