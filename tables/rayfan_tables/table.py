"""A travel-time table: one ray code's T(Δ, source depth), indexed in memory for look-up."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.intervals import IntervalIndex, index_intervals
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.bins import SPARE_BINS, BinIndex, index_bounds
from rayfan_tables.cells import PolynomialCells
from rayfan_tables.depth_intervals import DepthInterval
from rayfan_tables.layout import TableLayout, newton_interval_bounds
from rayfan_tables.ray_cubics import fit_ray_cubics

BINS_PER_SEGMENT = 8
FEWEST_BINS, MOST_BINS = 45, 1440


class BranchTable(NamedTuple):
    """Every branch of T(Δ), as Hermite segments and Newton intervals, in a form for kernels."""

    header: Records  # the packed ray code's, narrowed to the table's depths
    depth_intervals: IntervalIndex  # of the sources
    bins: int  # steps of distance from 0 to 180°, in the two indexes
    ray_cubics: Records  # these two are as in `RayCubics`
    receiver_cubics: Records
    band_top_km: float  # where the receivers' cubics start
    newton_intervals: Records
    segment_index: BinIndex  # leads to the first of a segment's two rays in `ray_cubics`
    newton_index: BinIndex  # leads to `newton_intervals`


class TravelTimeTable(NamedTuple):
    """One ray code's travel times to one band of receivers, with the fan that they rest on."""

    fan: RayFan
    packed_code: PackedRayCode
    depth_edges_km: Floats  # of the sources' depth intervals, and of the bands of receivers too
    distances_deg: tuple[float, float]  # it has no ray outside these
    needs_tracing: bool  # some Newton intervals lie where the fan is not certified
    branches: BranchTable
    cells: PolynomialCells | None = None  # for a direct wave

    def with_cells(
        self, row_edges_km: Floats, cells: Records, receiver_terms: Records, tolerance_s: float
    ) -> "TravelTimeTable":
        """Return this table with polynomial cells; see `PolynomialCells` for the arguments."""
        header, band_top_km = self.branches.header, self.branches.band_top_km
        rows = index_source_depths(row_edges_km, header)
        indexed = PolynomialCells(header, rows, cells, receiver_terms, band_top_km, tolerance_s)
        return self._replace(cells=indexed)


def assemble_table(
    fan: RayFan, packed_code: PackedRayCode, layout: TableLayout, band: DepthInterval
) -> tuple[TravelTimeTable, Records]:
    """Return a layout's table, as yet without cells, and the `RAY_BOUNDS` of its segments."""
    edges_km, segments, newton_intervals = layout
    cubics = fit_ray_cubics(fan, packed_code, layout, band)
    header, depth_count = _narrow_header(packed_code, edges_km, band), len(edges_km) - 1
    bins = int(np.clip(BINS_PER_SEGMENT * len(segments) / depth_count, FEWEST_BINS, MOST_BINS))
    branches = BranchTable(
        header,
        index_source_depths(edges_km, header),
        bins,
        cubics.rays,
        cubics.receivers,
        band.top_km,
        newton_intervals,
        index_bounds(cubics.segment_bounds, header, depth_count, bins),
        index_bounds(newton_interval_bounds(newton_intervals), header, depth_count, bins),
    )
    needs_tracing = not fan.rays["is_certified"][newton_intervals["interval"]].all()
    distances_deg = _distance_range_deg(branches)
    table = TravelTimeTable(fan, packed_code, edges_km, distances_deg, needs_tracing, branches)
    return table, cubics.segment_bounds


def index_source_depths(edges_km: Floats, header: Records) -> IntervalIndex:
    """Index intervals of depth. A source on an edge belongs to the side on which its ray leaves."""
    return index_intervals(edges_km, edge_belongs_to_earlier=header[0]["source_sign"] > 0)


def _narrow_header(packed_code: PackedRayCode, edges_km: Floats, band: DepthInterval) -> Records:
    """Return a copy of a ray code's header that admits only the depths of one table.

    Each receiver depth belongs to just one band. The surface has a band of its own, and an edge
    between two bands belongs to that on the side from which the ray arrives.
    """
    header, top_km, bottom_km = packed_code.header.copy(), band.top_km, band.bottom_km
    if top_km != bottom_km:
        arrives_from_above = header[0]["receiver_sign"] > 0
        if top_km == 0 or (arrives_from_above and top_km > edges_km[0]):
            top_km = math.nextafter(top_km, math.inf)
        if bottom_km == 0 or (not arrives_from_above and bottom_km < edges_km[-1]):
            bottom_km = math.nextafter(bottom_km, -math.inf)
    limits_km = {"source": (edges_km[0], edges_km[-1]), "receiver": (top_km, bottom_km)}
    for end, (least_km, greatest_km) in limits_km.items():
        header[f"least_{end}_km"] = np.maximum(header[f"least_{end}_km"], least_km)
        header[f"greatest_{end}_km"] = np.minimum(header[f"greatest_{end}_km"], greatest_km)
    return header


def _distance_range_deg(branches: BranchTable) -> tuple[float, float]:
    """Return epicentral distances outside which a table has no ray, with a bin to spare."""
    counts = branches.segment_index.counts() + branches.newton_index.counts()
    used = np.flatnonzero(counts.reshape(-1, branches.bins + SPARE_BINS).any(axis=0))
    if not len(used):
        return math.inf, -math.inf
    return float(used[0] - 1) * 180 / branches.bins, float(used[-1] + 2) * 180 / branches.bins
