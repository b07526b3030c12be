"""Ray codes: what a phase name means in one model, as chains of legs.

A name is parsed once into one or more ray codes. Nothing that traces rays knows a phase by name.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

# Stores find a table by these values, those of `Motion`, and the fields of `Leg` and `RayCode` in
# their order. Change none of them, and add no field.
P_WAVE, S_WAVE = 0, 1


class Motion(IntEnum):
    """The way in which a leg goes from its start to its end."""

    DOWN = 0  # from start to end without turning
    UP = 1  # likewise
    TURN = 2  # down from the start, through its deepest point, and up to the end
    DIFFRACT = 3  # along the upper side of the interface at `start_km`
    HEAD = 4  # along its lower side


@dataclass(frozen=True)
class Leg:
    """A part of a ray that has one wave type. Each leg starts where the one before it ends.

    A leg whose ends lie the wrong way round for a query has no ray there. A first leg UP needs the
    source strictly below its end, and a last leg DOWN the receiver strictly below its start. No S
    leg enters a fluid.

    Where η grows with depth a rising ray can be refracted back down. Such an *arch* is a leg UP and
    a leg DOWN with the same finite `turning_depths_km`. They nominally meet at the upper of those
    depths, though the ray itself turns back between the two.

    Attributes
    ----------
    wave : int
        `P_WAVE` or `S_WAVE`.
    motion : Motion
        Down, up, turning, or gliding along an interface.
    start_km, end_km : float or None
        0 or one of the model's `interfaces_km`. A start of None is the source, an end of None the
        receiver.
    turning_depths_km : (float, float)
        Two depths of nodes, between which a TURN leg bottoms: by refraction, or by total reflection
        from an interface strictly between them.
    reflects_at_bottom : bool
        Whether a TURN leg may also be totally reflected at the lower of those depths.
    """

    wave: int
    motion: Motion
    start_km: float | None
    end_km: float | None
    turning_depths_km: tuple[float, float] = (-math.inf, math.inf)
    reflects_at_bottom: bool = False

    @property
    def arches(self) -> bool:
        """Whether this leg is one half of an arch."""
        return self.motion in (Motion.UP, Motion.DOWN) and math.isfinite(self.turning_depths_km[1])


@dataclass(frozen=True)
class RayCode:
    """One family of rays: a chain of legs, and the depths of sources and receivers that it serves.

    Attributes
    ----------
    name : str
        What the ``phase`` column says of these rays.
    legs : tuple of Leg
        From the source to the receiver.
    source_depths_km, receiver_depths_km : (float, float)
        The ray code exists where top <= depth < bottom.
    glide_deg : float
        The greatest distance along an interface, shared equally by the DIFFRACT or HEAD legs.
    caustic_side : int
        +1 keeps only the rays with a greater ray parameter than that of the main caustic (PKPab),
        -1 only those with a smaller one (PKPbc), and 0 keeps all.
    surface_speed_km_s : float
        If not 0, the speed of a wave along the surface, which has no legs.
    """

    name: str
    legs: tuple[Leg, ...]
    source_depths_km: tuple[float, float] = (-math.inf, math.inf)
    receiver_depths_km: tuple[float, float] = (-math.inf, math.inf)
    glide_deg: float = 0.0
    caustic_side: int = 0
    surface_speed_km_s: float = 0.0

    def __hash__(self) -> int:
        """Hash without the legs themselves, which would take longer than a table look-up."""
        return hash((self.name, self.source_depths_km, self.receiver_depths_km, len(self.legs)))
