"""The columns that a kind of query offers, and the choice among them by `fields`."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.errors import InvalidInput
from rayfan._core.options import Options, as_names
from rayfan._core.result import Column

ColumnFunction = Callable[[RayChunk], Column]


class FieldSet(NamedTuple):
    """Column functions by name: those given by default, and those given on request."""

    default: Mapping[str, ColumnFunction]
    on_request: Mapping[str, ColumnFunction]

    def choose(
        self, fields: Iterable[str] | str | None, options: Options
    ) -> Mapping[str, ColumnFunction]:
        """Return the functions of the columns that a call's `fields` names."""
        if fields is None:
            flags = options.on_invalid == "flag"
            return {**self.default, "reason": self.on_request["reason"]} if flags else self.default
        known, names = {**self.default, **self.on_request}, as_names("fields", fields)
        for name in names or [""]:
            if name not in known:
                raise InvalidInput(None, "fields", f"{name!r:.60} is not one of {', '.join(known)}")
        if options.arrivals == "all" and "row" not in names:
            names.insert(0, "row")  # without it, rays could not be told from each other's queries
        return {name: known[name] for name in names}
