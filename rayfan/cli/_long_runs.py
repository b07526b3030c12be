"""What the commands that work through a file of picks share."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from rayfan.cli._options import Command, add_options

INPUT = click.Path(exists=True, allow_dash=True, path_type=Path)


def _parse_renames(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    """Turn the values of `--rename` into a mapping from old names to new."""
    if not all("=" in pair.strip("=") for pair in pairs):
        raise click.BadParameter("write OLD=NEW, as in evdp=depth_m")
    return dict(pair.rsplit("=", 1) for pair in pairs)


_PICKS = (
    click.option("--events", type=INPUT, help="CSV, ComCat, FDSN text or QuakeML."),
    click.option("--stations", type=INPUT, help="CSV, FDSN text, the ISC registry or StationXML."),
    click.option("--depth-km", type=float, help="Of every source, if no column gives it."),
    click.option("--receiver-depth-km", type=float, help="Of every sensor, likewise."),
    click.option(
        "--rename", multiple=True, metavar="OLD=NEW", callback=_parse_renames, help="A column."
    ),
    click.option("--encoding", help="Of text that is not Unicode, such as cp1250."),
    click.option("--quiet", is_flag=True, help="No progress bar, notes or summary."),
    click.option("--arrivals", type=click.Choice(["first", "all"]), default="first"),
    click.option(
        "--naming", type=click.Choice(["taup", "iaspei"]), help="By the file's own evidence."
    ),
    click.option(
        "--workers", type=click.IntRange(1), help="Run on this many local Dask processes."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)


def picks_options(command: Command) -> Command:
    """Add the options that say how picks are read, and where the work runs."""
    return add_options(command, *_PICKS)


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Make a job scheduler's SIGTERM unwind like Ctrl-C, so that no half-written draft is left."""
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
