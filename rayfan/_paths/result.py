"""The result of a call for paths: the points of all rays end to end, and a row for each ray."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rayfan._core.categorical import Categorical
from rayfan._core.errors import InvalidInput
from rayfan._core.result import PRINTED_ROWS, Column, Result
from rayfan._paths.geojson import feature_collection
from rayfan_rays.arrays import Floats, Integers
from rayfan_tables.paths.propagator import Propagator
from rayfan_tables.paths.waypoints import POINT_KINDS

POINT_FIELDS = ("path_km", "distance_deg", "depth_km", "time_s", "wave", "leg", "point")
LAT_LON_FIELDS = ("lat", "lon")
# The columns that are computed from the propagator when first read, each with its quantity and its
# axis across the ray
_DERIVED = {
    pattern.format(axis): (quantity, axis)
    for quantity, pattern in {
        "summed": "h{0}{0}_s_km2",
        "forward": "h{0}{0}_forward_s_km2",
        "backward": "h{0}{0}_backward_s_km2",
        "curvature": "curvature{0}_per_km",
    }.items()
    for axis in (1, 2)
}
DYNAMIC_FIELDS = (*Propagator._fields, *_DERIVED)
_TEXTS = {"wave": ("P", "S"), "point": POINT_KINDS}


def stored_fields(fields: Iterable[str]) -> tuple[str, ...]:
    """Return the columns that `Paths` must hold to give these fields, and their GeoJSON."""
    stored: list[str] = []
    for name in fields:
        if name in _DERIVED:
            stored += [*_solution_names(_DERIVED[name][1]), "velocity_km_s"]
        else:
            stored += [*LAT_LON_FIELDS, "depth_km"] if name in LAT_LON_FIELDS else [name]
    return tuple(dict.fromkeys(stored))


def _solution_names(axis: int) -> tuple[str, ...]:
    """Return the names of the columns Q, P, Q̃ and P̃ along axis 1 or 2."""
    return f"q{axis}_km2_s", f"p{axis}", f"q{axis}_tilde", f"p{axis}_tilde_s_km2"


class TooManyPoints(InvalidInput):
    """The error for a call that would return more than `max_points` points.

    It is raised before their memory is allocated. It is an `InvalidInput`, and so a `ValueError`.

    Parameters
    ----------
    row : int or None
        None, since no one row is at fault.
    column : str
        The argument at fault, ``"max_points"``.
    cause : str
        The number of points and the limit, in words.

    Examples
    --------
    >>> import rayfan
    >>> try:
    ...     rayfan.open("ak135").paths("P", 100, 40, step_km=1, max_points=1000)
    ... except rayfan.TooManyPoints as error:
    ...     print(error.column)
    max_points
    """


class Paths:
    """Points along rays, as `Earth.paths`, `Earth.pierce_points` and their pair forms return them.

    The points of all rays lie end to end in each column, each ray's from source to receiver. Ray
    ``k`` is ``offsets[k]:offsets[k + 1]`` of each column, and row ``k`` of `rays`. A query without
    a ray has no points.

    ``paths[name]`` is a column of the points or, if they have none of that name, of the rays.
    ``len(paths)`` is the number of rays, those without an arrival included.

    Parameters
    ----------
    rays : Result
        A row for each ray.
    offsets : numpy.ndarray of int
        The index of each ray's first point, and last the number of points.
    columns : mapping of str to numpy.ndarray
        The columns of the points, with ``wave`` and ``point`` as integer codes. Hessians and
        curvatures may be left out, and are then computed from the propagator when read.
    fields : tuple of str
        The names of the points' columns to show.
    is_line : bool, default True
        Whether GeoJSON joins each ray's points into a line. It is False for pierce points.

    Attributes
    ----------
    rays : Result
        A row for each ray, as `Earth.times` or `Earth.pairs` gives it.
    offsets : numpy.ndarray of int
        The index of each ray's first point, and last the number of points.
    fields : tuple of str
        The names of the points' columns.

    Notes
    -----
    Unless ``fields`` chose others, the points have these columns.

    - ``path_km``, ``time_s``, ``distance_deg``: from the source, along the ray. The distance passes
      180 on the long way round.
    - ``depth_km``, and for events and stations ``lat`` and ``lon`` in degrees.
    - ``wave``, ``leg``: ``"P"`` or ``"S"``, and the number of the leg, as the ray leaves the point.
    - ``point``: ``"source"``, ``"step"``, ``"crossing"``, ``"bounce"``, ``"turning"``, ``"glide"``
      (an end of a diffracted or head-wave leg) or ``"receiver"``.

    ``dynamic=True`` adds the propagator and the Hessians of Tian et al. (2007), and a point
    ``"incident"`` before each crossing, bounce and glide.

    Examples
    --------
    >>> import rayfan
    >>> paths = rayfan.open("ak135").paths(["P", "PcP"], depth_km=100, distance_deg=40)
    >>> len(paths)
    2
    >>> start, stop = paths.offsets[1:3]
    >>> print(paths["depth_km"][start:stop].max())  # PcP reflects from the core
    2891.5
    >>> print(paths.rays["time_s"].round(1))
    [444.9 568.1]
    """

    def __init__(
        self,
        rays: Result,
        offsets: Integers,
        columns: Mapping[str, np.ndarray],
        fields: tuple[str, ...],
        *,
        is_line: bool = True,
    ) -> None:
        self.rays, self.offsets, self.fields = rays, offsets, fields
        self._columns, self._is_line = dict(columns), is_line
        self._model_digest: str | None = None  # set by `find_paths`, to tell whose rays these are

    def __len__(self) -> int:
        """The number of rays, those without an arrival included."""
        return len(self.offsets) - 1

    def keys(self) -> tuple[str, ...]:
        """Return every name that ``paths[name]`` accepts.

        Returns
        -------
        tuple of str
            ``"offsets"``, the columns of the points, and then the other columns of the rays.

        Examples
        --------
        >>> import rayfan
        >>> rayfan.open("ak135").paths("P", 100, 40, fields="depth_km").keys()
        ('offsets', 'depth_km', 'row', 'phase', 'status', 'method', 'time_s')
        """
        return tuple(dict.fromkeys(("offsets", *self.fields, *self.rays.fields)))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"{name!r} is not among these paths' fields, {self.keys()}")
        if name not in self.fields:
            return self.offsets if name == "offsets" else self.rays[name]
        column = self._column(name)
        return column.strings() if isinstance(column, Categorical) else column

    def ray(self, index: int) -> Result:
        """Return the points of one ray, from source to receiver.

        Parameters
        ----------
        index : int
            The ray's number, from 0 in flattened order. A negative one counts from the end.

        Returns
        -------
        Result
            A row for each point, with the columns in `fields`. It is empty if there is no arrival.

        Raises
        ------
        IndexError
            If there is no such ray.

        Examples
        --------
        >>> import rayfan
        >>> ray = rayfan.open("ak135").paths("P", 100, [40, 60]).ray(1)
        >>> print(ray["depth_km"][ray["point"] == "turning"].round())
        [1565.]
        """
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no ray {index} among {len(self)}")
        start, stop = self.offsets[index % len(self) :][:2]
        columns = {name: column[start:stop] for name, column in self._columns.items()}
        return Paths(self.rays, np.array([0, stop - start]), columns, self.fields)._point_table({})

    def points(self, of_rays: Iterable[str] = ()) -> Result:
        """Return the points of all rays as one table, each with the ray that it belongs to.

        Parameters
        ----------
        of_rays : iterable of str, default ()
            More columns of `rays` to repeat at each point. Where the points have a numeric column
            of the same name, theirs is given.

        Returns
        -------
        Result
            A row for each point: ``ray`` (its number), that ray's ``row``, ``phase`` and `of_rays`,
            and then the columns in `fields`.

        Examples
        --------
        >>> import rayfan
        >>> paths = rayfan.open("ak135").pierce_points(["P", "S"], 100, 60, pierce_depth_km=410)
        >>> points = paths.points()
        >>> print(points["phase"], points["distance_deg"].round(1))
        ['P' 'P' 'S' 'S'] [ 1.9 57.6  1.9 57.5]
        """
        counts = np.diff(self.offsets)
        columns: dict[str, Column] = {"ray": np.arange(len(self)).repeat(counts)}
        for name in ("row", "phase", *of_rays):
            values = self.rays[name].reshape(-1)
            if values.dtype.kind == "U":
                texts, codes = np.unique(values, return_inverse=True)
                columns[name] = Categorical(
                    codes.astype(np.int32).repeat(counts), tuple(texts.tolist())
                )
            elif name not in self.fields:
                columns[name] = values.repeat(counts)
        return self._point_table(columns)

    def to_arrow(self) -> Any:
        """Return an Arrow table with a row for each ray, and its points as lists.

        Returns
        -------
        pyarrow.Table
            The columns of `rays`, and then those of the points. The ray's own ``time_s`` and
            ``distance_deg`` become ``total_time_s`` and ``total_distance_deg``.

        Examples
        --------
        >>> import rayfan
        >>> paths = rayfan.open("ak135").pierce_points("P", 100, [40, 60], pierce_depth_km=660)
        >>> paths.to_arrow()["depth_km"].to_pylist()
        [[660.0, 660.0], [660.0, 660.0]]
        """
        import pyarrow as pa

        table = self.rays.to_arrow()
        table = table.rename_columns(
            [f"total_{name}" if name in POINT_FIELDS else name for name in table.column_names]
        )
        points = self._point_table({}).to_arrow()
        for name in self.fields:
            values = points[name].combine_chunks()
            table = table.append_column(name, pa.LargeListArray.from_arrays(self.offsets, values))
        return table

    def to_pandas(self) -> Any:
        """Return the points of all rays as a data frame.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with the columns of `points`.

        Examples
        --------
        >>> import rayfan
        >>> frame = rayfan.open("ak135").paths("P", 100, [40, 60]).to_pandas()
        >>> frame.groupby("ray")["depth_km"].max().round().tolist()
        [968.0, 1565.0]
        """
        return self.points().to_pandas()

    def to_geojson(self) -> dict[str, Any]:
        """Return the rays as GeoJSON, with a feature for each.

        Returns
        -------
        dict
            A FeatureCollection for `json.dump`. Positions are [longitude, latitude, height in m],
            and the properties are the columns of `rays`. A path is a LineString, or a
            MultiLineString if it is cut at the date line. Pierce points are a MultiPoint. A query
            without a ray has no geometry.

        Raises
        ------
        ValueError
            If the points have no ``lat`` and ``lon``, which only events and stations give.

        Examples
        --------
        >>> import rayfan
        >>> paths = rayfan.open("ak135").pair_paths("P", 38.25, 142.4, 24.5, 35.1, -106.6)
        >>> paths.to_geojson()["features"][0]["geometry"]["type"]  # across the Pacific
        'MultiLineString'
        """
        if "lat" not in self._columns:
            raise ValueError("GeoJSON needs the fields lat and lon, which pair_paths gives")
        positions = np.column_stack(
            [self._columns["lon"], self._columns["lat"], 0.0 - 1000 * self._columns["depth_km"]]
        )
        return feature_collection(self.rays.records(), self.offsets, positions, self._is_line)

    def __repr__(self) -> str:
        title = f"<rayfan.Paths: {len(self):,} rays, {self.offsets[-1]:,} points>"
        return f"{title}\n{self.rays.to_text(PRINTED_ROWS)}"

    def _point_table(self, leading: dict[str, Column]) -> Result:
        """Return a row for each point, with the `leading` columns before the points' own."""
        columns = leading | {name: self._column(name) for name in self.fields}
        return Result(columns, (int(self.offsets[-1]),))

    def _column(self, name: str) -> np.ndarray | Categorical:
        """Return a column of the points, computing and keeping it if it is a derived one."""
        if name not in self._columns:
            with np.errstate(divide="ignore", invalid="ignore"):
                self._columns[name] = self._derive(*_DERIVED[name])
        column = self._columns[name]
        return Categorical(column, _TEXTS[name]) if name in _TEXTS else column

    def _derive(self, quantity: str, axis: int) -> Floats:
        """Compute a Hessian of the time, or the wavefront's curvature, from the propagator.

        The forward Hessian, of the time from the source, is P/Q: Tian et al. (2007), eq. 11. The
        backward one, of the time from the receiver, is Tian et al. (2007), eq. 16 with the P and Q
        of Tian et al. (2007), eq. 17. Each is infinite at its own end of the ray and at caustics.
        The curvature is v times the forward Hessian.
        """
        q, p, q_tilde, p_tilde = (self._columns[name] for name in _solution_names(axis))
        forward: Floats = p / (q + 0.0)  # adding 0 makes -0 into 0
        if quantity in ("forward", "curvature"):
            return forward * self._columns["velocity_km_s"] if quantity == "curvature" else forward
        counts = np.diff(self.offsets)
        ends = (self.offsets[1:] - 1)[counts > 0]
        q_end, q_tilde_end = (values[ends].repeat(counts[counts > 0]) for values in (q, q_tilde))
        backward: Floats = (p * q_tilde_end - p_tilde * q_end) / (q_tilde * q_end - q * q_tilde_end)
        backward[ends[np.isfinite(q[ends])]] = np.inf
        return backward if quantity == "backward" else forward + backward
