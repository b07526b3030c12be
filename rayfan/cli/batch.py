"""``rayfan batch``: travel times and residuals for each row of a file."""

from pathlib import Path
from typing import Any

import click

from rayfan.cli._long_runs import INPUT, picks_options, tidy_on_termination
from rayfan.cli._options import method_option, model_option, opening_options

_EXISTING = click.Path(exists=True, path_type=Path)
# The registry's `OUTPUT_CHOICES`. Importing it would make `rayfan --help` wait for Arrow.
FORMATS = ["csv", "parquet", "arrow", "arrows"]


@click.command()
@click.argument("table", type=INPUT, required=False)
@click.option("-o", "--output", metavar="PATH", help="A file, or a folder/ of parts [stdout].")
@click.option("--format", type=click.Choice(FORMATS), help="By the output's name.")
@picks_options
@click.option("--min-distance-deg", default=0.0, help="Of the pairs made from two lists.")
@click.option("--max-distance-deg", default=180.0)
@click.option(
    "--operating-only", is_flag=True, help="Pair an event with stations open at its time."
)
@click.option("--phase", multiple=True, help="If no column names it; repeat for a row each.")
@click.option("--strict", is_flag=True, help="Stop at the first row that is not answered.")
@click.option("--fields", help="The result columns, between commas.")
@click.option(
    "--generic-names/--no-generic-names",
    default=None,
    help="Take IASPEI's P as the first of Pg, Pb, Pn and P; S, pP and PP likewise.",
)
@method_option
@click.option(
    "--corrections",
    help="none, or of ellipticity,elevation,crust,dispersion,mantle_3d [ellipticity,elevation].",
)
@click.option("--frequency-hz", type=float, help="For dispersion and amplitudes.")
@click.option("--crust", type=_EXISTING, help="A folder of CRUST1.0's files, in place of CRUST2.0.")
@click.option(
    "--model-3d", type=_EXISTING, multiple=True, help="A netCDF grid of P or S, for mantle_3d."
)
@model_option
@opening_options
def command(opening: dict[str, Any], model_3d: tuple[Path, ...], **given: Any) -> None:
    """Add travel times and residuals to each row of TABLE.

    TABLE is delimited text, Parquet (a file or a folder), Arrow or an ISF bulletin; - is standard
    input. Its rows are station-event pairs, or depths and distances. Without it, each of --events
    is paired with each of --stations.
    """
    from rayfan.batch import run

    with tidy_on_termination():
        run(**given, **opening, model_3d=model_3d or None)
