"""All that is kept in memory to answer for one route."""

from typing import NamedTuple

from rayfan_rays.itinerary import Itinerary
from rayfan_rays.shots import Shots
from rayfan_tables.sheet import Sheet
from rayfan_tables.tiles import Tiling


class RouteTable(NamedTuple):
    """A route's sheet for one band of receivers, with the fan that it rests on."""

    shots: Shots
    itinerary: Itinerary
    sheet: Sheet
    is_certified: bool  # every interval that the sheet names
    distances_deg: tuple[float, float]  # it has no ray outside these
    tiling: Tiling | None = None
