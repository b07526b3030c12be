"""Joining sampled intervals of the fan into the widest Hermite segments that meet the tolerance.

A segment keeps only its two outermost rays. Every sampled ray between them tests it. Throughout,
``samples`` are the `INTERVAL_SAMPLES` of one depth interval, in order of ray parameter.
"""

import math
from typing import NamedTuple

from rayfan_builder.samples import (
    BOTTOM,
    CHECKED_DEPTHS,
    DEPTH_FRACTIONS,
    END_MISFIT_RAD,
    FITTED_DEPTHS,
    LAST_RAY,
    RECEIVER,
    SOURCE,
    TOP,
    are_joined,
    distance_rad,
    jump_rad,
    total,
)
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel, signed
from rayfan_rays.fan import LEAST_RAY_PARAM
from rayfan_rays.roots import OVERLAP_RAD
from rayfan_tables.cubics import cubic, fit_cubic
from rayfan_tables.segments import Crossing, interpolate_time, is_between

TESTED_DEPTHS = (BOTTOM // 2, TOP, BOTTOM, TOP + 1, BOTTOM - 1)  # receivers take the first three
# Wider segments are still tried after one fails: they may span a node's tiny triplication.
MOST_FAILURES = 4

INNER_MISFIT_RAD = 2e-5  # of a ray's cubic for distance, where the next segment carries on
ANGLE_TOLERANCE_RAD = 3e-4  # of take-off and incidence, which near the horizontal is the stricter


class Tolerances(NamedTuple):
    """The errors that a Hermite segment may have at the rays that test it."""

    time_s: float
    ray_param: float  # s/rad
    least_eta_s: float  # at either end, over all its depths; turns an error in p into an angle


class OuterRay(NamedTuple):
    """The first or the last ray of a Hermite segment, by its place among the samples."""

    number: int  # of its interval, in `samples`
    ray: int  # 0 or `LAST_RAY`


@kernel
def join_intervals(
    samples: Records, rays: Records, is_buried: bool, allowed: Tolerances, segments: Records
) -> int:
    """Write `HERMITE_SEGMENT` records, note each in the samples it spans, and return how many.

    `rays` are those of the fan.
    """
    count = first = 0
    shares_ray = False  # with the segment before
    while first < len(samples):
        start = OuterRay(first - 1, LAST_RAY) if shares_ray else OuterRay(first, 0)
        last = _widest_segment(samples, start, first, signed(3 if is_buried else 1), allowed)
        if last >= first:
            end, segment = OuterRay(last, LAST_RAY), segments[count]
            segment.low_ray = _fan_ray(samples, start, rays)
            segment.high_ray = _fan_ray(samples, end, rays)
            segment.overlap_rad = max(_overlap_rad(samples, start), _overlap_rad(samples, end))
            for index in range(first, last + 1):
                samples[index].segment = count
            count += 1
        shares_ray = last >= first and are_joined(samples, last)
        first = max(last, first) + 1
    return count


@inlined
def _fan_ray(samples: Records, side: OuterRay, rays: Records) -> int:
    """Return the number in the fan of a segment's first or last ray.

    It goes by ray parameter, since a ray code may end with just one ray of an interval, and all
    four samples are then that ray.
    """
    interval, ray_param = samples[side.number].interval, samples[side.number].ray_params[side.ray]
    return int(interval + (ray_param == rays[interval + 1].ray_param))


@compiled
def _overlap_rad(samples: Records, side: OuterRay) -> float:
    """Return how far a segment must reach past one of its rays, so as to leave no hole there."""
    sampled = samples[side.number]
    error_rad = _misfit(sampled.distance_rad[side.ray])
    # A ray one float short of grazing falls a few centimetres short of the next gap's first.
    if are_joined(samples, side.number) and side.ray == LAST_RAY:
        error_rad += jump_rad(samples, side.number)
    # Likewise the steepest ray falls short of the vertical one, which matters near the centre.
    if sampled.ray_params[side.ray] == LEAST_RAY_PARAM:
        error_rad += LEAST_RAY_PARAM * abs(total(sampled.distance_slope[0], BOTTOM, BOTTOM))
    return 2 * error_rad


@compiled
def _widest_segment(
    samples: Records, start: OuterRay, first: int, receiver_depths: int, allowed: Tolerances
) -> int:
    """Return the last interval of the widest good segment from `start`; below `first` if none."""
    last = _widest_likely_segment(samples, start, first, allowed)
    depths = signed(len(TESTED_DEPTHS))
    while last >= first and not _is_good(samples, start, last, depths, receiver_depths, allowed):
        last -= 1 + (last - first) // 8
    return last


@inlined
def _widest_likely_segment(
    samples: Records, start: OuterRay, first: int, allowed: Tolerances
) -> int:
    """Return the last interval of the widest segment from `start` that is good at one depth."""
    widest, failures, last, next_try = first - 1, 0, first, first
    while last < len(samples) and samples[last].is_whole and failures <= MOST_FAILURES:
        can_grow = are_joined(samples, last) and samples[last + 1].is_whole
        if last >= next_try or not can_grow:
            if _is_good(samples, start, last, signed(1), signed(1), allowed):
                widest, failures = last, 0
            else:
                failures += 1
            next_try = last + 1 + (last - first) // 8
        if not can_grow:
            break
        last += 1
    return widest


@inlined
def _carries_on(samples: Records, index: int, depth: int, receiver_depth: int) -> bool:
    """Return whether the next interval continues this one's branch, the same way in Δ."""
    if not are_joined(samples, index):
        return False
    one, other = samples[index], samples[index + 1]
    return _width_rad(one, depth, receiver_depth) * _width_rad(other, depth, receiver_depth) > 0


@inlined
def _width_rad(sampled: Record, depth: int, receiver_depth: int) -> float:
    """Return the change in Δ from an interval's first ray to its last."""
    first_rad = distance_rad(sampled, 0, depth, receiver_depth)
    return distance_rad(sampled, LAST_RAY, depth, receiver_depth) - first_rad


@compiled
def _is_good(
    samples: Records, start: OuterRay, last: int, depths: int, receivers: int, allowed: Tolerances
) -> bool:
    """Return whether the segment from `start` to the end of interval `last` meets the tolerances.

    The source is tried at the first `depths` of `TESTED_DEPTHS`, and the receiver at the first
    `receivers` of them.
    """
    end, misfit_rad = OuterRay(last, LAST_RAY), 0.0
    for side in (start, end):
        if _misfit(samples[side.number].delay_s[side.ray]) > allowed.time_s / 2:
            return False
        misfit_rad = max(misfit_rad, _misfit(samples[side.number].distance_rad[side.ray]))
    if misfit_rad > INNER_MISFIT_RAD:
        return False
    for choice in range(depths):
        for receiver_choice in range(receivers):
            depth, receiver_depth = TESTED_DEPTHS[choice], TESTED_DEPTHS[receiver_choice]
            if not _is_good_at(samples, start, end, depth, receiver_depth, misfit_rad, allowed):
                return False
    return True


@compiled
def _is_good_at(
    samples: Records,
    start: OuterRay,
    end: OuterRay,
    depth: int,
    receiver_depth: int,
    misfit_rad: float,
    allowed: Tolerances,
) -> bool:
    """Return whether a segment gives every sampled ray within it, for one depth of each end.

    `misfit_rad` is the error in Δ of the cubics of its own two rays.
    """
    one = _fitted_crossing(samples[start.number], start.ray, depth, receiver_depth)
    other = _fitted_crossing(samples[end.number], end.ray, depth, receiver_depth)
    width_rad = other.distance_rad - one.distance_rad
    if abs(one.distance_rad) + abs(other.distance_rad) + abs(one.delay_s) < OVERLAP_RAD:
        return True  # a direct ray from a depth to itself
    for side in (start, end):
        sampled = samples[side.number]
        if not _carries_on(samples, side.number - (side.ray == 0), depth, receiver_depth):
            # A branch may end here: it must end in the right place, with no caustic hanging over.
            slope = total(sampled.distance_slope[side.ray], depth, receiver_depth)
            folds = slope * width_rad < 0 and other.ray_param > one.ray_param
            if folds or _misfit(sampled.distance_rad[side.ray]) > END_MISFIT_RAD:
                return False
    # An error in the angle i of a ray is one in p of η cos i times as much.
    eta_cosine_s = math.sqrt(max(allowed.least_eta_s**2 - other.ray_param**2, 0.0))
    ray_param_tolerance = min(allowed.ray_param, ANGLE_TOLERANCE_RAD * eta_cosine_s)
    margin_rad = misfit_rad + OVERLAP_RAD
    for index in range(start.number + (start.ray > 0), end.number + 1):
        sampled = samples[index]
        for ray in range(1, LAST_RAY + 1):
            exact_rad = distance_rad(sampled, ray, depth, receiver_depth)
            exact_s = total(sampled.delay_s[ray], depth, receiver_depth)
            exact_s += sampled.ray_params[ray] * exact_rad
            time_s, ray_param = interpolate_time(one, other, exact_rad)
            if not (
                abs(time_s - exact_s) <= allowed.time_s
                and abs(ray_param - sampled.ray_params[ray]) <= ray_param_tolerance
                and is_between(exact_rad, one.distance_rad, other.distance_rad, margin_rad)
            ):
                return False
    return True


@inlined
def _fitted(by_depth: Floats, depth: int) -> float:
    """Evaluate at one sampled depth the cubic through the samples at `FITTED_DEPTHS`."""
    first, second, third, last = FITTED_DEPTHS
    coefficients = fit_cubic(by_depth[first], by_depth[second], by_depth[third], by_depth[last])
    return cubic(coefficients, DEPTH_FRACTIONS[depth])


@compiled
def _misfit(by_end: Floats) -> float:
    """Return the largest error of one ray's cubic in source depth, plus that in receiver depth."""
    both = 0.0
    for end in (SOURCE, RECEIVER):
        worst = 0.0
        for depth in CHECKED_DEPTHS:
            worst = max(worst, abs(_fitted(by_end[end], depth) - by_end[end, depth]))
        both += worst
    return both


@compiled
def _fitted_crossing(sampled: Record, ray: int, depth: int, receiver_depth: int) -> Crossing:
    """Return a ray's Δ, τ and p as a look-up will find them, from its cubics in depth."""
    distances, delays = sampled.distance_rad[ray], sampled.delay_s[ray]
    return Crossing(
        _fitted(distances[SOURCE], depth) + _fitted(distances[RECEIVER], receiver_depth),
        _fitted(delays[SOURCE], depth) + _fitted(delays[RECEIVER], receiver_depth),
        sampled.ray_params[ray],
    )
