"""The direction of a ray at its source and its receiver, by Snell's law."""

import math
from typing import NamedTuple

from rayfan._queries.plan import FIRST_ROUTE
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import kernel, signed, unsigned
from rayfan_rays.layers import radius_km, velocity_km_s
from rayfan_rays.queries import cell
from rayfan_tables.cells import Cells, layer_of_end
from rayfan_tables.earliest import Earliest


class Direction(NamedTuple):
    """A ray at its source or its receiver."""

    cosine: Floats  # of TauP's angle: positive leaving downward, and arriving upward
    time_by_depth_s_km: Floats  # ∂T/∂(the end's depth)


@kernel
def find_directions(
    layers: Records,
    cells: Cells,
    waves: Integers,
    signs: Integers,
    ceilings_km: Floats,
    depths_km: Floats,
    found: Earliest,
    direction: Direction,
) -> None:
    # The first loop looks velocities up; the second is then free to use vector instructions. It
    # writes the cosine over the velocity, and the time by depth over the radius.
    signed_velocity, radius = direction
    known_code, velocity, radius_here = -1, 0.0, 0.0
    for ray in range(unsigned(len(found.code))):
        if len(depths_km) > 1 or found.code[ray] != known_code:
            known_code, code = signed(found.code[ray]), unsigned(found.code[ray])
            depth_km = min(cell(depths_km, signed(ray)), ceilings_km[code])
            depth_km = depth_km if known_code >= FIRST_ROUTE else 0.0
            layer = layers[unsigned(waves[code]), layer_of_end(cells, signs[code], depth_km)]
            velocity = -signs[code] * velocity_km_s(layer, depth_km)
            radius_here = radius_km(layer, depth_km)
        signed_velocity[ray], radius[ray] = velocity, radius_here
    for ray in range(unsigned(len(found.code))):
        velocity, radius_here = signed_velocity[ray], radius[ray]
        scale = 1 / (radius_here * velocity)
        scale = scale if velocity != 0 else 0.0
        sine = found.ray_param[ray] * velocity * velocity * scale
        squared = (1 - sine) * (1 + sine)
        size = math.sqrt(0.0 if squared < 0 else squared)
        radius[ray] = -size * radius_here * scale
        signed_velocity[ray] = (size if velocity > 0 else -size) * (velocity != 0)
