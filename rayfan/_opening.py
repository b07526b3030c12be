"""`open`, which makes an `Earth` from a model's name, a model file or a store."""

from __future__ import annotations

import os
from pathlib import Path

from rayfan._earth import Earth
from rayfan_rays.model import Interpolation, Model
from rayfan_rays.models import BUILT_IN, load_model
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.locations import is_url, store_path, stores_in, tables_folder
from rayfan_tables.store.reading import Store


def open(
    model: str | os.PathLike[str] | Model = "ak135",
    *,
    threads: int | None = None,
    interpolation: Interpolation | None = None,
    tables: str | os.PathLike[str] | None = None,
    build: bool = True,
    continue_with: str | None = None,
    radius_km: float | None = None,
    q_from: str | None = None,
    diffraction_deg: float = 60.0,
    head_wave_deg: float = 20.0,
) -> Earth:
    """Open a velocity model, ready for queries.

    Parameters
    ----------
    model : str, path-like or Model, default "ak135"
        The name of a built-in model (``ak135``, ``ak135f``, ``iasp91``, ``prem``, ``jb``, ``sp6``,
        ``herrin``, ``1066a``, ``1066b``), a model file, a `Model`, or a built store by its path
        or fsspec URL.
    threads : int, optional
        How many threads work on one call; by default as many as there are cores.
    interpolation : {"linear", "spline"}, optional
        How velocity varies between nodes. By default as the store or `Model` has it, else linearly.
    tables : str or path-like, optional
        The folder of stores; by default ``RAYFAN_TABLES``, or one in the user's cache folder.
    build : bool, default True
        Build and store a missing table at its first use. If False, and in a store that is opened
        by its own path, such a phase is traced.
    continue_with : str, optional
        The model to put under one that stops short of the centre.
    radius_km : float, optional
        The planet's radius in km, for such a model; its last node then holds down to the centre.
    q_from : str, optional
        A model whose Q replaces this one's.
    diffraction_deg : float, default 60
        How far a diffracted wave may run along its interface, in degrees.
    head_wave_deg : float, default 20
        How far a head wave may, in degrees.

    Returns
    -------
    Earth
        The model with its tables.

    Raises
    ------
    ModelError
        If the model is unknown, or its file cannot be read.
    StoreError
        If a store is damaged, or a folder is none.

    Examples
    --------
    >>> import rayfan
    >>> rayfan.open("prem").model.core_km
    2891.0
    >>> rayfan.open("ak135", q_from="ak135f").model.has_q
    True
    """
    store = _store_named_by(model)
    if store is not None:
        loaded, location, build = store.model, store.location, False
        is_reinterpolated = interpolation not in (None, loaded.interpolation)
        if continue_with or radius_km or q_from or is_reinterpolated:
            raise ValueError(
                f"the store {location} holds a finished model with {loaded.interpolation} "
                "interpolation; to change that, open the model's own name or file"
            )
    else:
        loaded = load_model(
            model,
            interpolation=interpolation,
            continue_with=continue_with,
            radius_km=radius_km,
            q_from=q_from,
        )
        location = str(store_path(loaded, tables_folder(tables)))
    return Earth(
        loaded,
        location,
        threads=threads,
        build=build,
        diffraction_deg=diffraction_deg,
        head_wave_deg=head_wave_deg,
    )


def _store_named_by(model: str | os.PathLike[str] | Model) -> Store | None:
    """Open the store that `model` names; return None if it names a model instead."""
    if isinstance(model, Model) or (isinstance(model, str) and model in BUILT_IN):
        return None
    if is_url(model):
        return Store(os.fspath(model))
    path = Path(model).expanduser()
    if not path.is_dir():
        return None
    stores = stores_in(path)
    if len(stores) != 1:
        names = ", ".join(store.name for store in stores)
        raise StoreError(
            f"{path} holds several stores; name one of {names}"
            if stores
            else f"{path} is a folder, but not a rayfan store"
        )
    return Store(stores[0].absolute())
