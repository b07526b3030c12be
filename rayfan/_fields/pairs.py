"""The columns that `Earth.pairs` adds: geography, corrections and derivatives for locators."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from rayfan._arrivals.chunk import ColumnFunction, FieldSet, RayChunk
from rayfan._core.errors import InvalidInput
from rayfan._core.geography import AzimuthVector
from rayfan._core.inputs import as_names, check_choice
from rayfan._corrections.crust import CrustChoice, CrustCorrection, load_crust
from rayfan._corrections.dispersion import dispersion_s
from rayfan._corrections.elevation import elevation_s
from rayfan._corrections.ellipticity import core_arc_ellipticity_s, ellipticity_s
from rayfan._corrections.mantle_3d import mantle_3d_s
from rayfan._fields.basic import DEFAULT_COLUMNS, OPTIONAL_COLUMNS, PER_DEGREE
from rayfan._grids.model_3d import Model3DChoice, as_model_3d
from rayfan._waves.amplitude import asks_for_amplitude
from rayfan_rays.arrays import Floats
from rayfan_rays.model import Model

Correction = Callable[[RayChunk], Floats]

DEFAULT_CORRECTIONS = ("ellipticity", "elevation")
CORRECTIONS = ("ellipticity", "elevation", "crust", "dispersion", "mantle_3d")
_FIXED_CORRECTIONS: dict[str, Correction] = {
    "ellipticity": ellipticity_s,
    "elevation": elevation_s,
    "dispersion": dispersion_s,
}


def choose_corrections(
    model: Model,
    corrections: Iterable[str] | str | None,
    crust: CrustChoice,
    model_3d: Model3DChoice = None,
) -> dict[str, Correction]:
    """Check a call's `corrections` and the models they need; return their functions by name."""
    if corrections is DEFAULT_CORRECTIONS and not model.is_earth:
        corrections = ("elevation",)
    listed = as_names("corrections", () if corrections is None else corrections)
    names = [name for name in listed if name != "none"]
    for name in names:
        check_choice("corrections", name, CORRECTIONS)
        if name in ("ellipticity", "crust") and not model.is_earth:
            cause = f"{model.name} is not the Earth, and is taken as a sphere: it has no {name}"
            raise InvalidInput(None, "corrections", f"{cause} correction")
    known = dict(_FIXED_CORRECTIONS)
    if "crust" in names:
        known["crust"] = CrustCorrection(model, load_crust(crust), "elevation" in names)
    elif crust is not None:
        raise InvalidInput(None, "crust", 'has no effect without the correction "crust"')
    if ("mantle_3d" in names) != (model_3d is not None):
        cause = "is needed for" if model_3d is None else "has no effect without"
        raise InvalidInput(None, "model_3d", f'{cause} the correction "mantle_3d"')
    if model_3d is not None:
        known["mantle_3d"] = partial(mantle_3d_s, model_3d=as_model_3d(model_3d))
    return {name: known[name] for name in CORRECTIONS if name in names}


def check_frequency(is_given: bool, corrections: Iterable[str], fields: Iterable[str]) -> None:
    """Raise `InvalidInput` if ``frequency_hz`` is needed but absent, or given but unused."""
    if "dispersion" in corrections and not is_given:
        raise InvalidInput(None, "frequency_hz", "is needed for the dispersion correction")
    if is_given and "dispersion" not in corrections and not asks_for_amplitude(fields):
        cause = 'has no effect without the correction "dispersion" or an amplitude field'
        raise InvalidInput(None, "frequency_hz", cause)


def pair_fields(corrections: Mapping[str, Correction]) -> FieldSet:
    """Return the columns that station-event pairs offer, with these corrections applied."""

    def corrected_time_s(chunk: RayChunk) -> Floats:
        total_s, buffer = chunk.found.time_s, chunk.buffer_for(corrected_time_s)
        for correct in corrections.values():
            total_s = np.add(total_s, chunk.once(correct), out=buffer)
        return total_s

    default: dict[str, ColumnFunction] = {
        **DEFAULT_COLUMNS,
        "time_s": corrected_time_s if corrections else lambda chunk: chunk.found.time_s.copy(),
        "distance_deg": lambda chunk: chunk.by_ray(chunk.geometry.distance_deg),
        "azimuth_deg": azimuth_deg,
        "back_azimuth_deg": back_azimuth_deg,
        "model_time_s": RayChunk.model_time_s,
        **{
            f"{name}_s": partial(RayChunk.once, compute=correct)
            for name, correct in corrections.items()
        },
    }
    on_request = {**OPTIONAL_COLUMNS, "dtdlat_s_deg": dtdlat_s_deg, "dtdlon_s_deg": dtdlon_s_deg}
    if "ellipticity" in corrections:
        on_request["core_arc_ellipticity_s"] = core_arc_ellipticity_s
    if isinstance(crust := corrections.get("crust"), CrustCorrection):
        default["crust_note"], on_request["water_delay_s"] = crust.note, crust.water_s
    return FieldSet(default, on_request)


def azimuth_deg(chunk: RayChunk) -> Floats:
    """Return the azimuth of the station from the event."""
    return _azimuth_deg(chunk, chunk.geometry.heading, chunk.buffer_for(azimuth_deg))


def back_azimuth_deg(chunk: RayChunk) -> Floats:
    """Return the azimuth of the event from the station."""
    return _azimuth_deg(chunk, chunk.geometry.back_heading, chunk.buffer_for(back_azimuth_deg))


def _azimuth_deg(chunk: RayChunk, heading: AzimuthVector, buffer: Floats) -> Floats:
    """Convert azimuths by query to degrees by ray, in `buffer` unless one holds for all."""
    heading = AzimuthVector(*map(chunk.by_ray, heading))
    return heading.azimuth_deg(buffer if len(buffer) == len(heading.east) else np.empty(1))


def dtdlat_s_deg(chunk: RayChunk) -> Floats:
    """Return the derivative of the model's time by the event's geographic latitude."""
    geometry = chunk.geometry
    northward: Floats = chunk.by_ray(geometry.heading.north * geometry.latitude_stretch)
    return _time_by_approach(chunk) * northward


def dtdlon_s_deg(chunk: RayChunk) -> Floats:
    """Return the derivative of the model's time by the event's longitude."""
    geometry = chunk.geometry
    eastward: Floats = chunk.by_ray(geometry.heading.east * geometry.event_cosine)
    return _time_by_approach(chunk) * eastward


def _time_by_approach(chunk: RayChunk) -> Floats:
    """Return the change in time, in s/deg, as the event moves toward the station."""
    return -PER_DEGREE * chunk.found.ray_param * chunk.way_round
