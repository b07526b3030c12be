"""The direction of a ray at its source or its receiver, by Snell's law."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.plan import FIRST_ROUTE
from rayfan_rays.angles import angle_deg
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.intervals import Cells, layer_of_end
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.layers import radius_km, velocity_km_s
from rayfan_rays.queries import cell
from rayfan_tables.batches import BATCH_ROWS, batch_columns
from rayfan_tables.arrival_arrays import Earliest

# The slowness is positive where a ray lies below the end, and 0 for a wave with no legs.
ROCK = np.dtype(batch_columns("f8", "per_eta slowness_s_km"))


class Direction(NamedTuple):
    angle_deg: Floats  # TauP's: under 90° leaving downward, and arriving upward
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
    scratch: Records,
) -> None:
    """The waves, signs and ceilings are by code. `scratch` is one `ROCK` record."""
    rock, known_code, per_eta, slowness = scratch[0], -1, 0.0, 0.0
    for first in range(0, len(found.code), BATCH_ROWS):
        start, size = unsigned(first), unsigned(min(BATCH_ROWS, len(found.code) - first))
        for at in range(size):
            if len(depths_km) > 1 or found.code[start + at] != known_code:
                known_code, code = signed(found.code[start + at]), unsigned(found.code[start + at])
                depth_km = min(cell(depths_km, signed(start + at)), ceilings_km[code])
                depth_km = depth_km if known_code >= FIRST_ROUTE else 0.0
                layer = layers[unsigned(waves[code]), layer_of_end(cells, signs[code], depth_km)]
                per_eta, slowness = _rock_at(layer, signs[code], depth_km)
            rock.per_eta[at], rock.slowness_s_km[at] = per_eta, slowness
        for at in range(size):
            sine = found.ray_param[start + at] * rock.per_eta[at]
            squared = (1 - sine) * (1 + sine)
            steepness = math.sqrt(0.0 if squared < 0 else squared)
            cosine = math.copysign(steepness, rock.slowness_s_km[at])
            direction.angle_deg[start + at] = angle_deg(sine, cosine)
            direction.time_by_depth_s_km[start + at] = -steepness * rock.slowness_s_km[at]


@inlined
def _rock_at(layer: Record, sign: int, depth_km: float) -> tuple[float, float]:
    velocity, radius = velocity_km_s(layer, depth_km), radius_km(layer, depth_km)
    if not sign:  # horizontal, whatever its speed
        return math.inf, 0.0
    scale = 1 / (radius * velocity)
    return velocity * velocity * scale, -sign * radius * scale
