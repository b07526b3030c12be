"""The finite-frequency travel-time kernel at one place beside a ray: Tian's (2), (3) and (18)."""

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

SAMPLES, SAMPLES_PER_CYCLE = 1 << 18, 128
LONGEST_DETOUR_PERIODS = 40
NEGLIGIBLE = 1e-4


class Pulse(NamedTuple):
    """∫ ω³ |ṁ|² exp(iωt) dω / ∫ ω² |ṁ|² dω at evenly spaced detour times t, from 0."""

    ratio_per_s: NDArray[np.complex128]
    samples_per_s: float
    longest_detour_s: float  # beyond it the kernel is 0
    period_s: float  # the dominant one


def pulse_of(period_s: float | None = None, spectrum: Spectrum | None = None) -> Pulse:
    """For a period, the power is ω² exp(-(ω period / 2π)²): that of a Gaussian's derivative.

    The power of a spectrum is linear between its frequencies, and 0 outside them.
    """
    if (period_s is None) == (spectrum is None):
        raise InvalidInput(None, "period_s", "give either it or spectrum, one of the two")
    if spectrum is not None:
        return _tabulate(*_checked(spectrum))
    if not (isinstance(period_s, Real) and 1e-9 < float(period_s) < 1e9):
        raise InvalidInput(None, "period_s", f"{period_s!r:.60} is not one positive number")
    return _gaussian_pulse(float(period_s))


@inlined
def spectral_factor(pulse: Pulse, detour_s: float, negative_hessians: int) -> float:
    """The ratio of integrals in (2), in 1/s. Each negative Hessian makes ΔΦ less by π/2."""
    if not abs(detour_s) < pulse.longest_detour_s:
        return 0.0
    place = abs(detour_s) * pulse.samples_per_s
    before, after = pulse.ratio_per_s[int(place)], pulse.ratio_per_s[int(place) + 1]
    ratio = before + (place - int(place)) * (after - before)
    if negative_hessians == 1:
        return float(ratio.real)
    return float(ratio.imag if (detour_s < 0) == (negative_hessians == 2) else -ratio.imag)


@inlined
def bounded_hessian(pulse: Pulse, hessian_s_km2: float, velocity_km_s: float) -> float:
    """No wavefront is curved more tightly than a wavelength / 2π.

    That keeps the kernel finite at the source, the receiver and caustics. Its integral across the
    ray is -1/v whatever the Hessian, so no sensitivity is lost.
    """
    greatest = 2 * math.pi / (pulse.period_s * velocity_km_s**2)
    return (
        math.copysign(greatest, hessian_s_km2) if abs(hessian_s_km2) > greatest else hessian_s_km2
    )


@inlined
def kernel_s_km3(
    pulse: Pulse,
    h11_s_km2: float,
    h22_s_km2: float,
    velocity_km_s: float,
    q1_km: float,
    q2_km: float,
) -> float:
    """Delay per unit of volume and of δv/v, from the summed Hessians and the offsets."""
    h11 = bounded_hessian(pulse, h11_s_km2, velocity_km_s)
    h22 = bounded_hessian(pulse, h22_s_km2, velocity_km_s)
    detour_s = 0.5 * (h11 * q1_km**2 + h22 * q2_km**2)
    factor = spectral_factor(pulse, detour_s, int(h11 < 0) + int(h22 < 0))
    # Across a saddle the detour is 0 on two lines without end, far beyond the paraxial region.
    remoteness = 0.5 * (abs(h11) * q1_km**2 + abs(h22) * q2_km**2) / pulse.longest_detour_s
    if remoteness > 1:
        factor *= math.cos(0.25 * math.pi * (remoteness - 1)) ** 2 if remoteness < 3 else 0.0
    return -math.sqrt(abs(h11 * h22)) * factor / (2 * math.pi * velocity_km_s)


@functools.lru_cache(64)
def _gaussian_pulse(period_s: float) -> Pulse:
    cycles = np.linspace(0, 5, 4000)
    pulse = _tabulate(cycles / period_s, cycles**2 * np.exp(-(cycles**2)))
    return pulse._replace(period_s=period_s)


def _checked(spectrum: Spectrum) -> tuple[Floats, Floats]:
    try:
        frequency_hz, power = np.array(spectrum, np.float64, ndmin=2)
    except (TypeError, ValueError):
        cause = "is not two rows of numbers of one length: frequencies in Hz, and powers"
        raise InvalidInput(None, "spectrum", cause) from None
    rises = frequency_hz.ndim == 1 and len(frequency_hz) > 1 and (np.diff(frequency_hz) > 0).all()
    if not (rises and frequency_hz[0] >= 0 and frequency_hz[-1] < 1e9):
        raise InvalidInput(
            None, "spectrum", "needs two or more frequencies that rise from 0 or more"
        )
    if not (np.isfinite(power).all() and power.min() >= 0 and power.max() > 0):
        raise InvalidInput(None, "spectrum", "needs finite powers, none negative and not all 0")
    return frequency_hz, power / power.max()


def _tabulate(frequency_hz: Floats, power: Floats) -> Pulse:
    steps = np.linspace(0, len(power) - 1, max(20_000, 4 * len(power)))
    fine_hz = np.interp(steps, np.arange(len(power)), frequency_hz)
    density = fine_hz**2 * np.interp(fine_hz, frequency_hz, power)
    shares = np.cumsum([0, *(np.diff(fine_hz) * (density[1:] + density[:-1]))])
    shares /= shares[-1]
    samples_per_s = SAMPLES_PER_CYCLE * float(fine_hz[np.searchsorted(shares, 1 - 1e-6)])
    edges_hz = (np.arange(SAMPLES // 2) - 0.5) * samples_per_s / SAMPLES
    omega = np.pi * (edges_hz[1:] + edges_hz[:-1])
    weights = omega * np.diff(np.interp(edges_hz, fine_hz, shares))
    ratio = np.fft.rfft(weights, SAMPLES).conj()[: SAMPLES // 4]
    period_s = 2 * np.pi / ratio[0].real
    needed = int(np.flatnonzero(np.abs(ratio) > NEGLIGIBLE * ratio[0].real)[-1]) + 2
    count = min(needed, int(LONGEST_DETOUR_PERIODS * period_s * samples_per_s), len(ratio))
    ratio = ratio[:count].copy()
    if count < needed:  # a band with sharp edges rings on and on; fading it keeps the integral
        ratio *= np.sin(np.pi * np.minimum(np.linspace(1, 0, count), 0.5)) ** 2
    return Pulse(ratio, samples_per_s, (count - 2) / samples_per_s, float(period_s))
