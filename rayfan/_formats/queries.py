"""Turning a user's table into the arguments of `Earth.times` and `Earth.pairs`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import TENSOR_COLUMNS
from rayfan._formats.block import Notify
from rayfan._formats.cells import DAY_S, as_array, as_mask, is_text, parse_datetimes, parse_numbers
from rayfan._formats.errors import quote
from rayfan._formats.faults import RowFaults
from rayfan._formats.headers import (
    LATITUDE,
    LONGITUDE,
    QUERY_ALIASES,
    ColumnHeader,
    find_header,
    find_headers,
    normalized,
    quote_headers,
)
from rayfan._formats.plausibility import EARTH_RADIUS_KM, check_plausible
from rayfan_rays.arrays import Floats

QueryKind = Literal["times", "pairs"]

_WITHOUT_A_UNIT = {"receiver_depth": ["stationdepth"]}
COORDINATES = ("event_lat", "event_lon", "station_lat", "station_lon")
REQUIRED = {
    "times": ("phase", "depth_km", "distance_deg"),
    "pairs": ("phase", "depth_km", *COORDINATES),
}
OPTIONAL = {"times": ("receiver_depth_km",), "pairs": ("station_elevation_m", "receiver_depth_km")}
_LOOKALIKES = {
    "station_elevation_m": r"elev|^(sta\w*)?alt|height",
    "receiver_depth_km": r"^stdp|burial|^(sta|sensor|receiver)\w*depth",
}
_METRES = {"m": 1.0, "km": 1000.0}
_LATEST_S = 1e10  # the year 2286


@dataclass(frozen=True)
class TableQueries:
    """The queries in a table. `getattr(earth, queries.kind)(**queries.arguments)` answers them."""

    kind: QueryKind
    arguments: dict[str, Any]
    headers: dict[str, ColumnHeader]
    """The columns that were used, by our names."""
    observed_time_s: Floats | None
    reasons: pa.Array | None
    """Why a row is invalid, or null; None if no row is. Such a row's depth is NaN."""

    def announce_columns(self, names: list[str], notify: Notify) -> None:
        """Name the aliases that were used, and any unused column that looks like an optional one.

        `names` are all the table's headers. Under an unknown one, an elevation or a receiver depth
        would silently count as 0.
        """
        aliases = [
            f"{header.text} as {name}"
            for name, header in self.headers.items()
            if normalized(header.text) != normalized(name)
        ]
        if aliases:
            notify(f"reading {', '.join(aliases)}")
        for ours, pattern in _LOOKALIKES.items():
            theirs = [name for name in names if re.search(pattern, normalized(name))]
            if theirs and ours in OPTIONAL[self.kind] and ours not in self.arguments:
                notify(f"{quote(theirs[0])} is not used, so {ours} is 0; see --rename")


def query_columns(
    table: pa.Table,
    kind: QueryKind | None = None,
    *,
    constants: Mapping[str, Any] | None = None,
    extras: Sequence[str] = (),
    on_invalid: str = "raise",
    radius_km: float = EARTH_RADIUS_KM,
    first_row: int = 0,
    row_faults: Mapping[int, str] | None = None,
) -> TableQueries:
    """Find our arguments among a table's columns, by any usual name, and convert them.

    A missing column, or one that is wrong as a whole (metres, swapped coordinates), raises
    `InvalidInput` whatever `on_invalid` says.

    Parameters
    ----------
    kind
        The method to call; chosen from the headers if None.
    constants
        Arguments that are the same in all rows. A column wins over a constant.
    extras
        Further arguments to take if they are there: `frequency_hz`, and `moment_tensor_n_m` from
        its six columns (for times, with `azimuth_deg`).
    on_invalid
        With "flag", the row of a bad cell goes on with a NaN depth, which the library flags in
        turn, and `join_results` gives the reason. With "raise" it raises `InvalidInput`.
    radius_km
        The planet's radius. A greater depth is taken to be in metres.
    first_row, row_faults
        Those of the `RowBlock` that holds the table.
    """
    constants = {name: value for name, value in (constants or {}).items() if value is not None}
    kind, headers = _locate(table.column_names, kind, list(constants))
    names = [*REQUIRED[kind], *OPTIONAL[kind]]
    further = _further_columns(table.column_names, kind, extras)
    headers |= further
    names += [*further, *(name for name in extras if name not in further)]
    faults = RowFaults(len(table), row_faults or {}, first_row)
    columns = {
        name: _phases(table, headers[name], faults)
        if name == "phase"
        else read_numbers(table, name, headers[name], faults)
        for name in names
        if name in headers
    }
    check_plausible(columns, headers, faults, radius_km)
    observed_time_s = _observed_times(table, headers, faults)
    if on_invalid == "raise":
        faults.raise_first()
    arguments = {name: constants[name] for name in names if name in constants} | columns
    if TENSOR_COLUMNS[0] in arguments:
        arguments["moment_tensor_n_m"] = np.stack([arguments.pop(n) for n in TENSOR_COLUMNS], -1)
    if faults.mask.any() or not columns:  # this also gives the constants the table's length
        arguments["depth_km"] = np.where(faults.mask, np.nan, arguments["depth_km"])
    return TableQueries(kind, arguments, headers, observed_time_s, faults.reasons())


def _locate(
    names: Sequence[str], kind: QueryKind | None, given: Sequence[str]
) -> tuple[QueryKind, dict[str, ColumnHeader]]:
    """Return the kind of query and the columns that it uses. `given` arguments need no column."""
    headers = find_headers(names, QUERY_ALIASES)
    if kind != "times":
        headers |= _bare_coordinates(names, {*headers, *given})
    known = {*headers, *given}
    if kind is None:
        coordinates = known.intersection(COORDINATES)
        is_pairs = len(coordinates) == 4 or (coordinates and "distance_deg" not in known)
        kind = "pairs" if is_pairs else "times"
    for name in REQUIRED[kind]:
        if name not in known:
            need = (
                f"{kind} need {', '.join(REQUIRED[kind])}, and the table has {quote_headers(names)}"
            )
            raise InvalidInput(None, name, f"there is no such column; {need}")
    if "receiver_depth_km" not in known and (vague := find_headers(names, _WITHOUT_A_UNIT)):
        cause = "may be in metres or kilometres: call it receiver_depth_m or receiver_depth_km"
        raise InvalidInput(None, vague["receiver_depth"].text[:60], cause)
    used = (*REQUIRED[kind], *OPTIONAL[kind], "observed_time_s", "origin_time", "arrival_time")
    return kind, {name: headers[name] for name in used if name in headers}


def _further_columns(
    names: Sequence[str], kind: QueryKind, extras: Sequence[str]
) -> dict[str, ColumnHeader]:
    """Find the columns of the `extras`, under our own names only, since those state the unit."""
    wanted = [name for name in extras if name != "moment_tensor_n_m"]
    if "moment_tensor_n_m" in extras and find_headers(names, dict.fromkeys(TENSOR_COLUMNS, ())):
        needed = [*TENSOR_COLUMNS, *["azimuth_deg"] * (kind == "times")]
        for name in needed:
            if not find_header(names, name):
                cause = "there is no such column; the moment tensor needs it"
                raise InvalidInput(None, name, cause)
        wanted += needed
    return find_headers(names, dict.fromkeys(wanted, ()))


def _bare_coordinates(names: Sequence[str], known: set[str]) -> dict[str, ColumnHeader]:
    """Assign a plain `latitude` or `longitude` to whichever of event and station has none."""
    found: dict[str, ColumnHeader] = {}
    for axis, spellings in (("lat", LATITUDE), ("lon", LONGITUDE)):
        lacking = [name for name in (f"event_{axis}", f"station_{axis}") if name not in known]
        if len(lacking) == 1:
            found |= find_headers(names, {lacking[0]: spellings})
    return found


def _phases(table: pa.Table, header: ColumnHeader, faults: RowFaults) -> pa.DictionaryArray:
    """Return the phase names as a dictionary array, with a fault for each empty cell."""
    column = table.column(header.position)
    if not is_text(column.type) and column.null_count < len(column):
        raise InvalidInput(None, header.text[:60], f"holds {quote(column.type)}, not phase names")
    if pa.types.is_dictionary(column.type) and not column.null_count:
        coded = column.combine_chunks()
    else:
        coded = as_array(column).cast(pa.string()).fill_null("").dictionary_encode()
    names = pc.utf8_trim_whitespace(coded.dictionary.cast(pa.string()).fill_null(""))
    blank = pc.equal(names, "")
    if pc.any(blank).as_py():
        faults.add(as_mask(blank.take(coded.indices)), header.text, "is empty")
    return pa.DictionaryArray.from_arrays(coded.indices, names, safe=False)


def read_numbers(table: pa.Table, name: str, header: ColumnHeader, faults: RowFaults) -> Floats:
    """Return the column of our argument `name` in our unit, with a fault for each bad cell."""
    cells = table.column(header.position)
    values, unreadable = parse_numbers(cells, name_in_file(name, header))
    if not np.isfinite(values).all():
        _flag_unreadable(cells, unreadable, header, faults)
        faults.add(np.isnan(values), header.text, "has no value")
        faults.add(np.isinf(values), header.text, "is infinite")
    their_unit, our_unit = (each.rpartition("_")[2] for each in (name_in_file(name, header), name))
    return values if their_unit == our_unit else values * _METRES[their_unit] / _METRES[our_unit]


def name_in_file(name: str, header: ColumnHeader) -> str:
    """Return our name with the unit that the header states: `depth_m` for `Depth (m)`."""
    stem, _, unit = name.rpartition("_")
    return f"{stem}_{header.unit}" if unit in _METRES and header.unit else name


def _flag_unreadable(cells: Any, unreadable: Any, header: ColumnHeader, faults: RowFaults) -> None:
    """Give a fault to each cell that holds something other than a number, and say why."""
    if not unreadable.any():
        return
    if not is_text(cells.type):
        faults.add(unreadable, header.text, f"holds {quote(cells.type)}, not a number")
        return
    cells = as_array(cells)
    two_ways = as_mask(pc.match_substring_regex(cells, r"^[+-]?\d{1,3},\d{3}$"))
    cause = "is ambiguous: write a decimal point, and no mark between thousands"
    faults.add(unreadable & two_ways, header.text, cause, cells)
    faults.add(unreadable, header.text, "is not a number", cells)


def _observed_times(
    table: pa.Table, headers: Mapping[str, ColumnHeader], faults: RowFaults
) -> Floats | None:
    """Return the observed travel times, or arrival minus origin times, or None without either.

    An empty cell is no fault, and gives NaN.
    """
    if header := headers.get("observed_time_s"):
        cells = table.column(header.position)
        values, unreadable = parse_numbers(cells, "observed_time_s")
        _flag_unreadable(cells, unreadable, header, faults)
        return values
    if "origin_time" not in headers or "arrival_time" not in headers:
        return None
    origin_s = _read_datetimes(table, headers["origin_time"], faults)
    arrival_s = _read_datetimes(table, headers["arrival_time"], faults)
    # A spreadsheet counts days from 1900, and no ray takes a twentieth of one.
    in_days = (origin_s > 1e4) & (origin_s < 1e5) & (np.abs(arrival_s - origin_s) < 0.05)
    cause = "looks like a spreadsheet's day number: write a date and time, or seconds"
    faults.add(in_days, headers["arrival_time"].text, cause, arrival_s)
    cause = "is more than a day from the origin: write both as dates and times, or both as seconds"
    faults.add(np.abs(arrival_s - origin_s) > DAY_S, headers["arrival_time"].text, cause)
    return np.round(arrival_s - origin_s, 6)  # seconds since 1970 hold no more than microseconds


def _read_datetimes(table: pa.Table, header: ColumnHeader, faults: RowFaults) -> Floats:
    """Return a column of dates and times as seconds since 1970, with a fault for each bad cell."""
    cells = table.column(header.position)
    values, unreadable = parse_datetimes(cells)
    cause = "is not a date and time such as 2010-12-31T23:59:59.5"
    faults.add(unreadable, header.text, cause, cells if is_text(cells.type) else None)
    if not pa.types.is_temporal(cells.type):  # digits run together, or milliseconds
        faults.add(values > _LATEST_S, header.text, f"{cause}, nor seconds since 1970", values)
    return values
