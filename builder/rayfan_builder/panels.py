"""Joining a slab's strips into the widest panels that meet the tolerance.

A panel keeps only its two outermost rays. Every ray between them tests it.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_builder.samples import ACROSS, DOWNWARD, RECEIVER, SOURCE, Slab
from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.roots import SEAM_RAD
from rayfan_rays.shots import LEAST_RAY_PARAM
from rayfan_tables.lookup import Crossing, across_panel, is_between

LAST_RAY, LAST_DEPTH = len(ACROSS) - 1, len(DOWNWARD) - 1
TESTED_DEPTHS = (3, 0, 6, 1, 5)
PATIENCE = 4  # wider panels tried after one fails: they may swallow a node's tiny triplication

# How far off a line's distance may be: where a branch ends, and where the next panel carries on
END_MISFIT_RAD, INNER_MISFIT_RAD = 1e-6, 2e-5
ANGLE_TOLERANCE_RAD = 3e-4  # of take-off and incidence, which near the horizontal is the stricter


class Demands(NamedTuple):
    time_s: float
    ray_param: float  # s/rad
    least_eta_s: float  # at either end, over the slab and the band


class Output(NamedTuple):
    lines: Records
    receiver_cubics: Records
    panels: Records
    windows: Records


class Edge(NamedTuple):
    """One ray of one strip, as the side of a panel."""

    strip: int
    ray: int


@kernel
def join_strips(
    strips: Records, slab: int, sources: Slab, receivers: Slab, demands: Demands, output: Output
) -> tuple[int, int, int]:
    """Write the slab's lines, panels and unbounded windows, and return how many of each."""
    receiver_depths = 3 if receivers.bottom_km > receivers.top_km else 1
    lines = panels = windows = first = 0
    shares_line = False
    while first < len(strips):
        start = Edge(first - 1, LAST_RAY) if shares_line else Edge(first, 0)
        last = _widest_panel(strips, start, first, receiver_depths, demands)
        if last < first:
            window = output.windows[windows]
            window.slab, window.interval = slab, strips[first].interval
            windows += 1
        else:
            end = Edge(last, LAST_RAY)
            if not shares_line:
                _write_line(strips, start, sources, receivers, output, lines)
                lines += 1
            _write_line(strips, end, sources, receivers, output, lines)
            panel = output.panels[panels]
            panel.slab, panel.line = slab, lines - 1
            _bound_panel(strips, start, end, output.lines[lines - 1], panel)
            lines, panels = lines + 1, panels + 1
        shares_line = last >= first and _are_joined(strips, last)
        first = max(last, first) + 1
    return lines, panels, windows


@compiled
def _widest_panel(
    strips: Records, start: Edge, first: int, receiver_depths: int, demands: Demands
) -> int:
    """The last strip of the widest good panel from `start`; less than `first` if there is none."""
    widest, failures, last, next_try = first - 1, 0, first, first
    while last < len(strips) and strips[last].is_whole and failures <= PATIENCE:
        carries_on = _are_joined(strips, last) and strips[last + 1].is_whole
        if last >= next_try or not carries_on:
            if _is_good_panel(strips, start, Edge(last, LAST_RAY), receiver_depths, demands):
                widest, failures = last, 0
            else:
                failures += 1
            next_try = last + 1 + (last - first) // 8
        if not carries_on:
            break
        last += 1
    return widest


@inlined
def _are_joined(strips: Records, index: int) -> bool:
    """Whether the next strip starts with the ray that this one ends with: no gap, no shadow."""
    if not 0 <= index < len(strips) - 1:
        return False
    one, other = strips[index], strips[index + 1]
    jump_rad = _distance_rad(one, LAST_RAY, 0, 0) - _distance_rad(other, 0, 0, 0)
    return bool(
        other.ray_params[0] <= one.ray_params[LAST_RAY] * (1 + 1e-15)
        and abs(jump_rad) < END_MISFIT_RAD
    )


@inlined
def _carries_on(strips: Records, index: int, depth: int, receiver_depth: int) -> bool:
    """Whether the next strip goes on in the direction of this one."""
    if not _are_joined(strips, index):
        return False
    one, other = strips[index], strips[index + 1]
    return _width_rad(one, depth, receiver_depth) * _width_rad(other, depth, receiver_depth) > 0


@inlined
def _width_rad(strip: Record, depth: int, receiver_depth: int) -> float:
    first_rad = _distance_rad(strip, 0, depth, receiver_depth)
    return _distance_rad(strip, LAST_RAY, depth, receiver_depth) - first_rad


@inlined
def _distance_rad(strip: Record, ray: int, depth: int, receiver_depth: int) -> float:
    return _total(strip.distance_rad[ray], depth, receiver_depth)


@inlined
def _total(by_end: Floats, depth: int, receiver_depth: int) -> float:
    return float(by_end[SOURCE, depth] + by_end[RECEIVER, receiver_depth])


@compiled
def _is_good_panel(
    strips: Records, start: Edge, end: Edge, receiver_depths: int, demands: Demands
) -> bool:
    misfit_rad = 0.0
    for edge in (start, end):
        if _misfit(strips[edge.strip].delay_s[edge.ray]) > demands.time_s / 2:
            return False
        misfit_rad = max(misfit_rad, _misfit(strips[edge.strip].distance_rad[edge.ray]))
    if misfit_rad > INNER_MISFIT_RAD:
        return False
    for depth in TESTED_DEPTHS:
        for choice in range(receiver_depths):
            receiver_depth = TESTED_DEPTHS[choice]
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
            slope = _total(strip.distance_slope[edge.ray], depth, receiver_depth)
            folds = slope * width_rad < 0 and other.ray_param > one.ray_param
            if folds or _misfit(strip.distance_rad[edge.ray]) > END_MISFIT_RAD:
                return False
    vertical = math.sqrt(max(demands.least_eta_s**2 - other.ray_param**2, 0.0))
    ray_param_tolerance = min(demands.ray_param, ANGLE_TOLERANCE_RAD * vertical)
    for index in range(start.strip + (start.ray > 0), end.strip + 1):
        strip = strips[index]
        for ray in range(1, LAST_RAY + 1):
            distance_rad = _distance_rad(strip, ray, depth, receiver_depth)
            exact_s = _total(strip.delay_s[ray], depth, receiver_depth)
            exact_s += strip.ray_params[ray] * distance_rad
            time_s, ray_param = across_panel(one, other, distance_rad)
            if not (
                abs(time_s - exact_s) <= demands.time_s
                and abs(ray_param - strip.ray_params[ray]) <= ray_param_tolerance
                and is_between(
                    distance_rad, one.distance_rad, other.distance_rad, misfit_rad + SEAM_RAD
                )
            ):
                return False
    return True


@inlined
def _fit(by_depth: Floats) -> tuple[float, float, float, float]:
    """Powers of the share of the slab, for the cubic through the shares 0, 1/4, 3/4 and 1."""
    top = by_depth[0]
    upper, lower, bottom = by_depth[2] - top, by_depth[4] - top, by_depth[6] - top
    return (
        top,
        8 * upper - 8 / 3 * lower + bottom,
        (-56 * upper + 40 * lower - 16 * bottom) / 3,
        (32 * upper - 32 * lower + 16 * bottom) / 3,
    )


@inlined
def _fitted(by_depth: Floats, depth: int) -> float:
    constant, linear, square, cube = _fit(by_depth)
    share = DOWNWARD[depth]
    return constant + share * (linear + share * (square + share * cube))


@compiled
def _misfit(by_end: Floats) -> float:
    total = 0.0
    for end in (SOURCE, RECEIVER):
        worst = 0.0
        for depth in (1, 3, 5):
            worst = max(worst, abs(_fitted(by_end[end], depth) - by_end[end, depth]))
        total += worst
    return total


@compiled
def _fitted_crossing(strip: Record, ray: int, depth: int, receiver_depth: int) -> Crossing:
    distances, delays = strip.distance_rad[ray], strip.delay_s[ray]
    return Crossing(
        _fitted(distances[SOURCE], depth) + _fitted(distances[RECEIVER], receiver_depth),
        _fitted(delays[SOURCE], depth) + _fitted(delays[RECEIVER], receiver_depth),
        strip.ray_params[ray],
    )


@compiled
def _write_line(
    strips: Records, edge: Edge, sources: Slab, receivers: Slab, output: Output, index: int
) -> None:
    distances, delays = (
        strips[edge.strip].distance_rad[edge.ray],
        strips[edge.strip].delay_s[edge.ray],
    )
    line, buried = output.lines[index], output.receiver_cubics[index]
    line.ray_param, line.slack_rad = strips[edge.strip].ray_params[edge.ray], 0.0
    _write_cubic(distances[SOURCE], sources, line.distance_rad)
    _write_cubic(delays[SOURCE], sources, line.delay_s)
    _write_cubic(distances[RECEIVER], receivers, buried.distance_rad)
    _write_cubic(delays[RECEIVER], receivers, buried.delay_s)
    # The receiver's constants join the source's, which is all that a surface sheet keeps.
    line.distance_rad[0] += buried.distance_rad[0]
    line.delay_s[0] += buried.delay_s[0]
    buried.distance_rad[0] = buried.delay_s[0] = 0.0


@compiled
def _write_cubic(by_depth: Floats, slab: Slab, powers: Floats) -> None:
    thickness_km = slab.bottom_km - slab.top_km
    scale = 1.0
    for power, coefficient in enumerate(_fit(by_depth)):
        powers[power] = coefficient * scale
        scale = scale / thickness_km if thickness_km > 0 else 0.0


@inlined
def _bound_panel(strips: Records, start: Edge, end: Edge, line: Record, panel: Record) -> None:
    panel.least_rad, panel.greatest_rad = np.inf, -np.inf
    for edge in (start, end):
        strip = strips[edge.strip]
        slack_rad = 2 * _misfit(strip.distance_rad[edge.ray])
        # A ray one float short of grazing falls a few centimetres short of the next gap's first.
        if _are_joined(strips, edge.strip) and edge.ray == LAST_RAY:
            next_rad = _distance_rad(strips[edge.strip + 1], 0, 0, 0)
            slack_rad += 2 * abs(_distance_rad(strip, LAST_RAY, 0, 0) - next_rad)
        if strip.ray_params[edge.ray] == LEAST_RAY_PARAM:  # and the vertical ray, near the centre
            slack_rad += (
                2 * LEAST_RAY_PARAM * abs(_total(strip.distance_slope[0], LAST_DEPTH, LAST_DEPTH))
            )
        line.slack_rad = max(line.slack_rad, slack_rad)
        for depth in (0, LAST_DEPTH):
            for receiver_depth in (0, LAST_DEPTH):
                distance_rad = _distance_rad(strip, edge.ray, depth, receiver_depth)
                panel.least_rad = min(panel.least_rad, distance_rad)
                panel.greatest_rad = max(panel.greatest_rad, distance_rad)
    panel.least_rad -= 2 * line.slack_rad + SEAM_RAD
    panel.greatest_rad += 2 * line.slack_rad + SEAM_RAD
