"""Where stores are kept, and how the store of a model is found there."""

import os
import re
from pathlib import Path

import platformdirs

from rayfan_rays.model import Model
from rayfan_tables.store.groups import StoreError


def is_url(location: str | os.PathLike[str]) -> bool:
    """Return whether a location is a URL, and not a local path."""
    return "://" in os.fspath(location)


def local_path(location: str | os.PathLike[str]) -> Path:
    """Return a location as a path. It refuses a URL, which `Path` would take for a folder."""
    if is_url(location):
        raise StoreError(
            f"{location} is a URL, and tables are built only in a local folder. "
            "A finished store can be opened by its own URL, in place of a model's name"
        )
    return Path(location)


def tables_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    """Return the folder of stores: that chosen, else ``RAYFAN_TABLES``, else one in the cache."""
    chosen = chosen or os.environ.get("RAYFAN_TABLES")
    folder = local_path(chosen or platformdirs.user_cache_path("rayfan") / "tables")
    return folder.expanduser().absolute()


def store_path(model: Model, folder: Path) -> Path:
    """Return the path in a folder of a model's store, whether that exists or not.

    A store is found by the digest of the model's content; the name in front is for people.
    """
    ending = f"-{model.digest[:12]}.zarr"
    own = folder / (re.sub(r"[^\w.-]", "_", model.name).lstrip(".")[:60] + ending)
    return own if own.exists() else min(folder.glob(f"[!.]*{ending}"), default=own)


def is_store(path: Path) -> bool:
    """Return whether a folder is meant as a store, be it whole or not."""
    return path.is_dir() and (path.suffix == ".zarr" or (path / "zarr.json").exists())


def stores_in(path: Path) -> list[Path]:
    """Return the store at a path, or else those in the folder there."""
    return [path] if is_store(path) else sorted(filter(is_store, path.glob("[!.]*")))
