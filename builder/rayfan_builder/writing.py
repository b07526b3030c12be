"""Changing a store so that no reader, and no other builder, sees it half done.

Each part is written in a scratch folder beside the store and moved in by one rename. Builders take
turns through a lock, which the system frees if one is killed; the next clears what it left.
"""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from rayfan_builder.tables import BuiltTable
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.store import names
from rayfan_tables.store.groups import StoreError, write_group
from rayfan_tables.store.reading import Store
from rayfan_tables.store.writing import write_table

STORE_PARTS = {"zarr.json", names.MODEL, names.LAYERS, names.FAN, names.PHASES}
# All that a store's folder may hold: its own parts, and what file managers leave behind
PARTS = STORE_PARTS | {".DS_Store", "Thumbs.db", "desktop.ini"}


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
    """Raise `StoreError` if a path holds anything but a store, so that no user's file is lost."""
    if store.exists() and (not store.is_dir() or {part.name for part in store.iterdir()} - PARTS):
        raise StoreError(f"{store} holds something other than a rayfan store; choose another place")


def move_in(finished: Path, store: Path, scratch: Path) -> None:
    """Put a finished store in its place. One that is there moves to the scratch folder."""
    if store.exists():
        store.rename(scratch / "replaced")
    finished.rename(store)


def add_table(store: Store, scratch: Path, ray_code: RayCode, built: BuiltTable) -> None:
    """Write a ray code's table into a store, unless it is there, and its phase's group likewise."""
    phase = Path(store.location, names.phase_path(ray_code.name))
    if not phase.exists():
        write_group(scratch / "phase", {names.PHASE: ray_code.name}, {})
        (scratch / "phase").rename(phase)
    key = names.ray_code_key(ray_code)
    if not (phase / key).exists():
        attributes = {
            names.FAN_ID: store.attributes[names.FAN_ID],
            names.IS_CERTIFIED: built.is_certified,
            names.CERTIFIED_RAYS: built.test_rays,
            names.LARGEST_ERROR: built.largest_error_ms if built.is_certified else None,
        }
        write_table(scratch / key, ray_code, built.table, built.segments, attributes)
        (scratch / key).rename(phase / key)
