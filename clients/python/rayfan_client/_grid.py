"""The cells of a tomography matrix."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Grid(NamedTuple):
    """Rising edges. A `rayfan.Grid` serves as well."""

    lat_edges: ArrayLike
    lon_edges: ArrayLike
    depth_edges_km: ArrayLike

    @property
    def shape(self) -> tuple[int, int, int]:
        """A vector with a value for each cell reshapes to (depths, latitudes, longitudes)."""
        lats, lons, depths = (np.size(edges) - 1 for edges in self)
        return depths, lats, lons

    @property
    def size(self) -> int:
        return math.prod(self.shape)
