"""`rayfan kernel`."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli import _near

SPECTRUM_ALIASES = {"frequency_hz": ["frequency", "freq", "freqhz"], "power": []}


@click.command()
@_near.ray_options
@_near.point_options
@click.option("--period-s", type=float, help="The dominant period of the pulse.")
@click.option("--spectrum", type=_near.FILE, help="Or a table of frequency_hz and power.")
@_near.output_option
def command(
    earth: rayfan.Earth,
    paths: rayfan.Paths,
    points: dict[str, Any],
    period_s: float | None,
    spectrum: Any,
    output: Path | None,
) -> None:
    """Write a ray's finite-frequency travel-time kernel at some points."""
    if spectrum:
        columns = _near.read_columns(spectrum, SPECTRUM_ALIASES, *SPECTRUM_ALIASES)
        spectrum = columns["frequency_hz"], columns["power"]
    values = earth.kernels(paths, period_s=period_s, spectrum=spectrum, **points)
    _near.write(_near.by_ray_and_point(paths, points, values), output)
