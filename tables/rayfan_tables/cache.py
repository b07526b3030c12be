"""The tables of one model: read from its store, and built and stored where they are missing."""

import threading
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path

from rayfan_tables.bands import BandCache
from rayfan_builder.building import Progress, build_store, settings_of
from rayfan_rays.cores import core_count
from rayfan_builder.integral_fits import fit_details
from rayfan_builder.fans import BuiltFan, build_fan
from rayfan_tables.store.locations import is_url, local_path
from rayfan_builder.tables import build_route, build_surface_route
from rayfan_tables.settings import Settings
from rayfan_rays.arrays import Records
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import Route
from rayfan_rays.fan import Shots
from rayfan_rays.two_point import Tracer
from rayfan_tables.integral_fits import Details
from rayfan_tables.table import RouteTable
from rayfan_tables.slabs import slab_between
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.reading import Store

ROUTES_KEPT = 1024
DETAILS_KEPT = 256


class Shelf:
    """Thread-safe. A table is None where there is none, or none that meets the tolerance."""

    def __init__(
        self, model: Model, layers: Records, location: str | Path, may_build: bool
    ) -> None:
        self.model, self.location, self.may_build = model, location, may_build
        self._layers = layers
        self._lock = threading.RLock()
        self._source: Store | BuiltFan | None = None  # a bare fan, where no store can be written
        self._settings = Settings()
        self._forget_tables()

    @property
    def store(self) -> Store | None:
        with self._lock:
            if self._source is None and (is_url(self.location) or Path(self.location).exists()):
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
        on_progress: Progress = lambda name: None,
    ) -> None:
        """See `build_store`."""
        with self._lock:
            build_store(
                local_path(self.location),
                self.model,
                self._layers,
                routes,
                settings,
                force=force,
                on_progress=on_progress,
                adopt=self._adopt,
            )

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
        self._source, self._settings = store, settings_of(store)
        self._forget_tables()
        return store

    def _fan(self) -> Store | BuiltFan:
        assert self._source is not None, "no table has been asked for"
        return self._source

    def _surface(self, route: Route) -> RouteTable | None:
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
            return store.table(group)

    def _buried(self, route: Route, band: int) -> RouteTable | None:
        table = self.surface(route)
        if table is None:
            return None
        edges_km = table.slab_edges_km
        receivers = slab_between(table.shots.layers, edges_km[band], edges_km[band + 1])
        return build_route(table.shots, table.itinerary, edges_km, receivers, self._settings).table

    def _details(self, route: Route) -> Details | None:
        table = self.surface(route)
        return table and fit_details(table, self.tallies)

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

    def _in_memory(self, route: Route) -> RouteTable | None:
        if self._source is None:
            with ThreadPoolExecutor(core_count()) as pool:
                self._source = build_fan(self._layers, self._settings, pool)
        itinerary = Tracer(self.shots.layers).itinerary(route)
        return build_surface_route(self.shots, itinerary, self._settings).table
