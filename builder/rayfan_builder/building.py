"""Building a store, or the tables that it lacks."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rayfan_builder.dynamics import dynamic_derivatives
from rayfan_builder.fans import build_fan
from rayfan_builder.tables import BuiltTable, build_surface_table
from rayfan_builder.writing import add_table, check_replaceable, move_in, turn_to_write
from rayfan_rays.cores import core_count
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.cache import Progress, TableCache
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store.locations import local_path
from rayfan_tables.store.names import ray_code_key
from rayfan_tables.store.reading import Store
from rayfan_tables.store.writing import write_store


def build_store(
    cache: TableCache,
    ray_codes: Iterable[RayCode],
    settings: BuildSettings | None,
    force: bool,
    on_progress: Progress,
) -> None:
    """Add the tables of some ray codes to a cache's store, which is created if need be.

    The cache reads from that store afterwards. If it has the store open already, the fan that it
    has read is used.

    Parameters
    ----------
    settings : BuildSettings or None
        None keeps the store's own. Others than those start the store afresh.
    force : bool
        Start it afresh in any case, without reading it.
    on_progress : callable
        Called with a phase's name as each of its ray codes is done.
    """
    path = local_path(cache.location)
    with turn_to_write(path) as scratch:
        store = None if force or not path.exists() else Store(path)
        if store is not None and settings in (None, store.settings):
            _add_tables(cache.adopt(store), ray_codes, scratch, on_progress)
            return
        check_replaceable(path)
        fresh, settings = scratch / "store", settings or BuildSettings()
        fan, errors = build_fan(cache.layers, settings)
        write_store(fresh, cache.model, settings, fan, errors, dynamic_derivatives(fan))
        del fan  # frees its memory; the tables are built from the stored copy
        _add_tables(Store(fresh), ray_codes, scratch, on_progress)
        move_in(fresh, path, scratch)
        cache.adopt(Store(path))


def _add_tables(
    store: Store, ray_codes: Iterable[RayCode], scratch: Path, on_progress: Progress
) -> None:
    """Build the tables that a store lacks, in parallel, and move each into it when it is done."""
    missing: dict[str, list[RayCode]] = {}  # ray codes that differ in name alone are built once
    for ray_code in dict.fromkeys(ray_codes):
        if store.table_group(ray_code) is None:
            missing.setdefault(ray_code_key(ray_code), []).append(ray_code)
        else:
            on_progress(ray_code.name)
    if not missing:
        return
    fan, tracer, settings = store.fan, Tracer(store.fan.layers), store.settings

    def build(same: list[RayCode]) -> BuiltTable:
        return build_surface_table(fan, tracer.packed_code(same[0]), settings)

    with ThreadPoolExecutor(core_count()) as pool:
        for same, built in zip(missing.values(), pool.map(build, missing.values()), strict=True):
            for ray_code in same:
                add_table(store, scratch, ray_code, built)
                on_progress(ray_code.name)
