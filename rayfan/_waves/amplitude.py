"""The ray-theory Green's function (Červený et al. 1988, 3.14), as columns of a result.

    u = R exp(-iπ k/2) exp(-π f t*) / (4π √(ρ₀ v₀ ρ v) v₀ L)

for a unit force along the polarisation, with R the product of normalised coefficients, k the KMAH
index and L the spreading. A moment tensor multiplies it by e·M·n / v₀.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayfan._core.errors import InvalidInput
from rayfan._arrivals.chunk import Block, Family
from rayfan._core.inputs import TENSOR_COLUMNS
from rayfan._core.labels import Labels
from rayfan._arrivals.plan import FIRST_ROUTE
from rayfan._core.result import Column
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.caustics import is_at_caustic
from rayfan._waves.crossings import jumps_of, multiply_coefficients
from rayfan._waves.ends import ENDS, describe_ends, radiation_n_m
from rayfan._waves.spreading import kmah, spreading_km
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.ray_codes import S_WAVE
from rayfan_tables.measures import Rays

REASONS = (
    "",
    "no ray",
    "a diffracted, head or surface wave has no ray amplitude",
    "the model has no density",
    "the receiver is at the source",
    "the receiver is at a caustic",
)
SHORTEST_RAY_KM = 1e-3
QUARTER_TURNS = np.array([1, -1j, -1, 1j])
SI_PER_UNIT = 1e12  # g/cm³ (km/s)² km in kg/s²


def amplitude_arguments(
    fields: Iterable[str], moment_tensor_n_m: ArrayLike | None, **others: ArrayLike | None
) -> dict[str, Any]:
    """Those of a call's arguments for amplitudes that were given, as per-query columns."""
    given = {"moment_tensor_n_m": moment_tensor_n_m, **others}
    numbers: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if numbers and not asks_for_amplitude(fields):
        raise InvalidInput(None, next(iter(numbers)), "has no effect without an amplitude field")
    if "azimuth_deg" in others and ("azimuth_deg" in numbers) != (moment_tensor_n_m is not None):
        raise InvalidInput(None, "azimuth_deg", "goes with moment_tensor_n_m: give both or neither")
    if moment_tensor_n_m is not None:
        tensor = np.array(
            numbers.pop("moment_tensor_n_m"), copy=None, dtype=_kind(moment_tensor_n_m)
        )
        if tensor.shape[-1:] != (6,):
            cause = f"has the shape {tensor.shape}; its last axis must be Mrr Mtt Mpp Mrt Mrp Mtp"
            raise InvalidInput(None, "moment_tensor_n_m", cause)
        numbers |= zip(TENSOR_COLUMNS, np.moveaxis(tensor, -1, 0), strict=True)
    return numbers


def _kind(values: ArrayLike) -> type | None:
    """A list may be ragged, or hold integers beyond 64 bits."""
    return object if isinstance(values, list | tuple) else None


def asks_for_amplitude(fields: Iterable[str]) -> bool:
    return any(name.startswith("amplitude") for name in fields)


def _reason_codes(block: Block) -> Integers:
    faults = [
        block.found.code < FIRST_ROUTE,
        np.isinf(block.measures["distance_slope"]),
        np.full(len(block), np.isnan(block.engine.model.density_g_cm3).any()),
        block.measures["length_km"] < SHORTEST_RAY_KM,
        is_at_caustic(block),
    ]
    return np.select(faults, range(1, len(REASONS)), 0).astype(np.int32)


def _ray_families(block: Block) -> Iterator[tuple[Family, Rays]]:
    for family in block.families():
        if not family.itinerary.terms[0]["glide_ray_param"]:
            yield family, block.exact_rays


def _ends(block: Block) -> Records:
    ends = np.ones(len(block), ENDS)
    for family, rays in _ray_families(block):
        describe_ends(block.engine.layers, family.itinerary.terms, rays, family.rays, ends)
    return ends


def _coefficient(block: Block, is_sh: bool) -> Any:
    products = np.full(len(block), np.nan, complex)
    if np.isnan(block.engine.model.density_g_cm3).any():
        return products
    jumps = jumps_of(block.engine.model)
    for family, rays in _ray_families(block):
        shots, chosen = family.fan.shots, family.rays
        if is_sh and any(leg.wave != S_WAVE for leg in family.route.legs):
            products[chosen] = 0
        else:
            multiply_coefficients(shots, family.itinerary, jumps, rays, chosen, is_sh, products)
    return products


def _amplitude(block: Block, is_sh: bool) -> Any:
    ends = block.once(_ends)
    spreading = np.where(block.once(_reason_codes), np.nan, block.once(spreading_km))
    size = 1 / (4 * np.pi * SI_PER_UNIT * spreading * ends["impedance"] * ends["source_speed_km_s"])
    if "frequency_hz" in block.arguments:
        size *= np.exp(-np.pi * block.by_ray(block.arguments["frequency_hz"]) * tstar_s(block))
    if TENSOR_COLUMNS[0] in block.arguments:
        tensor_n_m = [block.by_ray(block.arguments[name]) for name in TENSOR_COLUMNS]
        radiation = radiation_n_m(tensor_n_m, *_heading(block), ends, is_sh)
        size *= radiation / (1e3 * ends["source_speed_km_s"])
    coefficient = block.once(_sh_coefficient if is_sh else _psv_coefficient)
    return size * coefficient * QUARTER_TURNS[kmah(block) % 4]


def _heading(block: Block) -> tuple[Floats, Floats]:
    """East and north parts of the direction in which each ray leaves."""
    if block.geometry:
        east, north = block.geometry.heading
    else:
        azimuth_rad = np.radians(block.arguments["azimuth_deg"])
        east, north = np.sin(azimuth_rad), np.cos(azimuth_rad)
    return block.by_ray(east) * block.way_round, block.by_ray(north) * block.way_round


_psv_coefficient, _sh_coefficient = (partial(_coefficient, is_sh=sh) for sh in (False, True))
_psv_amplitude, _sh_amplitude = (partial(_amplitude, is_sh=sh) for sh in (False, True))

# The radial and transverse axes follow the short way from the source, whichever way the ray came.
_COMPLEX: dict[str, Callable[[Block], Any]] = {
    "amplitude": _psv_amplitude,
    "amplitude_sh": _sh_amplitude,
    "amplitude_up": lambda block: block.once(_psv_amplitude) * block.once(_ends)["up"],
    "amplitude_radial": lambda block: (
        block.once(_psv_amplitude) * block.once(_ends)["forward"] * block.way_round
    ),
    "amplitude_transverse": lambda block: (
        block.once(_sh_amplitude) * block.once(_ends)["sideways"] * block.way_round
    ),
    "coefficient": _psv_coefficient,
    "coefficient_sh": _sh_coefficient,
}


def _modulus(make: Callable[[Block], Any], block: Block) -> Floats:
    return np.asarray(np.abs(block.once(make)))


def _phase_deg(make: Callable[[Block], Any], block: Block) -> Floats:
    return np.asarray(np.angle(block.once(make) + 0j, deg=True))  # adding 0 makes -180° into 180°


AMPLITUDE_COLUMNS: dict[str, Callable[[Block], Column]] = {
    **{
        name + suffix: partial(part, make)
        for name, make in _COMPLEX.items()
        for suffix, part in (("", _modulus), ("_phase_deg", _phase_deg))
    },
    "amplitude_reason": lambda block: Labels(block.once(_reason_codes), REASONS),
}
