"""The flattening of the Earth's level surfaces."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.inputs import part_of
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import kernel
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.roots import LAP_RAD
from rayfan_tables.integral_fits import EllipticityCoefficients


class Start(NamedTuple):
    """By ray, how it sets out from the event."""

    sine: Floats  # of the geocentric latitude
    cosine: Floats
    north: Floats  # the cosine of the station's azimuth
    travelled_rad: Floats  # which tells whether it leaves toward the station, or away


def ellipticity_s(chunk: RayChunk) -> Floats:
    """Radii stretch by ε λ, where λ = 1/3 - sin²(latitude).

    Along a great circle sin(latitude) = a cos Δ + b sin Δ, so λ is a sum of 1, cos 2Δ and sin 2Δ:
    the three coefficients that the fan holds (see `rayfan_rays.integrals.Tally`).
    """
    whole_s = _integrate(chunk, slice(None), chunk.ellipticity, chunk.buffer_for(ellipticity_s))
    if _has_core_arcs(chunk):
        whole_s -= chunk.once(core_arc_ellipticity_s)
    return whole_s


def core_arc_ellipticity_s(chunk: RayChunk) -> Floats:
    """The stretch of a diffracted wave's arc along the core.

    `ellipticity_s` leaves it out, as the agencies' table (Kennett & Gudmundsson 1996) does.
    """
    arc_s = np.zeros(len(chunk))
    core_km, layers = chunk.solver.model.core_km, chunk.solver.layers[0]
    if not _has_core_arcs(chunk):
        return arc_s
    flattening = layers["top_flattening"][layers["top_km"].searchsorted(core_km)]
    for group in chunk.groups():
        rays = group.rays
        for leg in _core_arcs(group.ray_code, core_km):
            ends_rad = chunk.leg_ends_rad[rays]
            start_rad, end_rad = ends_rad[:, leg - 1] * (leg > 0), ends_rad[:, leg]
            turning = (np.exp(2j * end_rad) - np.exp(2j * start_rad)) / 2j
            ellipticity = EllipticityCoefficients(
                end_rad - start_rad, turning.real.copy(), turning.imag.copy()
            )
            stretch_rad = flattening * _integrate(chunk, rays, ellipticity, np.empty(len(rays)))
            arc_s[rays] += chunk.found.ray_param[rays] * stretch_rad
    return arc_s


def _core_arcs(ray_code: RayCode, core_km: float | None) -> list[int]:
    return [
        number
        for number, leg in enumerate(ray_code.legs)
        if leg.motion == Motion.DIFFRACT and leg.start_km == core_km
    ]


def _has_core_arcs(chunk: RayChunk) -> bool:
    return any(
        _core_arcs(ray_code, chunk.solver.model.core_km) for ray_code in chunk.plan.ray_codes
    )


def _integrate(
    chunk: RayChunk, rays: slice | Integers, ellipticity: EllipticityCoefficients, out: Floats
) -> Floats:
    """The integral of λ along some rays, from those of 1, cos 2Δ and sin 2Δ."""
    geometry = chunk.geometry
    assert geometry is not None
    by_query = geometry.event_sine, geometry.event_cosine, geometry.heading.north
    columns = (*map(chunk.by_ray, by_query), chunk.found.travelled_rad)
    start = Start(*(as_column(np.broadcast_to(part_of(each, rays), len(out))) for each in columns))
    _weigh(start, ellipticity, out)
    return out


@kernel
def _weigh(start: Start, ellipticity: EllipticityCoefficients, out: Floats) -> None:
    for ray in range(len(out)):
        laps = start.travelled_rad[ray] * (1 / LAP_RAD)
        way_round = math.copysign(1.0, laps - np.rint(laps))
        a, b = start.sine[ray], start.cosine[ray] * start.north[ray] * way_round
        out[ray] = (
            (1 / 3 - (a * a + b * b) / 2) * ellipticity.steady_s[ray]
            - (a * a - b * b) / 2 * ellipticity.cosine_s[ray]
            - a * b * ellipticity.sine_s[ray]
        )
