"""Reading the rows of a batch from a table, a bulletin or two lists."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import rayfan
from rayfan._core.geography import PairGeometry
from rayfan._formats.block import Notify, RowBlock, with_row_numbers
from rayfan._formats.delimited import CSV
from rayfan._formats.errors import UnreadableFile, quote
from rayfan._formats.headers import (
    QUERY_ALIASES,
    find_header,
    find_headers,
    normalized,
    quote_headers,
    renamed,
)
from rayfan._formats.joining import take_rows
from rayfan._formats.lists import ListKind, PlaceList, read_list
from rayfan._formats.lookups import all_pairs, with_list
from rayfan._formats.queries import COORDINATES
from rayfan._formats.reading import OpenTable, open_table
from rayfan_rays.arrays import Floats

FilePath = str | os.PathLike[str]

DEFAULT_LIST_PHASE = "first_P"


@dataclass(frozen=True)
class BatchInputs:
    """A batch's input files: picks, which the lists complete if given, or the two lists alone."""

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

    def overwritten_by(self, output: Path | None) -> Path | None:
        """Return the input that `output` is, or lies inside, if there is one."""
        for path in (self.table, self.events, self.stations):
            if output and path and output.resolve().is_relative_to(path.resolve()):
                return path
        return None

    def open(self, earth: rayfan.Earth, notify: Notify) -> AbstractContextManager[OpenTable]:
        """Open the picks, or without any, the pairs of each event with each station."""
        if self.table:
            return self.open_picks(earth.model.radius_km, notify)
        events, stations = self._lists(earth.model.radius_km, notify)
        distance_deg = partial(_distance_deg, earth.model)
        pairs = all_pairs(events, stations, distance_deg, self.range_deg, self.operating_only)
        blocks = _for_phases(pairs, self.phases or [DEFAULT_LIST_PHASE])
        return nullcontext(OpenTable(CSV, with_row_numbers(blocks)))

    @contextmanager
    def open_picks(self, radius_km: float, notify: Notify) -> Iterator[OpenTable]:
        """Open the picks: renamed, completed from the lists, and with a row for each phase."""
        assert self.table
        lists = self._lists(radius_km, notify)
        with open_table(
            self.table, encoding=self.encoding, notify=notify, renames=self.renames
        ) as source:
            blocks = source.blocks
            if self.renames:
                blocks = (_renamed(block, self.renames) for block in blocks)
            for places in lists:
                blocks = with_list(blocks, places, notify)
            if source.format.is_bulletin and not self.stations:
                blocks = map(_with_own_positions, blocks)
            if self.phases:
                blocks = with_row_numbers(_for_phases(blocks, self.phases))
            yield source if blocks is source.blocks else OpenTable(source.format, blocks)

    def _lists(self, radius_km: float, notify: Notify) -> list[PlaceList]:
        """Read the lists that were given, the events first."""
        paths: dict[ListKind, Path | None] = {"event": self.events, "station": self.stations}
        read = partial(read_list, encoding=self.encoding, notify=notify, radius_km=radius_km)
        return [read(kind, path) for kind, path in paths.items() if path]


def as_path(path: FilePath | None) -> Path | None:
    """Return a `Path` with `~` expanded, or None for None."""
    return None if path is None else Path(path).expanduser()


def _distance_deg(model: rayfan.Model, *coordinates: Floats) -> Floats:
    """Return the distance that `pairs` will report, so that the range holds to the last digit."""
    with np.errstate(invalid="ignore"):
        return PairGeometry(model, dict(zip(COORDINATES, coordinates, strict=True))).distance_deg


def _with_own_positions(block: RowBlock) -> RowBlock:
    """Return a bulletin's block, once it is seen to have its stations' coordinates."""
    if "station_lat" not in block.table.column_names:
        message = "the bulletin does not say where its stations are: add --stations FILE"
        raise UnreadableFile(message)
    return block


def _renamed(block: RowBlock, renames: Mapping[str, str]) -> RowBlock:
    """Apply `--rename`, and refuse one that names no column or would have no effect."""
    names = block.table.column_names
    for old in renames:
        if normalized(old) not in map(normalized, names):
            raise UnreadableFile(
                f"there is no column {quote(old)} to rename, only {quote_headers(names)}"
            )
    names = renamed(names, renames)
    for ours, wished in find_headers(list(renames.values()), QUERY_ALIASES).items():
        if (taken := find_header(names, ours, QUERY_ALIASES)) and taken.text != wished.text:
            raise UnreadableFile(
                f"{quote(taken.text)} would be read as {ours}, in place of the column renamed to "
                f"{quote(wished.text)}: rename that one too"
            )
    return replace(block, table=block.table.rename_columns(names))


def _for_phases(blocks: Iterator[RowBlock], phases: Sequence[str]) -> Iterator[RowBlock]:
    """Repeat each row for each of the phases, which a new column `phase` names."""
    count = len(phases)
    for block in blocks:
        if found := find_header(block.table.column_names, "phase", QUERY_ALIASES):
            raise UnreadableFile(
                f"the table names its own phases in {quote(found.text)}: "
                "leave out --phase, or --rename that column"
            )
        row, phase = np.divmod(np.arange(len(block.table) * count), count)
        table = take_rows(block.table, row) if count > 1 else block.table
        faults = {count * at + k: cause for at, cause in block.faults.items() for k in range(count)}
        table = table.append_column("phase", pa.array(phases).take(phase))
        yield replace(block, table=table, faults=faults)
