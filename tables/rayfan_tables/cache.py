"""The tables of one model: read from its store, built where they are missing, and kept in memory.

Once a table has been used, `TableCache.surface` finds it by one look-up in an LRU cache. All the
rest of this module serves a table's first use, or buried receivers.
"""

import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.fan import RayFan
from rayfan_rays.model import Model
from rayfan_rays.ray_codes import RayCode
from rayfan_tables.integral_fits import IntegralFits
from rayfan_tables.settings import BuildSettings
from rayfan_tables.store import names
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.locations import is_url
from rayfan_tables.store.reading import Store
from rayfan_tables.table import TravelTimeTable

TABLES_KEPT, INTEGRAL_FITS_KEPT = 1024, 256

# Of the tables for buried receivers
FEWEST_QUERIES = 2000  # about as many as can be answered without one in the time it takes to build
MOST_BYTES = 400_000_000
MOST_BANDS_COUNTED = 100_000
IDLE_S = 60.0  # a table unused for so long may be dropped

Progress = Callable[[str], object]  # called with a phase's name as each of its ray codes is done


class TableBuilder(Protocol):
    """What a `TableCache` calls to build what it lacks: the module `rayfan_builder.on_demand`."""

    def build_store(
        self,
        cache: "TableCache",
        ray_codes: Iterable[RayCode],
        settings: BuildSettings | None,
        force: bool,
        on_progress: Progress,
    ) -> None:
        """Add the tables of some ray codes to a cache's store, which is created if need be."""

    def build_fan(self, layers: Records, settings: BuildSettings) -> tuple[RayFan, list[float]]:
        """Build a ray fan in memory; return it, and the largest errors of interpolating in it."""

    def surface_table(
        self, fan: RayFan, ray_code: RayCode, settings: BuildSettings
    ) -> TravelTimeTable | None:
        """Build a ray code's table in memory, for receivers at the surface."""

    def buried_table(
        self, table: TravelTimeTable, band: int, settings: BuildSettings
    ) -> TravelTimeTable | None:
        """Build the counterpart of a surface table for one band of receiver depths."""

    def fit_integrals(self, table: TravelTimeTable, path_integrals: Records) -> IntegralFits | None:
        """Fit cubics in source depth to the path integrals of a surface table's rays."""


class TableCache:
    """The travel-time tables of one model, each loaded or built when first asked for.

    It is thread-safe. A table is None where there is none, or none that meets the tolerance.

    Parameters
    ----------
    location : str or Path
        The store's path or URL. The store need not exist yet.
    may_build : bool
        Whether a table that the store lacks is built at its first use.
    load_builder : callable
        Imports the builder. It is called only when something must be built.

    Attributes
    ----------
    surface : callable
        Takes a `RayCode`, and returns its `TravelTimeTable` for receivers at the surface.
    buried : callable
        Returns a ray code's table for one band of buried receivers; see `BandCache.get`.
    integral_fits : callable
        Takes a `RayCode`, and returns its `IntegralFits`.
    """

    def __init__(
        self,
        model: Model,
        layers: Records,
        location: str | Path,
        may_build: bool,
        load_builder: Callable[[], TableBuilder],
    ) -> None:
        self.model, self.location, self.may_build = model, location, may_build
        self.layers, self._builder = layers, load_builder
        self._lock = threading.RLock()
        self._source: Store | RayFan | None = None  # a bare fan, where no store can be written
        self._settings = BuildSettings()
        self._forget_tables()

    @property
    def store(self) -> Store | None:
        """The store, which is opened at its first use; None while there is none."""
        with self._lock:
            if self._source is None and (is_url(self.location) or Path(self.location).exists()):
                self.adopt(Store(self.location))
            return self._source if isinstance(self._source, Store) else None

    @property
    def settings(self) -> BuildSettings:
        """The store's tolerance and greatest depth, or the defaults while there is no store."""
        _ = self._source or self.store  # opens it, if it exists
        return self._settings

    @property
    def fan(self) -> RayFan:
        """The ray fan on which the tables rest. A table must have been asked for first."""
        assert self._source is not None, "no table has been asked for"
        return self._source.fan if isinstance(self._source, Store) else self._source

    @property
    def path_integrals(self) -> Records:
        """The fan's path integrals, which times do not need, and so are read at their first use."""
        assert self._source is not None, "no table has been asked for"
        return self._source.path_integrals

    def build(
        self,
        ray_codes: Iterable[RayCode],
        settings: BuildSettings | None = None,
        *,
        force: bool = False,
        on_progress: Progress = lambda name: None,
    ) -> None:
        """Add tables to the store. Other settings than its own, or `force`, start it afresh."""
        with self._lock:
            self._builder().build_store(self, ray_codes, settings, force, on_progress)

    def adopt(self, store: Store) -> Store:
        """Read from this store henceforth. Return it, or the open one if that is the same build."""
        if store.attributes[names.MODEL_DIGEST] != self.model.digest:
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

    def _forget_tables(self) -> None:
        """Start every cache empty."""
        self.surface = lru_cache(TABLES_KEPT)(self._load_surface_table)
        self.integral_fits = lru_cache(INTEGRAL_FITS_KEPT)(self._fit_integrals)
        self.buried = BandCache(self._build_buried_table).get

    def _load_surface_table(self, ray_code: RayCode) -> TravelTimeTable | None:
        """Read a ray code's table from the store, after building it if needed and allowed."""
        with self._lock:
            store = self.store
            group = store and store.table_group(ray_code)
            if group is None and self.may_build:
                if isinstance(self._source, RayFan) or not self._try_to_store(ray_code):
                    return self._build_in_memory(ray_code)
                store = self.store
                group = store and store.table_group(ray_code)
            if not store or not group or not group.attributes[names.IS_CERTIFIED]:
                return None
            return store.table(group)

    def _build_buried_table(self, ray_code: RayCode, band: int) -> TravelTimeTable | None:
        """Build a ray code's table for one band of buried receivers, which no store keeps."""
        table = self.surface(ray_code)
        return table and self._builder().buried_table(table, band, self._settings)

    def _fit_integrals(self, ray_code: RayCode) -> IntegralFits | None:
        """Make a ray code's `IntegralFits`, which no store keeps."""
        table = self.surface(ray_code)
        return table and self._builder().fit_integrals(table, self.path_integrals)

    def _try_to_store(self, ray_code: RayCode) -> bool:
        """Build a ray code's table into the store. Warn and return False if it is not writable."""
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

    def _build_in_memory(self, ray_code: RayCode) -> TravelTimeTable | None:
        """Build a ray code's table without storing it, and the fan too if there is none."""
        if self._source is None:
            self._source, _ = self._builder().build_fan(self.layers, self._settings)
        return self._builder().surface_table(self.fan, ray_code, self._settings)


class BandCache:
    """The tables for buried receivers, each built once enough queries, over all calls, ask for it.

    When memory is full only idle tables are dropped, so that a call over many bands does not build
    the same ones again and again.
    """

    def __init__(self, build: Callable[[RayCode, int], TravelTimeTable | None]) -> None:
        self._build, self._lock = build, threading.Lock()
        self._asked: Counter[tuple[RayCode, int]] = Counter()
        self._tables: dict[tuple[RayCode, int], TravelTimeTable | None] = {}
        self._used_s: dict[tuple[RayCode, int], float] = {}

    def get(
        self, ray_code: RayCode, band: int, queries: int, foreseen: float
    ) -> TravelTimeTable | None:
        """Return the table for a band of receivers; None while too few ask, or memory is full.

        Parameters
        ----------
        band : int
            Which depth interval of the ray code's surface table holds the receivers.
        queries : int
            How many queries ask for the table in this chunk of a call.
        foreseen : float
            How many are expected to in the whole call.
        """
        key = ray_code, band
        with self._lock:
            if key not in self._tables:
                if len(self._asked) > MOST_BANDS_COUNTED:
                    self._asked.clear()
                is_worth_it = self._asked[key] + foreseen >= FEWEST_QUERIES
                self._asked[key] += queries
                if not (is_worth_it and self._free_memory()):
                    return None
                self._tables[key] = self._build(ray_code, band)
            self._used_s[key] = time.monotonic()
            return self._tables[key]

    def _free_memory(self) -> bool:
        """Drop idle tables, oldest first, until the rest fit the limit. Return whether they do."""
        while sum(_bytes((t.branches, t.cells)) for t in self._tables.values() if t) > MOST_BYTES:
            key = min(self._used_s, key=self._used_s.__getitem__)
            if time.monotonic() - self._used_s[key] < IDLE_S:
                return False
            del self._tables[key], self._used_s[key], self._asked[key]
        return True


def _bytes(value: Any) -> int:
    """Return the size of all the arrays in some nested tuples."""
    if isinstance(value, tuple):
        return sum(map(_bytes, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0
