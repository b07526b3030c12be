"""What a `TableCache` asks of the builder: see `rayfan_tables.cache.TableBuilder`."""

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
from rayfan_tables.settings import BuildSettings
from rayfan_tables.slabs import slab_between
from rayfan_tables.table import TravelTimeTable

__all__ = ["build_store", "buried_table", "fit_integrals", "surface_table", "unstored_fan"]


def unstored_fan(layers: Records, settings: BuildSettings) -> RayFan:
    with ThreadPoolExecutor(core_count()) as pool:
        built = build_fan(layers, settings, pool)
    return built.fan._replace(path_integrals=built.path_integrals)


def surface_table(
    fan: RayFan, ray_code: RayCode, settings: BuildSettings
) -> TravelTimeTable | None:
    return build_surface_table(fan, Tracer(fan.layers).packed_code(ray_code), settings).table


def buried_table(
    table: TravelTimeTable, band: int, settings: BuildSettings
) -> TravelTimeTable | None:
    edges_km = table.slab_edges_km
    receivers = slab_between(table.fan.layers, edges_km[band], edges_km[band + 1])
    return build_table(table.fan, table.packed_code, edges_km, receivers, settings).table
