"""Fitting a route's `IntegralFits`. They are quickly made, so no store keeps them."""

import math
from itertools import pairwise

import numpy as np

from rayfan_builder.sheets import cut_layers
from rayfan_builder.strips import DOWNWARD, FITTED_DEPTHS
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import open_bracket
from rayfan_rays.compiled import kernel
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.intervals import index_intervals
from rayfan_rays.packed_codes import PackedRayCode, end_in_layer
from rayfan_tables.integral_fits import DETAIL, DETAIL_CUBICS, FIGURE, IntegralFits
from rayfan_tables.measures import MEASURE, measure_ray
from rayfan_tables.slabs import Slab, extremes_of, fastest, slab_between, surface_band
from rayfan_tables.store.packing import fields_of
from rayfan_tables.table import TravelTimeTable

SLAB_IN_RADII = 1 / 250
DISTANCE_MISFIT_RAD, LENGTH_MISFIT_KM, RATE_MISFIT_SHARE = 2e-7, 2e-3, 5e-4
FIGURE_MISFIT_RAD = 2e-5  # a coefficient changes by a few seconds a radian at most
FIGURE_SPAN_RAD = 0.03  # and is taken as linear between two rays no further apart

BESIDES = np.dtype([("distance_rad", "f8"), ("length_slope", "f8")])  # what `MEASURE` lacks
Samples = dict[str, np.ndarray]  # the fields of both, by ray and depth


def fit_integrals(table: TravelTimeTable, path_integrals: Records) -> IntegralFits | None:
    """None for a route that glides, or has no panels."""
    fan, packed_code, header = table.fan, table.packed_code, table.packed_code.header[0]
    ray_params = table.sheet.lines["ray_param"]
    if header["glide_ray_param"] or not len(ray_params):
        return None
    first, stop = fan.rays["ray_param"].searchsorted((ray_params.min(), ray_params.max()), "right")
    rays = fan.rays[first - 1 : stop + 1]
    edges_km = cut_layers(fan.layers, table.slab_edges_km[-1], SLAB_IN_RADII)
    cubics = np.zeros((len(edges_km) - 1, len(rays)), DETAIL)
    ellipticity = np.full(cubics.shape, np.nan, FIGURE)
    for slab, (top_km, bottom_km) in enumerate(pairwise(edges_km)):
        if top_km <= header["greatest_source_km"] and bottom_km >= header["least_source_km"]:
            sources = slab_between(fan.layers, top_km, bottom_km)
            samples = _samples(
                fan._replace(path_integrals=path_integrals), packed_code, sources, rays
            )
            _fit_details(samples, rays, bottom_km - top_km, cubics[slab])
            _fit_figures(samples, rays, bottom_km - top_km, ellipticity[slab])
    return IntegralFits(
        index_intervals(edges_km, edge_belongs_to_earlier=header["source_sign"] > 0),
        index_intervals(np.ascontiguousarray(rays["ray_param"]), bins_per_cell=16),
        rays,
        cubics.reshape(-1),
        ellipticity.reshape(-1),
    )


def _samples(fan: RayFan, packed_code: PackedRayCode, sources: Slab, rays: Records) -> Samples:
    measures, besides = (np.zeros((len(rays), len(DOWNWARD)), kind) for kind in (MEASURE, BESIDES))
    _sample(fan, packed_code, sources, surface_band(packed_code), rays, measures, besides)
    return fields_of(measures) | fields_of(besides)


def _fit(sampled: Floats, thickness_km: float) -> tuple[Floats, Floats]:
    """By ray, the cubic through some of its samples, and how far that is from the others."""
    powers = np.vander(np.array(DOWNWARD) * thickness_km, 4, increasing=True)
    inverse = np.linalg.inv(powers[[*FITTED_DEPTHS]])
    coefficients = np.einsum("pd,rd->rp", inverse, sampled[:, FITTED_DEPTHS])
    return coefficients, np.abs(np.einsum("dp,rp->rd", powers, coefficients) - sampled).max(axis=1)


def _fit_figures(
    samples: Samples, rays: Records, thickness_km: float, ellipticity: Records
) -> None:
    ellipticity["distance_rad"], misfit_rad = _fit(samples["distance_rad"], thickness_km)
    for name, sampled in (
        ("steady_s", samples["figure_steady_s"]),
        ("cosine_s", samples["figure_turning_s"].real),
        ("sine_s", samples["figure_turning_s"].imag),
    ):
        ellipticity[name], _ = _fit(sampled, thickness_km)
    fits = (misfit_rad <= FIGURE_MISFIT_RAD) & (samples["ray_param"][:, 0] > 0)
    span_rad = np.abs(np.diff(samples["distance_rad"], axis=0)).max(axis=1)
    fits[1:] &= ~(fits[:-1] & rays["opens_interval"][:-1] & (span_rad > FIGURE_SPAN_RAD))
    ellipticity["distance_rad"][~(fits & rays["is_certified"])] = np.nan


def _fit_details(samples: Samples, rays: Records, thickness_km: float, cubics: Records) -> None:
    stride = 2 * rays["root"][:, None]  # dp/d(-w)
    values = samples | {
        "distance_rate": samples["distance_slope"] * stride,
        "length_rate": samples["length_slope"] * stride,
    }
    misfit = {}
    for name in DETAIL_CUBICS:
        cubics[name], misfit[name] = _fit(values[name], thickness_km)
    cubics["deepest_km"] = samples["deepest_km"][:, 0]
    cubics["caustics"] = samples["caustics"][:, 0]
    rate = values["distance_rate"]
    fits = (
        (misfit["distance_rad"] <= DISTANCE_MISFIT_RAD)
        & (misfit["length_km"] <= LENGTH_MISFIT_KM)
        & (misfit["distance_rate"] < RATE_MISFIT_SHARE * np.abs(rate).min(axis=1) + 1e-9)
        & (samples["ray_param"][:, 0] > 0)
    )
    # A rate of 0 at a critical slowness is no caustic, but any change of sign or of count is.
    is_alike = (rate[:-1] * rate[1:] > -1e-12) & (
        samples["caustics"][:-1] == samples["caustics"][1:]
    )
    is_steady = (samples["caustics"] == samples["caustics"][:, :1]).all(axis=1)
    is_open = rays["opens_interval"] & rays["is_certified"] & is_steady
    cubics["opens_interval"][:-1] = is_open[:-1] & fits[:-1] & fits[1:] & is_alike.all(axis=1)


@kernel
def _sample(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: Slab,
    receivers: Slab,
    rays: Records,
    measures: Records,
    besides: Records,
) -> None:
    """Rays that do not exist at every depth are left as they are."""
    layers, header = fan.layers, packed_code.header[0]
    extremes = extremes_of(layers, header.source_wave, header.source_sign, sources)
    receiver = extremes_of(layers, header.receiver_wave, header.receiver_sign, receivers).top
    for number, ray in enumerate(rays):
        interval = interval_of(fan, ray.ray_param)
        if ray.ray_param >= min(fastest(extremes).eta_s, receiver.eta_s):
            break
        if not open_bracket(fan, packed_code.legs, interval, extremes.top, receiver).exists:
            continue
        for depth, share in enumerate(DOWNWARD):
            depth_km = (1 - share) * sources.top_km + share * sources.bottom_km
            source = end_in_layer(
                layers, header.source_wave, header.source_sign, sources.layer, depth_km
            )
            measure, more = measures[number, depth], besides[number, depth]
            more.distance_rad, more.length_slope = measure_ray(
                fan, packed_code, source, receiver, ray.ray_param, math.nan, measure
            )
