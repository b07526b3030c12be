"""Conversion of the library's arguments to the columns and options that the server takes."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from rayfan_client._calls import RemoteCall
from rayfan_client._errors import InvalidInput
from rayfan_client._results import NOT_FROM_A_CLIENT, Paths

QueryMethod = TypeVar("QueryMethod", bound=Callable[..., Any])

DEFAULT_CORRECTIONS = ("ellipticity", "elevation")
# An option is not sent while it is the very object listed here, so the server's default holds.
# That of the corrections depends on the model: a planet other than the Earth has no ellipticity.
DEFAULTS = {
    "receiver_depth_km": 0,
    "station_elevation_m": 0,
    "corrections": DEFAULT_CORRECTIONS,
    "arrivals": "first",
    "naming": "taup",
    "method": "auto",
    "on_invalid": "raise",
    "dynamic": False,
    "kind": "length",
    "form": "plane_wave",
    "q1_km": 0,
    "q2_km": 0,
}
# Arguments that the client acts on itself, or sends in another form
NEVER_SENT = {"self", "paths", "max_points", "max_entries", "return_rays", "grid", "spectrum"}
# The numbers that may differ from row to row. In a required one, None is a missing value.
ENDS = ("event_lat", "event_lon", "depth_km", "distance_deg", "station_lat", "station_lon")
REQUIRED_COLUMNS = (*ENDS, "image_lat", "image_lon", "image_depth_km")
AMPLITUDE_COLUMNS = ("frequency_hz", "moment_tensor_n_m", "azimuth_deg")
OPTIONAL_COLUMNS = ("receiver_depth_km", "station_elevation_m", *AMPLITUDE_COLUMNS)
TENSOR_COLUMNS = ("mrr_n_m", "mtt_n_m", "mpp_n_m", "mrt_n_m", "mrp_n_m", "mtp_n_m")
# Sent as columns even if they hold one value: the body needs a column to have a length, and a URL
# takes a moment tensor only as a whole.
ALWAYS_COLUMNS = {"depth_km", "azimuth_deg", *TENSOR_COLUMNS}


def ignoring_unknown_none(method: QueryMethod) -> QueryMethod:
    """Let a method pass over any keyword that is None, as programs written for 0.1.0 may expect."""
    known = inspect.signature(method).parameters

    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        kept = {name: each for name, each in keywords.items() if name in known or each is not None}
        return method(*arguments, **kept)

    return cast(QueryMethod, call)


def make_call(route: str, model: str, arguments: Mapping[str, Any]) -> RemoteCall:
    """Convert and broadcast the arguments of a client's method, as the library does.

    `arguments` are the method's ``locals()``. One that has a single value for all rows becomes an
    option, and the others become columns.
    """
    others = dict(arguments)
    phase = others.pop("phase")
    numbers = {name: others.pop(name) for name in REQUIRED_COLUMNS if name in others}
    options = {"model": model, **_options_to_send(others)}
    numbers |= {name: options.pop(name) for name in OPTIONAL_COLUMNS if name in options}
    _refuse_unused_columns(numbers, options)
    flags_invalid = options.get("on_invalid") == "flag"
    arrays = {name: as_numbers(name, value, flags_invalid) for name, value in numbers.items()}
    if (tensor := arrays.pop("moment_tensor_n_m", None)) is not None:
        if tensor.shape[-1:] != (6,):
            cause = f"has the shape {tensor.shape}; its last axis must be Mrr Mtt Mpp Mrt Mrp Mtp"
            raise InvalidInput(None, "moment_tensor_n_m", cause)
        arrays |= zip(TENSOR_COLUMNS, np.moveaxis(tensor, -1, 0), strict=True)
    indices, names = _encode_phases(phase)
    shape = common_shape({"phase": indices, **arrays})
    columns = {}
    if indices.size == 1 and names[indices.item()].as_py():
        options["phase"] = names[indices.item()].as_py()
    else:
        columns["phase"] = pa.DictionaryArray.from_arrays(flatten(indices, shape), names)
    for name, array in arrays.items():
        if array.size == 1 and name not in ALWAYS_COLUMNS and np.isfinite(array).all():
            options[name] = array.item()
        else:
            columns[name] = pa.array(flatten(array, shape))
    return RemoteCall(route, shape, columns, options)


def call_about_rays(route: str, paths: Paths, arguments: Mapping[str, Any]) -> RemoteCall:
    """Return the call that made `paths`, sent to another route and with further options."""
    if not isinstance(paths, Paths) or paths._call is None or paths._call.route != "paths":
        raise InvalidInput(None, "paths", NOT_FROM_A_CLIENT)
    given = {name: value for name, value in arguments.items() if value is not None}
    options = {**paths._call.options, "fields": None, "dynamic": None, **given}
    return replace(paths._call, route=route, options=_options_to_send(options))


def spectrum_options(spectrum: Any) -> dict[str, Any]:
    """Return the server's two list options for a pair of frequencies in Hz and their power."""
    if spectrum is not None and len(spectrum) != 2:
        raise InvalidInput(None, "spectrum", "must be a pair: frequencies in Hz, and their power")
    frequency_hz, power = (None, None) if spectrum is None else spectrum
    return {
        "spectrum_frequency_hz": as_list_option("spectrum", frequency_hz),
        "spectrum_power": as_list_option("spectrum", power),
    }


def as_numbers(name: str, values: Any, flags_invalid: bool = False) -> np.ndarray:
    """Convert the argument `name` to float64, with NaN for None and for masked values.

    A value that is not a number raises `InvalidInput`, or with `flags_invalid` becomes NaN.
    """
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InvalidInput(None, name, "is ragged: its rows differ in length") from None
    if array.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    if array.dtype.kind not in "OUST":
        raise InvalidInput(None, name, f"must be real numbers, not {array.dtype}")

    def number(row: int, value: Any) -> float:
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            if flags_invalid:
                return math.nan
            raise InvalidInput(row, name, f"{value!r:.60} is not a number") from None

    return np.reshape([number(*each) for each in enumerate(array.ravel().tolist())], array.shape)


def as_list_option(name: str, values: Any) -> np.ndarray | None:
    """Convert an option that takes a list of numbers to a flat array; None stays None."""
    return None if values is None else as_numbers(name, values).ravel()


def common_shape(arrays: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    """Return the shape to which some named arguments broadcast, or raise `InvalidInput`."""
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        cause = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InvalidInput(None, [*shapes][-1], f"the shapes do not broadcast: {cause}") from None


def flatten(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast an array to a shape, and return it with one axis."""
    return np.broadcast_to(array, shape).ravel()


def _options_to_send(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are for the server, and neither None nor at their default.

    An iterator becomes a list, since every request of a call reads it again.
    """
    return {
        name: list(value) if isinstance(value, Iterator) else value
        for name, value in options.items()
        if name not in NEVER_SENT and value is not None and value is not DEFAULTS.get(name)
    }


def _refuse_unused_columns(numbers: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """Raise for an amplitude argument that has no effect, as the library does.

    The server would ignore the column, taking it for one of the user's own.
    """
    has_amplitude = "amplitude" in str(options.get("fields"))
    is_used = {
        "frequency_hz": has_amplitude or "dispersion" in str(options.get("corrections")),
        "moment_tensor_n_m": has_amplitude,
        "azimuth_deg": "moment_tensor_n_m" in numbers,
    }
    for name in AMPLITUDE_COLUMNS:
        if name in numbers and not is_used[name]:
            raise InvalidInput(None, name, "has no effect on these fields and corrections")


def _encode_phases(phase: Any) -> tuple[np.ndarray, pa.Array]:
    """Return each row's index into the distinct phase names, in the argument's shape, and those.

    A value that is not text gets the empty name, which the server reports as invalid.
    """
    if isinstance(phase, pa.Array | pa.ChunkedArray):
        texts, shape = phase.cast(pa.string()).fill_null(""), (len(phase),)
    else:
        array = phase if isinstance(phase, np.ndarray) else np.array(phase, object)
        shape = array.shape
        values: Any = array.ravel()
        if array.dtype.kind != "U":
            values = [each if isinstance(each, str | bytes) else "" for each in values.tolist()]
        texts = pa.array(values, pa.string())
    whole = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    encoded = whole.dictionary_encode()
    return encoded.indices.to_numpy().reshape(shape), encoded.dictionary
