"""The parameters of the query string. Each class is also that route's part of the API docs."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, create_model

from rayfan._fields.pairs import CORRECTIONS
from rayfan._server_settings import Limits, comma_list
from rayfan._waves.amplitude import asks_for_amplitude
from rayfan_server.bodies.negotiation import TABLE_FORMATS


def _numbers(text: Any) -> Any:
    """Parse one number as a float, or several (between commas, or a JSON list) as an array."""
    try:
        if not isinstance(text, str):
            return np.asarray(text, float)
        return np.array([float(item) for item in text.split(",")]) if "," in text else float(text)
    except (ValueError, TypeError):
        message = f"{str(text)[:40]!r} is not a number, nor numbers between commas"
        raise ValueError(message) from None


def _number_list(text: Any) -> tuple[float, ...]:
    """Parse one or more numbers as a tuple."""
    numbers = np.atleast_1d(_numbers(text))
    if numbers.ndim > 1:
        raise ValueError("must be one list of numbers")
    return tuple(numbers.tolist())


def _names(text: Any) -> tuple[str, ...]:
    """Parse names between commas, or a JSON list of them, as a tuple; "none" is the empty one."""
    names = comma_list(text) if isinstance(text, str) else text
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be names between commas")
    return () if names == ["none"] else tuple(dict.fromkeys(names))


def from_text(parse: Callable[..., Any]) -> PlainValidator:
    """Return a validator that calls `parse`, for a parameter that the docs show as a string."""
    return PlainValidator(parse, json_schema_input_type=str)


LISTED = "a list in a JSON body is this option, not a column"
NEEDED = "required, in the query string or in a JSON body"

NumberOrList = Annotated[Any, from_text(_numbers)]
NumberList = Annotated[Any, from_text(_number_list), LISTED]
Names = Annotated[Any, from_text(_names), LISTED]
Format: Any = Literal[TABLE_FORMATS]


def parameter(description: str, example: Any = None, **settings: Any) -> Any:
    """Declare a parameter with its description and example; required unless it has a default."""
    shown: dict[str, Any] = {} if example is None else {"json_schema_extra": {"example": example}}
    return Field(description=description, **shown, **settings)


def optional(description: str, example: Any = None, **settings: Any) -> Any:
    """Declare a parameter that is passed on only if it is given, so the library's default holds."""
    return parameter(description, example, default=None, **settings)


class StrictParameters(BaseModel):
    """Parameters among which an unknown name is an error."""

    model_config = ConfigDict(extra="forbid")


class RayParameters(StrictParameters):
    """The parameters that all the routes which trace rays have."""

    COLUMNS: ClassVar[frozenset[str]] = frozenset(
        {"phase", "depth_km", "distance_deg", "receiver_depth_km", "station_elevation_m"}
        | {"event_lat", "event_lon", "station_lat", "station_lon", "frequency_hz", "azimuth_deg"}
        | {"image_lat", "image_lon", "image_depth_km"}
    )
    FOR_THE_SERVER: ClassVar[frozenset[str]] = frozenset({"model", "format", "keep"})

    model: str = optional("A served model; ak135 by default.")
    phase: str = parameter("A phase, several between commas, or a group such as first_P.", "P")
    depth_km: NumberOrList = parameter("Depth of the source.", "100")
    method: Literal["auto", "table", "trace"] = parameter(
        "auto takes a table where there is one, and traces the rest.", default="auto"
    )

    def extras(self) -> list[str]:
        """Return the further columns that a table may supply, given the options."""
        return []

    def longest_list(self, limits: Limits) -> int:
        """Return the most values that an option's list may have in a JSON body."""
        return limits.max_rows

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the library's arguments that were given, as columns and options."""
        columns: dict[str, Any] = {}
        options: dict[str, Any] = {}
        given = self.model_fields_set - self.FOR_THE_SERVER
        for name, value in self.__dict__.items():
            if name in given:
                (columns if name in self.COLUMNS else options)[name] = value
        return columns, options


class ArrivalsQuery(RayParameters):
    """The parameters of the routes that find the arrivals of any phase."""

    receiver_depth_km: NumberOrList = optional("Depth of the receiver; 0 by default.")
    naming: Literal["taup", "iaspei"] = parameter("Whose phase names.", default="taup")
    on_invalid: Literal["raise", "flag"] = parameter(
        "raise: a bad row makes the reply a 422. flag: it gets the status invalid and a reason.",
        default="raise",
    )
    arrivals: Literal["first", "all"] = parameter(
        "first: one result for each query. all: one for each ray.", default="first"
    )


class FieldsParameter(StrictParameters):
    """The choice of result columns."""

    fields: Names = optional("The result columns wanted, between commas.")


class TravelTimeQuery(FieldsParameter, ArrivalsQuery):
    """The parameters that times and pairs have in common."""

    format: Format = optional("The reply's format; by default that of Accept, or the request's.")
    frequency_hz: NumberOrList = optional("For the amplitude fields and the dispersion correction.")
    moment_tensor_n_m: NumberList = optional("Mrr,Mtt,Mpp,Mrt,Mrp,Mtp, for the amplitude fields.")

    def extras(self) -> list[str]:
        """Return the columns that amplitudes and dispersion need, and those that were given."""
        has_amplitude = asks_for_amplitude(self.fields or ())
        corrections = getattr(self, "corrections", None) or ()
        wanted = {
            "frequency_hz": has_amplitude or "dispersion" in corrections,
            "moment_tensor_n_m": has_amplitude,
            "azimuth_deg": self.moment_tensor_n_m is not None and isinstance(self, TimesQuery),
        }
        given = self.model_fields_set & self.COLUMNS
        return [name for name, is_wanted in wanted.items() if is_wanted or name in given]


class TimesQuery(TravelTimeQuery):
    """The parameters of travel times by distance."""

    distance_deg: NumberOrList = parameter("Distance, or several between commas.", "40")
    azimuth_deg: NumberOrList = optional("Of the receiver; it goes with a moment tensor.")


class CoordinateParameters(StrictParameters):
    """The coordinates of an event and a station."""

    event_lat: NumberOrList = parameter("Geographic latitude of the source.", "38.3")
    event_lon: NumberOrList = parameter("Longitude of the source.", "142.4")
    station_lat: NumberOrList = parameter("Geographic latitude of the station.", "48.3")
    station_lon: NumberOrList = parameter("Longitude of the station.", "8.3")


class PairsQuery(CoordinateParameters, TravelTimeQuery):
    """The parameters of corrected travel times from events to stations."""

    station_elevation_m: NumberOrList = optional(
        "Height of the station above sea level; 0 by default."
    )
    corrections: Names = optional(
        f"Any of {', '.join(CORRECTIONS)}, between commas, or none. "
        "By default ellipticity and elevation."
    )
    model_3d: str = optional("A served 3-D model, for the correction mantle_3d.")


class WaveletParameters(StrictParameters):
    """The frequency content of a wave, for sensitivity kernels: a period or a power spectrum."""

    period_s: float = optional("For kernels: the wave's dominant period.")
    spectrum_frequency_hz: NumberList = optional("Or the frequencies of its power spectrum,")
    spectrum_power: NumberList = optional("and the power at each.")


def join_spectrum(options: dict[str, Any]) -> None:
    """Replace the two lists of a spectrum among the options with the library's ``spectrum``."""
    spectrum = options.pop("spectrum_frequency_hz", ()), options.pop("spectrum_power", ())
    if any(spectrum):
        options["spectrum"] = spectrum


def post_parameters(parameters: type[RayParameters]) -> Any:
    """Derive a POST's parameters from the GET's: none is required, as the body may hold it."""
    fields: dict[str, Any] = {}
    for name, known in parameters.model_fields.items():
        if name in parameters.COLUMNS:
            description = f"The {name} of every row, in place of a column."
            fields[name] = (str if name == "phase" else float, optional(description))
        elif known.is_required():
            kind: Any = Annotated[(known.annotation, *known.metadata, NEEDED)]
            shown = Field(
                None, description=known.description, json_schema_extra=known.json_schema_extra
            )
            fields[name] = (kind, shown)
    keep = "Which columns come back: by default all of a CSV, else those that are no argument."
    fields["keep"] = (Literal["other", "all", "none"], optional(keep))
    return create_model(f"Posted{parameters.__name__}", __base__=parameters, **fields)
