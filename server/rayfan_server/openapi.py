"""The parts of the OpenAPI document that FastAPI cannot see: bodies, replies and the token."""

from collections.abc import Sequence
from typing import Any

from rayfan_server import problems
from rayfan_server.bodies.negotiation import BODY_FORMATS, MEDIA_TYPES

DESCRIPTION = """\
Seismic travel times and rays in a spherically symmetric planet.

GET asks one query. POST asks a table of them, as JSON, CSV, Arrow or Parquet, and the reply has the
same format unless `Accept` or `format` says otherwise. `/v1/models` states the limits.
"""

TIMES_EXAMPLE: dict[str, list[Any]] = {
    "event_id": ["a", "b"],
    "phase": ["P", "S"],
    "depth_km": [100, 10],
    "distance_deg": [40, 62.5],
}
PAIRS_EXAMPLE: dict[str, list[Any]] = {
    "event_id": ["a", "b"],
    "phase": ["P", "S"],
    "event_lat": [38.3, -20.5],
    "event_lon": [142.4, -70.1],
    "depth_km": [29, 100],
    "station_lat": [48.3, 34.9],
    "station_lon": [8.3, -106.5],
}

_BINARY = {"type": "string", "format": "binary"}
_NUMBER = {"type": ["number", "null"]}
_TEXT = {"type": ["string", "null"]}
_ARRIVAL = {"row": {"type": "integer"}, "phase": _TEXT, "status": _TEXT, "method": _TEXT}
_ARRIVAL |= dict.fromkeys(["ray_param_s_deg", "dtdz_s_km", "takeoff_deg", "incidence_deg"], _NUMBER)
_ANSWER = {
    "type": "object",
    "required": ["model"],
    "properties": {
        "model": {"type": "string"},
        "arrivals": {
            "description": "For GET, and for a body of records.",
            "type": "array",
            "items": {"type": "object", "properties": _ARRIVAL},
        },
        "columns": {
            "description": "For a body of columns.",
            "type": "object",
            "additionalProperties": {"type": "array"},
        },
    },
}
_PROBLEM = {
    "type": "object",
    "required": ["title", "status", "detail"],
    "properties": {"status": {"type": "integer"}, "row": {"type": ["integer", "null"]}}
    | dict.fromkeys(["title", "detail", "column", "cause", "limit"], _TEXT),
}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"description": meaning, "content": {problems.MEDIA_TYPE: {"schema": _PROBLEM}}}
    for status, meaning in {
        401: "The token is missing or wrong.",
        404: "No such model is served.",
        406: "Accept allows no format of this route.",
        413: "Over a limit, which `limit` names.",
        415: "The body has a format that cannot be read.",
        422: "Bad input: see `row`, `column` and `cause`.",
        503: "Busy: try again after `Retry-After` seconds.",
    }.items()
}


def operation(formats: Sequence[str], body: dict[str, list[Any]] | None = None) -> dict[str, Any]:
    """Return the arguments of a route's decorator, from its reply's formats and an example body."""
    schemas = {"json": _ANSWER, "geojson": {"type": "object"}, "csv": {"type": "string"}}
    content = {MEDIA_TYPES[format]: {"schema": schemas.get(format, _BINARY)} for format in formats}
    return {
        "responses": {200: {"description": "The answers.", "content": content}, **PROBLEMS},
        "openapi_extra": {"requestBody": _request_body(body)} if body else None,
    }


def _request_body(columns: dict[str, list[Any]]) -> dict[str, Any]:
    """Describe a POST's body in each format, with these columns as the example."""
    rows = list(zip(*columns.values(), strict=True))
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    csv = "".join(",".join(map(str, line)) + "\n" for line in [columns, *rows])
    cells = {
        name: {"type": "string" if isinstance(values[0], str) else "number"}
        for name, values in columns.items()
    }
    lists = {name: {"anyOf": [{"type": "array", "items": c}, c]} for name, c in cells.items()}
    forms = [
        {"title": "Columns", "type": "object", "properties": lists},
        {"title": "Records", "type": "array", "items": {"type": "object", "properties": cells}},
    ]
    content: dict[str, Any] = {MEDIA_TYPES[name]: {"schema": _BINARY} for name in BODY_FORMATS}
    examples = {"columns": {"value": columns}, "records": {"value": records}}
    content[MEDIA_TYPES["json"]] = {"schema": {"oneOf": forms}, "examples": examples}
    content[MEDIA_TYPES["csv"]] = {"schema": {"type": "string"}, "example": csv}
    return {"required": True, "content": content}


def require_token(document: dict[str, Any]) -> None:
    """Declare the bearer token in the document, which gives the docs their Authorize button."""
    scheme = {"type": "http", "scheme": "bearer"}
    document.setdefault("components", {})["securitySchemes"] = {"token": scheme}
    document["security"] = [{"token": []}]
