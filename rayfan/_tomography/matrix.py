"""The sparse matrix of picks by cells, built a chunk of rays at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.categorical import Categorical
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import Inputs, Options, as_names, check_choice, check_flag, check_limit
from rayfan._core.result import Column, Result, join_chunks
from rayfan._fields.pairs import pair_fields
from rayfan._grids.faces import make_faces
from rayfan._grids.grid import DEEPEST_IN_RADII, Grid
from rayfan._paths.finding import ray_fields
from rayfan._tomography.kernel_rows import KernelRows
from rayfan._tomography.ray_rows import ray_rows
from rayfan._tomography.rows import RowStack, SparseRows, in_ray_order
from rayfan._waves.pulse import Spectrum, pulse_of
from rayfan_rays.arrays import Integers
from rayfan_rays.model import Model

MatrixKind = Literal["length", "time", "kernel"]

CHUNK_ROWS, KERNEL_CHUNK_ROWS = 1 << 12, 16
SAMPLES_PER_CELL = 300


def build_matrix(
    solver: ArrivalSolver,
    phase: Any,
    numbers: Mapping[str, Any],
    grid: Grid,
    kind: MatrixKind,
    options: Options,
    fields: Iterable[str] | str | None,
    *,
    separate_waves: bool,
    return_rays: bool,
    period_s: float | None,
    spectrum: Spectrum | None,
    samples_per_cell: float | None,
    max_entries: int | None,
) -> Any:
    """Compute the result of `Earth.matrix`, where the options are explained.

    `numbers` holds the per-query arguments of `Earth.pairs`, by name.
    """
    check_limit("max_entries", max_entries)
    check_flag("separate_waves", separate_waves)
    check_flag("return_rays", return_rays)
    if fields is not None and not return_rays:
        raise InvalidInput(None, "fields", "has no effect without return_rays=True")
    _check_grid_and_kind(solver.model, grid, kind)
    s_column = grid.size if separate_waves else 0
    rows_of: Callable[[RayChunk], Iterator[tuple[Integers, SparseRows]]]
    if kind == "kernel":
        samples = _checked_samples(samples_per_cell)
        rows_of = KernelRows(solver.model, grid, pulse_of(period_s, spectrum), samples, s_column)
    else:
        unused = {"period_s": period_s, "spectrum": spectrum, "samples_per_cell": samples_per_cell}
        for name, value in unused.items():
            if value is not None:
                raise InvalidInput(None, name, 'has no effect without kind="kernel"')
        faces = make_faces(grid.lat_edges, grid.lon_edges, grid.depth_edges_km, solver.model)
        rows_of = partial(ray_rows, faces=faces, by_time=kind == "time", s_column=s_column)
    names = ray_fields(options, [] if fields is None else as_names("fields", fields))
    functions = pair_fields({}).choose(names, options) if return_rays else {}
    inputs = Inputs(phase, numbers, options)
    stack = RowStack(s_column + grid.size, max_entries)

    def consume(chunk: RayChunk) -> dict[str, Column]:
        """Add a chunk's rows to the matrix, and return the columns of its rays."""
        parts, entries = [], 0
        for rays, rows in rows_of(chunk):
            parts.append((rays, rows))
            stack.check_limit(entries := entries + len(rows.values))
        stack.add(chunk.rows, in_ray_order(parts, len(chunk)))
        columns = chunk.columns(functions)
        if return_rays and kind == "kernel":
            columns["status"] = _kernel_status(chunk)
        return columns

    chunk_rows = KERNEL_CHUNK_ROWS if kind == "kernel" else CHUNK_ROWS
    parts = solver.run(inputs, consume, chunk_rows=chunk_rows)
    matrix = stack.finish()
    return (matrix, Result(join_chunks(parts), matrix.shape[:1])) if return_rays else matrix


def _check_grid_and_kind(model: Model, grid: Grid, kind: MatrixKind) -> None:
    """Raise `InvalidInput` unless `grid` is a `Grid` that suits the planet and `kind` is known."""
    if not isinstance(grid, Grid):
        raise InvalidInput(None, "grid", f"{grid!r:.60} is not a rayfan.Grid")
    check_choice("kind", kind, get_args(MatrixKind))
    if np.abs(grid.depth_edges_km).max() > DEEPEST_IN_RADII * model.radius_km:
        cause = f"reach far beyond {model.name}, of radius {model.radius_km:g} km"
        raise InvalidInput(None, "depth_edges_km", f"{cause} (are they metres?)")


def _checked_samples(samples_per_cell: float | None) -> float:
    """Return the number of samples for each cell, which must be positive; for None the default."""
    samples = SAMPLES_PER_CELL if samples_per_cell is None else samples_per_cell
    if not (isinstance(samples, Real) and samples > 0):
        raise InvalidInput(None, "samples_per_cell", f"{samples!r:.60} is not a positive number")
    return float(samples)


def _kernel_status(chunk: RayChunk) -> Categorical:
    """Return each ray's status, with ``no_kernel`` for a diffracted or head wave.

    A wave that glides along an interface has no ray tube, and so no sensitivity kernel.
    """
    names = (*chunk.plan.statuses, "no_kernel")
    glides = np.isinf(chunk.measures["distance_slope"])
    return Categorical(np.where(glides, len(names) - 1, chunk.found.label).astype(np.int16), names)
