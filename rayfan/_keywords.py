"""The keywords that `Earth`'s methods hand on, spelled out for editors, and checked by name."""

from collections.abc import Iterable, Mapping
from typing import Any, Required, TypedDict

from numpy.typing import ArrayLike

from rayfan._core.options import Arrivals, Method, Naming, OnInvalid
from rayfan._tomography.lags import Form
from rayfan._grids.model_3d import Model3DChoice
from rayfan._waves.pulse import Spectrum


class RayOptions(TypedDict, total=False):
    """As for `Earth.times`."""

    receiver_depth_km: ArrayLike
    arrivals: Arrivals
    fields: Iterable[str] | None
    naming: Naming
    method: Method
    on_invalid: OnInvalid


class MatrixOptions(RayOptions, total=False):
    separate_waves: bool
    return_rays: bool
    period_s: float | None
    spectrum: Spectrum | None
    samples_per_cell: float | None
    max_entries: int | None


class LagOptions(TypedDict, total=False):
    phase: str
    form: Form
    model_3d: Model3DChoice
    method: Method


class Points(TypedDict, total=False):
    depth_km: Required[ArrayLike]
    distance_deg: ArrayLike | None
    offset_deg: ArrayLike | None
    lat: ArrayLike | None
    lon: ArrayLike | None
    max_points: int | None


def check_keywords(method: str, given: Mapping[str, Any], kind: Any) -> None:
    """Python's own message would name the function that they are handed to."""
    known = kind.__annotations__
    for name in given.keys() - known.keys():
        others = ", ".join(known)
        raise TypeError(f"Earth.{method}() has no keyword {name!r}; its options are {others}")
    for name in kind.__required_keys__ - given.keys():
        raise TypeError(f"Earth.{method}() needs the keyword {name!r}")
