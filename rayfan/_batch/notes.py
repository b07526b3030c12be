"""What the user should know of how a table's columns were taken."""

import re

from rayfan._formats import Queries
from rayfan._formats.block import Notify
from rayfan._formats.errors import shown
from rayfan._formats.headers import plain
from rayfan._formats.queries import OPTIONAL

_LOOKALIKES = {
    "station_elevation_m": r"elev|^(sta\w*)?alt|height",
    "receiver_depth_km": r"^stdp|burial|^(sta|sensor|receiver)\w*depth",
}


def announce_columns(names: list[str], queries: Queries, notify: Notify) -> None:
    _announce_aliases(queries, notify)
    _announce_unused(names, queries, notify)


def _announce_aliases(queries: Queries, notify: Notify) -> None:
    aliases = [
        f"{header.text} as {name}"
        for name, header in queries.headers.items()
        if plain(header.text) != plain(name)
    ]
    if aliases:
        notify(f"reading {', '.join(aliases)}")


def _announce_unused(names: list[str], queries: Queries, notify: Notify) -> None:
    """An optional column under an unknown header would silently count as 0."""
    for ours, pattern in _LOOKALIKES.items():
        theirs = [name for name in names if re.search(pattern, plain(name))]
        if theirs and ours in OPTIONAL[queries.kind] and ours not in queries.arguments:
            notify(f"{shown(theirs[0])} is not used, so {ours} is 0; see --rename")
