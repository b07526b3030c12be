"""Choosing the reference rays: halve each interval until a ray traced at its middle agrees."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Booleans, Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.cores import core_count
from rayfan_rays.fan import PATH_INTEGRALS, TAU_DELTA, RayFan, assemble_fan, starting_ray_params
from rayfan_rays.integrals import (
    PathIntegrals,
    add_tau_delta,
    extend_integrals,
    integrals_down,
    zero_integrals,
    zero_tau_delta,
)
from rayfan_rays.layers import knot_depths_km, knot_layers
from rayfan_tables.depth_integrals import DepthIntegrals, FanPosition, integrals_to_knot
from rayfan_tables.interpolation import place_in_interval
from rayfan_tables.settings import BuildSettings

MOST_HALVINGS = 12
RAYS_PER_TASK = 256

# Tolerances from the top of the model to any knot. That in τ is a small part of the table's: a ray
# is a sum of several such legs, and the Hermite segments take their part too.
DELAY_FRACTION = 1 / 20
DISTANCE_TOLERANCE_RAD = 5e-7
LENGTH_TOLERANCE_KM = 4e-3
# Relative to t*, or to the small t* if that is more. It has no slope in the fan, so it takes more
# rays than the rest do where Q jumps.
TSTAR_TOLERANCE, SMALL_TSTAR_S = 5e-4, 0.05

# Digits beyond these are noise, and would not compress. The fan is certified without them.
KEPT_BITS = {
    "distance_rad": 39,
    "distance_slope": 28,
    "delay_s": 39,
    "length_km": 24,
    "length_slope": 24,
    "tstar_s": 20,
    "ellipticity_steady_s": 16,
    "ellipticity_cosine_s": 16,
    "ellipticity_sine_s": 16,
}

ERROR_FIELDS = ("delay_s", "distance_rad", "length_km", "tstar_fraction")


class TracedRays(NamedTuple):
    """Some rays' integrals from the top of the model, by wave, knot and ray, as in a fan."""

    ray_params: Floats
    tau_delta: Records
    path_integrals: Records


def build_fan(layers: Records, settings: BuildSettings) -> tuple[RayFan, list[float]]:
    """Return a ray fan with its path integrals, and the largest errors of interpolating in it.

    The errors are those of `ERROR_FIELDS`, at rays that had no part in choosing the fan. An
    interval that misses the tolerances is left uncertified, and its rays will be traced.
    """
    traced = _trace(layers, starting_ray_params(layers))
    settled = np.zeros(0)  # the ray parameters that open intervals known to be good
    for halvings in range(MOST_HALVINGS + 1):
        fan = assemble_fan(layers, traced.ray_params, traced.tau_delta)
        fan = fan._replace(path_integrals=traced.path_integrals)
        is_unsettled = ~np.isin(traced.ray_params, settled)
        intervals = np.flatnonzero(fan.rays["opens_interval"] & is_unsettled)
        middles = _trace(layers, _ray_params_at(fan, intervals, 0.5))
        fails = ~_meets(_errors(fan, intervals, middles), settings)
        settled = np.append(settled, traced.ray_params[intervals[~fails]])
        if not fails.any() or halvings == MOST_HALVINGS:
            break
        traced = _merged(traced, TracedRays(*(values[..., fails] for values in middles)))
    fan.rays["is_certified"][intervals[fails]] = False

    intervals = np.flatnonzero(fan.rays["opens_interval"] & fan.rays["is_certified"])
    fractions = np.random.default_rng(0).uniform(0.2, 0.8, len(intervals))
    fresh = _trace(layers, _ray_params_at(fan, intervals, fractions))
    errors = _errors(fan, intervals, fresh)
    good = _meets(errors, settings, allowance=4)
    fan.rays["is_certified"][intervals[~good]] = False
    return fan, [float(errors[name][good].max()) for name in ERROR_FIELDS]


def _meets(errors: Records, settings: BuildSettings, allowance: float = 1) -> Booleans:
    """Return whether each ray's errors are within `allowance` times the fan's tolerances."""
    return np.asarray(
        (errors["delay_s"] <= allowance * DELAY_FRACTION * settings.tolerance_s)
        & (errors["distance_rad"] <= allowance * DISTANCE_TOLERANCE_RAD)
        & (errors["length_km"] <= allowance * LENGTH_TOLERANCE_KM)
        & (errors["tstar_fraction"] <= allowance * TSTAR_TOLERANCE)
    )


def _ray_params_at(fan: RayFan, intervals: Integers, fraction: Floats | float) -> Floats:
    """Return the p that lies a fraction of the way across each interval, in sqrt(critical - p)."""
    low, high = fan.rays[intervals], fan.rays[intervals + 1]
    ray_params = low["critical"] - (low["w"] + fraction * (high["w"] - low["w"])) ** 2
    return np.asarray(np.clip(ray_params, low["ray_param"], high["ray_param"]))


def _merged(traced: TracedRays, more: TracedRays) -> TracedRays:
    """Return two sets of rays as one, in order of ray parameter and without repeats."""
    _, order = np.unique(np.append(traced.ray_params, more.ray_params), return_index=True)
    pairs = zip(traced, more, strict=True)
    return TracedRays(*(np.concatenate(pair, axis=-1).take(order, axis=-1) for pair in pairs))


def _trace(layers: Records, ray_params: Floats) -> TracedRays:
    """Integrate some rays down to every knot, in parallel, and round them to `KEPT_BITS`."""
    knots_km, firsts = knot_depths_km(layers), knot_layers(layers)
    shape = (2, len(knots_km), len(ray_params))
    traced = TracedRays(ray_params, np.zeros(shape, TAU_DELTA), np.zeros(shape, PATH_INTEGRALS))

    def fill(first_ray: int) -> None:
        stop_ray = min(first_ray + RAYS_PER_TASK, len(ray_params))
        _fill(layers, firsts, knots_km, traced, first_ray, stop_ray)

    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(fill, range(0, len(ray_params), RAYS_PER_TASK)))
    for records in traced[1:]:
        for name in records.dtype.names:
            records[name] = round_mantissa(records[name], KEPT_BITS[name])
    return traced


def round_mantissa(values: Floats, bits: int) -> Floats:
    """Round floats to so many significant bits, so that they compress."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(mantissa * 2.0**bits), exponent - bits))


def _errors(fan: RayFan, intervals: Integers, traced: TracedRays) -> Records:
    """Return the `ERROR_FIELDS` of interpolation for one traced ray in each of some intervals."""
    errors = np.zeros(len(intervals), [(name, "f8") for name in ERROR_FIELDS])
    _compare(fan, intervals, traced, errors)
    return errors


@kernel
def _fill(
    layers: Records, firsts: Integers, knots_km: Floats, traced: TracedRays, first: int, stop: int
) -> None:
    """Integrate the rays from `first` to before `stop`. `firsts` is the layer below each knot."""
    for wave in range(2):
        for ray in range(first, stop):
            tau_delta, integrals = zero_tau_delta(), zero_integrals()
            for knot in range(1, len(knots_km)):
                step, part = integrals_down(
                    layers, wave, firsts[knot - 1], traced.ray_params[ray], knots_km[knot]
                )
                integrals = extend_integrals(integrals, tau_delta.distance_rad, part)
                tau_delta = add_tau_delta(tau_delta, 1.0, step)
                stored = traced.tau_delta[wave, knot, ray]
                stored.distance_rad, stored.distance_slope, stored.delay_s = tau_delta
                _store_integrals(traced.path_integrals[wave, knot, ray], integrals)


@inlined
def _store_integrals(stored: Record, integrals: PathIntegrals) -> None:
    """Write a ray's path integrals into one `PATH_INTEGRALS` record."""
    stored.length_km, stored.length_slope = integrals.length_km, integrals.length_slope
    stored.tstar_s, stored.ellipticity_steady_s = integrals.tstar_s, integrals.ellipticity_steady_s
    stored.ellipticity_cosine_s = integrals.ellipticity_harmonic_s.real
    stored.ellipticity_sine_s = integrals.ellipticity_harmonic_s.imag


@kernel
def _compare(fan: RayFan, intervals: Integers, traced: TracedRays, errors: Records) -> None:
    """Write for each traced ray the largest errors of interpolation, at any knot, for P or S."""
    for wave in range(2):
        for knot in range(fan.path_integrals.shape[1]):
            for index, interval in enumerate(intervals):
                ray_param, at = traced.ray_params[index], (wave, knot, index)
                place = place_in_interval(fan.rays, interval, ray_param)
                position = FanPosition(ray_param, interval, fan.rays[interval].gap, place)
                ray = integrals_to_knot(fan, wave, knot, position)
                _note_errors(ray, traced.tau_delta[at], traced.path_integrals[at], errors[index])


@inlined
def _note_errors(ray: DepthIntegrals, tau_delta: Record, integrals: Record, error: Record) -> None:
    """Raise `error` to the differences between an interpolated `ray` and its traced values."""
    error.delay_s = _worse(error.delay_s, ray.tau_delta.delay_s - tau_delta.delay_s)
    miss_rad = ray.tau_delta.distance_rad - tau_delta.distance_rad
    error.distance_rad = _worse(error.distance_rad, miss_rad)
    error.length_km = _worse(error.length_km, ray.integrals.length_km - integrals.length_km)
    if integrals.tstar_s < np.inf:  # not in a model without Q
        miss = (ray.integrals.tstar_s - integrals.tstar_s) / max(integrals.tstar_s, SMALL_TSTAR_S)
        error.tstar_fraction = _worse(error.tstar_fraction, miss)


@inlined
def _worse(largest: float, error: float) -> float:
    """Return the larger of the largest error so far and the size of another. NaN counts as ∞."""
    return max(largest, abs(error)) if abs(error) < np.inf else np.inf
