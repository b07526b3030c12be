"""Changing a store so that no reader, and no other builder, sees it half done.

Each part is written in a scratch folder beside the store and moved in by one rename. Builders take
turns through a lock, which the system frees if one is killed; the next clears what it left.
"""

import contextlib
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from rayfan_builder.tables import BuiltTable
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.store.groups import StoreError, write_group
from rayfan_tables.store.names import phase_path, ray_code_key, table_path
from rayfan_tables.store.writing import write_ray_code

# A store's own, and what file managers leave behind
PARTS = {"zarr.json", "model", "layers", "fan", "phases", ".DS_Store", "Thumbs.db", "desktop.ini"}


@contextlib.contextmanager
def turn_to_write(store: Path) -> Iterator[Path]:
    """Wait for the store's lock, and yield an empty scratch folder."""
    store.parent.mkdir(parents=True, exist_ok=True)
    scratch = store.with_name(f".{store.name}.scratch")
    with FileLock(store.with_name(f".{store.name}.lock")):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def check_replaceable(store: Path) -> None:
    """Never replace a folder of the user's own."""
    if store.exists() and (not store.is_dir() or {part.name for part in store.iterdir()} - PARTS):
        raise StoreError(f"{store} holds something other than a rayfan store; choose another place")


def move_in(finished: Path, store: Path, scratch: Path) -> None:
    if store.exists():
        store.rename(scratch / "replaced")
    finished.rename(store)


def add_table(
    store: Path, scratch: Path, ray_code: RayCode, built: BuiltTable, attributes: Mapping[str, Any]
) -> None:
    phase = store / phase_path(ray_code.name)
    if not phase.exists():
        write_group(scratch / "phase", {"phase": ray_code.name})
        (scratch / "phase").rename(phase)
    if not (store / table_path(ray_code)).exists():
        write_ray_code(
            scratch / ray_code_key(ray_code), ray_code, built.layout, built.tiles, attributes
        )
        (scratch / ray_code_key(ray_code)).rename(store / table_path(ray_code))
