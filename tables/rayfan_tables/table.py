"""All that is kept in memory to answer for one route."""

from typing import NamedTuple

from rayfan_rays.arrays import Floats
from rayfan_rays.packed_codes import Itinerary
from rayfan_rays.fan import Shots
from rayfan_tables.layout import Layout
from rayfan_tables.lines import Drawing
from rayfan_tables.sheet import Sheet, distance_range_deg, index_sheet
from rayfan_tables.slabs import Slab
from rayfan_tables.tiles import Tiles, Tiling, index_tiles


class RouteTable(NamedTuple):
    """A route's sheet for one band of receivers, with the fan that it rests on."""

    shots: Shots
    itinerary: Itinerary
    sheet: Sheet
    is_certified: bool  # every interval that the sheet names
    distances_deg: tuple[float, float]  # it has no ray outside these
    tiling: Tiling | None = None

    @property
    def slab_edges_km(self) -> Floats:
        """They divide the receivers into bands too."""
        return self.sheet.slabs.edges

    def with_tiles(self, tiles: Tiles | None) -> "RouteTable":
        return self._replace(tiling=tiles and index_tiles(tiles, self.sheet))


def route_table(
    shots: Shots, itinerary: Itinerary, layout: Layout, drawing: Drawing, receivers: Slab
) -> RouteTable:
    sheet = index_sheet(layout, drawing, itinerary, receivers)
    is_certified = bool(shots.rays["is_certified"][layout.windows["interval"]].all())
    return RouteTable(shots, itinerary, sheet, is_certified, distance_range_deg(sheet))
