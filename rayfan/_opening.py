"""From a name, a model file or a store to an `Earth`."""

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
    """Open a built-in model by name, a model file, or a built store by path or fsspec URL.

    `interpolation` is by default that of the store or `Model`, or else "linear". Missing tables are
    built on first use and kept in the folder `tables`, by default `RAYFAN_TABLES` or the user's
    cache. With `build=False`, and in a store that is opened by its own path, they are not: such
    phases are traced. `threads` is all the cores by default. The two extents say how far diffracted
    and head waves run along their interface.
    """
    store = _store_named_by(model)
    if store is not None:
        loaded, location, build = store.model, store.location, False
        if (
            continue_with
            or radius_km
            or q_from
            or interpolation not in (None, loaded.interpolation)
        ):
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
