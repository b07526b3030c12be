"""`rayfan time`."""

from typing import Any

import click
import numpy as np

import rayfan
from rayfan.cli._options import Numbers, earth_options, method_option, naming_option

SHOWN = ("phase", "branch", "time_s", "ray_param_s_deg", "takeoff_deg", "incidence_deg", "method")


@click.command()
@click.option("--phase", default="ttbasic", help="Names or groups, between commas.")
@click.option("--depth-km", type=Numbers(), default="0", help="Of the source.")
@click.option("--distance-deg", type=Numbers(), required=True)
@click.option("--receiver-depth-km", default=0.0)
@click.option(
    "--arrivals", type=click.Choice(["first", "all"]), help="All, but for first_P and first_S."
)
@click.option("--fields", default=",".join(SHOWN), help="The columns, between commas.")
@naming_option
@method_option
@earth_options
def command(
    earth: rayfan.Earth,
    phase: str,
    depth_km: list[float],
    distance_deg: list[float],
    arrivals: Any,
    fields: str,
    **options: Any,
) -> None:
    """Print the arrivals at each depth and distance, as a table."""
    depths_km, distances_deg = (
        grid.ravel() for grid in np.meshgrid(depth_km, distance_deg, indexing="ij")
    )
    arrivals = arrivals or ("first" if phase.strip() in ("first_P", "first_S") else "all")
    names = [name.strip() for name in fields.split(",")]
    result = earth.times(
        phase,
        depths_km,
        distances_deg,
        arrivals=arrivals,
        fields=["row", "status", *names],
        **options,
    )
    answered = result["status"] == "ok"
    rows = result["row"][answered]
    columns = {"depth_km": depths_km[rows], "distance_deg": distances_deg[rows]}
    columns |= {name: result[name][answered] for name in names if name}
    click.echo(rayfan.Result(columns, rows.shape).to_text())
    for row in np.setdiff1d(np.arange(len(depths_km)), rows):
        click.echo(_no_ray(earth, phase, depths_km[row], distances_deg[row], options), err=True)


def _no_ray(
    earth: rayfan.Earth, phase: str, depth_km: float, distance_deg: float, options: dict[str, Any]
) -> str:
    """TauP calls the upgoing wave p, which is the usual reason that P is not found."""
    message = f"No {phase} from {depth_km:g} km depth at {distance_deg:g}°."
    group = "first_S" if phase.strip().lower().startswith("s") else "first_P"
    first = earth.times(group, depth_km, distance_deg, **{**options, "method": "trace"})
    if first["status"] != "ok":
        return message
    return (
        f"{message} The first arrival there is {first['phase']}: --phase {group} finds it anywhere."
    )
