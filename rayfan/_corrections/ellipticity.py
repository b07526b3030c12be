"""The flattening of the Earth's level surfaces."""

import math
from typing import NamedTuple

import numpy as np

from rayfan._arrivals.chunk import Block
from rayfan._core.inputs import part_of
from rayfan_rays.arrays import Floats, Integers
from rayfan_rays.compiled import kernel
from rayfan_rays.queries import as_column
from rayfan_rays.roots import LAP_RAD
from rayfan_rays.ray_codes import Motion, Route
from rayfan_tables.integral_fits import Figures


class Start(NamedTuple):
    """By ray, how it sets out from the event."""

    sine: Floats  # of the geocentric latitude
    cosine: Floats
    north: Floats  # the cosine of the station's azimuth
    travelled_rad: Floats  # which tells whether it leaves toward the station, or away


def ellipticity_s(block: Block) -> Floats:
    """Radii stretch by ε λ, where λ = 1/3 - sin²(latitude).

    Along a great circle sin(latitude) = a cos Δ + b sin Δ, so λ is a sum of 1, cos 2Δ and sin 2Δ:
    the three coefficients that the fan holds (see `rayfan_rays.integrals.Tally`).
    """
    whole_s = _integrate(block, slice(None), block.figures, block.room_for(ellipticity_s))
    if _has_core_arcs(block):
        whole_s -= block.once(core_arc_ellipticity_s)
    return whole_s


def core_arc_ellipticity_s(block: Block) -> Floats:
    """The stretch of a diffracted wave's arc along the core.

    `ellipticity_s` leaves it out, as the agencies' table (Kennett & Gudmundsson 1996) does.
    """
    arc_s = np.zeros(len(block))
    core_km, layers = block.engine.model.core_km, block.engine.layers[0]
    if not _has_core_arcs(block):
        return arc_s
    flattening = layers["top_flattening"][layers["top_km"].searchsorted(core_km)]
    for family in block.families():
        rays = family.rays
        for leg in _core_arcs(family.route, core_km):
            ends_rad = block.leg_ends_rad[rays]
            start_rad, end_rad = ends_rad[:, leg - 1] * (leg > 0), ends_rad[:, leg]
            turning = (np.exp(2j * end_rad) - np.exp(2j * start_rad)) / 2j
            figures = Figures(end_rad - start_rad, turning.real.copy(), turning.imag.copy())
            stretch_rad = flattening * _integrate(block, rays, figures, np.empty(len(rays)))
            arc_s[rays] += block.found.ray_param[rays] * stretch_rad
    return arc_s


def _core_arcs(route: Route, core_km: float | None) -> list[int]:
    return [
        number
        for number, leg in enumerate(route.legs)
        if leg.motion == Motion.DIFFRACT and leg.start_km == core_km
    ]


def _has_core_arcs(block: Block) -> bool:
    return any(_core_arcs(route, block.engine.model.core_km) for route in block.plan.routes)


def _integrate(block: Block, rays: slice | Integers, figures: Figures, out: Floats) -> Floats:
    """The integral of λ along some rays, from those of 1, cos 2Δ and sin 2Δ."""
    geometry = block.geometry
    assert geometry is not None
    by_query = geometry.event_sine, geometry.event_cosine, geometry.heading.north
    columns = (*map(block.by_ray, by_query), block.found.travelled_rad)
    start = Start(*(as_column(np.broadcast_to(part_of(each, rays), len(out))) for each in columns))
    _weigh(start, figures, out)
    return out


@kernel
def _weigh(start: Start, figures: Figures, out: Floats) -> None:
    for ray in range(len(out)):
        laps = start.travelled_rad[ray] * (1 / LAP_RAD)
        way_round = math.copysign(1.0, laps - np.rint(laps))
        a, b = start.sine[ray], start.cosine[ray] * start.north[ray] * way_round
        out[ray] = (
            (1 / 3 - (a * a + b * b) / 2) * figures.steady_s[ray]
            - (a * a - b * b) / 2 * figures.cosine_s[ray]
            - a * b * figures.sine_s[ray]
        )
