"""Making a route's certified table from a fan."""

from typing import NamedTuple

from rayfan_builder.certify import Certificate, certify
from rayfan_tables.settings import Settings
from rayfan_builder.sheets import cut_slabs, is_direct_wave, lay_out
from rayfan_builder.tiles import fit_tiles
from rayfan_rays.arrays import Floats
from rayfan_rays.packed_codes import Itinerary
from rayfan_rays.fan import Shots
from rayfan_tables.layout import Layout
from rayfan_tables.lines import draw_lines
from rayfan_tables.table import RouteTable, route_table
from rayfan_tables.slabs import Slab, surface_band
from rayfan_tables.tiles import Tiles

STRICTNESS = (1.0, 4.0, 16.0)
TILE_SHARE = 0.4  # of the tolerance


class BuiltRoute(NamedTuple):
    layout: Layout
    tiles: Tiles | None
    table: RouteTable | None  # None if it misses the tolerance
    certificate: Certificate


def build_surface_route(shots: Shots, itinerary: Itinerary, settings: Settings) -> BuiltRoute:
    edges_km = cut_slabs(shots, itinerary, settings.greatest_depth_km)
    return build_route(shots, itinerary, edges_km, surface_band(itinerary), settings)


def build_route(
    shots: Shots, itinerary: Itinerary, edges_km: Floats, receivers: Slab, settings: Settings
) -> BuiltRoute:
    """Narrow the panels until the certificate is within the tolerance, or give the last try."""
    for seed, strictness in enumerate(STRICTNESS):
        layout, tips = lay_out(shots, itinerary, edges_km, receivers, settings, strictness)
        drawing = draw_lines(shots, itinerary, layout, receivers)
        table, tiles = route_table(shots, itinerary, layout, drawing, receivers), None
        if is_direct_wave(itinerary) and len(layout.panels):
            tolerance_s = TILE_SHARE * settings.tolerance_s / strictness
            tiles = fit_tiles(table, drawing.patches, tips, receivers, tolerance_s)
        table = table.with_tiles(tiles)
        certificate = certify(table, receivers, seed)
        if certificate.largest_error_ms <= settings.tolerance_ms:
            return BuiltRoute(layout, tiles, table, certificate)
    return BuiltRoute(layout, tiles, None, certificate)
