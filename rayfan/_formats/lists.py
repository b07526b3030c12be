"""Reading a list of events or of stations whole, under our column names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa

from rayfan._formats.block import Notify, concat_blocks, silent
from rayfan._formats.cells import Mask, as_array, concat_text, parse_datetimes
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.faults import RowFaults
from rayfan._formats.headers import (
    EVENT_ALIASES,
    QUERY_ALIASES,
    STATION_ALIASES,
    find_header,
    find_headers,
    quote_headers,
)
from rayfan._formats.plausibility import EARTH_RADIUS_KM, check_plausible
from rayfan._formats.queries import read_numbers
from rayfan._formats.reading import open_table
from rayfan_rays.arrays import Floats

ListKind = Literal["event", "station"]

POSITION_COLUMNS = {
    "event": ("event_lat", "event_lon", "depth_km"),
    "station": ("station_lat", "station_lon", "station_elevation_m"),
}
_ALIASES = {"event": EVENT_ALIASES, "station": STATION_ALIASES}
_SMALLEST_DATE_S = 1e6  # a smaller number counts days, years or seconds from something else
_GREATEST_DATE_S = 3e11  # past the year 9999: digits run together, or milliseconds


@dataclass(frozen=True)
class PlaceList:
    """A list of events or of stations under our column names, with its coordinates as floats."""

    kind: ListKind
    table: pa.Table
    faults: pa.Array
    """For each row, why it cannot be used, or null."""

    def numbers(self, name: str) -> Floats:
        """Return a column of coordinates as a NumPy array."""
        return np.asarray(self.table[name].to_numpy())


def dates_s(table: pa.Table, name: str, default_s: float) -> Floats:
    """Return a column as seconds since 1970, with `default_s` wherever there is no date."""
    header = find_header(table.column_names, name, QUERY_ALIASES)
    if header is None:
        return np.full(len(table), default_s)
    seconds = parse_datetimes(table.column(header.position)).values
    return np.where(_is_date(seconds), seconds, default_s)


def _is_date(seconds: Floats) -> Mask:
    """Mark the numbers that are plausible as seconds since 1970."""
    return (np.abs(seconds) > _SMALLEST_DATE_S) & (seconds < _GREATEST_DATE_S)


def read_list(
    kind: ListKind,
    path: Path,
    encoding: str | None = None,
    notify: Notify = silent,
    radius_km: float = EARTH_RADIUS_KM,
) -> PlaceList:
    """Read a list of events or of stations, in any format.

    Events may be ComCat's CSV, FDSN text or QuakeML, for example; and stations FDSN text, the ISC's
    registry or StationXML. An event below `radius_km` is taken to be in metres.
    """
    stations = kind == "station"
    try:
        with open_table(path, encoding=encoding, notify=notify, is_station_list=stations) as source:
            block = concat_blocks(source.blocks)
        faults = RowFaults(len(block.table), block.faults)
        table = _under_our_names(block.table, kind, faults, radius_km)
    except ValueError as error:
        raise UnreadableFile(f"{path}: {error}") from error
    _announce_unread_dates(table, path, notify)
    names = table.column_names
    if stations and "station_elevation_m" not in names:
        notify(f"{path.name} has no elevations: the stations are at sea level")
    if stations and "channel" in names:  # the other columns describe the channel
        table = table.select([each for each in STATION_ALIASES if each in names])
        table = table.drop_columns("channel")
    if (reasons := faults.reasons()) is None:
        return PlaceList(kind, table, pa.nulls(len(table), pa.string()))
    return PlaceList(kind, table, concat_text(f"in {path.name}, ", reasons))


def _announce_unread_dates(table: pa.Table, path: Path, notify: Notify) -> None:
    """Give a note for each column of dates that holds something else."""
    for name in ("origin_time", "start_time", "end_time"):
        if name not in table.column_names:
            continue
        seconds, unreadable = parse_datetimes(table[name])
        if (unread := unreadable | (np.isfinite(seconds) & ~_is_date(seconds))).any():
            notify(
                f"{path.name}: {name} {quote(table[name][int(unread.argmax())])} is not a date "
                "such as 2010-12-31T23:59:59, and does not count in choosing a station's epoch"
            )


def _under_our_names(table: pa.Table, kind: str, faults: RowFaults, radius_km: float) -> pa.Table:
    """Rename the known columns, convert the coordinates to our units, and record their faults."""
    headers, numbers = find_headers(table.column_names, _ALIASES[kind]), {}
    for name in POSITION_COLUMNS[kind]:
        if name in headers:
            numbers[name] = read_numbers(table, name, headers[name], faults)
        elif name != "station_elevation_m":
            raise UnreadableFile(f"no column for {name} among {quote_headers(table.column_names)}")
    check_plausible(numbers, headers, faults, radius_km)
    for name, header in headers.items():
        column = table.column(header.position)
        if name in numbers:
            column = pa.array(numbers[name], from_pandas=True)
        elif column.type == pa.string_view():
            column = as_array(column)
        table = table.set_column(header.position, name, column)
    return table
