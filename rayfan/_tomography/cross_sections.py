"""Sample points for integrating the sensitivity kernel over a plane across the ray.

In the scaled offsets ξ = q sqrt|H| the detour time of Tian et al. (2007), eq. 3 is (±ξ₁² ±ξ₂²) / 2,
and the spreading factor of Tian et al. (2007), eq. 18 cancels against the change of variables. So
the kernel of Tian et al. (2007), eq. 2 has just one cross-section for each number of negative
Hessians (0, 1 or 2), whatever the ray.

Each is sampled once for a pulse, with one set of points for its positive lobes and one for its
negative lobes. This is importance sampling: the points are densest where the kernel is strongest.
They come from a low-discrepancy sequence, so any run of them is evenly spread.
"""

import functools
from typing import NamedTuple

import numpy as np

from rayfan._waves.pulse import PulseIntegrals, spectral_factor
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.compiled import kernel

POINTS = 1 << 15  # in each set of samples
LOBES = 2  # where the cross-section is positive, and where it is negative
RINGS, ANGLES = 1024, 256  # the steps in radius and in angle at which one quadrant is tabulated
# Where the Hessians differ in sign the detour time is a saddle, and the kernel has endless arms
# that oscillate ever faster. They are tapered to 0 where ξ²/2 is this many periods.
SADDLE_PERIODS = 6
# Multiples of the powers of this root of x³ = x + 1 fill a square evenly (a Kronecker sequence).
_STRIDES = 1.324717957244746 ** -np.arange(1.0, 3.0)

# A sample's scaled offsets from the ray, in √s
OFFSET = np.dtype([("xi1", "f8"), ("xi2", "f8")])


class CrossSections(NamedTuple):
    """The samples of a pulse's cross-sections, by [number of negative Hessians, lobe]."""

    points: Records  # of `OFFSET`, along a third axis
    weights: Floats  # each lobe's part of the integral; the two add up to 1
    areas_s: Floats  # the effective area that the samples cover, in units of ξ²


def sample_cross_sections(pulse: PulseIntegrals) -> CrossSections:
    """Return the samples for a pulse. Those of the last few pulses are cached."""
    return _sample_cached(pulse.ratio_per_s.tobytes(), *pulse[1:])


@functools.lru_cache(4)
def _sample_cached(ratio_per_s: bytes, *numbers: float) -> CrossSections:
    """Sample the cross-sections of a pulse that is given as hashable parts."""
    pulse = PulseIntegrals(np.frombuffer(ratio_per_s, np.complex128).copy(), *numbers)
    sections = CrossSections(np.zeros((3, LOBES, POINTS), OFFSET), *np.zeros((2, 3, LOBES)))
    spread = np.asarray(0.5 + np.arange(POINTS)[:, None] * _STRIDES) % 1
    for negatives in range(3):
        greatest_s, table = _cross_section(pulse, negatives)
        for lobe, sign in enumerate((1, -1)):
            density = np.maximum(sign * table, 0) + 1e-300
            points = sections.points[negatives, lobe]
            points["xi1"], points["xi2"] = _draw_samples(density, greatest_s, spread)
            sections.weights[negatives, lobe] = sign * density.sum() / table.sum()
            filled = density.mean() ** 2 / max((density**2).mean(), 1e-300)
            sections.areas_s[negatives, lobe] = 2 * np.pi * greatest_s * filled
    return sections


def _cross_section(pulse: PulseIntegrals, negatives: int) -> tuple[float, Floats]:
    """Tabulate one quadrant of a cross-section, by [ring, angle], in rings of equal area.

    Returns ξ²/2 at the outer edge, in s, and the table.
    """
    greatest_s, rings = pulse.longest_detour_s, (np.arange(RINGS)[:, None] + 0.5) / RINGS
    shape, taper = np.full(ANGLES, 1.0 - negatives), np.ones_like(rings)
    if negatives == 1:
        greatest_s = SADDLE_PERIODS * pulse.period_s
        shape = np.cos(np.pi * (np.arange(ANGLES) + 0.5) / ANGLES)
        taper = np.sin(np.pi * np.minimum(1 - rings, 0.5)) ** 2
    table = greatest_s * rings * shape
    _detours_to_factors(pulse, negatives, table.reshape(-1))
    return float(greatest_s), table * taper


@kernel
def _detours_to_factors(pulse: PulseIntegrals, negatives: int, values: Floats) -> None:
    """Replace each detour time by the ratio of spectral integrals in Tian et al. (2007), eq. 2."""
    for index in range(len(values)):
        values[index] = spectral_factor(pulse, values[index], negatives)


def _draw_samples(density: Floats, greatest_s: float, spread: Floats) -> tuple[Floats, Floats]:
    """Map points of the unit square, `spread`, to offsets ξ₁ and ξ₂ that have a tabulated density.

    The cumulative distribution is inverted first over the rings, and then round each ring.
    """
    ring = _invert_cumulative(density.sum(axis=1), spread[:, 0] * density.sum())
    own = np.minimum(ring.astype(int), RINGS - 1)
    quadrant, within = np.divmod(4 * spread[:, 1], 1)
    by_ring = density / density.sum(axis=1, keepdims=True)
    angle_step = _invert_cumulative(by_ring.reshape(-1), own + within) - own * ANGLES
    in_quadrant = angle_step / ANGLES
    angle = np.pi / 2 * np.where(quadrant % 2, quadrant + 1 - in_quadrant, quadrant + in_quadrant)
    size = np.sqrt(2 * greatest_s * ring / RINGS)
    return size * np.cos(angle), size * np.sin(angle)


def _invert_cumulative(amounts: Floats, totals: Floats) -> Floats:
    """Return where, counted in bins, the running sum of `amounts` reaches each total."""
    running = np.append(0, amounts.cumsum())
    return np.asarray(np.interp(totals, running, np.arange(len(running))))
