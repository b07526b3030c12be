"""What `rayfan kernel`, `paraxial` and `beam` share: rays, points, and the table they write."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli._options import Command, Numbers, earth_options, method_option, naming_option

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
POINT_ALIASES = {
    "depth_km": ["depth"],
    "distance_deg": ["distance"],
    "offset_deg": ["offset"],
    "lat": ["latitude"],
    "lon": ["longitude", "long"],
}

output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A CSV, Parquet or Arrow file; CSV on standard output by default.",
)


def ray_options(command: Command) -> Command:
    """The command gets the `earth` and its dynamic `paths` from one source to one receiver."""

    @click.option("--phase", required=True, help="Names or groups, between commas.")
    @click.option("--depth-km", default=0.0, help="Of the source.")
    @click.option("--distance-deg", type=float, help="Or give the event and the station.")
    @click.option("--event-lat", type=float)
    @click.option("--event-lon", type=float)
    @click.option("--station-lat", type=float)
    @click.option("--station-lon", type=float)
    @click.option("--receiver-depth-km", default=0.0)
    @click.option("--step-km", default=20.0)
    @click.option("--arrivals", type=click.Choice(["first", "all"]), default="first")
    @naming_option
    @method_option
    @earth_options
    @functools.wraps(command)
    def traced(earth: rayfan.Earth, distance_deg: float | None, **given: Any) -> Any:
        names = (
            "phase",
            "depth_km",
            "receiver_depth_km",
            "step_km",
            "arrivals",
            "naming",
            "method",
        )
        options = {name: given.pop(name) for name in names}
        names_of_places = ("event_lat", "event_lon", "station_lat", "station_lon")
        places = {name: given.pop(name) for name in names_of_places}
        if distance_deg is None and None not in places.values():
            paths = earth.pair_paths(**places, **options, dynamic=True)
        elif distance_deg is not None and set(places.values()) == {None}:
            paths = earth.paths(distance_deg=distance_deg, **options, dynamic=True)
        else:
            raise click.UsageError(
                "give either --distance-deg, or --event-lat, --event-lon, --station-lat and "
                "--station-lon"
            )
        if not paths.offsets[-1]:
            raise ValueError(f"there is no {options['phase']} ray between these places")
        if np.isnan(paths["q1_km2_s"]).any():
            click.echo("A diffracted or head wave has no ray tube: its values are empty.", err=True)
        return command(earth=earth, paths=paths, **given)

    return traced


def point_options(command: Command) -> Command:
    """The command gets flat columns, `points`: a file's, or every combination of the options."""

    @functools.wraps(command)
    def gathered(points_file: Path | None, **given: Any) -> Any:
        listed = {name: given.pop(f"point_{name}") for name in POINT_ALIASES}
        axes = {name: values for name, values in listed.items() if values}
        if points_file and not axes:
            return command(points=read_columns(points_file, POINT_ALIASES, "depth_km"), **given)
        if points_file or "depth_km" not in axes:
            raise click.UsageError("give either --points, or --point-depth-km and the places")
        grids = map(np.ravel, np.meshgrid(*axes.values(), indexing="ij"))
        return command(points=dict(zip(axes, grids, strict=True)), **given)

    help_text = "A table of depth_km with distance_deg and offset_deg, or with lat and lon."
    decorated: Command = gathered
    for name in reversed(POINT_ALIASES):
        decorated = click.option(f"--point-{name.replace('_', '-')}", type=Numbers())(decorated)
    return click.option("--points", "points_file", type=FILE, help=help_text)(decorated)


def read_columns(path: Path, aliases: Mapping[str, list[str]], *needed: str) -> dict[str, Any]:
    """Those of these columns of numbers that a table has."""
    from rayfan._files import open_table
    from rayfan._files.cells import parse_numbers
    from rayfan._files.headers import find_headers, listed

    parts: dict[str, list[np.ndarray]] = {}
    with open_table(path, notify=lambda note: click.echo(note, err=True)) as source:
        for block in source.blocks:
            for row, cause in block.faults.items():
                raise ValueError(f"{path}, row {block.first_row + row}: {cause}")
            headers = find_headers(block.table.column_names, aliases)
            for name in set(needed) - set(headers):
                raise ValueError(f"{path} has no {name} among {listed(block.table.column_names)}")
            for name, header in headers.items():
                column = block.table.column(header.position)
                parts.setdefault(name, []).append(parse_numbers(column, f"_{name}").values)
    if not parts:
        raise ValueError(f"{path} has no rows")
    return {name: np.concatenate(values) for name, values in parts.items()}


def by_ray_and_point(
    paths: rayfan.Paths, points: Mapping[str, np.ndarray], values: rayfan.Result
) -> rayfan.Result:
    count = len(points["depth_km"])
    columns = {
        "ray": np.arange(len(paths)).repeat(count),
        "phase": paths.rays["phase"].ravel().repeat(count),
        **{name: np.tile(column, len(paths)) for name, column in points.items()},
        **{name: values[name].ravel() for name in values},
    }
    return rayfan.Result(columns, (len(values),))


def write(result: rayfan.Result, output: Path | None) -> None:
    from rayfan._files.output import format_of, whole_file
    from rayfan._files.writing import table_writer

    with whole_file(output) as sink, table_writer(sink, format_of(output)) as append:
        append(result.to_arrow())
