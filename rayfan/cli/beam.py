"""``rayfan beam``: Fresnel zones, Gaussian beams and paraxial rays along a ray."""

from pathlib import Path

import click

import rayfan
from rayfan.cli._ray_commands import output_option, ray_options, write_table


@click.command()
@ray_options
@click.option("--period-s", type=float, help="Period, for the Fresnel zone and the beam.")
@click.option("--half-width-km", type=float, help="A Gaussian beam's half-width at the source.")
@click.option("--takeoff-change-deg", default=0.0, help="A paraxial ray leaves this much higher.")
@click.option("--sideways-change-deg", default=0.0, help="It leaves this much to the left.")
@output_option
def command(
    earth: rayfan.Earth,
    paths: rayfan.Paths,
    period_s: float | None,
    half_width_km: float | None,
    output: Path | None,
    **changes_deg: float,
) -> None:
    """Write the Fresnel zone, a Gaussian beam or a paraxial ray along a ray."""
    parts = [rayfan.paraxial_rays(paths, **changes_deg)] if any(changes_deg.values()) else []
    if period_s is not None:
        parts.append(rayfan.fresnel_zones(paths, period_s))
        if half_width_km is not None:
            parts.append(rayfan.gaussian_beams(paths, period_s, half_width_km))
    elif half_width_km is not None or not parts:
        raise click.UsageError("give --period-s, or for a paraxial ray alone, a change of angle")
    columns = {name: part[name] for part in parts for name in part.fields}
    write_table(rayfan.Paths(paths.rays, paths.offsets, columns, tuple(columns)).points(), output)
