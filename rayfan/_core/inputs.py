"""The per-query arguments of a call: converted, broadcast, and checked block by block."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.labels import as_labels
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.layers import HIGHEST_KM
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

HIGHEST_STATION_M, LOWEST_STATION_M = 25_000.0, -15_000.0
TENSOR_COLUMNS = ("mrr_n_m", "mtt_n_m", "mpp_n_m", "mrt_n_m", "mrp_n_m", "mtp_n_m")


class Rule(NamedTuple):
    """The closed range of a column, and what to say of a value outside it."""

    least: float
    greatest: float
    too_small: str
    too_great: str


def input_rules(model: Model) -> dict[str, Rule]:
    depth = Rule(
        -HIGHEST_KM,
        math.nextafter(model.radius_km, 0),
        f"is more than {HIGHEST_KM:g} km above the surface (depth is positive downward)",
        f"is at or below the centre of {model.name}, at {model.radius_km:g} km (is it in metres?)",
    )
    beyond_pole = "is not between -90 and 90 (are latitude and longitude swapped?)"
    latitude = Rule(-90.0, 90.0, beyond_pole, beyond_pole)
    longitude = Rule(-360.0, 360.0, *["is not between -360 and 360"] * 2)
    off_ground = f"is not between {LOWEST_STATION_M:g} and {HIGHEST_STATION_M:g} m"
    return {
        "depth_km": depth,
        "receiver_depth_km": depth,
        "distance_deg": Rule(
            0.0,
            180.0,
            "is negative",
            "is over 180 (give the short way round in degrees; rays the long way are found too)",
        ),
        "event_lat": latitude,
        "station_lat": latitude,
        "event_lon": longitude,
        "station_lon": longitude,
        "station_elevation_m": Rule(LOWEST_STATION_M, HIGHEST_STATION_M, off_ground, off_ground),
        "frequency_hz": Rule(1e-12, 1e12, "is not positive", "is too great"),
        "azimuth_deg": longitude,
        **dict.fromkeys(TENSOR_COLUMNS, Rule(-1e40, 1e40, *["is too great (it is in N m)"] * 2)),
    }


class Inputs:
    """Flat columns. One of length 1 holds for every row."""

    def __init__(self, phase: Any, numbers: Mapping[str, Any], flags_invalid: bool) -> None:
        phase_codes, self.entries = as_labels(phase)
        arrays = {
            name: _as_numbers(name, values, flags_invalid) for name, values in numbers.items()
        }
        shapes = {"phase": phase_codes.shape} | {
            name: array.shape for name, array in arrays.items()
        }
        self.shape = _common_shape(shapes)
        self.rows = math.prod(self.shape)
        self.entry_codes: Integers = self._flat(phase_codes)
        self._columns = {name: self._flat(array) for name, array in arrays.items()}

    def chunk(self, rows: slice) -> dict[str, Floats]:
        return {name: as_column(part_of(column, rows)) for name, column in self._columns.items()}

    def _flat(self, array: np.ndarray) -> np.ndarray:
        if array.size != 1 and array.shape != self.shape:
            array = np.broadcast_to(array, self.shape)
        return array.reshape(-1)


def part_of(column: np.ndarray, rows: slice | Integers) -> np.ndarray:
    if len(column) == 1:
        return column
    return column[rows] if isinstance(rows, slice) else column.take(rows)


class Fault(NamedTuple):
    column: str
    cause: str
    rows: np.ndarray  # a mask, which broadcasts over the block


def find_faults(
    columns: Mapping[str, Floats],
    ranges: Mapping[str, tuple[float, float]],
    rules: Mapping[str, Rule],
) -> list[Fault]:
    faults = []
    for name, values in columns.items():
        rule = rules[name]
        least, greatest = ranges[name]
        if not (rule.least <= least and greatest <= rule.greatest):  # NaN too comes here
            is_finite = np.isfinite(values)
            faults += [
                Fault(name, "is missing or not a finite number", ~is_finite),
                Fault(name, rule.too_small, is_finite & (values < rule.least)),
                Fault(name, rule.too_great, is_finite & (values > rule.greatest)),
            ]
    return [fault for fault in faults if fault.rows.any()]


def value_range(values: Floats) -> tuple[float, float]:
    """NaN if any value is."""
    if len(values) == 1:
        return (float(values[0]),) * 2
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def range_of_numbers(values: Floats) -> tuple[float, float]:
    """Passing over NaN."""
    if len(values) == 1:
        return value_range(values)
    least = np.fmin.reduce(values, initial=np.inf)
    return float(least), float(np.fmax.reduce(values, initial=-np.inf))


def _common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    distinct = set(shapes.values()) - {()}
    if len(distinct) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        shaped = {name: shape for name, shape in shapes.items() if shape}
        listed = ", ".join(f"{name} {shape}" for name, shape in shaped.items())
        raise InvalidInput(
            None, list(shaped)[-1], f"the shapes do not broadcast: {listed}"
        ) from None


def _as_numbers(name: str, values: Any, flags_invalid: bool) -> np.ndarray:
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InvalidInput(None, name, "its rows are not all of one length") from None
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
    if array.dtype.kind in "fiu":
        return np.asarray(array)
    if array.dtype.kind not in "OUST":
        raise InvalidInput(None, name, f"holds {array.dtype} values, not real numbers")
    numbers = np.full(array.shape, np.nan)
    for row, value in enumerate(array.flat):
        try:
            numbers.flat[row] = np.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            if not flags_invalid:
                raise InvalidInput(row, name, f"{str(value)!r:.60} is not a number") from None
    return numbers
