"""Telling the user how a table's columns were taken."""

import re

from rayfan._formats.block import Notify
from rayfan._formats.errors import quote
from rayfan._formats.headers import normalized
from rayfan._formats.queries import OPTIONAL, TableQueries

_LOOKALIKES = {
    "station_elevation_m": r"elev|^(sta\w*)?alt|height",
    "receiver_depth_km": r"^stdp|burial|^(sta|sensor|receiver)\w*depth",
}


def announce_columns(names: list[str], queries: TableQueries, notify: Notify) -> None:
    """Name the aliases that were used, and any unused column that looks like an optional one.

    Under an unknown header, an elevation or a receiver depth would silently count as 0.
    """
    aliases = [
        f"{header.text} as {name}"
        for name, header in queries.headers.items()
        if normalized(header.text) != normalized(name)
    ]
    if aliases:
        notify(f"reading {', '.join(aliases)}")
    for ours, pattern in _LOOKALIKES.items():
        theirs = [name for name in names if re.search(pattern, normalized(name))]
        if theirs and ours in OPTIONAL[queries.kind] and ours not in queries.arguments:
            notify(f"{quote(theirs[0])} is not used, so {ours} is 0; see --rename")
