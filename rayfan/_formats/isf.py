"""Bulletins in IMS1.0 short format and its extension, the IASPEI Seismic Format (ISF)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rayfan._formats.block import RowBlock
from rayfan._formats.cells import DAY_S, as_mask, parse_datetimes, parse_numbers
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.file_format import Blocks, FileFormat, ReadOptions

_SIGNATURE = re.compile(
    rb"^\s*(data_type\s+bulletin|date\s+time\s+err\s+rms\s+latitude)", re.IGNORECASE | re.MULTILINE
)
# The few lines that say what follows. Only these are looked at one by one.
_HEADING = (
    r"(?i)^\s*(event\s|\d{4}/\d\d/\d\d|\(#|sta\s+dist|date\s+time|magnitude\s|year\s+volume"
    r"|effects\s|stop\s*$|data_type\s|begin\s)"
)
_CLOCK = r"^(?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d*)?))?$"

_HEAD_BYTES = 20_000

_ORIGIN_DATE, _ORIGIN_CLOCK, _ORIGIN_ID = slice(0, 10), slice(11, 22), slice(128, 139)
_ORIGIN_COLUMNS = {
    "event_lat": (36, 44),
    "event_lon": (45, 54),
    "depth_km": (71, 76),
    "origin_author": (118, 127),
}
_PICK_COLUMNS = {
    "station": (0, 5),
    "phase": (19, 27),
    "clock": (28, 40),
    "agency_residual_s": (41, 46),
    "agency_distance_deg": (6, 12),
    "time_defining": (73, 74),
    "arrival_id": (114, 125),
}
_POSITION_COLUMNS = {  # ISF 2.1
    "station_lat": (165, 174),
    "station_lon": (174, 184),
    "station_elevation_m": (184, 192),
}


class _IsfOrigin(NamedTuple):
    """The cells of an origin line, as text, or the reason why picks have no origin."""

    event_id: str = ""
    origin_time: str = ""
    event_lat: str = ""
    event_lon: str = ""
    depth_km: str = ""
    origin_author: str = ""
    fault: str | None = None


@dataclass
class _IsfEvent:
    """The origins of the event being read, and the one that its picks refer to."""

    name: str = ""
    origins: list[tuple[str, _IsfOrigin]] = field(default_factory=list)
    prime: _IsfOrigin | None = None
    picks_from: _IsfOrigin | None = None
    """None outside a block of picks."""

    def read(self, line: str) -> None:
        """Take in a line that `_HEADING` matches: a title, an origin or a formatted comment."""
        word, *rest = line.replace(")", " ").split()
        word = word.lower()
        if word == "event":
            self.name, self.origins, self.prime = "".join(rest[:1]), [], None
        if word[0].isdigit():
            self.origins.append(("".join(line[_ORIGIN_ID].split()[:1]), self._origin(line)))
        elif word == "(#prime" and self.origins:
            self.prime = self.origins[-1][1]
        elif word == "(#centroid" and len(self.origins) > 1:
            self.origins.insert(0, self.origins.pop())  # not a hypocentre: the last resort
        elif word == "(#origid" and self.picks_from and rest:
            self.picks_from = dict(self.origins).get(rest[0]) or self._lacking(quote(rest[0]))
        elif word == "sta":  # by the ISC's custom, the preferred origin comes last
            last = self.origins[-1][1] if self.origins else self._lacking("line")
            self.picks_from = self.prime or last
        if word != "sta" and not word.startswith("(#"):
            self.picks_from = None

    def _origin(self, line: str) -> _IsfOrigin:
        """Cut an origin line into its cells."""
        time = f"{line[_ORIGIN_DATE].replace('/', '-')}T{line[_ORIGIN_CLOCK].strip()}"
        cells = {name: line[start:stop].strip() for name, (start, stop) in _ORIGIN_COLUMNS.items()}
        return _IsfOrigin(self.name, time, **cells)

    def _lacking(self, what: str) -> _IsfOrigin:
        """Return a stand-in for a missing origin, which gives its picks a fault."""
        return _IsfOrigin(self.name, fault=f"event {quote(self.name)} has no origin {what}")


def _detect(head: bytes) -> bool:
    """Recognise a bulletin by its DATA_TYPE line, or by the heading of its origins."""
    return _SIGNATURE.search(head, 0, _HEAD_BYTES) is not None


def _read(pieces: Iterator[bytes], options: ReadOptions) -> Blocks:
    """Yield a row for each pick, with the origin that its residual refers to."""
    head = next(pieces)
    positions = re.search(rb"(?m)^Sta +Dist .* Lat +Lon +Elev", head) is not None  # ISF 2.1
    event, stopped = _IsfEvent(), False
    for piece in chain([head], pieces):
        lines = _lines(piece)
        is_heading = as_mask(pc.match_substring_regex(lines, _HEADING))
        timed = pc.match_substring_regex(lines.filter(is_heading), r"^\w.{27}\d\d:\d\d")
        is_heading[is_heading] = ~as_mask(timed)  # a station may be called EVENT
        origins = [event.picks_from]
        for line in lines.filter(is_heading).to_pylist():
            event.read(line.strip())
            origins.append(event.picks_from)
            stopped = line.strip().lower() == "stop"
        origin_of_line = np.cumsum(is_heading)
        is_pick = ~is_heading & np.array([each is not None for each in origins])[origin_of_line]
        known = [origin or _IsfOrigin() for origin in origins]
        yield _picks(lines.filter(is_pick), known, origin_of_line[is_pick], positions)
    if not stopped:
        options.notify("the bulletin does not end with STOP, so it may be cut off")


def _lines(piece: bytes) -> pa.Array:
    """Return a piece's lines, without empty ones and plain comments. Refuse other layouts."""
    if declared := re.search(rb"(?i)data_type +bulletin +(gse\S*|\S+:long)", piece[:_HEAD_BYTES]):
        kind = declared[1].decode()
        raise UnreadableFile(f"the bulletin is {quote(kind)}; ask for IMS1.0:short or ISF")
    if b"</" in piece:  # the ISC's search page wraps its answer in HTML
        piece = re.sub(rb"</?[A-Za-z][^<>\n]*>", b"", piece)
    lines = pc.split_pattern(pa.array([piece.decode()]), "\n").flatten()
    return lines.filter(pc.match_substring_regex(lines, r"^\s*([^\s(]|\(#)"))


def _picks(
    lines: pa.Array, origins: list[_IsfOrigin], origin: NDArray[np.int64], positions: bool
) -> RowBlock:
    """Cut phase lines into a block. `origin` is each line's index into `origins`.

    `positions` says whether the lines carry their stations' coordinates.
    """
    layout = _PICK_COLUMNS | (_POSITION_COLUMNS if positions else {})
    cells = {
        name: pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, start, stop))
        for name, (start, stop) in layout.items()
    }
    events = {
        name: pa.array(values, pa.string()).take(origin)
        for name, values in zip(_IsfOrigin._fields, zip(*origins, strict=True), strict=True)
    }
    clock, faults = cells.pop("clock"), events.pop("fault")
    arrival_s = _seconds_of_day(clock)
    # A pick has no date: it is the one nearest to the origin, on either side of midnight.
    elapsed_s = arrival_s - parse_datetimes(events["origin_time"]).values % DAY_S
    observed_time_s = np.round((elapsed_s + DAY_S / 2) % DAY_S - DAY_S / 2, 4)
    misplaced = np.isnan(arrival_s) & as_mask(pc.not_equal(clock, ""))
    cause = "the arrival time is not hh:mm:ss in columns 29-40"
    faults = pc.coalesce(faults, pc.if_else(misplaced, cause, None))
    cells["time_defining"] = pc.equal(cells["time_defining"], "T")
    for name in ("agency_residual_s", "agency_distance_deg"):
        cells[name] = pa.array(parse_numbers(cells[name]).values, from_pandas=True)
    pick = {name: cells.pop(name) for name in ("station", "phase")}
    pick["observed_time_s"] = pa.array(observed_time_s, from_pandas=True)
    return RowBlock(pa.table(events | pick | cells)).with_faults(faults)


def _seconds_of_day(clock: pa.Array) -> NDArray[np.float64]:
    """Return hh:mm:ss as seconds since midnight; NaN for any other text."""
    parts = pc.extract_regex(clock, _CLOCK)
    hour, minute, second = (
        parse_numbers(pc.utf8_lpad(pc.struct_field(parts, name), 1, "0")).values
        for name in ("hour", "minute", "second")
    )
    return 3600 * hour + 60 * minute + second


ISF = FileFormat(
    "isf", detect=_detect, read=_read, typed=False, is_bulletin=True, iaspei_names=True
)
