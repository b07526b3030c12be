"""The finite-frequency sensitivity kernel of travel time at one point, for the spectrum of a pulse.

With the spreading from Tian et al. (2007), eq. 18, and the same radiation toward the point as along
the ray, Tian et al. (2007), eq. 2 is

    K = -√|H₁₁ H₂₂| / (2π v) · ∫ ω³ |ṁ|² sin(ω ΔT - ΔΦ) dω / ∫ ω² |ṁ|² dω

H is the sum of the Hessians of the times from the source and from the receiver, |ṁ|² the power
spectrum of the pulse, and ΔΦ the phase shift due to caustics. The detour time at the offsets q₁ and
q₂ from the ray is ΔT = (H₁₁ q₁² + H₂₂ q₂²) / 2: Tian et al. (2007), eq. 3.
"""

import functools
import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined

Spectrum = tuple[ArrayLike, ArrayLike]  # frequencies in Hz, and the power |ṁ|² at each

# The length of the Fourier transform, and its samples in a cycle of the highest frequency
SAMPLES, SAMPLES_PER_CYCLE = 1 << 18, 128
LONGEST_DETOUR_PERIODS = 40
NEGLIGIBLE = 1e-4  # the table ends where the ratio stays under this fraction of its first value


class PulseIntegrals(NamedTuple):
    """The ratio of integrals over a pulse's spectrum in Tian et al. (2007), eq. 2, as a table.

    `ratio_per_s` is ∫ ω³ |ṁ|² exp(iωt) dω / ∫ ω² |ṁ|² dω at evenly spaced detour times t, from 0.
    """

    ratio_per_s: NDArray[np.complex128]
    samples_per_s: float
    longest_detour_s: float  # beyond it the sensitivity kernel is 0
    period_s: float  # the dominant one


def pulse_of(period_s: float | None = None, spectrum: Spectrum | None = None) -> PulseIntegrals:
    """Check a call's `period_s` or `spectrum`, and tabulate the integrals over that spectrum.

    For a period the power is ω² exp(-(ω period / 2π)²), that of a Gaussian's derivative. The power
    of a given spectrum is linear between its frequencies, and 0 outside them.
    """
    if (period_s is None) == (spectrum is None):
        raise InvalidInput(None, "period_s", "give either it or spectrum, one of the two")
    if spectrum is not None:
        return _tabulate(*_checked_spectrum(spectrum))
    if not (isinstance(period_s, Real) and 1e-9 < float(period_s) < 1e9):
        raise InvalidInput(None, "period_s", f"{period_s!r:.60} is not one positive number")
    return _gaussian_pulse(float(period_s))


@inlined
def spectral_factor(pulse: PulseIntegrals, detour_s: float, negative_hessians: int) -> float:
    """Return the ratio of integrals in Tian et al. (2007), eq. 2, in 1/s, for a detour time.

    `negative_hessians` is how many of H₁₁ and H₂₂ are negative. Each makes ΔΦ less by π/2.
    """
    if not abs(detour_s) < pulse.longest_detour_s:
        return 0.0
    position = abs(detour_s) * pulse.samples_per_s
    before, after = pulse.ratio_per_s[int(position)], pulse.ratio_per_s[int(position) + 1]
    ratio = before + (position - int(position)) * (after - before)
    if negative_hessians == 1:
        return float(ratio.real)
    return float(ratio.imag if (detour_s < 0) == (negative_hessians == 2) else -ratio.imag)


@inlined
def bounded_hessian(pulse: PulseIntegrals, hessian_s_km2: float, velocity_km_s: float) -> float:
    """Limit a Hessian, so that no wavefront has a radius of curvature under a wavelength / 2π.

    That keeps the sensitivity kernel finite at the source, the receiver and caustics. Its integral
    across the ray is -1/v whatever the Hessian, so no sensitivity is lost.
    """
    greatest = 2 * math.pi / (pulse.period_s * velocity_km_s**2)
    is_too_great = abs(hessian_s_km2) > greatest
    return math.copysign(greatest, hessian_s_km2) if is_too_great else hessian_s_km2


@inlined
def kernel_s_km3(
    pulse: PulseIntegrals,
    h11_s_km2: float,
    h22_s_km2: float,
    velocity_km_s: float,
    q1_km: float,
    q2_km: float,
) -> float:
    """Return K, the delay per unit of volume and of δv/v, at the offsets q₁ and q₂ from a ray.

    This is Tian et al. (2007), eq. 2, as the module's docstring writes it.
    """
    h11 = bounded_hessian(pulse, h11_s_km2, velocity_km_s)
    h22 = bounded_hessian(pulse, h22_s_km2, velocity_km_s)
    detour_s = 0.5 * (h11 * q1_km**2 + h22 * q2_km**2)
    factor = spectral_factor(pulse, detour_s, int(h11 < 0) + int(h22 < 0))
    # Where the Hessians differ in sign, the detour time is 0 along two lines that run far beyond
    # the paraxial region. Taper K there.
    remoteness = 0.5 * (abs(h11) * q1_km**2 + abs(h22) * q2_km**2) / pulse.longest_detour_s
    if remoteness > 1:
        factor *= math.cos(0.25 * math.pi * (remoteness - 1)) ** 2 if remoteness < 3 else 0.0
    return -math.sqrt(abs(h11 * h22)) * factor / (2 * math.pi * velocity_km_s)


@functools.lru_cache(64)
def _gaussian_pulse(period_s: float) -> PulseIntegrals:
    """Tabulate the integrals for a Gaussian's derivative with this dominant period."""
    cycles = np.linspace(0, 5, 4000)
    pulse = _tabulate(cycles / period_s, cycles**2 * np.exp(-(cycles**2)))
    return pulse._replace(period_s=period_s)


def _checked_spectrum(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """Return a spectrum's frequencies and its powers scaled to a peak of 1, or raise if invalid."""
    try:
        frequency_hz, power = np.array(spectrum, np.float64, ndmin=2)
    except (TypeError, ValueError):
        cause = "is not two rows of numbers of one length: frequencies in Hz, and powers"
        raise InvalidInput(None, "spectrum", cause) from None
    rises = frequency_hz.ndim == 1 and len(frequency_hz) > 1 and (np.diff(frequency_hz) > 0).all()
    if not (rises and frequency_hz[0] >= 0 and frequency_hz[-1] < 1e9):
        cause = "needs two or more frequencies that rise from 0 or more"
        raise InvalidInput(None, "spectrum", cause)
    if not (np.isfinite(power).all() and power.min() >= 0 and power.max() > 0):
        raise InvalidInput(None, "spectrum", "needs finite powers, none negative and not all 0")
    return frequency_hz, power / power.max()


def _tabulate(frequency_hz: Floats, power: Floats) -> PulseIntegrals:
    """Tabulate the ratio of integrals against detour time, by a Fourier transform of the spectrum.

    The dominant period is 2π over the ratio at time 0, which is the mean ω weighted by ω² |ṁ|².
    """
    steps = np.linspace(0, len(power) - 1, max(20_000, 4 * len(power)))
    fine_hz = np.interp(steps, np.arange(len(power)), frequency_hz)
    density = fine_hz**2 * np.interp(fine_hz, frequency_hz, power)
    # The integral of ω² |ṁ|² up to each frequency, as a fraction of the whole
    cumulative = np.cumsum([0, *(np.diff(fine_hz) * (density[1:] + density[:-1]))])
    cumulative /= cumulative[-1]
    samples_per_s = SAMPLES_PER_CYCLE * float(fine_hz[np.searchsorted(cumulative, 1 - 1e-6)])
    edges_hz = (np.arange(SAMPLES // 2) - 0.5) * samples_per_s / SAMPLES
    omega = np.pi * (edges_hz[1:] + edges_hz[:-1])
    weights = omega * np.diff(np.interp(edges_hz, fine_hz, cumulative))
    ratio = np.fft.rfft(weights, SAMPLES).conj()[: SAMPLES // 4]
    period_s = 2 * np.pi / ratio[0].real
    needed = int(np.flatnonzero(np.abs(ratio) > NEGLIGIBLE * ratio[0].real)[-1]) + 2
    count = min(needed, int(LONGEST_DETOUR_PERIODS * period_s * samples_per_s), len(ratio))
    ratio = ratio[:count].copy()
    if count < needed:  # a band with sharp edges rings for ever; a taper keeps the integral
        ratio *= np.sin(np.pi * np.minimum(np.linspace(1, 0, count), 0.5)) ** 2
    return PulseIntegrals(ratio, samples_per_s, (count - 2) / samples_per_s, float(period_s))
