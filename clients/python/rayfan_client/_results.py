"""Counterparts of `rayfan.Result` and `rayfan.Paths`, over the server's Arrow tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan_client._calls import RemoteCall
from rayfan_client._errors import InvalidInput, bad_reply

PRINTED_ROWS, PRINTED_END_ROWS = 60, 10
TEXT = pa.dictionary(pa.int32(), pa.string())
END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
NOT_FROM_A_CLIENT = "must come from a client's paths or pair_paths"


class Result:
    """Named columns of answers, like `rayfan.Result`.

    ``result["time_s"]`` is a NumPy array in the shape of the queries. ``len(result)`` is the number
    of lines, and iterating gives the names of the columns.

    Parameters
    ----------
    table : pyarrow.Table
        The columns, flattened.
    shape : tuple of int, optional
        Shape that a column takes when it is read; one axis by default.

    Attributes
    ----------
    shape : tuple of int
        Shape of each column.
    fields : tuple of str
        Names of the columns.

    Examples
    --------
    >>> from rayfan_client import Client
    >>> client = Client("http://127.0.0.1:8000", "ak135")
    >>> result = client.times([["P"], ["S"]], 100, [40, 50, 60])
    >>> result.shape
    (2, 3)
    >>> result["time_s"][0].round(1)
    array([444.9, 524. , 596. ])
    """

    def __init__(self, table: pa.Table, shape: tuple[int, ...] | None = None) -> None:
        self._table = table.unify_dictionaries()
        self.shape = (len(table),) if shape is None else shape
        self.fields: tuple[str, ...] = tuple(table.column_names)
        self._numbers: dict[str, np.ndarray] = {}

    def keys(self) -> tuple[str, ...]:
        """Return the names of the columns, so that ``dict(result)`` works.

        Returns
        -------
        tuple of str
            The same as `fields`.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.times("P", 100, 40, fields=["phase", "time_s"]).keys()
        ('phase', 'time_s')
        """
        return self.fields

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.fields:
            raise KeyError(f"{name!r} is not among the fields {self.fields}; see fields=")
        column = self._table[name]
        if pa.types.is_dictionary(column.type):
            encoded = column.combine_chunks()
            names = np.array(encoded.dictionary.to_pylist(), str)
            return np.reshape(names[encoded.indices.to_numpy()], self.shape)
        if name not in self._numbers:  # Arrow's own memory is read-only
            self._numbers[name] = np.require(column.to_numpy(), requirements="W")
        return self._numbers[name].reshape(self.shape)

    def to_arrow(self) -> pa.Table:
        """Return the columns as an Arrow table, without a copy.

        Returns
        -------
        pyarrow.Table
            The columns, flattened. Those of text are dictionary-encoded.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.times("P", 100, [40, 50], fields=["phase", "time_s"]).to_arrow().shape
        (2, 2)
        """
        return self._table

    def to_pandas(self) -> Any:
        """Return the columns as a data frame. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            The columns, flattened. Those of text are categorical.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.times(["P", "S"], 100, 40, fields=["phase", "time_s"]).to_pandas().round(1)
          phase  time_s
        0     P   444.9
        1     S   803.0
        """
        return self._table.to_pandas()

    def records(self) -> list[dict[str, Any]]:
        """Return each line as a dictionary of plain Python values.

        Returns
        -------
        list of dict
            One for each line, keyed by the names of the columns.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.times("P", 100, [40, 150], fields=["phase", "status"]).records()
        [{'phase': 'P', 'status': 'ok'}, {'phase': '', 'status': 'no_arrival'}]
        """
        return list(self._table.to_pylist())

    def to_text(self, most_rows: int | None = None) -> str:
        """Format the result as an aligned table.

        Parameters
        ----------
        most_rows : int, optional
            Of a longer result, only the first and the last ten lines are shown. All by default.

        Returns
        -------
        str
            A header, and a line of text for each line of the result.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> print(client.times("P", 100, [40, 150], fields=["status", "phase"]).to_text())
        status      phase
        ok          P
        no_arrival
        """
        parts, footer = [self._table], []
        if most_rows is not None and len(self) > most_rows:
            parts = [self._table[:PRINTED_END_ROWS], self._table[-PRINTED_END_ROWS:]]
            footer = [f"[{len(self):,} rows]"]
        columns = [_format_column(name, [part[name] for part in parts]) for name in self.fields]
        lines = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
        return "\n".join([*lines, *footer])

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


class Paths:
    """Points along rays, like `rayfan.Paths`.

    All the rays lie end to end in each column: ray ``k`` is ``offsets[k]:offsets[k + 1]``.
    ``paths[name]`` is a column of the points, or if they have none of that name, of the rays.
    ``len(paths)`` is the number of rays, those without an arrival included.

    Parameters
    ----------
    table : pyarrow.Table
        A line for each ray, with its points as lists, as `to_arrow` returns it.
    shape : tuple of int, optional
        Shape of the columns of `rays`; one axis by default.

    Attributes
    ----------
    rays : Result
        A line for each ray, as `Client.times` returns it.
    offsets : numpy.ndarray
        Index of each ray's first point, followed by the number of all points.
    fields : tuple of str
        Names of the columns of points.

    Examples
    --------
    >>> from rayfan_client import Client
    >>> client = Client("http://127.0.0.1:8000", "ak135")
    >>> paths = client.paths(["P", "PcP"], 100, 40)
    >>> start, stop = paths.offsets[1:3]
    >>> print(paths["depth_km"][start:stop].max().round(1))  # PcP reflects from the core
    2891.5
    """

    # Set by the client, so that it can ask for more about the same rays
    _call: RemoteCall | None = None
    _fetch_geojson: Callable[[], dict[str, Any]] | None = None

    def __init__(self, table: pa.Table, shape: tuple[int, ...] | None = None) -> None:
        self._table = table
        self.fields = tuple(each.name for each in table.schema if pa.types.is_nested(each.type))
        self.offsets = list_offsets(table[self.fields[0]])
        self._points = Result(pa.table({name: list_values(table[name]) for name in self.fields}))
        rays = table.drop_columns(list(self.fields))
        rays = rays.rename_columns([name.removeprefix("total_") for name in rays.column_names])
        self.rays = Result(rays, shape)

    def __len__(self) -> int:
        return len(self.rays)

    def keys(self) -> tuple[str, ...]:
        """Return all the names that ``paths[name]`` takes.

        Returns
        -------
        tuple of str
            ``"offsets"``, the columns of the points, and then the other columns of the rays.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> client.paths("P", 100, 40, fields=["depth_km"]).keys()
        ('offsets', 'depth_km', 'row', 'phase', 'status', 'method', 'time_s')
        """
        return ("offsets", *self.fields, *(name for name in self.rays if name not in self.fields))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a column of the points, or failing that, of the rays."""
        if name not in self:
            raise KeyError(f"{name!r} is not among the fields {self.keys()}")
        if name == "offsets":
            return self.offsets
        return (self._points if name in self.fields else self.rays)[name]

    def ray(self, index: int) -> Result:
        """Return the points of one ray.

        Parameters
        ----------
        index : int
            The ray's line in `rays`, flattened; negative from the end.

        Returns
        -------
        Result
            A line for each point, from source to receiver.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> ray = client.paths(["P", "S"], 100, 40).ray(1)
        >>> ray["time_s"][[0, -1]].round(1)
        array([  0., 803.])
        """
        start, stop = self.offsets[:-1][index], self.offsets[1:][index]
        return Result(self._points.to_arrow()[start:stop])

    def points(self, of_rays: Iterable[str] = ()) -> Result:
        """Return the points of all the rays as one table.

        Parameters
        ----------
        of_rays : iterable of str, default ()
            Further columns of `rays`, to repeat for each point.

        Returns
        -------
        Result
            A line for each point, led by the number of its ``ray``, that ray's ``row`` and
            ``phase``, and `of_rays`.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> points = client.pierce_points(["P", "S"], 100, 40, pierce_depth_km=410).points()
        >>> points["ray"].tolist(), points["phase"].tolist()
        ([0, 0, 1, 1], ['P', 'P', 'S', 'S'])
        """
        ray = np.arange(len(self)).repeat(np.diff(self.offsets))
        rays, points = self.rays.to_arrow(), self._points.to_arrow()
        names = [name for name in ("row", "phase", *of_rays) if name not in self.fields]
        columns = {"ray": ray, **{name: rays[name].take(ray) for name in names}}
        return Result(pa.table(columns | {name: points[name] for name in self.fields}))

    def to_arrow(self) -> pa.Table:
        """Return an Arrow table with a line for each ray, and its points as lists.

        Returns
        -------
        pyarrow.Table
            The ray's own time and distance are ``total_time_s`` and ``total_distance_deg``.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> table = client.pierce_points("P", 100, 40, pierce_depth_km=410).to_arrow()
        >>> table["depth_km"].to_pylist()
        [[410.0, 410.0]]
        """
        return self._table

    def to_pandas(self) -> Any:
        """Return `points` as a data frame. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A line for each point.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> frame = client.pierce_points("P", 100, 40, pierce_depth_km=410).to_pandas()
        >>> frame[["phase", "distance_deg"]].round(1)
          phase  distance_deg
        0     P           2.6
        1     P          36.8
        """
        return self.points().to_pandas()

    def to_geojson(self) -> dict[str, Any]:
        """Ask the server for the same rays as GeoJSON. They must join events and stations.

        Returns
        -------
        dict
            A feature collection with a feature for each ray. Positions are longitude, latitude and
            height in m, and lines are cut at the date line.

        Examples
        --------
        >>> from rayfan_client import Client
        >>> client = Client("http://127.0.0.1:8000", "ak135")
        >>> collection = client.pair_paths("P", 38.3, 142.4, 29, 35.1, -106.6).to_geojson()
        >>> collection["features"][0]["geometry"]["type"]
        'MultiLineString'
        """
        if self._fetch_geojson is None:
            raise InvalidInput(None, "paths", NOT_FROM_A_CLIENT)
        return self._fetch_geojson()

    def __repr__(self) -> str:
        return (
            f"<rayfan_client.Paths: {len(self):,} rays, {self.offsets[-1]:,} points>\n{self.rays}"
        )


def read_reply(reply: memoryview, first_row: int) -> pa.Table:
    """Read an Arrow stream as a table whose ``row`` counts from `first_row`.

    Column types are made the same in every reply, so that the tables can be joined.
    """
    if bytes(reply[-len(END_OF_STREAM) :]) != END_OF_STREAM:  # Arrow would read a shorter table
        raise bad_reply("the reply is cut off, or no Arrow stream")
    try:
        table = pa.ipc.open_stream(pa.py_buffer(reply)).read_all()
    except (pa.ArrowException, OSError) as error:
        raise bad_reply(f"the reply is damaged: {error}") from None
    columns = {name: _with_one_text_type(table[name]) for name in table.column_names}
    if "row" in columns:
        columns["row"] = pc.add(columns["row"].cast(pa.int64()), first_row)
    return pa.table(columns)


def _with_one_text_type(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cast a column of text to the dictionary type `TEXT`, and leave any other as it is."""
    if pa.types.is_string(column.type) or pa.types.is_dictionary(column.type):
        return column.dictionary_encode().cast(TEXT)
    return column


def list_offsets(lists: pa.ChunkedArray) -> np.ndarray:
    """Return where each list starts in `list_values`, followed by the number of all items."""
    lengths = [chunk.value_lengths().to_numpy() for chunk in lists.chunks]
    return np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64)


def list_values(lists: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the items of a column of lists, end to end."""
    return pa.chunked_array([chunk.flatten() for chunk in lists.chunks], lists.type.value_type)


def _format_column(name: str, parts: list[pa.ChunkedArray]) -> list[str]:
    """Return a column's header and cells, padded to one width, with "..." between its parts."""
    cells = [name]
    for number, part in enumerate(parts):
        cells += ["..."] * number + [_format_cell(value) for value in part.to_pylist()]
    side = "<" if pa.types.is_dictionary(parts[0].type) else ">"
    width = max(map(len, cells))
    return [f"{cell:{side}{width}}" for cell in cells]


def _format_cell(value: object) -> str:
    """Format a value; a float gets four decimals, or four digits if it is very small or large."""
    if not isinstance(value, float):
        return str(value)
    return format(value, ".4g" if value and not 0.01 <= abs(value) < 1e9 else ".4f")
