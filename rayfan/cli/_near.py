"""What `rayfan path`, `kernel`, `paraxial` and `beam` share: rays, points, and their tables."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli._options import Command, Numbers, earth_options, method_option, naming_option

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
PLACES = ("event_lat", "event_lon", "station_lat", "station_lon")
RAY_OPTIONS = ("phase", "depth_km", "receiver_depth_km", "step_km", "arrivals", "naming", "method")
POINT_ALIASES = {
    "depth_km": ["depth"],
    "distance_deg": ["distance"],
    "offset_deg": ["offset"],
    "lat": ["latitude", "latdeg", "latitudedeg"],
    "lon": ["longitude", "long", "londeg", "longitudedeg"],
}

output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A CSV, Parquet or Arrow file; CSV on standard output by default.",
)


def take_places(given: dict[str, Any]) -> dict[str, Any]:
    """Remove from a command's options those that place its rays: a distance, or both ends."""
    taken = {name: given.pop(name) for name in ("distance_deg", *PLACES)}
    places = {name: value for name, value in taken.items() if value is not None}
    if tuple(places) not in (("distance_deg",), PLACES):
        raise click.UsageError(
            "give either --distance-deg, or --event-lat, --event-lon, --station-lat and "
            "--station-lon"
        )
    return places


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
    def traced(earth: rayfan.Earth, **given: Any) -> Any:
        places, options = take_places(given), {name: given.pop(name) for name in RAY_OPTIONS}
        find = earth.paths if "distance_deg" in places else earth.pair_paths
        paths = find(**places, **options, dynamic=True)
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
    from rayfan._formats import open_table
    from rayfan._formats.cells import parse_numbers

    parts: dict[str, list[np.ndarray]] = {}
    with open_table(path, notify=lambda note: click.echo(note, err=True)) as source:
        for block in source.blocks:
            for row, cause in block.faults.items():
                raise ValueError(f"{path}, row {block.first_row + row}: {cause}")
            for name, position in _positions(
                path, block.table.column_names, aliases, needed
            ).items():
                column = block.table.column(position)
                numbers = parse_numbers(column, f"_{name}")
                for row in np.flatnonzero(numbers.unreadable).tolist():
                    cause = f"{name} is {column[row].as_py()!r:.60}, which is not a number"
                    raise ValueError(f"{path}, row {block.first_row + row}: {cause}")
                parts.setdefault(name, []).append(numbers.values)
    if not parts:
        raise ValueError(f"{path} has no rows")
    return {name: np.concatenate(values) for name, values in parts.items()}


def _positions(
    path: Path, headers: list[str], aliases: Mapping[str, list[str]], needed: tuple[str, ...]
) -> dict[str, int]:
    from rayfan._formats.headers import find_headers, listed, plain

    found = find_headers(headers, aliases)
    for name in needed:
        if name not in found:
            raise ValueError(f"{path} has no {name} among {listed(headers)}")
    if "offset_deg" in aliases.keys() - found.keys():  # it would be taken for 0
        for header in headers:
            if plain(header).startswith("offset"):
                raise ValueError(f"{path} has {header!r:.60}: give it in degrees, as offset_deg")
    return {name: header.position for name, header in found.items()}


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
    from rayfan._formats.output import format_of, whole_file
    from rayfan._formats.writing import table_writer

    with whole_file(output) as sink, table_writer(sink, format_of(output)) as append:
        append(result.to_arrow())
