"""`rayfan path`."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli._near import take_places
from rayfan.cli._options import Numbers, earth_options, method_option, naming_option

FORMATS = ("text", "csv", "parquet", "arrow", "geojson")


@click.command()
@click.option("--phase", default="P", help="Names or groups, between commas.")
@click.option("--depth-km", type=Numbers(), default="0", help="Of the source.")
@click.option("--distance-deg", type=Numbers(), help="Or else give an event and stations.")
@click.option("--event-lat", type=Numbers())
@click.option("--event-lon", type=Numbers())
@click.option("--station-lat", type=Numbers())
@click.option("--station-lon", type=Numbers())
@click.option("--receiver-depth-km", default=0.0)
@click.option("--step-km", type=float, help="Between points; inf leaves the steps out [20].")
@click.option("--dynamic", is_flag=True, help="Add the propagator and the Hessians.")
@click.option("--pierce", is_flag=True, help="Only the points on the model's interfaces.")
@click.option("--pierce-depth-km", type=Numbers(), help="Only the points at these depths.")
@click.option("--arrivals", type=click.Choice(["first", "all"]), default="all")
@click.option("--fields", help="The columns, between commas.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, allow_dash=True), default="-")
@click.option("--format", type=click.Choice(FORMATS), help="By the output's name, else text.")
@naming_option
@method_option
@earth_options
def command(earth: rayfan.Earth, output: str, format: str | None, **given: Any) -> None:
    """Print or save the points along rays, a line for each.

    Each depth is taken with each distance. Lists of places go together, item by item.
    """
    places = take_places(given)
    options = {name: value for name, value in given.items() if value is not None}
    is_pair = "distance_deg" not in places
    if not is_pair:
        options["depth_km"] = np.array(options["depth_km"])[:, None]
    pierces = options.pop("pierce", False) or "pierce_depth_km" in options
    if pierces and (options.pop("dynamic") or "step_km" in options):
        raise click.UsageError("pierce points have neither --step-km nor --dynamic")
    find = getattr(earth, "pair_" * is_pair + ("pierce_points" if pierces else "paths"))
    paths: rayfan.Paths = find(**places, **options)
    _write(paths, None if output == "-" else Path(output), format, given["fields"] or "")
    if not paths.offsets[-1]:
        cause = "reaches those depths" if "ok" in paths["status"] else "arrives there"
        click.echo(f"No {given['phase']} ray {cause}.", err=True)


def _write(paths: rayfan.Paths, path: Path | None, format: str | None, fields: str) -> None:
    from rayfan._formats.output import format_of, whole_file
    from rayfan._formats.writing import table_writer

    if format is None and path is not None:
        is_geojson = path.name.lower().removesuffix(".gz").endswith((".geojson", ".json"))
        format = "geojson" if is_geojson else format_of(path)
    elif format == "arrow":
        format = "arrow_file"
    points = paths.points(name.strip() for name in fields.split(",") if name.strip() in paths.rays)
    with whole_file(path) as file:
        if format == "geojson":
            file.write(json.dumps(paths.to_geojson()).encode() + b"\n")
        elif format in (None, "text"):
            file.write(points.to_text().encode() + b"\n")
        else:
            with table_writer(file, format) as write:
                write(points.to_arrow())
