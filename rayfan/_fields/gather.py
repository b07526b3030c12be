"""Choosing a result's columns, and gathering them from the blocks of a call."""

from collections.abc import Iterable, Mapping

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.field_set import ColumnFunction
from rayfan._arrivals.job import Needs
from rayfan._arrivals.solver import ArrivalSolver
from rayfan._core.buffers import NO_BUFFERS, OutputBuffers
from rayfan._core.inputs import Inputs
from rayfan._core.labels import Labels
from rayfan._core.options import Options
from rayfan._core.result import Column, Result, join_chunks
from rayfan._fields.basic import DEFAULT_COLUMNS, reason


def gather(
    solver: ArrivalSolver, inputs: Inputs, options: Options, functions: Mapping[str, ColumnFunction]
) -> Result:
    is_first = options.arrivals == "first"
    buffers = OutputBuffers(functions.values(), inputs.rows) if is_first else NO_BUFFERS
    placed: dict[str, Column] = {}

    def consume(chunk: RayChunk) -> dict[str, Column]:
        """Columns go to their places at once if they can, and a block's scratch is used again."""
        columns = {name: make(chunk) for name, make in functions.items()}
        if not is_first or len(chunk) == inputs.rows:
            return {name: _filled(column, len(chunk)) for name, column in columns.items()}
        codes = None  # phase, status and method share them
        for name, column in columns.items():
            if isinstance(column, np.ndarray):
                placed[name] = buffers.place(functions[name], chunk.rows, column)
            elif isinstance(column, Labels) and column.codes is chunk.found.label:
                codes = buffers.place("codes", chunk.rows, column.codes) if codes is None else codes
                placed[name] = Labels(codes, column.names)
        return {name: column for name, column in columns.items() if name not in placed}

    parts = solver.run(inputs, options, consume, needs=_needs(functions.values()), buffers=buffers)
    joined = join_chunks(parts) | placed
    shape = inputs.shape if is_first else (len(joined["row"]),)
    return Result({name: joined[name] for name in functions}, shape)


def _needs(functions: Iterable[ColumnFunction]) -> Needs:
    others = set(functions) - {DEFAULT_COLUMNS["row"], DEFAULT_COLUMNS["time_s"]}
    if not others:
        return Needs.TIMES
    return Needs.DIRECTIONS if others <= {*DEFAULT_COLUMNS.values(), reason} else Needs.WHOLE_RAYS


def _filled(column: Column, length: int) -> Column:
    if not isinstance(column, np.ndarray):
        return column
    return (
        column.repeat(length)
        if len(column) != length
        else np.require(column, requirements=["C", "W"])
    )
