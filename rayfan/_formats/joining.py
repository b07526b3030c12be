"""Putting our results beside the columns of a user's table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.cells import as_array, as_mask, is_text, parse_numbers
from rayfan._formats.queries import TableQueries, name_in_file


def join_results(
    table: pa.Table, result: Any, queries: TableQueries, *, first_row: int = 0
) -> pa.Table:
    """Return the user's columns in their order, then the result's, then `residual_s`.

    `result` is a `rayfan.Result` or its Arrow table. With `arrivals="all"` it needs its `row`
    column, and the user's rows are repeated. Our names keep their meaning: a user's column of the
    same name becomes `input_NAME`. A `phase` column stays in place and names the ray that was
    found; what was asked moves to `input_phase`. `queries` supplies the reasons for bad cells, and
    `first_row` is the table's place in its file.
    """
    ours = result if isinstance(result, pa.Table) else result.to_arrow()
    columns = dict(zip(ours.column_names, ours.columns, strict=True))
    observed_time_s, reasons = queries.observed_time_s, queries.reasons
    rows = _query_rows(columns, len(table), len(ours))
    if rows is not None:
        table = take_rows(table, rows)
        observed_time_s = None if observed_time_s is None else observed_time_s[rows]
        reasons = None if reasons is None else reasons.take(rows)
    if first_row and "row" in columns:
        columns["row"] = pc.add(columns["row"].cast(pa.int64()), first_row)
    if observed_time_s is not None and "time_s" in columns:
        columns["residual_s"] = pa.array(observed_time_s - columns["time_s"].to_numpy())
    if "reason" in columns:
        reason = as_array(columns.pop("reason")).cast(pa.string())
        columns["reason"] = reason if reasons is None else pc.coalesce(reasons, reason)
    return _side_by_side(table, columns)


def _query_rows(columns: dict[str, Any], queries: int, results: int) -> Any:
    """Return the query row of each result, or None if they go one to one."""
    if "row" not in columns:
        if results != queries:
            raise ValueError("fields must include row, to tell which query each ray answers")
        return None
    rows = columns["row"].to_numpy()
    return None if np.array_equal(rows, np.arange(queries)) else rows


def take_rows(table: pa.Table, rows: Any) -> pa.Table:
    """Return these rows of a table, which Arrow cannot do by itself for string views."""
    columns = [as_array(each) if each.type == pa.string_view() else each for each in table.columns]
    return pa.Table.from_arrays(columns, table.column_names).take(rows)


def _side_by_side(table: pa.Table, ours: dict[str, Any]) -> pa.Table:
    """Append our columns to the user's, renaming those of the user's whose names clash."""
    names, columns = list(table.column_names), list(table.columns)
    folded = [name.casefold() for name in names]
    if "phase" in ours and "phase" in folded and is_text(columns[folded.index("phase")].type):
        position = folded.index("phase")
        asked = columns[position]
        names[position], columns[position] = "phase", _found_or_asked(ours.pop("phase"), asked)
        ours = {free_name("input_phase", names): asked, **ours}
    taken = [*names, *ours]
    for position, name in enumerate(names):
        if name.casefold() in ours or name in names[:position]:
            wish = f"input_{name}" if name.casefold() in ours else name
            names[position] = free_name(wish, taken)
            taken.append(names[position])
    return pa.Table.from_arrays([*columns, *ours.values()], [*names, *ours])


def _found_or_asked(found: Any, asked: Any) -> pa.Array:
    """Return the phase that was found, or where there is no ray the one that was asked for."""
    found = as_array(found).cast(pa.string())
    nameless = pc.equal(pc.binary_length(found), 0).fill_null(True)
    return pc.if_else(nameless, as_array(asked), found) if as_mask(nameless).any() else found


def free_name(wish: str, taken: Iterable[str]) -> str:
    """Return `wish`, with a number appended if it is taken in any letter case."""
    folded = {name.casefold() for name in taken}
    name, number = wish, 1
    while name.casefold() in folded:
        number += 1
        name = f"{wish}_{number}"
    return name


def with_numbers(table: pa.Table, queries: TableQueries) -> pa.Table:
    """Turn the text columns that were read as numbers into floats, for a format that has types."""
    for name, header in queries.headers.items():
        column = table.column(header.position)
        if name not in ("phase", "origin_time", "arrival_time") and is_text(column.type):
            values = parse_numbers(column, name_in_file(name, header)).values
            numbers = pa.array(values, from_pandas=True)
            table = table.set_column(header.position, header.text, numbers)
    return table
