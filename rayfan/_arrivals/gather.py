"""Choosing a result's columns, and gathering them from the blocks of a call."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._arrivals.chunk import Block
from rayfan._fields.basic import ON_REQUEST, USUAL, Maker, reason
from rayfan._arrivals.solver import Engine
from rayfan._core.inputs import Inputs
from rayfan._arrivals.job import Needs
from rayfan._core.labels import Labels
from rayfan._core.options import Options
from rayfan._core.buffers import NO_ROOM, Room
from rayfan._core.result import Column, Result


def as_names(option: str, names: Iterable[str] | str) -> list[str]:
    """From a list, or from one string with commas."""
    try:
        listed = names.split(",") if isinstance(names, str) else list(names)
        return list(dict.fromkeys(name.strip() for name in listed if name.strip()))
    except (TypeError, AttributeError):
        raise InvalidInput(None, option, f"{names!r:.60} is not a list of names") from None


def choose_columns(
    fields: Iterable[str] | str | None,
    options: Options,
    usual: Mapping[str, Maker] = USUAL,
    on_request: Mapping[str, Maker] = ON_REQUEST,
) -> Mapping[str, Maker]:
    if fields is None:
        return {**usual, "reason": on_request["reason"]} if options.on_invalid == "flag" else usual
    known, names = {**usual, **on_request}, as_names("fields", fields)
    for name in names or [""]:
        if name not in known:
            raise InvalidInput(None, "fields", f"{name!r:.60} is not one of {', '.join(known)}")
    if options.arrivals == "all" and "row" not in names:
        names.insert(0, "row")  # without it, rays could not be told from each other's queries
    return {name: known[name] for name in names}


def gather(engine: Engine, inputs: Inputs, options: Options, makers: Mapping[str, Maker]) -> Result:
    is_first = options.arrivals == "first"
    room = Room(makers.values(), inputs.rows) if is_first else NO_ROOM
    placed: dict[str, Column] = {}

    def consume(block: Block) -> dict[str, Column]:
        """Columns go to their places at once if they can, and a block's scratch is used again."""
        columns = {name: make(block) for name, make in makers.items()}
        if not is_first or len(block) == inputs.rows:
            return {name: _filled(column, len(block)) for name, column in columns.items()}
        codes = None  # phase, status and method share them
        for name, column in columns.items():
            if isinstance(column, np.ndarray):
                placed[name] = room.place(makers[name], block.rows, column)
            elif isinstance(column, Labels) and column.codes is block.found.code:
                codes = room.place("codes", block.rows, column.codes) if codes is None else codes
                placed[name] = Labels(codes, column.names)
        return {name: column for name, column in columns.items() if name not in placed}

    parts = engine.run(inputs, options, consume, needs=_needs(makers.values()), room=room)
    joined = join_blocks(parts) | placed
    shape = inputs.shape if is_first else (len(joined["row"]),)
    return Result({name: joined[name] for name in makers}, shape)


def _needs(makers: Iterable[Maker]) -> Needs:
    others = set(makers) - {USUAL["row"], USUAL["time_s"]}
    if not others:
        return Needs.TIMES
    return Needs.DIRECTIONS if others <= {*USUAL.values(), reason} else Needs.WHOLE_RAYS


def join_blocks(parts: Sequence[dict[str, Column]]) -> dict[str, Column]:
    """End to end. The parts are emptied as they go."""
    if len(parts) == 1:
        return parts[0]
    return {name: _joined([part.pop(name) for part in parts]) for name in list(parts[0])}


def _filled(column: Column, length: int) -> Column:
    if not isinstance(column, np.ndarray):
        return column
    return (
        column.repeat(length)
        if len(column) != length
        else np.require(column, requirements=["C", "W"])
    )


def _joined(columns: list[Column]) -> Column:
    first = columns[0]
    if isinstance(first, range):
        return range(sum(map(len, columns)))
    labels = [column for column in columns if isinstance(column, Labels)]
    if not labels:
        return np.concatenate([np.asarray(column) for column in columns])
    if all(part.names == labels[0].names for part in labels):
        return Labels(np.concatenate([part.codes for part in labels]), labels[0].names)
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(name, len(numbers)) for name in part.names], np.int32)[
            part.codes
        ]
        for part in labels
    ]
    return Labels(np.concatenate(codes), tuple(numbers))
