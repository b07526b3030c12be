"""The ray tube of a point source: its width at the receiver, and the caustics it has passed."""

import math

import numpy as np

from rayfan._queries.block import Block
from rayfan._queries.geography import sine_cosine
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.itinerary import End, end_in_layer
from rayfan_rays.queries import cell
from rayfan_tables.cells import Cells, layer_of_end
from rayfan_tables.measures import Rays

NO_INDEX = -1
# A ray this steep stays on the axis, where sin Δ / p is 0/0 and its limit is ∂Δ/∂p.
AXIAL_RAY_PARAM = 1e-3


def spreading_km(block: Block) -> Floats:
    """The root of the tube's cross-section per solid angle at the source (Červený et al., 3.2)."""
    spreading = np.full(len(block), np.nan)
    for family in block.families():
        terms = family.itinerary.terms
        if not terms[0]["glide_ray_param"]:
            layers, cells = block.engine.layers, block.engine.layer_cells
            _spread(layers, cells, terms, block.rays, family.rays, block.measures, spreading)
    return spreading


def kmah(block: Block) -> Integers:
    """Caustics in the ray's plane, and one each time it crosses the axis through the source."""
    measures = block.measures
    crossings = np.maximum(np.ceil(block.found.travelled_rad / np.pi - 1e-9) - 1, 0)
    has_tube = np.isfinite(measures["distance_slope"])
    return np.where(has_tube, measures["caustics"] + crossings, NO_INDEX).astype(np.int64)


@inlined
def cosine_at(end: End, ray_param: float) -> float:
    """Of the ray's angle from the vertical."""
    return math.sqrt(max((end.eta_s - ray_param) * (end.eta_s + ray_param), 0.0)) / end.eta_s


@inlined
def _end(layers: Records, cells: Cells, wave: int, sign: int, depth_km: float) -> End:
    layer = int(np.int64(layer_of_end(cells, sign, depth_km)))
    return end_in_layer(layers, wave, sign, layer, depth_km)


@kernel
def _spread(
    layers: Records,
    cells: Cells,
    terms: Records,
    rays: Rays,
    chosen: Integers,
    measures: Records,
    spreading: Floats,
) -> None:
    planet_km = layers[0, -1].bottom_km
    for ray in chosen:
        source = _end(
            layers, cells, terms[0].source_wave, terms[0].source_sign, cell(rays.source_km, ray)
        )
        receiver = _end(
            layers,
            cells,
            terms[0].receiver_wave,
            terms[0].receiver_sign,
            cell(rays.receiver_km, ray),
        )
        ray_param, slope = measures[ray].ray_param, abs(measures[ray].distance_slope)
        in_plane = slope * cosine_at(source, ray_param) * cosine_at(receiver, ray_param)
        sine = abs(sine_cosine(math.degrees(rays.travelled_rad[ray]))[0])
        across = sine / ray_param if ray_param > AXIAL_RAY_PARAM else slope
        spreading[ray] = (
            (planet_km - receiver.depth_km) * source.eta_s * math.sqrt(in_plane * across)
        )
