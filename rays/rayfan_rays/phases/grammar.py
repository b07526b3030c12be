"""TauP's grammar (Crotwell, Owens & Ritsema 1999): which way each wave of a name travels."""

from typing import NamedTuple

from rayfan_rays.phases.symbols import PhaseError, Region, WaveSymbol, error_at
from rayfan_rays.ray_codes import Motion

SURFACE = "surface"
_TOP_OF = {Region.MANTLE: SURFACE, Region.OUTER_CORE: "c", Region.INNER_CORE: "i"}
_REGION_NAMES = ("the mantle", "the outer core", "the inner core")


class Interaction(NamedTuple):
    """A reflection or transmission, at which one wave of a name ends and the next begins."""

    position: int  # index in the name, for error messages
    where: str  # SURFACE, or as in `InterfaceSymbol`
    arrives_down: bool
    leaves_down: bool


class SymbolicLeg(NamedTuple):
    """A wave of a name with its direction of travel, before a model gives it depths."""

    wave: WaveSymbol
    motion: Motion  # DOWN, UP or TURN; a glide shows only in the wave's suffix
    end: Interaction | None  # None is the receiver


def symbolic_legs(name: str, waves: list[WaveSymbol]) -> list[SymbolicLeg]:
    """Follow the ray from wave to wave. Raises `PhaseError` if no model could have such a ray."""
    legs: list[SymbolicLeg] = []
    start = None
    for index, wave in enumerate(waves):
        starts_down = not wave.is_upgoing if start is None else start.leaves_down
        end = None
        if index + 1 < len(waves):
            after = waves[index + 1]
            end = None if after.starts_at else _grazing_interaction(waves[: index + 1], after)
            end = end or _interaction(name, wave, starts_down, after)
        legs.append(SymbolicLeg(wave, _motion(name, wave, starts_down, end), end))
        start = end
    return legs


def _grazing_interaction(so_far: list[WaveSymbol], after: WaveSymbol) -> Interaction | None:
    """Detect a wave that joins or leaves Pdiff on the core itself: SedPdiffKS, SKPdiffS."""
    wave = so_far[-1]
    if after.grazes_core and (wave.region, wave.suffix) == (Region.MANTLE, "ed"):
        return Interaction(after.position, "c", arrives_down=True, leaves_down=True)
    if after.grazes_core and wave.region == Region.OUTER_CORE:
        return Interaction(after.position, "c", arrives_down=False, leaves_down=True)
    from_core = len(so_far) > 1 and so_far[-2].region == Region.OUTER_CORE
    if wave.grazes_core and from_core and after.region == Region.MANTLE:
        return Interaction(after.position, "c", arrives_down=True, leaves_down=False)
    return None


def _interaction(name: str, wave: WaveSymbol, starts_down: bool, after: WaveSymbol) -> Interaction:
    """Return where and how `wave` becomes `after`.

    With no interface written between them, they meet at the top of the deeper one's region.
    """
    interface = after.starts_at
    if interface is None:
        deeper = max(wave.region, after.region)
        arrives_down, leaves_down = after.region > wave.region, after.region >= wave.region
        return Interaction(after.position, _TOP_OF[deeper], arrives_down, leaves_down)
    if after.region != wave.region:
        region = _REGION_NAMES[wave.region]
        cause = f"the ray is in {region}, where no wave is called {after.letter}"
        raise error_at(name, after.position, cause)
    if side := interface.side:
        return Interaction(interface.position, interface.where, side == "v", side == "^")
    # A transmission: the next letter's case gives the direction, if this wave can still go down.
    can_descend = starts_down and wave.suffix not in ("diff", "dif", "n", "g", "b")
    down = wave.suffix == "ed" or (can_descend and not after.is_upgoing)
    return Interaction(interface.position, interface.where, down, down)


def _motion(name: str, wave: WaveSymbol, starts_down: bool, end: Interaction | None) -> Motion:
    """Return whether a wave goes down, goes up or turns, and check that its symbol allows it."""
    ends_down = wave.suffix == "ed" if end is None else end.arrives_down
    if starts_down and wave.is_upgoing:
        cause = f"{wave.letter} goes only up, but here the ray is heading down"
        raise error_at(name, wave.position, cause)
    if not starts_down and wave.suffix:
        cause = f"{wave.letter}{wave.suffix} starts downward, but here the ray is heading up"
        raise error_at(name, wave.position, cause)
    if end is not None:
        if ends_down and not starts_down:
            cause = f"the {wave.letter} before it is heading up, and must bounce to come back down"
            raise error_at(name, end.position, cause)
        if wave.suffix == "ed" and not ends_down:
            cause = f"{wave.letter}ed goes only down, but this needs a ray that is heading up"
            raise error_at(name, end.position, cause)
        if ends_down and wave.suffix in ("g", "b", "n"):
            raise already_turned_error(name, wave, end)
    if not starts_down:
        return Motion.UP
    return Motion.DOWN if ends_down else Motion.TURN


def already_turned_error(name: str, wave: WaveSymbol, end: Interaction) -> PhaseError:
    """Return the error for a wave that turns above the interface it should reach, as in PnKP."""
    cause = f"{wave.letter}{wave.along}{wave.suffix} has turned back up before it gets here"
    return error_at(name, end.position, cause)
