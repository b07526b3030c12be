"""Building a store, or the routes that it lacks."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from rayfan_rays.cores import core_count
from rayfan_builder.dynamics import dynamic_derivatives
from rayfan_builder.fans import build_fan
from rayfan_builder.tables import BuiltRoute, build_surface_route
from rayfan_tables.settings import Settings
from rayfan_builder.writing import add_route, check_replaceable, move_in, turn_to_write
from rayfan_rays.arrays import Records
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Route
from rayfan_rays.two_point import Tracer
from rayfan_tables.store.names import route_key
from rayfan_tables.store.reading import Store
from rayfan_tables.store.writing import write_store

Progress = Callable[[str], object]


def settings_of(store: Store) -> Settings:
    return Settings(**store.attributes["settings"])


def build_store(
    path: Path,
    model: Model,
    layers: Records,
    routes: Iterable[Route],
    settings: Settings | None,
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
        if store is not None and settings in (None, settings_of(store)):
            _add_routes(adopt(store), routes, scratch, pool, on_progress)
            return
        check_replaceable(path)
        fresh = scratch / "store"
        _write_fan(fresh, model, layers, settings or Settings(), pool)
        _add_routes(Store(fresh), routes, scratch, pool, on_progress)
        move_in(fresh, path, scratch)
        adopt(Store(path))


def _write_fan(
    folder: Path, model: Model, layers: Records, settings: Settings, pool: Executor
) -> None:
    fan = build_fan(layers, settings, pool)
    dynamics = dynamic_derivatives(fan.shots, fan.tallies)
    attributes = {"settings": asdict(settings), "fan_errors": fan.errors}
    write_store(folder, model, fan.shots, fan.tallies, dynamics, attributes)


def _add_routes(
    store: Store, routes: Iterable[Route], scratch: Path, pool: Executor, on_progress: Progress
) -> None:
    namesakes: dict[str, list[Route]] = {}  # routes that differ in name alone are built once
    for route in dict.fromkeys(routes):
        if store.route_group(route) is None:
            namesakes.setdefault(route_key(route), []).append(route)
        else:
            on_progress(route.name)
    if not namesakes:
        return
    shots, tracer, settings = store.shots, Tracer(store.shots.layers), settings_of(store)

    def build(same: list[Route]) -> BuiltRoute:
        return build_surface_route(shots, tracer.itinerary(same[0]), settings)

    for same, built in zip(namesakes.values(), pool.map(build, namesakes.values()), strict=True):
        is_certified = built.table is not None
        attributes = {
            "fan_id": store.attributes["fan_id"],
            "is_certified": is_certified,
            "certified_rays": built.certificate.rays,
            "largest_error_ms": built.certificate.largest_error_ms if is_certified else None,
        }
        for route in same:
            add_route(Path(store.location), scratch, route, built, attributes)
            on_progress(route.name)
