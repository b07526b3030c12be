"""The amplitude columns of a result: the ray-theory Green's function and its factors.

For a unit force along the polarisation (Červený et al. (1988), sec. 3.14), the displacement is

    u = R exp(-iπ k/2) exp(-π f t*) / (4π √(ρ₀ v₀ ρ v) v₀ L)

R is the product of energy-normalised interface coefficients, k the KMAH index, f the frequency and
L the geometrical spreading. ρ₀ and v₀ are density and speed at the source, ρ and v at the receiver.
A moment tensor M multiplies u by e·M·n / v₀, for a ray that leaves along n with polarisation e.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayfan._arrivals.chunk import RayChunk
from rayfan._arrivals.plan import FIRST_RAY_LABEL
from rayfan._core.categorical import Categorical
from rayfan._core.errors import InvalidInput
from rayfan._core.inputs import TENSOR_COLUMNS
from rayfan._core.result import Column
from rayfan._waves.attenuation import tstar_s
from rayfan._waves.caustics import is_at_caustic
from rayfan._waves.ends import RAY_ENDS, fill_ray_ends, radiation_n_m
from rayfan._waves.interfaces import discontinuities_of, multiply_coefficients
from rayfan._waves.spreading import groups_with_ray_tubes, kmah, spreading_km
from rayfan_rays.arrays import Floats, Integers, Records
from rayfan_rays.ray_codes import S_WAVE

# The texts of `amplitude_reason`. After the first, they are in the order of `_reason_codes`.
REASONS = (
    "",
    "no ray",
    "a diffracted, head or surface wave has no ray amplitude",
    "the model has no density",
    "the receiver is at the source",
    "the receiver is at a caustic",
)
SHORTEST_RAY_KM = 1e-3  # a shorter ray has its receiver at the source
# exp(-iπk/2) by KMAH index k, modulo 4: Červený et al. (1988), sec. 3.10
CAUSTIC_PHASE_FACTORS = np.array([1, -1j, -1, 1j])
SI_PER_UNIT = 1e12  # g/cm³ (km/s)² km in kg/s²


def amplitude_arguments(
    fields: Iterable[str], moment_tensor_n_m: ArrayLike | None, **others: ArrayLike | None
) -> dict[str, Any]:
    """Check a call's arguments for amplitudes, and return those given as columns by query.

    The moment tensor is split into its six components. `others` is `frequency_hz` and
    `azimuth_deg`, where the call takes them for amplitudes alone.
    """
    given = {"moment_tensor_n_m": moment_tensor_n_m, **others}
    numbers: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if numbers and not asks_for_amplitude(fields):
        raise InvalidInput(None, next(iter(numbers)), "has no effect without an amplitude field")
    if "azimuth_deg" in others and ("azimuth_deg" in numbers) != (moment_tensor_n_m is not None):
        raise InvalidInput(None, "azimuth_deg", "goes with moment_tensor_n_m: give both or neither")
    if moment_tensor_n_m is not None:
        # A list may be ragged, or hold integers beyond 64 bits.
        dtype = object if isinstance(moment_tensor_n_m, list | tuple) else None
        tensor = np.array(numbers.pop("moment_tensor_n_m"), copy=None, dtype=dtype)
        if tensor.shape[-1:] != (6,):
            cause = f"has the shape {tensor.shape}; its last axis must be Mrr Mtt Mpp Mrt Mrp Mtp"
            raise InvalidInput(None, "moment_tensor_n_m", cause)
        numbers |= zip(TENSOR_COLUMNS, np.moveaxis(tensor, -1, 0), strict=True)
    return numbers


def asks_for_amplitude(fields: Iterable[str]) -> bool:
    """Return whether any of these field names is that of an amplitude."""
    return any(name.startswith("amplitude") for name in fields)


def _reason_codes(chunk: RayChunk) -> Integers:
    """Return, by ray, the index in `REASONS` of why it has no amplitude; 0 where it has one."""
    faults = [
        chunk.found.label < FIRST_RAY_LABEL,
        np.isinf(chunk.measures["distance_slope"]),
        np.full(len(chunk), np.isnan(chunk.solver.model.density_g_cm3).any()),
        chunk.measures["length_km"] < SHORTEST_RAY_KM,
        is_at_caustic(chunk),
    ]
    return np.select(faults, range(1, len(REASONS)), 0).astype(np.int32)


def _ends(chunk: RayChunk) -> Records:
    """Return a `RAY_ENDS` record for each ray; it is all ones where there is no ray tube."""
    ends = np.ones(len(chunk), RAY_ENDS)
    for group in groups_with_ray_tubes(chunk):
        fill_ray_ends(chunk.solver.layers, group.packed_code, chunk.exact_rays, group.rays, ends)
    return ends


def _coefficient(chunk: RayChunk, is_sh: bool) -> Any:
    """Return R, the complex product of each ray's interface coefficients, for SH or for P-SV.

    It is NaN without a ray tube or a density. For SH it is 0 if the ray has a P leg.
    """
    products = np.full(len(chunk), np.nan, complex)
    if np.isnan(chunk.solver.model.density_g_cm3).any():
        return products
    jumps = discontinuities_of(chunk.solver.model)
    for group in groups_with_ray_tubes(chunk):
        fan, rays, chosen = group.fan, chunk.exact_rays, group.rays
        if is_sh and any(leg.wave != S_WAVE for leg in group.ray_code.legs):
            products[chosen] = 0
        else:
            multiply_coefficients(fan, group.packed_code, jumps, rays, chosen, is_sh, products)
    return products


def _amplitude(chunk: RayChunk, is_sh: bool) -> Any:
    """Return u, the complex displacement of the arriving wave: SH, or else P or SV.

    It is in m/N, or in m s with a moment tensor. It leaves out the reflections at the receiver.
    """
    ends = chunk.once(_ends)
    spreading = np.where(chunk.once(_reason_codes), np.nan, chunk.once(spreading_km))
    source_speed_km_s = ends["source_speed_km_s"]
    factor = 1 / (4 * np.pi * SI_PER_UNIT * spreading * ends["impedance"] * source_speed_km_s)
    if "frequency_hz" in chunk.arguments:
        factor *= np.exp(-np.pi * chunk.by_ray(chunk.arguments["frequency_hz"]) * tstar_s(chunk))
    if TENSOR_COLUMNS[0] in chunk.arguments:
        tensor_n_m = [chunk.by_ray(chunk.arguments[name]) for name in TENSOR_COLUMNS]
        radiation = radiation_n_m(tensor_n_m, *_heading(chunk), ends, is_sh)
        factor *= radiation / (1e3 * source_speed_km_s)
    coefficient = chunk.once(_sh_coefficient if is_sh else _psv_coefficient)
    return factor * coefficient * CAUSTIC_PHASE_FACTORS[kmah(chunk) % 4]


def _heading(chunk: RayChunk) -> tuple[Floats, Floats]:
    """Return the east and north components of the horizontal direction in which each ray leaves."""
    if "event_lat" in chunk.arguments:
        east, north = chunk.geometry.heading
    else:
        azimuth_rad = np.radians(chunk.arguments["azimuth_deg"])
        east, north = np.sin(azimuth_rad), np.cos(azimuth_rad)
    return chunk.by_ray(east) * chunk.way_round, chunk.by_ray(north) * chunk.way_round


_psv_coefficient, _sh_coefficient = (partial(_coefficient, is_sh=sh) for sh in (False, True))
_psv_amplitude, _sh_amplitude = (partial(_amplitude, is_sh=sh) for sh in (False, True))

# The radial and transverse axes are those of the minor arc from the source to the receiver, so a
# ray that comes by the major arc changes their sign.
_COMPLEX_COLUMNS: dict[str, Callable[[RayChunk], Any]] = {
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


def _modulus(column_function: Callable[[RayChunk], Any], chunk: RayChunk) -> Floats:
    """Return the absolute value of a complex column."""
    return np.asarray(np.abs(chunk.once(column_function)))


def _phase_deg(column_function: Callable[[RayChunk], Any], chunk: RayChunk) -> Floats:
    """Return the argument of a complex column, above -180° and up to 180°."""
    # Adding 0 turns -180° into 180°.
    return np.asarray(np.angle(chunk.once(column_function) + 0j, deg=True))


# Each complex quantity gives two columns: its modulus, and its argument as `..._phase_deg`.
AMPLITUDE_COLUMNS: dict[str, Callable[[RayChunk], Column]] = {
    **{
        name + suffix: partial(part, column_function)
        for name, column_function in _COMPLEX_COLUMNS.items()
        for suffix, part in (("", _modulus), ("_phase_deg", _phase_deg))
    },
    "amplitude_reason": lambda chunk: Categorical(chunk.once(_reason_codes), REASONS),
}
