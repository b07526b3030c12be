"""Writing the groups of a store into new folders, which the builder then moves into place."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import knot_depths_km
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store import names
from rayfan_tables.store.groups import write_group
from rayfan_tables.store.packing import column_names, pack_cells, to_columns
from rayfan_tables.table import TravelTimeTable


def write_store(
    folder: Path,
    model: Model,
    settings: BuildSettings,
    fan: RayFan,
    fan_errors: list[float],
    dynamics: list[np.ndarray],
) -> None:
    """Write a store that has no tables yet. Its fan gets an id, by which tables will name it.

    `fan_errors` and `dynamics` are in the order of `names.FAN_ERROR_KEYS` and of
    `names.DYNAMIC_ARRAYS`.
    """
    attributes = {
        names.SETTINGS: {name: getattr(settings, name) for name in names.SETTINGS_KEYS},
        names.FAN_ERRORS: dict(zip(names.FAN_ERROR_KEYS, fan_errors, strict=True)),
    }
    fan_id = hashlib.sha256(json.dumps([model.digest, attributes], sort_keys=True).encode())
    fan_id.update(fan.rays["ray_param"].tobytes())
    identity = {names.MODEL_DIGEST: model.digest, names.FAN_ID: fan_id.hexdigest()[:16]}
    write_group(folder, {names.FORMAT: names.FORMAT_VERSION, **identity, **attributes}, {})

    described = {name: getattr(model, name) for name in names.MODEL_ATTRIBUTES}
    described |= {names.NAMED_DEPTHS: dict(model.named_depths_km), names.NOTES: model.notes}
    arrays = {name: (names.BY_NODE, getattr(model, name)) for name in names.MODEL_ARRAYS}
    write_group(folder / names.MODEL, identity | described, arrays)
    _write_records(folder / names.LAYERS, identity, {names.LAYERS: fan.layers})

    by_knot = {name: fan.tau_delta[names.in_memory(name)] for name in names.TAU_DELTA_ARRAYS}
    for name in names.PATH_INTEGRAL_ARRAYS:
        by_knot[name] = fan.path_integrals[names.in_memory(name)]
    by_knot.update(zip(names.DYNAMIC_ARRAYS, dynamics, strict=True))
    fan_arrays = {
        names.RAY_PARAMS: (names.BY_RAY, fan.rays["ray_param"]),
        names.IS_CERTIFIED: (names.BY_RAY, fan.rays["is_certified"]),
        names.KNOT_DEPTHS: (names.BY_KNOT, knot_depths_km(fan.layers)),
        **{name: (names.BY_WAVE_KNOT_RAY, values) for name, values in by_knot.items()},
    }
    write_group(folder / names.FAN, identity, fan_arrays)
    write_group(folder / names.PHASES, {}, {})


def write_table(
    folder: Path,
    ray_code: RayCode,
    table: TravelTimeTable,
    segments: Records,
    given: dict[str, Any],
) -> None:
    """Write a ray code's group. The `given` attributes tell its fan and how it was certified."""
    records = {names.SEGMENTS: segments, names.NEWTON_INTERVALS: table.branches.newton_intervals}
    caustics = table.packed_code.caustic_ray_params
    attributes: dict[str, Any] = given | {
        names.PHASE: ray_code.name,
        names.GEOMETRY: names.ray_code_geometry(ray_code),
        names.DEPTH_EDGES: table.depth_edges_km.tolist(),
        names.CAUSTIC_RAY_PARAMS: caustics.tolist() if caustics.any() else [],
    }
    if table.cells is not None:
        records[names.CELLS] = pack_cells(table.cells.polynomials)
        attributes[names.CELL_ROW_EDGES] = table.cells.rows.edges.tolist()
        attributes[names.CELL_TOLERANCE] = table.cells.tolerance_s
    _write_records(folder, attributes, records)


def _write_records(folder: Path, attributes: Mapping[str, Any], arrays: dict[str, Records]) -> None:
    """Write a group whose arrays hold records as rows of floats, with the names of the columns."""
    columns = {name: column_names(name, records.dtype) for name, records in arrays.items()}
    rows = {
        name: (names.RECORD_DIMENSIONS[name], to_columns(name, arrays[name])) for name in arrays
    }
    write_group(folder, {**attributes, names.COLUMNS: columns}, rows)
