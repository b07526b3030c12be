"""Fitting tiles to a sheet's first arrivals, by least squares on a lattice of points in each."""

import math
from itertools import pairwise

import numpy as np

from rayfan_builder.samples import Slab
from rayfan_builder.sheets import least_eta_s, slab_between
from rayfan_rays.arrays import Booleans, Floats, Records
from rayfan_rays.queries import make_queries
from rayfan_tables.earliest import Earliest
from rayfan_tables.route_table import RouteTable
from rayfan_tables.search import Search
from rayfan_tables.sheet import PANEL, SPARE_BINS, Layout, Sheet, as_panels, boxes_reached
from rayfan_tables.tiles import (
    NO_POLYNOMIAL,
    NO_RAY,
    RECEIVER_TERMS,
    RECEIVER_TILE,
    ROW_TILES,
    TERMS,
    TILES_PER_DEGREE,
    Tiles,
    blank_tiles,
)

ROW_IN_RADII = 1 / 250
# Shares of a tile's height and width, and of the receivers' band. The rims lie just inside.
LATTICE = np.array([1e-9, 0.15, 0.38, 0.62, 0.85, 1 - 1e-9])
RECEIVER_LATTICE = np.array([1e-9, 0.2, 0.5, 0.8, 1 - 1e-9])
RAY_PARAM_TOLERANCE = math.degrees(0.0015)  # s/rad
ANGLE_TOLERANCE_RAD = 3e-4


def fit_tiles(table: RouteTable, layout: Layout, receivers: Slab, tolerance_s: float) -> Tiles:
    layers, sheet = table.shots.layers, table.sheet
    edges_km = _row_edges_km(layers, layout.slab_edges_km)
    row_of_slab = edges_km.searchsorted(layout.slab_edges_km[:-1], "right") - 1

    def reached(panels: Records) -> Booleans:
        by_row = panels.copy()
        by_row["slab"] = row_of_slab[panels["slab"]]
        return boxes_reached(by_row, sheet.terms, len(edges_km) - 1, ROW_TILES - SPARE_BINS)

    # A branch may start or end between the lattice's points, so no tile is tried where one can.
    is_barred = reached(as_panels(layout.windows)) | reached(_loose_ends(layout, sheet, receivers))
    has_rays = reached(layout.panels) | is_barred
    tiles = blank_tiles(len(edges_km) - 1)
    tiles["time_s"] = np.where(has_rays, NO_POLYNOMIAL, NO_RAY).ravel()
    receiver_tiles = np.zeros(len(tiles) if len(sheet.receiver_cubics) else 0, RECEIVER_TILE)
    for row, is_tried in enumerate((has_rays & ~is_barred)[:, :-SPARE_BINS]):
        if len(columns := np.flatnonzero(is_tried)):
            lattice = _lattice(edges_km[row + 1] - edges_km[row], receivers)
            fits, coefficients = _fit_row(
                table, edges_km[row], receivers, lattice, columns, tolerance_s
            )
            numbers, coefficients = row * ROW_TILES + columns[fits], coefficients[fits]
            tiles["time_s"][numbers] = coefficients[:, 0]
            tiles["terms"][numbers] = coefficients[:, 1 : 1 + len(TERMS)]
            if len(receiver_tiles):
                receiver_tiles["terms"][numbers] = coefficients[:, 1 + len(TERMS) :]
    return Tiles(edges_km, tiles, receiver_tiles, tolerance_s)


def _row_edges_km(layers: Records, slab_edges_km: Floats) -> Floats:
    """Whole slabs, gathered within each layer."""
    tallest_km = ROW_IN_RADII * layers[0, -1]["bottom_km"]
    edges_km = [slab_edges_km[0]]
    for edge_km, next_km in pairwise(slab_edges_km[1:]):
        if edge_km in layers[0]["top_km"] or next_km - edges_km[-1] > tallest_km:
            edges_km.append(edge_km)
    return np.array([*edges_km, slab_edges_km[-1]])


def _loose_ends(layout: Layout, sheet: Sheet, receivers: Slab) -> Records:
    """The lines that bound one panel only, each as a panel of no width."""
    panels = layout.panels
    sides, slabs = np.append(panels["line"], panels["line"] + 1), np.tile(panels["slab"], 2)
    is_loose = np.bincount(sides)[sides] == 1
    lines, ends = sides[is_loose], np.zeros(is_loose.sum(), PANEL)
    ends["slab"] = slabs[is_loose]
    ends["least_rad"] = ends["greatest_rad"] = layout.lines["distance_rad"][lines, 0]
    parts = [(layout.lines, np.diff(layout.slab_edges_km)[ends["slab"]])]
    if len(sheet.receiver_cubics):
        parts.append(
            (sheet.receiver_cubics, np.full(len(lines), receivers.bottom_km - receivers.top_km))
        )
    for cubics, thickness_km in parts:
        sweep_rad = (cubics["distance_rad"][lines, 1:] * thickness_km[:, None] ** [1, 2, 3]).sum(1)
        ends["least_rad"] += np.minimum(sweep_rad, 0) - 1e-4
        ends["greatest_rad"] += np.maximum(sweep_rad, 0) + 1e-4
    return ends


def _lattice(height_km: float, receivers: Slab) -> Floats:
    """x, y and r of each point."""
    band_km = receivers.bottom_km - receivers.top_km
    depths_km = RECEIVER_LATTICE * band_km if band_km else np.zeros(1)
    return np.reshape(np.meshgrid(LATTICE * height_km, LATTICE, depths_km), (3, -1))


def _fit_row(
    table: RouteTable,
    top_km: float,
    receivers: Slab,
    lattice: Floats,
    columns: np.ndarray,
    tolerance_s: float,
) -> tuple[Booleans, Floats]:
    x, y, r = lattice
    distance_deg = (columns[:, None] + y) / TILES_PER_DEGREE
    sources_km, receivers_km = (
        np.tile(km, len(columns)) for km in (top_km + x, receivers.top_km + r)
    )
    first = _first_arrivals(table, sources_km, receivers_km, distance_deg.ravel())
    time_s, ray_param, travelled_rad = (values.reshape(distance_deg.shape) for values in first[:3])

    terms = [(0, 0, 0), *((*powers, 0) for powers in TERMS), *(RECEIVER_TERMS if r.any() else ())]
    values = np.array([x**i * y**j * r**k for i, j, k in terms])
    slopes = np.array([x**i * j * y ** max(j - 1, 0) * r**k for i, j, k in terms])
    scales = values.max(axis=1, keepdims=True)
    solver = np.linalg.pinv(values / scales) / scales.T
    coefficients = np.einsum("tp,pc->tc", time_s - time_s[:, :1], solver)
    coefficients[:, 0] += time_s[:, 0]

    time_error_s = np.einsum("tc,cp->tp", coefficients, values) - time_s
    slope_error = (
        np.einsum("tc,cp->tp", coefficients, slopes) * math.degrees(TILES_PER_DEGREE) - ray_param
    )
    eta_s = _least_eta_s(table, top_km, top_km + x.max(), receivers)
    vertical = np.sqrt(np.maximum(eta_s**2 - ray_param**2, 0))
    fits = (
        (np.abs(time_error_s) <= tolerance_s)
        & (np.abs(slope_error) <= np.minimum(RAY_PARAM_TOLERANCE, ANGLE_TOLERANCE_RAD * vertical))
        & (travelled_rad <= np.pi)
        & (ray_param > RAY_PARAM_TOLERANCE)  # so that none comes out negative
    )
    return fits.all(axis=1), coefficients


def _least_eta_s(table: RouteTable, top_km: float, bottom_km: float, receivers: Slab) -> float:
    layers, terms = table.shots.layers, table.itinerary.terms[0]
    at_source = least_eta_s(layers[terms["source_wave"]], slab_between(layers, top_km, bottom_km))
    return min(at_source, least_eta_s(layers[terms["receiver_wave"]], receivers))


def _first_arrivals(table: RouteTable, *columns: Floats) -> Earliest:
    count = len(columns[0])
    time_s, ray_param, travelled_rad = np.full((3, count), np.nan)
    earliest = Earliest(time_s, ray_param, travelled_rad, np.zeros(count, np.int16))
    search = Search(make_queries(*columns), count, earliest)
    search.look_up(table, 0)
    search.finish()
    return earliest
