"""``rayfan build``: build a model's tables ahead of their first use."""

from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli._options import opening_options
from rayfan.cli.info import summarise_tables
from rayfan_rays.models import load_model
from rayfan_tables.store.locations import store_path, tables_folder


@click.command()
@click.argument("model")
@click.argument("more_phases", nargs=-1, metavar="")
@click.option(
    "--phases", help="Names or groups, between commas or spaces. The usual ones by default."
)
@click.option(
    "-o", "--output", metavar="DIR", help="The folder of stores, or a store ending in .zarr."
)
@click.option("--tolerance-ms", type=float, help="The largest error of a time; 0.1 in a new store.")
@click.option("--greatest-depth-km", type=float, help="The deepest source; 800 in a new store.")
@click.option("--force", is_flag=True, help="Replace the store, damaged or not.")
@opening_options
def command(
    model: str,
    more_phases: tuple[str, ...],
    phases: str | None,
    output: str | None,
    opening: dict[str, Any],
    **settings: Any,
) -> None:
    """Build the tables of MODEL, a built-in name or a file, and print the store's path.

    Only what is missing is built, unless the tolerance or the depth is not the store's own.
    """
    if more_phases and phases is None:
        raise click.UsageError(f"unexpected {more_phases[0]!r}: name phases with --phases")
    folder = tables_folder(output or opening["tables"])
    model_options = ("interpolation", "continue_with", "radius_km", "q_from")
    loaded = load_model(model, **{name: opening[name] for name in model_options})
    store = folder if folder.suffix == ".zarr" else store_path(loaded, folder)
    earth = rayfan.Earth(
        loaded, store, **{name: opening[name] for name in ("diffraction_deg", "head_wave_deg")}
    )
    names = None if phases is None else ",".join([*phases.split(), *more_phases]).split(",")
    built: Path = earth.build(names, progress=True, **settings)
    click.echo(summarise_tables(earth.describe()["tables"], built), err=True)
    click.echo(built)
