"""What becomes of a plane wave at an interface (Aki & Richards 2002, 5.2).

Time goes as exp(-iωt). P is polarised along its way. SV has its horizontal part in the direction of
travel, whether it goes down or up, so the formulas hold for a wave from either side.
"""

import cmath
import contextlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.ray_codes import P_WAVE, S_WAVE

SH_WAVE = 2
WAVES = {"P": P_WAVE, "SV": S_WAVE, "SH": SH_WAVE}

# A fluid is the limit of a solid whose S wave is ever slower, and a vacuum has no mass either. So
# one formula serves for every kind of interface, to about this relative error.
STILL_KM_S = 1e-12


class Medium(NamedTuple):
    """S is 0 in a fluid; all three are 0 beyond a free surface."""

    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float


class Scattered(NamedTuple):
    """Of an SH wave, only the S waves are not 0."""

    reflected_p: complex
    reflected_s: complex
    transmitted_p: complex
    transmitted_s: complex


@inlined
def speed_km_s(medium: Medium, wave: int) -> float:
    return max(medium.vp_km_s if wave == P_WAVE else medium.vs_km_s, STILL_KM_S)


@inlined
def vertical_slowness(medium: Medium, wave: int, slowness_s_km: float) -> complex:
    """cos(i) / v; imaginary where the wave dies away from the interface."""
    squared = speed_km_s(medium, wave) ** -2 - slowness_s_km**2
    return complex(math.sqrt(squared), 0.0) if squared >= 0 else complex(0.0, math.sqrt(-squared))


@compiled
def scatter(near: Medium, far: Medium, wave: int, slowness_s_km: float) -> Scattered:
    """Ratios of displacement, for a wave that comes through `near` with a horizontal slowness."""
    if wave == SH_WAVE:
        return _scatter_sh(near, far, slowness_s_km)
    p, near_density, far_density = slowness_s_km, near.density_g_cm3, far.density_g_cm3
    p_near, p_far = vertical_slowness(near, P_WAVE, p), vertical_slowness(far, P_WAVE, p)
    s_near, s_far = vertical_slowness(near, S_WAVE, p), vertical_slowness(far, S_WAVE, p)
    d = 2 * (far_density * far.vs_km_s**2 - near_density * near.vs_km_s**2)
    b, c = far_density - d * p * p, near_density + d * p * p
    a = b - near_density
    e, f = b * p_near + c * p_far, b * s_near + c * s_far
    g, h = a - d * p_near * s_far, a - d * p_far * s_near
    determinant = e * f + g * h * p * p
    if determinant == 0:  # grazing on both sides: the wave passes as if nothing were there
        return Scattered(0j, 0j, 0j + (wave == P_WAVE), 0j + (wave == S_WAVE))
    converted = -(a * b + c * d * p_far * s_far) * p
    scale = 2 * speed_km_s(near, wave) * (p_near if wave == P_WAVE else s_near) / determinant
    to_p = scale * near_density / speed_km_s(far, P_WAVE) * (far.vp_km_s > 0)
    to_s = scale * near_density / speed_km_s(far, S_WAVE) * (far.vs_km_s > 0)
    if wave == P_WAVE:
        mirrored = (b * p_near - c * p_far) * f - (a + d * p_near * s_far) * h * p * p
        back_to_s = scale * converted / speed_km_s(near, S_WAVE) * (near.vs_km_s > 0)
        return Scattered(mirrored / determinant, back_to_s, to_p * f, to_s * h * p)
    mirrored = (a + d * p_far * s_near) * g * p * p - (b * s_near - c * s_far) * e
    back_to_p = scale * converted / near.vp_km_s
    return Scattered(back_to_p, mirrored / determinant, -to_p * g * p, to_s * e)


@inlined
def _scatter_sh(near: Medium, far: Medium, slowness_s_km: float) -> Scattered:
    near_flux, far_flux = _flux(near, S_WAVE, slowness_s_km), _flux(far, S_WAVE, slowness_s_km)
    if far.vs_km_s == 0 or near_flux + far_flux == 0:
        return Scattered(0j, 0j + (far.vs_km_s == 0), 0j, 0j + (far.vs_km_s > 0))
    reflected = (near_flux - far_flux) / (near_flux + far_flux)
    return Scattered(0j, reflected, 0j, 1 + reflected)


@inlined
def _flux(medium: Medium, wave: int, slowness_s_km: float) -> complex:
    """ρ v cos(i): the energy that crosses the interface, for a unit of squared displacement."""
    impedance = medium.density_g_cm3 * speed_km_s(medium, wave) ** 2
    return impedance * vertical_slowness(medium, wave, slowness_s_km)


@inlined
def normalised_coefficient(
    near: Medium, far: Medium, wave: int, outgoing: int, is_reflected: bool, slowness_s_km: float
) -> complex:
    """Scaled so that its squared modulus is the share of the energy. It is then reciprocal."""
    waves = scatter(near, far, wave, slowness_s_km)
    if is_reflected:
        ratio = waves.reflected_p if outgoing == P_WAVE else waves.reflected_s
        if outgoing == wave:
            return ratio
    else:
        ratio = waves.transmitted_p if outgoing == P_WAVE else waves.transmitted_s
    brought = _flux(near, wave, slowness_s_km).real
    taken = _flux(near if is_reflected else far, outgoing, slowness_s_km).real
    return ratio * math.sqrt(taken / brought) if brought > 0 else 0j


def interface_coefficients(
    wave: str,
    slowness_s_km: ArrayLike,
    near: tuple[float, float, float],
    far: tuple[float, float, float] | None,
    *,
    normalised: bool = False,
) -> dict[str, np.ndarray]:
    """The complex `reflected_p`, `reflected_s`, `transmitted_p` and `transmitted_s` of a wave.

    `wave` is "P", "SV" or "SH". It comes through the medium `near`, (vp, vs, density), at a
    horizontal slowness sin(i)/v. `far` is None at a free surface. The coefficients are ratios of
    displacement, or if `normalised`, roots of shares of energy. They are NaN where the slowness is
    too great for the wave that comes.
    """
    if wave not in WAVES:
        raise InvalidInput(None, "wave", f"{wave!r:.60} is not one of {', '.join(WAVES)}")
    media = _medium("near", near), Medium(0.0, 0.0, 0.0) if far is None else _medium("far", far)
    if wave != "P" and media[0].vs_km_s == 0:
        raise InvalidInput(None, "near", f"is a fluid, through which no {wave} wave comes")
    try:
        slowness = np.array(slowness_s_km, np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(
            None, "slowness_s_km", f"{slowness_s_km!r:.60} are not numbers"
        ) from None
    ratios = np.empty((len(Scattered._fields), slowness.size), complex)
    _scatter_all(*media, WAVES[wave], normalised, slowness.ravel(), ratios)
    return dict(zip(Scattered._fields, ratios.reshape(len(ratios), *slowness.shape), strict=True))


def _medium(name: str, values: tuple[float, float, float]) -> Medium:
    with contextlib.suppress(TypeError, ValueError):
        medium = Medium(*map(float, values))
        if 0 <= medium.vs_km_s < medium.vp_km_s < math.inf and 0 < medium.density_g_cm3 < math.inf:
            return medium
    cause = f"{values!r:.60} is not (vp, vs, density), with vp > vs >= 0 and density > 0"
    raise InvalidInput(None, name, cause)


@kernel
def _scatter_all(
    near: Medium, far: Medium, wave: int, normalised: bool, slowness_s_km: Floats, ratios: Floats
) -> None:
    for index, slowness in enumerate(slowness_s_km):
        for kind, ratio in enumerate(scatter(near, far, wave, slowness)):
            if normalised:
                outgoing = max(wave, S_WAVE) if kind & 1 else P_WAVE
                ratio = normalised_coefficient(near, far, wave, outgoing, kind < 2, slowness)
            comes = abs(slowness) * speed_km_s(near, wave) <= 1
            ratios[kind, index] = ratio if comes else cmath.nan
