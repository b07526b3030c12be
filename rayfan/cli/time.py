"""``rayfan time``: a table of arrivals at some depths and distances."""

from typing import Any

import click
import numpy as np

import rayfan
from rayfan._core.categorical import Categorical
from rayfan._core.inputs import as_names
from rayfan._core.result import Column
from rayfan.cli import _options as shared
from rayfan.cli._options import FloatList

DEFAULT_FIELDS = (
    "phase",
    "branch",
    "time_s",
    "ray_param_s_deg",
    "takeoff_deg",
    "incidence_deg",
    "method",
)
AMPLITUDE_FIELDS = ("amplitude_up", "amplitude_radial", "amplitude_transverse", "amplitude_reason")
AMPLITUDE_OPTIONS = ("frequency_hz", "moment_tensor_n_m", "azimuth_deg")


@click.command()
@shared.phase_option(default="ttbasic")
@shared.depth_option(type=FloatList(), default="0")
@click.option("--distance-deg", type=FloatList(), required=True, help="Epicentral distances.")
@shared.receiver_option
@click.option("--frequency-hz", type=float, help="Applies t* to the amplitude fields.")
@click.option(
    "--moment-tensor-n-m",
    type=FloatList(),
    metavar="MRR,MTT,MPP,MRT,MRP,MTP",
    help="The source of the amplitude fields.",
)
@click.option("--azimuth-deg", type=float, help="From source to receiver, for a moment tensor.")
@shared.arrivals_option(help="By default all, except for the phases first_P and first_S.")
@click.option("--fields", help=f"The columns, between commas [{', '.join(DEFAULT_FIELDS)}].")
@shared.naming_option
@shared.method_option
@shared.earth_options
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
    depths_km, distances_deg = map(np.ravel, np.meshgrid(depth_km, distance_deg, indexing="ij"))
    arrivals = arrivals or ("first" if phase.strip() in ("first_P", "first_S") else "all")
    amplitude_options = {name: options.pop(name) for name in AMPLITUDE_OPTIONS}
    if fields is None:
        wants_amplitudes = any(value is not None for value in amplitude_options.values())
        names = [*DEFAULT_FIELDS, *AMPLITUDE_FIELDS] if wants_amplitudes else [*DEFAULT_FIELDS]
    else:
        names = as_names("fields", fields)
    result = earth.times(
        phase,
        depths_km,
        distances_deg,
        arrivals=arrivals,
        fields=["row", "status", *names],
        **amplitude_options,
        **options,
    )
    found = [ray for ray in result.records() if ray["status"] == "ok"]
    rows = np.array([ray["row"] for ray in found], int)
    columns: dict[str, Column] = {"depth_km": depths_km[rows], "distance_deg": distances_deg[rows]}
    columns |= {name: _column([ray[name] for ray in found]) for name in names}
    click.echo(rayfan.Result(columns, rows.shape).to_text())
    for row in np.setdiff1d(np.arange(len(depths_km)), rows):
        click.echo(
            _no_ray_message(earth, phase, depths_km[row], distances_deg[row], options), err=True
        )


def _column(values: list[Any]) -> Column:
    """Convert a list of numbers or of strings to a column of a `Result`."""
    if values and isinstance(values[0], str):
        return Categorical(np.arange(len(values)), tuple(values))
    return np.array(values)


def _no_ray_message(
    earth: rayfan.Earth, phase: str, depth_km: float, distance_deg: float, options: dict[str, Any]
) -> str:
    """Return the message for a query without a ray, naming the first arrival there if there is one.

    The usual reason that P is not found is that TauP calls the upgoing wave p.
    """
    message = f"No {phase} from {depth_km:g} km depth at {distance_deg:g}°."
    group = "first_S" if phase.strip().lower().startswith("s") else "first_P"
    first = earth.times(group, depth_km, distance_deg, **{**options, "method": "trace"})
    if first["status"] != "ok":
        return message
    hint = f"The first arrival there is {first['phase']}: --phase {group} finds it anywhere."
    return f"{message} {hint}"
