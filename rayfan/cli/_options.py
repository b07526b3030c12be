"""Options that several subcommands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

import rayfan

Command = Callable[..., Any]

_OPENING = {
    "interpolation": click.option(
        "--interpolation",
        type=click.Choice(["linear", "spline"]),
        help="Between the model's nodes.",
    ),
    "tables": click.option("--tables", metavar="DIR", help="The folder of stores [RAYFAN_TABLES]."),
    "continue_with": click.option(
        "--continue-with", metavar="MODEL", help="The model to put under a model of the crust."
    ),
    "radius_km": click.option("--radius-km", type=float, help="Of a model that stops short of it."),
    "q_from": click.option("--q-from", metavar="MODEL", help="Borrow this model's Q."),
    "diffraction_deg": click.option(
        "--diffraction-deg",
        default=60.0,
        help="How far a diffracted wave runs along its interface.",
    ),
    "head_wave_deg": click.option("--head-wave-deg", default=20.0, help="And a head wave."),
    "threads": click.option("--threads", type=click.IntRange(1), help="All the cores by default."),
}

model_option = click.option(
    "--model", default="ak135", help="A built-in name, a model file or a store."
)
naming_option = click.option("--naming", type=click.Choice(["taup", "iaspei"]), default="taup")
method_option = click.option(
    "--method", type=click.Choice(["auto", "table", "trace"]), default="auto"
)


def opening_options(command: Command) -> Command:
    """Add the options of `rayfan.open`; the command gets them in one dictionary, `opening`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        return command(opening={name: arguments.pop(name) for name in _OPENING}, **arguments)

    decorated: Command = gathered
    for option in reversed(_OPENING.values()):
        decorated = option(decorated)
    return decorated


def earth_options(command: Command) -> Command:
    """Add `--model` and the options of `rayfan.open`; the command gets the opened `earth`."""

    @functools.wraps(command)
    def opened(model: str, opening: dict[str, Any], **arguments: Any) -> Any:
        return command(earth=rayfan.open(model, **opening), **arguments)

    return model_option(opening_options(opened))


class Numbers(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """One number, or several between commas."""

    name = "number,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        try:
            return (
                value
                if isinstance(value, list)
                else [float(part) for part in str(value).split(",")]
            )
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers between commas", param, ctx)
