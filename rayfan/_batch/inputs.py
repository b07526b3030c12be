"""The rows of a batch, from a table, a bulletin or two lists."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

import rayfan
from rayfan._core.geography import PairGeometry
from rayfan._formats.block import Notify, RowBlock, numbered
from rayfan._formats.errors import UnreadableFile, shown
from rayfan._formats.headers import QUERY_ALIASES, find_header, find_headers, listed, plain, renamed
from rayfan._formats.joining import repeated
from rayfan._formats.lists import Listing, read_events, read_stations
from rayfan._formats.lookups import Distance, all_pairs, with_events, with_stations
from rayfan._formats.opening import Source, open_table
from rayfan_rays.arrays import Floats

Place = str | os.PathLike[str]

DEFAULT_LIST_PHASE = "first_P"


@dataclass(frozen=True)
class Inputs:
    """A table of picks, which the lists complete if given; or else the two lists alone."""

    table: Path | None = None
    events: Path | None = None
    stations: Path | None = None
    phases: Sequence[str] = ()
    """For rows without a phase of their own: each row is asked once for each."""
    range_deg: tuple[float, float] = (0.0, 180.0)
    operating_only: bool = False
    renames: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.table is None and not (self.events and self.stations):
            raise ValueError("give a table of picks, or both --events and --stations")
        if self.table and (self.range_deg != (0, 180) or self.operating_only):
            raise ValueError(
                "the distance range and --operating-only choose pairs from two lists; "
                "a table of picks keeps all its rows"
            )
        if not self.range_deg[0] <= self.range_deg[1]:
            raise ValueError("the least distance is greater than the greatest")

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.table, self.events, self.stations) if path]

    def open(self, earth: rayfan.Earth, notify: Notify) -> AbstractContextManager[Source]:
        if self.table:
            return self.open_picks(earth.model.radius_km, notify)
        events, stations = self._lists(earth.model.radius_km, notify)
        assert events and stations
        pairs = all_pairs(events, stations, _distance(earth), self.range_deg, self.operating_only)
        blocks = _for_phases(pairs, self.phases or [DEFAULT_LIST_PHASE])
        return nullcontext(Source("csv", numbered(blocks)))

    @contextmanager
    def open_picks(self, radius_km: float, notify: Notify) -> Iterator[Source]:
        assert self.table
        events, stations = self._lists(radius_km, notify)
        with open_table(
            self.table, encoding=self.encoding, notify=notify, renames=self.renames
        ) as source:
            blocks = source.blocks
            if self.renames:
                blocks = (_renamed(block, self.renames) for block in blocks)
            if events:
                blocks = with_events(blocks, events, notify)
            if stations:
                blocks = with_stations(blocks, stations, notify)
            elif source.format == "isf":
                blocks = _with_own_positions(blocks)
            if self.phases:
                blocks = numbered(_for_phases(blocks, self.phases))
            yield source if blocks is source.blocks else Source(source.format, blocks)

    def _lists(self, radius_km: float, notify: Notify) -> tuple[Listing | None, Listing | None]:
        return (
            read_events(self.events, self.encoding, notify, radius_km) if self.events else None,
            read_stations(self.stations, self.encoding, notify) if self.stations else None,
        )


def as_path(place: Place | None) -> Path | None:
    return None if place is None else Path(place).expanduser()


def _distance(earth: rayfan.Earth) -> Distance:
    """The distance that `pairs` will report, so that the range holds to the last digit."""

    def distance_deg(*places: Floats) -> Floats:
        names = ("event_lat", "event_lon", "station_lat", "station_lon")
        with np.errstate(invalid="ignore"):
            return PairGeometry(earth.model, dict(zip(names, places, strict=True))).distance_deg

    return distance_deg


def _with_own_positions(blocks: Iterator[RowBlock]) -> Iterator[RowBlock]:
    first = next(blocks)
    if "station_lat" not in first.table.column_names:
        raise UnreadableFile(
            "the bulletin does not say where its stations are: add --stations FILE"
        )
    return chain([first], blocks)


def _renamed(block: RowBlock, renames: Mapping[str, str]) -> RowBlock:
    names = block.table.column_names
    for old in renames:
        if plain(old) not in map(plain, names):
            raise UnreadableFile(f"there is no column {shown(old)} to rename, only {listed(names)}")
    names = renamed(names, renames)
    for ours, wished in find_headers(list(renames.values()), QUERY_ALIASES).items():
        if (taken := find_header(names, ours, QUERY_ALIASES)) and taken.text != wished.text:
            raise UnreadableFile(
                f"{shown(taken.text)} would be read as {ours}, in place of the column renamed to "
                f"{shown(wished.text)}: rename that one too"
            )
    return replace(block, table=block.table.rename_columns(names))


def _for_phases(blocks: Iterator[RowBlock], phases: Sequence[str]) -> Iterator[RowBlock]:
    count = len(phases)
    for block in blocks:
        if found := find_header(block.table.column_names, "phase", QUERY_ALIASES):
            raise UnreadableFile(
                f"the table names its own phases in {shown(found.text)}: "
                "leave out --phase, or --rename that column"
            )
        row, phase = np.divmod(np.arange(len(block.table) * count), count)
        table = repeated(block.table, row) if count > 1 else block.table
        faults = {count * at + k: cause for at, cause in block.faults.items() for k in range(count)}
        table = table.append_column("phase", pa.array(phases).take(phase))
        yield replace(block, table=table, faults=faults)
