"""Choosing the reference rays: halve each interval until a ray traced at its middle agrees."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.fan import (
    PATH_INTEGRALS,
    TAU_DELTA,
    RayFan,
    assemble_fan,
    knot_layers,
    starting_ray_params,
)
from rayfan_rays.integrals import (
    PathIntegrals,
    add_tau_delta,
    extend_integrals,
    integrals_down,
    zero_integrals,
    zero_tau_delta,
)
from rayfan_rays.layers import knot_depths_km
from rayfan_tables.depth_integrals import DepthIntegrals, FanPosition, mark_at_knot
from rayfan_tables.interpolation import place_in_interval
from rayfan_tables.settings import BuildSettings

MOST_HALVINGS = 12
RAYS_PER_TASK = 256

# From the top of the model to any knot. A ray is a sum of several such legs, and the panels of a
# sheet take their share of the tolerance too.
DELAY_SHARE = 1 / 20
DISTANCE_TOLERANCE_RAD = 5e-7
LENGTH_TOLERANCE_KM = 4e-3
# t* has no slope in the fan, so it takes more rays than the rest do where Q jumps.
TSTAR_SHARE, SMALL_TSTAR_S = 5e-4, 0.05

# Digits beyond these are noise, and would not compress. The fan is certified without them.
KEPT_BITS = {
    "distance_rad": 39,
    "distance_slope": 28,
    "delay_s": 39,
    "length_km": 24,
    "length_slope": 24,
    "tstar_s": 20,
    "figure_steady_s": 16,
    "figure_cosine_s": 16,
    "figure_sine_s": 16,
}

ERROR = np.dtype([(name, "f8") for name in ("delay_s", "distance_rad", "length_km", "tstar_share")])


class Traced(NamedTuple):
    ray_params: Floats
    tau_delta: Records
    path_integrals: Records


class BuiltFan(NamedTuple):
    fan: RayFan
    path_integrals: Records
    errors: dict[str, float]  # the largest found, at rays that had no part in choosing the fan


def build_fan(layers: Records, settings: BuildSettings, pool: Executor) -> BuiltFan:
    traced = _trace(layers, starting_ray_params(layers), pool)
    settled = np.zeros(0)  # the ray parameters that open intervals known to be good
    for halvings in range(MOST_HALVINGS + 1):
        fan = assemble_fan(layers, traced.ray_params, traced.tau_delta)
        intervals = np.flatnonzero(
            fan.rays["opens_interval"] & ~np.isin(traced.ray_params, settled)
        )
        middles = _trace(layers, _ray_params_at(fan, intervals, 0.5), pool)
        fails = ~_meets(_errors(fan, traced.path_integrals, intervals, middles), settings)
        settled = np.append(settled, traced.ray_params[intervals[~fails]])
        if not fails.any() or halvings == MOST_HALVINGS:
            break
        traced = _merged(traced, Traced(*(values[..., fails] for values in middles)))
    fan.rays["is_certified"][intervals[fails]] = False

    intervals = np.flatnonzero(fan.rays["opens_interval"] & fan.rays["is_certified"])
    shares = np.random.default_rng(0).uniform(0.2, 0.8, len(intervals))
    fresh = _trace(layers, _ray_params_at(fan, intervals, shares), pool)
    errors = _errors(fan, traced.path_integrals, intervals, fresh)
    good = _meets(errors, settings, allowance=4)
    fan.rays["is_certified"][intervals[~good]] = False
    largest = {name: float(errors[name][good].max()) for name in ERROR.names or ()}
    return BuiltFan(fan, traced.path_integrals, largest)


def _meets(errors: Records, settings: BuildSettings, allowance: float = 1) -> np.ndarray:
    return np.asarray(
        (errors["delay_s"] <= allowance * DELAY_SHARE * settings.tolerance_s)
        & (errors["distance_rad"] <= allowance * DISTANCE_TOLERANCE_RAD)
        & (errors["length_km"] <= allowance * LENGTH_TOLERANCE_KM)
        & (errors["tstar_share"] <= allowance * TSTAR_SHARE)
    )


def _ray_params_at(fan: RayFan, intervals: Integers, share: Floats | float) -> Floats:
    low, high = fan.rays[intervals], fan.rays[intervals + 1]
    ray_params = low["critical"] - (low["root"] + share * (high["root"] - low["root"])) ** 2
    return np.asarray(np.clip(ray_params, low["ray_param"], high["ray_param"]))


def _merged(traced: Traced, more: Traced) -> Traced:
    _, order = np.unique(np.append(traced.ray_params, more.ray_params), return_index=True)
    pairs = zip(traced, more, strict=True)
    return Traced(*(np.concatenate(pair, axis=-1).take(order, axis=-1) for pair in pairs))


def _trace(layers: Records, ray_params: Floats, pool: Executor) -> Traced:
    knots_km, firsts = knot_depths_km(layers), knot_layers(layers)
    shape = (2, len(knots_km), len(ray_params))
    traced = Traced(ray_params, np.zeros(shape, TAU_DELTA), np.zeros(shape, PATH_INTEGRALS))

    def fill(first_ray: int) -> None:
        stop_ray = min(first_ray + RAYS_PER_TASK, len(ray_params))
        _fill(layers, firsts, knots_km, traced, first_ray, stop_ray)

    list(pool.map(fill, range(0, len(ray_params), RAYS_PER_TASK)))
    for records in traced[1:]:
        for name in records.dtype.names:
            records[name] = round_mantissa(records[name], KEPT_BITS[name])
    return traced


def round_mantissa(values: Floats, bits: int) -> Floats:
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(mantissa * 2.0**bits), exponent - bits))


def _errors(fan: RayFan, path_integrals: Records, intervals: Integers, traced: Traced) -> Records:
    errors = np.zeros(len(intervals), ERROR)
    _compare(fan._replace(path_integrals=path_integrals), intervals, traced, errors)
    return errors


@kernel
def _fill(
    layers: Records, firsts: Integers, knots_km: Floats, traced: Traced, first: int, stop: int
) -> None:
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
    stored.length_km, stored.length_slope = integrals.length_km, integrals.length_slope
    stored.tstar_s, stored.figure_steady_s = integrals.tstar_s, integrals.figure_steady_s
    stored.figure_cosine_s = integrals.figure_turning_s.real
    stored.figure_sine_s = integrals.figure_turning_s.imag


@kernel
def _compare(fan: RayFan, intervals: Integers, traced: Traced, errors: Records) -> None:
    """For each traced ray, the largest error of interpolation at any knot."""
    rays = fan.rays
    for wave in range(2):
        for knot in range(fan.path_integrals.shape[1]):
            for index, ray in enumerate(intervals):
                ray_param, at = traced.ray_params[index], (wave, knot, index)
                slot = FanPosition(
                    ray_param, ray, rays[ray].gap, place_in_interval(rays, ray, ray_param)
                )
                mark = mark_at_knot(fan, wave, knot, slot)
                _note_errors(mark, traced.tau_delta[at], traced.path_integrals[at], errors[index])


@inlined
def _note_errors(mark: DepthIntegrals, tau_delta: Record, integrals: Record, error: Record) -> None:
    error.delay_s = _worse(error.delay_s, mark.tau_delta.delay_s - tau_delta.delay_s)
    error.distance_rad = _worse(
        error.distance_rad, mark.tau_delta.distance_rad - tau_delta.distance_rad
    )
    error.length_km = _worse(error.length_km, mark.integrals.length_km - integrals.length_km)
    if integrals.tstar_s < np.inf:  # not in a model without Q
        share = (mark.integrals.tstar_s - integrals.tstar_s) / max(integrals.tstar_s, SMALL_TSTAR_S)
        error.tstar_share = _worse(error.tstar_share, share)


@inlined
def _worse(largest: float, error: float) -> float:
    return max(largest, abs(error)) if abs(error) < np.inf else np.inf
