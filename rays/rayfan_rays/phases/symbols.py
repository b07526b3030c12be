"""Split a phase name into its waves and the interfaces between them. No model is needed."""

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
_INTERFACE = re.compile(rf"(?P<side>[v^])?(?P<where>{_DEPTH}|[mci])(?P<sign>[-+])?", re.ASCII)
_BRANCH = re.compile(r".*[K'].*(ab|bc|ac|df)")
_CORE_SUFFIXES = ("diff", "dif", "ed", "n")
_MANTLE_SUFFIXES = (*_CORE_SUFFIXES, "g", "b", "'")
_SUFFIXES = dict.fromkeys("PS", _MANTLE_SUFFIXES) | dict.fromkeys("KIJ", _CORE_SUFFIXES)


class PhaseError(ValueError):
    """A phase name that is impossible, or that names an interface far from any in the model.

    The message brackets the letter at fault. `Earth.build` raises this error. A query such as
    `Earth.times` raises `InvalidInput` instead, with the same message after the row's number.

    A valid name that the model cannot have, such as PKP in a planet without a core, is not an
    error: its rows get the status ``"no_arrival"``.

    Examples
    --------
    >>> import rayfan
    >>> try:
    ...     rayfan.open("ak135").build(["ScScS"])
    ... except rayfan.PhaseError as error:
    ...     print(error)
    phase 'ScScS': at letter 4, ScS[c]S: the S before it is heading up, ...
    """


class Region(IntEnum):
    """The three parts of a planet in which waves have their own letters: P and S, K, I and J."""

    MANTLE = 0  # with the crust and any ocean
    OUTER_CORE = 1
    INNER_CORE = 2


@dataclass(frozen=True)
class InterfaceSymbol:
    """An interface that a name puts between two waves: the ``c`` of PcP, the ``^660`` of P^660P."""

    position: int  # index of its first character in the name
    side: str  # "v" for a reflection from above, "^" for one from below, "" for a transmission
    where: str  # a depth in km, or "m", "c" or "i": the Moho, the top of the outer or inner core


@dataclass(frozen=True)
class WaveSymbol:
    """One wave of a phase name, with its suffix: ``P``, ``K``, ``Sn`` or ``P410diff``."""

    position: int  # index of its letter in the name
    letter: str
    suffix: str = ""
    along: str = ""  # the interface that it glides along, if written: the "410" of P410diff
    starts_at: InterfaceSymbol | None = None  # the interface written before it, if any

    @property
    def region(self) -> Region:
        """The part of the planet in which the wave travels."""
        if self.letter in "PSps":
            return Region.MANTLE
        return Region.OUTER_CORE if self.letter in "Kk" else Region.INNER_CORE

    @property
    def type(self) -> int:
        """`P_WAVE` or `S_WAVE`."""
        return S_WAVE if self.letter in "SsJj" else P_WAVE

    @property
    def is_upgoing(self) -> bool:
        """Whether the wave goes only up, as a small letter says."""
        return self.letter.islower()

    @property
    def grazes_core(self) -> bool:
        """Whether the wave is diffracted along the core-mantle boundary, as Pdiff is."""
        return self.region == Region.MANTLE and self.suffix in ("diff", "dif") and not self.along


def error_at(name: str, position: int, cause: str) -> PhaseError:
    """Return an error that brackets the letter at fault. Unlike a caret, that fits on one line."""
    pointed = f"{name[:position]}[{name[position]}]{name[position + 1 :]}"
    shown = pointed if pointed.isprintable() else ascii(pointed)
    return PhaseError(f"phase {name!r}: at letter {position + 1}, {shown}: {cause}")


def split_name(name: str) -> tuple[list[WaveSymbol], str]:
    """Return the waves of a phase name, and its core branch: "ab", "bc", "ac", "df" or ""."""
    if len(name) > LONGEST_NAME:
        raise PhaseError(
            f"phase {name[:20]!r}... has {len(name)} letters; the limit is {LONGEST_NAME}"
        )
    branch = found[1] if (found := _BRANCH.fullmatch(name)) else ""
    stem = name.removesuffix(branch)
    symbols = _expand_multiple(stem) or _scan(name, stem)
    waves = []
    for before, symbol in zip([None, *symbols], symbols, strict=False):
        if isinstance(symbol, WaveSymbol):
            interface = before if isinstance(before, InterfaceSymbol) else None
            waves.append(replace(symbol, starts_at=interface) if interface else symbol)
        elif not isinstance(before, WaveSymbol):
            raise error_at(name, symbol.position, "a wave such as P or S must come before this")
    if isinstance(symbols[-1], InterfaceSymbol):
        raise error_at(name, symbols[-1].position, "a wave such as P or S must follow this")
    if len(waves) > MOST_WAVES:
        raise error_at(name, waves[MOST_WAVES].position, f"a phase has at most {MOST_WAVES} legs")
    return waves, branch


def _expand_multiple(stem: str) -> list[WaveSymbol | InterfaceSymbol]:
    """Return the symbols of an IASPEI multiple (ScS2 is ScSScS, P4KP is PKKKKP), or else []."""
    if found := re.fullmatch(r"([PS])c\1([2-9])", stem):
        once = WaveSymbol(0, stem[0]), InterfaceSymbol(1, "v", "c"), WaveSymbol(2, stem[0])
        return [*once] * int(found[2])
    if re.fullmatch(r"[PS][2-9]K[PS]", stem):
        in_core = [WaveSymbol(2, "K")] * int(stem[1])
        return [WaveSymbol(0, stem[0]), *in_core, WaveSymbol(3, stem[3])]
    return []


def _scan(name: str, stem: str) -> list[WaveSymbol | InterfaceSymbol]:
    """Return the symbols of `stem`, which is the name without its core branch, left to right."""
    symbols: list[WaveSymbol | InterfaceSymbol] = []
    position = 0
    while position < len(stem):
        if found := _WAVE.match(stem, position):
            symbols += _wave_symbols(name, found)
        elif found := _INTERFACE.match(stem, position):
            symbols.append(_interface_symbol(name, found))
        else:
            raise error_at(name, position, _why_unknown(stem[position]))
        position = found.end()
    return symbols


def _wave_symbols(name: str, found: re.Match[str]) -> list[WaveSymbol]:
    """Check a letter's suffix and return its wave, or three for a prime: P' is PKP."""
    wave = WaveSymbol(found.start(), found["letter"], found["suffix"] or "", found["along"] or "")
    if wave.suffix and wave.suffix not in _SUFFIXES.get(wave.letter, ()):
        raise error_at(name, found.start("suffix"), f"{wave.letter} cannot take {wave.suffix!r}")
    needs_depth = wave.region == Region.INNER_CORE or (wave.letter, wave.suffix) == ("K", "n")
    if needs_depth and wave.suffix not in ("", "ed") and not wave.along:
        raise error_at(name, found.start("suffix"), f"{wave.letter} has no interface to follow")
    if wave.suffix == "'":
        return [WaveSymbol(wave.position, letter) for letter in (wave.letter, "K", wave.letter)]
    return [wave]


def _interface_symbol(name: str, found: re.Match[str]) -> InterfaceSymbol:
    """Return a matched interface, with IASPEI's + and - turned into TauP's v and ^."""
    if found["side"] and found["sign"]:
        raise error_at(name, found.start("sign"), f"{found['side']} has already given the side")
    implied = "v" if found["where"] in ("c", "i") else ""
    side = found["side"] or {"+": "v", "-": "^"}.get(found["sign"], implied)
    return InterfaceSymbol(found.start(), side, found["where"])


def _why_unknown(letter: str) -> str:
    """Explain to the user why no symbol starts at this letter."""
    if letter in "v^":
        return f"{letter} must be followed by a depth in km, or by m, c or i"
    return (
        f"{letter!r} has no meaning here; the waves are P, S, p, s, K, k, I, y, J and j, "
        "and letter case matters"
    )
