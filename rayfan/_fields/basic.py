"""The columns of `Earth.times`, each a function of a chunk of rays."""

from collections.abc import Mapping

import numpy as np

from rayfan._arrivals.chunk import ColumnFunction, FieldSet, Needs, RayChunk
from rayfan._core.categorical import Categorical
from rayfan._core.result import Column
from rayfan._fields.branches import branch
from rayfan._waves.amplitude import AMPLITUDE_COLUMNS
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.spreading import kmah, spreading_km
from rayfan_rays.arrays import Floats

PER_DEGREE = np.pi / 180


def row(chunk: RayChunk) -> Column:
    """Return the index of each line's query in the whole call."""
    if chunk.row_of_ray is None:
        return range(chunk.rows.start, chunk.rows.stop)
    return np.asarray(chunk.row_of_ray + chunk.rows.start)


def reason(chunk: RayChunk) -> Categorical:
    """Return why each line's query is invalid; empty where it is valid."""
    if chunk.reasons is None:
        return Categorical(np.zeros(len(chunk), np.int32), ("",))
    return Categorical(chunk.by_ray(chunk.reasons.codes), chunk.reasons.names)


def ray_param_s_deg(chunk: RayChunk) -> Floats:
    """Return the ray parameter p = ∂T/∂Δ, converted from s/rad."""
    return np.multiply(chunk.found.ray_param, PER_DEGREE, out=chunk.buffer_for(ray_param_s_deg))


def dpdd_s_deg2(chunk: RayChunk) -> Floats:
    """Return ∂²T/∂Δ² = 1 / (∂Δ/∂p), which is 0 for a diffracted or head wave."""
    with np.errstate(divide="ignore"):
        return np.asarray(PER_DEGREE**2 / chunk.measures["distance_slope"])


DEFAULT_COLUMNS: dict[str, ColumnFunction] = {
    "row": row,
    "phase": lambda chunk: Categorical(chunk.found.label, chunk.plan.phases),
    "status": lambda chunk: Categorical(chunk.found.label, chunk.plan.statuses),
    "method": lambda chunk: Categorical(chunk.found.label, chunk.plan.methods),
    "time_s": RayChunk.model_time_s,
    "ray_param_s_deg": ray_param_s_deg,
    "dtdz_s_km": RayChunk.dtdz_s_km,
    "takeoff_deg": RayChunk.takeoff_deg,
    "incidence_deg": RayChunk.incidence_deg,
}
OPTIONAL_COLUMNS: dict[str, ColumnFunction] = {
    "reason": reason,
    "branch": branch,
    "length_km": lambda chunk: chunk.measures["length_km"],
    "turning_depth_km": lambda chunk: chunk.measures["deepest_km"],
    "travelled_deg": lambda chunk: chunk.found.travelled_rad / PER_DEGREE,
    "dpdd_s_deg2": dpdd_s_deg2,
    "tstar_s": tstar_s,
    "spreading_km": spreading_km,
    "kmah": kmah,
    **AMPLITUDE_COLUMNS,
}


TIME_FIELDS = FieldSet(DEFAULT_COLUMNS, OPTIONAL_COLUMNS)


def needs_of(functions: Mapping[str, ColumnFunction]) -> Needs:
    """Tell how much of each first arrival the solver must keep for these columns."""
    others = set(functions.values()) - {row, RayChunk.model_time_s}
    if not others:
        return Needs.TIMES
    return Needs.DIRECTIONS if others <= {*DEFAULT_COLUMNS.values(), reason} else Needs.WHOLE_RAYS
