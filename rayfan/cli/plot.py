"""`rayfan plot`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli._options import Command, Numbers, earth_options, method_option, naming_option

depth_option = click.option("--depth-km", default=0.0, help="Of the source.")
receiver_option = click.option("--receiver-depth-km", default=0.0)
least_option = click.option("--min-distance-deg", default=0.0)
greatest_option = click.option("--max-distance-deg", default=180.0)


@click.group()
def command() -> None:
    """Draw a picture into a PNG, PDF or SVG file."""


def picture(*options: Callable[[Command], Command]) -> Callable[[Command], click.Command]:
    """A subcommand for the function of its name in `rayfan.plots`.

    What it decorates gives that function's arguments, from the options.
    """

    def decorate(arguments_of: Command) -> click.Command:
        @functools.wraps(arguments_of)
        def draw(earth: rayfan.Earth, output: Path, dpi: int | None, **given: Any) -> None:
            from rayfan import plots
            from rayfan._formats.output import whole_file

            with whole_file(output) as file:
                figure = getattr(plots, arguments_of.__name__)(earth, **arguments_of(**given))
                figure.savefig(file, format=output.suffix[1:].lower() or "png", dpi=dpi)
            click.echo(f"Wrote {output}", err=True)

        path = click.Path(dir_okay=False, path_type=Path)
        saving = (
            click.option("-o", "--output", type=path, default=f"{arguments_of.__name__}.png"),
            click.option("--dpi", type=click.IntRange(10, 1200), help="Dots per inch."),
        )
        decorated: Command = draw
        for option in reversed((*options, *saving, earth_options)):
            decorated = option(decorated)
        return command.command()(decorated)

    return decorate


def _phase(default: str) -> Callable[[Command], Command]:
    return click.option("--phase", default=default, help="Names or groups, between commas.")


def _wave(default: str) -> Callable[[Command], Command]:
    return click.option("--wave", type=click.Choice(["P", "S"]), default=default)


_RAY_OPTIONS = (depth_option, receiver_option, naming_option, method_option)


@picture(
    _phase("ttbasic"),
    least_option,
    greatest_option,
    click.option("--reduction-s-deg", default=0.0, help="Take this times distance from the time."),
    *_RAY_OPTIONS,
)
def curves(**given: Any) -> dict[str, Any]:
    """Travel-time curves."""
    return given


@picture(
    _phase("P,S,PP,PcP,ScS,SKS,PKP,PKIKP"),
    click.option("--distance-deg", type=Numbers(), default="40,95,150"),
    click.option("--arrivals", type=click.Choice(["first", "all"]), default="all"),
    *_RAY_OPTIONS,
)
def rays(**given: Any) -> dict[str, Any]:
    """Rays through the planet."""
    return given


@picture(_wave("P"), click.option("--count", type=click.IntRange(2), default=60, help="Of rays."))
def fan(**given: Any) -> dict[str, Any]:
    """The fan of reference rays, with its knots."""
    return given


@picture(
    _phase("P"),
    click.option("--distance-deg", default=60.0),
    click.option("--period-s", default=10.0),
    *_RAY_OPTIONS,
)
def kernel(**given: Any) -> dict[str, Any]:
    """A finite-frequency kernel in the plane of its ray."""
    return given


@picture(
    _phase("P"),
    least_option,
    greatest_option,
    click.option("--greatest-depth-km", default=700.0),
    naming_option,
)
def errors(**given: Any) -> dict[str, Any]:
    """The error of a table, by source depth and distance."""
    return given


@picture(
    click.option("--phase", default="P,PP,PcP,PKP", help="A panel for each."),
    click.option(
        "--distance-deg", type=Numbers(), default="60,120,60,150", help="Likewise; or one for all."
    ),
    *_RAY_OPTIONS,
)
def hessians(phase: str, **given: Any) -> dict[str, Any]:
    """The summed Hessians along some rays."""
    return {"phase": [name.strip() for name in phase.split(",")], **given}


@picture(
    _wave("S"),
    click.option("--incidence-deg", type=Numbers(), default="0,40", help="A map for each."),
    click.option("--crust", metavar="DIR", help="CRUST1.0's files, in place of CRUST2.0."),
)
def crust(**given: Any) -> dict[str, Any]:
    """Maps of the crust correction."""
    return given
