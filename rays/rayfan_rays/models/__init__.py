"""Load a `Model` by its built-in name, from a file or from arrays.

Every source first becomes a `RawModel`; `formats` does that for files. These modules then work on
it, in order:

- `checks`: refuse impossible nodes;
- `completion`: take the model down to the centre;
- `boundaries`: find the Moho and the core;
- `attenuation`: borrow Q, and interpret its placeholders.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from rayfan_rays.arrays import Floats
from rayfan_rays.model import NODE_COLUMNS, Interpolation, Model, ModelError
from rayfan_rays.models.attenuation import borrow_q, interpret_q_placeholders
from rayfan_rays.models.boundaries import find_boundaries
from rayfan_rays.models.checks import check_nodes
from rayfan_rays.models.completion import continue_downward, extend_to_centre
from rayfan_rays.models.formats.registry import read_file
from rayfan_rays.models.raw import MAIN_BOUNDARIES, ModelWarning, RawModel, numbered_nodes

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

ModelSource: TypeAlias = str | os.PathLike[str] | Model


def load_model(
    source: ModelSource,
    *,
    interpolation: Interpolation | None = None,
    continue_with: ModelSource | None = None,
    radius_km: float | None = None,
    q_from: ModelSource | None = None,
) -> Model:
    """Return a checked and complete model, given a built-in name, a file or a `Model`.

    The options are those of `model_from_arrays`. A `Model` keeps its boundaries and, by default,
    its interpolation, and is itself returned if nothing changes. For other sources the default
    interpolation is "linear".
    """
    options = continue_with, radius_km, q_from
    if not isinstance(source, Model):
        return _build_model(_read(source), interpolation or "linear", *options)
    raw = RawModel.from_model(source)
    model = _build_model(raw, interpolation or source.interpolation, *options)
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
    continue_with: ModelSource | None = None,
    radius_km: float | None = None,
    q_from: ModelSource | None = None,
) -> Model:
    """Build a model from its values at nodes, and check it as a model file is checked.

    Parameters
    ----------
    depth_km : array_like
        Depth of each node in km, from the surface down. An interface is two nodes at one depth.
        Whatever lies above depth 0 is cut off. The last node is the planet's centre, unless
        `continue_with` or `radius_km` says what lies below it.
    vp_km_s, vs_km_s : float or array_like
        P and S velocity in km/s, at each node or one number for all. A fluid has a vs of 0.
    density_g_cm3 : float or array_like, optional
        Density in g/cm³; a value above 100 is taken to be in kg/m³. None (the default), NaN, 0
        and -1 mean unknown.
    qp, qs : float or array_like, optional
        Quality factors of P and S. None (the default), NaN, 0 and -1 mean unknown, except that in
        a model that has Q, a fluid with a Qp of 0 or -1 has no loss.
    name : str, default "custom"
        What messages and reports call the model.
    moho_km, core_km, inner_core_km : float, optional
        Depths in km of the Moho and of the tops of the outer and inner core, each that of a node.
        By default they are found from the velocities. The depth of the centre means that there is
        no such boundary.
    named_depths_km : mapping of str to float, optional
        Depths in km of other boundaries, each that of a node. ``"conrad"`` parts Pg from Pb.
    interpolation : {"linear", "spline"}, default "linear"
        How velocities vary between nodes: linearly as in TauP, or as a cubic spline between
        interfaces, which gives smooth amplitudes.
    continue_with : str, path-like or Model, optional
        A built-in model, model file or `Model` to put under a model that stops short of the
        centre, such as one of the crust alone. It also supplies missing densities.
    radius_km : float, optional
        The planet's radius in km. The last node's values then hold down to the centre.
    q_from : str, path-like or Model, optional
        A model whose Q replaces this one's, such as ``"prem"``.

    Returns
    -------
    Model
        The model, to pass to `rayfan.open`. Its ``notes`` list what was assumed or borrowed.

    Raises
    ------
    ModelError
        If a node is impossible, a boundary is at no node, or the model stops short of the centre.

    Examples
    --------
    A crust 30 km thick, on the mantle and core of ak135:

    >>> import rayfan
    >>> model = rayfan.model_from_arrays(
    ...     depth_km=[0, 30, 30],
    ...     vp_km_s=[6.0, 6.6, 7.9],
    ...     vs_km_s=[3.5, 3.8, 4.4],
    ...     continue_with="ak135",
    ... )
    >>> model.name, model.moho_km, model.core_km
    ('custom+ak135', 30.0, 2891.5)
    """
    depths_km = _node_values("depth_km", depth_km)
    others = zip(NODE_COLUMNS[1:], (vp_km_s, vs_km_s, density_g_cm3, qp, qs), strict=True)
    columns = [_node_values(title, values, len(depths_km)) for title, values in others]
    raw = RawModel(name, numbered_nodes(name, [depths_km, *columns]))
    main = zip(MAIN_BOUNDARIES, (moho_km, core_km, inner_core_km), strict=True)
    for label, depth in (*(named_depths_km or {}).items(), *main):
        if depth is not None:
            raw.add_label(label, float(depth), name)
    return _build_model(raw, interpolation, continue_with, radius_km, q_from)


def _node_values(title: str, values: ArrayLike | None, count: int | None = None) -> Floats:
    """Convert an argument to one float for each of `count` nodes; None and masked values to NaN."""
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
    """Return the built-in model that a name means, ignoring case, or None. A `Path` is a file."""
    name = source.strip().lower() if isinstance(source, str) else ""
    return name if name in BUILT_IN else _OBSPY_NAMES.get(name)


def _read(source: str | os.PathLike[str]) -> RawModel:
    """Read a built-in model or, failing that, a file."""
    name = built_in_name(source)
    if name is None and _exists(source):
        return read_file(Path(source).expanduser())
    if name is None:
        raise ModelError(
            f"unknown model {os.fspath(source)!r}: there is no such file, "
            f"and the built-in models are {', '.join(BUILT_IN)}"
        )
    raw = read_file(Path(__file__).parent / "data" / f"{name}.csv")
    raw.radius_km = raw.nodes[-1].depth_km
    return raw


def _exists(source: str | os.PathLike[str]) -> bool:
    """Return whether a path exists. Text that cannot be a path does not."""
    try:
        return source != "" and Path(source).expanduser().exists()
    except (OSError, RuntimeError):  # too long for a path, or in the home of an unknown user
        return False


def _build_model(
    raw: RawModel,
    interpolation: Interpolation,
    continue_with: ModelSource | None,
    radius_km: float | None,
    q_from: ModelSource | None,
) -> Model:
    """Check and complete a raw model, in place, and return it as a read-only `Model`."""
    if interpolation not in get_args(Interpolation):
        raise ModelError(f'interpolation must be "linear" or "spline", not {interpolation!r}')
    check_nodes(raw)
    if continue_with is not None:
        continue_downward(raw, load_model(continue_with))
    extend_to_centre(raw, radius_km, earth=lambda: load_model("ak135"))
    boundaries = find_boundaries(raw)
    if q_from is not None:
        borrow_q(raw, boundaries, load_model(q_from), interpolation)
    interpret_q_placeholders(raw)
    columns = np.array([(node.depth_km, *node.material) for node in raw.nodes], float).T.copy()
    columns.flags.writeable = False  # the digest is cached
    named_km = {name: km for name, (_, km) in raw.labels.items() if name not in MAIN_BOUNDARIES}
    return Model(
        raw.name,
        **dict(zip(NODE_COLUMNS, columns, strict=True)),
        **boundaries._asdict(),
        named_depths_km=named_km,
        interpolation=interpolation,
        notes=tuple(raw.notes),
    )
