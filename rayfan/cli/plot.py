"""``rayfan plot``: a subcommand for each function of `rayfan.plots`."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli import _options as shared
from rayfan.cli._options import FloatList, phase_option

_WAVES = click.Choice(["P", "S"])
_DISTANCE_RANGE = (
    click.option("--min-distance-deg", default=0.0),
    click.option("--max-distance-deg", default=180.0),
)
_RAY_OPTIONS = (
    shared.depth_option(default=0.0),
    shared.receiver_option,
    shared.naming_option,
    shared.method_option,
)


@click.group()
def command() -> None:
    """Draw a picture into a PNG, PDF or SVG file."""


def _add_picture(name: str, help_text: str, *options: shared.Decorator) -> None:
    """Add the subcommand that passes its `options` to the function `name` of `rayfan.plots`."""

    def draw(earth: rayfan.Earth, output: Path, dpi: int | None, **given: Any) -> None:
        from rayfan import plots
        from rayfan._formats.writing import atomic_file

        with atomic_file(output) as file:
            figure = getattr(plots, name)(earth, **given)
            figure.savefig(file, format=output.suffix[1:].lower() or "png", dpi=dpi)
        click.echo(f"Wrote {output}", err=True)

    path = click.Path(dir_okay=False, path_type=Path)
    output = click.option("-o", "--output", type=path, default=f"{name}.png")
    dpi = click.option("--dpi", type=click.IntRange(10, 1200), help="Dots per inch.")
    with_options = shared.add_options(draw, *options, output, dpi, shared.earth_options)
    command.command(name, help=help_text)(with_options)


_add_picture(
    "curves",
    "Draw travel-time curves.",
    phase_option(default="ttbasic"),
    *_DISTANCE_RANGE,
    click.option("--reduction-s-deg", default=0.0, help="Subtract this slowness times distance."),
    *_RAY_OPTIONS,
)
_add_picture(
    "rays",
    "Draw rays in a section through the planet.",
    phase_option(default="P,S,PP,PcP,ScS,SKS,PKP,PKIKP"),
    click.option("--distance-deg", type=FloatList(), default="40,95,150"),
    shared.arrivals_option(default="all"),
    *_RAY_OPTIONS,
)
_add_picture(
    "fan",
    "Draw the fan of reference rays, with its knots.",
    click.option("--wave", type=_WAVES, default="P"),
    click.option("--count", type=click.IntRange(2), default=60, help="How many rays to draw."),
)
_add_picture(
    "kernel",
    "Draw a finite-frequency sensitivity kernel in its ray's plane.",
    phase_option(default="P"),
    click.option("--distance-deg", default=60.0),
    click.option("--period-s", default=10.0, help="The dominant period of the pulse."),
    *_RAY_OPTIONS,
)
_add_picture(
    "errors",
    "Draw the error of a table, by source depth and distance.",
    phase_option(default="P"),
    *_DISTANCE_RANGE,
    click.option("--greatest-depth-km", default=700.0, help="The deepest source."),
    shared.naming_option,
)
_add_picture(
    "hessians",
    "Draw the summed Hessians of travel time along some rays.",
    phase_option(
        default="P,PP,PcP,PKP",
        callback=lambda context, parameter, names: [name.strip() for name in names.split(",")],
        help="Phases between commas; each gets a panel.",
    ),
    click.option(
        "--distance-deg", type=FloatList(), default="60,120,60,150", help="For each panel, or all."
    ),
    *_RAY_OPTIONS,
)
_add_picture(
    "crust",
    "Draw maps of the crust correction.",
    click.option("--wave", type=_WAVES, default="S"),
    click.option("--incidence-deg", type=FloatList(), default="0,40", help="Each gets a map."),
    click.option("--crust", metavar="DIR", help="CRUST1.0's files, in place of CRUST2.0."),
)
