"""Options in a request's body, which would be silently ignored if taken for the user's columns."""

from typing import Any

import numpy as np
import pyarrow as pa
import pydantic

from rayfan_server.bodies.json_reader import unpack_member
from rayfan_server.parameters import LISTED, RayParameters
from rayfan_server.problems import BadInput
from rayfan_server.service import Service

# Bulletins and our own replies have such columns. The options change no answer, or are required.
HARMLESS = {"method", "fields", "format", "keep", "period_s"}
MOST_VALUES_TRIED = 100


def with_options_from(members: dict[str, Any], query: RayParameters) -> RayParameters:
    """Remove the options from the members of a JSON object, and return `query` with them."""
    unpack_member(members, "grid")
    known = type(query).model_fields
    options = {}
    for name in sorted(known.keys() & members.keys() - RayParameters.COLUMNS):
        if isinstance(members[name], pa.Scalar):
            options[name] = members.pop(name).as_py()
        elif LISTED in known[name].metadata:
            options[name] = members.pop(name).to_pylist()
    if not options:
        return query
    given = {name: getattr(query, name) for name in query.model_fields_set}
    in_body = type(query).model_validate({n: v for n, v in options.items() if v is not None})
    for name in sorted(in_body.model_fields_set & given.keys()):
        if not np.array_equal(getattr(in_body, name), given[name]):
            raise BadInput("differs between the query string and the body", name)
    return in_body.model_copy(update=given)


def refuse_options_as_columns(table: pa.Table, query: RayParameters, service: Service) -> None:
    """Refuse a column that is named like an option, if its values would change the answer.

    A column `naming` is passed through as the user's own, but its author may believe that it
    chooses one.
    """
    unstated = type(query).model_fields.keys() - query.model_fields_set
    options = unstated - RayParameters.COLUMNS - HARMLESS
    for header, column in zip(table.column_names, table.columns, strict=True):
        name = header.casefold()
        if name in options and any(_would_change(query, name, v, service) for v in _values(column)):
            cause = "is an option, with one value for a request: state it in the query string"
            raise BadInput(cause, header)


def _values(column: pa.ChunkedArray) -> list[Any]:
    """Return some of a column's non-empty values, distinct ones if they can be cast to text."""
    try:
        column = column.cast(pa.string()).unique()
    except pa.ArrowException:  # lists, for one
        column = column[:MOST_VALUES_TRIED]
    return [value for value in column[:MOST_VALUES_TRIED].to_pylist() if value]


def _would_change(query: RayParameters, name: str, value: Any, service: Service) -> bool:
    """Tell whether `value` is valid for the option `name`, and differs from the one in force."""
    if name == "model":
        others = {model.casefold() for model in service.earths if model != service.default_model}
        return str(value).casefold() in others
    if name == "model_3d":
        return str(value) in service.models_3d
    try:
        meant = getattr(query.model_validate({name: value}), name)
    except pydantic.ValidationError:
        return False
    return not np.array_equal(meant, getattr(query, name))
