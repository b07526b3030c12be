"""Models of the real crust, CRUST2.0 and CRUST1.0: uniform layers under each cell of a map."""

import functools
import os
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats

# Indices of layers. Crusts differ in their number of sediments, so the deeper count from the end.
WATER, ICE, UPPER_CRUST, MANTLE = 0, 1, -4, -1
CRUST1_SHAPE = (180, 360, 9)
CRUST1_FILES = ("crust1.bnds", "crust1.vp", "crust1.vs")


@dataclass(frozen=True, eq=False)
class Crust:
    """A global model of the crust, as arrays by [row, column, layer].

    Rows start at the north pole and columns at 180° W. The layers are water, ice, any number of
    sediments, upper, middle and lower crust, and mantle.
    """

    name: str
    top_km: Floats  # depth below sea level
    vp_km_s: Floats
    vs_km_s: Floats

    @property
    def map_shape(self) -> tuple[int, int]:
        """The number of rows and of columns in the map."""
        return self.top_km.shape[0], self.top_km.shape[1]


# What the argument `crust` may be: see `load_crust`
CrustChoice = Crust | str | os.PathLike[str] | None


def load_crust(crust: CrustChoice = None) -> Crust:
    """Return CRUST2.0 for None, CRUST1.0 for the folder of its files, or a `Crust` as it is.

    Files are read again only if they have changed.
    """
    if isinstance(crust, Crust):
        return crust
    if crust is None:
        return _crust2()
    if not isinstance(crust, str | os.PathLike):
        raise InvalidInput(None, "crust", f"{crust!r:.60} is not the path of a folder")
    paths = _crust1_paths(Path(crust).expanduser())
    return _crust1(paths, tuple(path.stat().st_mtime_ns for path in paths))


@functools.cache
def _crust2() -> Crust:
    """Read the built-in CRUST2.0 (Bassin, Laske & Masters 2000).

    The file gives each cell an elevation and one of 360 profiles.
    """
    with (
        resources.files(__package__).joinpath("crust2.npz").open("rb") as file,
        np.load(file) as stored,
    ):
        profile, ground_m = stored["profile"], -stored["elevation_m"][..., None]
        bottoms_m = ground_m + stored["solid_thickness_m"][profile].cumsum(axis=-1)
        top_m = np.concatenate([np.minimum(ground_m, 0), ground_m, bottoms_m], axis=-1)
        vp_m_s, vs_m_s = stored["vp_m_s"][profile], stored["vs_m_s"][profile]
    return Crust("CRUST2.0", top_m / 1000, vp_m_s / 1000, vs_m_s / 1000)


def _crust1_paths(folder: Path) -> tuple[Path, ...]:
    """Return the paths of `CRUST1_FILES` in a folder, whether named in upper or lower case."""
    wanted = f"give the folder that holds CRUST1.0's {', '.join(CRUST1_FILES)}"
    if not folder.is_dir():
        raise InvalidInput(None, "crust", f"{folder} is not a folder; {wanted}")
    found = {path.name.lower(): path.absolute() for path in folder.iterdir()}
    if missing := [name for name in CRUST1_FILES if name not in found]:
        raise InvalidInput(None, "crust", f"{folder} lacks {', '.join(missing)}; {wanted}")
    return tuple(found[name] for name in CRUST1_FILES)


@functools.lru_cache(2)
def _crust1(paths: tuple[Path, ...], modified_ns: tuple[int, ...]) -> Crust:
    """Read and check CRUST1.0 (Laske, Masters, Ma & Pasyanos 2013).

    `modified_ns` serves only as a key of the cache, so that changed files are read again.
    """
    height_km, vp_km_s, vs_km_s = map(_read_crust1, paths)
    thickness_km = -np.diff(height_km, append=-np.inf)
    is_plausible = (thickness_km >= 0) & (height_km > -150) & (height_km < 10)
    _require(is_plausible, paths[0], "heights in km that fall from each layer to the next")
    is_absent = thickness_km == 0
    _require(is_absent | ((vp_km_s > 0) & (vp_km_s < 15)), paths[1], "P velocities in km/s")
    is_possible = (vs_km_s < vp_km_s) & ((vs_km_s > 0) | (np.arange(vs_km_s.shape[-1]) == WATER))
    _require(is_absent | is_possible, paths[2], "S velocities in km/s, below those of P")
    return Crust("CRUST1.0", -height_km, vp_km_s, vs_km_s)


def _read_crust1(path: Path) -> Floats:
    """Read one file of CRUST1.0 as an array by [row, column, layer]."""
    from rayfan._formats.decoding import utf8_lines

    try:
        with path.open("rb") as file:
            numbers = _parse_numbers(b"".join(utf8_lines(file)))
    except ValueError as error:
        cause = f"{path} is not a table of numbers: {error!s:.200}"
        raise InvalidInput(None, "crust", cause) from None
    if numbers.size != np.prod(CRUST1_SHAPE):
        cause = f"{path} holds {numbers.size:,} numbers, where CRUST1.0 has 64,800 lines of 9"
        raise InvalidInput(None, "crust", cause)
    return numbers.reshape(CRUST1_SHAPE)


def _parse_numbers(text: bytes) -> Floats:
    """Return all the numbers in a text, or raise a `ValueError` that names the first bad line."""
    try:
        return np.array(text.split(), np.float64)
    except ValueError:
        for number, line in enumerate(text.decode().split("\n"), 1):
            try:
                np.array(line.split(), np.float64)
            except ValueError:
                advice = "keep only numbers with decimal points, between spaces"
                raise ValueError(f"line {number} is {line.strip()!r:.80}; {advice}") from None
        raise


def _require(is_right: np.ndarray, path: Path, what: str) -> None:
    """Raise `InvalidInput` for the first line of a CRUST1.0 file with a value that is not right."""
    if not is_right.all():
        line = int(is_right.all(axis=-1).argmin()) + 1
        raise InvalidInput(None, "crust", f"line {line} of {path} does not hold {what}")
