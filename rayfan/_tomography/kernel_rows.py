"""Matrix rows that hold the finite-frequency sensitivity kernel, integrated over each cell.

The kernel is that of Tian et al. (2007), eq. 2. Its integral across the ray is -1/v, so a slice of
the ray that takes the time dT contributes -dT in all. That is shared among sample points around
the slice (see `cross_sections`), and each sample's share is added to the cell that holds it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.threads import report_work
from rayfan._grids.cell_index import CellIndex, cell_beside_ray, frame_of, index_cells
from rayfan._grids.faces import make_faces
from rayfan._grids.grid import Grid
from rayfan._paths.circles import circles_of
from rayfan._paths.finding import PathSampling, paths_of
from rayfan._tomography.cross_sections import LOBES, POINTS, CrossSections, sample_cross_sections
from rayfan._tomography.rows import SparseRows
from rayfan._tomography.slices import slices_of
from rayfan._waves.pulse import PulseIntegrals, bounded_hessian
from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.model import Model

SHORTEST_STEP_KM, LONGEST_STEP_KM = 1.0, 20.0  # of a slice
# Samples come in pairs, on opposite sides of the ray. These limit the pairs in one lobe of one
# slice: first as multiples of `samples_per_cell`, then outright.
FEWEST_PAIRS_PER_SAMPLE, MOST_PAIRS_PER_SAMPLE = 0.25, 10.0
MOST_PAIRS = 1 << 14
BATCH_SLICES = 512  # between two chances to cancel a call
BUCKET_BITS = 12  # `ColumnSums` has 2¹² buckets
GOLDEN_MULTIPLIER = 0x9E3779B1  # 2³² over the golden ratio, for Fibonacci hashing

ENTRY = np.dtype([("column", "i4"), ("value", "f8")], align=True)


class KernelSetup(NamedTuple):
    """What the integration of sensitivity kernels needs that is the same for all rays."""

    pulse: PulseIntegrals
    sections: CrossSections
    cells: CellIndex
    points_per_km3: float
    fewest_pairs: int  # in one lobe of one slice
    most_pairs: int
    s_column: int  # where the columns of S legs start; 0 if they share those of P


class ColumnSums(NamedTuple):
    """Running sums by matrix column, in a small hash table.

    Each column has one bucket. If another column's sum is in it, that sum is moved to `evicted`.
    """

    buckets: Records  # of `ENTRY`, by the hash of the column
    evicted: Records  # the sums that had to make way


class KernelRows:
    """A function from a chunk of rays to their rows of the sensitivity kernel, for one grid.

    `s_column` is the first column of the S legs, or 0 if they share the columns of P.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        pulse: PulseIntegrals,
        samples_per_cell: float,
        s_column: int,
    ) -> None:
        degree_km = math.radians(model.radius_km)
        edges_km = grid.depth_edges_km, grid.lat_edges * degree_km, grid.lon_edges * degree_km
        sides_km = [float(np.median(np.diff(edges))) for edges in edges_km]
        step_km = min(max(min(sides_km) / 2, SHORTEST_STEP_KM), LONGEST_STEP_KM)
        faces = make_faces(grid.lat_edges, grid.lon_edges, grid.depth_edges_km, model)
        self._model, self._sampling = model, PathSampling(step_km, dynamic=True)
        self._setup = KernelSetup(
            pulse,
            sample_cross_sections(pulse),
            index_cells(faces, model.radius_km),
            samples_per_cell / math.prod(sides_km),
            math.ceil(min(samples_per_cell * FEWEST_PAIRS_PER_SAMPLE, MOST_PAIRS)),
            math.ceil(min(samples_per_cell * MOST_PAIRS_PER_SAMPLE, MOST_PAIRS)),
            s_column,
        )

    def __call__(self, chunk: RayChunk) -> Iterator[tuple[Integers, SparseRows]]:
        """Yield each ray that has a kernel, as an array of its one number, with its row."""
        slices = slices_of(paths_of(chunk, self._sampling), self._model)
        circles = circles_of(chunk).records
        for ray in np.flatnonzero(np.isfinite(chunk.measures["distance_slope"])):
            yield np.array([ray]), self._row(slices[ray], circles[ray : ray + 1])

    def _row(self, slices: Records, circle: Records) -> SparseRows:
        """Integrate one ray's kernel over its `SLICE` records. `circle` has length 1."""
        evicted = np.empty(4 * LOBES * MOST_PAIRS, ENTRY)
        sums, row = ColumnSums(np.zeros(1 << BUCKET_BITS, ENTRY), evicted), np.zeros(0, ENTRY)
        drawn = np.zeros(self._setup.sections.weights.shape, np.int64)
        while len(slices):
            report_work(0)
            batch = slices[:BATCH_SLICES]
            done, evictions = _integrate_slices(self._setup, batch, circle, drawn, sums)
            slices = slices[done:]
            row = _summed(row, evicted[:evictions], sums.buckets[: 0 if len(slices) else None])
        return SparseRows(np.array([len(row)]), row["column"].copy(), row["value"].copy())


def _summed(*parts: Records) -> Records:
    """Add up `ENTRY` records by column, and return the sums that are not 0, in order of column."""
    listed = np.concatenate([part["column"] for part in parts])
    columns, places = np.unique(listed, return_inverse=True)
    row = np.empty(len(columns), ENTRY)
    row["column"] = columns
    row["value"] = np.bincount(places, np.concatenate([part["value"] for part in parts]))
    return row[row["value"] != 0]


@kernel
def _integrate_slices(
    setup: KernelSetup, slices: Records, circle: Records, drawn: Integers, sums: ColumnSums
) -> tuple[int, int]:
    """Add slices to `sums` for as long as its list of evicted sums is sure not to overflow.

    Returns the number of slices that were added, and the number of evicted sums.
    """
    evictions = 0
    for number, part in enumerate(slices):
        if evictions + 2 * LOBES * setup.most_pairs >= len(sums.evicted):
            return number, evictions
        evictions = _integrate_slice(setup, part, circle[0], drawn, sums, evictions)
    return len(slices), evictions


@inlined
def _integrate_slice(
    setup: KernelSetup,
    part: Record,
    circle: Record,
    drawn: Integers,
    sums: ColumnSums,
    evictions: int,
) -> int:
    """Add the samples of one slice, `part`, to `sums`, and return the new number of evicted sums.

    `drawn` counts the samples taken from each set so far, so that each slice goes on from the last.
    """
    sections, velocity = setup.sections, part.length_km / part.time_s
    h11 = bounded_hessian(setup.pulse, part.h11_s_km2, velocity)
    h22 = bounded_hessian(setup.pulse, part.h22_s_km2, velocity)
    negatives, scale1, scale2 = int(h11 < 0) + int(h22 < 0), abs(h11) ** -0.5, abs(h22) ** -0.5
    frame = frame_of(setup.cells, circle, part)
    first_column = setup.s_column * part.wave
    for lobe in range(LOBES):
        weight, samples = sections.weights[negatives, lobe], sections.points[negatives, lobe]
        volume_km3 = sections.areas_s[negatives, lobe] * scale1 * scale2 * part.length_km
        wanted = 0.5 * setup.points_per_km3 * volume_km3 * abs(weight)
        pairs = int(min(max(wanted, setup.fewest_pairs), setup.most_pairs))
        value, stride_km = -part.time_s * weight / (2 * pairs), part.length_km / pairs
        first = drawn[negatives, lobe]
        for pair in range(pairs):
            point = samples[unsigned((first + pair) & (POINTS - 1))]
            along_km = (pair + 0.5) * stride_km - 0.5 * part.length_km
            for side in (1.0, -1.0):
                q1_km, q2_km = side * scale1 * point.xi1, side * scale2 * point.xi2
                cell = cell_beside_ray(setup.cells, frame, along_km, q1_km, q2_km)
                # On the inside of a bend a slice is thinner, by the factor 1 - curvature × q₁.
                thinning = min(max(part.bending_per_km * q1_km, -1.0), 1.0)
                if cell >= 0:
                    evictions = _add(sums, evictions, first_column + cell, value * (1 - thinning))
        drawn[negatives, lobe] += pairs
    return evictions


@inlined
def _add(sums: ColumnSums, evictions: int, column: int, value: float) -> int:
    """Add a value to a column's sum, and return the new number of evicted sums."""
    bucket = sums.buckets[unsigned((column * GOLDEN_MULTIPLIER & 0xFFFFFFFF) >> (32 - BUCKET_BITS))]
    if bucket.column != column:
        sums.evicted[unsigned(evictions)] = bucket
        evictions += bucket.value != 0
        bucket.column, bucket.value = column, 0.0
    bucket.value += value
    return evictions
