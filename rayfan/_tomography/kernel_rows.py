"""Rows of the finite-frequency kernel, integrated over each cell slice by slice along the ray."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.threads import report_work
from rayfan._grids.grid import Grid
from rayfan._grids.locating import Locator, frame_of, locate, make_locator
from rayfan._grids.walls import Walls, cell_count
from rayfan._paths.circles import circles_of
from rayfan._paths.finding import Sampling, paths_of
from rayfan._tomography.clouds import LOBES, POINTS, Clouds, draw_clouds
from rayfan._tomography.rows import Rows
from rayfan._tomography.slices import slices_of
from rayfan._waves.pulse import Pulse, bounded_hessian
from rayfan_rays.arrays import Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.model import Model

SHORTEST_STEP_KM, LONGEST_STEP_KM = 1.0, 20.0
# Of points, in one lobe of one slice, and for each sample that a cell is to have
FEWEST_PAIRS_PER_SAMPLE, MOST_PAIRS_PER_SAMPLE = 0.25, 10.0
MOST_PAIRS = 1 << 14
BATCH_SLICES = 512  # between two chances to cancel a call
SLOT_BITS = 12
GOLDEN_MULTIPLIER = 0x9E3779B1  # 2³² over the golden ratio, which scatters neighbouring columns

ENTRY = np.dtype([("column", "i4"), ("value", "f8")], align=True)


class Scattering(NamedTuple):
    """What holds for all rays of a matrix."""

    pulse: Pulse
    clouds: Clouds
    locator: Locator
    points_per_km3: float
    fewest_pairs: int
    most_pairs: int
    s_column: int  # where the columns of S legs start


class Tally(NamedTuple):
    """Sums by column. A column has one slot, and spills the sum of any other that is there."""

    slots: Records
    spilled: Records


class KernelRows:
    def __init__(
        self,
        model: Model,
        grid: Grid,
        walls: Walls,
        pulse: Pulse,
        samples_per_cell: float,
        separate_waves: bool,
    ) -> None:
        degree_km = math.radians(model.radius_km)
        edges_km = grid.depth_edges_km, grid.lat_edges * degree_km, grid.lon_edges * degree_km
        sides_km = [float(np.median(np.diff(edges))) for edges in edges_km]
        step_km = min(max(min(sides_km) / 2, SHORTEST_STEP_KM), LONGEST_STEP_KM)
        self._model, self._sampling = model, Sampling(step_km, dynamic=True)
        self._scattering = Scattering(
            pulse,
            draw_clouds(pulse),
            make_locator(walls, model.radius_km),
            samples_per_cell / math.prod(sides_km),
            math.ceil(min(samples_per_cell * FEWEST_PAIRS_PER_SAMPLE, MOST_PAIRS)),
            math.ceil(min(samples_per_cell * MOST_PAIRS_PER_SAMPLE, MOST_PAIRS)),
            cell_count(walls) * separate_waves,
        )

    def __call__(self, chunk: RayChunk) -> Iterator[tuple[Integers, Rows]]:
        """Each ray that has a kernel, with its row."""
        slices = slices_of(paths_of(chunk, self._sampling), self._model)
        circles = circles_of(chunk).records
        for ray in np.flatnonzero(np.isfinite(chunk.measures["distance_slope"])):
            yield np.array([ray]), self._row(slices[ray], circles[ray : ray + 1])

    def _row(self, slices: Records, circle: Records) -> Rows:
        spilled = np.empty(4 * LOBES * MOST_PAIRS, ENTRY)
        tally, row = Tally(np.zeros(1 << SLOT_BITS, ENTRY), spilled), np.zeros(0, ENTRY)
        drawn = np.zeros(self._scattering.clouds.weights.shape, np.int64)
        while len(slices):
            report_work(0)
            done, spills = _scatter(self._scattering, slices[:BATCH_SLICES], circle, drawn, tally)
            slices = slices[done:]
            row = _summed(row, spilled[:spills], tally.slots[: 0 if len(slices) else None])
        return Rows(np.array([len(row)]), row["column"].copy(), row["value"].copy())


def _summed(*parts: Records) -> Records:
    """An entry for each column whose sum is not 0, in order."""
    columns, places = np.unique(
        np.concatenate([part["column"] for part in parts]), return_inverse=True
    )
    row = np.empty(len(columns), ENTRY)
    row["column"] = columns
    row["value"] = np.bincount(places, np.concatenate([part["value"] for part in parts]))
    return row[row["value"] != 0]


@kernel
def _scatter(
    scattering: Scattering, slices: Records, circle: Records, drawn: Integers, tally: Tally
) -> tuple[int, int]:
    """Tally the first slices, while a spill has room; return their number and that of spills."""
    spills = 0
    for number, part in enumerate(slices):
        if spills + 2 * LOBES * scattering.most_pairs >= len(tally.spilled):
            return number, spills
        spills = _scatter_slice(scattering, part, circle[0], drawn, tally, spills)
    return len(slices), spills


@inlined
def _scatter_slice(
    scattering: Scattering, part: Record, circle: Record, drawn: Integers, tally: Tally, spills: int
) -> int:
    """`drawn` counts the points taken from each cloud, so that the next slice carries on."""
    clouds, velocity = scattering.clouds, part.length_km / part.time_s
    h11 = bounded_hessian(scattering.pulse, part.h11_s_km2, velocity)
    h22 = bounded_hessian(scattering.pulse, part.h22_s_km2, velocity)
    negatives, scale1, scale2 = int(h11 < 0) + int(h22 < 0), abs(h11) ** -0.5, abs(h22) ** -0.5
    frame = frame_of(scattering.locator, circle, part)
    first_column = scattering.s_column * part.wave
    for lobe in range(LOBES):
        weight, cloud = clouds.weights[negatives, lobe], clouds.points[negatives, lobe]
        volume_km3 = clouds.areas_s[negatives, lobe] * scale1 * scale2 * part.length_km
        wanted = 0.5 * scattering.points_per_km3 * volume_km3 * abs(weight)
        pairs = int(min(max(wanted, scattering.fewest_pairs), scattering.most_pairs))
        value, stride_km = -part.time_s * weight / (2 * pairs), part.length_km / pairs
        first = drawn[negatives, lobe]
        for pair in range(pairs):
            point = cloud[unsigned((first + pair) & (POINTS - 1))]
            along_km = (pair + 0.5) * stride_km - 0.5 * part.length_km
            for side in (1.0, -1.0):
                q1_km, q2_km = side * scale1 * point.xi1, side * scale2 * point.xi2
                cell = locate(scattering.locator, frame, along_km, q1_km, q2_km)
                # Slices crowd together on the inside of a bend.
                crowding = min(max(part.bending_per_km * q1_km, -1.0), 1.0)
                if cell >= 0:
                    spills = _add(tally, spills, first_column + cell, value * (1 - crowding))
        drawn[negatives, lobe] += pairs
    return spills


@inlined
def _add(tally: Tally, spills: int, column: int, value: float) -> int:
    slot = tally.slots[unsigned((column * GOLDEN_MULTIPLIER & 0xFFFFFFFF) >> (32 - SLOT_BITS))]
    if slot.column != column:
        tally.spilled[unsigned(spills)] = slot
        spills += slot.value != 0
        slot.column, slot.value = column, 0.0
    slot.value += value
    return spills
