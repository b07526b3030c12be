"""Finding numbers that show a misunderstanding: metres for kilometres, latitude for longitude."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._formats.cells import Mask
from rayfan._formats.faults import RowFaults
from rayfan._formats.headers import ColumnHeader
from rayfan_rays.arrays import Floats

EARTH_RADIUS_KM = 6371.0
DEEPEST_EARTHQUAKE_KM = 800.0
NO_ELEVATION_MARKS = (-12345, -9999)  # SAC's, and that of elevation grids
_MANY, _MANY_SHARE = 3, 0.2  # of a column's distinct values


def check_plausible(
    columns: Mapping[str, Any],
    headers: Mapping[str, ColumnHeader],
    faults: RowFaults,
    radius_km: float,
) -> None:
    """Give a fault to each implausible row, or raise if a whole column seems to be wrong."""
    for place in ("event", "station"):
        if {f"{place}_lat", f"{place}_lon"} <= columns.keys():
            _check_order(place, columns, headers, faults)
    if "depth_km" in columns:
        _check_depths(columns["depth_km"], headers["depth_km"], faults, radius_km)
    if "station_elevation_m" in columns:
        undefined = np.isin(columns["station_elevation_m"], NO_ELEVATION_MARKS)
        faults.add(undefined, headers["station_elevation_m"].text, "is a mark for no value")
    if "distance_deg" in columns and "deg" not in headers["distance_deg"].text.lower():
        distance, header = columns["distance_deg"], headers["distance_deg"]
        cause = (
            "is beyond 180° and looks like kilometres; call the column distance_deg if it is not"
        )
        _flag_or_refuse(distance, distance > 180, header, cause, faults)


def _check_order(
    place: str, columns: Mapping[str, Any], headers: Mapping[str, ColumnHeader], faults: RowFaults
) -> None:
    """Look for swapped latitudes and longitudes of the `place` "event" or "station"."""
    lat, lat_header = columns[f"{place}_lat"], headers[f"{place}_lat"]
    lon, lon_header = columns[f"{place}_lon"], headers[f"{place}_lon"]
    beyond = (lat > 90) | (lat < -90)
    if not beyond.any():
        return
    swapped = beyond & (np.abs(lat) <= 360) & (np.abs(lon) <= 90)
    cause = f"is beyond ±90°: latitude and longitude ({lon_header.text[:40]}) look swapped"
    if (np.abs(lon) > 90).any():
        faults.add(swapped, lat_header.text, cause, lat)
    else:
        _flag_or_refuse(lat, swapped, lat_header, cause, faults)


def _check_depths(
    depth_km: Floats, header: ColumnHeader, faults: RowFaults, radius_km: float
) -> None:
    """Look for depths in metres under a header that does not say so."""
    if header.unit == "m":
        return
    if header.unit == "km":
        too_deep = depth_km > radius_km
        cause = "is below the planet's centre and looks like metres; if so, call the column depth_m"
    else:
        too_deep = depth_km > min(DEEPEST_EARTHQUAKE_KM, radius_km)
        cause = (
            "looks like metres, not kilometres: call the column depth_m or depth_km to say which"
        )
    _flag_or_refuse(depth_km, too_deep, header, cause, faults)


def _flag_or_refuse(
    values: Floats, suspect: Mask, header: ColumnHeader, cause: str, faults: RowFaults
) -> None:
    """Give faults to a few suspect rows; raise for many, since then the others are wrong too.

    Values are counted once each, as a bulletin repeats an event's in every pick. Only the start
    of a file is judged as a whole, so that a short last block cannot undo a long run.
    """
    if not suspect.any():
        return
    distinct = len(np.unique(values[suspect]))
    if faults.first_row == 0 and distinct >= max(_MANY, _MANY_SHARE * len(np.unique(values))):
        row = int(suspect.argmax())
        many = f"{suspect.sum():,} of {len(values):,} rows are like it"
        raise InvalidInput(row, header.text[:60], f"{values[row]:g} {cause} ({many})")
    faults.add(suspect, header.text, cause, values)
