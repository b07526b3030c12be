"""`rayfan paraxial`."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli import _near


@click.command()
@_near.ray_options
@_near.point_options
@_near.output_option
def command(
    earth: rayfan.Earth, paths: rayfan.Paths, points: dict[str, Any], output: Path | None
) -> None:
    """Write the paraxial times and ray parameters at points near a ray."""
    values = earth.paraxial_times(paths, **points)
    _near.write(_near.by_ray_and_point(paths, points, values), output)
