"""Writing tables in any format of the registry, to files that appear whole or not at all."""

import gzip
import io
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from rayfan._formats.file_format import Append
from rayfan._formats.registry import FORMATS, OUTPUT_CHOICES

# The usual suffixes come first, for the message that lists them.
SUFFIXES = {f".{choice}": name for choice, name in OUTPUT_CHOICES.items()}
SUFFIXES |= {suffix: name for name, each in FORMATS.items() for suffix in each.suffixes}


def write_table(table: pa.Table, format: str) -> bytes:
    """Return a whole table as the bytes of a file in the format of that name."""
    sink = io.BytesIO()
    with table_writer(sink, format) as write:
        write(table)
    return sink.getvalue()


@contextmanager
def table_writer(sink: IO[bytes], format: str) -> Iterator[Append]:
    """Give a function that appends a table to `sink`. The first table settles the columns."""
    writer, append = FORMATS[format].writer, None
    assert writer

    def write(table: pa.Table) -> None:
        nonlocal append
        append = append or stack.enter_context(writer(sink, table.schema))
        append(table)

    with ExitStack() as stack:
        yield write


def format_of(path: Path | None) -> str:
    """Return the name of the format that an output's suffix asks for; CSV without a suffix."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    if suffix and suffix not in SUFFIXES:
        known = ", ".join(SUFFIXES)
        raise ValueError(f"cannot tell a format from {suffix}: use {known} or --format")
    return SUFFIXES.get(suffix, "csv")


@contextmanager
def atomic_file(path: Path | None) -> Iterator[IO[bytes]]:
    """Open a file that gets its name only if the `with` block succeeds; None is standard output.

    A name that ends in .gz is compressed.
    """
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as file:
            yield file
    else:
        with _staged(path) as draft, draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile(path.name, "wb", compresslevel=3, fileobj=file) as packed:
                    yield cast(IO[bytes], packed)
            else:
                yield file
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Make a folder that gets its name only if the `with` block succeeds."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise FileExistsError(f"{path} is in the way: name a new or empty folder")
    with _staged(path) as draft:
        draft.mkdir()
        yield draft
        for leftover in draft.glob(".*"):  # the drafts of workers that died
            leftover.unlink(missing_ok=True)


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    """Give a hidden name beside `path`, and rename that draft to it on success, or delete it."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} to write {path.name} in")
    draft = path.with_name(f".{path.name[:200]}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink(missing_ok=True)
