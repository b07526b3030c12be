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

from rayfan._arrivals.chunk import RayChunk, RayGroup
from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import TENSOR_COLUMNS
from rayfan._core.labels import Labels
from rayfan._core.result import Column
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.caustics import is_at_caustic
from rayfan._waves.crossings import jumps_of, multiply_coefficients
from rayfan._waves.ends import ENDS, describe_ends, radiation_n_m
from rayfan._waves.spreading import kmah, spreading_km
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.ray_codes import S_WAVE
from rayfan_tables.measures import SolvedRays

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


def _reason_codes(chunk: RayChunk) -> Integers:
    faults = [
        chunk.found.label < FIRST_RAY_LABEL,
        np.isinf(chunk.measures["distance_slope"]),
        np.full(len(chunk), np.isnan(chunk.solver.model.density_g_cm3).any()),
        chunk.measures["length_km"] < SHORTEST_RAY_KM,
        is_at_caustic(chunk),
    ]
    return np.select(faults, range(1, len(REASONS)), 0).astype(np.int32)


def _ray_families(chunk: RayChunk) -> Iterator[tuple[RayGroup, SolvedRays]]:
    for group in chunk.groups():
        if not group.packed_code.header[0]["glide_ray_param"]:
            yield group, chunk.exact_rays


def _ends(chunk: RayChunk) -> Records:
    ends = np.ones(len(chunk), ENDS)
    for group, rays in _ray_families(chunk):
        describe_ends(chunk.solver.layers, group.packed_code.header, rays, group.rays, ends)
    return ends


def _coefficient(chunk: RayChunk, is_sh: bool) -> Any:
    products = np.full(len(chunk), np.nan, complex)
    if np.isnan(chunk.solver.model.density_g_cm3).any():
        return products
    jumps = jumps_of(chunk.solver.model)
    for group, rays in _ray_families(chunk):
        fan, chosen = group.fan, group.rays
        if is_sh and any(leg.wave != S_WAVE for leg in group.ray_code.legs):
            products[chosen] = 0
        else:
            multiply_coefficients(fan, group.packed_code, jumps, rays, chosen, is_sh, products)
    return products


def _amplitude(chunk: RayChunk, is_sh: bool) -> Any:
    ends = chunk.once(_ends)
    spreading = np.where(chunk.once(_reason_codes), np.nan, chunk.once(spreading_km))
    size = 1 / (4 * np.pi * SI_PER_UNIT * spreading * ends["impedance"] * ends["source_speed_km_s"])
    if "frequency_hz" in chunk.arguments:
        size *= np.exp(-np.pi * chunk.by_ray(chunk.arguments["frequency_hz"]) * tstar_s(chunk))
    if TENSOR_COLUMNS[0] in chunk.arguments:
        tensor_n_m = [chunk.by_ray(chunk.arguments[name]) for name in TENSOR_COLUMNS]
        radiation = radiation_n_m(tensor_n_m, *_heading(chunk), ends, is_sh)
        size *= radiation / (1e3 * ends["source_speed_km_s"])
    coefficient = chunk.once(_sh_coefficient if is_sh else _psv_coefficient)
    return size * coefficient * QUARTER_TURNS[kmah(chunk) % 4]


def _heading(chunk: RayChunk) -> tuple[Floats, Floats]:
    """East and north parts of the direction in which each ray leaves."""
    if chunk.geometry:
        east, north = chunk.geometry.heading
    else:
        azimuth_rad = np.radians(chunk.arguments["azimuth_deg"])
        east, north = np.sin(azimuth_rad), np.cos(azimuth_rad)
    return chunk.by_ray(east) * chunk.way_round, chunk.by_ray(north) * chunk.way_round


_psv_coefficient, _sh_coefficient = (partial(_coefficient, is_sh=sh) for sh in (False, True))
_psv_amplitude, _sh_amplitude = (partial(_amplitude, is_sh=sh) for sh in (False, True))

# The radial and transverse axes follow the short way from the source, whichever way the ray came.
_COMPLEX: dict[str, Callable[[RayChunk], Any]] = {
    "amplitude": _psv_amplitude,
    "amplitude_sh": _sh_amplitude,
    "amplitude_up": lambda chunk: chunk.once(_psv_amplitude) * chunk.once(_ends)["up"],
    "amplitude_radial": lambda chunk: (
        chunk.once(_psv_amplitude) * chunk.once(_ends)["forward"] * chunk.way_round
    ),
    "amplitude_transverse": lambda chunk: (
        chunk.once(_sh_amplitude) * chunk.once(_ends)["sideways"] * chunk.way_round
    ),
    "coefficient": _psv_coefficient,
    "coefficient_sh": _sh_coefficient,
}


def _modulus(make: Callable[[RayChunk], Any], chunk: RayChunk) -> Floats:
    return np.asarray(np.abs(chunk.once(make)))


def _phase_deg(make: Callable[[RayChunk], Any], chunk: RayChunk) -> Floats:
    return np.asarray(np.angle(chunk.once(make) + 0j, deg=True))  # adding 0 makes -180° into 180°


AMPLITUDE_COLUMNS: dict[str, Callable[[RayChunk], Column]] = {
    **{
        name + suffix: partial(part, make)
        for name, make in _COMPLEX.items()
        for suffix, part in (("", _modulus), ("_phase_deg", _phase_deg))
    },
    "amplitude_reason": lambda chunk: Labels(chunk.once(_reason_codes), REASONS),
}
