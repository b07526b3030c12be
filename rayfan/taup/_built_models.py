"""Reading the velocity model from the ``.npz`` files that ObsPy's ``build_taup_model`` writes."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rayfan.taup._tau_model import LAYER_COLUMNS
from rayfan_rays.model import Model, ModelError
from rayfan_rays.models import built_in_name, model_from_arrays

# Q is not read, since ObsPy makes one up for a model that has none.
_COLUMNS = {
    rayfan_name: obspy_name
    for rayfan_name, obspy_name in LAYER_COLUMNS.items()
    if rayfan_name not in ("qp", "qs")
}
_BOUNDARIES = {"moho_km": "moho_depth", "core_km": "cmb_depth", "inner_core_km": "iocb_depth"}


def resolve_model(model: Any) -> Any:
    """Return the `Model` in one of ObsPy's files, given by path or name; pass anything else on."""
    if not isinstance(model, str | os.PathLike) or built_in_name(model):
        return model
    if Path(model).suffix.lower() == ".npz":
        return _read_npz(Path(model).expanduser())
    built = None if Path(model).exists() else _obspy_model_file(os.fspath(model))
    return _read_npz(built) if built else model


def _obspy_model_file(name: str) -> Path | None:
    """Return the file of this model in ObsPy's own data folder, if there is one.

    ``build_taup_model`` saves there by default, and scripts then give only the name.
    """
    package = find_spec("obspy")
    if package is None or package.origin is None:
        return None
    path = Path(package.origin).parent / "taup" / "data" / f"{name.lower()}.npz"
    return path if path.is_file() else None


def _read_npz(path: Path) -> Model:
    """Convert the layers and named boundaries in one of ObsPy's files to a `Model`."""
    with path.open("rb") as file:
        try:
            with np.load(file) as archive:
                layers, header = archive["v_mod.layers"], archive["v_mod"]
            ends = [(layers[f"top_{name}"], layers[f"bot_{name}"]) for name in _COLUMNS.values()]
            depths_km = {
                rayfan_name: float(header[obspy_name])
                for rayfan_name, obspy_name in _BOUNDARIES.items()
            }
            radius_km = float(header["radius_of_planet"])
        except Exception as error:  # zipfile, zlib and NumPy each raise several kinds
            raise ModelError(
                f"{path} is damaged, or not a model from ObsPy's build_taup_model"
            ) from error
    nodes = np.array([np.column_stack(pair).ravel() for pair in ends])
    repeats = np.isclose(nodes[:, 1:], nodes[:, :-1], 0, 0, equal_nan=True).all(axis=0)
    given: dict[str, Any] = dict(zip(_COLUMNS, nodes[:, np.append(True, ~repeats)], strict=True))
    # A boundary that ObsPy did not find is at the surface, or at no node.
    given |= {name: km for name, km in depths_km.items() if km > 0 and km in given["depth_km"]}
    return model_from_arrays(**given, name=path.stem, radius_km=radius_km)
