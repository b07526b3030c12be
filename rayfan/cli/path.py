"""``rayfan path``: points along rays, or their pierce points."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli import _options as shared
from rayfan.cli._options import FloatList
from rayfan.cli._ray_commands import geometry_options, pop_geometry

FORMATS = ("text", "csv", "parquet", "arrow", "geojson")


@click.command()
@shared.phase_option(default="P")
@shared.depth_option(type=FloatList(), default="0")
@geometry_options(FloatList())
@click.option("--step-km", type=float, help="Length of ray between points; inf for no steps [20].")
@click.option("--dynamic", is_flag=True, help="Add the propagator and the Hessians.")
@click.option("--pierce", is_flag=True, help="Only the points on the model's interfaces.")
@click.option("--pierce-depth-km", type=FloatList(), help="Only the points at these depths.")
@shared.arrivals_option(default="all")
@click.option("--fields", help="The columns, between commas.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, allow_dash=True), default="-")
@click.option(
    "--format", type=click.Choice(FORMATS), help="By default from the output's name, or text."
)
@shared.naming_option
@shared.method_option
@shared.earth_options
def command(earth: rayfan.Earth, output: str, format: str | None, **given: Any) -> None:
    """Print or save the points along rays, a line for each point.

    Each depth is taken with each distance. Lists of coordinates are paired item by item.
    """
    places = pop_geometry(given)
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
    """Write paths to a file or standard output; the rays' own `fields` repeat at each point."""
    from rayfan._formats.writing import atomic_file, format_of, table_writer

    if format is None and path is not None:
        is_geojson = path.name.lower().removesuffix(".gz").endswith((".geojson", ".json"))
        format = "geojson" if is_geojson else format_of(path)
    elif format == "arrow":
        format = "arrow_file"
    points = paths.points(name.strip() for name in fields.split(",") if name.strip() in paths.rays)
    with atomic_file(path) as file:
        if format == "geojson":
            file.write(json.dumps(paths.to_geojson()).encode() + b"\n")
        elif format in (None, "text"):
            file.write(points.to_text().encode() + b"\n")
        else:
            with table_writer(file, format) as write:
                write(points.to_arrow())
