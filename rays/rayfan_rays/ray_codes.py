"""What a phase name means in one model: routes, each a chain of legs.

A name is parsed once into these; nothing downstream knows any phase by name.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

P_WAVE, S_WAVE = 0, 1


class Motion(IntEnum):
    DOWN = 0  # from start to end without turning
    UP = 1
    TURN = 2  # down from the start, through its deepest point, and up to the end
    DIFFRACT = 3  # along the upper side of the interface at `start_km`
    HEAD = 4  # along its lower side


@dataclass(frozen=True)
class Leg:
    """A stretch of ray of one wave type. Each leg starts where the one before it ends.

    A start of None is the source and an end of None the receiver; any other is 0 or one of the
    model's `interfaces_km`. A leg whose ends lie the wrong way round for a query has no ray there.
    A first leg UP needs the source strictly below its end, and a last leg DOWN the receiver
    strictly below its start. No S leg enters a fluid.

    A TURN leg bottoms between the two node depths of `turning_zone_km`, by refraction or by total
    reflection from an interface strictly inside, or with `reflects_at_bottom` from the lower one.

    Where η grows with depth a ray can arch over. That is a leg UP and a leg DOWN which meet at the
    top of their finite `turning_zone_km`, though the ray itself turns back within the zone.
    """

    wave: int
    motion: Motion
    start_km: float | None
    end_km: float | None
    turning_zone_km: tuple[float, float] = (-math.inf, math.inf)
    reflects_at_bottom: bool = False

    @property
    def arches(self) -> bool:
        return self.motion in (Motion.UP, Motion.DOWN) and math.isfinite(self.turning_zone_km[1])


@dataclass(frozen=True)
class RayCode:
    """One family of rays. `name` is what the `phase` column says of them.

    `glide_deg` limits the distance along an interface, shared equally by the DIFFRACT or HEAD legs.
    `caustic_side` keeps the rays with a greater (+1, as PKPab) or smaller (-1, as PKPbc) ray
    parameter than that of the route's main caustic. A route with `surface_speed_km_s` has no legs.
    It exists for sources with top <= depth < bottom of `source_zone_km`; likewise for receivers.
    """

    name: str
    legs: tuple[Leg, ...]
    source_zone_km: tuple[float, float] = (-math.inf, math.inf)
    receiver_zone_km: tuple[float, float] = (-math.inf, math.inf)
    glide_deg: float = 0.0
    caustic_side: int = 0
    surface_speed_km_s: float = 0.0

    def __hash__(self) -> int:
        """Without the legs themselves, which take longer than a look-up."""
        return hash((self.name, self.source_zone_km, self.receiver_zone_km, len(self.legs)))
