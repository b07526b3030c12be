"""A file of picks in memory, read as `rayfan batch` reads it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import pyarrow as pa

from rayfan._batch.inputs import FilePath, Inputs, as_path
from rayfan._batch.naming import default_naming, naming_by_spelling
from rayfan._batch.notes import announce_columns
from rayfan._batch.progress import notifier
from rayfan._core.result import Result
from rayfan._formats.block import concat_blocks
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.joining import join_results, with_numbers
from rayfan._formats.plausibility import EARTH_RADIUS_KM
from rayfan._formats.queries import TableQueries, query_columns
from rayfan_rays.arrays import Floats

__all__ = ["Picks", "UnreadableFile", "read_picks"]


class Picks:
    """What `read_picks` gives. `getattr(earth, picks.kind)(**picks.arguments)` answers it."""

    table: pa.Table
    """The file's columns, and those from the lists. The numbers that were used are floats."""
    kind: Literal["times", "pairs"]
    arguments: dict[str, Any]
    """The columns under the library's names and in its units, with `naming` and `on_invalid`."""
    observed_time_s: Floats | None

    def __init__(self, table: pa.Table, queries: TableQueries, options: Mapping[str, str]) -> None:
        self._queries = queries
        self.table, self.kind = with_numbers(table, queries), queries.kind
        self.arguments = {**queries.arguments, **options}
        self.observed_time_s = queries.observed_time_s

    def join(self, result: Result) -> pa.Table:
        """The table with a result's columns beside it, and `residual_s` if times were observed."""
        return join_results(self.table, result, self._queries)


def read_picks(
    table: FilePath,
    *,
    events: FilePath | None = None,
    stations: FilePath | None = None,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
    naming: Literal["taup", "iaspei"] | None = None,
    on_invalid: Literal["raise", "flag"] = "raise",
    radius_km: float = EARTH_RADIUS_KM,
    quiet: bool = False,
) -> Picks:
    """Read a table or a bulletin whole, and complete it from lists of events and stations.

    Without `naming`, the format or the spelling of the phases decides. A bad cell raises
    `rayfan.InvalidInput`, or with `on_invalid="flag"` makes its row invalid. A depth beyond
    `radius_km` is taken for metres. Guesses are noted on standard error unless `quiet`.
    """
    inputs = Inputs(
        as_path(table), as_path(events), as_path(stations), renames=rename or {}, encoding=encoding
    )
    notify = notifier(quiet)
    with inputs.open_picks(radius_km, notify) as source:
        block = concat_blocks(source.blocks)
    queries = query_columns(
        block.table, on_invalid=on_invalid, radius_km=radius_km, row_faults=block.faults
    )
    announce_columns(block.table.column_names, queries, notify)
    entries = queries.arguments["phase"].dictionary.to_pylist()
    meant = naming or naming_by_spelling(entries, source.format, notify)
    meant = meant or default_naming(entries, notify)
    return Picks(block.table, queries, {"naming": meant, "on_invalid": on_invalid})
