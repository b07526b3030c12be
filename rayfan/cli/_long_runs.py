"""What the commands that work through a file of picks share."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

INPUT = click.Path(exists=True, allow_dash=True, path_type=Path)


def parse_renames(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    if not all("=" in pair.strip("=") for pair in pairs):
        raise click.BadParameter("write OLD=NEW, as in evdp=depth_m")
    return dict(pair.rsplit("=", 1) for pair in pairs)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Any]:
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
    with tqdm(total=1.0, bar_format=layout, delay=0.5, leave=False, disable=quiet or None) as bar:

        def show(rows: int, share: float) -> None:
            bar.set_description_str(f"{rows:,} rows", refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield show


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """A job scheduler's SIGTERM unwinds like Ctrl-C, so that no half-written draft is left."""
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
