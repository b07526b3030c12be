"""What a ray gathers on its way down through layers. `ray_param` is p in s/rad throughout."""

import cmath
from typing import NamedTuple

from rayfan_rays.arrays import Record, Records
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.quadrature import (
    GAUSS_RULE,
    Piece,
    gauss_point,
    goes_by_parts,
    is_open,
    level_at,
    next_piece,
    slope_end_terms,
    slope_integrand,
)


class TauDelta(NamedTuple):
    """What two-point tracing needs. The time is τ + pΔ, Comer's (14)."""

    distance_rad: float  # Δ
    distance_slope: float  # ∂Δ/∂p at fixed radius
    delay_s: float  # τ


class PathIntegrals(NamedTuple):
    """The rest. To first order, stretching each radius to r (1 + ε(r) λ(Δ)) adds the time

        ∫ λ (ε dT + r ε' dτ) + λ' ε p dr / r,

    and the two `figure` sums are that for λ = 1 and for λ = exp(2iΔ).
    """

    length_km: float
    length_slope: float  # ∂s/∂p at fixed radius
    tstar_s: float
    figure_steady_s: float
    figure_turning_s: complex


@inlined
def zero_tau_delta() -> TauDelta:
    return TauDelta(0.0, 0.0, 0.0)


@inlined
def zero_integrals() -> PathIntegrals:
    return PathIntegrals(0.0, 0.0, 0.0, 0.0, 0j)


@inlined
def add_tau_delta(total: TauDelta, factor: float, part: TauDelta) -> TauDelta:
    return TauDelta(
        total.distance_rad + factor * part.distance_rad,
        total.distance_slope + factor * part.distance_slope,
        total.delay_s + factor * part.delay_s,
    )


@compiled
def tau_delta_down(
    layers: Records, wave: int, first: int, ray_param: float, depth_km: float
) -> TauDelta:
    """From the top of layer `first` down to a depth."""
    total = zero_tau_delta()
    for index in range(first, layers.shape[1]):
        layer = layers[wave, index]
        if layer.top_km >= depth_km:
            break
        top = level_at(layer, ray_param, layer.top_km)
        end = level_at(layer, ray_param, min(layer.bottom_km, depth_km))
        while is_open(top, end):
            piece, top = next_piece(layer, ray_param, top, end)
            total = add_tau_delta(total, 1.0, _piece_tau_delta(layer, ray_param, piece))
    return total


@compiled
def integrals_down(
    layers: Records, wave: int, first: int, ray_param: float, depth_km: float
) -> tuple[TauDelta, PathIntegrals]:
    """From the top of layer `first`, where Δ is taken as 0, down to a depth."""
    tau_delta, integrals = zero_tau_delta(), zero_integrals()
    for index in range(first, layers.shape[1]):
        layer = layers[wave, index]
        if layer.top_km >= depth_km:
            break
        top = level_at(layer, ray_param, layer.top_km)
        end = level_at(layer, ray_param, min(layer.bottom_km, depth_km))
        while is_open(top, end):
            piece, top = next_piece(layer, ray_param, top, end)
            step = _piece_tau_delta(layer, ray_param, piece)
            integrals = extend_integrals(
                integrals, tau_delta.distance_rad, _piece_integrals(layer, ray_param, piece, step)
            )
            tau_delta = add_tau_delta(tau_delta, 1.0, step)
    return tau_delta, integrals


@inlined
def extend_integrals(
    total: PathIntegrals, distance_rad: float, part: PathIntegrals
) -> PathIntegrals:
    """Add a part that starts at a distance."""
    phase = cmath.rect(1.0, 2 * distance_rad) if distance_rad != 0 else 1 + 0j
    return PathIntegrals(
        total.length_km + part.length_km,
        total.length_slope + part.length_slope,
        total.tstar_s + part.tstar_s,
        total.figure_steady_s + part.figure_steady_s,
        total.figure_turning_s + phase * part.figure_turning_s,
    )


@inlined
def _piece_tau_delta(layer: Record, ray_param: float, piece: Piece) -> TauDelta:
    by_parts = goes_by_parts(layer, piece)
    distance_rad = delay_s = 0.0
    slope = slope_end_terms(layer, ray_param, piece, 1) if by_parts else 0.0
    for position, weight in GAUSS_RULE:
        point = gauss_point(layer, ray_param, piece, position, weight)
        distance_rad += ray_param * point.velocity_km_s**2 * point.measure  # Comer's (11)
        delay_s += point.vertical_squared_km2 * point.measure
        slope += slope_integrand(layer, point, by_parts, 1)
    return TauDelta(distance_rad, slope, delay_s)


@inlined
def _piece_integrals(
    layer: Record, ray_param: float, piece: Piece, tau_delta: TauDelta
) -> PathIntegrals:
    by_parts = goes_by_parts(layer, piece)
    length_km = tstar_s = steady_s = shear_s = 0.0
    slope = slope_end_terms(layer, ray_param, piece, 2) if by_parts else 0.0
    per_km = 1 / (layer.bottom_km - layer.top_km)
    flattening_rise = (layer.top_flattening - layer.bottom_flattening) * per_km
    for position, weight in GAUSS_RULE:
        point = gauss_point(layer, ray_param, piece, position, weight)
        below_top_km = layer.top_radius_km - point.radius_km
        time_s = point.radius_km**2 * point.measure
        length_km += point.velocity_km_s * time_s
        slope += slope_integrand(layer, point, by_parts, 2)
        tstar_s += time_s * attenuation(layer, below_top_km * per_km)
        flattening = layer.top_flattening - flattening_rise * below_top_km
        delay_s = point.vertical_squared_km2 * point.measure
        steady_s += flattening * time_s + point.radius_km * flattening_rise * delay_s
        shear_s -= weight * flattening * ray_param * piece.thickness_km / point.radius_km
    turning_s = complex(steady_s, 2 * shear_s) * mean_phase(tau_delta.distance_rad)
    return PathIntegrals(length_km, ray_param * slope, tstar_s, steady_s, turning_s)


@inlined
def attenuation(layer: Record, share: float) -> float:
    """1/Q a share of the way down a layer. It is 1/Q that is linear between nodes."""
    return float((1 - share) / layer.top_q + share / layer.bottom_q)


@inlined
def mean_phase(distance_rad: float) -> complex:
    """The mean of exp(2iΔ) from 0 to a distance."""
    x = distance_rad
    if abs(x) < 0.1:
        return complex(1 - x * x * (2 / 3 - 2 / 15 * x * x), x * (1 - x * x / 3))
    return (cmath.rect(1.0, 2 * x) - 1) / (2j * x)
