"""TauP's grammar (Crotwell, Owens & Ritsema 1999): which way each wave of a name travels."""

from typing import NamedTuple

from rayfan_rays.phases.spelling import Mark, PhaseError, Shell, Spelling, Wave, fault
from rayfan_rays.ray_codes import Motion

SURFACE = "surface"
_TOP_OF = {Shell.MANTLE: SURFACE, Shell.OUTER_CORE: "c", Shell.INNER_CORE: "i"}
_SHELL_NAMES = ("the mantle", "the outer core", "the inner core")


class Junction(NamedTuple):
    """Where one wave hands over to the next: at the surface, a depth, or m, c or i."""

    position: int
    where: str
    arrives_down: bool
    leaves_down: bool


class Passage(NamedTuple):
    """A wave between two junctions. None is the source or the receiver."""

    wave: Wave
    motion: Motion
    start: Junction | None
    end: Junction | None


def passages(spelling: Spelling) -> list[Passage]:
    """Raises for a name that no model could have."""
    name, waves = spelling.name, spelling.waves
    found: list[Passage] = []
    start: Junction | None = None
    for index, wave in enumerate(waves):
        starts_down = not wave.is_upgoing if start is None else start.leaves_down
        end = None
        if index + 1 < len(waves):
            mark, after = spelling.marks[index], waves[index + 1]
            end = None if mark else _grazing_junction(waves[: index + 1], after)
            end = end or _junction(name, wave, starts_down, mark, after)
        found.append(Passage(wave, _motion(name, wave, starts_down, end), start, end))
        start = end
    return found


def _grazing_junction(so_far: tuple[Wave, ...], after: Wave) -> Junction | None:
    """A wave that joins or leaves Pdiff on the core itself, as in SedPdiffKS and SKPdiffS."""
    wave = so_far[-1]
    if after.grazes_core and (wave.shell, wave.suffix) == (Shell.MANTLE, "ed"):
        return Junction(after.position, "c", arrives_down=True, leaves_down=True)
    if after.grazes_core and wave.shell == Shell.OUTER_CORE:
        return Junction(after.position, "c", arrives_down=False, leaves_down=True)
    from_core = len(so_far) > 1 and so_far[-2].shell == Shell.OUTER_CORE
    if wave.grazes_core and from_core and after.shell == Shell.MANTLE:
        return Junction(after.position, "c", arrives_down=True, leaves_down=False)
    return None


def _junction(name: str, wave: Wave, starts_down: bool, mark: Mark | None, after: Wave) -> Junction:
    if mark is None:
        deeper = max(wave.shell, after.shell)
        arrives_down, leaves_down = after.shell > wave.shell, after.shell >= wave.shell
        return Junction(after.position, _TOP_OF[deeper], arrives_down, leaves_down)
    if after.shell != wave.shell:
        cause = f"the ray is in {_SHELL_NAMES[wave.shell]}, where no wave is called {after.letter}"
        raise fault(name, after.position, cause)
    if mark.side:
        return Junction(mark.position, mark.where, mark.side == "v", mark.side == "^")
    # A crossing: the next letter's case says which way, if this wave can still go either.
    can_descend = starts_down and wave.suffix not in ("diff", "dif", "n", "g", "b")
    down = wave.suffix == "ed" or (can_descend and not after.is_upgoing)
    return Junction(mark.position, mark.where, down, down)


def _motion(name: str, wave: Wave, starts_down: bool, end: Junction | None) -> Motion:
    ends_down = wave.suffix == "ed" if end is None else end.arrives_down
    if starts_down and wave.is_upgoing:
        cause = f"{wave.letter} goes only up, but here the ray is heading down"
        raise fault(name, wave.position, cause)
    if not starts_down and wave.suffix:
        cause = f"{wave.letter}{wave.suffix} starts downward, but here the ray is heading up"
        raise fault(name, wave.position, cause)
    if end is not None:
        if ends_down and not starts_down:
            cause = f"the {wave.letter} before it is heading up, and must bounce to come back down"
            raise fault(name, end.position, cause)
        if wave.suffix == "ed" and not ends_down:
            cause = f"{wave.letter}ed goes only down, but this needs a ray that is heading up"
            raise fault(name, end.position, cause)
        if ends_down and wave.suffix in ("g", "b", "n"):
            raise turns_back(name, wave, end)
    if not starts_down:
        return Motion.UP
    return Motion.DOWN if ends_down else Motion.TURN


def turns_back(name: str, wave: Wave, end: Junction) -> PhaseError:
    cause = f"{wave.letter}{wave.along}{wave.suffix} has turned back up before it gets here"
    return fault(name, end.position, cause)
