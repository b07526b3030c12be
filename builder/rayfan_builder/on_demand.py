"""What a `TableCache` asks of the builder. This module is its `TableBuilder`."""

from concurrent.futures import ThreadPoolExecutor

from rayfan_builder.building import build_store
from rayfan_builder.fans import build_fan
from rayfan_builder.integral_fits import fit_integrals
from rayfan_builder.tables import build_surface_table, build_table
from rayfan_rays.arrays import Records
from rayfan_rays.cores import core_count
from rayfan_rays.fan import RayFan
from rayfan_rays.ray_codes import RayCode
from rayfan_rays.two_point import Tracer
from rayfan_tables.depth_intervals import depths_between
from rayfan_tables.settings import BuildSettings
from rayfan_tables.table import TravelTimeTable

__all__ = ["build_store", "buried_table", "fit_integrals", "surface_table", "unstored_fan"]


def unstored_fan(layers: Records, settings: BuildSettings) -> RayFan:
    """Build a ray fan in memory, with its path integrals."""
    with ThreadPoolExecutor(core_count()) as pool:
        return build_fan(layers, settings, pool)[0]


def surface_table(
    fan: RayFan, ray_code: RayCode, settings: BuildSettings
) -> TravelTimeTable | None:
    """Build a ray code's table for receivers at the surface; None if it misses the tolerance."""
    built = build_surface_table(fan, Tracer(fan.layers).packed_code(ray_code), settings)
    return built.table if built.is_certified else None


def buried_table(
    table: TravelTimeTable, band: int, settings: BuildSettings
) -> TravelTimeTable | None:
    """Build a table for receivers in one depth interval of a surface table; None likewise."""
    depths = depths_between(table.fan.layers, *table.depth_edges_km[band : band + 2])
    built = build_table(table.fan, table.packed_code, table.depth_edges_km, depths, settings)
    return built.table if built.is_certified else None
