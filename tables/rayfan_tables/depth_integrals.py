"""One ray's values at the ends of its legs: interpolated in the fan, or integrated afresh."""

from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.brackets import knot_top
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.integrals import (
    PathIntegrals,
    TauDelta,
    add_tau_delta,
    extend_integrals,
    integrals_down,
)
from rayfan_rays.packed_codes import RayEnd
from rayfan_tables.interpolation import HermitePosition, interpolate_at_knot, place_in_interval


class FanPosition(NamedTuple):
    """A ray's position in the fan."""

    ray_param: float
    interval: int
    gap: int
    place: HermitePosition


class DepthIntegrals(NamedTuple):
    """What a ray gathers from the top of the model down to some depth."""

    tau_delta: TauDelta
    integrals: PathIntegrals


@inlined
def position_in_fan(fan: RayFan, ray_param: float) -> FanPosition:
    interval = interval_of(fan, ray_param)
    place = place_in_interval(fan.rays, interval, ray_param)
    return FanPosition(ray_param, interval, fan.rays[interval].gap, place)


@inlined
def mark_at_knot(fan: RayFan, wave: int, knot: int, slot: FanPosition) -> DepthIntegrals:
    if not fan.path_integrals.size:
        return _integrated_mark(fan.layers, wave, knot, slot.ray_param)
    ray, place = slot.interval, slot.place
    tau_delta, length_km, length_slope = interpolate_at_knot(
        fan, fan.path_integrals, wave, knot, ray, place
    )
    low, high = fan.path_integrals[wave, knot, ray], fan.path_integrals[wave, knot, ray + 1]
    # The rest vary as the length does, and their ratios to it hardly at all.
    even_km = (1 - place.share) * low.length_km + place.share * high.length_km
    scale = length_km / even_km if even_km > 0 else 0.0
    low_weight, high_weight = scale * (1 - place.share), scale * place.share
    integrals = PathIntegrals(
        length_km,
        length_slope,
        low_weight * low.tstar_s + high_weight * high.tstar_s,
        low_weight * low.figure_steady_s + high_weight * high.figure_steady_s,
        complex(
            low_weight * low.figure_cosine_s + high_weight * high.figure_cosine_s,
            low_weight * low.figure_sine_s + high_weight * high.figure_sine_s,
        ),
    )
    return DepthIntegrals(tau_delta, integrals)


@inlined
def mark_at_end(fan: RayFan, end: RayEnd, slot: FanPosition) -> DepthIntegrals:
    layers = fan.layers
    layer = layers[0, end.layer]
    above = mark_at_knot(fan, end.wave, layer.knot, slot)
    if end.depth_km == layers[0, layer.knot_layer].top_km:
        return above
    tau_delta, integrals = integrals_down(
        layers, end.wave, layer.knot_layer, slot.ray_param, end.depth_km
    )
    return DepthIntegrals(
        add_tau_delta(above.tau_delta, 1.0, tau_delta),
        extend_integrals(above.integrals, above.tau_delta.distance_rad, integrals),
    )


@compiled
def _integrated_mark(layers: Records, wave: int, knot: int, ray_param: float) -> DepthIntegrals:
    tau_delta, integrals = integrals_down(layers, wave, 0, ray_param, knot_top(layers, knot)[1])
    return DepthIntegrals(tau_delta, integrals)
