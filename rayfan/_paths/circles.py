"""The great circles that rays follow, and the latitudes and longitudes along them."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan_rays.angles import angle_deg, sine_cosine
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned

# A great circle as two unit vectors: `source` points to the epicentre, and `ahead` to the place 90°
# further along the ray. At the distance Δ the ray lies under `source cos Δ + ahead sin Δ`. The axes
# x, y and z point to (0°, 0°), (0°, 90° E) and the north pole.
CIRCLE = np.dtype([(f"{vector}_{axis}", "f8") for vector in ("source", "ahead") for axis in "xyz"])


class GreatCircles(NamedTuple):
    """The great circles of some rays, and the ratio that makes their latitudes geographic."""

    records: Records  # a `CIRCLE` for each ray
    tangent_ratio: float  # tan(geocentric latitude) / tan(geographic latitude)


def circles_of(chunk: RayChunk) -> GreatCircles:
    """Return the great circle of each ray of a chunk, which must have events and stations.

    A ray between antipodes, or back to its own epicentre, leaves northward.
    """
    geometry = chunk.geometry
    sine, cosine = chunk.by_ray(geometry.event_sine), chunk.by_ray(geometry.event_cosine)
    longitude = np.radians(chunk.by_ray(chunk.arguments["event_lon"]))
    x, y = np.cos(longitude), np.sin(longitude)
    east, north = (chunk.by_ray(part) * chunk.way_round for part in geometry.heading)
    circles = np.empty(len(chunk), CIRCLE)
    circles["source_x"], circles["source_y"], circles["source_z"] = cosine * x, cosine * y, sine
    circles["ahead_x"] = -east * y - north * sine * x
    circles["ahead_y"] = east * x - north * sine * y
    circles["ahead_z"] = north * cosine
    return GreatCircles(circles, geometry.tangent_ratio)


@kernel
def fill_lat_lon(
    circles: GreatCircles, offsets: Integers, distance_deg: Floats, lat: Floats, lon: Floats
) -> None:
    """Write the geographic latitude and longitude of each point of each ray, from its distance."""
    for ray, circle in enumerate(circles.records):
        source = circle.source_x, circle.source_y, circle.source_z / circles.tangent_ratio
        ahead = circle.ahead_x, circle.ahead_y, circle.ahead_z / circles.tangent_ratio
        for at in range(unsigned(offsets[ray]), unsigned(offsets[ray + 1])):
            sine, cosine = sine_cosine(distance_deg[at])
            x, y = source[0] * cosine + ahead[0] * sine, source[1] * cosine + ahead[1] * sine
            z, outward = source[2] * cosine + ahead[2] * sine, math.sqrt(x * x + y * y)
            lat[at] = _signed_angle_deg(z, outward, math.sqrt(x * x + y * y + z * z))
            lon[at] = _signed_angle_deg(y, x, outward)


@inlined
def _signed_angle_deg(opposite: float, adjacent: float, hypotenuse: float) -> float:
    """Return atan2(opposite, adjacent) in degrees; 0 if both are 0, as for a pole's longitude."""
    scale = 1 / (hypotenuse + 1e-300)
    return math.copysign(angle_deg(opposite * scale, adjacent * scale), opposite + 0.0)


def unit_vectors(lat: Floats, lon: Floats, tangent_ratio: float) -> Floats:
    """Return, by [place, axis], the unit vectors toward geographic latitudes and longitudes."""
    lat_rad, lon_rad = np.radians(lat), np.radians(lon)
    level = np.cos(lat_rad)
    vectors = np.column_stack(
        [level * np.cos(lon_rad), level * np.sin(lon_rad), tangent_ratio * np.sin(lat_rad)]
    )
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def circles_from(source: Floats, ahead: Floats) -> Records:
    """Return `CIRCLE` records from their two unit vectors, each by [ray, axis]."""
    return np.hstack([source, ahead]).view(CIRCLE)[:, 0].copy()


def vectors_of(circles: Records) -> tuple[Floats, Floats]:
    """Return the vectors ``source`` and ``ahead`` of `CIRCLE` records, each by [ray, axis]."""
    both = circles.view(np.float64).reshape(-1, 6)
    return both[:, :3], both[:, 3:]


def moved_along(circles: Records, distance_rad: Floats) -> Records:
    """Return the same great circles, each starting `distance_rad` further along."""
    source, ahead = vectors_of(circles)
    sine, cosine = np.sin(distance_rad)[:, None], np.cos(distance_rad)[:, None]
    return circles_from(source * cosine + ahead * sine, ahead * cosine - source * sine)
