"""The cells of a tomography matrix."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Grid(NamedTuple):
    """The cells of a tomography matrix, between edges of latitude, longitude and depth.

    `Client.matrix` takes this or a `rayfan.Grid`. Edges rise, and may be uneven.

    Parameters
    ----------
    lat_edges : array_like
        Geographic latitudes in degrees.
    lon_edges : array_like
        Longitudes in degrees. A region across the date line is written ``170, 180, 190``.
    depth_edges_km : array_like
        Depths in km.

    Examples
    --------
    >>> from rayfan_client import Grid
    >>> grid = Grid(range(-90, 91, 10), range(-180, 181, 10), [0, 410, 660])
    >>> grid.shape, grid.size
    ((2, 18, 36), 1296)
    """

    lat_edges: ArrayLike
    lon_edges: ArrayLike
    depth_edges_km: ArrayLike

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of cells in depth, latitude and longitude, to which a matrix row reshapes."""
        lats, lons, depths = (np.size(edges) - 1 for edges in self)
        return depths, lats, lons

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)
