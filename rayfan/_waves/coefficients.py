"""Reflection and transmission coefficients of plane waves (Aki & Richards 2002, 5.2).

Time goes as exp(-iωt). P is polarised in its direction of travel. The horizontal component of SV
points in the direction of travel, whether the wave goes down or up, so the formulas hold for a wave
from either side. `near` is the side of the incident wave and `far` the other; `slowness_s_km` is
the horizontal slowness, sin(i) / v.
"""

from __future__ import annotations

import cmath
import contextlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import as_floats, check_choice
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.ray_codes import P_WAVE, S_WAVE

SH_WAVE = 2
WAVES = {"P": P_WAVE, "SV": S_WAVE, "SH": SH_WAVE}

# A speed of 0 is replaced by this one. A fluid is the limit of a solid as vs goes to 0, and a
# vacuum has no vp or density either. So the formulas for two solids serve for every kind of
# interface, with a relative error of about this size.
LEAST_SPEED_KM_S = 1e-12


class Material(NamedTuple):
    """The speeds and density of an isotropic medium at one point. In a fluid vs is 0."""

    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float


class ScatteredWaves(NamedTuple):
    """The complex amplitudes of the four waves that leave an interface, per unit incident wave.

    For incident SH the S waves are SH and the P waves are 0. Otherwise the S waves are SV.
    """

    reflected_p: complex
    reflected_s: complex
    transmitted_p: complex
    transmitted_s: complex


VACUUM = Material(0.0, 0.0, 0.0)


@inlined
def speed_km_s(medium: Material, wave: int) -> float:
    """Return the speed of P, SV or SH, but no less than `LEAST_SPEED_KM_S`."""
    return max(medium.vp_km_s if wave == P_WAVE else medium.vs_km_s, LEAST_SPEED_KM_S)


@inlined
def vertical_slowness(medium: Material, wave: int, slowness_s_km: float) -> complex:
    """Return cos(i) / v in s/km; it is imaginary for an evanescent wave."""
    squared = speed_km_s(medium, wave) ** -2 - slowness_s_km**2
    return complex(math.sqrt(squared), 0.0) if squared >= 0 else complex(0.0, math.sqrt(-squared))


@compiled
def scatter(near: Material, far: Material, wave: int, slowness_s_km: float) -> ScatteredWaves:
    """Return the displacement coefficients of the waves that one incident wave gives rise to."""
    if wave == SH_WAVE:
        return _scatter_sh(near, far, slowness_s_km)
    p, near_density, far_density = slowness_s_km, near.density_g_cm3, far.density_g_cm3
    # The vertical slownesses of P and S on each side
    p_near, p_far = vertical_slowness(near, P_WAVE, p), vertical_slowness(far, P_WAVE, p)
    s_near, s_far = vertical_slowness(near, S_WAVE, p), vertical_slowness(far, S_WAVE, p)
    # The abbreviations a to h of Aki & Richards
    d = 2 * (far_density * far.vs_km_s**2 - near_density * near.vs_km_s**2)
    b, c = far_density - d * p * p, near_density + d * p * p
    a = b - near_density
    e, f = b * p_near + c * p_far, b * s_near + c * s_far
    g, h = a - d * p_near * s_far, a - d * p_far * s_near
    determinant = e * f + g * h * p * p
    if determinant == 0:  # grazing on both sides: the wave passes as if nothing were there
        return ScatteredWaves(0j, 0j, 0j + (wave == P_WAVE), 0j + (wave == S_WAVE))
    converted = -(a * b + c * d * p_far * s_far) * p
    scale = 2 * speed_km_s(near, wave) * (p_near if wave == P_WAVE else s_near) / determinant
    to_p = scale * near_density / speed_km_s(far, P_WAVE) * (far.vp_km_s > 0)
    to_s = scale * near_density / speed_km_s(far, S_WAVE) * (far.vs_km_s > 0)
    if wave == P_WAVE:
        unconverted = (b * p_near - c * p_far) * f - (a + d * p_near * s_far) * h * p * p
        back_to_s = scale * converted / speed_km_s(near, S_WAVE) * (near.vs_km_s > 0)
        return ScatteredWaves(unconverted / determinant, back_to_s, to_p * f, to_s * h * p)
    unconverted = (a + d * p_far * s_near) * g * p * p - (b * s_near - c * s_far) * e
    back_to_p = scale * converted / near.vp_km_s
    return ScatteredWaves(back_to_p, unconverted / determinant, -to_p * g * p, to_s * e)


@inlined
def _scatter_sh(near: Material, far: Material, slowness_s_km: float) -> ScatteredWaves:
    """Return the displacement coefficients for an incident SH wave."""
    near_flux = _energy_flux(near, S_WAVE, slowness_s_km)
    far_flux = _energy_flux(far, S_WAVE, slowness_s_km)
    # A fluid or a vacuum reflects all of SH. Grazing on both sides, the wave passes whole.
    if far.vs_km_s == 0 or near_flux + far_flux == 0:
        return ScatteredWaves(0j, 0j + (far.vs_km_s == 0), 0j, 0j + (far.vs_km_s > 0))
    reflected = (near_flux - far_flux) / (near_flux + far_flux)
    return ScatteredWaves(0j, reflected, 0j, 1 + reflected)


@inlined
def _energy_flux(medium: Material, wave: int, slowness_s_km: float) -> complex:
    """Return ρ v cos(i), to which the energy flux across the interface is proportional.

    It is for a wave of unit displacement, and imaginary for an evanescent one.
    """
    impedance = medium.density_g_cm3 * speed_km_s(medium, wave) ** 2
    return impedance * vertical_slowness(medium, wave, slowness_s_km)


@inlined
def normalised_coefficient(
    near: Material,
    far: Material,
    wave: int,
    outgoing: int,
    is_reflected: bool,
    slowness_s_km: float,
) -> complex:
    """Return the energy-normalised coefficient from the incident `wave` to one `outgoing` wave.

    Its squared modulus is the fraction of the energy that this wave takes. It is reciprocal: the
    same for the ray run backward.
    """
    waves = scatter(near, far, wave, slowness_s_km)
    if is_reflected:
        ratio = waves.reflected_p if outgoing == P_WAVE else waves.reflected_s
        if outgoing == wave:
            return ratio
    else:
        ratio = waves.transmitted_p if outgoing == P_WAVE else waves.transmitted_s
    incident_flux = _energy_flux(near, wave, slowness_s_km).real
    outgoing_flux = _energy_flux(near if is_reflected else far, outgoing, slowness_s_km).real
    return ratio * math.sqrt(outgoing_flux / incident_flux) if incident_flux > 0 else 0j


def interface_coefficients(
    wave: str,
    slowness_s_km: ArrayLike,
    near: tuple[float, float, float],
    far: tuple[float, float, float] | None,
    *,
    normalised: bool = False,
) -> dict[str, np.ndarray]:
    r"""Compute the reflection and transmission coefficients of a plane wave at a plane interface.

    Either medium may be solid or fluid, and the interface may be a free surface.

    Parameters
    ----------
    wave : {"P", "SV", "SH"}
        The incident wave.
    slowness_s_km : array_like
        Its horizontal slowness in s/km: the sine of the angle of incidence over the speed. For a
        ray, that is its ray parameter in s/rad over the radius of the interface.
    near : tuple of float
        The medium of the incident wave, as ``(vp, vs, density)`` in km/s and g/cm³. In a fluid
        ``vs`` is 0.
    far : tuple of float or None
        The medium on the other side, or None at a free surface.
    normalised : bool, default False
        If false, the coefficients are ratios of displacement. If true, they are scaled so that the
        squared modulus of each is the fraction of the incident energy that its wave takes.

    Returns
    -------
    dict of str to numpy.ndarray
        The complex ``reflected_p``, ``reflected_s``, ``transmitted_p`` and ``transmitted_s``, in
        the shape of `slowness_s_km`. The S waves are SH for an incident SH, and otherwise SV. A
        wave that its medium cannot carry is 0. All four are NaN where the slowness is greater than
        the incident wave can have.

    Raises
    ------
    InvalidInput
        If `wave` is unknown, the slowness is not numbers, a medium lacks ``vp > vs >= 0`` or a
        positive density, or an S wave is to come through a fluid.

    Notes
    -----
    The formulas and signs are those of Aki & Richards (2002), 5.2, with time as
    :math:`e^{-i \omega t}`. P is polarised in its direction of travel. The horizontal component of
    SV points in the direction of travel, so the incident wave may come from above or from below.

    For density :math:`\rho`, speed :math:`v` and angle :math:`i` from the normal, a ratio of
    displacement :math:`R` is normalised to

    .. math:: R \sqrt{\frac{\operatorname{Re}(\rho v \cos i)_\text{outgoing}}
        {(\rho v \cos i)_\text{incident}}}

    Examples
    --------
    Nearly all the energy of a vertical P wave passes from the mantle into the core:

    >>> import rayfan
    >>> mantle, core = (13.66, 7.28, 5.55), (8.0, 0.0, 9.91)
    >>> waves = rayfan.interface_coefficients("P", 0, mantle, core, normalised=True)
    >>> print(f"{abs(waves['transmitted_p']) ** 2:.4f}")
    0.9995
    """
    check_choice("wave", wave, WAVES)
    media = _checked_medium("near", near), VACUUM if far is None else _checked_medium("far", far)
    if wave != "P" and media[0].vs_km_s == 0:
        raise InvalidInput(None, "near", f"is a fluid, through which no {wave} wave comes")
    slowness = as_floats("slowness_s_km", slowness_s_km)
    ratios = np.empty((len(ScatteredWaves._fields), slowness.size), complex)
    _fill_coefficients(*media, WAVES[wave], normalised, slowness.ravel(), ratios)
    return ScatteredWaves(*ratios.reshape(len(ratios), *slowness.shape))._asdict()


def _checked_medium(name: str, values: tuple[float, float, float]) -> Material:
    """Convert an argument (vp, vs, density), or raise `InvalidInput` under its name."""
    with contextlib.suppress(TypeError, ValueError):
        medium = Material(*map(float, values))
        if 0 <= medium.vs_km_s < medium.vp_km_s < math.inf and 0 < medium.density_g_cm3 < math.inf:
            return medium
    cause = f"{values!r:.60} is not (vp, vs, density), with vp > vs >= 0 and density > 0"
    raise InvalidInput(None, name, cause)


@kernel
def _fill_coefficients(
    near: Material,
    far: Material,
    wave: int,
    normalised: bool,
    slowness_s_km: Floats,
    ratios: Floats,
) -> None:
    """Fill the complex `ratios`, by [field of `ScatteredWaves`, slowness]."""
    for index, slowness in enumerate(slowness_s_km):
        for kind, ratio in enumerate(scatter(near, far, wave, slowness)):
            if normalised:  # odd kinds are S waves, and the first two are reflected
                outgoing = max(wave, S_WAVE) if kind & 1 else P_WAVE
                ratio = normalised_coefficient(near, far, wave, outgoing, kind < 2, slowness)
            propagates = abs(slowness) * speed_km_s(near, wave) <= 1
            ratios[kind, index] = ratio if propagates else cmath.nan
