"""Options that several subcommands share."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import click

import rayfan

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

_OPEN_OPTIONS = {
    "interpolation": click.option(
        "--interpolation",
        type=click.Choice(["linear", "spline"]),
        help="How velocity varies between the model's nodes.",
    ),
    "tables": click.option("--tables", metavar="DIR", help="The folder of stores [RAYFAN_TABLES]."),
    "continue_with": click.option(
        "--continue-with", metavar="MODEL", help="The model to put under a model of the crust."
    ),
    "radius_km": click.option(
        "--radius-km", type=float, help="The planet's radius, if the model stops above the centre."
    ),
    "q_from": click.option("--q-from", metavar="MODEL", help="Borrow this model's Q."),
    "diffraction_deg": click.option(
        "--diffraction-deg", default=60.0, help="How far a diffracted wave follows its interface."
    ),
    "head_wave_deg": click.option(
        "--head-wave-deg", default=20.0, help="How far a head wave follows its interface."
    ),
    "threads": click.option("--threads", type=click.IntRange(1), help="All the cores by default."),
}

model_option = click.option(
    "--model", default="ak135", help="A built-in name, a model file or a store."
)
naming_option = click.option(
    "--naming", type=click.Choice(["taup", "iaspei"]), default="taup", help="Whose phase names."
)
method_option = click.option(
    "--method",
    type=click.Choice(["auto", "table", "trace"]),
    default="auto",
    help="auto uses the tables, and traces the rays that they lack.",
)
receiver_option = click.option("--receiver-depth-km", default=0.0, help="Depth of the receiver.")
# Commands differ in the type or default of these, so each is called with its own.
phase_option = partial(click.option, "--phase", help="Phase names or groups, between commas.")
depth_option = partial(click.option, "--depth-km", help="Depth of the source.")
arrivals_option = partial(click.option, "--arrivals", type=click.Choice(["first", "all"]))


def add_options(command: Command, *options: Decorator) -> Command:
    """Apply click decorators to a command, so that its help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command


def opening_options(command: Command) -> Command:
    """Add the options of `rayfan.open`; the command gets them in one dictionary, ``opening``."""

    @wraps(command)
    def gathered(**arguments: Any) -> Any:
        return command(opening={name: arguments.pop(name) for name in _OPEN_OPTIONS}, **arguments)

    return add_options(gathered, *_OPEN_OPTIONS.values())


def earth_options(command: Command) -> Command:
    """Add ``--model`` and the options of `rayfan.open`; the command gets the opened ``earth``."""

    @wraps(command)
    def opened(model: str, opening: dict[str, Any], **arguments: Any) -> Any:
        return command(earth=rayfan.open(model, **opening), **arguments)

    return model_option(opening_options(opened))


class FloatList(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """The type of an option that takes one number, or several between commas."""

    name = "number,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        """Parse an option's text as a list of floats."""
        if isinstance(value, list):
            return value
        try:
            return [float(part) for part in str(value).split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers between commas", param, ctx)
