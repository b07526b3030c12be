"""The values that shooting returns at points along a ray."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from rayfan_rays.arrays import Floats, Integers


class SampleKind(IntEnum):
    """Why a sample was taken. STEP gives way to any other kind at the same place."""

    STEP = 0  # at a multiple of the step
    SOURCE = 1
    RECEIVER = 2
    INCIDENT = 3  # arriving at an interface, or at the end of a leg
    LEAVING = 4  # the same place, after transmission, reflection or conversion
    TURNING = 5


@dataclass(frozen=True, eq=False)
class SampledRay:
    """Samples of one ray, from source to receiver, as one array for each quantity.

    A name with ``_di`` is a derivative by the take-off angle, in radians from straight down, at
    fixed path length. The propagator is Tian's, so that Q₁ and P₁ change sign at each reflection.
    Derivatives and propagator are NaN from the start of a diffracted or head-wave leg.
    """

    path_km: Floats
    time_s: Floats
    depth_km: Floats
    radius_km: Floats
    distance_rad: Floats
    radial_param_s: Floats  # Comer's q: r times the upward slowness
    velocity_km_s: Floats
    radius_di_km: Floats  # Comer's r_i
    distance_di: Floats  # Δ_i
    radial_param_di_s: Floats  # q_i
    # Tian's Q₁, P₁, Q₂, P₂, for a point source: Tian et al. (2007), eq. 13
    q1_km2_s: Floats
    p1: Floats
    q2_km2_s: Floats
    p2: Floats
    # The same with a tilde, for a plane wave: Tian et al. (2007), eq. 15
    q1_tilde: Floats
    p1_tilde_s_km2: Floats
    q2_tilde: Floats
    p2_tilde_s_km2: Floats
    layer: Integers
    leg: Integers
    wave: Integers
    point: Integers  # a `SampleKind`

    def __len__(self) -> int:
        return len(self.path_km)


# One sample, as compiled code writes it
SAMPLE = np.dtype(
    [(field.name, "f8" if field.type is Floats else "i4") for field in fields(SampledRay)]
)
