"""``rayfan kernel``: a ray's finite-frequency sensitivity kernel at given points."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli._ray_commands import (
    FILE,
    output_option,
    point_options,
    ray_options,
    read_columns,
    write_at_points,
)

SPECTRUM_ALIASES = {"frequency_hz": ["frequency", "freq", "freqhz"], "power": []}


@click.command()
@ray_options
@point_options
@click.option("--period-s", type=float, help="The dominant period of the pulse.")
@click.option("--spectrum", type=FILE, help="Or its spectrum: a table of frequency_hz, power.")
@output_option
def command(
    earth: rayfan.Earth,
    paths: rayfan.Paths,
    points: dict[str, Any],
    period_s: float | None,
    spectrum: Any,
    output: Path | None,
) -> None:
    """Write a ray's finite-frequency sensitivity kernel for travel time, at some points."""
    if spectrum:
        columns = read_columns(spectrum, SPECTRUM_ALIASES, *SPECTRUM_ALIASES)
        spectrum = columns["frequency_hz"], columns["power"]
    values = earth.kernels(paths, period_s=period_s, spectrum=spectrum, **points)
    write_at_points(paths, points, values, output)
