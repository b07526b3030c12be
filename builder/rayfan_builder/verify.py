"""Checking a store: every checksum, and every table against rays that its builder did not trace."""

from typing import NamedTuple

from rayfan_builder.certify import certify
from rayfan_tables.slabs import surface_band
from rayfan_tables.store.groups import StoreError
from rayfan_tables.store.reading import Store

UNUSED_SEED = 1984


class Verdict(NamedTuple):
    arrays: int
    rays: int
    largest_error_ms: float


def verify_store(store: Store) -> Verdict:
    """Raises StoreError for the first fault."""
    arrays, rays, largest_ms = store.check_every_array(), 0, 0.0
    tolerance_ms = store.attributes["settings"]["tolerance_ms"]
    for group in store.table_groups():
        if not group.attributes["is_certified"]:
            continue
        table = store.table(group)
        certificate = certify(table, surface_band(table.packed_code), UNUSED_SEED)
        if not certificate.largest_error_ms <= tolerance_ms:
            raise StoreError(
                f"in the store {store.location}, {group.attributes['phase']} lies "
                f"{certificate.largest_error_ms:.3g} ms from a traced ray; the tolerance is "
                f"{tolerance_ms:g} ms"
            )
        rays, largest_ms = rays + certificate.rays, max(largest_ms, certificate.largest_error_ms)
    return Verdict(arrays, rays, largest_ms)
