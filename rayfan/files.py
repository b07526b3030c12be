"""Reading a file of picks into memory, in the way that ``rayfan batch`` reads it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import pyarrow as pa

from rayfan._batch.inputs import BatchInputs, FilePath, as_path
from rayfan._batch.naming import default_naming, naming_by_spelling
from rayfan._batch.progress import notifier
from rayfan._core.result import Result
from rayfan._formats.block import concat_blocks
from rayfan._formats.errors import UnreadableFile
from rayfan._formats.joining import join_results, with_numbers
from rayfan._formats.plausibility import EARTH_RADIUS_KM
from rayfan._formats.queries import TableQueries, query_columns
from rayfan_rays.arrays import Floats

__all__ = ["Picks", "UnreadableFile", "read_picks"]


class Picks:
    """A file of picks with the arguments that answer it, as `read_picks` returns them.

    ``getattr(earth, picks.kind)(**picks.arguments)`` gives the travel times.

    Attributes
    ----------
    table : pyarrow.Table
        The file's columns, and those from the lists. The numbers that were used are floats.
    kind : {"pairs", "times"}
        The method of `rayfan.Earth` that answers the table.
    arguments : dict
        That method's keywords: the columns under its names and in its units, with ``naming`` and
        ``on_invalid``.
    observed_time_s : numpy.ndarray or None
        The observed travel times in s, NaN where a cell is empty; None if the file has none.

    Examples
    --------
    >>> import rayfan.files
    >>> picks = rayfan.files.read_picks("examples/pairs.csv")
    >>> picks.kind, len(picks.table)
    ('pairs', 12)
    >>> picks.arguments["depth_km"][:2]
    array([24.5, 24.5])
    """

    table: pa.Table
    kind: Literal["times", "pairs"]
    arguments: dict[str, Any]
    observed_time_s: Floats | None

    def __init__(self, table: pa.Table, queries: TableQueries, options: Mapping[str, str]) -> None:
        self._queries = queries
        self.table, self.kind = with_numbers(table, queries), queries.kind
        self.arguments = {**queries.arguments, **options}
        self.observed_time_s = queries.observed_time_s

    def join(self, result: Result) -> pa.Table:
        """Put the columns of a result beside those of the table.

        Parameters
        ----------
        result : rayfan.Result
            The answer to `arguments`. With ``arrivals="all"``, a row is repeated for each ray.

        Returns
        -------
        pyarrow.Table
            The table's columns, the result's, and ``residual_s`` (observed minus predicted) if
            times were observed. ``phase`` names the ray that was found, and ``input_phase`` what
            was asked. Any other column whose name the result has too becomes ``input_NAME``.

        Examples
        --------
        >>> import rayfan.files
        >>> picks = rayfan.files.read_picks("examples/pairs.csv")
        >>> joined = picks.join(rayfan.open("ak135").pairs(**picks.arguments))
        >>> first = joined.to_pylist()[0]
        >>> first["station"], first["phase"], round(first["time_s"], 1)
        ('ALPS', 'P', 756.2)
        """
        return join_results(self.table, result, self._queries)


def read_picks(
    table: FilePath,
    *,
    events: FilePath | None = None,
    stations: FilePath | None = None,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
    naming: Literal["taup", "iaspei"] | None = None,
    on_invalid: Literal["raise", "flag"] = "raise",
    radius_km: float = EARTH_RADIUS_KM,
    quiet: bool = False,
) -> Picks:
    """Read a table or a bulletin whole, and complete it from lists of events and stations.

    Parameters
    ----------
    table : str or path-like
        Delimited text, Parquet (a file or a folder), Arrow or an ISF bulletin, gzipped or not.
    events : str or path-like, optional
        A list of events (any table, or QuakeML), joined to `table` by ``event_id``.
    stations : str or path-like, optional
        A list of stations (any table, the ISC's registry, or StationXML), joined to `table` by
        ``station``, and by ``network`` if both have one.
    rename : mapping of str to str, optional
        New names for columns of `table`, by their old ones, such as ``{"evdp": "depth_m"}``.
    encoding : str, optional
        The encoding of text that is not Unicode, such as ``"cp1250"``. Guessed by default.
    naming : {"taup", "iaspei"}, optional
        Whose phase names the file has. By default its format or its spellings decide.
    on_invalid : {"raise", "flag"}, default "raise"
        Whether a bad cell raises, or only makes its row invalid.
    radius_km : float, default 6371
        The planet's radius in km. A greater depth is taken to be in metres, and so is bad.
    quiet : bool, default False
        Print no notes on standard error about what was guessed.

    Returns
    -------
    Picks
        The table, and the arguments of the `rayfan.Earth` method that answers it.

    Raises
    ------
    UnreadableFile
        If a file is damaged, cut off, or not a table.
    rayfan.InvalidInput
        If a column is missing or wrong as a whole, or at a bad cell unless it is flagged.

    Examples
    --------
    >>> import rayfan.files
    >>> picks = rayfan.files.read_picks("examples/pairs.csv")
    >>> result = rayfan.open("ak135").pairs(**picks.arguments)
    >>> result["time_s"][:2].round(1)
    array([ 756.2, 1386.4])
    """
    inputs = BatchInputs(
        as_path(table), as_path(events), as_path(stations), renames=rename or {}, encoding=encoding
    )
    notify = notifier(quiet)
    with inputs.open_picks(radius_km, notify) as source:
        block = concat_blocks(source.blocks)
    queries = query_columns(
        block.table, on_invalid=on_invalid, radius_km=radius_km, row_faults=block.faults
    )
    queries.announce_columns(block.table.column_names, notify)
    entries = queries.arguments["phase"].dictionary.to_pylist()
    meant = naming or naming_by_spelling(entries, source.format, notify)
    meant = meant or default_naming(entries, notify)
    return Picks(block.table, queries, {"naming": meant, "on_invalid": on_invalid})
