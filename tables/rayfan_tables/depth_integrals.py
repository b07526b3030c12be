"""One ray's values at the ends of its legs: interpolated in the fan, or integrated afresh."""

from typing import NamedTuple

from rayfan_rays.arrays import Records
from rayfan_rays.brackets import knot_top
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.integrals import Reach, Tally, add_reach, extend_tally, tally_down
from rayfan_rays.packed_codes import End
from rayfan_rays.fan import Shots, interval_of
from rayfan_tables.interpolation import Place, interpolate_at_knot, place_in_interval


class Fan(NamedTuple):
    """With no tallies, the shots only say which way a ray goes, and its values are integrated."""

    shots: Shots
    tallies: Records


class Slot(NamedTuple):
    """A ray's position in the fan."""

    ray_param: float
    interval: int
    gap: int
    place: Place


class Mark(NamedTuple):
    """What a ray gathers from the top of the model down to some depth."""

    reach: Reach
    tally: Tally


@inlined
def slot_of(shots: Shots, ray_param: float) -> Slot:
    interval = interval_of(shots, ray_param)
    place = place_in_interval(shots.rays, interval, ray_param)
    return Slot(ray_param, interval, shots.rays[interval].gap, place)


@inlined
def mark_at_knot(fan: Fan, wave: int, knot: int, slot: Slot) -> Mark:
    if not fan.tallies.size:
        return _integrated_mark(fan.shots.layers, wave, knot, slot.ray_param)
    ray, place = slot.interval, slot.place
    reach, length_km, length_slope = interpolate_at_knot(
        fan.shots, fan.tallies, wave, knot, ray, place
    )
    low, high = fan.tallies[wave, knot, ray], fan.tallies[wave, knot, ray + 1]
    # The rest vary as the length does, and their ratios to it hardly at all.
    even_km = (1 - place.share) * low.length_km + place.share * high.length_km
    scale = length_km / even_km if even_km > 0 else 0.0
    low_weight, high_weight = scale * (1 - place.share), scale * place.share
    tally = Tally(
        length_km,
        length_slope,
        low_weight * low.tstar_s + high_weight * high.tstar_s,
        low_weight * low.figure_steady_s + high_weight * high.figure_steady_s,
        complex(
            low_weight * low.figure_cosine_s + high_weight * high.figure_cosine_s,
            low_weight * low.figure_sine_s + high_weight * high.figure_sine_s,
        ),
    )
    return Mark(reach, tally)


@inlined
def mark_at_end(fan: Fan, end: End, slot: Slot) -> Mark:
    layers = fan.shots.layers
    layer = layers[0, end.layer]
    above = mark_at_knot(fan, end.wave, layer.knot, slot)
    if end.depth_km == layers[0, layer.knot_layer].top_km:
        return above
    reach, tally = tally_down(layers, end.wave, layer.knot_layer, slot.ray_param, end.depth_km)
    return Mark(
        add_reach(above.reach, 1.0, reach),
        extend_tally(above.tally, above.reach.distance_rad, tally),
    )


@compiled
def _integrated_mark(layers: Records, wave: int, knot: int, ray_param: float) -> Mark:
    reach, tally = tally_down(layers, wave, 0, ray_param, knot_top(layers, knot)[1])
    return Mark(reach, tally)
