"""Checking a store: every checksum, and every table against rays that its builder did not trace."""

from typing import NamedTuple

from rayfan_builder.certify import certify
from rayfan_tables.depth_intervals import surface_band
from rayfan_tables.store import names
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.reading import Store

UNUSED_SEED = 1984  # no build draws its test rays with it


class Verification(NamedTuple):
    """How much of a sound store was checked, and how well its tables did."""

    arrays: int  # read against their checksums
    rays: int  # traced afresh
    largest_error_ms: float  # of the tables, against those rays


def verify_store(store: Store) -> Verification:
    """Check a whole store, and raise `StoreError` for the first fault."""
    arrays, rays, largest_ms = store.check_every_array(), 0, 0.0
    tolerance_ms = store.settings.tolerance_ms
    for group in store.table_groups():
        if not group.attributes[names.IS_CERTIFIED]:
            continue
        table = store.table(group)
        traced, error_ms = certify(table, surface_band(table.packed_code), UNUSED_SEED)
        if not error_ms <= tolerance_ms:
            raise StoreError(
                f"in the store {store.location}, {group.attributes[names.PHASE]} lies "
                f"{error_ms:.3g} ms from a traced ray; the tolerance is {tolerance_ms:g} ms"
            )
        rays, largest_ms = rays + traced, max(largest_ms, error_ms)
    return Verification(arrays, rays, largest_ms)
