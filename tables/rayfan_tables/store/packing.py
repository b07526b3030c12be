"""Converting between records in memory and the plain arrays that a store holds.

Zarr 3 has no standard for records. Each field of the fan is therefore an array of its own, and
other records are rows of floats.
"""

import math
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_tables.cells import NO_RAY, POLYNOMIAL_CELL, blank_cells
from rayfan_tables.store import names
from rayfan_tables.store.groups import CheckedGroup

# A store keeps only the cells that have rays, each with its number among all the cells.
CELL_FIELDS = list(POLYNOMIAL_CELL.names or ())
NUMBERED_CELL = np.dtype([("cell", "i8"), *((name, POLYNOMIAL_CELL[name]) for name in CELL_FIELDS)])


def pack_cells(cells: Records) -> Records:
    """Return those polynomial cells that have rays, as `NUMBERED_CELL` records."""
    numbers = np.flatnonzero(cells["time_s"] < NO_RAY)
    packed = np.empty(len(numbers), NUMBERED_CELL)
    packed["cell"] = numbers
    for name in CELL_FIELDS:
        packed[name] = cells[name][numbers]
    return packed


def unpack_cells(packed: Records, rows: int) -> Records:
    """Return so many whole rows of polynomial cells, from what `pack_cells` has kept of them."""
    cells = blank_cells(rows)
    for name in CELL_FIELDS:
        cells[name][packed["cell"]] = packed[name]
    return cells


def read_fields(group: CheckedGroup, arrays: tuple[str, ...], dtype: np.dtype[Any]) -> Records:
    """Read records whose fields are stored as separate arrays."""
    fields = {name: group.array(name) for name in arrays}
    records = np.empty(fields[arrays[0]].shape, dtype)
    for name, values in fields.items():
        records[names.in_memory(name)] = values
    return records


def column_names(array: str, dtype: np.dtype[Any]) -> list[str]:
    """Return the stored name of each column of an array of records."""
    return [
        f"{name}_{index[0]}" if index else name
        for name in names.RECORD_FIELDS[array].split()
        for index in np.ndindex(dtype[names.in_memory(name)].shape)
    ]


def to_columns(array: str, records: Records) -> np.ndarray:
    """Return records as the rows of floats that the named array holds."""
    parts = [values.reshape(*records.shape, width) for values, width in _fields(array, records)]
    return np.concatenate(parts, axis=-1, dtype=np.float64)


def read_columns(group: CheckedGroup, array: str, dtype: np.dtype[Any]) -> Records:
    """Read records that are stored as rows of floats."""
    if group.attributes[names.COLUMNS][array] != column_names(array, dtype):
        raise group.damaged(array, "has other columns than its format")
    columns = group.array(array)
    records, start = np.zeros(columns.shape[:-1], dtype), 0
    for values, width in _fields(array, records):
        values[...] = columns[..., start : start + width].reshape(values.shape)
        start += width
    return records


def _fields(array: str, records: Records) -> list[tuple[np.ndarray, int]]:
    """Return a view of each field of some records, in stored order, and its number of columns."""
    fields = (records[names.in_memory(name)] for name in names.RECORD_FIELDS[array].split())
    return [(values, math.prod(values.shape[records.ndim :])) for values in fields]
