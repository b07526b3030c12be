"""A whole batch: block by block from the input to the output, here or on a cluster."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from rayfan._batch.answering import Job
from rayfan._batch.inputs import Inputs
from rayfan._batch.naming import (
    Choice,
    choose_naming,
    generic_names_hint,
    old_fashioned,
    second_thoughts,
)
from rayfan._batch.summary import Summary
from rayfan._cluster import TaskMap
from rayfan._files import Queries
from rayfan._files.block import Block, Notify, silent
from rayfan._files.errors import shown
from rayfan._files.headers import plain
from rayfan._files.output import format_of, whole_file, whole_folder
from rayfan._files.partitions import ParquetPart
from rayfan._files.queries import OPTIONAL
from rayfan._files.writing import csv_header, csv_rows, table_writer

Part = Block | ParquetPart
Progress = Callable[[int, float], None]
"""Told the rows done so far, and their share of the input."""

_EXTENSIONS = {"arrow": "arrows", "arrow_file": "arrow"}
_LOOKALIKES = {
    "station_elevation_m": r"elev|^(sta\w*)?alt|height",
    "receiver_depth_km": r"^stdp|burial|^(sta|sensor|receiver)\w*depth",
}


@dataclass(frozen=True)
class Output:
    """A file, standard output if None, or a new folder with one file for each part."""

    path: Path | None = None
    format: str | None = None
    """By default what the path's suffix says; Parquet for a folder."""
    folder: bool = False


class _Done(NamedTuple):
    summary: Summary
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
) -> Summary:
    """Answers every row. The output appears only if all goes well."""
    format = output.format or ("parquet" if output.folder else format_of(output.path))
    _check_apart(inputs, output)
    total = Summary()

    def counted(results: Iterable[_Done]) -> Iterator[Any]:
        for done in results:
            yield from done.pieces
            total.add(done.summary)
            progress(total.rows, done.progress)

    with inputs.open(job.earth.open(), notify) as source:
        first = next(source.blocks)
        queries = job.queries(first)
        _announce_aliases(queries, notify)
        _announce_unused(first.table.column_names, queries, notify)
        job, choice = _with_naming(job, queries, source.format == "isf", notify)
        answer = partial(job.answer, typed=format != "csv" and source.format in ("csv", "isf"))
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
    if choice and source.format != "isf" and (doubt := second_thoughts(choice, total.phases)):
        notify(doubt)
    is_iaspei = job.options["naming"] == "iaspei"
    if is_iaspei and job.generic_names is None and (hint := generic_names_hint(total)):
        notify(hint)
    return total


def _with_naming(
    job: Job, queries: Queries, is_isf: bool, notify: Notify
) -> tuple[Job, Choice | None]:
    """The job with the meaning of names settled, and the choice if it was ours."""
    choice = None
    if "naming" not in job.options:
        choice = Choice("iaspei") if job.generic_names else choose_naming(job, queries, is_isf)
        job = replace(job, options={**job.options, "naming": choice.naming})
        if choice.note:
            notify(choice.note)
    if job.options["naming"] != "iaspei":
        if job.generic_names:
            raise ValueError("--generic-names goes with --naming iaspei; in TauP's, try first_P")
    elif job.generic_names is None and (note := old_fashioned(queries)):
        job = replace(job, generic_names=True)
        notify(note)
    return job, choice


def _check_apart(inputs: Inputs, output: Output) -> None:
    if output.path is None:
        return
    for path in inputs.paths:
        if output.path.resolve().is_relative_to(path.resolve()):
            raise ValueError(f"the output would overwrite the input {path}: name another place")


def _announce_aliases(queries: Queries, notify: Notify) -> None:
    aliases = [
        f"{header.text} as {name}"
        for name, header in queries.headers.items()
        if plain(header.text) != plain(name)
    ]
    if aliases:
        notify(f"reading {', '.join(aliases)}")


def _announce_unused(names: list[str], queries: Queries, notify: Notify) -> None:
    """An optional column under an unknown header would silently count as 0."""
    for ours, pattern in _LOOKALIKES.items():
        theirs = [name for name in names if re.search(pattern, plain(name))]
        if theirs and ours in OPTIONAL[queries.kind] and ours not in queries.arguments:
            notify(f"{shown(theirs[0])} is not used, so {ours} is 0; see --rename")


def _answer_part(answer: Callable[[Block], Any], format: str, task: tuple[int, Part]) -> _Done:
    number, part = task
    total = Summary()
    pieces: list[Any] = []
    for block in part.blocks():
        table, summary = answer(block)
        if format == "csv" and number == 0 and not pieces:
            pieces.append(csv_header(table.column_names))
        pieces.extend(csv_rows(table) if format == "csv" else [table])
        total.add(summary)
    return _Done(total, block.progress, pieces)


def _write_part(
    answer: Callable[[Block], Any], format: str, folder: Path, task: tuple[int, Part]
) -> _Done:
    """Safe to run twice, even at the same time: each run renames a whole file into place."""
    number, part = task
    total = Summary()
    path = folder / f"part-{number:06d}.{_EXTENSIONS.get(format, format)}"
    with whole_file(path) as file, table_writer(file, format) as write:
        for block in part.blocks():
            table, summary = answer(block)
            write(table)
            total.add(summary)
    return _Done(total, block.progress, [])


def _write(pieces: Iterable[Any], path: Path | None, format: str) -> None:
    with whole_file(path) as file, table_writer(file, format) as write_table:
        for piece in pieces:
            (file.write if format == "csv" else write_table)(piece)
