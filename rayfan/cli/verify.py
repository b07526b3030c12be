"""``rayfan verify``: check a store against its checksums and against newly traced rays."""

from pathlib import Path

import click

from rayfan_builder.verify import verify_store
from rayfan_tables.store.locations import stores_in
from rayfan_tables.store.reading import Store


@click.command()
@click.argument("store")
def command(store: str) -> None:
    """Check STORE, or every store in a folder: its checksums, and its times against new rays."""
    for location in [*map(str, stores_in(Path(store)))] or [store]:
        found = verify_store(Store(location))
        click.echo(
            f"{location} is sound: {found.arrays} arrays match their checksums, and "
            f"{found.rays:,} rays traced afresh lie within {found.largest_error_ms:.3f} ms"
        )
