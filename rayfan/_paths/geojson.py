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
    """A query without a ray is a feature without a geometry."""
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(positions[start:stop], is_line),
            "properties": {name: _plain(value) for name, value in own.items()},
        }
        for own, (start, stop) in zip(properties, pairwise(offsets), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _geometry(positions: Floats, is_line: bool) -> dict[str, Any] | None:
    if not len(positions):
        return None
    if not is_line:
        return {"type": "MultiPoint", "coordinates": positions.tolist()}
    lines = _cut_at_date_line(positions)
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}


def _cut_at_date_line(positions: Floats) -> list[Positions]:
    longitudes = positions[:, 0]
    # A point on the line itself takes the side of the last one off it, or else of the first.
    is_off = np.abs(longitudes) < 180 - 1e-9
    guides = np.maximum.accumulate(np.where(is_off, np.arange(len(is_off)), is_off.argmax()))
    longitudes[~is_off] = np.copysign(180.0, longitudes[guides])[~is_off]
    lines: list[Positions] = [[]]
    start = 0
    for stop in (np.flatnonzero(np.abs(np.diff(longitudes)) > 180 + 1e-6) + 1).tolist():
        before, after = positions[stop - 1], positions[stop]
        edge = math.copysign(180.0, before[0])
        share = (edge - before[0]) / (after[0] + 2 * edge - before[0])
        crossing = (before + share * (after - before))[1:].tolist()
        lines[-1] += positions[start:stop].tolist() + [[edge, *crossing]] * bool(share)
        lines.append([[-edge, *crossing]])
        start = stop
    lines[-1] += positions[start:].tolist()
    return lines
