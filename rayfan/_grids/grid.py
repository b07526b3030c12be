"""A grid of cells in latitude, longitude and depth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import as_floats
from rayfan_rays.arrays import Floats, Integers

MOST_CELLS = 2**30 - 1  # P and S columns together still have 32-bit indices
WHOLE_TURN_SLACK_DEG = 1e-6  # longitudes that span 360° to within this go right round
DEEPEST_IN_RADII = 1.5  # depths beyond this are refused, as they are probably in metres


class Grid:
    """A grid of cells in latitude, longitude and depth: the columns of `Earth.matrix`.

    Cells are numbered with longitude varying fastest, then latitude, then depth. A vector with a
    value for each cell therefore reshapes to `shape`. A cell holds its southern, western and
    shallower edges. Edges may be unevenly spaced.

    Parameters
    ----------
    lat_edges : array_like
        Geographic latitudes in degrees, rising, from -90 to 90.
    lon_edges : array_like
        Longitudes in degrees east, rising, and spanning at most 360. Across the date line, write
        ``170, 180, 190``.
    depth_edges_km : array_like
        Depths in km, rising. Start at -10 to hold events above sea level.

    Attributes
    ----------
    lat_edges, lon_edges, depth_edges_km : numpy.ndarray
        The edges, as read-only arrays.

    Raises
    ------
    InvalidInput
        If an axis does not have two or more finite, rising edges within its range, or if there
        are 2³⁰ cells or more.

    Examples
    --------
    >>> import rayfan
    >>> rayfan.Grid(range(-90, 91, 2), range(-180, 181, 2), [0, 410, 660, 2891.5])
    <rayfan.Grid of 3 × 90 × 180 cells: depth 0 to 2891.5 km, lat -90 to 90, lon -180 to 180>
    """

    def __init__(
        self, lat_edges: ArrayLike, lon_edges: ArrayLike, depth_edges_km: ArrayLike
    ) -> None:
        self.lat_edges = _edges("lat_edges", lat_edges, 90.0)
        self.lon_edges = _edges("lon_edges", lon_edges, 720.0)
        self.depth_edges_km = _edges("depth_edges_km", depth_edges_km, math.inf)
        span_deg = self.lon_edges[-1] - self.lon_edges[0]
        if span_deg > 360 + WHOLE_TURN_SLACK_DEG:
            raise InvalidInput(None, "lon_edges", f"span {span_deg:g}°, so some cells overlap")
        if self.size > MOST_CELLS:
            cause = f"has {self.size:,} cells; the limit is {MOST_CELLS:,}"
            raise InvalidInput(None, "grid", cause)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of cells in depth, in latitude and in longitude."""
        return len(self.depth_edges_km) - 1, len(self.lat_edges) - 1, len(self.lon_edges) - 1

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    def centres(self) -> tuple[Floats, Floats, Floats]:
        """Return the middle of each cell.

        Returns
        -------
        lat, lon : numpy.ndarray
            In degrees, each of shape `shape`.
        depth_km : numpy.ndarray
            In km, of the same shape.

        Examples
        --------
        >>> import rayfan
        >>> lat, lon, depth_km = rayfan.Grid([0, 10], [0, 10, 30], [0, 100]).centres()
        >>> print(lat.ravel(), lon.ravel(), depth_km.ravel())
        [5. 5.] [ 5. 20.] [50. 50.]
        """
        axes = (self.depth_edges_km, self.lat_edges, self.lon_edges)
        middles = ((edges[:-1] + edges[1:]) / 2 for edges in axes)
        depth_km, lat, lon = np.meshgrid(*middles, indexing="ij")
        return lat, lon, depth_km

    def cell_of(self, lat: ArrayLike, lon: ArrayLike, depth_km: ArrayLike) -> Integers:
        """Return the number of the cell that holds each point, which is its column in a matrix.

        The arguments broadcast against each other.

        Parameters
        ----------
        lat : array_like
            Geographic latitude in degrees.
        lon : array_like
            Longitude in degrees east, in any range.
        depth_km : array_like
            Depth in km.

        Returns
        -------
        numpy.ndarray of int
            The cell's number, or -1 for a point outside the grid.

        Examples
        --------
        >>> import rayfan
        >>> grid = rayfan.Grid([0, 10], [170, 180, 190], [0, 100, 200])
        >>> print(grid.cell_of(5, [175, -175, 0], 150))
        [ 2  3 -1]
        """
        west = self.lon_edges[0]
        down = _index(self.depth_edges_km, depth_km)
        north = _index(self.lat_edges, lat)
        with np.errstate(invalid="ignore"):
            east = _index(self.lon_edges - west, (np.asarray(lon) - west) % 360)
        cell = (down * self.shape[1] + north) * self.shape[2] + east
        return np.where((down < 0) | (north < 0) | (east < 0), -1, cell)

    def __repr__(self) -> str:
        lat, lon, depth = (
            f"{edges[0]:g} to {edges[-1]:g}"
            for edges in (self.lat_edges, self.lon_edges, self.depth_edges_km)
        )
        cells = " × ".join(map(str, self.shape))
        return f"<rayfan.Grid of {cells} cells: depth {depth} km, lat {lat}, lon {lon}>"


def _index(edges: Floats, values: ArrayLike) -> Integers:
    """Return the cell along one axis that holds each value, or -1. The last has both edges."""
    values = np.asarray(values, np.float64)
    index = np.searchsorted(edges[:-1], values, side="right") - 1
    return np.where(values <= edges[-1], index, -1)


def _edges(name: str, values: Any, greatest: float) -> Floats:
    """Check the edges of one axis, which must lie within ±`greatest`, and return them read-only."""
    edges = as_floats(name, values)
    if edges.ndim != 1 or len(edges) < 2 or not np.isfinite(edges).all():
        raise InvalidInput(None, name, "must be a list of at least two finite numbers")
    if np.abs(edges).max() > greatest + 1e-9:  # np.arange overshoots by less
        cause = f"run from {edges.min():g} to {edges.max():g}, beyond ±{greatest:g}"
        raise InvalidInput(None, name, cause)
    edges = np.clip(edges, -greatest, greatest)
    for index in np.flatnonzero(np.diff(edges) <= 0):
        cause = f"must rise, but {edges[index]:g} is followed by {edges[index + 1]:g}"
        hint = " (across the date line, write 170, 180, 190)" if name == "lon_edges" else ""
        raise InvalidInput(None, name, cause + hint)
    edges.flags.writeable = False
    return edges
