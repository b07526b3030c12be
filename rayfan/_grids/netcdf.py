"""The variables of a netCDF file, classic or netCDF-4, as plain arrays and text."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats
from rayfan_rays.model import ModelError

_DEFAULT_FILL = 9.9e36  # what netCDF writes where nothing was written
_ATTRIBUTES = (
    *("_FillValue", "missing_value", "scale_factor", "add_offset"),
    *("units", "long_name", "display_name", "positive"),
)


class NetcdfVariable(NamedTuple):
    """One variable of a netCDF file, with its values as they are stored."""

    dimensions: tuple[str, ...]
    stored: np.ndarray
    attributes: Mapping[str, Any]

    def text(self, *names: str) -> str:
        """Return some attributes joined by spaces, in lower case. An absent one is empty."""
        values = (self.attributes.get(name, "") for name in names)
        texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
        return " ".join(texts).strip().lower()

    def values(self) -> Floats:
        """Return the values with scale and offset applied, and NaN where they are missing."""
        values = self.stored.astype(np.float64)
        fills = np.append(self._numbers("_FillValue", ()), self._numbers("missing_value", ()))
        with np.errstate(over="ignore"):
            values[np.isin(self.stored, fills) | np.isin(self.stored, fills.astype("f4"))] = np.nan
        values[~(np.abs(values) < _DEFAULT_FILL)] = np.nan
        scale, offset = self._numbers("scale_factor", 1), self._numbers("add_offset", 0)
        return np.asarray(values * scale + offset)

    def _numbers(self, name: str, default: Any) -> Floats:
        """Return a numeric attribute as an array, or `default` if it is absent."""
        try:
            return np.asarray(self.attributes.get(name, default), np.float64)
        except ValueError:
            raise ModelError(f"the {name} {self.text(name)!r:.60} is not a number") from None


def is_netcdf(path: Path) -> bool:
    """Return whether a file starts as classic netCDF or HDF5 does."""
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def read_variables(path: Path) -> dict[str, NetcdfVariable]:
    """Read the numeric variables of a file, by name; raise `ModelError` if it is damaged."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"\x89HDF"):
        hint = "; unpack it first" if magic.startswith((b"\x1f\x8b", b"PK")) else ""
        raise ModelError(f"{path.name} is not a classic netCDF or a netCDF-4 file{hint}")
    try:
        variables = _read_classic(path) if magic.startswith(b"CDF") else _read_hdf5(path)
    except (OSError, ValueError, TypeError, IndexError, KeyError, OverflowError) as error:
        raise ModelError(f"{path.name} is cut off or damaged: {error}") from None
    return {name: each for name, each in variables.items() if each.stored.dtype.kind in "fiu"}


def _read_classic(path: Path) -> dict[str, NetcdfVariable]:
    """Read all variables of a classic netCDF file, with SciPy."""
    from scipy.io import netcdf_file

    def attributes(variable: Any) -> dict[str, Any]:
        """Return those of a variable's attributes that are used here."""
        return {name: getattr(variable, name) for name in _ATTRIBUTES if hasattr(variable, name)}

    with path.open("rb") as opened, netcdf_file(opened, mmap=False) as file:
        return {
            name: NetcdfVariable(each.dimensions, each.data, attributes(each))
            for name, each in file.variables.items()
        }


def _read_hdf5(path: Path) -> dict[str, NetcdfVariable]:
    """Read all variables of a netCDF-4 file, with the optional package h5netcdf."""
    try:
        import h5netcdf
    except ImportError as error:
        raise ImportError(f'{path.name} is netCDF-4: pip install "rayfan[netcdf4]"') from error
    with h5netcdf.File(path, "r") as file:
        return {
            name: NetcdfVariable(each.dimensions, np.asarray(each[...]), dict(each.attrs))
            for name, each in file.variables.items()
        }
