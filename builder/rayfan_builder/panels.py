"""Joining a slab's strips into the widest panels that meet the tolerance.

A panel keeps only its two outermost rays. Every ray between them tests it.
"""

import math
from typing import NamedTuple

from rayfan_builder.strips import (
    BOTTOM,
    CHECKED_DEPTHS,
    DOWNWARD,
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
from rayfan_rays.roots import SEAM_RAD
from rayfan_tables.cubics import fit_cubic
from rayfan_tables.lookup import Crossing, across_panel, is_between

TESTED_DEPTHS = (BOTTOM // 2, TOP, BOTTOM, TOP + 1, BOTTOM - 1)  # receivers take the first three
PATIENCE = 4  # wider panels tried after one fails: they may swallow a node's tiny triplication

INNER_MISFIT_RAD = 2e-5  # of a line, where the next panel carries on
ANGLE_TOLERANCE_RAD = 3e-4  # of take-off and incidence, which near the horizontal is the stricter


class Demands(NamedTuple):
    time_s: float
    ray_param: float  # s/rad
    least_eta_s: float  # at either end, over the slab and the band


class Edge(NamedTuple):
    """One ray of one strip, as the side of a panel."""

    strip: int
    ray: int


@kernel
def join_strips(
    strips: Records, rays: Records, is_buried: bool, demands: Demands, panels: Records
) -> int:
    """Write the panels, mark the strips that they take in, and return how many there are."""
    count = first = 0
    shares_line = False
    while first < len(strips):
        start = Edge(first - 1, LAST_RAY) if shares_line else Edge(first, 0)
        last = _widest_panel(strips, start, first, signed(3 if is_buried else 1), demands)
        if last >= first:
            end, panel = Edge(last, LAST_RAY), panels[count]
            panel.low_ray = _fan_ray(strips, start, rays)
            panel.high_ray = _fan_ray(strips, end, rays)
            panel.slack_rad = max(_slack_rad(strips, start), _slack_rad(strips, end))
            for index in range(first, last + 1):
                strips[index].panel = count
            count += 1
        shares_line = last >= first and are_joined(strips, last)
        first = max(last, first) + 1
    return count


@inlined
def _fan_ray(strips: Records, edge: Edge, rays: Records) -> int:
    """A route may end with one ray of an interval, whose strip is then that ray alone."""
    strip = strips[edge.strip]
    return int(strip.interval + (strip.ray_params[edge.ray] == rays[strip.interval + 1].ray_param))


@compiled
def _slack_rad(strips: Records, edge: Edge) -> float:
    strip = strips[edge.strip]
    error_rad = _misfit(strip.distance_rad[edge.ray])
    # A ray one float short of grazing falls a few centimetres short of the next gap's first.
    if are_joined(strips, edge.strip) and edge.ray == LAST_RAY:
        error_rad += jump_rad(strips, edge.strip)
    if strip.ray_params[edge.ray] == LEAST_RAY_PARAM:  # and the vertical ray, near the centre
        error_rad += LEAST_RAY_PARAM * abs(total(strip.distance_slope[0], BOTTOM, BOTTOM))
    return 2 * error_rad


@compiled
def _widest_panel(
    strips: Records, start: Edge, first: int, receiver_depths: int, demands: Demands
) -> int:
    """The last strip of the widest good panel from `start`; less than `first` if there is none."""
    last = _widest_likely_panel(strips, start, first, demands)
    while last >= first and not _is_good_panel(
        strips, start, Edge(last, LAST_RAY), signed(len(TESTED_DEPTHS)), receiver_depths, demands
    ):
        last -= 1 + (last - first) // 8
    return last


@inlined
def _widest_likely_panel(strips: Records, start: Edge, first: int, demands: Demands) -> int:
    """Tested at one depth only."""
    widest, failures, last, next_try = first - 1, 0, first, first
    while last < len(strips) and strips[last].is_whole and failures <= PATIENCE:
        carries_on = are_joined(strips, last) and strips[last + 1].is_whole
        if last >= next_try or not carries_on:
            if _is_good_panel(strips, start, Edge(last, LAST_RAY), signed(1), signed(1), demands):
                widest, failures = last, 0
            else:
                failures += 1
            next_try = last + 1 + (last - first) // 8
        if not carries_on:
            break
        last += 1
    return widest


@inlined
def _carries_on(strips: Records, index: int, depth: int, receiver_depth: int) -> bool:
    """Whether the next strip goes on in the direction of this one."""
    if not are_joined(strips, index):
        return False
    one, other = strips[index], strips[index + 1]
    return _width_rad(one, depth, receiver_depth) * _width_rad(other, depth, receiver_depth) > 0


@inlined
def _width_rad(strip: Record, depth: int, receiver_depth: int) -> float:
    first_rad = distance_rad(strip, 0, depth, receiver_depth)
    return distance_rad(strip, LAST_RAY, depth, receiver_depth) - first_rad


@compiled
def _is_good_panel(
    strips: Records, start: Edge, end: Edge, depths: int, receiver_depths: int, demands: Demands
) -> bool:
    """At the first so many of `TESTED_DEPTHS`."""
    misfit_rad = 0.0
    for edge in (start, end):
        if _misfit(strips[edge.strip].delay_s[edge.ray]) > demands.time_s / 2:
            return False
        misfit_rad = max(misfit_rad, _misfit(strips[edge.strip].distance_rad[edge.ray]))
    if misfit_rad > INNER_MISFIT_RAD:
        return False
    for choice in range(depths):
        for receiver_choice in range(receiver_depths):
            depth, receiver_depth = TESTED_DEPTHS[choice], TESTED_DEPTHS[receiver_choice]
            if not _holds_at(strips, start, end, depth, receiver_depth, misfit_rad, demands):
                return False
    return True


@compiled
def _holds_at(
    strips: Records,
    start: Edge,
    end: Edge,
    depth: int,
    receiver_depth: int,
    misfit_rad: float,
    demands: Demands,
) -> bool:
    one = _fitted_crossing(strips[start.strip], start.ray, depth, receiver_depth)
    other = _fitted_crossing(strips[end.strip], end.ray, depth, receiver_depth)
    width_rad = other.distance_rad - one.distance_rad
    if abs(one.distance_rad) + abs(other.distance_rad) + abs(one.delay_s) < SEAM_RAD:
        return True  # a direct ray from a depth to itself
    for edge in (start, end):
        strip = strips[edge.strip]
        if not _carries_on(strips, edge.strip - (edge.ray == 0), depth, receiver_depth):
            # A branch may end here: it must end in the right place, with no caustic hanging over.
            slope = total(strip.distance_slope[edge.ray], depth, receiver_depth)
            folds = slope * width_rad < 0 and other.ray_param > one.ray_param
            if folds or _misfit(strip.distance_rad[edge.ray]) > END_MISFIT_RAD:
                return False
    vertical = math.sqrt(max(demands.least_eta_s**2 - other.ray_param**2, 0.0))
    ray_param_tolerance = min(demands.ray_param, ANGLE_TOLERANCE_RAD * vertical)
    for index in range(start.strip + (start.ray > 0), end.strip + 1):
        strip = strips[index]
        for ray in range(1, LAST_RAY + 1):
            exact_rad = distance_rad(strip, ray, depth, receiver_depth)
            exact_s = total(strip.delay_s[ray], depth, receiver_depth)
            exact_s += strip.ray_params[ray] * exact_rad
            time_s, ray_param = across_panel(one, other, exact_rad)
            if not (
                abs(time_s - exact_s) <= demands.time_s
                and abs(ray_param - strip.ray_params[ray]) <= ray_param_tolerance
                and is_between(
                    exact_rad, one.distance_rad, other.distance_rad, misfit_rad + SEAM_RAD
                )
            ):
                return False
    return True


@inlined
def _fitted(by_depth: Floats, depth: int) -> float:
    """What a line's cubic gives at one of the depths."""
    first, second, third, last = FITTED_DEPTHS
    constant, linear, square, cube = fit_cubic(
        by_depth[first], by_depth[second], by_depth[third], by_depth[last]
    )
    share = DOWNWARD[depth]
    return constant + share * (linear + share * (square + share * cube))


@compiled
def _misfit(by_end: Floats) -> float:
    both = 0.0
    for end in (SOURCE, RECEIVER):
        worst = 0.0
        for depth in CHECKED_DEPTHS:
            worst = max(worst, abs(_fitted(by_end[end], depth) - by_end[end, depth]))
        both += worst
    return both


@compiled
def _fitted_crossing(strip: Record, ray: int, depth: int, receiver_depth: int) -> Crossing:
    distances, delays = strip.distance_rad[ray], strip.delay_s[ray]
    return Crossing(
        _fitted(distances[SOURCE], depth) + _fitted(distances[RECEIVER], receiver_depth),
        _fitted(delays[SOURCE], depth) + _fitted(delays[RECEIVER], receiver_depth),
        strip.ray_params[ray],
    )
