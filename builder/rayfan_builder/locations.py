"""Where stores are kept."""

import os
import re
from pathlib import Path

import platformdirs

from rayfan_rays.model import Model


def tables_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    chosen = chosen or os.environ.get("RAYFAN_TABLES")
    folder = (
        Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("rayfan") / "tables"
    )
    return folder.absolute()


def store_path(model: Model, folder: Path) -> Path:
    """A store is found by the model's content; the name in front is for people."""
    ending = f"-{model.digest[:12]}.zarr"
    own = folder / (re.sub(r"[^\w.-]", "_", model.name).lstrip(".")[:60] + ending)
    return own if own.exists() else min(folder.glob(f"[!.]*{ending}"), default=own)


def is_store(path: Path) -> bool:
    """Whether a folder is meant as a store, be it whole or not."""
    return path.is_dir() and (path.suffix == ".zarr" or (path / "zarr.json").exists())


def stores_in(path: Path) -> list[Path]:
    """The store at a path, or those in the folder there."""
    return [path] if is_store(path) else sorted(filter(is_store, path.glob("[!.]*")))
