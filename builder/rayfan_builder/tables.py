"""Building a ray code's table from the fan: lay it out, fit its cells, and certify it."""

from typing import NamedTuple

from rayfan_builder.cells import fit_cells
from rayfan_builder.certify import certify
from rayfan_builder.layouts import choose_depth_edges, is_direct_wave, lay_out
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.depth_intervals import DepthInterval, surface_band
from rayfan_tables.settings import BuildSettings
from rayfan_tables.table import TravelTimeTable, assemble_table

STRICTNESS = (1.0, 4.0, 16.0)  # what each try divides the tolerances of its fits by
CELL_FRACTION = 0.4  # of the tolerance, by which a cell may differ from the segments


class BuiltTable(NamedTuple):
    """A new table, with what a store keeps of its making."""

    table: TravelTimeTable
    segments: Records  # `HERMITE_SEGMENT`; the table itself holds only their rays' cubics
    test_rays: int  # how many it was compared with
    largest_error_ms: float  # against those
    is_certified: bool  # it meets the tolerance; otherwise its ray code must be traced


def build_surface_table(
    fan: RayFan, packed_code: PackedRayCode, settings: BuildSettings
) -> BuiltTable:
    """Build a ray code's table for receivers at the surface."""
    edges_km = choose_depth_edges(fan, packed_code, settings.greatest_depth_km)
    return build_table(fan, packed_code, edges_km, surface_band(packed_code), settings)


def build_table(
    fan: RayFan,
    packed_code: PackedRayCode,
    edges_km: Floats,
    band: DepthInterval,
    settings: BuildSettings,
) -> BuiltTable:
    """Build a ray code's table for given depth intervals of sources, and one band of receivers.

    Each try has narrower segments than the last. The first to meet the tolerance is returned, or
    else the last, uncertified.
    """
    for seed, strictness in enumerate(STRICTNESS):
        layout, branch_ends = lay_out(fan, packed_code, edges_km, band, settings, strictness)
        table, segment_bounds = assemble_table(fan, packed_code, layout, band)
        if is_direct_wave(packed_code) and len(layout.segments):
            tolerance_s = CELL_FRACTION * settings.tolerance_s / strictness
            table = fit_cells(table, segment_bounds, branch_ends, band, tolerance_s)
        test_rays, error_ms = certify(table, band, seed)
        if is_certified := bool(error_ms <= settings.tolerance_ms):
            break
    return BuiltTable(table, layout.segments, test_rays, error_ms, is_certified)
