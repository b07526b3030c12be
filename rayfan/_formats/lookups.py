"""Joining lists of events and of stations to picks, or to each other."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rayfan._formats.block import BLOCK_ROWS, Notify, RowBlock, silent
from rayfan._formats.cells import Mask, as_array, as_mask, concat_text
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.headers import (
    KEY_ALIASES_OF_PICKS,
    QUERY_ALIASES,
    STATION_ALIASES,
    find_header,
    normalized,
    quote_headers,
)
from rayfan._formats.joining import free_name
from rayfan._formats.lists import POSITION_COLUMNS, PlaceList, dates_s
from rayfan_rays.arrays import Floats

Rows = NDArray[np.intp]
Distance = Callable[[Floats, Floats, Floats, Floats], Floats]
"""Gives distances in degrees, from the latitudes and longitudes of events and of stations."""

_SAME_PLACE_DEG, _SAME_DEPTH_KM = 0.01, 1.0
_NOW_S = 1e10  # an event without a time takes the latest position of a station
# The columns that name a row of each kind of list. Only the last of them is required.
_KEYS = {"event": ("event_id",), "station": ("network", "station")}
_TIMES_STAND = "the observed times are taken as they stand, not moved to the list's origin times"
_KEY_ALIASES = {**STATION_ALIASES, **KEY_ALIASES_OF_PICKS}


class _RowsByKey:
    """The rows of a list, grouped by key. A station has one row for each epoch or channel."""

    def __init__(self, places: PlaceList, keys: pa.Array) -> None:
        coded = keys.dictionary_encode()
        self.names = coded.dictionary
        group = coded.indices.to_numpy()
        self._rows = np.argsort(group, kind="stable")
        self._counts = np.bincount(group, minlength=len(self.names))
        self._starts = np.cumsum(self._counts) - self._counts
        self._start_s = dates_s(places.table, "start_time", -np.inf)
        self._end_s = dates_s(places.table, "end_time", np.inf)
        self._lat, self._lon = map(places.numbers, POSITION_COLUMNS[places.kind][:2])
        is_events = places.kind == "event"
        self._depth_km = places.numbers("depth_km") if is_events else np.zeros(len(group))

    def choose(self, group: Rows, time_s: Floats) -> tuple[Rows, Mask, Mask]:
        """Choose the row whose epoch is nearest to `time_s`, in each group that `group` numbers.

        Returns
        -------
        rows : numpy.ndarray
            The chosen rows of the list.
        covers_the_time : numpy.ndarray of bool
            Whether the time lies in the row's epoch, or is unknown.
        contradicted : numpy.ndarray of bool
            Whether another row is as near in time, and stands elsewhere.
        """
        best = self._rows[self._starts[group]]
        best_outside_s = self._outside_epoch_s(best, time_s)
        contradicted = np.zeros(len(group), bool)
        for rank in range(1, self._counts.max(initial=0)):
            left = np.flatnonzero(self._counts[group] > rank)
            rival = self._rows[self._starts[group[left]] + rank]
            outside_s = self._outside_epoch_s(rival, time_s[left])
            is_tied = outside_s == best_outside_s[left]
            contradicted[left] |= is_tied & self._apart(rival, best[left])
            nearer = outside_s < best_outside_s[left]
            won = left[nearer]
            best[won], best_outside_s[won] = rival[nearer], outside_s[nearer]
            contradicted[won] = False
        return best, (best_outside_s == 0) | (time_s == _NOW_S), contradicted

    def _outside_epoch_s(self, rows: Rows, time_s: Floats) -> Floats:
        """Return how far each time lies before or after its row's epoch; 0 within it."""
        return np.maximum(np.maximum(self._start_s[rows] - time_s, time_s - self._end_s[rows]), 0)

    def _apart(self, one: Rows, other: Rows) -> Mask:
        """Mark the pairs of rows that are more than about 1 km apart."""
        east_deg = (self._lon[one] - self._lon[other] + 180) % 360 - 180
        east_deg *= np.cos(np.radians(self._lat[one]))
        across_deg = np.hypot(self._lat[one] - self._lat[other], east_deg)
        down_km = np.abs(self._depth_km[one] - self._depth_km[other])
        return np.asarray((across_deg > _SAME_PLACE_DEG) | (down_km > _SAME_DEPTH_KM))


def with_list(
    blocks: Iterator[RowBlock], places: PlaceList, notify: Notify = silent
) -> Iterator[RowBlock]:
    """Yield picks with the origin of their `event_id`, or with the position of their `station`.

    A station stands where it stood at the origin time, if both are dated. A pick whose key is not
    in the list, or is there at two places, gets a fault.
    """
    first = next(blocks)
    key = _common_key(first.table, places, notify)
    if places.kind == "station":
        columns = places.table.select(_among(places, POSITION_COLUMNS["station"]))
    else:
        columns = places.table.drop_columns(key)
        timing = ("observed_time_s", "origin_time")
        is_timed = all(find_header(first.table.column_names, n, QUERY_ALIASES) for n in timing)
        if is_timed and "origin_time" in columns.column_names:
            notify(_TIMES_STAND)
    groups = _RowsByKey(places, _keys(places.table, key))
    for block in chain([first], blocks):
        names = _keys(block.table, key)
        group = pc.index_in(names, groups.names)
        absent = as_mask(group.is_null())
        time_s = dates_s(block.table, "origin_time", _NOW_S)
        chosen, _, contradicted = groups.choose(group.fill_null(0).to_numpy(), time_s)
        rows = pa.array(chosen, mask=absent | contradicted)
        faults = pc.coalesce(
            _key_faults(absent, places.kind, names, "is not in"),
            _key_faults(contradicted, places.kind, names, "is at two places in"),
            places.faults.take(rows),
        )
        table = _beside(block.table, columns.take(rows), places.kind)
        yield replace(block, table=table).with_faults(faults)


def _among(places: PlaceList, names: tuple[str, ...]) -> list[str]:
    """Return those of the names that are columns of the list."""
    return [name for name in names if name in places.table.column_names]


def _common_key(picks: pa.Table, places: PlaceList, notify: Notify) -> list[str]:
    """Return the columns by which the picks name a row of the list."""
    kind = places.kind
    if len(places.table) == 0:
        raise UnreadableFile(f"the {kind} list is empty")
    needed = _KEYS[kind][-1]
    for table, what in ((picks, "the picks have"), (places.table, f"the {kind} list has")):
        if not find_header(names := table.column_names, needed, _KEY_ALIASES):
            raise UnreadableFile(f"{what} no column for {needed} among {quote_headers(names)}")
    key = []
    for name in _among(places, _KEYS[kind]):
        if header := find_header(picks.column_names, name, _KEY_ALIASES):
            key.append(name)
            if normalized(header.text) != normalized(name):
                notify(f"reading {header.text} as {name}")
    return key


def _keys(table: pa.Table, key: list[str]) -> pa.Array:
    """Return each row's key: these columns joined by dots, as in IU.ANMO."""
    headers = filter(None, (find_header(table.column_names, name, _KEY_ALIASES) for name in key))
    columns = [as_array(table.column(header.position)).cast(pa.string()) for header in headers]
    return pc.binary_join_element_wise(*(column.fill_null("") for column in columns), ".")


def _key_faults(where: Mask, kind: str, names: pa.Array, problem: str) -> pa.Array:
    """Return a cause such as "station 'X' is not in the station list" in the rows `where`."""
    if not where.any():
        return pa.nulls(len(where), pa.string())
    return pc.if_else(where, concat_text(f"{kind} '", names, f"' {problem} the {kind} list"), None)


def _beside(left: pa.Table, right: pa.Table, kind: str) -> pa.Table:
    """Append a list's columns, `right`, to a table.

    The list's origins and positions keep their names, and columns like them on the left become
    `input_NAME`. Its other columns are renamed if they clash.
    """
    own = POSITION_COLUMNS[kind] + (("origin_time",) if kind == "event" else ())
    ours = {normalized(name) for name in own if name in right.column_names}
    names = [f"input_{name}" if normalized(name) in ours else name for name in left.column_names]
    for name in right.column_names:
        is_free = name in own or free_name(name, names) == name
        names.append(name if is_free else free_name(f"{kind}_list_{name}", names))
    return pa.Table.from_arrays([*left.columns, *right.columns], names)


def all_pairs(
    events: PlaceList,
    stations: PlaceList,
    distance_deg: Distance,
    range_deg: tuple[float, float] = (0.0, 180.0),
    operating_only: bool = False,
) -> Iterator[RowBlock]:
    """Yield each event with each station within the range, event by event; at least one block.

    A pair whose event or station has a fault has no distance, and is kept so that the fault is
    seen. `operating_only` leaves out stations that have no epoch at the origin time.
    """
    groups, (least_deg, greatest_deg) = _station_groups(stations), range_deg
    count, total = len(groups.names), len(events.table) * len(groups.names)
    time_s = dates_s(events.table, "origin_time", _NOW_S)
    event_lat, event_lon = events.numbers("event_lat"), events.numbers("event_lon")
    station_lat, station_lon = stations.numbers("station_lat"), stations.numbers("station_lon")
    for start in range(0, max(total, 1), BLOCK_ROWS):
        stop = min(start + BLOCK_ROWS, total)
        event, group = np.divmod(np.arange(start, stop), max(count, 1))
        station, operating, contradicted = groups.choose(group, time_s[event])
        faults = pc.coalesce(
            events.faults.take(event),
            stations.faults.take(station),
            _key_faults(contradicted, "station", groups.names.take(group), "is at two places in"),
        )
        apart_deg = distance_deg(
            event_lat[event], event_lon[event], station_lat[station], station_lon[station]
        )
        keep = ~((apart_deg < least_deg) | (apart_deg > greatest_deg)) | as_mask(faults.is_valid())
        if operating_only:
            keep &= operating
        table = _beside(
            events.table.take(event[keep]), stations.table.take(station[keep]), "station"
        )
        yield RowBlock(table, progress=stop / max(total, 1)).with_faults(faults.filter(keep))


def _station_groups(stations: PlaceList) -> _RowsByKey:
    """Group the epochs of one code as one station. Without dates, each row is a station."""
    keys = pa.array(np.arange(len(stations.table)))
    if _among(stations, ("station",)) and _among(stations, ("start_time", "end_time")):
        keys = _keys(stations.table, _among(stations, _KEYS["station"]))
    return _RowsByKey(stations, keys)
