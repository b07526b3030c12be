"""The correction for the flattening of the Earth: Tian et al. (2007), sec. 3.5.3.

Flattening ε(r) moves each level surface by δr = r ε λ, where λ = 1/3 - sin²(geocentric latitude).
Along a great circle sin(latitude) = a cos Δ + b sin Δ, so λ is a weighted sum of 1, cos 2Δ and
sin 2Δ. The correction is linear in λ, and so the same sum of a ray's three ellipticity
coefficients, which do not depend on where it lies (see `rayfan_rays.integrals.PathIntegrals`).
"""

import numpy as np

from rayfan._arrivals.chunk import RayChunk
from rayfan._core.inputs import part_of
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import kernel
from rayfan_rays.queries import as_column
from rayfan_rays.ray_codes import Motion, RayCode
from rayfan_rays.roots import way_round
from rayfan_tables.integral_fits import EllipticityCoefficients


def ellipticity_s(chunk: RayChunk) -> Floats:
    """Return the ellipticity correction of each ray, without that of any arc along the core."""
    whole_s = _integrate(chunk, slice(None), chunk.ellipticity, chunk.buffer_for(ellipticity_s))
    if _has_core_arcs(chunk):
        whole_s -= chunk.once(core_arc_ellipticity_s)
    return whole_s


def core_arc_ellipticity_s(chunk: RayChunk) -> Floats:
    """Return the time that flattening adds to a diffracted wave's arc along the core, p ε ∫ λ dΔ.

    `ellipticity_s` leaves it out, as the agencies' table (Kennett & Gudmundsson 1996) does.
    """
    arc_s = np.zeros(len(chunk))
    core_km, layers = chunk.solver.model.core_km, chunk.solver.layers[0]
    if not _has_core_arcs(chunk):
        return arc_s
    flattening = layers["top_flattening"][layers["top_km"].searchsorted(core_km)]
    for group in chunk.groups:
        rays = group.rays
        for leg in _core_arcs(group.ray_code, core_km):
            ends_rad = chunk.leg_ends_rad[rays]
            start_rad, end_rad = ends_rad[:, leg - 1] * (leg > 0), ends_rad[:, leg]
            # The integrals of 1, cos 2Δ and sin 2Δ over the arc, in radians
            both = (np.exp(2j * end_rad) - np.exp(2j * start_rad)) / 2j
            arc = EllipticityCoefficients(end_rad - start_rad, both.real.copy(), both.imag.copy())
            stretch_rad = flattening * _integrate(chunk, rays, arc, np.empty(len(rays)))
            arc_s[rays] += chunk.found.ray_param[rays] * stretch_rad
    return arc_s


def _core_arcs(ray_code: RayCode, core_km: float | None) -> list[int]:
    """Return the indices of the legs that are diffracted along the core-mantle boundary."""
    return [
        number
        for number, leg in enumerate(ray_code.legs)
        if leg.motion == Motion.DIFFRACT and leg.start_km == core_km
    ]


def _has_core_arcs(chunk: RayChunk) -> bool:
    """Return whether any phase of the call is diffracted along the core-mantle boundary."""
    core_km = chunk.solver.model.core_km
    return any(_core_arcs(ray_code, core_km) for ray_code in chunk.plan.ray_codes)


def _integrate(
    chunk: RayChunk, rays: slice | Integers, ellipticity: EllipticityCoefficients, out: Floats
) -> Floats:
    """Integrate λ along some rays into `out`, from their integrals of 1, cos 2Δ and sin 2Δ."""
    geometry = chunk.geometry
    by_query = geometry.event_sine, geometry.event_cosine, geometry.heading.north
    sine, cosine, north, travelled_rad = (
        as_column(np.broadcast_to(part_of(column, rays), len(out)))
        for column in (*map(chunk.by_ray, by_query), chunk.found.travelled_rad)
    )
    _combine_coefficients(sine, cosine, north, travelled_rad, ellipticity, out)
    return out


@kernel
def _combine_coefficients(
    lat_sine: Floats,
    lat_cosine: Floats,
    azimuth_cosine: Floats,
    travelled_rad: Floats,
    ellipticity: EllipticityCoefficients,
    out: Floats,
) -> None:
    """Fill `out` with each ray's three ellipticity coefficients, weighted as in λ.

    The latitude is the event's, geocentric, and the azimuth is from the event to the station.
    `travelled_rad` tells whether the ray leaves at that azimuth or the opposite one.
    """
    for ray in range(len(out)):
        a, b = lat_sine[ray], lat_cosine[ray] * azimuth_cosine[ray] * way_round(travelled_rad[ray])
        out[ray] = (
            (1 / 3 - (a * a + b * b) / 2) * ellipticity.steady_s[ray]
            - (a * a - b * b) / 2 * ellipticity.cosine_s[ray]
            - a * b * ellipticity.sine_s[ray]
        )
