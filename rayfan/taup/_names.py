"""ObsPy's names of phases and models."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from rayfan._queries.gather import as_names
from rayfan_rays.model import Model, ModelError
from rayfan_rays.models import BUILT_IN, model_from_arrays
from rayfan_rays.phases import GROUPS

OUR_NAMES = {"ak135f_no_mud": "ak135f", **{name: name for name in BUILT_IN}}
_DEPTH = re.compile(r"\d+\.?\d*|\.\d+|(?<=[v^])m")
_LAYER_COLUMNS = {
    "depth_km": "depth",
    "vp_km_s": "p_velocity",
    "vs_km_s": "s_velocity",
    "density_g_cm3": "density",
}


def phase_names(phase_list: Iterable[str]) -> list[str]:
    """Each once, with the groups spelled out."""
    listed = as_names("phase_list", phase_list)
    return sorted({member for name in listed for member in GROUPS.get(name.lower(), [name])})


def purist_name(name: str, model: Model) -> str:
    """With each depth replaced by that of the interface it means, in ObsPy's spelling."""

    def true_depth(found: re.Match[str]) -> str:
        named_km = (model.moho_km or 0.0) if found[0] == "m" else float(found[0])
        depth_km = min(model.interfaces_km, key=lambda depth: abs(depth - named_km))
        reflects = name[: found.start()].endswith(("v", "^")) or name[found.end()] in "+-"
        return str(round(depth_km) if reflects else float(depth_km))

    # In IASPEI's ScS2 and P4KP the number is a count.
    has_no_depth = re.search(r"kmps$|\d$|\dK", name) or not model.interfaces_km
    return name if has_no_depth else _DEPTH.sub(true_depth, name)


def model_named(model: Any) -> Any:
    """What `rayfan.open` takes for one of ObsPy's names or `.npz` files."""
    if not isinstance(model, str | os.PathLike):
        return model
    if Path(model).suffix == ".npz":
        return _read_built_model(Path(model))
    return model if Path(model).is_file() else OUR_NAMES.get(os.fspath(model).lower(), model)


def _read_built_model(path: Path) -> Model:
    """`build_taup_model` keeps the velocity model's layers beside its own tables."""
    try:
        with np.load(path) as archive:
            layers, header = archive["v_mod.layers"], archive["v_mod"]
    except (KeyError, ValueError, EOFError, BadZipFile):
        raise ModelError(f"{path} is not a model from ObsPy's build_taup_model") from None
    nodes = np.array(
        [
            np.column_stack([layers[f"top_{name}"], layers[f"bot_{name}"]]).ravel()
            for name in _LAYER_COLUMNS.values()
        ]
    )
    is_new = np.append(True, np.diff(nodes).any(axis=0))
    columns: dict[str, Any] = dict(zip(_LAYER_COLUMNS, nodes[:, is_new], strict=True))
    radius_km, moho_km = float(header["radius_of_planet"]), float(header["moho_depth"])
    return model_from_arrays(
        **columns, name=path.stem, radius_km=radius_km, moho_km=moho_km or None
    )
