"""The direction of a ray at its source or its receiver, by Snell's law."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan_rays.angles import angle_deg
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, signed, unsigned
from rayfan_rays.intervals import IntervalIndex, layer_of_end
from rayfan_rays.layers import radius_km, velocity_km_s
from rayfan_rays.queries import value_at
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.batches import BATCH_ROWS, batch_columns

# The slowness is positive where a ray lies below the end, and 0 for a wave with no legs.
ROCK = np.dtype(batch_columns("f8", "per_eta slowness_s_km"))


class Direction(NamedTuple):
    angle_deg: Floats  # TauP's: under 90° leaving downward, and arriving upward
    time_by_depth_s_km: Floats  # ∂T/∂(the end's depth)


def dtdz_s_km(chunk: RayChunk) -> Floats:
    return chunk.once(at_source).time_by_depth_s_km


def takeoff_deg(chunk: RayChunk) -> Floats:
    return chunk.once(at_source).angle_deg


def incidence_deg(chunk: RayChunk) -> Floats:
    return chunk.once(at_receiver).angle_deg


def at_source(chunk: RayChunk) -> Direction:
    direction = Direction(chunk.buffer_for(takeoff_deg), chunk.buffer_for(dtdz_s_km))
    return _fill_direction(chunk, "source", chunk.rays.source_km, direction)


def at_receiver(chunk: RayChunk) -> Direction:
    direction = Direction(chunk.buffer_for(incidence_deg), np.empty(len(chunk)))
    return _fill_direction(chunk, "receiver", chunk.rays.receiver_km, direction)


def _fill_direction(
    chunk: RayChunk, end: str, depths_km: Floats, direction: Direction
) -> Direction:
    model, plan = (chunk.solver.layers, chunk.solver.layer_index), chunk.plan
    by_label = *plan.ends[end], plan.ceilings_km[end]
    find_directions(*model, *by_label, depths_km, chunk.found, direction, np.empty(1, ROCK))
    return direction


@kernel
def find_directions(
    layers: Records,
    cells: IntervalIndex,
    waves: Integers,
    signs: Integers,
    ceilings_km: Floats,
    depths_km: Floats,
    found: ArrivalArrays,
    direction: Direction,
    scratch: Records,
) -> None:
    """The waves, signs and ceilings are by code. `scratch` is one `ROCK` record."""
    rock, known_label, per_eta, slowness = scratch[0], -1, 0.0, 0.0
    for first in range(0, len(found.label), BATCH_ROWS):
        start, size = unsigned(first), unsigned(min(BATCH_ROWS, len(found.label) - first))
        for at in range(size):
            if len(depths_km) > 1 or found.label[start + at] != known_label:
                known_label, label = (
                    signed(found.label[start + at]),
                    unsigned(found.label[start + at]),
                )
                depth_km = min(value_at(depths_km, signed(start + at)), ceilings_km[label])
                depth_km = depth_km if known_label >= FIRST_RAY_LABEL else 0.0
                layer = layers[unsigned(waves[label]), layer_of_end(cells, signs[label], depth_km)]
                per_eta, slowness = _rock_at(layer, signs[label], depth_km)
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
