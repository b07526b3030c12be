"""A sheet: a route's layout in memory, indexed by source depth and distance."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Records
from rayfan_rays.intervals import IntervalIndex, index_intervals
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.boxes import SPARE_BINS, Index, index_patches
from rayfan_tables.layout import Layout, window_patches
from rayfan_tables.lines import Drawing
from rayfan_tables.slabs import Slab

BINS_PER_PANEL = 8
FEWEST_BINS, MOST_BINS = 45, 1440


class Sheet(NamedTuple):
    header: Records  # the itinerary's, narrowed to the sheet's depths
    slabs: IntervalIndex
    bins: int  # from 0 to 180°
    lines: Records
    receiver_cubics: Records
    receiver_origin_km: float  # where those start
    windows: Records
    panel_index: Index
    window_index: Index


def index_sheet(
    layout: Layout, drawing: Drawing, packed_code: PackedRayCode, receivers: Slab
) -> Sheet:
    header, edges_km = packed_code.header.copy(), layout.slab_edges_km
    for end, (least_km, greatest_km) in (
        ("source", (edges_km[0], edges_km[-1])),
        ("receiver", _served_km(receivers, packed_code, layout)),
    ):
        header[f"least_{end}_km"] = np.maximum(header[f"least_{end}_km"], least_km)
        header[f"greatest_{end}_km"] = np.minimum(header[f"greatest_{end}_km"], greatest_km)
    slabs = len(edges_km) - 1
    bins = int(np.clip(BINS_PER_PANEL * len(layout.panels) / slabs, FEWEST_BINS, MOST_BINS))
    return Sheet(
        header,
        index_intervals(edges_km, edge_belongs_to_earlier=header[0]["source_sign"] > 0),
        bins,
        drawing.lines,
        drawing.receiver_cubics,
        receivers.top_km,
        layout.windows,
        index_patches(drawing.patches, header, slabs, bins),
        index_patches(window_patches(layout.windows), header, slabs, bins),
    )


def distance_range_deg(sheet: Sheet) -> tuple[float, float]:
    """Outside this the sheet has no ray."""
    counts = sheet.panel_index.counts() + sheet.window_index.counts()
    used = np.flatnonzero(counts.reshape(-1, sheet.bins + SPARE_BINS).any(axis=0))
    if not len(used):
        return math.inf, -math.inf
    return float(used[0] - 1) * 180 / sheet.bins, float(used[-1] + 2) * 180 / sheet.bins


def _served_km(receivers: Slab, packed_code: PackedRayCode, layout: Layout) -> tuple[float, float]:
    """Each receiver depth has one band: the surface its own, an edge that on the ray's side."""
    top_km, bottom_km, edges_km = receivers.top_km, receivers.bottom_km, layout.slab_edges_km
    if top_km == bottom_km:
        return top_km, bottom_km
    arrives_from_above = packed_code.header[0]["receiver_sign"] > 0
    if top_km == 0 or (arrives_from_above and top_km > edges_km[0]):
        top_km = math.nextafter(top_km, math.inf)
    if bottom_km == 0 or (not arrives_from_above and bottom_km < edges_km[-1]):
        bottom_km = math.nextafter(bottom_km, -math.inf)
    return top_km, bottom_km
