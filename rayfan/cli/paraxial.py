"""``rayfan paraxial``: times to points near a ray, by the paraxial approximation."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli._ray_commands import output_option, point_options, ray_options, write_at_points


@click.command()
@ray_options
@point_options
@output_option
def command(
    earth: rayfan.Earth, paths: rayfan.Paths, points: dict[str, Any], output: Path | None
) -> None:
    """Write the paraxial times and ray parameters at points near a ray."""
    write_at_points(paths, points, earth.paraxial_times(paths, **points), output)
