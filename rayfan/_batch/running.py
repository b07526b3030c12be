"""Running a whole batch, block by block from the input to the output, here or on a cluster."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from rayfan._batch.answering import BatchSpec
from rayfan._batch.cluster import TaskMap
from rayfan._batch.counts import RowCounts
from rayfan._batch.inputs import BatchInputs
from rayfan._batch.naming import closing_notes, with_naming
from rayfan._batch.progress import Progress
from rayfan._formats.block import Notify, RowBlock, TablePart, silent
from rayfan._formats.registry import FORMATS
from rayfan._formats.writing import atomic_file, atomic_folder, format_of, table_writer


@dataclass(frozen=True)
class BatchOutput:
    """A file, standard output if `path` is None, or a new folder with one file for each part."""

    path: Path | None = None
    format: str | None = None
    """A name in the registry. By default what the path's suffix says; Parquet for a folder."""
    folder: bool = False


class _PartResult(NamedTuple):
    """What a task gives back for one part of the input."""

    counts: RowCounts
    progress: float
    pieces: list[Any]
    """What is still to be written: bytes if the format has `encode`, or else tables."""


def run(
    inputs: BatchInputs,
    spec: BatchSpec,
    output: BatchOutput,
    *,
    task_map: TaskMap = map,
    notify: Notify = silent,
    progress: Progress = lambda rows, share: None,
) -> RowCounts:
    """Answer every row and count the outcomes. The output appears only if all goes well."""
    format = output.format or ("parquet" if output.folder else format_of(output.path))
    if path := inputs.overwritten_by(output.path):
        raise ValueError(f"the output would overwrite the input {path}: name another place")
    total = RowCounts()
    with inputs.open(spec.earth.open(), notify) as source, ExitStack() as stack:
        first = next(source.blocks)
        queries = spec.queries(first)
        queries.announce_columns(first.table.column_names, notify)
        settled = with_naming(spec, queries, source.format, notify)
        answer = partial(settled.answer, typed=FORMATS[format].typed and not source.format.typed)
        parts: Iterable[TablePart] = chain([first], source.blocks)
        if source.parts and (output.folder or task_map is not map):
            parts = source.parts
        if output.folder and output.path:
            folder = stack.enter_context(atomic_folder(output.path))
            work = partial(_write_part, answer, format, folder)
        else:
            work = partial(_answer_part, answer, format)
            file = stack.enter_context(atomic_file(output.path))
            append = stack.enter_context(table_writer(file, format))
        for done in task_map(work, enumerate(parts)):
            for piece in done.pieces:
                (file.write if FORMATS[format].encode else append)(piece)
            total.add(done.counts)
            progress(total.rows, done.progress)
    for note in closing_notes(spec, settled, source.format, total):
        notify(note)
    return total


def _answer_part(
    answer: Callable[[RowBlock], Any], format: str, task: tuple[int, TablePart]
) -> _PartResult:
    """Answer a numbered part, for the one output file. The first part carries the header."""
    number, part = task
    total, encode = RowCounts(), FORMATS[format].encode
    pieces: list[Any] = []
    for block in part.blocks():
        table, counts = answer(block)
        pieces.extend(encode(table, number == 0 and not pieces) if encode else [table])
        total.add(counts)
    return _PartResult(total, block.progress, pieces)


def _write_part(
    answer: Callable[[RowBlock], Any], format: str, folder: Path, task: tuple[int, TablePart]
) -> _PartResult:
    """Answer a numbered part into a file of its own.

    It is safe to run twice, even at the same time: each run renames a whole file into place.
    """
    number, part = task
    total = RowCounts()
    path = folder / f"part-{number:06d}{FORMATS[format].suffixes[0]}"
    with atomic_file(path) as file, table_writer(file, format) as write:
        for block in part.blocks():
            table, counts = answer(block)
            write(table)
            total.add(counts)
    return _PartResult(total, block.progress, [])
