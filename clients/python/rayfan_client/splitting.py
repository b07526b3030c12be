"""A call of any size as requests that the server's limits allow."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from rayfan_client.connection import Connection
from rayfan_client.errors import InvalidInput, OverLimit
from rayfan_client.questions import Question

Report = Callable[[int, int], object]
Progress = Report | bool | None

TEXT = pa.dictionary(pa.int32(), pa.string())
WHATEVER_THE_ROWS = {"max_phase_length", "max_grid_cells", "max_columns", "max_nesting"}
REGROWTH = 1.05
# First guesses at what a row adds to a reply. A refusal corrects them.
POINTS_PER_RAY, ENTRIES_PER_RAY = 1000, 200


def planned_rows(question: Question, limits: Mapping[str, int]) -> int:
    options, bounds = question.options, [limits["max_rows"]]
    bounds.append(question.rows_within(min(limits["max_body_bytes"], limits["max_decoded_bytes"])))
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


def replies(
    connection: Connection, question: Question, format: str, most_rows: int, progress: Progress
) -> Iterator[tuple[int, int, bytes]]:
    """Each stretch's first row, number of rows and reply.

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
                reply = connection.ask(question.route, parameters, body, media_type)
            except OverLimit as error:
                if stop - start <= 1 or error.limit in WHATEVER_THE_ROWS:
                    raise
                size = (stop - start) // 2
                continue
            except InvalidInput as error:
                row = None if error.row is None else start + error.row
                raise InvalidInput(row, error.column, error.cause) from None
            report(stop, question.rows)
            yield start, stop - start, reply
            if stop == question.rows:
                return
            start, size = stop, min(math.ceil(size * REGROWTH), most_rows)


def table_of(reply: bytes, first_row: int) -> pa.Table:
    """With the call's row numbers, and with types that are the same in every reply."""
    table = pa.ipc.open_stream(reply).read_all()
    columns = {name: _with_one_text_type(table[name]) for name in table.column_names}
    if "row" in columns:
        columns["row"] = pc.add(columns["row"].cast(pa.int64()), first_row)
    return pa.table(columns)


def _with_one_text_type(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type) or pa.types.is_dictionary(column.type):
        return column.dictionary_encode().cast(TEXT)
    return column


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
