"""Rows of the finite-frequency kernel, integrated over each cell slice by slice along the ray."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rayfan._paths.circles import circles_of
from rayfan._paths.finding import Sampling, paths_of
from rayfan._queries.block import Block
from rayfan._queries.pool import report_work
from rayfan._result import Result
from rayfan._tomography.clouds import POINTS, draw_clouds
from rayfan._tomography.grid import Grid
from rayfan._tomography.rows import Rows
from rayfan._tomography.walls import Walls, cell_at, cell_count
from rayfan._waves.pulse import Pulse, bounded_hessian
from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.model import Model
from rayfan_tables.cells import Cells, cell_of, index_cells

SHORTEST_STEP_KM, LONGEST_STEP_KM = 1.0, 20.0
FEWEST_POINTS, MOST_POINTS = 96, 4096  # of one lobe in one slice
BATCH_POINTS = 1 << 17

SLICE = np.dtype(
    [
        ("radius_km", "f8"),
        ("distance_rad", "f8"),
        ("angle_rad", "f8"),  # of the ray, from straight down
        ("length_km", "f8"),
        ("time_s", "f8"),
        ("bending_per_km", "f8"),  # upward
        ("h11_s_km2", "f8"),
        ("h22_s_km2", "f8"),
        ("least_radius_km", "f8"),  # the mirrors
        ("greatest_radius_km", "f8"),
        ("wave", "i8"),
    ]
)


class Finder(NamedTuple):
    """Finds the cell of a point without searching. Its x axis points to the first meridian."""

    walls: Walls
    slabs: Cells
    bands: Cells
    sectors: Cells  # by `_quarter_turns`
    radius_km: float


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
        self.model, self.pulse, self.separate_waves = model, pulse, separate_waves
        self.clouds, self.finder = draw_clouds(pulse), _finder(walls, model.radius_km)
        degree_km = math.radians(model.radius_km)
        sides_km = [
            float(np.median(np.diff(edges)))
            for edges in (
                grid.depth_edges_km,
                grid.lat_edges * degree_km,
                grid.lon_edges * degree_km,
            )
        ]
        self.points_per_km3 = samples_per_cell / math.prod(sides_km)
        step_km = min(max(min(sides_km) / 2, SHORTEST_STEP_KM), LONGEST_STEP_KM)
        self.sampling = Sampling(step_km, dynamic=True)

    def __call__(self, block: Block) -> Iterator[tuple[Integers, Rows]]:
        """Each ray that has a kernel, with its row."""
        paths, circles = paths_of(block, self.sampling), circles_of(block).records
        for ray in np.flatnonzero(np.isfinite(block.measures["distance_slope"])):
            report_work(0)
            columns, values = self._row(
                _slices(paths.ray(int(ray)), self.model), circles[ray : ray + 1]
            )
            yield np.array([ray]), Rows(np.array([len(values)]), columns, values)

    def _row(self, slices: Records, circle: Records) -> tuple[Integers, Floats]:
        room = BATCH_POINTS + 2 * MOST_POINTS
        columns, values = np.empty(room, np.int32), np.empty(room)
        found, drawn = Rows(np.zeros(0, np.int64), columns[:0], values[:0]), np.zeros((3, 2), "i8")
        while len(slices):
            done, count = _scatter(
                slices,
                circle,
                self.pulse,
                self.clouds.points,
                self.clouds.weights,
                self.clouds.areas_s * self.points_per_km3,
                drawn,
                self.finder,
                self.separate_waves,
                Rows(found.counts, columns, values),
            )
            found, slices = _added(found, columns[:count], values[:count]), slices[done:]
        return found.columns, found.values


def _added(row: Rows, columns: Integers, values: Floats) -> Rows:
    columns, values = np.append(row.columns, columns), np.append(row.values, values)
    if columns.max(initial=0) < 16 * len(columns):  # then counting beats sorting
        sums = np.bincount(columns, values)
        names = np.arange(len(sums), dtype=np.int32)
    else:
        names, places = np.unique(columns, return_inverse=True)
        sums = np.bincount(places, values)
    return row._replace(columns=names[sums != 0], values=sums[sums != 0].astype(float))


def _finder(walls: Walls, radius_km: float) -> Finder:
    depths_km = np.clip(walls.depths_km, -radius_km, 2 * radius_km)
    lons_rad = walls.lons_rad[:-1] - walls.lons_rad[0]
    turns = np.append([_quarter_turns(math.cos(lon), math.sin(lon)) for lon in lons_rad], 4.0)
    slabs, bands, sectors = map(index_cells, (depths_km, walls.lat_sines, turns))
    return Finder(walls, slabs, bands, sectors, radius_km)


def _slices(ray: Result, model: Model) -> Records:
    """The stretches between the points of a dynamic path."""

    def middle(values: Floats) -> Floats:
        return (values[:-1] + values[1:]) / 2

    slices = np.empty(len(ray) - 1, SLICE)
    depth_km, distance_rad = ray["depth_km"], np.radians(ray["distance_deg"])
    angle_rad = np.radians(ray["ray_angle_deg"])
    slices["radius_km"] = model.radius_km - middle(depth_km)
    slices["distance_rad"], slices["angle_rad"] = middle(distance_rad), middle(angle_rad)
    slices["length_km"], slices["time_s"] = np.diff(ray["path_km"]), np.diff(ray["time_s"])
    slices["wave"] = ray["wave"][:-1] == "S"
    with np.errstate(divide="ignore", invalid="ignore"):
        slices["bending_per_km"] = np.diff(angle_rad - distance_rad) / slices["length_km"]
        for name in ("h11_s_km2", "h22_s_km2"):  # 1/H is smooth at the ends and at caustics
            slices[name] = 1 / middle(np.nan_to_num(1 / ray[name], posinf=1e12, neginf=-1e12))
    tops_km, bottoms_km = _mirrors_km(ray, model, middle(depth_km))
    slices["least_radius_km"] = model.radius_km - bottoms_km
    slices["greatest_radius_km"] = model.radius_km - tops_km
    return slices[(slices["length_km"] > 1e-6) & (slices["time_s"] > 0)]


def _mirrors_km(ray: Result, model: Model, depth_km: Floats) -> tuple[Floats, Floats]:
    """The nearest of the surface, the edges of fluids, and the bounces at the ends of a stretch."""
    is_fluid = model.vs_km_s == 0
    edges_km = np.concatenate([[0.0], model.depth_km[1:][is_fluid[1:] != is_fluid[:-1]], [np.inf]])
    shell = np.maximum(np.searchsorted(edges_km, depth_km) - 1, 0)
    tops_km, bottoms_km = edges_km[shell], edges_km[shell + 1]
    is_bounce = ray["point"] == "bounce"
    bounces_km = np.concatenate([[np.nan], ray["depth_km"][is_bounce], [np.nan]])
    passed = np.cumsum(is_bounce)[:-1]
    for mirror_km in (bounces_km[passed], bounces_km[passed + 1]):
        tops_km = np.where(mirror_km < depth_km, np.maximum(tops_km, mirror_km), tops_km)
        bottoms_km = np.where(mirror_km > depth_km, np.minimum(bottoms_km, mirror_km), bottoms_km)
    return np.minimum(tops_km, depth_km), bottoms_km


@kernel
def _scatter(
    slices: Records,
    circle: Records,
    pulse: Pulse,
    clouds: Floats,
    weights: Floats,
    crowding: Floats,
    drawn: Integers,
    finder: Finder,
    separate_waves: bool,
    out: Rows,
) -> tuple[int, int]:
    """Write a column and a value for each point of the first slices; return both counts."""
    count = 0
    for number, part in enumerate(slices):
        velocity = part.length_km / part.time_s
        h11 = bounded_hessian(pulse, part.h11_s_km2, velocity)
        h22 = bounded_hessian(pulse, part.h22_s_km2, velocity)
        negatives = int(h11 < 0) + int(h22 < 0)
        scales = 1 / math.sqrt(abs(h11)), 1 / math.sqrt(abs(h22))
        frame = _frame(circle[0], part, finder.walls)
        first_column = cell_count(finder.walls) * part.wave * separate_waves
        for lobe in range(2):
            wanted = crowding[negatives, lobe] * scales[0] * scales[1] * part.length_km
            wanted *= abs(weights[negatives, lobe])
            pairs = int(min(max(wanted, FEWEST_POINTS), MOST_POINTS)) // 2
            value = -part.time_s * weights[negatives, lobe] / (2 * pairs)
            for index in range(drawn[negatives, lobe], drawn[negatives, lobe] + pairs):
                point = clouds[negatives, lobe, index & (POINTS - 1)]
                for side in (1.0, -1.0):
                    q1, q2 = side * scales[0] * point[0], side * scales[1] * point[1]
                    cell = _cell(finder, frame, part, side * point[2] * part.length_km, q1, q2)
                    # Slices crowd together on the inside of a bend.
                    crowded = min(max(part.bending_per_km * q1, -1.0), 1.0)
                    out.columns[count], out.values[count] = (
                        first_column + cell,
                        value * (1 - crowded),
                    )
                    count += cell >= 0
            drawn[negatives, lobe] += pairs
        if count >= BATCH_POINTS:
            return number + 1, count
    return len(slices), count


Vector = tuple[float, float, float]


class Frame(NamedTuple):
    up: Vector
    forward: Vector
    sideways: Vector
    sine: float  # of the ray's angle
    cosine: float


@inlined
def _frame(circle: Record, part: Record, walls: Walls) -> Frame:
    source = _turned(walls, circle.source_x, circle.source_y, circle.source_z)
    ahead = _turned(walls, circle.ahead_x, circle.ahead_y, circle.ahead_z)
    sine, cosine = math.sin(part.distance_rad), math.cos(part.distance_rad)
    sideways = (
        source[1] * ahead[2] - source[2] * ahead[1],
        source[2] * ahead[0] - source[0] * ahead[2],
        source[0] * ahead[1] - source[1] * ahead[0],
    )
    up, forward = _sum(cosine, source, sine, ahead), _sum(-sine, source, cosine, ahead)
    return Frame(up, forward, sideways, math.sin(part.angle_rad), math.cos(part.angle_rad))


@inlined
def _turned(walls: Walls, x: float, y: float, z: float) -> Vector:
    sine, cosine = walls.lon_sines[0], walls.lon_cosines[0]
    return x * cosine + y * sine, y * cosine - x * sine, z


@inlined
def _sum(factor: float, one: Vector, other_factor: float, other: Vector) -> Vector:
    return (
        factor * one[0] + other_factor * other[0],
        factor * one[1] + other_factor * other[1],
        factor * one[2] + other_factor * other[2],
    )


@inlined
def _cell(finder: Finder, frame: Frame, part: Record, along_km: float, q1: float, q2: float) -> int:
    up_km = part.radius_km - along_km * frame.cosine + q1 * frame.sine
    in_plane = _sum(up_km, frame.up, along_km * frame.sine + q1 * frame.cosine, frame.forward)
    x, y, z = _sum(1.0, in_plane, q2, frame.sideways)
    radius = math.sqrt(x * x + y * y + z * z) + 1e-9
    depth_km = finder.radius_km - _folded(radius, part.least_radius_km, part.greatest_radius_km)
    return cell_at(
        finder.walls,
        int(np.int64(cell_of(finder.slabs, depth_km))),
        int(np.int64(cell_of(finder.bands, z / radius))),
        int(np.int64(cell_of(finder.sectors, _quarter_turns(x, y)))),
    )


@inlined
def _folded(radius: float, least: float, greatest: float) -> float:
    """Between two mirrors. The lower is at -∞ in the innermost shell."""
    if least <= radius <= greatest:
        return radius
    if least < 0:
        return min(abs(2 * greatest - radius), greatest)
    span = greatest - least + 1e-12
    return least + abs((radius - least + span) % (2 * span) - span)


@inlined
def _quarter_turns(x: float, y: float) -> float:
    """From 0 to 4 as the longitude goes round, at a fraction of the cost of the angle."""
    rise = y / (abs(x) + abs(y) + 1e-300)
    return 2 - rise if x < 0 else (rise if y >= 0 else 4 + rise)
