"""The direction of a ray at its source or its receiver, by Snell's law: sin i = p v / r."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan_rays.angles import angle_deg
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.intervals import IntervalIndex, layer_of_end
from rayfan_rays.layers import radius_km, velocity_km_s
from rayfan_rays.queries import value_at
from rayfan_rays.roots import way_round
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.batches import BATCH_ROWS, batch_columns

# v/r and 1/v at one end of a batch of rays. The slowness is positive where the ray lies below that
# end, negative where it lies above, and 0 for a wave with no legs.
END_SLOWNESS = np.dtype(batch_columns("f8", "per_eta slowness_s_km"))


class RayDirections(NamedTuple):
    """The angles of some rays at one of their ends, and their vertical slownesses there."""

    angle_deg: Floats  # as in TauP: under 90° for a ray that leaves downward, or arrives upward
    time_by_depth_s_km: Floats  # ∂T/∂(the end's depth)


@kernel
def find_directions(
    layers: Records,
    layer_index: IntervalIndex,
    waves: Integers,
    signs: Integers,
    ceilings_km: Floats,
    depths_km: Floats,
    found: ArrivalArrays,
    direction: RayDirections,
    scratch: Records,
) -> None:
    """Fill `direction` for the rays in `found`, at the end that lies at `depths_km`.

    `waves`, `signs` and `ceilings_km` describe that end by label, as in `Plan`. `scratch` is one
    `END_SLOWNESS` record.
    """
    ends, known_label, per_eta, slowness = scratch[0], -1, 0.0, 0.0
    for first in range(0, len(found.label), BATCH_ROWS):
        start, size = unsigned(first), unsigned(min(BATCH_ROWS, len(found.label) - first))
        for at in range(size):
            if len(depths_km) > 1 or found.label[start + at] != known_label:
                known_label = signed(found.label[start + at])
                label = unsigned(known_label)
                depth_km = min(value_at(depths_km, signed(start + at)), ceilings_km[label])
                depth_km = depth_km if known_label >= FIRST_RAY_LABEL else 0.0
                layer = layers[
                    unsigned(waves[label]), layer_of_end(layer_index, signs[label], depth_km)
                ]
                per_eta, slowness = _slowness_at(layer, signs[label], depth_km)
            ends.per_eta[at], ends.slowness_s_km[at] = per_eta, slowness
        for at in range(size):
            sine = found.ray_param[start + at] * ends.per_eta[at]
            squared = (1 - sine) * (1 + sine)
            steepness = math.sqrt(0.0 if squared < 0 else squared)
            cosine = math.copysign(steepness, ends.slowness_s_km[at])
            direction.angle_deg[start + at] = angle_deg(sine, cosine)
            direction.time_by_depth_s_km[start + at] = -steepness * ends.slowness_s_km[at]


@inlined
def _slowness_at(layer: Record, sign: int, depth_km: float) -> tuple[float, float]:
    """Return v/r at one end of a ray, and 1/v with a sign that is + if the ray lies below it."""
    velocity, radius = velocity_km_s(layer, depth_km), radius_km(layer, depth_km)
    if not sign:  # a surface wave is horizontal, whatever its speed
        return math.inf, 0.0
    scale = 1 / (radius * velocity)
    return velocity * velocity * scale, -sign * radius * scale


@kernel
def find_ways_round(travelled_rad: Floats, signs: Floats) -> None:
    """Fill `signs` with the `way_round` of each ray."""
    for ray in range(len(signs)):
        signs[ray] = way_round(travelled_rad[ray])
