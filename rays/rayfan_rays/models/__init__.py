"""Models by name, from users' files and from arrays."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from rayfan_rays.arrays import Floats
from rayfan_rays.model import NODE_COLUMNS, Interpolation, Model, ModelError
from rayfan_rays.models.attenuation import borrow_q, settle_q
from rayfan_rays.models.boundaries import find_boundaries, labelled_boundaries
from rayfan_rays.models.checks import check_nodes
from rayfan_rays.models.completion import continue_downward, reach_centre
from rayfan_rays.models.draft import CORE, INNER_CORE, MOHO, Draft, ModelWarning, numbered_nodes
from rayfan_rays.models.files import read_file

__all__ = ["BUILT_IN", "ModelWarning", "built_in_name", "load_model", "model_from_arrays"]

BUILT_IN = {
    "ak135": "Kennett, Engdahl & Buland (1995)",
    "ak135f": "Montagner & Kennett (1996)",
    "iasp91": "Kennett & Engdahl (1991)",
    "prem": "Dziewonski & Anderson (1981)",
    "jb": "Jeffreys & Bullen (1940)",
    "sp6": "Morelli & Dziewonski (1993)",
    "herrin": "Herrin (1968)",
    "1066a": "Gilbert & Dziewonski (1975)",
    "1066b": "Gilbert & Dziewonski (1975)",
}
_OBSPY_NAMES = {"ak135f_no_mud": "ak135f"}

Source: TypeAlias = str | os.PathLike[str] | Model


def load_model(
    source: Source,
    *,
    interpolation: Interpolation | None = None,
    continue_with: Source | None = None,
    radius_km: float | None = None,
    q_from: Source | None = None,
) -> Model:
    """A built-in model by name, a model file, or a `Model`, checked and complete.

    A model of the crust alone needs `continue_with`, the model to put under it, or `radius_km`,
    down to which its last values hold. `q_from` names a model whose Q replaces this one's.
    A `Model` keeps its boundaries, and by default its interpolation; others are "linear".
    """
    if not isinstance(source, Model):
        return _finish(_read(source), interpolation or "linear", continue_with, radius_km, q_from)
    interpolation = interpolation or source.interpolation
    draft = Draft.from_model(source)
    model = _finish(draft, interpolation, continue_with, radius_km, q_from, infer=False)
    return source if model.digest == source.digest else model


def model_from_arrays(
    depth_km: ArrayLike,
    vp_km_s: ArrayLike,
    vs_km_s: ArrayLike,
    density_g_cm3: ArrayLike | None = None,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
    *,
    name: str = "custom",
    moho_km: float | None = None,
    core_km: float | None = None,
    inner_core_km: float | None = None,
    named_depths_km: Mapping[str, float] | None = None,
    interpolation: Interpolation = "linear",
    continue_with: Source | None = None,
    radius_km: float | None = None,
    q_from: Source | None = None,
) -> Model:
    """A model from its values at nodes, from the surface down, checked as a file is.

    An interface is two nodes at one depth. A single number serves for all nodes. Boundaries that
    are not given are found from the velocities. The last four options are those of `load_model`.
    """
    depths_km = _column("depth_km", depth_km)
    others = zip(NODE_COLUMNS[1:], (vp_km_s, vs_km_s, density_g_cm3, qp, qs), strict=True)
    columns = [depths_km, *(_column(title, values, len(depths_km)) for title, values in others)]
    draft = Draft(name, numbered_nodes(name, columns))
    main = {MOHO: moho_km, CORE: core_km, INNER_CORE: inner_core_km}
    for label, depth in (*(named_depths_km or {}).items(), *main.items()):
        if depth is not None:
            draft.label(label, float(depth), name)
    return _finish(draft, interpolation, continue_with, radius_km, q_from)


def _column(title: str, values: ArrayLike | None, count: int | None = None) -> Floats:
    try:
        given = np.nan if values is None else values
        column: Floats = np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{title} must hold numbers: {error}") from error
    if count is not None and column.ndim == 0:
        return np.full(count, column)
    if column.ndim != 1 or count not in (None, len(column)):
        wanted = "one value a node" if count is None else f"{count} values, as depth_km has"
        raise ModelError(f"{title} has the shape {column.shape}; it needs {wanted}")
    return column


def built_in_name(source: str | os.PathLike[str]) -> str | None:
    """The built-in model that a name means, in any case. A `Path` always means a file."""
    name = source.strip().lower() if isinstance(source, str) else ""
    return name if name in BUILT_IN else _OBSPY_NAMES.get(name)


def _read(source: str | os.PathLike[str]) -> Draft:
    name = built_in_name(source)
    if name is None and _is_there(source):
        return read_file(Path(source).expanduser())
    if name is None:
        raise ModelError(
            f"unknown model {os.fspath(source)!r}: there is no such file, "
            f"and the built-in models are {', '.join(BUILT_IN)}"
        )
    draft = read_file(Path(__file__).parent / "data" / f"{name}.csv")
    draft.radius_km = draft.nodes[-1].depth_km
    return draft


def _is_there(source: str | os.PathLike[str]) -> bool:
    try:
        return source != "" and Path(source).expanduser().exists()
    except (OSError, RuntimeError):  # too long for a path, or in the home of an unknown user
        return False


def _finish(
    draft: Draft,
    interpolation: Interpolation,
    continue_with: Source | None,
    radius_km: float | None,
    q_from: Source | None,
    *,
    infer: bool = True,
) -> Model:
    if interpolation not in get_args(Interpolation):
        raise ModelError(f'interpolation must be "linear" or "spline", not {interpolation!r}')
    check_nodes(draft)
    if continue_with is not None:
        continue_downward(draft, load_model(continue_with))
    reach_centre(draft, radius_km, earth=lambda: load_model("ak135"))
    boundaries = find_boundaries(draft) if infer else labelled_boundaries(draft)
    if q_from is not None:
        borrow_q(draft, boundaries, load_model(q_from), interpolation)
    settle_q(draft)
    columns = np.array([(node.depth_km, *node.material) for node in draft.nodes], float).T.copy()
    columns.flags.writeable = False  # the digest is cached
    return Model(
        draft.name,
        **dict(zip(NODE_COLUMNS, columns, strict=True)),
        **boundaries._asdict(),
        named_depths_km={
            name: label.depth_km
            for name, label in draft.labels.items()
            if name not in (MOHO, CORE, INNER_CORE)
        },
        interpolation=interpolation,
        notes=tuple(draft.notes),
    )
