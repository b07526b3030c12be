"""The parameters of the query string. Each class is also that route's part of the API docs."""

from typing import Annotated, Any, ClassVar, Literal, TypeVar
from urllib.parse import unquote_plus

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema, create_model

from rayfan.server_settings import comma_list


def _numbers(text: Any) -> Any:
    try:
        if not isinstance(text, str):
            return np.asarray(text, float)
        return np.array([float(item) for item in text.split(",")]) if "," in text else float(text)
    except (ValueError, TypeError):
        raise ValueError(
            f"{str(text)[:40]!r} is not a number, nor numbers between commas"
        ) from None


def _names(text: Any) -> tuple[str, ...]:
    names = comma_list(text) if isinstance(text, str) else text
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be names between commas")
    return () if names == ["none"] else tuple(dict.fromkeys(names))


Numbers = Annotated[Any, PlainValidator(_numbers), WithJsonSchema({"type": "string"})]
Names = Annotated[Any, PlainValidator(_names), WithJsonSchema({"type": "string"})]
Format = Literal["json", "csv", "arrow", "parquet"]


def parameter(description: str, example: Any = None, **settings: Any) -> Any:
    shown = {} if example is None else {"json_schema_extra": {"example": example}}
    return Field(description=description, **shown, **settings)


def optional(description: str, example: Any = None, **settings: Any) -> Any:
    """A parameter that is passed on only if it is given, so the library's default holds."""
    return parameter(description, example, default=None, **settings)


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Question(Parameters):
    """What all the routes that trace rays have in common."""

    COLUMNS: ClassVar[frozenset[str]] = frozenset(
        {"phase", "depth_km", "distance_deg", "receiver_depth_km", "station_elevation_m"}
        | {"event_lat", "event_lon", "station_lat", "station_lon"}
    )
    FOR_THE_SERVER: ClassVar[frozenset[str]] = frozenset({"model", "format", "keep"})

    model: str = optional("A served model; ak135 by default.")
    phase: str = parameter("A phase, several between commas, or a group such as first_P.", "P")
    depth_km: Numbers = parameter("Depth of the source.", "100")
    receiver_depth_km: Numbers = optional("Depth of the receiver; 0 by default.")
    naming: Literal["taup", "iaspei"] = parameter("Whose phase names.", default="taup")
    method: Literal["auto", "table", "trace"] = parameter(
        "auto takes a table where there is one, and traces the rest.", default="auto"
    )
    on_invalid: Literal["raise", "flag"] = parameter(
        "raise: a bad row makes the reply a 422. flag: it gets the status invalid and a reason.",
        default="raise",
    )

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The library's arguments that were given: those that are columns, and the options."""
        columns: dict[str, Any] = {}
        options: dict[str, Any] = {}
        given = self.model_fields_set - self.FOR_THE_SERVER
        for name, value in self.__dict__.items():
            if name in given:
                (columns if name in self.COLUMNS else options)[name] = value
        return columns, options


class Arrivals(Question):
    arrivals: Literal["first", "all"] = parameter(
        "first: one result for each query. all: one for each ray.", default="first"
    )
    fields: Names = optional("The result columns wanted, between commas.")
    format: Format = optional("The reply's format; by default that of Accept, or the request's.")


class TimesQuery(Arrivals):
    distance_deg: Numbers = parameter("Distance, or several between commas.", "40")


class Corrections(Parameters):
    station_elevation_m: Numbers = optional("Height of the station above sea level; 0 by default.")
    corrections: Names = optional(
        "Any of ellipticity, elevation, crust and dispersion, between commas, or none. "
        "By default ellipticity and elevation."
    )
    frequency_hz: float = optional("For the dispersion correction.", gt=0, allow_inf_nan=False)


class Places(Parameters):
    event_lat: Numbers = parameter("Geographic latitude of the source.", "38.3")
    event_lon: Numbers = parameter("Longitude of the source.", "142.4")
    station_lat: Numbers = parameter("Geographic latitude of the station.", "48.3")
    station_lon: Numbers = parameter("Longitude of the station.", "8.3")


class PairsQuery(Corrections, Places, Arrivals):
    pass


Asked = TypeVar("Asked", bound=Question)


def beside_a_table(question: type[Asked]) -> type[Asked]:
    """The parameters of a POST, where the body may hold any of the columns instead."""
    fields: dict[str, Any] = {
        name: (
            str if name == "phase" else float,
            optional(f"The {name} of every row, in place of a column."),
        )
        for name in question.model_fields
        if name in question.COLUMNS
    }
    fields["keep"] = (
        Literal["other", "all", "none"],
        parameter("The body's columns that come back; other: all but the query.", default="other"),
    )
    return create_model(f"Posted{question.__name__}", __base__=question, **fields)


def query_string_values(query_string: bytes) -> dict[str, str]:
    """A parameter that is repeated means the same as its values between commas."""
    values: dict[str, str] = {}
    text = query_string.decode(errors="replace")
    is_escaped = "%" in text or "+" in text
    for pair in filter(None, text.split("&")):
        name, _, value = pair.partition("=")
        if is_escaped:
            name, value = unquote_plus(name), unquote_plus(value)
        values[name] = f"{values[name]},{value}" if name in values else value
    return values
