"""Which sheets for buried receivers are worth making, and keeping."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from rayfan_tables.table import TravelTimeTable

FEWEST_QUERIES = 2000  # about as many as can be answered without a sheet in the time it takes
MOST_BYTES = 400_000_000
MOST_COUNTED = 100_000
IDLE_S = 60.0


class BandCache:
    """A sheet is made once enough queries have wanted it, over all calls.

    When memory is full only idle sheets make way, so a call over many bands cannot churn.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wanted: Counter[Hashable] = Counter()
        self._tables: dict[Hashable, TravelTimeTable | None] = {}
        self._used_s: dict[Hashable, float] = {}

    def get(
        self,
        key: Hashable,
        queries: int,
        foreseen: float,
        make: Callable[[], TravelTimeTable | None],
    ) -> TravelTimeTable | None:
        """`queries` want it now, out of `foreseen` in their whole call."""
        with self._lock:
            if key not in self._tables:
                if len(self._wanted) > MOST_COUNTED:
                    self._wanted.clear()
                is_worth_it = self._wanted[key] + foreseen >= FEWEST_QUERIES
                self._wanted[key] += queries
                if not (is_worth_it and self._make_room()):
                    return None
                self._tables[key] = make()
            self._used_s[key] = time.monotonic()
            return self._tables[key]

    def _make_room(self) -> bool:
        while sum(_bytes((t.sheet, t.tiling)) for t in self._tables.values() if t) > MOST_BYTES:
            key = min(self._used_s, key=self._used_s.__getitem__)
            if time.monotonic() - self._used_s[key] < IDLE_S:
                return False
            del self._tables[key], self._used_s[key], self._wanted[key]
        return True


def _bytes(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0
