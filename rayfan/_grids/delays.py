"""The delay that a 3-D model adds to a ray of the 1-D model.

To first order it is δT = ∫ δ(1/v) ds along the unperturbed ray: Comer (1984), eq. 1, which is also
the integral in Pavlis, eq. 5.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.geography import tangent_ratio
from rayfan._grids.cutting import SLIVER_KM, CutPaths, cut_paths
from rayfan._grids.faces import CellFaces, make_faces
from rayfan._grids.grid import DEEPEST_IN_RADII
from rayfan._grids.model_3d import Model3D, VelocityGrid
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.layers import velocity_km_s
from rayfan_rays.model import Model
from rayfan_tables.paths.arcs import Arc, arc_from, quintic_value
from rayfan_tables.paths.waypoints import WaypointBatch

# Rays are cut at the faces between nodes, so the integrand is smooth and two Gauss points suffice.
GAUSS_POSITIONS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
# A 3-D model that ends less far than this below the top of the 1-D model's core is taken for a
# mantle model with a slightly deeper core, and is cut off at the core.
CORE_SLACK_KM = 120.0


class NodeGrid(NamedTuple):
    """A `VelocityGrid` fitted to one planet, with the faces of the cells between its nodes."""

    faces: CellFaces
    depth_km: Floats
    lat: Floats
    lon: Floats
    values: Floats  # as in `VelocityGrid`
    is_absolute: bool
    tangent_ratio: float


def nodes_of(model_3d: Model3D, wave: int, model: Model) -> NodeGrid:
    """Return a 3-D model's grid for one wave, fitted to the planet.

    Raises `InvalidInput` if there is no such grid, or if it is far deeper than the planet.
    """
    grid = (model_3d.p, model_3d.s)[wave]
    if grid is None:
        cause = f"{model_3d.name} has no grid for the {'PS'[wave]} legs of these rays"
        advice = "give a P file and an S file, or a folder that holds the two"
        raise InvalidInput(None, "model_3d", f"{cause}; {advice}")
    if grid.depth_km[-1] > DEEPEST_IN_RADII * model.radius_km:
        cause = f"{model_3d.name} goes {grid.depth_km[-1]:g} km deep, far beyond {model.name}"
        raise InvalidInput(None, "model_3d", f"{cause} (are its depths metres?)")
    return _fit_to_planet(grid, model)


def add_delays(
    batches: Iterable[WaypointBatch], circles: Records, nodes: NodeGrid, wave: int, delay_s: Floats
) -> None:
    """Add to `delay_s`, by ray, the delay on each ray's legs of one wave."""
    for cut in cut_paths(batches, circles, nodes.faces):
        _integrate(cut, circles, nodes, wave, delay_s)


@functools.lru_cache(8)
def _fit_to_planet(grid: VelocityGrid, model: Model) -> NodeGrid:
    """Return a grid closed in longitude, and extended to the poles, the Moho and the core.

    Each is done only where the outermost nodes are within one step of it. Such nodes are the
    centres of blocks that end there. Only a grid that closes in longitude is extended to the poles.
    """
    lat, lon, depth_km, values = grid.lat, grid.lon, grid.depth_km, grid.values
    gap_deg = lon[0] + 360 - lon[-1]
    if gap_deg < 1.001 * np.diff(lon).max():
        if gap_deg > 1e-3:
            lon, values = np.append(lon, 0.0), np.concatenate([values, values[..., :1]], axis=2)
        lon = np.append(lon[:-1], lon[0] + 360)
        lat, values = _extended(lat, values, 1, -90.0, 90.0)
    depth_km, values = _extended(depth_km, values, 0, model.moho_km, model.core_km)
    face_depths_km = depth_km
    if model.core_km is not None and depth_km[-1] < model.core_km + CORE_SLACK_KM:
        face_depths_km = np.minimum(depth_km, model.core_km)
    faces = make_faces(lat, lon, face_depths_km, model)
    return NodeGrid(faces, depth_km, lat, lon, values, grid.is_absolute, tangent_ratio(model))


def _extended(
    nodes: Floats, values: Floats, axis: int, low: float | None, high: float | None
) -> tuple[Floats, Floats]:
    """Add `low` and `high` to one axis where they are within one step, repeating the end values.

    Returns the axis's nodes, and the values.
    """
    steps = 1.001 * np.diff(np.unique(nodes))
    before = [low] if low is not None and 0 < nodes[0] - low <= steps[0] else []
    after = [high] if high is not None and 0 < high - nodes[-1] <= steps[-1] else []
    sources = np.arange(-len(before), len(nodes) + len(after))
    return np.concatenate([before, nodes, after]), values.take(sources, axis, mode="clip")


@kernel
def _integrate(
    cut: CutPaths, circles: Records, nodes: NodeGrid, wave: int, delay_s: Floats
) -> None:
    """Add ∫ δ(1/v) ds to each ray's delay; Comer (1984), eq. 1.

    The two-point Gauss rule is applied to each stretch that lies both in one cell and on one arc.
    """
    batch, waypoints = cut.batch, cut.batch.waypoints
    for number, path in enumerate(batch.paths):
        index, circle = path.first, circles[path.ray]
        arc = arc_from(batch, index, path.ray_param)
        for segment in cut.segments[cut.starts[number] : cut.starts[number + 1]]:
            from_km, end_km = segment.start_km, segment.start_km + segment.length_km
            while segment.wave == wave and from_km < end_km - SLIVER_KM:
                if waypoints[index + 1].path_km <= from_km:
                    while waypoints[index + 1].path_km <= from_km:
                        index += 1
                    arc = arc_from(batch, index, path.ray_param)
                start, to_km = waypoints[index], min(end_km, waypoints[index + 1].path_km)
                layer = batch.layers[wave, start.layer]
                for position in GAUSS_POSITIONS:
                    x = (from_km + position * (to_km - from_km) - start.path_km) / arc.length_km
                    change_s_km = _slowness_change_s_km(nodes, segment.cell, circle, layer, arc, x)
                    delay_s[path.ray] += 0.5 * (to_km - from_km) * change_s_km
                from_km = to_km


@inlined
def _slowness_change_s_km(
    nodes: NodeGrid, cell: int, circle: Record, layer: Record, arc: Arc, fraction: float
) -> float:
    """Return the 3-D slowness less the 1-D slowness at a fraction of an arc; Pavlis, eq. 6."""
    depth_km = quintic_value(arc.depth_km, fraction)
    lat, lon = _lat_lon(circle, quintic_value(arc.distance_rad, fraction), nodes)
    velocity = velocity_km_s(layer, depth_km)
    anomaly = _relative_anomaly(nodes, cell, depth_km, lat, lon, velocity)
    return -anomaly / (velocity * (1 + anomaly))


@inlined
def _lat_lon(circle: Record, distance_rad: float, nodes: NodeGrid) -> tuple[float, float]:
    """Return the geographic latitude and longitude, in degrees, at a distance along a circle."""
    sine, cosine = math.sin(distance_rad), math.cos(distance_rad)
    x = circle.source_x * cosine + circle.ahead_x * sine
    y = circle.source_y * cosine + circle.ahead_y * sine
    z = circle.source_z * cosine + circle.ahead_z * sine
    lat_rad = math.atan(z / (nodes.tangent_ratio * math.sqrt(x * x + y * y)))
    return math.degrees(lat_rad), math.degrees(math.atan2(y, x))


@inlined
def _relative_anomaly(
    nodes: NodeGrid, cell: int, depth_km: float, lat: float, lon: float, velocity: float
) -> float:
    """Interpolate δv/v trilinearly at a point in a cell, where the 1-D model has `velocity`.

    A missing value counts as no anomaly.
    """
    rest, sector = divmod(cell, len(nodes.lon) - 1)
    shell, band = divmod(rest, len(nodes.lat) - 1)
    lon -= 360 * np.rint((lon - 0.5 * (nodes.lon[sector] + nodes.lon[sector + 1])) / 360)
    down, north = _fraction(nodes.depth_km, shell, depth_km), _fraction(nodes.lat, band, lat)
    east, total, per_velocity = _fraction(nodes.lon, sector, lon), 0.0, 1 / velocity
    for corner in range(8):
        is_down, is_north, is_east = corner >> 2, (corner >> 1) & 1, corner & 1
        value = nodes.values[shell + is_down, band + is_north, sector + is_east]
        value = value * per_velocity - 1 if nodes.is_absolute else value
        weight = (down if is_down else 1 - down) * (north if is_north else 1 - north)
        total += 0.0 if math.isnan(value) else value * weight * (east if is_east else 1 - east)
    return total


@inlined
def _fraction(nodes: Floats, index: int, value: float) -> float:
    """Return how far a value lies from node `index` toward the next, clipped to 0 and 1."""
    return float(min(max((value - nodes[index]) / (nodes[index + 1] - nodes[index]), 0.0), 1.0))
