"""Records as the plain arrays that a store holds."""

import math
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_tables.store.groups import Group
from rayfan_tables.tiles import NO_RAY, TILE, blank_tiles

# A tile that has rays, with its place among them all
NUMBERED_TILE = np.dtype([("tile", "i8"), *((name, TILE[name]) for name in TILE.names or ())])


def pack_tiles(tiles: Records) -> Records:
    numbers = np.flatnonzero(tiles["time_s"] < NO_RAY)
    packed = np.empty(len(numbers), NUMBERED_TILE)
    packed["tile"] = numbers
    for name, values in fields_of(tiles).items():
        packed[name] = values[numbers]
    return packed


def unpack_tiles(packed: Records, rows: int) -> Records:
    tiles = blank_tiles(rows)
    for name, values in fields_of(tiles).items():
        values[packed["tile"]] = packed[name]
    return tiles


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


def read_columns(group: Group, name: str, dtype: np.dtype[Any]) -> Records:
    if group.attributes["columns"][name] != column_names(dtype):
        raise group.damaged(name, "has other columns than its format")
    columns = group.array(name)
    records, start = np.zeros(columns.shape[:-1], dtype), 0
    for values in fields_of(records).values():
        stop = start + _width(values, records)
        values[...] = columns[..., start:stop].reshape(values.shape)
        start = stop
    return records


def _width(field: np.ndarray, records: Records) -> int:
    return math.prod(field.shape[records.ndim :])
