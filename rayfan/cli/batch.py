"""`rayfan batch`."""

import os
import sys
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from rayfan.cli._long_runs import INPUT, picks_options, progress_bar, tidy_on_termination
from rayfan.cli._options import method_option, model_option, opening_options

_PLACE = click.Path(exists=True, resolve_path=True, path_type=Path)  # as workers must find it
_FORMATS = {"csv": "csv", "parquet": "parquet", "arrow": "arrow_file", "arrows": "arrow"}


def _names(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


@click.command()
@click.argument("table", type=INPUT, required=False)
@click.option("-o", "--output", metavar="PATH", help="A file, or a folder/ of parts [stdout].")
@click.option("--format", type=click.Choice(list(_FORMATS)), help="By the output's name.")
@picks_options
@click.option("--min-distance-deg", default=0.0, help="Of the pairs made from two lists.")
@click.option("--max-distance-deg", default=180.0)
@click.option(
    "--operating-only", is_flag=True, help="Pair an event with stations open at its time."
)
@click.option(
    "--phase", "phases", multiple=True, help="If no column names it; repeat for a row each."
)
@click.option("--strict", is_flag=True, help="Stop at the first row that is not answered.")
@click.option("--fields", callback=_names, help="The result columns, between commas.")
@click.option(
    "--generic-names/--no-generic-names",
    default=None,
    help="Take IASPEI's P as the first of Pg, Pb, Pn and P; S, pP and PP likewise.",
)
@method_option
@click.option(
    "--corrections",
    callback=_names,
    help="none, or of ellipticity,elevation,crust,dispersion,mantle_3d [ellipticity,elevation].",
)
@click.option("--frequency-hz", type=float, help="For dispersion and amplitudes.")
@click.option("--crust", type=_PLACE, help="A folder of CRUST1.0's files, in place of CRUST2.0.")
@click.option(
    "--model-3d", type=_PLACE, multiple=True, help="A netCDF grid of P or S, for mantle_3d."
)
@model_option
@opening_options
def command(model: str, opening: dict[str, Any], quiet: bool, **given: Any) -> None:
    """Add travel times and residuals to each row of TABLE.

    TABLE is delimited text, Parquet (a file or a folder), Arrow or an ISF bulletin; - is standard
    input. Its rows are station-event pairs, or depths and distances. Without it, each of --events
    is paired with each of --stations.
    """
    from rayfan._batch import Inputs, Job, run
    from rayfan._cluster import EarthRecipe, task_map

    def chosen(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if given[name] not in (None, ())}

    inputs = Inputs(
        table=given["table"],
        events=given["events"],
        stations=given["stations"],
        phases=given["phases"],
        range_deg=(given["min_distance_deg"], given["max_distance_deg"]),
        operating_only=given["operating_only"],
        renames=given["rename"],
        encoding=given["encoding"],
    )
    if given["workers"] or given["scheduler"]:  # Dask already runs a task on each core
        opening["threads"] = opening["threads"] or 1
    job = Job(
        EarthRecipe(model, opening),
        options=chosen(
            "arrivals", "fields", "naming", "method", "corrections", "crust", "model_3d"
        ),
        constants=chosen("depth_km", "receiver_depth_km", "frequency_hz"),
        strict=given["strict"],
        generic_names=given["generic_names"],
    )

    def notify(note: str) -> None:
        if not quiet:
            tqdm.write(note, sys.stderr)

    with (
        tidy_on_termination(),
        task_map(given["scheduler"], given["workers"]) as mapped,
        progress_bar(quiet) as progress,
    ):
        output = _output(given["output"], given["format"])
        summary = run(inputs, job, output, task_map=mapped, notify=notify, progress=progress)
    notify(str(summary))


def _output(name: str | None, format: str | None) -> Any:
    from rayfan._batch import Output

    format = _FORMATS[format] if format else None
    if name is None or name == "-":
        return Output(None, format)
    return Output(Path(name), format, folder=name.endswith(("/", os.sep)) or Path(name).is_dir())
