"""Distance, delay time, length, t* and ellipticity coefficients of a ray, as integrals in radius.

With q = sqrt(η² - p²)::

    Δ = ∫ p dr / (q r)      Comer (1984), eq. 11
    T = ∫ r dr / (v² q)     Comer (1984), eq. 11
    τ = ∫ q dr / r          Comer (1984), eq. 14, which is T = pΔ + τ
    s = ∫ v dT
    t* = ∫ dT / Q           Tian et al. (2007), sec. 3.5.4

Each is taken once, on the way down, over those depths at which η > p. Depths that the ray cannot
reach for that reason add nothing.
"""

import cmath
from typing import NamedTuple

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.quadrature import (
    GAUSS_RULE,
    GaussInterval,
    clearance_at,
    gauss_point,
    integrates_by_parts,
    next_gauss_interval,
    ray_exists_between,
    slope_end_terms,
    slope_integrand,
)


class TauDelta(NamedTuple):
    """Distance, its derivative by p, and delay time: what is needed to find a ray and its time.

    The time is τ + pΔ: Comer (1984), eq. 14.
    """

    distance_rad: float  # Δ
    distance_slope: float  # ∂Δ/∂p at fixed radius
    delay_s: float  # τ


class PathIntegrals(NamedTuple):
    """Length, t* and ellipticity coefficients of a ray, which are not needed to find it.

    Ellipticity moves each radius to r (1 + ε(r) λ(Δ)), with λ = 1/3 - cos²(colatitude):
    Tian et al. (2007), sec. 3.5.3. To first order that adds the time::

        ∫ λ (ε dT + r ε' dτ) + λ' ε p dr / r.

    Along a great circle λ is a constant plus a sinusoid in 2Δ. The last two fields are therefore
    this integral for λ = 1, the steady coefficient, and for λ = exp(2iΔ), the harmonic one.
    """

    length_km: float  # path length s
    length_slope: float  # ∂s/∂p at fixed radius
    tstar_s: float  # t*
    ellipticity_steady_s: float  # for λ = 1
    ellipticity_harmonic_s: complex  # for λ = exp(2iΔ)


@inlined
def zero_tau_delta() -> TauDelta:
    """Return the `TauDelta` of a ray of no length."""
    return TauDelta(0.0, 0.0, 0.0)


@inlined
def zero_integrals() -> PathIntegrals:
    """Return the `PathIntegrals` of a ray of no length."""
    return PathIntegrals(0.0, 0.0, 0.0, 0.0, 0j)


@inlined
def add_tau_delta(total: TauDelta, factor: float, part: TauDelta) -> TauDelta:
    """Return ``total + factor * part``, field by field."""
    return TauDelta(
        total.distance_rad + factor * part.distance_rad,
        total.distance_slope + factor * part.distance_slope,
        total.delay_s + factor * part.delay_s,
    )


@compiled
def tau_delta_down(
    layers: Records, wave: int, first: int, ray_param: float, depth_km: float
) -> TauDelta:
    """Integrate Δ, ∂Δ/∂p and τ from the top of layer number `first` down to a depth.

    This is `integrals_down` without the path integrals. It has its own loop so that the search for
    a ray neither computes nor compiles them.
    """
    total = zero_tau_delta()
    for index in range(first, layers.shape[1]):
        layer = layers[wave, index]
        if layer.top_km >= depth_km:
            break
        top = clearance_at(layer, ray_param, layer.top_km)
        end = clearance_at(layer, ray_param, min(layer.bottom_km, depth_km))
        while ray_exists_between(top, end):
            interval, top = next_gauss_interval(layer, ray_param, top, end)
            total = add_tau_delta(total, 1.0, _gauss_tau_delta(layer, ray_param, interval))
    return total


@compiled
def integrals_down(
    layers: Records, wave: int, first: int, ray_param: float, depth_km: float
) -> tuple[TauDelta, PathIntegrals]:
    """Integrate `TauDelta` and `PathIntegrals` from the top of layer `first` down to a depth.

    The Δ in the harmonic ellipticity coefficient is counted from that top.
    """
    tau_delta, integrals = zero_tau_delta(), zero_integrals()
    for index in range(first, layers.shape[1]):
        layer = layers[wave, index]
        if layer.top_km >= depth_km:
            break
        top = clearance_at(layer, ray_param, layer.top_km)
        end = clearance_at(layer, ray_param, min(layer.bottom_km, depth_km))
        while ray_exists_between(top, end):
            interval, top = next_gauss_interval(layer, ray_param, top, end)
            step = _gauss_tau_delta(layer, ray_param, interval)
            part = _gauss_path_integrals(layer, ray_param, interval, step)
            integrals = extend_integrals(integrals, tau_delta.distance_rad, part)
            tau_delta = add_tau_delta(tau_delta, 1.0, step)
    return tau_delta, integrals


@inlined
def extend_integrals(
    total: PathIntegrals, distance_rad: float, part: PathIntegrals
) -> PathIntegrals:
    """Add to `total` the path integrals of a part of the ray that starts at `distance_rad`."""
    harmonic = cmath.rect(1.0, 2 * distance_rad) if distance_rad != 0 else 1 + 0j
    return PathIntegrals(
        total.length_km + part.length_km,
        total.length_slope + part.length_slope,
        total.tstar_s + part.tstar_s,
        total.ellipticity_steady_s + part.ellipticity_steady_s,
        total.ellipticity_harmonic_s + harmonic * part.ellipticity_harmonic_s,
    )


@inlined
def _gauss_tau_delta(layer: Record, ray_param: float, interval: GaussInterval) -> TauDelta:
    """Integrate Δ, ∂Δ/∂p and τ over one Gauss interval."""
    by_parts = integrates_by_parts(layer, interval)
    distance_rad = delay_s = 0.0
    slope = slope_end_terms(layer, ray_param, interval, 1) if by_parts else 0.0
    for position, weight in GAUSS_RULE:
        point = gauss_point(layer, ray_param, interval, position, weight)
        # Comer (1984), eq. 11: dΔ = p dr / (q r)
        distance_rad += ray_param * point.velocity_km_s**2 * point.measure
        # Comer (1984), eq. 14: dτ = q dr / r
        delay_s += point.vertical_squared_km2 * point.measure
        slope += slope_integrand(layer, point, by_parts, 1)
    return TauDelta(distance_rad, slope, delay_s)


@inlined
def _gauss_path_integrals(
    layer: Record, ray_param: float, interval: GaussInterval, tau_delta: TauDelta
) -> PathIntegrals:
    """Integrate length, t* and ellipticity over one Gauss interval, whose `tau_delta` is known."""
    by_parts = integrates_by_parts(layer, interval)
    length_km = tstar_s = steady_s = tilt_s = 0.0
    slope = slope_end_terms(layer, ray_param, interval, 2) if by_parts else 0.0
    per_km = 1 / (layer.bottom_km - layer.top_km)
    flattening_per_km = (layer.top_flattening - layer.bottom_flattening) * per_km
    for position, weight in GAUSS_RULE:
        point = gauss_point(layer, ray_param, interval, position, weight)
        below_top_km = layer.top_radius_km - point.radius_km
        time_s = point.radius_km**2 * point.measure  # Comer (1984), eq. 11: dT = r dr / (v² q)
        length_km += point.velocity_km_s * time_s
        slope += slope_integrand(layer, point, by_parts, 2)
        # Tian et al. (2007), sec. 3.5.4: dt* = dT / Q
        tstar_s += time_s * attenuation(layer, below_top_km * per_km)
        flattening = layer.top_flattening - flattening_per_km * below_top_km
        delay_s = point.vertical_squared_km2 * point.measure
        steady_s += flattening * time_s + point.radius_km * flattening_per_km * delay_s
        # The term in λ', which is 2iλ for the harmonic
        tilt_s -= weight * flattening * ray_param * interval.thickness_km / point.radius_km
    harmonic_s = complex(steady_s, 2 * tilt_s) * mean_harmonic(tau_delta.distance_rad)
    return PathIntegrals(length_km, ray_param * slope, tstar_s, steady_s, harmonic_s)


@inlined
def attenuation(layer: Record, share: float) -> float:
    """Return 1/Q a fraction `share` of the way down a layer, in which 1/Q is linear in depth."""
    return float((1 - share) / layer.top_q + share / layer.bottom_q)


@inlined
def mean_harmonic(distance_rad: float) -> complex:
    """Return the mean of exp(2iΔ) over Δ from 0 to a distance."""
    x = distance_rad
    if abs(x) < 0.1:  # Taylor's series, which avoids 0/0
        return complex(1 - x * x * (2 / 3 - 2 / 15 * x * x), x * (1 - x * x / 3))
    return (cmath.rect(1.0, 2 * x) - 1) / (2j * x)
