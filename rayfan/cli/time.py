"""`rayfan time`."""

from typing import Any

import click
import numpy as np

import rayfan
from rayfan._core.labels import Labels
from rayfan._core.options import as_names
from rayfan._core.result import Column
from rayfan.cli._options import Numbers, earth_options, method_option, naming_option

SHOWN = ("phase", "branch", "time_s", "ray_param_s_deg", "takeoff_deg", "incidence_deg", "method")
AMPLITUDES = ("amplitude_up", "amplitude_radial", "amplitude_transverse", "amplitude_reason")
FOR_AMPLITUDES = ("frequency_hz", "moment_tensor_n_m", "azimuth_deg")


@click.command()
@click.option("--phase", default="ttbasic", help="Names or groups, between commas.")
@click.option("--depth-km", type=Numbers(), default="0", help="Of the source.")
@click.option("--distance-deg", type=Numbers(), required=True)
@click.option("--receiver-depth-km", default=0.0)
@click.option("--frequency-hz", type=float, help="Applies t* to the amplitude fields.")
@click.option(
    "--moment-tensor-n-m",
    type=Numbers(),
    metavar="MRR,MTT,MPP,MRT,MRP,MTP",
    help="The source of the amplitude fields.",
)
@click.option("--azimuth-deg", type=float, help="Of the receiver, with a moment tensor.")
@click.option(
    "--arrivals", type=click.Choice(["first", "all"]), help="All, but for first_P and first_S."
)
@click.option("--fields", help=f"The columns, between commas [{', '.join(SHOWN)}].")
@naming_option
@method_option
@earth_options
def command(
    earth: rayfan.Earth,
    phase: str,
    depth_km: list[float],
    distance_deg: list[float],
    arrivals: Any,
    fields: str | None,
    **options: Any,
) -> None:
    """Print the arrivals at each depth and distance, as a table.

    With a frequency or a moment tensor, the default fields include the ground's amplitudes.
    """
    depths_km, distances_deg = (
        grid.ravel() for grid in np.meshgrid(depth_km, distance_deg, indexing="ij")
    )
    arrivals = arrivals or ("first" if phase.strip() in ("first_P", "first_S") else "all")
    for_amplitudes = {name: options.pop(name) for name in FOR_AMPLITUDES}
    if fields is None:
        wants_amplitudes = any(value is not None for value in for_amplitudes.values())
        names = [*SHOWN, *AMPLITUDES] if wants_amplitudes else [*SHOWN]
    else:
        names = as_names("fields", fields)
    result = earth.times(
        phase,
        depths_km,
        distances_deg,
        arrivals=arrivals,
        fields=["row", "status", *names],
        **for_amplitudes,
        **options,
    )
    lines = [line for line in result.records() if line["status"] == "ok"]
    rows = np.array([line["row"] for line in lines], int)
    columns: dict[str, Column] = {"depth_km": depths_km[rows], "distance_deg": distances_deg[rows]}
    columns |= {name: _column([line[name] for line in lines]) for name in names}
    click.echo(rayfan.Result(columns, rows.shape).to_text())
    for row in np.setdiff1d(np.arange(len(depths_km)), rows):
        click.echo(_no_ray(earth, phase, depths_km[row], distances_deg[row], options), err=True)


def _column(values: list[Any]) -> Column:
    if values and isinstance(values[0], str):
        return Labels(np.arange(len(values)), tuple(values))
    return np.array(values)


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
