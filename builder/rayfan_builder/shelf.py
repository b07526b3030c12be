"""The tables of one model: read from its store, and built and stored where they are missing."""

import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

from rayfan_builder.bands import BandCache
from rayfan_builder.cores import core_count
from rayfan_builder.details import fit_details
from rayfan_builder.dynamics import dynamic_derivatives
from rayfan_builder.fans import BuiltFan, build_fan
from rayfan_builder.routes import BuiltRoute, Shelved, build_route, stored_table
from rayfan_builder.settings import Settings
from rayfan_builder.sheets import cut_slabs, slab_between, surface_band
from rayfan_builder.writing import add_route, move_in, turn_to_write
from rayfan_rays.arrays import Records
from rayfan_rays.model import Model
from rayfan_rays.routes import Route
from rayfan_rays.shots import Shots
from rayfan_rays.two_point import Tracer
from rayfan_tables.details import Details
from rayfan_tables.route_table import RouteTable
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.names import route_key
from rayfan_tables.store.reading import Store
from rayfan_tables.store.writing import write_store

ROUTES_KEPT = 1024
DETAILS_KEPT = 256


class Shelf:
    """Thread-safe. A table is None where there is none, or none that meets the tolerance."""

    def __init__(self, model: Model, tracer: Tracer, location: str | Path, may_build: bool) -> None:
        self.model, self.location, self.may_build = model, location, may_build
        self._tracer = tracer
        self._lock = threading.RLock()
        self._source: Store | BuiltFan | None = None  # a bare fan, where no store can be written
        self._settings = Settings()
        self._forget_tables()

    @property
    def store(self) -> Store | None:
        with self._lock:
            if self._source is None and (
                "://" in str(self.location) or Path(self.location).exists()
            ):
                self._adopt(Store(self.location))
            return self._source if isinstance(self._source, Store) else None

    @property
    def settings(self) -> Settings:
        _ = self._source or self.store
        return self._settings

    @property
    def shots(self) -> Shots:
        return self._fan().shots

    @property
    def tallies(self) -> Records:
        return self._fan().tallies

    def build(
        self,
        routes: Iterable[Route],
        settings: Settings | None = None,
        *,
        force: bool = False,
        on_progress: Callable[[str], object] = lambda name: None,
    ) -> None:
        """Store what is missing. Other settings than the store's, or `force`, start it afresh."""
        path = Path(self.location)
        with self._lock, turn_to_write(path) as scratch, ThreadPoolExecutor(core_count()) as pool:
            store = None if force or not path.exists() else Store(path)
            if store is not None and settings in (None, _settings_of(store)):
                self._store_routes(self._adopt(store), routes, scratch, pool, on_progress)
                return
            _check_replaceable(path)
            fresh = scratch / "store"
            self._write_fan(fresh, settings or Settings(), pool)
            self._store_routes(Store(fresh), routes, scratch, pool, on_progress)
            move_in(fresh, path, scratch)
            self._adopt(Store(path))

    def buried(self, route: Route, band: int, queries: int, foreseen: float) -> RouteTable | None:
        """The table for receivers in one of the route's slabs, if enough queries want it."""
        return self._bands.get((route, band), queries, foreseen, lambda: self._buried(route, band))

    def _forget_tables(self) -> None:
        self.surface = lru_cache(ROUTES_KEPT)(self._surface)
        self.details = lru_cache(DETAILS_KEPT)(self._details)
        self._bands = BandCache()

    def _adopt(self, store: Store) -> Store:
        """Read from this store. Returns the one already open if it is the same build."""
        if store.attributes["model_digest"] != self.model.digest:
            raise StoreError(
                f"the store {store.location} holds another model than {self.model.name}"
            )
        current = self._source
        if isinstance(current, Store) and current.attributes == store.attributes:
            if not self.may_build:
                self._forget_tables()  # those known to be missing may be there now
            return current
        self._source, self._settings = store, _settings_of(store)
        self._forget_tables()
        return store

    def _fan(self) -> Store | BuiltFan:
        assert self._source is not None, "no table has been asked for"
        return self._source

    def _surface(self, route: Route) -> Shelved | None:
        with self._lock:
            store = self.store
            group = store and store.route_group(route)
            if group is None and self.may_build:
                if not isinstance(self._source, BuiltFan) and self._try_to_store(route):
                    store = self.store
                    group = store and store.route_group(route)
                else:
                    return self._in_memory(route)
            if not store or not group or not group.attributes["is_certified"]:
                return None
            return stored_table(store, group, route)

    def _buried(self, route: Route, band: int) -> RouteTable | None:
        shelved = self.surface(route)
        if shelved is None:
            return None
        (shots, itinerary, *_), edges_km = shelved
        receivers = slab_between(shots.layers, edges_km[band], edges_km[band + 1])
        built = build_route(shots, itinerary, edges_km, receivers, self._settings)
        return built.table if _is_certified(built, self._settings) else None

    def _details(self, route: Route) -> Details | None:
        shelved = self.surface(route)
        return shelved and fit_details(shelved.table, self.tallies, shelved.edges_km[-1])

    def _try_to_store(self, route: Route) -> bool:
        try:
            self.build([route])
        except OSError as error:
            warnings.warn(
                f"tables cannot be written to {self.location} ({error}), so they are kept in "
                "memory. Set RAYFAN_TABLES to a writable folder to keep them",
                stacklevel=2,
            )
            return False
        return True

    def _in_memory(self, route: Route) -> Shelved | None:
        if self._source is None:
            with ThreadPoolExecutor(core_count()) as pool:
                self._source = build_fan(self._tracer.layers, self._settings, pool)
        built = self._build_route(self.shots, route, self._settings)
        shelved = Shelved(built.table, built.layout.slab_edges_km)
        return shelved if _is_certified(built, self._settings) else None

    def _write_fan(self, folder: Path, settings: Settings, pool: ThreadPoolExecutor) -> None:
        fan = build_fan(self._tracer.layers, settings, pool)
        dynamics = dynamic_derivatives(fan.shots, fan.tallies)
        attributes = {"settings": asdict(settings), "fan_errors": fan.errors}
        write_store(folder, self.model, fan.shots, fan.tallies, dynamics, attributes)

    def _build_route(self, shots: Shots, route: Route, settings: Settings) -> BuiltRoute:
        itinerary = Tracer(shots.layers).itinerary(route)
        edges_km = cut_slabs(shots, itinerary, settings.greatest_depth_km)
        return build_route(shots, itinerary, edges_km, surface_band(itinerary), settings)

    def _store_routes(
        self,
        store: Store,
        routes: Iterable[Route],
        scratch: Path,
        pool: ThreadPoolExecutor,
        on_progress: Callable[[str], object],
    ) -> None:
        settings = _settings_of(store)
        namesakes: dict[str, list[Route]] = {}
        for route in dict.fromkeys(routes):
            if store.route_group(route) is None:
                namesakes.setdefault(route_key(route), []).append(route)
            else:
                on_progress(route.name)
        if not namesakes:
            return
        shots = store.shots
        builds = pool.map(
            lambda same: self._build_route(shots, same[0], settings), namesakes.values()
        )
        for same, built in zip(namesakes.values(), builds, strict=True):
            is_certified = _is_certified(built, settings)
            attributes = {
                "fan_id": store.attributes["fan_id"],
                "is_certified": is_certified,
                "certified_rays": built.certificate.rays,
                "largest_error_ms": built.certificate.largest_error_ms if is_certified else None,
            }
            for route in same:
                add_route(Path(store.location), scratch, route, built, attributes)
                on_progress(route.name)


def _settings_of(store: Store) -> Settings:
    return Settings(**store.attributes["settings"])


def _is_certified(built: BuiltRoute, settings: Settings) -> bool:
    return built.certificate.largest_error_ms <= settings.tolerance_ms


def _check_replaceable(path: Path) -> None:
    """Never replace a folder of the user's own."""
    ours = {
        "zarr.json",
        "model",
        "layers",
        "fan",
        "phases",
        ".DS_Store",
        "Thumbs.db",
        "desktop.ini",
    }
    if path.exists() and (not path.is_dir() or {entry.name for entry in path.iterdir()} - ours):
        raise StoreError(f"{path} holds something other than a rayfan store; choose another place")
