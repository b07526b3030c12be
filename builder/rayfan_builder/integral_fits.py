"""Fitting a ray code's `IntegralFits`. They are quickly made, so no store keeps them."""

import math
from itertools import pairwise

import numpy as np

from rayfan_builder.layouts import cut_layers
from rayfan_builder.samples import DEPTH_FRACTIONS, FITTED_DEPTHS
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import make_bracket
from rayfan_rays.compiled import kernel
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.intervals import index_intervals
from rayfan_rays.packed_codes import PackedRayCode, end_in_layer
from rayfan_tables.depth_intervals import (
    DepthInterval,
    depths_between,
    end_ranges,
    fastest,
    surface_band,
)
from rayfan_tables.integral_fits import (
    ELLIPTICITY_CUBICS,
    FITTED_INTEGRALS,
    INTEGRAL_CUBICS,
    IntegralFits,
)
from rayfan_tables.measures import MEASURE, measure_ray
from rayfan_tables.table import TravelTimeTable, index_source_depths

THICKEST_IN_RADII = 1 / 250  # of a depth interval
# How far a cubic may be from the samples that it does not pass through
DISTANCE_MISFIT_RAD, LENGTH_MISFIT_KM, RATE_MISFIT_FRACTION = 2e-7, 2e-3, 5e-4
ELLIPTICITY_MISFIT_RAD = 2e-5  # a coefficient changes by a few seconds a radian at most
ELLIPTICITY_SPAN_RAD = 0.03  # and is taken as linear between two rays no further apart

Samples = dict[str, np.ndarray]  # by ray and depth: the fields of `MEASURE`, Δ and ∂s/∂p


def fit_integrals(table: TravelTimeTable, path_integrals: Records) -> IntegralFits | None:
    """Fit cubics in source depth to the path integrals of a surface table's reference rays.

    Returns None for a ray code that glides, or whose table has no Hermite segments.
    """
    fan, packed_code = table.fan._replace(path_integrals=path_integrals), table.packed_code
    header, ray_params = packed_code.header[0], table.branches.ray_cubics["ray_param"]
    if header["glide_ray_param"] or not len(ray_params):
        return None
    first, stop = fan.rays["ray_param"].searchsorted((ray_params.min(), ray_params.max()), "right")
    rays = fan.rays[first - 1 : stop + 1]
    edges_km = cut_layers(fan.layers, table.depth_edges_km[-1], THICKEST_IN_RADII)
    cubics = np.zeros((len(edges_km) - 1, len(rays)), INTEGRAL_CUBICS)
    ellipticity = np.full(cubics.shape, np.nan, ELLIPTICITY_CUBICS)
    for number, (top_km, bottom_km) in enumerate(pairwise(edges_km)):
        if top_km <= header["greatest_source_km"] and bottom_km >= header["least_source_km"]:
            sources = depths_between(fan.layers, top_km, bottom_km)
            shape = len(rays), len(DEPTH_FRACTIONS)
            measures, more = np.zeros(shape, MEASURE), np.zeros((2, *shape))
            _sample(fan, packed_code, sources, surface_band(packed_code), rays, measures, more)
            samples = {name: measures[name] for name in MEASURE.names or ()}
            samples["distance_rad"], samples["length_slope"] = more
            _fit_path_integrals(samples, rays, bottom_km - top_km, cubics[number])
            _fit_ellipticity(samples, rays, bottom_km - top_km, ellipticity[number])
    depths = index_source_depths(edges_km, packed_code.header)
    intervals = index_intervals(np.ascontiguousarray(rays["ray_param"]), bins_per_interval=16)
    return IntegralFits(depths, intervals, rays, cubics.reshape(-1), ellipticity.reshape(-1))


def _fit(sampled: Floats, thickness_km: float) -> tuple[Floats, Floats]:
    """Return by ray the cubic through its samples at `FITTED_DEPTHS`, and its largest misfit."""
    powers = np.vander(np.array(DEPTH_FRACTIONS) * thickness_km, 4, increasing=True)
    inverse = np.linalg.inv(powers[[*FITTED_DEPTHS]])
    coefficients = np.einsum("pd,rd->rp", inverse, sampled[:, FITTED_DEPTHS])
    return coefficients, np.abs(np.einsum("dp,rp->rd", powers, coefficients) - sampled).max(axis=1)


def _fit_ellipticity(samples: Samples, rays: Records, thickness_km: float, cubics: Records) -> None:
    """Fill one depth interval's `ELLIPTICITY_CUBICS`, with a distance of NaN where they fail."""
    cubics["distance_rad"], misfit_rad = _fit(samples["distance_rad"], thickness_km)
    cubics["steady_s"], _ = _fit(samples["ellipticity_steady_s"], thickness_km)
    cubics["cosine_s"], _ = _fit(samples["ellipticity_harmonic_s"].real, thickness_km)
    cubics["sine_s"], _ = _fit(samples["ellipticity_harmonic_s"].imag, thickness_km)
    fits = (misfit_rad <= ELLIPTICITY_MISFIT_RAD) & (samples["ray_param"][:, 0] > 0)
    span_rad = np.abs(np.diff(samples["distance_rad"], axis=0)).max(axis=1)
    fits[1:] &= ~(fits[:-1] & rays["opens_interval"][:-1] & (span_rad > ELLIPTICITY_SPAN_RAD))
    cubics["distance_rad"][~(fits & rays["is_certified"])] = np.nan


def _fit_path_integrals(
    samples: Samples, rays: Records, thickness_km: float, cubics: Records
) -> None:
    """Fill one depth interval's `INTEGRAL_CUBICS`, with `opens_interval` set where they fit."""
    scale, caustics = 2 * rays["w"][:, None], samples["caustics"]  # the first is dp/d(-w)
    rate = samples["distance_slope"] * scale
    values = samples | {"distance_rate": rate, "length_rate": samples["length_slope"] * scale}
    misfit = {}
    for name in FITTED_INTEGRALS:
        cubics[name], misfit[name] = _fit(values[name], thickness_km)
    cubics["deepest_km"], cubics["caustics"] = samples["deepest_km"][:, 0], caustics[:, 0]
    fits = (
        (misfit["distance_rad"] <= DISTANCE_MISFIT_RAD)
        & (misfit["length_km"] <= LENGTH_MISFIT_KM)
        & (misfit["distance_rate"] < RATE_MISFIT_FRACTION * np.abs(rate).min(axis=1) + 1e-9)
        & (samples["ray_param"][:, 0] > 0)
    )
    # A rate of 0 at a critical ray parameter is no caustic, but any change of sign or of count is.
    is_like_next = (rate[:-1] * rate[1:] > -1e-12) & (caustics[:-1] == caustics[1:])
    is_steady = (caustics == caustics[:, :1]).all(axis=1)
    is_open = rays["opens_interval"] & rays["is_certified"] & is_steady
    cubics["opens_interval"][:-1] = is_open[:-1] & fits[:-1] & fits[1:] & is_like_next.all(axis=1)


@kernel
def _sample(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: DepthInterval,
    band: DepthInterval,
    rays: Records,
    measures: Records,
    more: Floats,
) -> None:
    """Measure each reference ray, leg by leg, from a source at each of `DEPTH_FRACTIONS`.

    `measures` is filled by ray and depth, and so are Δ in ``more[0]`` and ∂s/∂p in ``more[1]``.
    Rays that do not exist at every depth are left as they are.
    """
    source_range, (receiver, _) = end_ranges(fan.layers, packed_code, sources, band)
    top = source_range.top
    for number, ray in enumerate(rays):
        interval = interval_of(fan, ray.ray_param)
        if ray.ray_param >= min(fastest(source_range).eta_s, receiver.eta_s):
            break
        if not make_bracket(fan, packed_code.legs, interval, top, receiver).exists:
            continue
        for depth, fraction in enumerate(DEPTH_FRACTIONS):
            depth_km = (1 - fraction) * sources.top_km + fraction * sources.bottom_km
            source = end_in_layer(fan.layers, top.wave, top.sign, top.layer, depth_km)
            more[0, number, depth], more[1, number, depth] = measure_ray(
                fan, packed_code, source, receiver, ray.ray_param, math.nan, measures[number, depth]
            )
