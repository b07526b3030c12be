"""Building the tomographic matrix of a file of picks, part by part, here or on a cluster."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rayfan._batch import BatchInputs, BatchSpec
from rayfan._batch.cluster import TaskMap
from rayfan._batch.naming import with_naming
from rayfan._batch.progress import Progress
from rayfan._formats.block import Notify, RowBlock, TablePart, silent
from rayfan._formats.joining import join_results
from rayfan._tomography.rows import RowStack, SparseRows

# Tasks are small, since their rows are sent back in one piece and held twice for a moment.
TASK_PICKS, KERNEL_TASK_PICKS = 1 << 14, 1 << 7


class MatrixPiece(NamedTuple):
    """The matrix rows of some consecutive picks."""

    rows: SparseRows
    picks: pa.Table  # a line for each row of the matrix, with its status
    progress: float


@dataclass(frozen=True)
class MatrixSpec:
    """What to compute for each pick of a matrix.

    `options` are the keywords of `Earth.matrix` that `Earth.pairs` does not have. Without
    `keeps_picks`, only the status and reason of each pick are sent back.
    """

    batch: BatchSpec
    options: Mapping[str, Any]
    keeps_picks: bool = False

    def answer(self, part: TablePart) -> list[MatrixPiece]:
        """Return the matrix rows of one part of the input. This is the task that a worker runs."""
        return [self._answer(piece) for piece in self.pieces(part.blocks())]

    def pieces(self, blocks: Iterable[RowBlock]) -> Iterator[RowBlock]:
        """Cut blocks into pieces that are small enough for one task."""
        most = KERNEL_TASK_PICKS if self.options.get("kind") == "kernel" else TASK_PICKS
        for block in blocks:
            for start in range(0, len(block.table) or 1, most):
                faults = {
                    row - start: cause
                    for row, cause in block.faults.items()
                    if start <= row < start + most
                }
                table = block.table.slice(start, most)
                yield RowBlock(table, faults, block.progress, block.first_row + start)

    def _answer(self, block: RowBlock) -> MatrixPiece:
        """Return the matrix rows of one piece."""
        queries = self.batch.queries(block)
        arguments = {**self.batch.arguments(queries), **self.batch.options, **self.options}
        arguments.pop("station_elevation_m", None)  # rays end at the model's surface
        matrix, rays = self.batch.earth.open().matrix(
            **arguments, on_invalid="flag", return_rays=True
        )
        picks = join_results(block.table, rays.to_arrow(), queries, first_row=block.first_row)
        if not self.keeps_picks:
            picks = picks.select(["status", "reason"])
        for row in np.flatnonzero(rays["status"] != "ok") if self.batch.strict else ():
            cause = picks["reason"][row].as_py() or rays["status"][row]
            raise ValueError(f"row {block.first_row + rays['row'][row]} (counting from 0): {cause}")
        rows = SparseRows(np.diff(matrix.indptr), matrix.indices, matrix.data)
        return MatrixPiece(rows, picks, block.progress)


def matrix_of_picks(
    inputs: BatchInputs,
    spec: MatrixSpec,
    *,
    task_map: TaskMap = map,
    write_picks: Callable[[pa.Table], object] | None = None,
    notify: Notify = silent,
    progress: Progress = lambda rows, share: None,
) -> tuple[Any, Counter[str]]:
    """Return the sparse matrix of the picks, and the number of its rows with each status.

    `write_picks` is given the picks with their results, piece by piece.
    """
    statuses: Counter[str] = Counter()
    spec = replace(spec, keeps_picks=write_picks is not None)
    stack = RowStack(spec.options["grid"].size * (2 if spec.options.get("separate_waves") else 1))
    with inputs.open(spec.batch.earth.open(), notify) as source:
        first = next(source.blocks)
        queries = spec.batch.queries(first)
        if queries.kind != "pairs":
            raise ValueError("a matrix needs event_lat, event_lon, station_lat and station_lon")
        queries.announce_columns(first.table.column_names, notify)
        spec = replace(spec, batch=with_naming(spec.batch, queries, source.format, notify))
        parts: Iterable[TablePart] = spec.pieces(chain([first], source.blocks))
        is_kernel = spec.options.get("kind") == "kernel"  # too slow for a whole part in one task
        if task_map is not map and not is_kernel and len(source.parts) > 1:
            parts = source.parts
        for number, answer in enumerate(chain.from_iterable(task_map(spec.answer, parts))):
            stack.add(slice(number, number + 1), answer.rows)
            if write_picks:
                write_picks(answer.picks)
            counted = answer.picks["status"].cast(pa.string()).value_counts().to_pylist()
            statuses.update({each["values"]: each["counts"] for each in counted})
            progress(statuses.total(), answer.progress)
    return stack.finish(), statuses
