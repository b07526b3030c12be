"""Paths as GeoJSON (RFC 7946)."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from rayfan_rays.arrays import Floats, Integers

Positions = list[list[float]]


def feature_collection(
    properties: list[dict[str, Any]], offsets: Integers, positions: Floats, is_line: bool
) -> dict[str, Any]:
    """Return a FeatureCollection with a feature for each ray: a line, or else separate points.

    `positions` is by [point, (longitude, latitude, height)], and `properties` by ray. A query
    without a ray is a feature without a geometry.
    """
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(positions[start:stop], is_line),
            "properties": {name: _as_json(value) for name, value in own.items()},
        }
        for own, (start, stop) in zip(properties, pairwise(offsets), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _as_json(value: Any) -> Any:
    """Return a value as JSON can hold it: None if it is not finite, and a pair if it is complex."""
    if isinstance(value, complex):
        return [_as_json(value.real), _as_json(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _geometry(positions: Floats, is_line: bool) -> dict[str, Any] | None:
    """Return the GeoJSON geometry of one ray's points, or None if it has none."""
    if not len(positions):
        return None
    if not is_line:
        return {"type": "MultiPoint", "coordinates": positions.tolist()}
    lines = _cut_at_date_line(positions)
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}


def _cut_at_date_line(positions: Floats) -> list[Positions]:
    """Split a line wherever it crosses longitude ±180°, adding a point on either side.

    Longitudes on the date line are given their sign in place.
    """
    longitudes = positions[:, 0]
    # A point on the date line takes the sign of the last point off it, or else of the first such.
    is_off = np.abs(longitudes) < 180 - 1e-9
    guides = np.maximum.accumulate(np.where(is_off, np.arange(len(is_off)), is_off.argmax()))
    longitudes[~is_off] = np.copysign(180.0, longitudes[guides])[~is_off]
    lines: list[Positions] = [[]]
    start = 0
    for stop in (np.flatnonzero(np.abs(np.diff(longitudes)) > 180 + 1e-6) + 1).tolist():
        before, after = positions[stop - 1], positions[stop]
        edge = math.copysign(180.0, before[0])
        fraction = (edge - before[0]) / (after[0] + 2 * edge - before[0])
        crossing = (before + fraction * (after - before))[1:].tolist()
        lines[-1] += positions[start:stop].tolist() + [[edge, *crossing]] * bool(fraction)
        lines.append([[-edge, *crossing]])
        start = stop
    lines[-1] += positions[start:].tolist()
    return lines
