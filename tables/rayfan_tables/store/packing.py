"""Records as the plain arrays that a store holds."""

import math
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_tables.sheet import LINE, PANEL, WINDOW
from rayfan_tables.store.groups import Group

SHEET_RECORDS = {"lines": LINE, "panels": PANEL, "windows": WINDOW}


def fields_of(records: Records) -> dict[str, np.ndarray]:
    return {name: records[name] for name in records.dtype.names}


def read_fields(group: Group, dtype: np.dtype[Any]) -> Records:
    fields = {name: group.array(name) for name in dtype.names or ()}
    records = np.empty(next(iter(fields.values())).shape, dtype)
    for name, values in fields.items():
        records[name] = values
    return records


def column_names(dtype: np.dtype[Any]) -> list[str]:
    return [
        f"{name}_{index[0]}" if index else name
        for name in dtype.names or ()
        for index in np.ndindex(dtype[name].shape)
    ]


def to_columns(records: Records) -> np.ndarray:
    """Zarr 3 has no standard for records, so they are stored as rows of floats."""
    fields = (
        np.reshape(values, (*records.shape, _width(values, records)))
        for values in fields_of(records).values()
    )
    return np.concatenate(list(fields), axis=-1, dtype=np.float64)


def from_columns(columns: np.ndarray, dtype: np.dtype[Any]) -> Records:
    records, start = np.zeros(columns.shape[:-1], dtype), 0
    for values in fields_of(records).values():
        stop = start + _width(values, records)
        values[...] = columns[..., start:stop].reshape(values.shape)
        start = stop
    return records


def _width(field: np.ndarray, records: Records) -> int:
    return math.prod(field.shape[records.ndim :])
