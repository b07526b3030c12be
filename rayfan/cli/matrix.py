"""``rayfan matrix``: the tomographic matrix of a file of picks."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

import rayfan
from rayfan._tomography.files import matrix_format, parse_edges, write_matrix
from rayfan.cli._long_runs import INPUT, picks_options, tidy_on_termination
from rayfan.cli._options import method_option, model_option, opening_options

_OUTPUT = click.Path(dir_okay=False, path_type=Path)
_EDGES = ("lat_edges", "lon_edges", "depth_edges_km")


@click.command()
@click.argument("table", type=INPUT, required=False)
@click.option("-o", "--output", type=_OUTPUT, required=True, help="NAME.npz, .mtx or .mtx.gz.")
@click.option("--rays", type=_OUTPUT, help="A table of the picks by row, with status and residual.")
@click.option("--lat-edges", required=True, help="Numbers and FIRST:LAST:STEP, between commas.")
@click.option("--lon-edges", required=True, help="Such as -180:180:2, or 170:200:1.")
@click.option("--depth-edges-km", required=True, help="Such as 0,35,100:2900:100.")
@click.option("--kind", type=click.Choice(["length", "time", "kernel"]), default="length")
@click.option("--separate-waves", is_flag=True, help="Columns for P legs, then for S legs.")
@click.option("--period-s", type=float, help="Of the kernel.")
@click.option("--samples-per-cell", type=float, help="Of the kernel [300].")
@picks_options
@click.option("--phase", "phases", multiple=True, help="If no column names it.")
@click.option("--strict", is_flag=True, help="Stop at the first pick whose row would be empty.")
@click.option("--fields", help="More columns for --rays, between commas.")
@method_option
@model_option
@opening_options
def command(output: Path, rays: Path | None, quiet: bool, **settings: Any) -> None:
    """Write the sparse matrix of the picks in TABLE by the cells of a grid.

    TABLE is anything that `rayfan batch` reads. A pick without a ray keeps an empty row. Longitude
    varies fastest along the columns, then latitude, then depth.
    """
    # These load Arrow, which `rayfan --help` should not wait for.
    from rayfan._batch import BatchInputs
    from rayfan._batch.answering import given, spec_from_settings
    from rayfan._batch.cluster import task_map
    from rayfan._batch.matrix import MatrixSpec, matrix_of_picks
    from rayfan._batch.progress import notifier, progress_bar
    from rayfan._formats.writing import atomic_file, format_of, table_writer

    notify = notifier(quiet)
    format = matrix_format(output)
    grid = rayfan.Grid(*(parse_edges(name, settings[name]) for name in _EDGES))
    options = given(settings, ("kind", "separate_waves", "period_s", "samples_per_cell", "fields"))
    batch = spec_from_settings(settings | settings["opening"] | {"fields": None})
    spec = MatrixSpec(batch, {"grid": grid, **options})
    inputs = BatchInputs(
        **{name: settings[name] for name in ("table", "events", "stations", "phases")},
        renames=settings["rename"],
        encoding=settings["encoding"],
    )
    for path in filter(inputs.overwritten_by, (output, rays)):
        raise ValueError(f"{path} would overwrite an input: name another place")
    with ExitStack() as stack:
        stack.enter_context(tidy_on_termination())
        file, write_picks = stack.enter_context(atomic_file(output)), None
        if rays:
            writer = table_writer(stack.enter_context(atomic_file(rays)), format_of(rays))
            write_picks = stack.enter_context(writer)
        mapped = stack.enter_context(task_map(settings["scheduler"], settings["workers"]))
        progress = stack.enter_context(progress_bar(quiet))
        matrix, statuses = matrix_of_picks(
            inputs, spec, task_map=mapped, notify=notify, progress=progress, write_picks=write_picks
        )
        write_matrix(file, matrix, format)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    hint = "; --rays FILE says which" if set(statuses) - {"ok"} and not rays else ""
    notify(f"{matrix.shape[0]:,} × {matrix.shape[1]:,}, {matrix.nnz:,} entries. {counts}{hint}")
