"""What the tracer keeps of a ray."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Records


class Point(IntEnum):
    """Why a sample was taken. A multiple of the step that falls on another point is that point."""

    STEP = 0
    SOURCE = 1
    RECEIVER = 2
    INCIDENT = 3  # arriving at an interface, or at the end of a leg
    LEAVING = 4  # the same place, after transmission, reflection or conversion
    TURNING = 5


@dataclass(frozen=True, eq=False)
class Ray:
    """Samples of one ray, from source to receiver.

    Derivatives are by the take-off angle in radians from straight down, at fixed path length.
    The propagator is Tian's, so that Q₁ and P₁ change sign at each reflection. Both are NaN from
    the start of a diffracted or head-wave leg.
    """

    path_km: Floats
    time_s: Floats
    depth_km: Floats
    radius_km: Floats
    distance_rad: Floats
    radial_param_s: Floats  # Comer's q: r times the upward slowness
    velocity_km_s: Floats
    radius_di_km: Floats
    distance_di: Floats
    radial_param_di_s: Floats
    q1_km2_s: Floats
    p1: Floats
    q2_km2_s: Floats
    p2: Floats
    q1_tilde: Floats
    p1_tilde_s_km2: Floats
    q2_tilde: Floats
    p2_tilde_s_km2: Floats
    layer: Integers
    leg: Integers
    wave: Integers
    point: Integers  # a `Point`

    @classmethod
    def from_samples(cls, samples: Records) -> "Ray":
        return cls(*(samples[name] for name in SAMPLE.names or ()))

    def __len__(self) -> int:
        return len(self.path_km)


SAMPLE = np.dtype([(field.name, "f8" if field.type is Floats else "i4") for field in fields(Ray)])
