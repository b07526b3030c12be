"""3-D velocity models on latitude-longitude-depth nodes, as the IRIS EMC publishes them."""

import functools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rayfan._grids.netcdf import Variable, is_netcdf, read_variables
from rayfan_rays.arrays import Floats
from rayfan_rays.model import ModelError

Units = Literal["percent", "fraction", "km/s", "m/s"]
PathName = str | os.PathLike[str]

_AXES = {"depth": "dep|z$", "latitude": "lat", "longitude": "lon"}
_FASTEST_KM_S = 25.0


class VelocityGrid:
    """One wave's values by [depth, latitude, longitude], linear between nodes.

    NaN or a masked value is no anomaly. Axes may run either way. Two nodes at one depth make a
    discontinuity.
    """

    def __init__(
        self, lat: ArrayLike, lon: ArrayLike, depth_km: ArrayLike, values: ArrayLike, units: Units
    ) -> None:
        if units not in ("percent", "fraction", "km/s", "m/s"):
            raise ModelError(f"units must be percent, fraction, km/s or m/s, not {units!r:.60}")
        given = {"depth_km": depth_km, "lat": lat, "lon": lon}
        axes = [_numbers(name, axis).copy() for name, axis in given.items()]
        grid = _numbers("values", values)
        if grid.shape != (shape := tuple(axis.size for axis in axes)):
            raise ModelError(f"values by depth, latitude and longitude need the shape {shape}")
        if not (np.all(np.diff(axes[2]) > 0) or np.all(np.diff(axes[2]) < 0)):
            axes[2] = np.unwrap(axes[2], period=360)  # 170, 180, -170
        for number, (name, axis) in enumerate(zip(_AXES, axes, strict=True)):
            if axis.size and axis.flat[0] > axis.flat[-1]:
                axes[number], grid = axis[::-1].copy(), np.flip(grid, number)
            _check_axis(name, axes[number])
        self.depth_km, self.lat, self.lon = axes
        self.is_absolute = units in ("km/s", "m/s")
        # δv/v, or v in km/s
        self.values = np.ascontiguousarray(grid * {"percent": 0.01, "m/s": 0.001}.get(units, 1.0))
        if self.is_absolute:
            self.values[self.values == 0] = np.nan  # S in water
        _check_values(self.values[~np.isnan(self.values)], units, self.is_absolute)


@dataclass(frozen=True, eq=False)
class Model3D:
    """The grids for P and for S legs."""

    p: VelocityGrid | None = None
    s: VelocityGrid | None = None
    name: str = "the 3-D model"

    def __post_init__(self) -> None:
        for wave, grid in (("p", self.p), ("s", self.s)):
            if not isinstance(grid, VelocityGrid | None):
                raise ModelError(
                    f"{wave} must be a VelocityGrid or None, not {type(grid).__name__}"
                )


Model3DChoice = Model3D | PathName | Iterable[PathName] | None


def load_model_3d(
    *paths: PathName,
    p_variable: str | None = None,
    s_variable: str | None = None,
    units: Units | None = None,
) -> Model3D:
    """From netCDF files, or folders of them. The keywords settle what a file leaves open."""
    files = [file for path in paths for file in _files_at(path)]
    named = {"p": p_variable, "s": s_variable}
    grids: dict[str, VelocityGrid] = {}
    seen: list[str] = []
    for file in files:
        variables = read_variables(file)
        cubes = {name: each for name, each in variables.items() if len(each.dimensions) == 3}
        seen += cubes
        for wave, name in named.items():
            try:
                mixture = _mixture(cubes, wave) if name is None else {name: 1.0}
                if not mixture or not mixture.keys() <= cubes.keys():
                    continue
                if wave in grids:
                    raise ModelError(f"an earlier file has a grid for {wave.upper()} already")
                grids[wave] = _grid(variables, mixture, units)
            except ModelError as error:
                raise ModelError(f"{file.name}: {error}") from None
    name = " and ".join(file.name for file in files) or "an empty list of files"
    lacking = [f"{named[wave]!r}" for wave in named if named[wave] and wave not in grids]
    if lacking or not grids:
        raise ModelError(
            f"{name}: found no {' or '.join(lacking) or 'P or S velocity'} among the variables "
            f"with three dimensions ({', '.join(seen) or 'none'}); see p_variable and s_variable"
        )
    return Model3D(grids.get("p"), grids.get("s"), name)


def as_model_3d(choice: Model3DChoice) -> Model3D:
    """Files are read once, and again when they change."""
    if isinstance(choice, Model3D):
        return choice
    if isinstance(choice, VelocityGrid):
        raise ModelError(
            "say which wave the VelocityGrid is for: Model3D(p=grid) or Model3D(s=grid)"
        )
    paths = choice if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    files = [file.resolve() for path in paths for file in _files_at(path)]
    return _load_stamped(tuple((f, f.stat().st_mtime_ns, f.stat().st_size) for f in files))


@functools.lru_cache(4)
def _load_stamped(stamps: tuple[tuple[Path, int, int], ...]) -> Model3D:
    return load_model_3d(*(file for file, _, _ in stamps))


def _files_at(name: object) -> list[Path]:
    if not isinstance(name, str | os.PathLike):
        raise ModelError(f"{name!r:.60} is not the path of a netCDF file, or of a folder")
    path = Path(name).expanduser()
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.glob("[!.]*")) if file.is_file() and is_netcdf(file)]
    if not files:
        raise ModelError(f"there are no netCDF files in {path}")
    return files


def _mixture(cubes: dict[str, Variable], wave: str) -> dict[str, float]:
    """The variables of a wave with their weights: one, or two for Voigt's isotropic average."""
    names = {re.sub(r"[\W_]", "", name.lower()): name for name in cubes}
    for prefix in ("dlnv", "dv", "v"):
        if plain := names.get(prefix + wave):
            return {plain: 1.0}
        vertical, horizontal = (names.get(prefix + wave + way) for way in "vh")
        if vertical and horizontal:
            share = 2 / 3 if wave == "s" else 1 / 5
            return {vertical: share, horizontal: 1 - share}
    word = "(p|compressional)" if wave == "p" else "(s|shear)"
    described = [
        name
        for name, cube in cubes.items()
        if re.search(rf"\b{word}[- ]?(wave)? ?(velocity|speed)", cube.text("long_name"))
        and not re.search(
            r"err|uncert|std|deviation|ratio|aniso", f"{name} {cube.text('long_name')}"
        )
    ]
    if len(described) > 1:
        raise ModelError(
            f"{' and '.join(described)} both describe {wave.upper()}: see {wave}_variable"
        )
    return dict.fromkeys(described, 1.0)


def _grid(
    variables: dict[str, Variable], mixture: dict[str, float], units: Units | None
) -> VelocityGrid:
    name = next(iter(mixture))
    units = units or _units(name, variables[name])
    power = 2 if len(mixture) > 1 and units in ("km/s", "m/s") else 1
    values = sum(share * _in_order(variables[part]) ** power for part, share in mixture.items())
    dimensions = [variables[name].dimensions[number] for number in _axis_order(variables[name])]
    for dimension in dimensions:
        if dimension not in variables:
            raise ModelError(f"there are no coordinates for the dimension {dimension}")
    depth, lat, lon = (variables[dimension] for dimension in dimensions)
    depth_km = depth.values() * (-1 if depth.text("positive") == "up" else 1)
    depth_km /= 1000 if re.fullmatch("m|met(er|re)s?", depth.text("units")) else 1
    return VelocityGrid(lat.values(), lon.values(), depth_km, values ** (1 / power), units)


def _axis_order(variable: Variable) -> list[int]:
    order = [
        number
        for pattern in _AXES.values()
        for number, name in enumerate(variable.dimensions)
        if re.match(pattern, name.lower())
    ]
    if sorted(order) != [0, 1, 2]:
        found = ", ".join(variable.dimensions)
        raise ModelError(f"the dimensions must be depth, latitude and longitude, not {found}")
    return order


def _in_order(variable: Variable) -> Floats:
    return variable.values().transpose(_axis_order(variable))


def _units(name: str, variable: Variable) -> Units:
    for text in (variable.text("units"), variable.text("display_name", "long_name")):
        if re.search(r"%|per ?cent", text):
            return "percent"
        speed = re.search(r"\b(k(?:ilo)?)?m(?:et(?:er|re)s?)?(/s|[ .*]s(ec)?\W*-1| per s)", text)
        if speed and (name.lower().startswith("d") or "perturb" in variable.text("long_name")):
            raise ModelError(f"{name} is a difference in speed, from a model that is not given")
        if speed:
            return "km/s" if speed[1] else "m/s"
    raise ModelError(
        f"{name} does not say whether it is in percent or km/s: give load_model_3d its units"
    )


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.atleast_1d(np.ma.asarray(values, np.float64).filled(np.nan))
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be an array of numbers, not {values!r:.60}") from None


def _check_axis(name: str, axis: Floats) -> None:
    steps = np.diff(axis)
    is_ordered = (steps >= 0).all() and steps.any() if name == "depth" else (steps > 0).all()
    if axis.ndim != 1 or len(axis) < 2 or not is_ordered or not np.isfinite(axis).all():
        raise ModelError(f"the {name}s must be at least two finite numbers in order")
    least, greatest = {"depth": (-100, 1e5), "latitude": (-90, 90)}.get(
        name, (-720, axis[0] + 360.001)
    )
    if axis[0] < least or axis[-1] > greatest:
        raise ModelError(f"{name}s from {axis[0]:g} to {axis[-1]:g} are out of range")


def _check_values(known: Floats, units: Units, is_absolute: bool) -> None:
    if not len(known):
        raise ModelError("all the values are missing")
    least, greatest = (0, _FASTEST_KM_S) if is_absolute else (-1, 2)
    if known.min() <= least or known.max() > greatest or (is_absolute and known.max() < 0.1):
        scale = {"percent": 100, "m/s": 1000}.get(units, 1)
        raise ModelError(
            f"values from {scale * known.min():g} to {scale * known.max():g} cannot be in {units}: "
            "are the units right, and is missing_value declared?"
        )
