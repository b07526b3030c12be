"""Lists of events and of stations: joined to picks, or to each other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rayfan._files.block import Block, Notify, silent
from rayfan._files.cells import Mask, as_mask, parse_moments, whole
from rayfan._files.columnar import BLOCK_ROWS
from rayfan._files.errors import UnreadableFile, shown
from rayfan._files.faults import Faults
from rayfan._files.headers import (
    EVENT_ALIASES,
    QUERY_ALIASES,
    STATION_ALIASES,
    Aliases,
    find_headers,
    listed,
)
from rayfan._files.joining import free_name
from rayfan._files.opening import open_table
from rayfan._files.plausible import check_plausible
from rayfan._files.queries import read_numbers

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Distance = Callable[[Floats, Floats, Floats, Floats], Floats]

_EVENT_NUMBERS = ("event_lat", "event_lon", "depth_km")
_STATION_NUMBERS = ("station_lat", "station_lon", "station_elevation_m")
_SAME_PLACE_DEG = 0.01
_SMALLEST_DATE_S = 1e6  # a smaller number counts days, years or seconds from something else
_GREATEST_DATE_S = 3e11  # past the year 9999: digits run together, or milliseconds
_NOW_S = 1e10  # an event without a time takes the latest position of a station


@dataclass(frozen=True)
class Listing:
    """A list under our column names, with its coordinates as floats."""

    table: pa.Table
    faults: pa.Array
    """For each row, why it cannot be used, or null."""

    def numbers(self, name: str) -> Floats:
        return np.asarray(self.table[name].to_numpy())

    def moments(self, name: str, default: float) -> Floats:
        return _moments(self.table, name, default)

    @cached_property
    def epochs(self) -> tuple[Floats, Floats]:
        return self.moments("start_time", -np.inf), self.moments("end_time", np.inf)


def _moments(table: pa.Table, name: str, default: float) -> Floats:
    header = find_headers(table.column_names, {name: QUERY_ALIASES.get(name, ())}).get(name)
    if header is None:
        return np.full(len(table), default)
    seconds = parse_moments(table.column(header.position)).values
    return np.where(_is_date(seconds), seconds, default)


def _is_date(seconds: Floats) -> Mask:
    return (np.abs(seconds) > _SMALLEST_DATE_S) & (seconds < _GREATEST_DATE_S)


def read_events(
    path: Path, encoding: str | None = None, notify: Notify = silent, radius_km: float = 6371.0
) -> Listing:
    """Any table of events, such as ComCat's CSV or FDSN text; or QuakeML."""
    return _read(path, EVENT_ALIASES, _EVENT_NUMBERS, encoding, notify, radius_km)


def read_stations(path: Path, encoding: str | None = None, notify: Notify = silent) -> Listing:
    """Any table of stations, such as FDSN text or the ISC's registry; or StationXML."""
    stations = _read(path, STATION_ALIASES, _STATION_NUMBERS, encoding, notify)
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
    radius_km: float = 6371.0,
) -> Listing:
    try:
        registry = aliases is STATION_ALIASES
        with open_table(path, encoding=encoding, notify=notify, registry=registry) as source:
            blocks = list(source.blocks)
        table = pa.concat_tables(block.table for block in blocks)
        faults = Faults(len(table))
        for block in blocks:
            faults.add_rows({block.first_row + row: cause for row, cause in block.faults.items()})
        table = _under_our_names(table, aliases, numeric, faults, radius_km)
    except ValueError as error:
        raise UnreadableFile(f"{path}: {error}") from error
    for name in {"origin_time", "start_time", "end_time"}.intersection(table.column_names):
        seconds, unreadable = parse_moments(table[name])
        if (unread := unreadable | (np.isfinite(seconds) & ~_is_date(seconds))).any():
            notify(
                f"{path.name}: {name} {shown(table[name][int(unread.argmax())])} is not a date "
                "such as 2010-12-31T23:59:59, and does not count in choosing a station's epoch"
            )
    reasons = faults.reasons()
    if reasons is None:
        return Listing(table, pa.nulls(len(table), pa.string()))
    return Listing(table, pc.binary_join_element_wise(f"in {path.name}", reasons, ", "))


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


def _keys(table: pa.Table, aliases: Aliases, names: list[str]) -> pa.Array:
    """The named columns joined by dots, as in IU.ANMO."""
    headers = find_headers(table.column_names, {name: aliases[name] for name in names})
    columns = [whole(table.column(headers[name].position)).cast(pa.string()) for name in names]
    return pc.binary_join_element_wise(*(column.fill_null("") for column in columns), ".")


def _has(table: pa.Table, aliases: Aliases, name: str) -> bool:
    return bool(find_headers(table.column_names, {name: aliases[name]}))


class _Groups:
    """The rows of a list by key. A station has one row for each epoch or channel."""

    def __init__(self, listing: Listing, keys: pa.Array, place: str) -> None:
        coded = keys.dictionary_encode()
        self.names = coded.dictionary
        group = coded.indices.to_numpy()
        self._rows = np.argsort(group, kind="stable")
        self._counts = np.bincount(group, minlength=len(self.names))
        self._starts = np.cumsum(self._counts) - self._counts
        self._start_s, self._end_s = listing.epochs
        self._lat, self._lon = listing.numbers(f"{place}_lat"), listing.numbers(f"{place}_lon")

    def choose(self, group: Rows, time_s: Floats) -> tuple[Rows, Mask, Mask]:
        """The row nearest in time, whether it covers the time, and whether a rival disagrees."""
        best = self._rows[self._starts[group]]
        best_gap_s, contradicted = self._gap_s(best, time_s), np.zeros(len(group), bool)
        for rank in range(1, self._counts.max(initial=0)):
            open_ = np.flatnonzero(self._counts[group] > rank)
            rival = self._rows[self._starts[group[open_]] + rank]
            gap_s = self._gap_s(rival, time_s[open_])
            contradicted[open_] |= (gap_s == best_gap_s[open_]) & self._apart(rival, best[open_])
            nearer = gap_s < best_gap_s[open_]
            won = open_[nearer]
            best[won], best_gap_s[won], contradicted[won] = rival[nearer], gap_s[nearer], False
        return best, (best_gap_s == 0) | (time_s == _NOW_S), contradicted

    def _gap_s(self, rows: Rows, time_s: Floats) -> Floats:
        return np.maximum(np.maximum(self._start_s[rows] - time_s, time_s - self._end_s[rows]), 0)

    def _apart(self, one: Rows, other: Rows) -> Mask:
        east_deg = (self._lon[one] - self._lon[other] + 180) % 360 - 180
        east_deg *= np.cos(np.radians(self._lat[one]))
        return np.asarray(np.hypot(self._lat[one] - self._lat[other], east_deg) > _SAME_PLACE_DEG)


def with_events(blocks: Iterator[Block], events: Listing) -> Iterator[Block]:
    """Picks with the origin that their `event_id` names."""
    return _looked_up(blocks, events, "event", EVENT_ALIASES, ["event_id"])


def with_stations(blocks: Iterator[Block], stations: Listing) -> Iterator[Block]:
    """Picks with the position of their station, at the time of their event if both are dated."""
    wanted = [name for name in _STATION_NUMBERS if name in stations.table.column_names]
    return _looked_up(blocks, stations, "station", STATION_ALIASES, ["network", "station"], wanted)


def _looked_up(
    blocks: Iterator[Block],
    listing: Listing,
    place: str,
    aliases: Aliases,
    key: list[str],
    wanted: list[str] | None = None,
) -> Iterator[Block]:
    groups = None
    for block in blocks:
        if groups is None:
            _check_joinable(block.table, listing, place, aliases, key[-1])
            key = [name for name in key if _has(block.table, aliases, name)]
            key = [name for name in key if name in listing.table.column_names]
            groups = _Groups(listing, _keys(listing.table, aliases, key), place)
            columns = listing.table.select(wanted) if wanted else listing.table.drop_columns(key)
        names = _keys(block.table, aliases, key)
        group = pc.index_in(names, groups.names)
        absent = as_mask(group.is_null())
        time_s = _moments(block.table, "origin_time", _NOW_S)
        row, _, contradicted = groups.choose(group.fill_null(0).to_numpy(), time_s)
        rows = pa.array(row, mask=absent | contradicted)
        trouble = pc.if_else(contradicted, f"' is at two places in the {place} list", None)
        trouble = pc.if_else(absent, f"' is not in the {place} list", trouble)
        faults = pc.binary_join_element_wise(f"{place} '", names, trouble, "")
        table = _beside(block.table, columns.take(rows), place)
        yield replace(block, table=table).blamed(pc.coalesce(faults, listing.faults.take(rows)))


def _check_joinable(
    picks: pa.Table, listing: Listing, place: str, aliases: Aliases, key: str
) -> None:
    if len(listing.table) == 0:
        raise UnreadableFile(f"the {place} list is empty")
    for table, what in ((picks, "the picks have"), (listing.table, f"the {place} list has")):
        if not _has(table, aliases, key):
            raise UnreadableFile(f"{what} no column for {key} among {listed(table.column_names)}")


def _beside(left: pa.Table, right: pa.Table, place: str) -> pa.Table:
    """A list's coordinates keep their names; its other columns give way to those on the left."""
    ours = {*_EVENT_NUMBERS, *_STATION_NUMBERS}.intersection(right.column_names)
    names = [f"input_{name}" if name.casefold() in ours else name for name in left.column_names]
    for name in right.column_names:
        is_free = name in ours or free_name(name, names) == name
        names.append(name if is_free else free_name(f"{place}_list_{name}", names))
    return pa.Table.from_arrays([*left.columns, *right.columns], names)


def all_pairs(
    events: Listing,
    stations: Listing,
    distance_deg: Distance,
    range_deg: tuple[float, float] = (0.0, 180.0),
    operating_only: bool = False,
) -> Iterator[Block]:
    """Each event with each station within the range, event by event; at least one block.

    A pair with a faulty member has no distance, and is kept so that the fault is seen.
    """
    names = stations.table.column_names
    dated = "station" in names and ("start_time" in names or "end_time" in names)
    keys: Any = pa.array(np.arange(len(stations.table)))
    if dated:
        keys = _keys(
            stations.table, STATION_ALIASES, [n for n in ("network", "station") if n in names]
        )
    groups = _Groups(stations, keys, "station")
    count, total = len(groups.names), len(events.table) * len(groups.names)
    time_s = events.moments("origin_time", _NOW_S)
    event_lat, event_lon = events.numbers("event_lat"), events.numbers("event_lon")
    station_lat, station_lon = stations.numbers("station_lat"), stations.numbers("station_lon")
    for start in range(0, max(total, 1), BLOCK_ROWS):
        stop = min(start + BLOCK_ROWS, total)
        event, group = np.divmod(np.arange(start, stop), max(count, 1))
        station, operating, _ = groups.choose(group, time_s[event])
        faults = pc.coalesce(events.faults.take(event), stations.faults.take(station))
        apart = distance_deg(
            event_lat[event], event_lon[event], station_lat[station], station_lon[station]
        )
        keep = ~((apart < range_deg[0]) | (apart > range_deg[1])) | as_mask(faults.is_valid())
        if operating_only:
            keep &= operating
        table = _beside(
            events.table.take(event[keep]), stations.table.take(station[keep]), "station"
        )
        yield Block(table, progress=stop / max(total, 1)).blamed(faults.filter(keep))
