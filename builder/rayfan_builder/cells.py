"""Fitting polynomial cells to a table's first arrivals, by least squares on a lattice in each.

Throughout, ``edges_km`` are the depths between the rows of cells.
"""

import math
from itertools import pairwise, product

import numpy as np

from rayfan_builder.layouts import RAY_PARAM_TOLERANCE
from rayfan_builder.segments import ANGLE_TOLERANCE_RAD
from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.queries import make_queries
from rayfan_rays.roots import LAP_RAD
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.bins import SPARE_BINS, index_bounds
from rayfan_tables.cells import (
    CELLS_PER_DEGREE,
    CELLS_PER_ROW,
    NO_RAY,
    RECEIVER_CELL,
    RECEIVER_TERMS,
    TERMS,
    blank_cells,
)
from rayfan_tables.depth_intervals import DepthInterval, depths_between, eta_at_s, least_eta_s
from rayfan_tables.layout import newton_interval_bounds
from rayfan_tables.lookup import Search
from rayfan_tables.table import TravelTimeTable

ROW_IN_RADII = 1 / 310  # thinner rows speed regional rays up, but crowd the processor's cache
# Fractions of a cell's height and width, and of the receivers' band. The outermost lie just inside.
LATTICE = np.array([1e-9, 0.15, 0.38, 0.62, 0.85, 1 - 1e-9])
RECEIVER_LATTICE = np.array([1e-9, 0.2, 0.5, 0.8, 1 - 1e-9])
BULGE_S = 0.1  # how far a cell's time may rise above its corners
MOST_NEWTON_INTERVALS = 64  # in a cell that is worth fitting
FINEST_STEP_S = 2.0**-24  # of a term. Finer digits are noise, and would not compress.
POWERS = np.array([(0, 0, 0), *TERMS, *RECEIVER_TERMS])
OWN_TERMS = slice(1, 1 + len(TERMS))


def fit_cells(
    table: TravelTimeTable,
    segments: Records,
    ends: Records,
    band: DepthInterval,
    tolerance_s: float,
) -> TravelTimeTable:
    """Return a table with polynomial cells; those that no polynomial fits hold a lower bound.

    `segments` and `ends` are the `RAY_BOUNDS` of its Hermite segments and of its branches' ends.
    """
    edges_km = _row_edges_km(table.fan.layers, table.depth_edges_km)
    cells = blank_cells(len(edges_km) - 1)
    newton = newton_interval_bounds(table.branches.newton_intervals)
    _write_lower_bounds(table, edges_km, np.append(segments, newton), cells)
    is_tried = (cells["is_lower_bound"] > 0) & _is_affordable(table, edges_km, newton)
    is_buried = band.bottom_km > band.top_km
    coefficients = np.full((len(cells), len(POWERS) if is_buried else OWN_TERMS.stop), np.nan)
    for row, depths_km in enumerate(pairwise(edges_km)):
        first = row * CELLS_PER_ROW
        columns = np.flatnonzero(is_tried[first : first + CELLS_PER_ROW - SPARE_BINS])
        if len(columns):
            sources = depths_between(table.fan.layers, *depths_km)
            fits, fitted = _fit_row(table, sources, band, columns, tolerance_s)
            coefficients[first + columns[fits]] = fitted[fits]
    coefficients[_near_branch_ends(table, edges_km, ends, band, coefficients)] = np.nan

    good = np.flatnonzero(np.isfinite(coefficients[:, 0]))
    cells["time_s"][good], cells["is_lower_bound"][good] = coefficients[good, 0], False
    cells["terms"][good] = coefficients[good, OWN_TERMS]
    receiver_terms = np.zeros(len(cells) * is_buried, RECEIVER_CELL)
    if is_buried:
        receiver_terms["terms"][good] = coefficients[good, OWN_TERMS.stop :]
    return table.with_cells(edges_km, cells, receiver_terms, tolerance_s)


def _row_edges_km(layers: Records, table_edges_km: Floats) -> Floats:
    """Group a table's depth intervals into rows of cells, each within one layer.

    Rows start thin under an interface, where the distance of the horizontal ray grows fastest.
    """
    tallest_km = ROW_IN_RADII * layers[0, -1]["bottom_km"]
    is_interface = (layers["top_eta_s"][:, 1:] != layers["bottom_eta_s"][:, :-1]).any(axis=0)
    tops_km, interfaces_km = set(layers[0]["top_km"]), {0, *layers[0, 1:][is_interface]["top_km"]}
    edges_km, interface_km = [table_edges_km[0]], -math.inf
    for edge_km, next_km in pairwise(table_edges_km[1:]):
        height_km = min(tallest_km, edges_km[-1] - interface_km)
        if edge_km in tops_km or next_km - edges_km[-1] > height_km:
            edges_km.append(edge_km)
        if edge_km in interfaces_km:
            interface_km = edge_km
    return np.array([*edges_km, table_edges_km[-1]])


def _cells_reached(
    table: TravelTimeTable, edges_km: Floats, bounds: Records
) -> tuple[Integers, Integers, Floats]:
    """Pair each of some `RAY_BOUNDS` with each cell that its rays may reach.

    Returns
    -------
    cell, depth_interval : ndarray
        By pair, the number of the cell, and of the rays' depth interval in the table.
    least_time_s : ndarray
        Two rows: by pair, the earliest that the rays can come to the cell's near and far sides.
    """
    rows = edges_km.searchsorted(table.depth_edges_km, "right") - 1  # by depth interval
    by_row, bins = bounds.copy(), CELLS_PER_ROW - SPARE_BINS
    by_row["depth_interval"] = rows[bounds["depth_interval"]]
    by_row["target"] = np.arange(len(bounds))
    index = index_bounds(by_row, table.branches.header, len(edges_km) - 1, bins)
    counts, entries = index.counts(), index.entries
    cell = np.arange(len(counts)).repeat(counts)
    sides_rad = np.radians((cell % CELLS_PER_ROW + np.array([[0], [1]])) / CELLS_PER_DEGREE)
    travelled_rad = LAP_RAD * entries["laps"] + entries["way_round"] * sides_rad
    paired = entries["target"]
    least_time_s = bounds["least_delay_s"][paired] + bounds["ray_param"][paired] * travelled_rad
    return cell, bounds["depth_interval"][paired], least_time_s


def _write_lower_bounds(
    table: TravelTimeTable, edges_km: Floats, bounds: Records, cells: Records
) -> None:
    """Give each cell that any rays reach a lower bound on their times, linear in distance.

    Each of the `bounds` is such a line, and the least of some lines lies above its own chord.
    """
    cell, _, least_time_s = _cells_reached(table, edges_km, bounds)
    near_s, far_s = np.full((2, len(cells)), NO_RAY)
    np.minimum.at(near_s, cell, least_time_s[0])
    np.minimum.at(far_s, cell, least_time_s[1])
    reached = np.flatnonzero(near_s < NO_RAY)
    near_s, far_s = (np.floor(side_s[reached] * 64 - 1) / 64 for side_s in (near_s, far_s))
    cells["is_lower_bound"][reached], cells["time_s"][reached] = True, near_s
    cells["terms"][reached, TERMS.index((0, 1, 0))] = far_s - near_s


def _is_affordable(table: TravelTimeTable, edges_km: Floats, newton_bounds: Records) -> Booleans:
    """Return by cell whether its lattice needs no tracing, and Newton's method only a few times."""
    count = (len(edges_km) - 1) * CELLS_PER_ROW
    is_traced = ~table.fan.rays["is_certified"][table.branches.newton_intervals["interval"]]
    every, traced = (
        np.bincount(_cells_reached(table, edges_km, bounds)[0], minlength=count)
        for bounds in (newton_bounds, newton_bounds[is_traced])
    )
    return np.asarray((every <= MOST_NEWTON_INTERVALS) & (traced == 0))


def _near_branch_ends(
    table: TravelTimeTable, edges_km: Floats, ends: Records, band: DepthInterval, fitted: Floats
) -> Integers:
    """Return the cells that hold a branch end which may come before their `fitted` polynomial."""
    cell, depth_interval, least_time_s = _cells_reached(table, edges_km, ends)
    kept = np.isfinite(fitted[cell, 0])
    cell, depth_interval, least_time_s = cell[kept], depth_interval[kept], least_time_s[:, kept]
    is_near = np.zeros(len(cell), bool)
    for down, y, r in product((0, 1), (0, 1), {0, band.bottom_km - band.top_km}):
        x = table.depth_edges_km[depth_interval + down] - edges_km[cell // CELLS_PER_ROW]
        values = _monomials(POWERS[: fitted.shape[1]], x, y, r)
        is_near |= least_time_s[y] < np.einsum("tc,ct->t", fitted[cell], values) + BULGE_S
    return np.asarray(cell[is_near])


def _monomials(powers: Integers, x: Floats, y: Floats | float, r: Floats | float) -> Floats:
    """Return each term of a cell's polynomial, without its coefficient, by term and point."""
    return np.array([x**i * y**j * r**k for i, j, k in powers.tolist()])


def _fit_row(
    table: TravelTimeTable,
    sources: DepthInterval,
    band: DepthInterval,
    columns: Integers,
    tolerance_s: float,
) -> tuple[Booleans, Floats]:
    """Fit some cells of one row. Return by cell whether its polynomial fits, and its coefficients.

    It must give the time, and the slope ∂T/∂Δ = p of Comer (1984), eq. 13, all over the lattice.
    """
    height_km, band_km = sources.bottom_km - sources.top_km, band.bottom_km - band.top_km
    receivers_km = RECEIVER_LATTICE * band_km if band_km else np.zeros(1)
    x, y, r = np.reshape(np.meshgrid(LATTICE * height_km, LATTICE, receivers_km), (3, -1))
    distance_deg = (columns[:, None] + y) / CELLS_PER_DEGREE
    first = _first_arrivals(table, sources.top_km + x, band.top_km + r, distance_deg)

    powers = POWERS if band_km else POWERS[: OWN_TERMS.stop]
    values = _monomials(powers, x, y, r)
    slopes = values * powers[:, [1]] / y * math.degrees(CELLS_PER_DEGREE)  # by distance
    scales = values.max(axis=1, keepdims=True)
    solver = np.linalg.pinv(values / scales) / scales.T
    coefficients = np.einsum("tp,pc->tc", first.time_s - first.time_s[:, :1], solver)
    coefficients[:, 0] += first.time_s[:, 0]
    steps = FINEST_STEP_S / 2 ** np.ceil(np.log2(scales.T))
    coefficients = np.rint(coefficients / steps) * steps

    time_error_s = np.einsum("tc,cp->tp", coefficients, values) - first.time_s
    slope_error = np.einsum("tc,cp->tp", coefficients, slopes) - first.ray_param
    layers, header = table.fan.layers, table.packed_code.header[0]
    source_eta_s = eta_at_s(layers, header["source_wave"], sources, sources.top_km + x)
    eta_s = np.minimum(source_eta_s, least_eta_s(layers, header["receiver_wave"], band))
    eta_cosine_s = np.sqrt(np.maximum(eta_s**2 - first.ray_param**2, 0))  # ∂p/∂i
    slope_tolerance = np.minimum(RAY_PARAM_TOLERANCE, ANGLE_TOLERANCE_RAD * eta_cosine_s)
    fits = (np.abs(time_error_s) <= tolerance_s) & (np.abs(slope_error) <= slope_tolerance)
    # The ray must go the short way round, and its p must not come out negative.
    fits &= (first.travelled_rad <= np.pi) & (first.ray_param > RAY_PARAM_TOLERANCE)
    return fits.all(axis=1), coefficients


def _first_arrivals(table: TravelTimeTable, *arguments: Floats) -> ArrivalArrays:
    """Look up first arrivals by source depth, receiver depth and distance, which broadcast."""
    columns = np.broadcast_arrays(*arguments)
    count = columns[0].size
    time_s, ray_param, travelled_rad = np.full((3, count), np.nan)
    earliest = ArrivalArrays(time_s, ray_param, travelled_rad, np.zeros(count, np.int16))
    search = Search(make_queries(*columns), count, earliest)
    search.look_up(table, 0)
    search.finish()
    return ArrivalArrays._make(values.reshape(columns[0].shape) for values in earliest)
