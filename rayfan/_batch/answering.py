"""What a batch computes, and how one block of rows is answered."""

import inspect
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import rayfan
from rayfan._batch.cluster import EarthSpec
from rayfan._batch.counts import RowCounts
from rayfan._core.inputs import as_names
from rayfan._formats.block import RowBlock
from rayfan._formats.cells import as_array, as_mask
from rayfan._formats.joining import join_results, with_numbers
from rayfan._formats.queries import TableQueries, query_columns

_NO_RAY = "no ray of this phase at this depth and distance"
_CONSTANTS = ("depth_km", "receiver_depth_km", "frequency_hz")
_LISTS, _PATHS = ("fields", "corrections"), ("crust", "model_3d")
_OPENING = tuple(inspect.signature(rayfan.open).parameters)[1:]
_PAIRS_ONLY = ("corrections", "crust", "model_3d")


@dataclass(frozen=True)
class BatchSpec:
    """What to compute for each row. It is small, so that it can be sent to a cluster's workers."""

    earth: EarthSpec
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `Earth.times` or `Earth.pairs`. Without `naming`, the file decides it."""
    constants: Mapping[str, float] = field(default_factory=dict)
    """Arguments for which the table has no column."""
    strict: bool = False
    generic_names: bool | None = None
    """Whether IASPEI's P also stands for Pg, Pb and Pn, and so on. If None, the file decides."""

    def queries(self, block: RowBlock) -> TableQueries:
        """Return a block's queries, and refuse options that make no sense for its columns."""
        queries = query_columns(
            block.table,
            constants=self.constants,
            extras=self._extras(),
            on_invalid="flag",
            radius_km=self.earth.open().model.radius_km,
            first_row=block.first_row,
            row_faults=block.faults,
        )
        for name in self.constants:
            if name in queries.headers:
                raise ValueError(f"{name} is given, but the table has a column for it too")
            if name not in queries.arguments:
                raise ValueError(f"{name} has no effect with these corrections and fields")
        for name in _PAIRS_ONLY:
            if queries.kind == "times" and self.options.get(name) not in (None, [], ["none"]):
                raise ValueError(f"{name} needs the coordinates of events and stations")
        return queries

    def _extras(self) -> list[str]:
        """Return the columns that are arguments only for amplitudes or for dispersion."""
        if any(name.startswith("amplitude") for name in self.options.get("fields", ())):
            return ["frequency_hz", "moment_tensor_n_m"]
        return ["frequency_hz"] if "dispersion" in self.options.get("corrections", ()) else []

    def arguments(self, queries: TableQueries) -> dict[str, Any]:
        """Return the library's arguments, with each generic phase name replaced by its list."""
        if not (self.generic_names and self.options.get("naming") == "iaspei"):
            return queries.arguments
        asked = queries.arguments["phase"]
        entries = pa.array(map(_with_regional_names, asked.dictionary.to_pylist()), pa.string())
        return queries.arguments | {"phase": pa.DictionaryArray.from_arrays(asked.indices, entries)}

    def ask(self, queries: TableQueries, **overrides: Any) -> pa.Table:
        """Call `Earth.times` or `Earth.pairs` with these options replaced, flagging bad rows."""
        options = {**self.options, **overrides, "on_invalid": "flag"}
        if queries.kind == "times":
            options = {name: value for name, value in options.items() if name not in _PAIRS_ONLY}
        if options.get("fields"):
            options["fields"] = _with_needed_fields(options, queries)
        result = getattr(self.earth.open(), queries.kind)(**self.arguments(queries), **options)
        return result.to_arrow()

    def answer(self, block: RowBlock, *, typed: bool = False) -> tuple[pa.Table, RowCounts]:
        """Return a block's rows with their results, and the counts of the outcomes.

        `typed` turns the text columns that were read as numbers into floats.
        """
        queries = self.queries(block)
        results = self.ask(queries)
        if self.options.get("arrivals") == "all":
            results = _with_rayless_rows(results, len(block.table))
        table = with_numbers(block.table, queries) if typed else block.table
        joined = join_results(
            table, _with_no_ray_reasons(results), queries, first_row=block.first_row
        )
        # The user's table may have a column `row` too, which stays if ours was not asked for.
        ours = joined.select({"row", "status", "reason"}.intersection(results.column_names))
        counts = RowCounts.of(ours, queries, block.first_row)
        if self.strict and counts.unanswered:
            first = min(counts.unanswered.values(), key=lambda group: group.first_row)
            raise ValueError(f"row {first.first_row} (counting from 0): {first.example}")
        return joined, counts


def spec_from_settings(settings: Mapping[str, Any]) -> BatchSpec:
    """Sort a batch's keywords into its `BatchSpec`. Those that are None count as not given."""
    opening = given(settings, _OPENING)
    if settings["workers"] or settings["scheduler"]:  # Dask already runs a task on each core
        opening.setdefault("threads", 1)
    options = given(settings, ("arrivals", "naming", "method"))
    options |= {name: as_names(name, value) for name, value in given(settings, _LISTS).items()}
    options |= {name: _resolved(value) for name, value in given(settings, _PATHS).items()}
    earth, constants = EarthSpec(settings["model"], opening), given(settings, _CONSTANTS)
    return BatchSpec(earth, options, constants, settings["strict"], settings.get("generic_names"))


def given(settings: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named settings that are present and not None."""
    return {name: settings[name] for name in names if settings.get(name) is not None}


def _resolved(value: Any) -> Any:
    """Make a path, or each in a list, absolute, so that it holds in a worker's folder too."""
    if isinstance(value, list | tuple):
        return list(map(_resolved, value))
    return Path(value).expanduser().resolve() if isinstance(value, str | os.PathLike) else value


def _with_regional_names(name: str) -> str:
    """Expand P to Pg,Pb,Pn,P and PP to PnPn,PP, and S likewise. Other names are left alone."""
    if not re.fullmatch("[ps]?(P+|S+)", name):
        return name
    suffixes = "gbn" if len(name) == 1 else "n"
    return ",".join([*(re.sub("([PS])", rf"\1{suffix}", name) for suffix in suffixes), name])


def _with_needed_fields(options: dict[str, Any], queries: TableQueries) -> list[str]:
    """Return the user's `fields`, with those that the residual and the summary need."""
    fields = [name for name in options["fields"] if name != "residual_s"]  # ours, not the library's
    needed = ["row"] if options.get("arrivals") == "all" else []
    needed += ["status"] if queries.observed_time_s is None else ["status", "time_s"]
    missing = [name for name in needed if name not in fields]
    return list(dict.fromkeys([*missing, *fields, "reason"]))


def _with_rayless_rows(results: pa.Table, query_count: int) -> pa.Table:
    """Add a `no_arrival` line for each query without a ray, which `arrivals="all"` leaves out."""
    rows = results["row"].to_numpy()
    rayless = np.flatnonzero(np.bincount(rows, minlength=query_count) == 0)
    if len(rayless) == 0:
        return results
    known = {"row": pa.array(rayless), "status": pa.repeat("no_arrival", len(rayless))}
    blanks = [known.get(each.name, _blank(each.type, len(rayless))) for each in results.schema]
    both = pa.concat_tables([results, pa.Table.from_arrays(blanks, schema=results.schema)])
    return both.take(np.argsort(np.concatenate([rows, rayless]), kind="stable"))


def _blank(kind: pa.DataType, rows: int) -> pa.Array:
    """Return a column without values: NaN for floats, or else null."""
    return pa.repeat(np.nan, rows) if pa.types.is_floating(kind) else pa.nulls(rows, kind)


def _with_no_ray_reasons(results: pa.Table) -> pa.Table:
    """Fill in the reason of the rows that have no ray, which the library leaves empty."""
    rayless = as_mask(as_array(pc.equal(results["status"], "no_arrival")))
    if not rayless.any():
        return results
    reason = as_array(results["reason"]).fill_null("")
    reason = pc.if_else(rayless & as_mask(pc.equal(reason, "")), _NO_RAY, reason)
    return results.set_column(results.column_names.index("reason"), "reason", reason)
