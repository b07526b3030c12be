"""The tables of one model: read from its store, and built and stored where they are missing."""

import threading
import warnings
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from rayfan_rays.arrays import Records
from rayfan_rays.fan import RayFan
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.bands import BandCache
from rayfan_tables.integral_fits import IntegralFits
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.locations import is_url, local_path
from rayfan_tables.store.reading import Store
from rayfan_tables.table import TravelTimeTable

TABLES_KEPT = 1024
DETAILS_KEPT = 256


class TableCache:
    """Thread-safe. A table is None where there is none, or none that meets the tolerance."""

    def __init__(
        self,
        model: Model,
        layers: Records,
        location: str | Path,
        may_build: bool,
        load_builder: Callable[[], Any],
    ) -> None:
        self.model, self.location, self.may_build = model, location, may_build
        self._layers, self._builder = layers, load_builder
        self._lock = threading.RLock()
        self._source: Store | RayFan | None = None  # a bare fan, where no store can be written
        self._settings = BuildSettings()
        self._forget_tables()

    @property
    def store(self) -> Store | None:
        with self._lock:
            if self._source is None and (is_url(self.location) or Path(self.location).exists()):
                self._adopt(Store(self.location))
            return self._source if isinstance(self._source, Store) else None

    @property
    def settings(self) -> BuildSettings:
        _ = self._source or self.store
        return self._settings

    @property
    def fan(self) -> RayFan:
        source = self._fan()
        return source.fan if isinstance(source, Store) else source

    @property
    def path_integrals(self) -> Records:
        return self._fan().path_integrals

    def build(
        self,
        ray_codes: Iterable[RayCode],
        settings: BuildSettings | None = None,
        *,
        force: bool = False,
        on_progress: Callable[[str], object] = lambda name: None,
    ) -> None:
        """See `build_store`."""
        with self._lock:
            self._builder().build_store(
                local_path(self.location),
                self.model,
                self._layers,
                ray_codes,
                settings,
                force=force,
                on_progress=on_progress,
                adopt=self._adopt,
            )

    def buried(
        self, ray_code: RayCode, band: int, queries: int, foreseen: float
    ) -> TravelTimeTable | None:
        """The table for receivers in one of the route's slabs, if enough queries want it."""
        return self._bands.get(
            (ray_code, band), queries, foreseen, lambda: self._buried(ray_code, band)
        )

    def _forget_tables(self) -> None:
        self.surface = lru_cache(TABLES_KEPT)(self._surface)
        self.integral_fits = lru_cache(DETAILS_KEPT)(self._integral_fits)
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
        self._source, self._settings = store, store.settings
        self._forget_tables()
        return store

    def _fan(self) -> Store | RayFan:
        assert self._source is not None, "no table has been asked for"
        return self._source

    def _surface(self, ray_code: RayCode) -> TravelTimeTable | None:
        with self._lock:
            store = self.store
            group = store and store.table_group(ray_code)
            if group is None and self.may_build:
                if not isinstance(self._source, RayFan) and self._try_to_store(ray_code):
                    store = self.store
                    group = store and store.table_group(ray_code)
                else:
                    return self._in_memory(ray_code)
            if not store or not group or not group.attributes["is_certified"]:
                return None
            return store.table(group)

    def _buried(self, ray_code: RayCode, band: int) -> TravelTimeTable | None:
        table = self.surface(ray_code)
        return table and self._builder().buried_table(table, band, self._settings)

    def _integral_fits(self, ray_code: RayCode) -> IntegralFits | None:
        table = self.surface(ray_code)
        return table and self._builder().fit_integrals(table, self.path_integrals)

    def _try_to_store(self, ray_code: RayCode) -> bool:
        try:
            self.build([ray_code])
        except OSError as error:
            warnings.warn(
                f"tables cannot be written to {self.location} ({error}), so they are kept in "
                "memory. Set RAYFAN_TABLES to a writable folder to keep them",
                stacklevel=2,
            )
            return False
        return True

    def _in_memory(self, ray_code: RayCode) -> TravelTimeTable | None:
        if self._source is None:
            self._source = self._builder().unstored_fan(self._layers, self._settings)
        table: TravelTimeTable | None = self._builder().surface_table(
            self.fan, ray_code, self._settings
        )
        return table
