"""The flattening of the Earth's level surfaces."""

import numpy as np

from rayfan._queries.block import Block
from rayfan._queries.inputs import part_of
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import kernel
from rayfan_rays.queries import as_column, cell
from rayfan_rays.routes import Motion, Route


def ellipticity_s(block: Block) -> Floats:
    """Radii stretch by ε λ, where λ = 1/3 - sin²(latitude).

    Along a great circle sin(latitude) = a cos Δ + b sin Δ, so λ is a sum of 1, cos 2Δ and sin 2Δ:
    the three coefficients that the fan holds (see `rayfan_rays.integrals.Tally`).
    """
    steady_s, turning_s = block.measures["figure_steady_s"], block.measures["figure_turning_s"]
    whole_s = _weighted_s(*_latitude_terms(block), steady_s, turning_s)
    whole_s -= block.once(core_arc_ellipticity_s)
    return whole_s


def core_arc_ellipticity_s(block: Block) -> Floats:
    """The stretch of a diffracted wave's arc along the core.

    `ellipticity_s` leaves it out, as the agencies' table (Kennett & Gudmundsson 1996) does.
    """
    arc_s = np.zeros(len(block))
    core_km, layers = block.engine.model.core_km, block.engine.layers[0]
    if not any(_core_arcs(route, core_km) for route in block.plan.routes):
        return arc_s
    flattening = layers["top_flattening"][layers["top_km"].searchsorted(core_km)]
    for family in block.families():
        rays = family.rays
        for leg in _core_arcs(family.route, core_km):
            ends_rad = block.leg_ends_rad[rays]
            start_rad, end_rad = ends_rad[:, leg - 1] * (leg > 0), ends_rad[:, leg]
            turning = (np.exp(2j * end_rad) - np.exp(2j * start_rad)) / 2j
            a, b = (part_of(term, rays) for term in _latitude_terms(block))
            stretch_rad = flattening * _weighted_s(a, b, end_rad - start_rad, turning)
            arc_s[rays] += block.found.ray_param[rays] * stretch_rad
    return arc_s


def _core_arcs(route: Route, core_km: float | None) -> list[int]:
    return [
        number
        for number, leg in enumerate(route.legs)
        if leg.motion == Motion.DIFFRACT and leg.start_km == core_km
    ]


def _latitude_terms(block: Block) -> tuple[Floats, Floats]:
    geometry = block.geometry
    assert geometry is not None
    northward = block.by_ray(geometry.event_cosine * geometry.heading[1]) * block.way_round
    return block.by_ray(geometry.event_sine), northward


def _weighted_s(a: Floats, b: Floats, steady: Floats, turning: np.ndarray) -> Floats:
    """The integral of λ, from those of 1 and of exp(2iΔ)."""
    weighted = np.empty(len(steady))
    _weigh(as_column(a), as_column(b), steady, turning, weighted)
    return weighted


@kernel
def _weigh(sines: Floats, norths: Floats, steady: Floats, turning: np.ndarray, out: Floats) -> None:
    for ray in range(len(out)):
        a, b = cell(sines, ray), cell(norths, ray)
        out[ray] = (
            (1 / 3 - (a * a + b * b) / 2) * steady[ray]
            - (a * a - b * b) / 2 * turning[ray].real
            - a * b * turning[ray].imag
        )
