"""Options, point files and output shared by ``path``, ``kernel``, ``paraxial`` and ``beam``."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli import _options as shared
from rayfan.cli._options import Command, FloatList

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
EVENT_AND_STATION = ("event_lat", "event_lon", "station_lat", "station_lon")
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


def geometry_options(value_type: Any) -> shared.Decorator:
    """Return a decorator that adds the options for distance, coordinates and receiver depth.

    `value_type` is the click type of the distance and the coordinates.
    """
    option = functools.partial(click.option, type=value_type)
    distance = option("--distance-deg", help="Distance; or else give the event and the station.")
    ends = [option(f"--{name.replace('_', '-')}") for name in EVENT_AND_STATION]
    return lambda command: shared.add_options(command, distance, *ends, shared.receiver_option)


def pop_geometry(given: dict[str, Any]) -> dict[str, Any]:
    """Remove and return a command's distance, or else its coordinates of event and station."""
    taken = {name: given.pop(name) for name in ("distance_deg", *EVENT_AND_STATION)}
    places = {name: value for name, value in taken.items() if value is not None}
    if tuple(places) not in (("distance_deg",), EVENT_AND_STATION):
        raise click.UsageError(
            "give either --distance-deg, or --event-lat, --event-lon, --station-lat and "
            "--station-lon"
        )
    return places


def ray_options(command: Command) -> Command:
    """Add options for a source and receiver; the command gets ``earth`` and dynamic ``paths``."""

    @shared.phase_option(required=True)
    @shared.depth_option(default=0.0)
    @geometry_options(float)
    @click.option("--step-km", default=20.0, help="Length of ray between points.")
    @shared.arrivals_option(default="first")
    @shared.naming_option
    @shared.method_option
    @shared.earth_options
    @functools.wraps(command)
    def with_paths(earth: rayfan.Earth, **given: Any) -> Any:
        places, options = pop_geometry(given), {name: given.pop(name) for name in RAY_OPTIONS}
        find = earth.paths if "distance_deg" in places else earth.pair_paths
        paths = find(**places, **options, dynamic=True)
        if not paths.offsets[-1]:
            raise ValueError(f"there is no {options['phase']} ray between these places")
        if np.isnan(paths["q1_km2_s"]).any():
            click.echo("A diffracted or head wave has no ray tube: its values are empty.", err=True)
        return command(earth=earth, paths=paths, **given)

    return with_paths


def point_options(command: Command) -> Command:
    """Add the options that give points; the command gets ``points``, a dictionary of flat columns.

    They are the rows of a file, or every combination of the coordinates listed in the options.
    """

    @functools.wraps(command)
    def with_points(points_file: Path | None, **given: Any) -> Any:
        listed = {name: given.pop(f"point_{name}") for name in POINT_ALIASES}
        axes = {name: values for name, values in listed.items() if values}
        if points_file and not axes:
            return command(points=read_columns(points_file, POINT_ALIASES, "depth_km"), **given)
        if points_file or "depth_km" not in axes:
            raise click.UsageError("give either --points, or --point-depth-km and the places")
        grids = map(np.ravel, np.meshgrid(*axes.values(), indexing="ij"))
        return command(points=dict(zip(axes, grids, strict=True)), **given)

    help_text = "A table of depth_km with distance_deg and offset_deg, or with lat and lon."
    file = click.option("--points", "points_file", type=FILE, help=help_text)
    flags = (f"--point-{name.replace('_', '-')}" for name in POINT_ALIASES)
    return shared.add_options(
        with_points, file, *(click.option(flag, type=FloatList()) for flag in flags)
    )


def read_columns(path: Path, aliases: Mapping[str, list[str]], *needed: str) -> dict[str, Any]:
    """Read from a table file those of the numeric columns named in `aliases` that it has.

    `aliases` gives each column's other spellings. It is an error if one of `needed` is absent.
    """
    from rayfan._formats import open_table
    from rayfan._formats.cells import parse_numbers

    parts: dict[str, list[np.ndarray]] = {}
    with open_table(path, notify=lambda note: click.echo(note, err=True)) as source:
        for block in source.blocks:
            for row, cause in block.faults.items():
                raise ValueError(f"{path}, row {block.first_row + row}: {cause}")
            positions = _column_positions(path, block.table.column_names, aliases, needed)
            for name, position in positions.items():
                column = block.table.column(position)
                numbers = parse_numbers(column, f"_{name}")
                for row in np.flatnonzero(numbers.unreadable).tolist():
                    cause = f"{name} is {column[row].as_py()!r:.60}, which is not a number"
                    raise ValueError(f"{path}, row {block.first_row + row}: {cause}")
                parts.setdefault(name, []).append(numbers.values)
    return {name: np.concatenate(values) for name, values in parts.items()}


def _column_positions(
    path: Path, headers: list[str], aliases: Mapping[str, list[str]], needed: tuple[str, ...]
) -> dict[str, int]:
    """Return the index among `headers` of each column of `aliases` that is there."""
    from rayfan._formats.headers import find_headers, normalized, quote_headers

    found = find_headers(headers, aliases)
    for name in needed:
        if name not in found:
            raise ValueError(f"{path} has no {name} among {quote_headers(headers)}")
    if "offset_deg" in aliases.keys() - found.keys():  # an offset in other units would be read as 0
        for header in headers:
            if normalized(header).startswith("offset"):
                raise ValueError(f"{path} has {header!r:.60}: give it in degrees, as offset_deg")
    return {name: header.position for name, header in found.items()}


def write_at_points(
    paths: rayfan.Paths, points: Mapping[str, Any], values: rayfan.Result, output: Path | None
) -> None:
    """Write a line for each ray and point, with the ray, the point's coordinates and `values`."""
    count = len(points["depth_km"])
    columns = {
        "ray": np.arange(len(paths)).repeat(count),
        "phase": paths.rays["phase"].ravel().repeat(count),
        **{name: np.tile(column, len(paths)) for name, column in points.items()},
        **{name: values[name].ravel() for name in values},
    }
    write_table(rayfan.Result(columns, (len(values),)), output)


def write_table(result: rayfan.Result, output: Path | None) -> None:
    """Write a result in the format that the file's name says, or as CSV to standard output."""
    from rayfan._formats.writing import atomic_file, format_of, table_writer

    with atomic_file(output) as sink, table_writer(sink, format_of(output)) as append:
        append(result.to_arrow())
