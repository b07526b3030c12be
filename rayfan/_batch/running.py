"""A whole batch: block by block from the input to the output, here or on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from rayfan._batch.answering import Job
from rayfan._batch.cluster import TaskMap
from rayfan._batch.inputs import Inputs
from rayfan._batch.naming import generic_names_hint, second_thoughts, with_naming
from rayfan._batch.notes import announce_columns
from rayfan._batch.progress import Progress
from rayfan._batch.tally import Tally
from rayfan._formats.block import Notify, RowBlock, silent
from rayfan._formats.output import FORMATS, format_of, whole_file, whole_folder
from rayfan._formats.partitions import ParquetPart
from rayfan._formats.writing import csv_header, csv_rows, table_writer

Part = RowBlock | ParquetPart

_EXTENSIONS = {format: name for name, format in FORMATS.items()}


@dataclass(frozen=True)
class Output:
    """A file, standard output if None, or a new folder with one file for each part."""

    path: Path | None = None
    format: str | None = None
    """By default what the path's suffix says; Parquet for a folder."""
    folder: bool = False


class _Done(NamedTuple):
    tally: Tally
    progress: float
    pieces: list[Any]
    """What is still to be written: tables, or the header and rows of CSV."""


def run(
    inputs: Inputs,
    job: Job,
    output: Output,
    *,
    task_map: TaskMap = map,
    notify: Notify = silent,
    progress: Progress = lambda rows, share: None,
) -> Tally:
    """Answers every row. The output appears only if all goes well."""
    format = output.format or ("parquet" if output.folder else format_of(output.path))
    _check_apart(inputs, output)
    total = Tally()

    def counted(results: Iterable[_Done]) -> Iterator[Any]:
        for done in results:
            yield from done.pieces
            total.add(done.tally)
            progress(total.rows, done.progress)

    with inputs.open(job.earth.open(), notify) as source:
        first = next(source.blocks)
        queries, is_isf = job.queries(first), source.format == "isf"
        announce_columns(first.table.column_names, queries, notify)
        settled = with_naming(job, queries, is_isf, notify)
        answer = partial(settled.answer, typed=format != "csv" and source.format in ("csv", "isf"))
        parts: Iterable[Part] = chain([first], source.blocks)
        if source.parts and (output.folder or task_map is not map):
            parts = source.parts
        if output.folder and output.path:
            with whole_folder(output.path) as folder:
                write_part = partial(_write_part, answer, format, folder)
                list(counted(task_map(write_part, enumerate(parts))))
        else:
            results = task_map(partial(_answer_part, answer, format), enumerate(parts))
            _write(counted(results), output.path, format)
    for note in _afterthoughts(job, settled, is_isf, total):
        notify(note)
    return total


def _afterthoughts(given: Job, settled: Job, is_isf: bool, total: Tally) -> Iterable[str]:
    naming, notes = settled.options["naming"], []
    if "naming" not in given.options and not is_isf:
        notes.append(second_thoughts(naming, total.phases))
    if naming == "iaspei" and settled.generic_names is None:
        notes.append(generic_names_hint(total))
    return filter(None, notes)


def _check_apart(inputs: Inputs, output: Output) -> None:
    if output.path is None:
        return
    for path in inputs.paths:
        if output.path.resolve().is_relative_to(path.resolve()):
            raise ValueError(f"the output would overwrite the input {path}: name another place")


def _answer_part(answer: Callable[[RowBlock], Any], format: str, task: tuple[int, Part]) -> _Done:
    number, part = task
    total = Tally()
    pieces: list[Any] = []
    for block in part.blocks():
        table, tally = answer(block)
        if format == "csv" and number == 0 and not pieces:
            pieces.append(csv_header(table.column_names))
        pieces.extend(csv_rows(table) if format == "csv" else [table])
        total.add(tally)
    return _Done(total, block.progress, pieces)


def _write_part(
    answer: Callable[[RowBlock], Any], format: str, folder: Path, task: tuple[int, Part]
) -> _Done:
    """Safe to run twice, even at the same time: each run renames a whole file into place."""
    number, part = task
    total = Tally()
    path = folder / f"part-{number:06d}.{_EXTENSIONS[format]}"
    with whole_file(path) as file, table_writer(file, format) as write:
        for block in part.blocks():
            table, tally = answer(block)
            write(table)
            total.add(tally)
    return _Done(total, block.progress, [])


def _write(pieces: Iterable[Any], path: Path | None, format: str) -> None:
    with whole_file(path) as file, table_writer(file, format) as write_table:
        for piece in pieces:
            (file.write if format == "csv" else write_table)(piece)
