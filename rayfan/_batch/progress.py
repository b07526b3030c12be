"""A long run's notes and progress bar, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from rayfan._formats.block import Notify, silent

Progress = Callable[[int, float], None]
"""A function that is given the number of rows done so far, and their share of the input."""


def notifier(quiet: bool) -> Notify:
    """Return a function that prints a note without breaking the bar, unless `quiet`."""

    return silent if quiet else lambda note: tqdm.write(note, sys.stderr)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    """Give a function that moves a bar, which shows only on a terminal and unless `quiet`."""
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
    with tqdm(total=1.0, bar_format=layout, delay=0.5, leave=False, disable=quiet or None) as bar:

        def show(rows: int, share: float) -> None:
            bar.set_description_str(f"{rows:,} rows", refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield show
