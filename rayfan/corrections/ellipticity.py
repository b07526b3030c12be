"""The flattening of the Earth's level surfaces."""

from rayfan.block import Block
from rayfan_rays.arrays import Floats


def ellipticity_s(block: Block) -> Floats:
    """Radii stretch by ε λ, where λ = 1/3 - sin²(latitude).

    Along a great circle sin(latitude) = a cos Δ + b sin Δ, so λ is a sum of 1, cos 2Δ and sin 2Δ:
    the three coefficients that the fan holds (see `rayfan_rays.integrals.Tally`).
    """
    geometry = block.geometry
    assert geometry is not None
    a = block.by_ray(geometry.event_sine)
    b = block.by_ray(geometry.event_cosine * geometry.heading[1]) * block.way_round
    steady_s, turning_s = block.measures["figure_steady_s"], block.measures["figure_turning_s"]
    correction_s: Floats = (
        (1 / 3 - (a * a + b * b) / 2) * steady_s
        - (a * a - b * b) / 2 * turning_s.real
        - a * b * turning_s.imag
    )
    return correction_s
