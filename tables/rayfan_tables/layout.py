"""How a route's part of the fan is divided for look-up: what a builder chooses and a store keeps.

Source depths are cut into slabs. Within a slab, two reference rays bound a *panel*, across which
time is a Hermite cubic in distance with slope p (Comer's Fig. 3b). Where that would miss the
tolerance, at caustics and near-horizontal take-offs, there is a *window* instead: an interval of
the fan, for Newton's method.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_tables.boxes import PATCH

PANEL = np.dtype(
    [
        ("slab", "i4"),
        ("low_ray", "i4"),  # of the fan
        ("high_ray", "i4"),
        ("slack_rad", "f8"),  # panels overlap by their lines' error, which leaves no holes
    ]
)
QUARTERS = 4
WINDOW = np.dtype(
    [
        ("slab", "i4"),
        ("interval", "i4"),
        ("quarters_per_km", "f8"),
        # As in `PATCH`, but by quarter of the slab
        ("ray_param", "f8"),
        ("least_rad", "f8", (QUARTERS,)),
        ("greatest_rad", "f8", (QUARTERS,)),
        ("least_delay_s", "f8", (QUARTERS,)),
    ]
)


class Layout(NamedTuple):
    slab_edges_km: Floats
    panels: Records
    windows: Records
    caustic_ray_params: Floats


def window_patches(windows: Records) -> Records:
    patches = np.empty(len(windows), PATCH)
    patches["slab"], patches["target"] = windows["slab"], np.arange(len(windows))
    patches["least_rad"] = windows["least_rad"].min(axis=1)
    patches["greatest_rad"] = windows["greatest_rad"].max(axis=1)
    patches["ray_param"] = windows["ray_param"]
    patches["least_delay_s"] = windows["least_delay_s"].min(axis=1)
    return patches
