"""``rayfan info``: describe a model and its tables, or list the models and stores."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan.cli._options import opening_options
from rayfan_rays.models import BUILT_IN
from rayfan_tables.store.locations import stores_in, tables_folder


@click.command()
@click.argument("model", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with each phase's error.")
@opening_options
def command(model: str | None, as_json: bool, opening: dict[str, Any]) -> None:
    """Describe MODEL (a name, a file or a store) and its tables; or list what there is."""
    if model is None:
        folder = tables_folder(opening["tables"])
        stores = [store.name for store in stores_in(folder)]
        listing = {"built_in": BUILT_IN, "tables": str(folder), "stores": stores}
        click.echo(json.dumps(listing, indent=2) if as_json else _overview(folder, stores))
        return
    earth = rayfan.open(model, build=False, **opening)
    click.echo(json.dumps(earth.describe(), indent=2) if as_json else _description(earth))


def summarise_tables(tables: dict[str, Any], store: Path) -> str:
    """Return a few lines on a store's contents, size and errors, from `Earth.describe`'s tables."""
    megabytes = sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) / 1e6
    lines = [
        f"{len(tables['phases'])} phases, sources down to {tables['greatest_depth_km']:g} km, "
        f"format {tables['format']}" + (f", {megabytes:.1f} MB" if megabytes else ""),
        f"tolerance {tables['tolerance_ms']:g} ms, "
        f"largest error found {tables['largest_error_ms']:.3f} ms",
    ]
    if tables["uncertified_phases"]:
        lines.append(f"not certified, so traced: {' '.join(tables['uncertified_phases'])}")
    return "\n".join(lines)


def _overview(folder: Path, stores: list[str]) -> str:
    """Return the text that lists the built-in models, and the stores in a folder."""
    models = [f"  {name:8}{credit}" for name, credit in BUILT_IN.items()]
    listed = [f"  {name}" for name in stores or ["none yet"]]
    return "\n".join(["Built-in models:", *models, f"Stores in {folder}:", *listed])


def _description(earth: rayfan.Earth) -> str:
    """Return the text that describes one model and its tables."""
    facts = earth.describe()
    boundaries = {"Moho": "moho_km", "core": "core_km", "inner core": "inner_core_km"}
    interfaces = ", ".join(f"{depth:g}" for depth in facts["interfaces_km"])
    lines = [
        f"{earth.name}: {facts['nodes']} nodes, {facts['interpolation']}, "
        f"radius {facts['radius_km']:g} km, {'with' if facts['has_q'] else 'without'} Q",
        ", ".join(
            f"{label} at {facts[key]:g} km" if facts[key] is not None else f"no {label}"
            for label, key in boundaries.items()
        ),
        f"interfaces (km): {interfaces or 'none'}",
        *facts["notes"],
    ]
    if (tables := facts["tables"]) is None:
        lines.append("no tables yet: they are built on first use, or by `rayfan build`")
    else:
        phases = textwrap.fill(" ".join(tables["phases"]), 100)
        lines += [f"store: {earth.store}", summarise_tables(tables, Path(earth.store)), phases]
    return "\n".join(lines)
