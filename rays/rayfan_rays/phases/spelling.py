"""The letters of a phase name, read into waves and the marks between them. No model is needed."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum

from rayfan_rays.ray_codes import P_WAVE, S_WAVE

LONGEST_NAME = 80
MOST_WAVES = 24

_DEPTH = r"\d+(?:\.\d+)?"
_WAVE = re.compile(
    rf"(?P<letter>[PSKIJpskyj])(?:(?P<along>{_DEPTH}|m)(?=dif|n))?(?P<suffix>diff?|ed|[ngb'])?",
    re.ASCII,
)
_MARK = re.compile(rf"(?P<side>[v^])?(?P<where>{_DEPTH}|[mci])(?P<sign>[-+])?", re.ASCII)
_BRANCH = re.compile(r".*[K'].*(ab|bc|ac|df)")
_CORE_SUFFIXES = ("diff", "dif", "ed", "n")
_MANTLE_SUFFIXES = (*_CORE_SUFFIXES, "g", "b", "'")
_SUFFIXES = dict.fromkeys("PS", _MANTLE_SUFFIXES) | dict.fromkeys("KIJ", _CORE_SUFFIXES)


class PhaseError(ValueError):
    """A phase name that is impossible, or that names an interface far from any in the model."""


class Shell(IntEnum):
    MANTLE = 0  # with the crust and any ocean
    OUTER_CORE = 1
    INNER_CORE = 2


@dataclass(frozen=True)
class Wave:
    """One letter and its suffix. `along` is the interface of `P410diff` or `P410n`."""

    position: int
    letter: str
    suffix: str = ""
    along: str = ""

    @property
    def shell(self) -> Shell:
        if self.letter in "PSps":
            return Shell.MANTLE
        return Shell.OUTER_CORE if self.letter in "Kk" else Shell.INNER_CORE

    @property
    def type(self) -> int:
        return S_WAVE if self.letter in "SsJj" else P_WAVE

    @property
    def is_upgoing(self) -> bool:
        return self.letter.islower()

    @property
    def grazes_core(self) -> bool:
        return self.shell == Shell.MANTLE and self.suffix in ("diff", "dif") and not self.along


@dataclass(frozen=True)
class Mark:
    """A reflection from above ("v") or below ("^"), or a crossing (""), at a depth or m, c or i."""

    position: int
    side: str
    where: str


@dataclass(frozen=True)
class Spelling:
    """`marks[k]` stands between `waves[k]` and the next. `branch` is ab, bc, ac, df or empty."""

    name: str
    waves: tuple[Wave, ...]
    marks: tuple[Mark | None, ...]
    branch: str = ""


def fault(name: str, position: int, cause: str) -> PhaseError:
    """An error that brackets the letter at fault, which survives being put on one line."""
    pointed = f"{name[:position]}[{name[position]}]{name[position + 1 :]}"
    shown = pointed if pointed.isprintable() else ascii(pointed)
    return PhaseError(f"phase {name!r}: at letter {position + 1}, {shown}: {cause}")


def spell(name: str) -> Spelling:
    if len(name) > LONGEST_NAME:
        raise PhaseError(
            f"phase {name[:20]!r}... has {len(name)} letters; the limit is {LONGEST_NAME}"
        )
    branch = found[1] if (found := _BRANCH.fullmatch(name)) else ""
    stem = name.removesuffix(branch)
    items = _multiple(stem) or _items(name, stem)
    waves: list[Wave] = []
    marks: list[Mark | None] = []
    for item in items:
        awaits_wave = len(marks) == len(waves)
        if isinstance(item, Wave):
            marks += [] if awaits_wave else [None]
            waves.append(item)
        elif awaits_wave:
            raise fault(name, item.position, "a wave such as P or S must come before this")
        else:
            marks.append(item)
    if isinstance(items[-1], Mark):
        raise fault(name, items[-1].position, "a wave such as P or S must follow this")
    if len(waves) > MOST_WAVES:
        raise fault(name, waves[MOST_WAVES].position, f"a phase has at most {MOST_WAVES} legs")
    return Spelling(name, tuple(waves), tuple(marks), branch)


def _multiple(stem: str) -> list[Wave | Mark]:
    """IASPEI's counts: ScS2 is ScSScS, and P4KP is PKKKKP."""
    if found := re.fullmatch(r"([PS])c\1([2-9])", stem):
        return [Wave(0, stem[0]), Mark(1, "v", "c"), Wave(2, stem[0])] * int(found[2])
    if re.fullmatch(r"[PS][2-9]K[PS]", stem):
        return [Wave(0, stem[0]), *[Wave(2, "K")] * int(stem[1]), Wave(3, stem[3])]
    return []


def _items(name: str, stem: str) -> list[Wave | Mark]:
    items: list[Wave | Mark] = []
    position = 0
    while position < len(stem):
        if found := _WAVE.match(stem, position):
            items += _waves(name, found)
        elif found := _MARK.match(stem, position):
            items.append(_mark(name, found))
        else:
            raise fault(name, position, _why_unknown(stem[position]))
        position = found.end()
    return items


def _waves(name: str, found: re.Match[str]) -> list[Wave]:
    wave = Wave(found.start(), found["letter"], found["suffix"] or "", found["along"] or "")
    if wave.suffix and wave.suffix not in _SUFFIXES.get(wave.letter, ()):
        raise fault(name, found.start("suffix"), f"{wave.letter} cannot take {wave.suffix!r}")
    needs_depth = wave.shell == Shell.INNER_CORE or (wave.letter, wave.suffix) == ("K", "n")
    if needs_depth and wave.suffix not in ("", "ed") and not wave.along:
        raise fault(name, found.start("suffix"), f"{wave.letter} has no interface to follow")
    if wave.suffix == "'":
        plain = replace(wave, suffix="")
        return [plain, replace(plain, letter="K"), plain]
    return [wave]


def _mark(name: str, found: re.Match[str]) -> Mark:
    if found["side"] and found["sign"]:
        raise fault(name, found.start("sign"), f"{found['side']} has already given the side")
    implied = "v" if found["where"] in ("c", "i") else ""
    side = found["side"] or {"+": "v", "-": "^"}.get(found["sign"], implied)
    return Mark(found.start(), side, found["where"])


def _why_unknown(letter: str) -> str:
    if letter in "v^":
        return f"{letter} must be followed by a depth in km, or by m, c or i"
    return (
        f"{letter!r} has no meaning here; the waves are P, S, p, s, K, k, I, y, J and j, "
        "and letter case matters"
    )
