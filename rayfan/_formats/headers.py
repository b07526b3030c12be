"""Finding our columns under the names that people give them.

"Our names" are the arguments of `Earth.times` and `Earth.pairs`, and the columns of the lists.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rayfan._core.inputs import TENSOR_COLUMNS
from rayfan._formats.errors import UnreadableFile, quote

Aliases = Mapping[str, Sequence[str]]
"""For each of our names, its other spellings, best first, as `normalized` gives them."""


def _combinations(prefixes: str, suffixes: str) -> list[str]:
    """Return each prefix joined to each suffix; both are given as words between spaces."""
    return [prefix + suffix for prefix in prefixes.split() for suffix in suffixes.split()]


_EVENT = "event ev evt eq source src origin epicenter epicentre hypo e"
_STATION = "station sta stn st stat receiver rec rcv s"
_LATITUDE = "lat latitude la latdeg latitudedeg"
_LONGITUDE = "lon longitude long lng lo londeg longitudedeg"

LATITUDE = ["latitude", "lat", "latitudedeg", "latdeg"]
LONGITUDE = ["longitude", "lon", "long", "lng", "longitudedeg", "londeg"]

QUERY_ALIASES: Aliases = {
    "phase": ["phasename", "phases", "phasehint", "phasetype", "iphase", "pha"],
    "event_lat": _combinations(_EVENT, _LATITUDE),
    "event_lon": _combinations(_EVENT, _LONGITUDE),
    "depth_km": [
        *_combinations(_EVENT, "depthkm depthinkm depthm depth dep dpkm dp"),
        *["depthinkm", "depthm", "depth", "depkm", "dep"],
    ],
    "station_lat": _combinations(_STATION, _LATITUDE),
    "station_lon": _combinations(_STATION, _LONGITUDE),
    "station_elevation_m": [
        *_combinations(_STATION, "elevationm elevationkm elevation elevm elevkm elev el"),
        *["elevationm", "elevationkm", "elevation", "elevm", "elevkm", "elev"],
    ],
    "receiver_depth_km": ["receiverdepthinkm", "stationdepthkm", "receiverdepthm", "stationdepthm"],
    "distance_deg": [
        *["distanceindegree", "distancedegrees", "distdeg", "deltadeg", "gcarc"],
        *["epicentraldistancedeg", "epicentraldistance", "distance", "delta", "dist"],
    ],
    "observed_time_s": [
        *["observedtime", "observeds", "observedtraveltimes", "observedtraveltime"],
        *["obstimes", "obstime", "tobs", "ttobs", "traveltimes", "traveltime", "ttime", "tt"],
    ],
    "origin_time": ["eventtime", "origintimeutc", "otime"],
    "arrival_time": ["picktime", "arrivaltimeutc", "phasetime", "onsettime", "arrtime"],
}

EVENT_ALIASES: Aliases = {
    "event_id": ["evid", "id", "event", "publicid"],
    "origin_time": [*QUERY_ALIASES["origin_time"], "time", "datetime"],
    "event_lat": [*QUERY_ALIASES["event_lat"], *LATITUDE],
    "event_lon": [*QUERY_ALIASES["event_lon"], *LONGITUDE],
    "depth_km": QUERY_ALIASES["depth_km"],
}

# Beside an `event`, the `id` of a pick is its own.
KEY_ALIASES_OF_PICKS: Aliases = {"event_id": ["evid", "event", "id", "publicid"]}

STATION_ALIASES: Aliases = {
    "network": ["networkcode", "net", "knetwk"],
    "station": ["stationcode", "sta", "stn", "kstnm", "code", "stationname", "stationid", "name"],
    "station_lat": [*QUERY_ALIASES["station_lat"], *LATITUDE],
    "station_lon": [*QUERY_ALIASES["station_lon"], *LONGITUDE],
    "station_elevation_m": QUERY_ALIASES["station_elevation_m"],
    "start_time": ["startdate", "start"],
    "end_time": ["enddate", "end"],
    "channel": ["channelcode", "cha", "chan"],
}


class ColumnHeader(NamedTuple):
    """The position of a column in a user's table, and its header as the user wrote it."""

    position: int
    text: str

    @property
    def unit(self) -> str | None:
        """The unit of length that the header states, "km" or "m", or None."""
        name = normalized(self.text)
        return "km" if name.endswith("km") else "m" if name.endswith("m") else None


def normalized(header: str) -> str:
    """Drop a header's case, spaces and punctuation, so that `Depth (km)` equals `depth_km`."""
    return re.sub(r"[\W_]+", "", header.casefold())


_KNOWN = frozenset(
    normalized(spelling)
    for aliases in (QUERY_ALIASES, EVENT_ALIASES, STATION_ALIASES)
    for name, others in aliases.items()
    for spelling in (name, *others)
)
_NUMERIC = frozenset(
    normalized(spelling)
    for name, others in QUERY_ALIASES.items()
    if name != "phase"
    for spelling in (name, *others)
).union(LATITUDE, LONGITUDE, map(normalized, ("frequency_hz", "azimuth_deg", *TENSOR_COLUMNS)))


def is_known(header: str) -> bool:
    """Tell whether a header is one of our names, or an alias of one."""
    return normalized(header) in _KNOWN


def holds_numbers(header: str) -> bool:
    """Tell whether a column of this name may be read as numbers."""
    return normalized(header) in _NUMERIC


def renamed(headers: Sequence[str], renames: Mapping[str, str]) -> list[str]:
    """Apply the user's renames, old to new, to headers in any case and punctuation."""
    new = {normalized(old): name for old, name in renames.items()}
    return [new.get(normalized(header), header) for header in headers]


def find_headers(headers: Sequence[str], aliases: Aliases) -> dict[str, ColumnHeader]:
    """Return the columns that are there, by our names. Our own name wins over an alias."""
    by_spelling: dict[str, list[ColumnHeader]] = {}
    for position, text in enumerate(headers):
        by_spelling.setdefault(normalized(text), []).append(ColumnHeader(position, text))
    found = {}
    for name, others in aliases.items():
        spelling = next((each for each in (normalized(name), *others) if each in by_spelling), None)
        if spelling is None:
            continue
        first, *rivals = by_spelling[spelling]
        if rivals:
            raise UnreadableFile(
                f"two columns, {quote(first.text)} and {quote(rivals[0].text)}, "
                f"could be {name}: rename or remove one"
            )
        found[name] = first
    return found


def find_header(
    headers: Sequence[str], name: str, aliases: Aliases | None = None
) -> ColumnHeader | None:
    """Return one column, by our name or by those that `aliases` has for it, or None."""
    return find_headers(headers, {name: (aliases or {}).get(name, ())}).get(name)


def quote_headers(headers: Sequence[str], most: int = 20) -> str:
    """Return the first `most` headers as text for a message."""
    text = ", ".join(quote(header) for header in headers[:most])
    return (text + ", …" if len(headers) > most else text) or "none"
