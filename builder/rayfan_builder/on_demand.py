"""What a `TableCache` asks of the builder. This module is its `TableBuilder`."""

from rayfan_builder.building import build_store
from rayfan_builder.fans import build_fan
from rayfan_builder.integral_fits import fit_integrals
from rayfan_builder.tables import build_surface_table, build_table
from rayfan_rays.fan import RayFan
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.depth_intervals import depths_between
from rayfan_tables.settings import BuildSettings
from rayfan_tables.table import TravelTimeTable

__all__ = ["build_fan", "build_store", "buried_table", "fit_integrals", "surface_table"]


def surface_table(
    fan: RayFan, ray_code: RayCode, settings: BuildSettings
) -> TravelTimeTable | None:
    """Build a ray code's table for receivers at the surface; None if it misses the tolerance."""
    built = build_surface_table(fan, Tracer(fan.layers).packed_code(ray_code), settings)
    return built.table if built.is_certified else None


def buried_table(
    table: TravelTimeTable, band: int, settings: BuildSettings
) -> TravelTimeTable | None:
    """Build a table for receivers in one depth interval of `table`; None if it is uncertified."""
    depths = depths_between(table.fan.layers, *table.depth_edges_km[band : band + 2])
    built = build_table(table.fan, table.packed_code, table.depth_edges_km, depths, settings)
    return built.table if built.is_certified else None
