"""Files joined end to end: below a header with other columns, rows would be read wrongly."""

from collections.abc import Iterator, Sequence
from itertools import compress

import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.dialect import Dialect, split_line
from rayfan._formats.errors import UnreadableFile, shown
from rayfan._formats.headers import is_known, plain


def refuse_another_table(
    columns: list[pa.Array], numeric: Sequence[bool], misfit_lines: Sequence[str], dialect: Dialect
) -> None:
    names = [plain(name) for name in dialect.names]
    ours = set(filter(is_known, names))
    for cells, least_known in (
        *((cells, 2) for cells in _rows_of_names(columns, numeric)),
        # A comment may mention columns, so it counts only if it names them all.
        *((cells, max(len(ours), 2)) for cells in _comments(misfit_lines, dialect)),
    ):
        later = [plain(cell) for cell in cells if cell != "#"]
        if len(set(filter(is_known, later))) >= least_known and later[: len(names)] != names:
            raise UnreadableFile(
                f"a later header, {shown(' '.join(cells), 120)}, starts a table with different "
                "columns: give each a file of its own"
            )


def _rows_of_names(columns: list[pa.Array], numeric: Sequence[bool]) -> set[tuple[str, ...]]:
    """Those that have one of our names under one of the first two columns of numbers."""
    rows: set[tuple[str, ...]] = set()
    for numbers in [*compress(columns, numeric)][:2]:
        is_word = pc.greater_equal(numbers, "A")
        words = numbers.filter(is_word).unique().to_pylist()
        if known := [word for word in words if is_known(word)]:
            is_name = pc.is_in(numbers, pa.array(known, pa.string()))
            rows.update(zip(*(each.filter(is_name).to_pylist() for each in columns), strict=True))
    return rows


def _comments(lines: Sequence[str], dialect: Dialect) -> Iterator[list[str]]:
    """Their cells, if most of those are names of columns rather than prose."""
    for line in set(lines):
        cells = split_line(line, dialect.delimiter) if line.lstrip().startswith("#") else []
        if 2 * sum(map(is_known, cells)) > len(cells):
            yield cells
