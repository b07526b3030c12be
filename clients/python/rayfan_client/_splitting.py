"""A call of any size as requests that the server's limits allow."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from rayfan_client._connection import Connection
from rayfan_client._errors import InvalidInput, OverLimit
from rayfan_client._questions import JSON_NUMBER_BYTES, Question

Report = Callable[[int, int], object]
Progress = Report | bool | None

WHATEVER_THE_ROWS = {"max_phase_length", "max_grid_cells", "max_columns", "max_nesting"}
REGROWTH = 1.05
# First guesses at what a row adds to a reply. A refusal corrects them.
POINTS_PER_RAY, ENTRIES_PER_RAY = 1000, 200
DYNAMIC_POINT_COST = 4  # toward the server's max_path_points


class Reply(NamedTuple):
    """To one stretch of the rows."""

    first_row: int
    rows: int
    content: memoryview


def planned_rows(question: Question, limits: Mapping[str, int]) -> int:
    options = question.options
    bounds = [limits["max_rows"], question.rows_within(_body_bytes(limits))]
    if options.get("method") == "trace":
        bounds.append(limits["max_traced_queries"])
    if options.get("arrivals") == "all":
        bounds.append(limits["max_arrivals"])
    if options.get("kind") == "kernel":
        bounds.append(limits["max_kernel_rows"])
    if question.route == "matrix":
        bounds.append(limits["max_matrix_entries"] // ENTRIES_PER_RAY)
    if "step_km" in options:
        bounds.append(limits["max_path_points"] // POINTS_PER_RAY)
    return max(min(bounds), 1)


def planned_points(axes: int, limits: Mapping[str, int]) -> int:
    """As many as one ray may have, in at most half of a body."""
    in_body = _body_bytes(limits) // 2 // (JSON_NUMBER_BYTES * max(axes, 1))
    return max(min(limits["max_path_points"] // DYNAMIC_POINT_COST, in_body), 1)


def _body_bytes(limits: Mapping[str, int]) -> int:
    return min(limits["max_body_bytes"], limits["max_decoded_bytes"])


def replies(
    connection: Connection, question: Question, format: str, most_rows: int, progress: Progress
) -> Iterator[Reply]:
    """Asks stretch by stretch, in order.

    What a row costs in tracing or in points is not known beforehand, so a stretch that is refused
    as too large is halved.
    """
    start, size = 0, most_rows
    with _reporter(progress, question) as report:
        while True:
            stop = min(start + size, question.rows)
            parameters, body, media_type = question.request(start, stop)
            parameters |= {"format": format, "keep": "none"}
            try:
                content = connection.ask(question.route, parameters, body, media_type)
            except OverLimit as error:
                if stop - start <= 1 or error.limit in WHATEVER_THE_ROWS:
                    raise
                size = (stop - start) // 2
                continue
            except InvalidInput as error:
                row = None if error.row is None else start + error.row
                raise InvalidInput(row, error.column, error.cause) from None
            report(stop, question.rows)
            yield Reply(start, stop - start, content)
            if stop == question.rows:
                return
            start, size = stop, min(math.ceil(size * REGROWTH), most_rows)


@contextlib.contextmanager
def _reporter(progress: Progress, question: Question) -> Iterator[Report]:
    if progress is not None and not isinstance(progress, bool):
        yield progress
    elif progress is False:
        yield lambda done, total: None
    else:
        from tqdm import tqdm

        with tqdm(
            desc=question.route,
            total=question.rows,
            unit=" rows",
            disable=False if progress else None,  # None: only on a terminal
            delay=0 if progress else 2,
        ) as bar:
            yield lambda done, total: bar.update(done - bar.n)
