"""Lists of events and of stations, read whole and put under our names."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from rayfan._formats.block import Notify, gathered, silent
from rayfan._formats.cells import Mask, joined, parse_moments, whole
from rayfan._formats.errors import UnreadableFile, shown
from rayfan._formats.faults import Faults
from rayfan._formats.headers import (
    EVENT_ALIASES,
    QUERY_ALIASES,
    STATION_ALIASES,
    Aliases,
    find_header,
    find_headers,
    listed,
)
from rayfan._formats.opening import open_table
from rayfan._formats.plausible import EARTH_RADIUS_KM, check_plausible
from rayfan._formats.queries import read_numbers
from rayfan_rays.arrays import Floats

EVENT_NUMBERS = ("event_lat", "event_lon", "depth_km")
STATION_NUMBERS = ("station_lat", "station_lon", "station_elevation_m")
_SMALLEST_DATE_S = 1e6  # a smaller number counts days, years or seconds from something else
_GREATEST_DATE_S = 3e11  # past the year 9999: digits run together, or milliseconds


@dataclass(frozen=True)
class Listing:
    """A list under our column names, with its coordinates as floats."""

    table: pa.Table
    faults: pa.Array
    """For each row, why it cannot be used, or null."""

    def numbers(self, name: str) -> Floats:
        return np.asarray(self.table[name].to_numpy())


def dates_s(table: pa.Table, name: str, default_s: float) -> Floats:
    """A column as seconds since 1970, with `default_s` wherever there is no date."""
    header = find_header(table.column_names, name, QUERY_ALIASES)
    if header is None:
        return np.full(len(table), default_s)
    seconds = parse_moments(table.column(header.position)).values
    return np.where(_is_date(seconds), seconds, default_s)


def _is_date(seconds: Floats) -> Mask:
    return (np.abs(seconds) > _SMALLEST_DATE_S) & (seconds < _GREATEST_DATE_S)


def read_events(
    path: Path,
    encoding: str | None = None,
    notify: Notify = silent,
    radius_km: float = EARTH_RADIUS_KM,
) -> Listing:
    """Any table of events, such as ComCat's CSV or FDSN text; or QuakeML."""
    return _read(path, EVENT_ALIASES, EVENT_NUMBERS, encoding, notify, radius_km)


def read_stations(path: Path, encoding: str | None = None, notify: Notify = silent) -> Listing:
    """Any table of stations, such as FDSN text or the ISC's registry; or StationXML."""
    stations = _read(path, STATION_ALIASES, STATION_NUMBERS, encoding, notify)
    names = stations.table.column_names
    if "station_elevation_m" not in names:
        notify(f"{path.name} has no elevations: the stations are at sea level")
    if "channel" not in names:
        return stations
    ours = [name for name in STATION_ALIASES if name in names and name != "channel"]
    return replace(stations, table=stations.table.select(ours))  # the rest describes the channel


def _read(
    path: Path,
    aliases: Aliases,
    numeric: tuple[str, ...],
    encoding: str | None,
    notify: Notify,
    radius_km: float = EARTH_RADIUS_KM,
) -> Listing:
    try:
        registry = aliases is STATION_ALIASES
        with open_table(path, encoding=encoding, notify=notify, registry=registry) as source:
            block = gathered(source.blocks)
        faults = Faults(len(block.table))
        faults.add_rows(block.faults)
        table = _under_our_names(block.table, aliases, numeric, faults, radius_km)
    except ValueError as error:
        raise UnreadableFile(f"{path}: {error}") from error
    _announce_unread_dates(table, path, notify)
    reasons = faults.reasons()
    if reasons is None:
        return Listing(table, pa.nulls(len(table), pa.string()))
    return Listing(table, joined(f"in {path.name}, ", reasons))


def _announce_unread_dates(table: pa.Table, path: Path, notify: Notify) -> None:
    for name in ("origin_time", "start_time", "end_time"):
        if name not in table.column_names:
            continue
        seconds, unreadable = parse_moments(table[name])
        if (unread := unreadable | (np.isfinite(seconds) & ~_is_date(seconds))).any():
            notify(
                f"{path.name}: {name} {shown(table[name][int(unread.argmax())])} is not a date "
                "such as 2010-12-31T23:59:59, and does not count in choosing a station's epoch"
            )


def _under_our_names(
    table: pa.Table, aliases: Aliases, numeric: tuple[str, ...], faults: Faults, radius_km: float
) -> pa.Table:
    headers = find_headers(table.column_names, aliases)
    for name in numeric:
        if name not in headers and name != "station_elevation_m":
            raise UnreadableFile(f"no column for {name} among {listed(table.column_names)}")
    numbers = {
        name: read_numbers(table, name, headers[name], faults)
        for name in numeric
        if name in headers
    }
    check_plausible(numbers, headers, faults, radius_km)
    for name, header in headers.items():
        column = table.column(header.position)
        if name in numbers:
            column = pa.array(numbers[name], from_pandas=True)
        elif column.type == pa.string_view():
            column = whole(column)
        table = table.set_column(header.position, name, column)
    return table
