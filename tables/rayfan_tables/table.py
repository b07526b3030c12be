"""All that is kept in memory to answer for one route."""

from typing import NamedTuple

from rayfan_rays.arrays import Floats
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.layout import Layout
from rayfan_tables.lines import Drawing
from rayfan_tables.sheet import Sheet, distance_range_deg, index_sheet
from rayfan_tables.slabs import Slab
from rayfan_tables.tiles import Tiles, Tiling, index_tiles


class TravelTimeTable(NamedTuple):
    """A route's sheet for one band of receivers, with the fan that it rests on."""

    fan: RayFan
    packed_code: PackedRayCode
    sheet: Sheet
    is_certified: bool  # every interval that the sheet names
    distances_deg: tuple[float, float]  # it has no ray outside these
    tiling: Tiling | None = None

    @property
    def slab_edges_km(self) -> Floats:
        """They divide the receivers into bands too."""
        return self.sheet.slabs.edges

    def with_tiles(self, tiles: Tiles | None) -> "TravelTimeTable":
        return self._replace(tiling=tiles and index_tiles(tiles, self.sheet))


def travel_time_table(
    fan: RayFan, packed_code: PackedRayCode, layout: Layout, drawing: Drawing, receivers: Slab
) -> TravelTimeTable:
    sheet = index_sheet(layout, drawing, packed_code, receivers)
    is_certified = bool(fan.rays["is_certified"][layout.windows["interval"]].all())
    return TravelTimeTable(fan, packed_code, sheet, is_certified, distance_range_deg(sheet))
