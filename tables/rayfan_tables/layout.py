"""How a ray code's rays are divided up for look-up: what the builder chooses and a store keeps.

Source depths are cut into depth intervals. Within one, two reference rays bound a *Hermite
segment*, across which time is a Hermite cubic in distance with slope p: Comer (1984), Fig. 3b.
Where that would miss the tolerance, at caustics and near-horizontal take-offs, there is a *Newton
interval* instead: one interval of the fan, in which rays are found by Newton's method.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_tables.bins import RAY_BOUNDS

HERMITE_SEGMENT = np.dtype(
    [
        ("depth_interval", "i4"),
        ("low_ray", "i4"),  # the reference rays that bound it, by their numbers in the fan
        ("high_ray", "i4"),
        # Neighbours overlap by the error of their rays' cubics in depth, which leaves no holes.
        ("overlap_rad", "f8"),
    ]
)
QUARTERS = 4
NEWTON_INTERVAL = np.dtype(
    [
        ("depth_interval", "i4"),
        ("interval", "i4"),  # of the fan
        ("quarters_per_km", "f8"),
        # As in `RAY_BOUNDS`, but for each quarter of the depth interval
        ("ray_param", "f8"),
        ("least_rad", "f8", (QUARTERS,)),
        ("greatest_rad", "f8", (QUARTERS,)),
        ("least_delay_s", "f8", (QUARTERS,)),
    ]
)


class TableLayout(NamedTuple):
    """A table's depth intervals, and the Hermite segments and Newton intervals in each."""

    depth_edges_km: Floats
    segments: Records  # `HERMITE_SEGMENT`, by depth interval and then by ray parameter
    newton_intervals: Records  # `NEWTON_INTERVAL`, likewise


def newton_interval_bounds(intervals: Records) -> Records:
    """Return the `RAY_BOUNDS` of each Newton interval, over the whole of its depth interval."""
    bounds = np.empty(len(intervals), RAY_BOUNDS)
    bounds["depth_interval"], bounds["target"] = intervals["depth_interval"], np.arange(len(bounds))
    bounds["least_rad"] = intervals["least_rad"].min(axis=1)
    bounds["greatest_rad"] = intervals["greatest_rad"].max(axis=1)
    bounds["ray_param"] = intervals["ray_param"]
    bounds["least_delay_s"] = intervals["least_delay_s"].min(axis=1)
    return bounds
