"""Fitting tiles to a sheet's first arrivals, by least squares on a lattice of points in each."""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from rayfan_builder.panels import ANGLE_TOLERANCE_RAD
from rayfan_builder.sheets import RAY_PARAM_TOLERANCE_S_DEG
from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.queries import make_queries
from rayfan_rays.roots import LAP_RAD
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.boxes import SPARE_BINS, index_patches
from rayfan_tables.layout import window_patches
from rayfan_tables.search import Search
from rayfan_tables.slabs import Slab, eta_in_slab_s, least_eta_s, slab_between
from rayfan_tables.table import TravelTimeTable
from rayfan_tables.tiles import (
    NO_RAY,
    RECEIVER_TERMS,
    RECEIVER_TILE,
    ROW_TILES,
    TERMS,
    TILES_PER_DEGREE,
    Tiles,
    blank_tiles,
)

ROW_IN_RADII = 1 / 310  # thinner rows speed regional rays up, but crowd the cache
# Shares of a tile's height and width, and of the receivers' band. The rims lie just inside.
LATTICE = np.array([1e-9, 0.15, 0.38, 0.62, 0.85, 1 - 1e-9])
RECEIVER_LATTICE = np.array([1e-9, 0.2, 0.5, 0.8, 1 - 1e-9])
RAY_PARAM_TOLERANCE = math.degrees(RAY_PARAM_TOLERANCE_S_DEG)  # s/rad
BULGE_S = 0.1  # how far a tile's time may rise above its corners
MOST_WINDOWS = 64
FINEST_STEP_S = 2.0**-24  # of a term. Finer digits are noise, and would not compress.
POWERS = np.array([(0, 0, 0), *TERMS, *RECEIVER_TERMS])
OWN_TERMS = slice(1, 1 + len(TERMS))


class Overlaps(NamedTuple):
    """Each patch with each tile that it reaches."""

    tile: Integers
    slab: Integers
    soonest_s: Floats  # that its rays can come, at the tile's near rim and at its far one


def fit_tiles(
    table: TravelTimeTable, panels: Records, tips: Records, receivers: Slab, tolerance_s: float
) -> Tiles:
    """The panels and the tips are given as patches."""
    edges_km = _row_edges_km(table.fan.layers, table.slab_edges_km)
    tiles = blank_tiles(len(edges_km) - 1)
    windows = window_patches(table.sheet.windows)
    _write_bounds(tiles, _overlaps(table, edges_km, np.append(panels, windows)))
    is_tried = (tiles["is_bound"] > 0) & _is_affordable(table, edges_km, windows)
    is_buried = receivers.bottom_km > receivers.top_km
    coefficients = np.full((len(tiles), len(POWERS) if is_buried else OWN_TERMS.stop), np.nan)
    for row, rims_km in enumerate(pairwise(edges_km)):
        first = row * ROW_TILES
        columns = np.flatnonzero(is_tried[first : first + ROW_TILES - SPARE_BINS])
        if len(columns):
            sources = slab_between(table.fan.layers, *rims_km)
            fits, fitted = _fit_row(table, sources, receivers, columns, tolerance_s)
            coefficients[first + columns[fits]] = fitted[fits]
    coefficients[_near_a_tip(table, edges_km, tips, receivers, coefficients)] = np.nan

    good = np.flatnonzero(np.isfinite(coefficients[:, 0]))
    tiles["time_s"][good], tiles["is_bound"][good] = coefficients[good, 0], False
    tiles["terms"][good] = coefficients[good, OWN_TERMS]
    receiver_tiles = np.zeros(len(tiles) * is_buried, RECEIVER_TILE)
    if is_buried:
        receiver_tiles["terms"][good] = coefficients[good, OWN_TERMS.stop :]
    return Tiles(edges_km, tiles, receiver_tiles, tolerance_s)


def _row_edges_km(layers: Records, slab_edges_km: Floats) -> Floats:
    """Whole slabs, gathered within each layer.

    Rows start thin under an interface, where the reach of the horizontal ray grows fastest.
    """
    tallest_km = ROW_IN_RADII * layers[0, -1]["bottom_km"]
    is_interface = (layers["top_eta_s"][:, 1:] != layers["bottom_eta_s"][:, :-1]).any(axis=0)
    tops_km, interfaces_km = set(layers[0]["top_km"]), {0, *layers[0, 1:][is_interface]["top_km"]}
    edges_km, interface_km = [slab_edges_km[0]], -math.inf
    for edge_km, next_km in pairwise(slab_edges_km[1:]):
        height_km = min(tallest_km, edges_km[-1] - interface_km)
        if edge_km in tops_km or next_km - edges_km[-1] > height_km:
            edges_km.append(edge_km)
        if edge_km in interfaces_km:
            interface_km = edge_km
    return np.array([*edges_km, slab_edges_km[-1]])


def _overlaps(table: TravelTimeTable, edges_km: Floats, patches: Records) -> Overlaps:
    by_row, row_of_slab = patches.copy(), edges_km.searchsorted(table.slab_edges_km, "right") - 1
    by_row["slab"], by_row["target"] = row_of_slab[patches["slab"]], np.arange(len(patches))
    index = index_patches(by_row, table.sheet.header, len(edges_km) - 1, ROW_TILES - SPARE_BINS)
    counts, entries = index.counts(), index.entries
    tile = np.arange(len(counts)).repeat(counts)
    rims_rad = np.radians((tile % ROW_TILES + np.array([[0], [1]])) / TILES_PER_DEGREE)
    travelled_rad = LAP_RAD * entries["laps"] + entries["way_round"] * rims_rad
    slab, delay_s, ray_param = (
        patches[name][entries["target"]] for name in ("slab", "least_delay_s", "ray_param")
    )
    return Overlaps(tile, slab, delay_s + ray_param * travelled_rad)


def _write_bounds(tiles: Records, overlaps: Overlaps) -> None:
    """The least of some straight lines lies above its own chord."""
    near_s, far_s = np.full((2, len(tiles)), NO_RAY)
    for least_s, soonest_s in zip((near_s, far_s), overlaps.soonest_s, strict=True):
        np.minimum.at(least_s, overlaps.tile, soonest_s)
    reached = np.flatnonzero(near_s < NO_RAY)
    near_s, far_s = (np.floor(rim_s[reached] * 64 - 1) / 64 for rim_s in (near_s, far_s))
    tiles["is_bound"][reached], tiles["time_s"][reached] = True, near_s
    tiles["terms"][reached, TERMS.index((0, 1, 0))] = far_s - near_s


def _is_affordable(table: TravelTimeTable, edges_km: Floats, windows: Records) -> Booleans:
    """By tile, whether its lattice needs no tracing, and Newton's method only a few times."""
    tiles = (len(edges_km) - 1) * ROW_TILES
    is_traced = ~table.fan.rays["is_certified"][table.sheet.windows["interval"]]
    every, traced = (
        np.bincount(_overlaps(table, edges_km, some).tile, minlength=tiles)
        for some in (windows, windows[is_traced])
    )
    return np.asarray((every <= MOST_WINDOWS) & (traced == 0))


def _near_a_tip(
    table: TravelTimeTable, edges_km: Floats, tips: Records, receivers: Slab, coefficients: Floats
) -> Integers:
    """The tiles that hold a tip which is not sure to come after their polynomial."""
    tile, slab, soonest_s = _overlaps(table, edges_km, tips)
    is_fitted = np.isfinite(coefficients[tile, 0])
    tile, slab, soonest_s = tile[is_fitted], slab[is_fitted], soonest_s[:, is_fitted]
    is_near = np.zeros(len(tile), bool)
    for down, y, r in product((0, 1), (0, 1), {0, receivers.bottom_km - receivers.top_km}):
        x = table.slab_edges_km[slab + down] - edges_km[tile // ROW_TILES]
        values = _monomials(POWERS[: coefficients.shape[1]], x, y, r)
        is_near |= soonest_s[y] < np.einsum("tc,ct->t", coefficients[tile], values) + BULGE_S
    return np.asarray(tile[is_near])


def _monomials(powers: Integers, x: Floats, y: Floats | float, r: Floats | float) -> Floats:
    return np.array([x**i * y**j * r**k for i, j, k in powers.tolist()])


def _fit_row(
    table: TravelTimeTable, sources: Slab, receivers: Slab, columns: Integers, tolerance_s: float
) -> tuple[Booleans, Floats]:
    """Whether each tile's polynomial fits, and its coefficients."""
    band_km = receivers.bottom_km - receivers.top_km
    lattice = (
        LATTICE * (sources.bottom_km - sources.top_km),
        LATTICE,
        RECEIVER_LATTICE * band_km if band_km else np.zeros(1),
    )
    x, y, r = np.reshape(np.meshgrid(*lattice), (3, -1))
    distance_deg = (columns[:, None] + y) / TILES_PER_DEGREE
    first = _first_arrivals(table, sources.top_km + x, receivers.top_km + r, distance_deg)

    powers = POWERS if band_km else POWERS[: OWN_TERMS.stop]
    values = _monomials(powers, x, y, r)
    slopes = values * powers[:, [1]] / y * math.degrees(TILES_PER_DEGREE)  # by distance
    scales = values.max(axis=1, keepdims=True)
    solver = np.linalg.pinv(values / scales) / scales.T
    coefficients = np.einsum("tp,pc->tc", first.time_s - first.time_s[:, :1], solver)
    coefficients[:, 0] += first.time_s[:, 0]
    steps = FINEST_STEP_S / 2 ** np.ceil(np.log2(scales.T))
    coefficients = np.rint(coefficients / steps) * steps

    time_error_s = np.einsum("tc,cp->tp", coefficients, values) - first.time_s
    slope_error = np.einsum("tc,cp->tp", coefficients, slopes) - first.ray_param
    layers, header = table.fan.layers, table.packed_code.header[0]
    eta_s = np.minimum(
        eta_in_slab_s(layers, header["source_wave"], sources, sources.top_km + x),
        least_eta_s(layers, header["receiver_wave"], receivers),
    )
    vertical = np.sqrt(np.maximum(eta_s**2 - first.ray_param**2, 0))
    fits = (
        (np.abs(time_error_s) <= tolerance_s)
        & (np.abs(slope_error) <= np.minimum(RAY_PARAM_TOLERANCE, ANGLE_TOLERANCE_RAD * vertical))
        & (first.travelled_rad <= np.pi)
        & (first.ray_param > RAY_PARAM_TOLERANCE)  # so that none comes out negative
    )
    return fits.all(axis=1), coefficients


def _first_arrivals(table: TravelTimeTable, *arguments: Floats) -> ArrivalArrays:
    """In the shape to which the depths and distances broadcast."""
    columns = np.broadcast_arrays(*arguments)
    count = columns[0].size
    time_s, ray_param, travelled_rad = np.full((3, count), np.nan)
    earliest = ArrivalArrays(time_s, ray_param, travelled_rad, np.zeros(count, np.int16))
    search = Search(make_queries(*columns), count, earliest)
    search.look_up(table, 0)
    search.finish()
    return ArrivalArrays._make(values.reshape(columns[0].shape) for values in earliest)
