"""Writing the parts of a store into new folders."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import LAYER, knot_depths_km
from rayfan_rays.model import NODE_COLUMNS, Model
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.layout import Layout
from rayfan_tables.store.groups import Variable, write_group
from rayfan_tables.store.names import (
    FAN_DIMENSIONS,
    FORMAT_VERSION,
    MODEL_ATTRIBUTES,
    ray_code_geometry,
)
from rayfan_tables.store.packing import (
    column_names,
    fields_of,
    pack_tiles,
    to_columns,
)
from rayfan_tables.tiles import Tiles


def write_store(
    folder: Path,
    model: Model,
    fan: RayFan,
    path_integrals: Records,
    dynamics: Mapping[str, np.ndarray],
    attributes: Mapping[str, Any],
) -> None:
    """Write all but the phases into a new folder. Phases name the fan that they rest on."""
    fan_id = hashlib.sha256(json.dumps([model.digest, attributes], sort_keys=True).encode())
    fan_id.update(fan.rays["ray_param"].tobytes())
    identity = {"model_digest": model.digest, "fan_id": fan_id.hexdigest()[:16]}
    write_group(folder, {"rayfan_format": FORMAT_VERSION, **identity, **attributes})
    described = {name: getattr(model, name) for name in MODEL_ATTRIBUTES}
    write_group(
        folder / "model",
        {
            **identity,
            **described,
            "named_depths_km": dict(model.named_depths_km),
            "notes": model.notes,
        },
        {name: Variable(("node",), getattr(model, name)) for name in NODE_COLUMNS},
    )
    write_group(
        folder / "layers",
        {**identity, "columns": {"layers": column_names(LAYER)}},
        {"layers": Variable(("wave", "layer", "column"), to_columns(fan.layers))},
    )
    by_knot = {**fields_of(fan.tau_delta), **fields_of(path_integrals), **dynamics}
    write_group(
        folder / "fan",
        identity,
        {
            "ray_param_s_rad": Variable(("ray",), fan.rays["ray_param"]),
            "is_certified": Variable(("ray",), fan.rays["is_certified"]),
            "knot_depth_km": Variable(("knot",), knot_depths_km(fan.layers)),
            **{name: Variable(FAN_DIMENSIONS, values) for name, values in by_knot.items()},
        },
    )
    write_group(folder / "phases", {})


def write_ray_code(
    folder: Path,
    ray_code: RayCode,
    layout: Layout,
    tiles: Tiles | None,
    attributes: Mapping[str, Any],
) -> None:
    records = {"panels": layout.panels, "windows": layout.windows}
    caustics = layout.caustic_ray_params
    described: dict[str, Any] = {
        "phase": ray_code.name,
        "geometry": ray_code_geometry(ray_code),
        "slab_edges_km": layout.slab_edges_km.tolist(),
        "caustic_ray_params": caustics.tolist() if caustics.any() else [],
    }
    if tiles is not None:
        records["tiles"] = pack_tiles(tiles.tiles)
        described |= {
            "tile_edges_km": tiles.row_edges_km.tolist(),
            "tile_tolerance_s": tiles.tolerance_s,
        }
    described["columns"] = {name: column_names(values.dtype) for name, values in records.items()}
    variables = {
        name: Variable((name[:-1], f"{name[:-1]}_column"), to_columns(values))
        for name, values in records.items()
    }
    write_group(folder, {**attributes, **described}, variables)
