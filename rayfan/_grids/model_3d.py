"""3-D velocity models on latitude-longitude-depth nodes, as the IRIS EMC publishes them."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from rayfan._grids.netcdf import NetcdfVariable, is_netcdf, read_variables
from rayfan_rays.arrays import Floats
from rayfan_rays.model import ModelError

Units = Literal["percent", "fraction", "km/s", "m/s"]
PathName = str | os.PathLike[str]

# Each axis, and a pattern for the start of its dimension's name in a file
_AXES = {"depth": "dep|z$", "latitude": "lat", "longitude": "lon"}
_FASTEST_KM_S = 25.0


class VelocityGrid:
    """One wave's velocities or anomalies, on nodes in depth, latitude and longitude.

    Values are linear between nodes, and there is no anomaly beyond them, with two exceptions.
    Longitudes that close to within one step form a ring. The outermost nodes also hold as far as
    the poles of such a ring, the Moho and the core, where those lie within one step.

    Parameters
    ----------
    lat : array_like
        Geographic latitudes of the nodes in degrees, rising or falling.
    lon : array_like
        Longitudes in degrees east, rising or falling. They may cross the date line.
    depth_km : array_like
        Depths in km, rising or falling. Two nodes at one depth make a discontinuity.
    values : array_like
        By [depth, latitude, longitude]. NaN or a masked value is no anomaly, and so is a velocity
        of 0.
    units : {"percent", "fraction", "km/s", "m/s"}
        The first two are δv/v, relative to the 1-D model that is opened. The last two are
        velocities that take the place of the 1-D model's.

    Attributes
    ----------
    lat, lon, depth_km : numpy.ndarray
        The nodes, in rising order.
    values : numpy.ndarray
        δv/v as a fraction, or the velocity in km/s, by [depth, latitude, longitude].
    is_absolute : bool
        Whether `values` are velocities.

    Raises
    ------
    ModelError
        If an axis is out of order or range, the shapes disagree, or the values are all missing or
        impossible in these units.

    Examples
    --------
    >>> import rayfan
    >>> import numpy as np
    >>> twos = np.full((2, 2, 2), 2.0)
    >>> slab = rayfan.VelocityGrid([30, 45], [130, 145], [50, 600], twos, "percent")
    >>> print(slab.values.max(), slab.is_absolute)
    0.02 False
    """

    def __init__(
        self, lat: ArrayLike, lon: ArrayLike, depth_km: ArrayLike, values: ArrayLike, units: Units
    ) -> None:
        if units not in get_args(Units):
            raise ModelError(f"units must be percent, fraction, km/s or m/s, not {units!r:.60}")
        given = {"depth_km": depth_km, "lat": lat, "lon": lon}
        axes = [_numbers(name, axis).copy() for name, axis in given.items()]
        grid = _numbers("values", values)
        if grid.shape != (shape := tuple(axis.size for axis in axes)):
            raise ModelError(f"values by depth, latitude and longitude need the shape {shape}")
        if not (np.all(np.diff(axes[2]) > 0) or np.all(np.diff(axes[2]) < 0)):
            axes[2] = np.unwrap(axes[2], period=360)  # 170, 180, -170 becomes 170, 180, 190
        for number, (name, axis) in enumerate(zip(_AXES, axes, strict=True)):
            if axis.size and axis.flat[0] > axis.flat[-1]:
                axes[number], grid = axis[::-1].copy(), np.flip(grid, number)
            _check_axis(name, axes[number])
        self.depth_km, self.lat, self.lon = axes
        self.is_absolute = units in ("km/s", "m/s")
        self.values = np.ascontiguousarray(grid * {"percent": 0.01, "m/s": 0.001}.get(units, 1.0))
        if self.is_absolute:
            self.values[self.values == 0] = np.nan  # S in water
        _check_values(self.values[~np.isnan(self.values)], units, self.is_absolute)


@dataclass(frozen=True, eq=False)
class Model3D:
    """A 3-D model of P and S velocity, for the correction ``mantle_3d`` and for conversion lags.

    The change in slowness is integrated along the rays of the 1-D model; Comer (1984), eq. 1. It is
    an error for a ray to have a leg whose wave has no grid.

    Parameters
    ----------
    p : VelocityGrid or None, default None
        The grid for P legs.
    s : VelocityGrid or None, default None
        The grid for S legs.
    name : str, default "the 3-D model"
        What error messages call the model.

    Attributes
    ----------
    p, s : VelocityGrid or None
        The grids.
    name : str
        The name; `load_model_3d` gives those of the files.

    Examples
    --------
    >>> import rayfan
    >>> import numpy as np
    >>> twos = np.full((2, 2, 2), 2.0)
    >>> slab = rayfan.VelocityGrid([30, 45], [130, 145], [50, 600], twos, "percent")
    >>> options = {"corrections": ["mantle_3d"], "model_3d": rayfan.Model3D(p=slab)}
    >>> result = rayfan.open("ak135").pairs("P", 38.25, 142.4, 24.5, 46.5, 9.8, **options)
    >>> print(result["mantle_3d_s"].round(2))  # P comes early through the fast block
    -1.39
    """

    p: VelocityGrid | None = None
    s: VelocityGrid | None = None
    name: str = "the 3-D model"

    def __post_init__(self) -> None:
        for wave, grid in (("p", self.p), ("s", self.s)):
            if not isinstance(grid, VelocityGrid | None):
                given = type(grid).__name__
                raise ModelError(f"{wave} must be a VelocityGrid or None, not {given}")


Model3DChoice = Model3D | PathName | Iterable[PathName] | None


def load_model_3d(
    *paths: PathName,
    p_variable: str | None = None,
    s_variable: str | None = None,
    units: Units | None = None,
) -> Model3D:
    """Read a 3-D model from netCDF files in the manner of the IRIS Earth Model Collaboration.

    A wave's variable is the one named ``dlnvp``, ``dvp`` or ``vp``, and likewise for S, or else the
    one whose ``long_name`` says P or S velocity. ``vsv`` with ``vsh``, and ``vpv`` with ``vph``,
    give Voigt's average. The keywords settle what a file leaves open.

    Parameters
    ----------
    *paths : str or os.PathLike
        Files, or folders of them, which hold between them at most one grid for each wave.
        netCDF-4 files need ``pip install "rayfan[netcdf4]"``.
    p_variable : str, optional
        The name of the variable for P. By default it is found as above.
    s_variable : str, optional
        The name of the variable for S, likewise.
    units : {"percent", "fraction", "km/s", "m/s"}, optional
        The units of the values. By default they are read from each variable's attributes.

    Returns
    -------
    Model3D
        With a grid for each wave that was found.

    Raises
    ------
    ModelError
        If a file is not netCDF or is damaged, or if its variables, axes or units are unclear.

    Examples
    --------
    >>> import rayfan
    >>> from scipy.io import netcdf_file
    >>> axes = {"depth": [50, 600], "latitude": [30, 45], "longitude": [130, 145]}
    >>> with netcdf_file("slab.nc", "w") as file:
    ...     for name, nodes in axes.items():
    ...         file.createDimension(name, len(nodes))
    ...         file.createVariable(name, "d", [name])[:] = nodes
    ...     file.createVariable("dvs", "d", list(axes))[:] = 2
    >>> model_3d = rayfan.load_model_3d("slab.nc", units="percent")
    >>> print(model_3d.p, model_3d.s.values.max())
    None 0.02
    """
    files = [file for path in paths for file in _files_at(path)]
    named = {"p": p_variable, "s": s_variable}
    grids: dict[str, VelocityGrid] = {}
    seen: list[str] = []
    for file in files:
        variables = read_variables(file)
        volumes = {name: each for name, each in variables.items() if len(each.dimensions) == 3}
        seen += volumes
        for wave, name in named.items():
            try:
                weights = _wave_variables(volumes, wave) if name is None else {name: 1.0}
                if not weights or not weights.keys() <= volumes.keys():
                    continue
                if wave in grids:
                    raise ModelError(f"an earlier file has a grid for {wave.upper()} already")
                grids[wave] = _grid(variables, weights, units)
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
    """Return the model that a ``model_3d`` argument gives. Files are read again only if changed."""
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
    """Read and cache the files of (path, modification time, size) triples."""
    return load_model_3d(*(file for file, _, _ in stamps))


def _files_at(name: object) -> list[Path]:
    """Return the one file that a path names, or the netCDF files in a folder."""
    if not isinstance(name, str | os.PathLike):
        raise ModelError(f"{name!r:.60} is not the path of a netCDF file, or of a folder")
    path = Path(name).expanduser()
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.glob("[!.]*")) if file.is_file() and is_netcdf(file)]
    if not files:
        raise ModelError(f"there are no netCDF files in {path}")
    return files


def _wave_variables(volumes: dict[str, NetcdfVariable], wave: str) -> dict[str, float]:
    """Choose a wave's variables among the three-dimensional ones, and return their weights by name.

    There is one, or two for Voigt's isotropic average, or none if the file lacks this wave.
    """
    names = {re.sub(r"[\W_]", "", name.lower()): name for name in volumes}
    for prefix in ("dlnv", "dv", "v"):
        if plain := names.get(prefix + wave):
            return {plain: 1.0}
        vertical, horizontal = (names.get(prefix + wave + way) for way in "vh")
        if vertical and horizontal:
            weight = 2 / 3 if wave == "s" else 1 / 5
            return {vertical: weight, horizontal: 1 - weight}
    word = "(p|compressional)" if wave == "p" else "(s|shear)"
    described = [
        name
        for name, volume in volumes.items()
        if re.search(rf"\b{word}[- ]?(wave)? ?(velocity|speed)", text := volume.text("long_name"))
        and not re.search(r"err|uncert|std|deviation|ratio|aniso", f"{name} {text}")
    ]
    if len(described) > 1:
        both = " and ".join(described)
        raise ModelError(f"{both} both describe {wave.upper()}: see {wave}_variable")
    return dict.fromkeys(described, 1.0)


def _grid(
    variables: dict[str, NetcdfVariable], weights: dict[str, float], units: Units | None
) -> VelocityGrid:
    """Build one wave's grid from weighted variables. Velocities are averaged as their squares."""
    name = next(iter(weights))
    units = units or _units(name, variables[name])
    power = 2 if len(weights) > 1 and units in ("km/s", "m/s") else 1
    values = sum(weight * _in_order(variables[part]) ** power for part, weight in weights.items())
    dimensions = [variables[name].dimensions[number] for number in _axis_order(variables[name])]
    for dimension in dimensions:
        if dimension not in variables:
            raise ModelError(f"there are no coordinates for the dimension {dimension}")
    depth, lat, lon = (variables[dimension] for dimension in dimensions)
    depth_km = depth.values() * (-1 if depth.text("positive") == "up" else 1)
    depth_km /= 1000 if re.fullmatch("m|met(er|re)s?", depth.text("units")) else 1
    return VelocityGrid(lat.values(), lon.values(), depth_km, values ** (1 / power), units)


def _axis_order(variable: NetcdfVariable) -> list[int]:
    """Return which of a variable's dimensions are depth, latitude and longitude."""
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


def _in_order(variable: NetcdfVariable) -> Floats:
    """Return a variable's values by [depth, latitude, longitude]."""
    return variable.values().transpose(_axis_order(variable))


def _units(name: str, variable: NetcdfVariable) -> Units:
    """Return the units that a variable's attributes give, or raise `ModelError`."""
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
    """Convert an argument to an array of floats, with NaN where it is masked."""
    try:
        return np.atleast_1d(np.ma.asarray(values, np.float64).filled(np.nan))
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be an array of numbers, not {values!r:.60}") from None


def _check_axis(name: str, axis: Floats) -> None:
    """Raise `ModelError` unless an axis's nodes rise and are in range. Depths may repeat."""
    steps = np.diff(axis)
    is_ordered = (steps >= 0).all() and steps.any() if name == "depth" else (steps > 0).all()
    if axis.ndim != 1 or len(axis) < 2 or not is_ordered or not np.isfinite(axis).all():
        raise ModelError(f"the {name}s must be at least two finite numbers in order")
    ranges = {"depth": (-100, 1e5), "latitude": (-90, 90), "longitude": (-720, axis[0] + 360.001)}
    least, greatest = ranges[name]
    if axis[0] < least or axis[-1] > greatest:
        raise ModelError(f"{name}s from {axis[0]:g} to {axis[-1]:g} are out of range")


def _check_values(known: Floats, units: Units, is_absolute: bool) -> None:
    """Raise `ModelError` unless the values that are not missing are possible as δv/v or km/s."""
    if not len(known):
        raise ModelError("all the values are missing")
    least, greatest = (0, _FASTEST_KM_S) if is_absolute else (-1, 2)
    if known.min() <= least or known.max() > greatest or (is_absolute and known.max() < 0.1):
        scale = {"percent": 100, "m/s": 1000}.get(units, 1)
        raise ModelError(
            f"values from {scale * known.min():g} to {scale * known.max():g} cannot be in {units}: "
            "are the units right, and is missing_value declared?"
        )
