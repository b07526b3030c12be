"""Making a route's certified table from a fan."""

from typing import NamedTuple

import numpy as np

from rayfan_builder.certify import Certificate, certify
from rayfan_builder.samples import Slab
from rayfan_builder.settings import Settings
from rayfan_builder.sheets import lay_out
from rayfan_builder.tiles import fit_tiles
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.itinerary import Itinerary, plan_itinerary
from rayfan_rays.routes import Route
from rayfan_rays.shots import Shots
from rayfan_tables.route_table import RouteTable
from rayfan_tables.sheet import CUBICS, Band, Layout, distance_range_deg, index_sheet
from rayfan_tables.store.groups import Group
from rayfan_tables.store.reading import Store
from rayfan_tables.tiles import Tiles, index_tiles

AT_THE_SURFACE = Band(0.0, 0.0, 0.0)
STRICTNESS = (1.0, 4.0, 16.0)
TILE_SHARE = 0.4  # of the tolerance


class BuiltRoute(NamedTuple):
    layout: Layout
    tiles: Tiles | None
    table: RouteTable
    certificate: Certificate


class Shelved(NamedTuple):
    """A route's table for receivers at the surface."""

    table: RouteTable
    edges_km: Floats


def stored_table(store: Store, group: Group, route: Route) -> Shelved:
    layout = store.layout(group)
    itinerary = plan_itinerary(store.shots.layers, route)
    itinerary.caustic_ray_params[:] = layout.caustic_ray_params
    table = _with_tiles(table_of(store.shots, itinerary, layout), store.tiles(group))
    return Shelved(table, layout.slab_edges_km)


def _with_tiles(table: RouteTable, tiles: Tiles | None) -> RouteTable:
    return table._replace(tiling=tiles and index_tiles(tiles, table.sheet))


def table_of(
    shots: Shots,
    itinerary: Itinerary,
    layout: Layout,
    band: Band = AT_THE_SURFACE,
    receiver_cubics: Records | None = None,
) -> RouteTable:
    cubics = np.zeros(0, CUBICS) if band == AT_THE_SURFACE else receiver_cubics
    sheet = index_sheet(layout, itinerary, band, cubics)
    is_certified = bool(shots.rays["is_certified"][layout.windows["interval"]].all())
    return RouteTable(shots, itinerary, sheet, is_certified, distance_range_deg(sheet))


def build_route(
    shots: Shots, itinerary: Itinerary, edges_km: Floats, receivers: Slab, settings: Settings
) -> BuiltRoute:
    """Narrow the panels until the certificate is within the tolerance, or give the last try."""
    for seed, strictness in enumerate(STRICTNESS):
        layout, cubics = lay_out(shots, itinerary, edges_km, receivers, settings, strictness)
        band = _band_of(receivers, itinerary, edges_km)
        table = table_of(shots, itinerary, layout, band, cubics)
        tiles = None
        if len(itinerary.legs) == 1 and len(layout.panels):
            tiles = fit_tiles(
                table, layout, receivers, TILE_SHARE * settings.tolerance_s / strictness
            )
        table = _with_tiles(table, tiles)
        certificate = certify(table, edges_km, receivers, seed)
        if certificate.largest_error_ms <= settings.tolerance_ms:
            break
    return BuiltRoute(layout, tiles, table, certificate)


def _band_of(receivers: Slab, itinerary: Itinerary, edges_km: Floats) -> Band:
    """Each receiver depth has one band: the surface its own, an edge that on the ray's side."""
    top_km, bottom_km = receivers.top_km, receivers.bottom_km
    if top_km == bottom_km:
        return AT_THE_SURFACE
    arrives_from_above = itinerary.terms[0]["receiver_sign"] > 0
    if top_km == 0 or (arrives_from_above and top_km > edges_km[0]):
        top_km = np.nextafter(top_km, np.inf)
    if bottom_km == 0 or (not arrives_from_above and bottom_km < edges_km[-1]):
        bottom_km = np.nextafter(bottom_km, -np.inf)
    return Band(top_km, bottom_km, receivers.top_km)
