"""The ray tube of a point source: its width at the receiver, and the caustics it has passed."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan_rays.angles import sine_cosine
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.intervals import IntervalIndex, layer_of_end
from rayfan_rays.layers import eta_s
from rayfan_rays.queries import value_at
from rayfan_tables.measures import SolvedRays

NO_INDEX = -1
# A ray this steep stays on the axis, where sin Δ / p is 0/0 and its limit is ∂Δ/∂p.
AXIAL_RAY_PARAM = 1e-3


class Tube(NamedTuple):
    """Columns by ray, of what the width of its tube depends on."""

    source_eta_s: Floats
    receiver_eta_s: Floats
    receiver_radius_km: Floats
    ray_param: Floats
    distance_slope: Floats


def spreading_km(chunk: RayChunk) -> Floats:
    """The root of the tube's cross-section per solid angle at the source (Červený et al., 3.2)."""
    solver, rays = chunk.solver, chunk.rays
    tube = Tube(*np.full((len(Tube._fields), len(chunk)), np.nan))
    for group in chunk.groups():
        header = group.packed_code.header
        if not header[0]["glide_ray_param"]:
            _describe(
                solver.layers, solver.layer_index, header, rays, group.rays, chunk.measures, tube
            )
    spreading = chunk.buffer_for(spreading_km)
    _spread(tube, rays.travelled_rad, spreading)
    return spreading


def kmah(chunk: RayChunk) -> Integers:
    """Caustics in the ray's plane, and one each time it crosses the axis through the source."""
    measures = chunk.measures
    crossings = np.maximum(np.ceil(chunk.found.travelled_rad / np.pi - 1e-9) - 1, 0)
    has_tube = np.isfinite(measures["distance_slope"])
    return np.where(has_tube, measures["caustics"] + crossings, NO_INDEX).astype(np.int64)


@inlined
def _eta_at(layers: Records, cells: IntervalIndex, wave: int, sign: int, depth_km: float) -> float:
    return eta_s(layers[unsigned(wave), layer_of_end(cells, sign, depth_km)], depth_km)


@kernel
def _describe(
    layers: Records,
    cells: IntervalIndex,
    header: Records,
    rays: SolvedRays,
    chosen: Integers,
    measures: Records,
    tube: Tube,
) -> None:
    source_wave, source_sign = header[0].source_wave, header[0].source_sign
    receiver_wave, receiver_sign = header[0].receiver_wave, header[0].receiver_sign
    planet_km, receiver_km, receiver_eta_s = layers[0, -1].bottom_km, math.nan, math.nan
    for index in chosen:
        ray = unsigned(index)
        if value_at(rays.receiver_km, index) != receiver_km:
            receiver_km = value_at(rays.receiver_km, index)
            receiver_eta_s = _eta_at(layers, cells, receiver_wave, receiver_sign, receiver_km)
        source_km = value_at(rays.source_km, index)
        tube.source_eta_s[ray] = _eta_at(layers, cells, source_wave, source_sign, source_km)
        tube.receiver_eta_s[ray] = receiver_eta_s
        tube.receiver_radius_km[ray] = planet_km - receiver_km
        tube.ray_param[ray] = measures[ray].ray_param
        tube.distance_slope[ray] = measures[ray].distance_slope


@kernel
def _spread(tube: Tube, travelled_rad: Floats, spreading: Floats) -> None:
    """L = r η₀ √|cos i₀ cos i (∂Δ/∂p) sin Δ / p|, in a loop that can use vector instructions."""
    for ray in range(len(spreading)):
        p, slope = tube.ray_param[ray], abs(tube.distance_slope[ray])
        source, receiver = tube.source_eta_s[ray], tube.receiver_eta_s[ray]
        cosines = math.sqrt(_rise_squared(source, p) * _rise_squared(receiver, p)) / (
            source * receiver
        )
        sine = abs(sine_cosine(math.degrees(travelled_rad[ray]))[0])
        across = sine / p if p > AXIAL_RAY_PARAM else slope
        spreading[ray] = tube.receiver_radius_km[ray] * source * math.sqrt(slope * cosines * across)


@inlined
def _rise_squared(eta: float, ray_param: float) -> float:
    """(η cos i)²."""
    return max((eta - ray_param) * (eta + ray_param), 0.0)
