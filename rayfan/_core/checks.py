"""Checks of the arguments that paths, and what is built on them, have in common."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs, Rule, find_faults, value_range
from rayfan_rays.arrays import Floats

MAX_POINTS = 200_000_000  # 7 GB of a path's usual columns


def check_limit(name: str, limit: object) -> None:
    if limit is not None and not (isinstance(limit, Integral) and int(limit) >= 0):
        raise InvalidInput(None, name, f"{limit!r:.60} is not a whole number or None")


def check_flag(name: str, flag: object) -> None:
    if not isinstance(flag, bool | np.bool_):
        raise InvalidInput(None, name, f"{flag!r:.60} is not True or False")


def checked_columns(inputs: Inputs, rules: Mapping[str, Rule]) -> dict[str, Floats]:
    """All rows at once. A value that breaks its column's rule raises."""
    columns = inputs.chunk(slice(0, inputs.rows))
    ranges = {name: value_range(column) for name, column in columns.items()}
    for fault in find_faults(columns, ranges, rules):
        row = int(fault.rows.argmax())
        raise InvalidInput(row, fault.column, f"{columns[fault.column][row]:.10g} {fault.cause}")
    return columns
