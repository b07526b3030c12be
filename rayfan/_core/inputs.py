"""The arguments of a call: its options, and its queries converted, broadcast and checked."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from rayfan._core.categorical import Categorical, as_categorical
from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.layers import HIGHEST_KM
from rayfan_rays.model import Model
from rayfan_rays.queries import as_column

Arrivals = Literal["first", "all"]
Naming = Literal["taup", "iaspei"]
Method = Literal["auto", "table", "trace"]
OnInvalid = Literal["raise", "flag"]

HIGHEST_STATION_M, LOWEST_STATION_M = 25_000.0, -15_000.0
MAX_POINTS = 200_000_000  # 7 GB of a path's default columns
TENSOR_COLUMNS = ("mrr_n_m", "mtt_n_m", "mpp_n_m", "mrt_n_m", "mrp_n_m", "mtp_n_m")


@dataclass(frozen=True)
class Options:
    """The options that every kind of query takes; `Earth.times` explains them."""

    arrivals: Arrivals = "first"
    naming: Naming = "taup"
    method: Method = "auto"
    on_invalid: OnInvalid = "raise"

    def __post_init__(self) -> None:
        for name, choices in _OPTION_CHOICES.items():
            check_choice(name, getattr(self, name), choices)


_OPTION_CHOICES = {name: get_args(kind) for name, kind in Options.__annotations__.items()}


class ValidRange(NamedTuple):
    """The closed range of an argument's valid values, and what to say of one outside it."""

    least: float
    greatest: float
    too_small: str
    too_great: str = ""  # if it differs from `too_small`


class InvalidRows(NamedTuple):
    """The rows of a chunk in which one argument is invalid for one cause."""

    column: str
    cause: str
    rows: np.ndarray  # a mask, which broadcasts over the chunk


class Inputs:
    """The options of a call, and its per-query arguments as flat columns.

    A column of length 1 holds for every row.

    Parameters
    ----------
    phase : str or array_like of str
        The phase entry of each query: a name, a group, or several with commas.
    numbers : mapping of str to array_like
        The numeric arguments by name.
    options : Options, optional
        What holds for all the queries.
    """

    def __init__(
        self, phase: Any, numbers: Mapping[str, Any], options: Options | None = None
    ) -> None:
        self.options = options = options or Options()
        phase_codes, self.entries = (
            Categorical(np.zeros((), np.int32), (str(phase),))
            if isinstance(phase, str)
            else as_categorical(phase)
        )
        arrays = {name: _as_numbers(name, values, options) for name, values in numbers.items()}
        shapes = {name: array.shape for name, array in arrays.items()}
        self.shape = _common_shape({"phase": phase_codes.shape} | shapes)
        self.rows = math.prod(self.shape)
        self.entry_codes: Integers = self._flat(phase_codes)
        self.columns = {name: self._flat(array) for name, array in arrays.items()}

    def _flat(self, array: np.ndarray) -> np.ndarray:
        """Broadcast an array to the call's shape and flatten it; a single value stays single."""
        if array.size != 1 and array.shape != self.shape:
            array = np.broadcast_to(array, self.shape)
        return array.reshape(-1)


class QueryChunk:
    """Consecutive rows of a call's `Inputs`, as the float columns that kernels read."""

    def __init__(self, inputs: Inputs, rows: slice) -> None:
        self.inputs, self.rows, self.count = inputs, rows, rows.stop - rows.start
        self.columns = {
            name: as_column(part_of(column, rows)) for name, column in inputs.columns.items()
        }
        self.ranges = {name: value_range(values) for name, values in self.columns.items()}
        self.entry_codes = part_of(inputs.entry_codes, rows)
        self.reasons: Categorical | None = None  # why each row is invalid; code 0 is a valid one

    def find_invalid(
        self, valid_by_name: Mapping[str, ValidRange], entry_errors: Mapping[int, str]
    ) -> list[InvalidRows]:
        """List the rows with a number outside its range, or a phase entry that has an error."""
        invalid = []
        for name, values in self.columns.items():
            valid, (least, greatest) = valid_by_name[name], self.ranges[name]
            if not (valid.least <= least and greatest <= valid.greatest):  # NaN too comes here
                is_finite, too_great = np.isfinite(values), valid.too_great or valid.too_small
                invalid += [
                    InvalidRows(name, "is missing or not a finite number", ~is_finite),
                    InvalidRows(name, valid.too_small, is_finite & (values < valid.least)),
                    InvalidRows(name, too_great, is_finite & (values > valid.greatest)),
                ]
        for entry, cause in entry_errors.items():
            invalid.append(InvalidRows("phase", cause, self.entry_codes == entry))
        return [each for each in invalid if each.rows.any()]

    def reject(self, invalid: list[InvalidRows]) -> None:
        """Raise for the first invalid row, or flag them all. A NaN depth keeps them unanswered."""
        if self.inputs.options.on_invalid == "raise":
            column, cause, mask = min(invalid, key=lambda each: int(each.rows.argmax()))
            row = int(mask.argmax())
            if column in self.columns:
                cause = f"{self.columns[column][row]:.10g} {cause}"
            raise InvalidInput(self.rows.start + row, column, cause)
        codes, names = self.reasons or Categorical(np.zeros(self.count, np.int32), ("",))
        for column, cause, mask in invalid:
            codes[mask & (codes == 0)] = len(names)
            names += (f"{column}: {cause}",)
        self.reasons = Categorical(codes, names)
        for column, _, mask in [InvalidRows("depth_km", "", codes > 0), *invalid]:
            if column in self.columns:
                self.columns[column] = as_column(np.where(mask, np.nan, self.columns[column]))


def checked_columns(inputs: Inputs, valid_by_name: Mapping[str, ValidRange]) -> dict[str, Floats]:
    """Return all the rows of a call at once, or raise for the first column with a bad value."""
    queries = QueryChunk(inputs, slice(0, inputs.rows))
    if invalid := queries.find_invalid(valid_by_name, {}):
        queries.reject(invalid[:1])
    return queries.columns


def valid_ranges(model: Model) -> dict[str, ValidRange]:
    """Return the valid range of every per-query argument, for one model."""
    depth = ValidRange(
        -HIGHEST_KM,
        math.nextafter(model.radius_km, 0),
        f"is more than {HIGHEST_KM:g} km above the surface (depth is positive downward)",
        f"is at or below the centre of {model.name}, at {model.radius_km:g} km (is it in metres?)",
    )
    beyond_pole = "is not between -90 and 90 (are latitude and longitude swapped?)"
    latitude = ValidRange(-90.0, 90.0, beyond_pole)
    longitude = ValidRange(-360.0, 360.0, "is not between -360 and 360")
    off_ground = f"is not between {LOWEST_STATION_M:g} and {HIGHEST_STATION_M:g} m"
    return {
        "depth_km": depth,
        "receiver_depth_km": depth,
        "distance_deg": ValidRange(
            0.0,
            180.0,
            "is negative",
            "is over 180 (give the short way round in degrees; rays the long way are found too)",
        ),
        "event_lat": latitude,
        "station_lat": latitude,
        "event_lon": longitude,
        "station_lon": longitude,
        "station_elevation_m": ValidRange(LOWEST_STATION_M, HIGHEST_STATION_M, off_ground),
        "frequency_hz": ValidRange(1e-12, 1e12, "is not positive", "is too great"),
        "azimuth_deg": longitude,
        **dict.fromkeys(TENSOR_COLUMNS, ValidRange(-1e40, 1e40, "is too great (it is in N m)")),
    }


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise `InvalidInput` unless an argument is one of its choices."""
    if value not in choices:
        raise InvalidInput(None, name, f"{value!r:.60} is not one of {', '.join(choices)}")


def check_limit(name: str, limit: object) -> None:
    """Raise `InvalidInput` unless a limit is a whole number from 0 up, or None."""
    if limit is not None and not (isinstance(limit, Integral) and int(limit) >= 0):
        raise InvalidInput(None, name, f"{limit!r:.60} is not a whole number or None")


def check_flag(name: str, flag: object) -> None:
    """Raise `InvalidInput` unless a flag is True or False."""
    if not isinstance(flag, bool | np.bool_):
        raise InvalidInput(None, name, f"{flag!r:.60} is not True or False")


def as_names(option: str, names: Iterable[str] | str) -> list[str]:
    """Return the distinct names in a list, or in one string with commas."""
    try:
        listed = names.split(",") if isinstance(names, str) else list(names)
        return list(dict.fromkeys(name.strip() for name in listed if name.strip()))
    except (TypeError, AttributeError):
        raise InvalidInput(None, option, f"{names!r:.60} is not a list of names") from None


def as_floats(name: str, values: Any) -> Floats:
    """Copy an argument into an array of floats, or raise `InvalidInput` for it as a whole."""
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(None, name, f"{values!r:.60} are not numbers") from None


def part_of(column: np.ndarray, rows: slice | Integers) -> np.ndarray:
    """Take some rows of a column. One of length 1, which holds for every row, stays as it is."""
    if len(column) == 1:
        return column
    return column[rows] if isinstance(rows, slice) else column.take(rows)


def value_range(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value, both NaN if any value is."""
    if len(values) == 1:
        return (float(values[0]),) * 2
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def range_of_numbers(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value, passing over NaN."""
    if len(values) == 1:
        return value_range(values)
    least = np.fmin.reduce(values, initial=np.inf)
    return float(least), float(np.fmax.reduce(values, initial=-np.inf))


def _common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """Broadcast the shapes of named arguments, or raise `InvalidInput` with a list of them."""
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


def _as_numbers(name: str, values: Any, options: Options) -> np.ndarray:
    """Convert an argument to an array of real numbers, with NaN for what is masked or None.

    Text that is no number raises `InvalidInput`, or is NaN too if invalid rows are flagged.
    """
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
            if options.on_invalid == "raise":
                raise InvalidInput(row, name, f"{str(value)!r:.60} is not a number") from None
    return numbers
