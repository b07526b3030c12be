"""Δ, τ and the path integrals of any one ray, from the top of the model down to a given depth.

Every leg of a ray is a difference of such integrals. They are interpolated in a fan that holds
path integrals, and otherwise integrated afresh.
"""

from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.brackets import knot_layer_and_depth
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
    """Where a ray lies among the reference rays of the fan."""

    ray_param: float
    interval: int  # it lies between this reference ray and the next
    gap: int  # between critical ray parameters
    place: HermitePosition  # within the interval


class DepthIntegrals(NamedTuple):
    """Δ, τ, length, t* and ellipticity sums of a ray, from the top of the model to one depth."""

    tau_delta: TauDelta
    integrals: PathIntegrals


@inlined
def position_in_fan(fan: RayFan, ray_param: float) -> FanPosition:
    """Find the two reference rays on either side of a ray parameter, and its place between them."""
    interval = interval_of(fan, ray_param)
    place = place_in_interval(fan.rays, interval, ray_param)
    return FanPosition(ray_param, interval, fan.rays[interval].gap, place)


@inlined
def integrals_to_knot(fan: RayFan, wave: int, knot: int, position: FanPosition) -> DepthIntegrals:
    """Return a ray's integrals from the top of the model down to a knot."""
    if not fan.path_integrals.size:
        return _integrate_to_knot(fan.layers, wave, knot, position.ray_param)
    ray, place = position.interval, position.place
    tau_delta, length_km, length_slope = interpolate_at_knot(fan, wave, knot, ray, place)
    low, high = fan.path_integrals[wave, knot, ray], fan.path_integrals[wave, knot, ray + 1]
    # The fan has no slopes for t* and the ellipticity sums. But their ratios to the length hardly
    # vary, so they are interpolated linearly, and scaled as the linear length would have to be.
    linear_km = (1 - place.fraction) * low.length_km + place.fraction * high.length_km
    scale = length_km / linear_km if linear_km > 0 else 0.0
    low_weight, high_weight = scale * (1 - place.fraction), scale * place.fraction
    integrals = PathIntegrals(
        length_km,
        length_slope,
        low_weight * low.tstar_s + high_weight * high.tstar_s,
        low_weight * low.ellipticity_steady_s + high_weight * high.ellipticity_steady_s,
        complex(
            low_weight * low.ellipticity_cosine_s + high_weight * high.ellipticity_cosine_s,
            low_weight * low.ellipticity_sine_s + high_weight * high.ellipticity_sine_s,
        ),
    )
    return DepthIntegrals(tau_delta, integrals)


@inlined
def integrals_to_end(fan: RayFan, end: RayEnd, position: FanPosition) -> DepthIntegrals:
    """Return a ray's integrals from the top of the model down to its source or its receiver.

    The part below the last knot is integrated directly.
    """
    layers = fan.layers
    layer = layers[0, end.layer]
    above = integrals_to_knot(fan, end.wave, layer.knot, position)
    if end.depth_km == layers[0, layer.knot_layer].top_km:
        return above
    tau_delta, integrals = integrals_down(
        layers, end.wave, layer.knot_layer, position.ray_param, end.depth_km
    )
    return DepthIntegrals(
        add_tau_delta(above.tau_delta, 1.0, tau_delta),
        extend_integrals(above.integrals, above.tau_delta.distance_rad, integrals),
    )


@compiled
def _integrate_to_knot(layers: Records, wave: int, knot: int, ray_param: float) -> DepthIntegrals:
    """Integrate a ray through every layer from the top of the model down to a knot."""
    _, depth_km = knot_layer_and_depth(layers, knot)
    return DepthIntegrals(*integrals_down(layers, wave, 0, ray_param, depth_km))
