"""The options that every kind of query takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from rayfan._core.errors import InvalidInput

Arrivals = Literal["first", "all"]
Naming = Literal["taup", "iaspei"]
Method = Literal["auto", "table", "trace"]
OnInvalid = Literal["raise", "flag"]

_CHOICES = {
    "arrivals": get_args(Arrivals),
    "naming": get_args(Naming),
    "method": get_args(Method),
    "on_invalid": get_args(OnInvalid),
}


@dataclass(frozen=True)
class Options:
    arrivals: Arrivals = "first"
    naming: Naming = "taup"
    method: Method = "auto"
    on_invalid: OnInvalid = "raise"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InvalidInput(None, name, f"{value!r:.60} is not one of {', '.join(choices)}")


def as_names(option: str, names: Iterable[str] | str) -> list[str]:
    """From a list, or from one string with commas."""
    try:
        listed = names.split(",") if isinstance(names, str) else list(names)
        return list(dict.fromkeys(name.strip() for name in listed if name.strip()))
    except (TypeError, AttributeError):
        raise InvalidInput(None, option, f"{names!r:.60} is not a list of names") from None
