"""Apache Parquet: files and folders of them, in parts that any process can read on its own."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from rayfan._formats.block import BLOCK_ROWS, RowBlock
from rayfan._formats.columnar import checked_blocks, reporting_damage
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.file_format import Append, Blocks, FileFormat, ReadLimits, ReadOptions

_MAGIC = b"PAR1"
_VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}
PART_ROWS = 1 << 17
_SUFFIXES = (".parquet", ".parq", ".pq", "")  # if such a file is not Parquet, it is damaged


def _read(source: Any, options: ReadOptions, row_groups: Sequence[int] | None = None) -> Blocks:
    """Yield the rows of one file, given as anything that pyarrow opens."""
    import pyarrow.parquet as pq

    limits = options.limits
    with reporting_damage("Parquet"):
        file = pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
        schema, metadata, batch_rows = file.schema_arrow, file.metadata, BLOCK_ROWS
        announced = replace(limits)
        announced.count(rows=metadata.num_rows)
        if limits.max_bytes is not None:
            coded, batch_rows = _inspect_footer(metadata, announced, limits.max_bytes)
            file = pq.ParquetFile(source, metadata=metadata, read_dictionary=coded)
        batches = (
            batch
            for group in (range(file.num_row_groups) if row_groups is None else row_groups)
            for batch in file.iter_batches(batch_rows, [group], use_threads=False)
        )
        yield from checked_blocks(batches, schema, metadata.num_rows, limits, BLOCK_ROWS)


def _inspect_footer(metadata: Any, announced: ReadLimits, max_bytes: int) -> tuple[list[str], int]:
    """Count the sizes that the footer announces, and plan for text, whose size it does not.

    Returns the columns to read as dictionaries, so that repeated values are measured before they
    are expanded, and a number of rows that cannot pass the limit in one step.
    """
    coded, batch_rows = [], BLOCK_ROWS
    for position in range(metadata.num_columns):
        column = metadata.schema.column(position)
        width = _VALUE_BYTES.get(column.physical_type, max(column.length, 8))
        chunks = [metadata.row_group(k).column(position) for k in range(metadata.num_row_groups)]
        for chunk in chunks:
            announced.count(size=max(chunk.total_uncompressed_size, chunk.num_values * width))
        if column.physical_type != "BYTE_ARRAY":
            continue
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            longest = max(chunk.total_uncompressed_size for chunk in chunks)
            batch_rows = min(batch_rows, max(max_bytes // max(longest, 1), 1))
        else:
            coded.append(column.path)
    return coded, batch_rows


@contextmanager
def _writer(sink: IO[bytes], schema: pa.Schema) -> Iterator[Append]:
    """Write a file, with dictionaries for all columns but floats and row numbers."""
    import pyarrow.parquet as pq

    # Trying a dictionary on those costs time and saves nothing.
    coded = {field.name for field in schema if not pa.types.is_floating(field.type)} - {"row"}
    writer = pq.ParquetWriter(sink, schema, use_dictionary=sorted(coded))
    try:
        yield writer.write_table
    except BaseException:
        with suppress(Exception):  # or it would write to a closed sink when it is collected
            writer.close()
        raise
    writer.close()


@dataclass(frozen=True)
class ParquetPart:
    """Consecutive row groups of one file."""

    path: Path
    row_groups: tuple[int, ...]
    first_row: int
    rows: int
    total_rows: int
    schema: pa.Schema
    """The columns of all files together, so that every part gives the same."""
    keys: dict[str, str | None]
    """Columns that stand in the path, as in `year=2010/part-0.parquet`."""

    def blocks(self) -> Iterator[RowBlock]:
        """Read the rows, with the columns of the whole folder."""
        first_row = self.first_row
        for block in _read(str(self.path), ReadOptions(), self.row_groups):
            table = self._completed(block.table)
            progress = (first_row + len(table)) / max(self.total_rows, 1)
            yield replace(block, table=table, first_row=first_row, progress=progress)
            first_row += len(table)

    def _completed(self, table: pa.Table) -> pa.Table:
        """Add the columns that this file lacks: from its path, or else as nulls."""
        if table.schema == self.schema:
            return table
        columns = [
            table[field.name]
            if field.name in table.column_names
            else pa.repeat(pa.scalar(self.keys.get(field.name)).cast(field.type), len(table))
            for field in self.schema
        ]
        return pa.Table.from_arrays(columns, schema=self.schema)


def parquet_parts(path: Path) -> list[ParquetPart]:
    """Divide a Parquet file, or all those below a folder, into at least one part, in order."""
    import pyarrow.parquet as pq

    path = path.resolve()
    files = _files_below(path) if path.is_dir() else [path]
    schemas, sizes = [], []
    for file in files:
        with reporting_damage(f"Parquet ({file.name})"), pq.ParquetFile(file) as opened:
            groups = map(opened.metadata.row_group, range(opened.num_row_groups))
            schemas.append(opened.schema_arrow)
            sizes.append([group.num_rows for group in groups])
    keys = [_keys(file.relative_to(path)) for file in files]
    schema = _common_schema(schemas, keys)
    total_rows, first_row, parts = sum(map(sum, sizes)), 0, []
    for file, file_keys, file_sizes in zip(files, keys, sizes, strict=True):
        for run, rows in _runs(file_sizes):
            parts.append(ParquetPart(file, run, first_row, rows, total_rows, schema, file_keys))
            first_row += rows
    return parts or [ParquetPart(files[0], (), 0, 0, 0, schema, keys[0])]


def _files_below(folder: Path) -> list[Path]:
    """Return a folder's Parquet files in the order of their numbers: part-2 before part-10."""

    def order(file: Path) -> list[str]:
        pieces = re.split(r"(\d+)", str(file))
        return [piece.zfill(20) if piece.isdigit() else piece for piece in pieces]

    files = sorted(_walk(folder, ()), key=order)
    if not files:
        raise UnreadableFile(f"there are no Parquet files in {folder}")
    return files


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Yield the Parquet files below a folder. `above` holds its parents, to stop at a cycle.

    Unlike `rglob`, this follows links to folders, and raises at one that it cannot list.
    """
    if folder.resolve() in above:
        return
    for path in folder.iterdir():
        if path.name.startswith((".", "_")):  # _SUCCESS, _metadata and drafts are no data
            continue
        if path.is_dir():
            yield from _walk(path, (*above, folder.resolve()))
        elif path.suffix.lower() in _SUFFIXES or _starts_as_parquet(path):
            yield path


def _starts_as_parquet(path: Path) -> bool:
    """Recognise a Parquet file by its first bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def _keys(relative: Path) -> dict[str, str | None]:
    """Return the columns that stand in a file's path as folders named KEY=VALUE."""
    pairs = (name.split("=", 1) for name in relative.parent.parts if "=" in name)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


def _common_schema(schemas: list[pa.Schema], keys: list[dict[str, str | None]]) -> pa.Schema:
    """Return the columns of all files together, followed by those from their paths."""
    schema = schemas[0]
    if any(other != schema for other in schemas):
        try:
            schema = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as error:
            raise UnreadableFile(f"the Parquet files have different columns: {error}") from None
    for name in dict.fromkeys(name for each in keys for name in each):
        if name not in schema.names:
            schema = schema.append(pa.field(name, pa.string()))
    return schema


def _runs(sizes: list[int]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Yield runs of row groups that are long enough for a task, each with its number of rows."""
    run, rows = [], 0
    for group, size in enumerate(sizes):
        run.append(group)
        rows += size
        if rows >= PART_ROWS or (rows and group == len(sizes) - 1):
            yield tuple(run), rows
            run, rows = [], 0


PARQUET = FileFormat(
    "parquet",
    magic=(_MAGIC,),
    read=_read,
    split=parquet_parts,
    writer=_writer,
    media_types=("application/vnd.apache.parquet", "application/x-parquet", "application/parquet"),
    suffixes=(".parquet", ".pq"),
)
