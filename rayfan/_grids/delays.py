"""The delay that a 3-D model adds along 1-D rays: Comer's (1), and Pavlis's (5) and (6)."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rayfan._core.errors import InvalidInput
from rayfan._core.geography import tangent_ratio
from rayfan._grids.cutting import SLIVER_KM, Cut, cut_tracks
from rayfan._grids.grid import DEEPEST_IN_RADII
from rayfan._grids.model_3d import Model3D, VelocityGrid
from rayfan._grids.walls import Walls, make_walls
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.layers import velocity_km_s
from rayfan_rays.model import Model
from rayfan_tables.paths.arcs import Arc, arc_from, value_at
from rayfan_tables.paths.tracks import Tracks

# Rays are cut at the nodes, so that a piece is smooth, and two points integrate it.
GAUSS_POSITIONS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
# A model that ends no further than this below our core ends at its own, and is of the mantle.
CORE_SLACK_KM = 120.0


class Nodes(NamedTuple):
    """A grid as it applies in one planet. Its cells lie between the nodes."""

    walls: Walls
    depth_km: Floats
    lat: Floats
    lon: Floats
    values: Floats
    is_absolute: bool
    tangent_ratio: float


def nodes_of(model_3d: Model3D, wave: int, model: Model) -> Nodes:
    grid = (model_3d.p, model_3d.s)[wave]
    if grid is None:
        raise InvalidInput(
            None,
            "model_3d",
            f"{model_3d.name} has no grid for the {'PS'[wave]} legs of these rays; "
            "give a P file and an S file, or a folder that holds the two",
        )
    if grid.depth_km[-1] > DEEPEST_IN_RADII * model.radius_km:
        cause = f"{model_3d.name} goes {grid.depth_km[-1]:g} km deep, far beyond {model.name}"
        raise InvalidInput(None, "model_3d", f"{cause} (are its depths metres?)")
    return _placed(grid, model)


def add_delays(
    batches: Iterable[Tracks], circles: Records, nodes: Nodes, wave: int, delay_s: Floats
) -> None:
    """Add to each ray the delay on its legs of one wave."""
    for cut in cut_tracks(batches, circles, nodes.walls):
        _integrate(cut, circles, nodes, wave, delay_s)


@functools.lru_cache(8)
def _placed(grid: VelocityGrid, model: Model) -> Nodes:
    """Close a ring of longitudes, and carry the outermost nodes on to a pole, the Moho or the core
    where that is within one step: such nodes are the centres of blocks that end there."""
    lat, lon, depth_km, values = grid.lat, grid.lon, grid.depth_km, grid.values
    gap_deg = lon[0] + 360 - lon[-1]
    if gap_deg < 1.001 * np.diff(lon).max():
        if gap_deg > 1e-3:
            lon, values = np.append(lon, 0.0), np.concatenate([values, values[..., :1]], axis=2)
        lon = np.append(lon[:-1], lon[0] + 360)
        lat, values = _reaching(lat, values, 1, -90.0, 90.0)
    depth_km, values = _reaching(depth_km, values, 0, model.moho_km, model.core_km)
    floors_km = depth_km
    if model.core_km is not None and depth_km[-1] < model.core_km + CORE_SLACK_KM:
        floors_km = np.minimum(depth_km, model.core_km)
    ratio = tangent_ratio(model)
    walls = make_walls(lat, lon, floors_km, ratio)
    return Nodes(walls, depth_km, lat, lon, values, grid.is_absolute, ratio)


def _reaching(
    nodes: Floats, values: Floats, axis: int, low: float | None, high: float | None
) -> tuple[Floats, Floats]:
    steps = 1.001 * np.diff(np.unique(nodes))
    before = [low] if low is not None and 0 < nodes[0] - low <= steps[0] else []
    after = [high] if high is not None and 0 < high - nodes[-1] <= steps[-1] else []
    sources = np.arange(-len(before), len(nodes) + len(after))
    return np.concatenate([before, nodes, after]), values.take(sources, axis, mode="clip")


@kernel
def _integrate(cut: Cut, circles: Records, nodes: Nodes, wave: int, delay_s: Floats) -> None:
    """Over each piece that lies both in one cell and on one arc."""
    laid = cut.laid
    for number, track in enumerate(laid.tracks):
        index, circle = track.first, circles[track.ray]
        arc = arc_from(laid, index, track.ray_param)
        for visit in cut.visits[cut.starts[number] : cut.starts[number + 1]]:
            from_km, end_km = visit.start_km, visit.start_km + visit.length_km
            while visit.wave == wave and from_km < end_km - SLIVER_KM:
                if laid.waypoints[index + 1].path_km <= from_km:
                    while laid.waypoints[index + 1].path_km <= from_km:
                        index += 1
                    arc = arc_from(laid, index, track.ray_param)
                start, to_km = laid.waypoints[index], min(end_km, laid.waypoints[index + 1].path_km)
                layer = laid.layers[wave, start.layer]
                for position in GAUSS_POSITIONS:
                    x = (from_km + position * (to_km - from_km) - start.path_km) / arc.length_km
                    change_s_km = _slowness_change_s_km(nodes, visit.cell, circle, layer, arc, x)
                    delay_s[track.ray] += 0.5 * (to_km - from_km) * change_s_km
                from_km = to_km


@inlined
def _slowness_change_s_km(
    nodes: Nodes, cell: int, circle: Record, layer: Record, arc: Arc, share: float
) -> float:
    depth_km = value_at(arc.depth_km, share)
    lat, lon = _place(circle, value_at(arc.distance_rad, share), nodes)
    velocity = velocity_km_s(layer, depth_km)
    excess = _excess(nodes, cell, depth_km, lat, lon, velocity)
    return -excess / (velocity * (1 + excess))


@inlined
def _place(circle: Record, distance_rad: float, nodes: Nodes) -> tuple[float, float]:
    sine, cosine = math.sin(distance_rad), math.cos(distance_rad)
    x = circle.source_x * cosine + circle.ahead_x * sine
    y = circle.source_y * cosine + circle.ahead_y * sine
    z = circle.source_z * cosine + circle.ahead_z * sine
    lat_rad = math.atan(z / (nodes.tangent_ratio * math.sqrt(x * x + y * y)))
    return math.degrees(lat_rad), math.degrees(math.atan2(y, x))


@inlined
def _excess(
    nodes: Nodes, cell: int, depth_km: float, lat: float, lon: float, velocity: float
) -> float:
    """δv/v at a point in a cell."""
    rest, sector = divmod(cell, len(nodes.lon) - 1)
    slab, band = divmod(rest, len(nodes.lat) - 1)
    lon -= 360 * np.rint((lon - 0.5 * (nodes.lon[sector] + nodes.lon[sector + 1])) / 360)
    down, north = _share(nodes.depth_km, slab, depth_km), _share(nodes.lat, band, lat)
    east, total, per_velocity = _share(nodes.lon, sector, lon), 0.0, 1 / velocity
    for corner in range(8):
        is_down, is_north, is_east = corner >> 2, (corner >> 1) & 1, corner & 1
        value = nodes.values[slab + is_down, band + is_north, sector + is_east]
        value = value * per_velocity - 1 if nodes.is_absolute else value
        weight = (down if is_down else 1 - down) * (north if is_north else 1 - north)
        total += 0.0 if math.isnan(value) else value * weight * (east if is_east else 1 - east)
    return total


@inlined
def _share(nodes: Floats, index: int, value: float) -> float:
    return float(min(max((value - nodes[index]) / (nodes[index + 1] - nodes[index]), 0.0), 1.0))
