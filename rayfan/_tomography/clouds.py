"""Points that stand for a kernel's cross-section.

In the offsets ξ = q sqrt|H| the detour time is (±ξ₁² ±ξ₂²) / 2, so Tian's (2) has one cross-section
for each number of negative Hessians, whatever the ray. Each is drawn once, as a cloud for its
positive lobes and one for its negative lobes. A cloud is densest where the kernel is strongest, and
any run of its points is evenly spread.
"""

import functools
from typing import NamedTuple

import numpy as np

from rayfan._waves.pulse import Pulse, spectral_factor
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import kernel

POINTS, LOBES = 1 << 15, 2
RINGS, SPOKES = 1024, 256  # of the table of one quadrant
# A saddle has arms without end, which ripple ever faster. They fade out at ξ²/2 of so many periods.
SADDLE_PERIODS = 6
# Multiples of the powers of this root of x³ = x + 1 fill a square evenly (a Kronecker sequence).
_STRIDES = 1.324717957244746 ** -np.arange(1.0, 3.0)

OFFSET = np.dtype([("xi1", "f8"), ("xi2", "f8")])


class Clouds(NamedTuple):
    """By [negative Hessians, lobe]."""

    points: Records  # [..., point], of `OFFSET`
    weights: Floats  # those of the two lobes add up to 1
    areas_s: Floats  # in ξ², that a cloud covers in effect


def draw_clouds(pulse: Pulse) -> Clouds:
    return _clouds_of(pulse.ratio_per_s.tobytes(), *pulse[1:])


@functools.lru_cache(4)
def _clouds_of(ratio_per_s: bytes, *numbers: float) -> Clouds:
    pulse = Pulse(np.frombuffer(ratio_per_s, np.complex128).copy(), *numbers)
    clouds = Clouds(np.zeros((3, LOBES, POINTS), OFFSET), *np.zeros((2, 3, LOBES)))
    spread = np.asarray(0.5 + np.arange(POINTS)[:, None] * _STRIDES) % 1
    for negatives in range(3):
        reach_s, table = _cross_section(pulse, negatives)
        for lobe, sign in enumerate((1, -1)):
            density = np.maximum(sign * table, 0) + 1e-300
            points = clouds.points[negatives, lobe]
            points["xi1"], points["xi2"] = _drawn(density, reach_s, spread)
            clouds.weights[negatives, lobe] = sign * density.sum() / table.sum()
            filled = density.mean() ** 2 / max((density**2).mean(), 1e-300)
            clouds.areas_s[negatives, lobe] = 2 * np.pi * reach_s * filled
    return clouds


def _cross_section(pulse: Pulse, negatives: int) -> tuple[float, Floats]:
    """The greatest ξ²/2, and the kernel in rings of equal area out to there."""
    reach_s, rings = pulse.longest_detour_s, (np.arange(RINGS)[:, None] + 0.5) / RINGS
    shape, fading = np.full(SPOKES, 1.0 - negatives), np.ones_like(rings)
    if negatives == 1:
        reach_s = SADDLE_PERIODS * pulse.period_s
        shape = np.cos(np.pi * (np.arange(SPOKES) + 0.5) / SPOKES)
        fading = np.sin(np.pi * np.minimum(1 - rings, 0.5)) ** 2
    table = reach_s * rings * shape
    _detours_to_factors(pulse, negatives, table.reshape(-1))
    return float(reach_s), table * fading


@kernel
def _detours_to_factors(pulse: Pulse, negatives: int, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = spectral_factor(pulse, values[index], negatives)


def _drawn(density: Floats, reach_s: float, spread: Floats) -> tuple[Floats, Floats]:
    """By the inverse of the distribution: over the rings, then round each ring."""
    ring = _inverse(density.sum(axis=1), spread[:, 0] * density.sum())
    own = np.minimum(ring.astype(int), RINGS - 1)
    quadrant, within = np.divmod(4 * spread[:, 1], 1)
    by_ring = density / density.sum(axis=1, keepdims=True)
    spoke = _inverse(by_ring.reshape(-1), own + within) - own * SPOKES
    angle = (
        np.pi / 2 * np.where(quadrant % 2, quadrant + 1 - spoke / SPOKES, quadrant + spoke / SPOKES)
    )
    size = np.sqrt(2 * reach_s * ring / RINGS)
    return size * np.cos(angle), size * np.sin(angle)


def _inverse(amounts: Floats, totals: Floats) -> Floats:
    """Where, counted in bins, the running sum reaches each total."""
    return np.asarray(
        np.interp(totals, np.append(0, amounts.cumsum()), np.arange(len(amounts) + 1))
    )
