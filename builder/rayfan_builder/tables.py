"""Making a route's certified table from a fan."""

from typing import NamedTuple

from rayfan_builder.certify import Certificate, certify
from rayfan_builder.sheets import cut_slabs, is_direct_wave, lay_out
from rayfan_builder.tiles import fit_tiles
from rayfan_rays.arrays import Floats
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.layout import Layout
from rayfan_tables.lines import draw_lines
from rayfan_tables.settings import BuildSettings
from rayfan_tables.slabs import Slab, surface_band
from rayfan_tables.table import TravelTimeTable, travel_time_table
from rayfan_tables.tiles import Tiles

STRICTNESS = (1.0, 4.0, 16.0)
TILE_SHARE = 0.4  # of the tolerance


class BuiltTable(NamedTuple):
    layout: Layout
    tiles: Tiles | None
    table: TravelTimeTable | None  # None if it misses the tolerance
    certificate: Certificate


def build_surface_table(
    fan: RayFan, packed_code: PackedRayCode, settings: BuildSettings
) -> BuiltTable:
    edges_km = cut_slabs(fan, packed_code, settings.greatest_depth_km)
    return build_table(fan, packed_code, edges_km, surface_band(packed_code), settings)


def build_table(
    fan: RayFan,
    packed_code: PackedRayCode,
    edges_km: Floats,
    receivers: Slab,
    settings: BuildSettings,
) -> BuiltTable:
    """Narrow the panels until the certificate is within the tolerance, or give the last try."""
    for seed, strictness in enumerate(STRICTNESS):
        layout, tips = lay_out(fan, packed_code, edges_km, receivers, settings, strictness)
        drawing = draw_lines(fan, packed_code, layout, receivers)
        table, tiles = travel_time_table(fan, packed_code, layout, drawing, receivers), None
        if is_direct_wave(packed_code) and len(layout.panels):
            tolerance_s = TILE_SHARE * settings.tolerance_s / strictness
            tiles = fit_tiles(table, drawing.patches, tips, receivers, tolerance_s)
        table = table.with_tiles(tiles)
        certificate = certify(table, receivers, seed)
        if certificate.largest_error_ms <= settings.tolerance_ms:
            return BuiltTable(layout, tiles, table, certificate)
    return BuiltTable(layout, tiles, None, certificate)
