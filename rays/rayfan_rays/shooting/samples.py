"""What the tracer keeps of a ray."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple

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


class Hessian(NamedTuple):
    """Second derivatives of travel time across the ray: in its plane, and out of it."""

    h11_s_km2: Floats
    h22_s_km2: Floats


class Solution(NamedTuple):
    """Tian's Q (km²/s) and P of the rays from one point, in the ray's plane (1) and across (2)."""

    q1: Floats
    p1: Floats
    q2: Floats
    p2: Floats

    @property
    def hessian(self) -> Hessian:
        """Tian (11) and (16); infinite at the point itself and at caustics."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return Hessian(self.p1 / self.q1, self.p2 / self.q2)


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
    q1: Floats
    p1: Floats
    q2: Floats
    p2: Floats
    q1_tilde: Floats
    p1_tilde: Floats
    q2_tilde: Floats
    p2_tilde: Floats
    layer: Integers
    leg: Integers
    wave: Integers
    point: Integers  # a `Point`

    @classmethod
    def from_samples(cls, samples: Records) -> "Ray":
        return cls(*(samples[name] for name in SAMPLE.names or ()))

    def __len__(self) -> int:
        return len(self.path_km)

    @property
    def forward(self) -> Solution:
        """For a point source at the source."""
        return Solution(self.q1, self.p1, self.q2, self.p2)

    @property
    def backward(self) -> Solution:
        """For a point source at the receiver, without a second trace: Tian (17)."""
        return Solution(
            self.q1_tilde * self.q1[-1] - self.q1 * self.q1_tilde[-1],
            self.p1 * self.q1_tilde[-1] - self.p1_tilde * self.q1[-1],
            self.q2_tilde * self.q2[-1] - self.q2 * self.q2_tilde[-1],
            self.p2 * self.q2_tilde[-1] - self.p2_tilde * self.q2[-1],
        )


SAMPLE = np.dtype([(field.name, "f8" if field.type is Floats else "i4") for field in fields(Ray)])
