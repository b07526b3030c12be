"""Models of the real crust: a stack of uniform layers under each cell of a map."""

import functools
import os
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats

WATER, ICE, UPPER_CRUST, MANTLE = 0, 1, -4, -1
CRUST1_SHAPE = (180, 360, 9)
CRUST1_FILES = ("crust1.bnds", "crust1.vp", "crust1.vs")


@dataclass(frozen=True, eq=False)
class Crust:
    """Arrays by [row, column, layer], with rows from the north pole and columns from 180° W.

    The layers are water, ice, any number of sediments, upper, middle and lower crust, and mantle.
    """

    name: str
    top_km: Floats  # depth below sea level
    vp_km_s: Floats
    vs_km_s: Floats

    @property
    def map_shape(self) -> tuple[int, int]:
        return self.top_km.shape[0], self.top_km.shape[1]


CrustChoice = Crust | str | os.PathLike[str] | None


def load_crust(crust: CrustChoice = None) -> Crust:
    """CRUST2.0, or CRUST1.0 from the folder of its files. Each is read once."""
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
    """Bassin, Laske & Masters (2000). Each cell has an elevation and one of 360 profiles."""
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
    wanted = f"give the folder that holds CRUST1.0's {', '.join(CRUST1_FILES)}"
    if not folder.is_dir():
        raise InvalidInput(None, "crust", f"{folder} is not a folder; {wanted}")
    found = {path.name.lower(): path.absolute() for path in folder.iterdir()}
    if missing := [name for name in CRUST1_FILES if name not in found]:
        raise InvalidInput(None, "crust", f"{folder} lacks {', '.join(missing)}; {wanted}")
    return tuple(found[name] for name in CRUST1_FILES)


@functools.lru_cache(2)
def _crust1(paths: tuple[Path, ...], modified_ns: tuple[int, ...]) -> Crust:
    """Laske, Masters, Ma & Pasyanos (2013)."""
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
    from rayfan._formats.decoding import utf8_lines

    try:
        with path.open("rb") as file:
            numbers = _numbers(b"".join(utf8_lines(file)))
    except ValueError as error:
        cause = f"{path} is not a table of numbers: {error!s:.200}"
        raise InvalidInput(None, "crust", cause) from None
    if numbers.size != np.prod(CRUST1_SHAPE):
        cause = f"{path} holds {numbers.size:,} numbers, where CRUST1.0 has 64,800 lines of 9"
        raise InvalidInput(None, "crust", cause)
    return numbers.reshape(CRUST1_SHAPE)


def _numbers(text: bytes) -> Floats:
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
    if not is_right.all():
        line = int(is_right.all(axis=-1).argmin()) + 1
        raise InvalidInput(None, "crust", f"line {line} of {path} does not hold {what}")
