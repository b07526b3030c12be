"""Where the library's keywords and the server's parameters differ."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

from rayfan_client._errors import InvalidInput
from rayfan_client._questions import Question, as_list
from rayfan_client._results import Paths, question_of

FOR_AMPLITUDES = ("frequency_hz", "moment_tensor_n_m", "azimuth_deg")


def repeatable(value: Any) -> Any:
    """Every request of a call needs the option, and an iterator would serve only the first."""
    return list(value) if isinstance(value, Iterator) else value


def refuse_idle_columns(route: str, numbers: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """The server passes over a column that it has no use for, where the library objects."""
    if route != "pairs" and "station_elevation_m" in numbers:
        raise TypeError("only pairs takes station_elevation_m")
    has_amplitude = "amplitude" in str(options.get("fields"))
    used = {
        "frequency_hz": has_amplitude or "dispersion" in str(options.get("corrections")),
        "moment_tensor_n_m": has_amplitude,
        "azimuth_deg": route == "times" and "moment_tensor_n_m" in numbers,
    }
    for name in FOR_AMPLITUDES:
        if name in numbers and not used[name]:
            raise InvalidInput(None, name, "has no effect on these fields and corrections")


def pulse_options(period_s: float | None, spectrum: Any) -> dict[str, Any]:
    if spectrum is not None and len(spectrum) != 2:
        raise InvalidInput(None, "spectrum", "must be a pair: frequencies in Hz, and their power")
    frequency_hz, power = (None, None) if spectrum is None else spectrum
    return {
        "period_s": period_s,
        "spectrum_frequency_hz": as_list("spectrum", frequency_hz),
        "spectrum_power": as_list("spectrum", power),
    }


def beside(paths: Paths, route: str, **options: Any) -> Question:
    """The question for something else about the same rays."""
    question = question_of(paths)
    if question.route != "paths":
        raise InvalidInput(None, "paths", "must come from a client's paths or pair_paths")
    kept = {**question.options, "fields": None, "dynamic": None, **options}
    kept = {name: value for name, value in kept.items() if value is not None}
    return dataclasses.replace(question, route=route, options=kept)


def about_points(error: InvalidInput, first_point: int) -> InvalidInput:
    """In the library's terms, where the row of such an error is the point's number."""
    column = error.column and error.column.removeprefix("point_")
    if found := re.fullmatch(r"point (\d+): (.*)", error.cause):
        return InvalidInput(first_point + int(found[1]), column, found[2])
    return InvalidInput(error.row, column, error.cause)
