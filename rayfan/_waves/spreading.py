"""The geometrical spreading of a point source, and the number of caustics that a ray has passed."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan_rays.angles import sine_cosine
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel, unsigned
from rayfan_rays.intervals import IntervalIndex, layer_of_end
from rayfan_rays.layers import eta_s
from rayfan_rays.queries import value_at
from rayfan_tables.measures import SolvedRays

NO_KMAH = -1  # where there is no ray tube
# A ray of smaller p, in s/rad, is taken as vertical: sin Δ / p is then 0/0, with the limit ∂Δ/∂p.
AXIAL_RAY_PARAM = 1e-3


class SpreadingInputs(NamedTuple):
    """The quantities in the formula for the spreading, as columns by ray. η is r/v."""

    source_eta_s: Floats
    receiver_eta_s: Floats
    radius_km: Floats  # of the receiver
    ray_param: Floats
    distance_slope: Floats  # ∂Δ/∂p


def groups_with_ray_tubes(chunk: RayChunk) -> list[RayGroup]:
    """Return the chunk's groups of rays, except diffracted, head and surface waves."""
    return [group for group in chunk.groups if not group.packed_code.header[0]["glide_ray_param"]]


def spreading_km(chunk: RayChunk) -> Floats:
    """Return L, the root of the ray tube's area at the receiver per solid angle at the source.

    In a uniform medium it is the length of the ray. With v₀ the speed at the source, (v₀ L)² is the
    relative geometrical spreading of Červený et al. (1988), eq. 15. Amplitude goes as 1/L:
    Červený et al. (1988), sec. 3.2. L is NaN where there is no ray tube.
    """
    layers, layer_index, rays = chunk.solver.layers, chunk.solver.layer_index, chunk.rays
    inputs = SpreadingInputs(*np.full((len(SpreadingInputs._fields), len(chunk)), np.nan))
    for group in groups_with_ray_tubes(chunk):
        header = group.packed_code.header
        _fill_inputs(layers, layer_index, header, rays, group.rays, chunk.measures, inputs)
    spreading = chunk.buffer_for(spreading_km)
    _fill_spreading(inputs, rays.travelled_rad, spreading)
    return spreading


def kmah(chunk: RayChunk) -> Integers:
    """Return the KMAH index, the number of caustics on each ray: Červený et al. (1988), sec. 3.10.

    It counts those in the ray's plane, and one for each crossing of the axis through the source
    and its antipode.
    """
    measures = chunk.measures
    crossings = np.maximum(np.ceil(chunk.found.travelled_rad / np.pi - 1e-9) - 1, 0)
    has_tube = np.isfinite(measures["distance_slope"])
    return np.where(has_tube, measures["caustics"] + crossings, NO_KMAH).astype(np.int64)


@inlined
def _eta_at(layers: Records, index: IntervalIndex, wave: int, sign: int, depth_km: float) -> float:
    """Return η = r/v at an end of a ray, on the side of any interface on which the ray lies."""
    return eta_s(layers[unsigned(wave), layer_of_end(index, sign, depth_km)], depth_km)


@kernel
def _fill_inputs(
    layers: Records,
    layer_index: IntervalIndex,
    header: Records,
    rays: SolvedRays,
    chosen: Integers,
    measures: Records,
    inputs: SpreadingInputs,
) -> None:
    """Fill `inputs` for the chosen rays, whose packed ray code has this `header`."""
    source_wave, source_sign = header[0].source_wave, header[0].source_sign
    receiver_wave, receiver_sign = header[0].receiver_wave, header[0].receiver_sign
    planet_km, receiver_km, receiver_eta_s = layers[0, -1].bottom_km, math.nan, math.nan
    for index in chosen:
        ray = unsigned(index)
        if value_at(rays.receiver_km, index) != receiver_km:
            receiver_km = value_at(rays.receiver_km, index)
            receiver_eta_s = _eta_at(layers, layer_index, receiver_wave, receiver_sign, receiver_km)
        source_km = value_at(rays.source_km, index)
        inputs.source_eta_s[ray] = _eta_at(layers, layer_index, source_wave, source_sign, source_km)
        inputs.receiver_eta_s[ray] = receiver_eta_s
        inputs.radius_km[ray] = planet_km - receiver_km
        inputs.ray_param[ray] = measures[ray].ray_param
        inputs.distance_slope[ray] = measures[ray].distance_slope


@kernel
def _fill_spreading(inputs: SpreadingInputs, travelled_rad: Floats, spreading: Floats) -> None:
    """Fill `spreading` with L = r η₀ √|cos i₀ cos i (∂Δ/∂p) sin Δ / p|, where 0 marks the source.

    The loop is apart from `_fill_inputs` so that it can use vector instructions.
    """
    for ray in range(len(spreading)):
        p, slope = inputs.ray_param[ray], abs(inputs.distance_slope[ray])
        source, receiver = inputs.source_eta_s[ray], inputs.receiver_eta_s[ray]
        cosines = math.sqrt(_q_squared(source, p) * _q_squared(receiver, p)) / (source * receiver)
        sine = abs(sine_cosine(math.degrees(travelled_rad[ray]))[0])
        sine_per_p = sine / p if p > AXIAL_RAY_PARAM else slope
        spreading[ray] = inputs.radius_km[ray] * source * math.sqrt(slope * cosines * sine_per_p)


@inlined
def _q_squared(eta: float, ray_param: float) -> float:
    """Return q² = η² - p² = (η cos i)², but no less than 0."""
    return max((eta - ray_param) * (eta + ray_param), 0.0)
