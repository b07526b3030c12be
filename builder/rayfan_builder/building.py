"""Building a store, or the routes that it lacks."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from rayfan_builder.dynamics import dynamic_derivatives
from rayfan_builder.fans import build_fan
from rayfan_builder.tables import BuiltTable, build_surface_table
from rayfan_builder.writing import add_table, check_replaceable, move_in, turn_to_write
from rayfan_rays.arrays import Records
from rayfan_rays.cores import core_count
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store.names import ray_code_key
from rayfan_tables.store.reading import Store
from rayfan_tables.store.writing import write_store

Progress = Callable[[str], object]


def build_store(
    path: Path,
    model: Model,
    layers: Records,
    ray_codes: Iterable[RayCode],
    settings: BuildSettings | None,
    *,
    force: bool,
    on_progress: Progress,
    adopt: Callable[[Store], Store],
) -> None:
    """Store what is missing. Other settings than the store's, or `force`, start it afresh.

    `adopt` is shown the store that is kept or made, and may answer with its own open copy.
    """
    with turn_to_write(path) as scratch, ThreadPoolExecutor(core_count()) as pool:
        store = None if force or not path.exists() else Store(path)
        if store is not None and settings in (None, store.settings):
            _add_tables(adopt(store), ray_codes, scratch, pool, on_progress)
            return
        check_replaceable(path)
        fresh = scratch / "store"
        _write_fan(fresh, model, layers, settings or BuildSettings(), pool)
        _add_tables(Store(fresh), ray_codes, scratch, pool, on_progress)
        move_in(fresh, path, scratch)
        adopt(Store(path))


def _write_fan(
    folder: Path, model: Model, layers: Records, settings: BuildSettings, pool: Executor
) -> None:
    built = build_fan(layers, settings, pool)
    dynamics = dynamic_derivatives(built.fan, built.path_integrals)
    attributes = {"settings": asdict(settings), "fan_errors": built.errors}
    write_store(folder, model, built.fan, built.path_integrals, dynamics, attributes)


def _add_tables(
    store: Store, ray_codes: Iterable[RayCode], scratch: Path, pool: Executor, on_progress: Progress
) -> None:
    namesakes: dict[str, list[RayCode]] = {}  # routes that differ in name alone are built once
    for ray_code in dict.fromkeys(ray_codes):
        if store.table_group(ray_code) is None:
            namesakes.setdefault(ray_code_key(ray_code), []).append(ray_code)
        else:
            on_progress(ray_code.name)
    if not namesakes:
        return
    fan, tracer, settings = store.fan, Tracer(store.fan.layers), store.settings

    def build(same: list[RayCode]) -> BuiltTable:
        return build_surface_table(fan, tracer.packed_code(same[0]), settings)

    for same, built in zip(namesakes.values(), pool.map(build, namesakes.values()), strict=True):
        is_certified = built.table is not None
        attributes = {
            "fan_id": store.attributes["fan_id"],
            "is_certified": is_certified,
            "certified_rays": built.certificate.rays,
            "largest_error_ms": built.certificate.largest_error_ms if is_certified else None,
        }
        for ray_code in same:
            add_table(Path(store.location), scratch, ray_code, built, attributes)
            on_progress(ray_code.name)
