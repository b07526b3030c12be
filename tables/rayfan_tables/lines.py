"""Drawing the *lines* that bound panels: each one reference ray, as cubics in depth through a slab.

They follow from the fan so quickly that a store does not keep them.
"""

from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Record, Records
from rayfan_rays.brackets import open_bracket
from rayfan_rays.compiled import compiled, inlined, kernel, signed
from rayfan_rays.fan import RayFan
from rayfan_rays.layers import layer_at
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_rays.roots import SEAM_RAD
from rayfan_tables.boxes import PATCH
from rayfan_tables.cubics import FITTED_SHARES, cubic, fit_cubic
from rayfan_tables.layout import Layout
from rayfan_tables.slabs import Extremes, Slab, extremes_of, signed_tau_delta, tau_delta_above

# Powers 0 to 3 of the kilometres below the slab's top. A buried receiver has its own.
CUBICS = np.dtype([("distance_rad", "f8", (4,)), ("delay_s", "f8", (4,))])
LINE = np.dtype([*CUBICS.descr, ("ray_param", "f8"), ("slack_rad", "f8")])


class Drawing(NamedTuple):
    lines: Records  # each with the slack of the panel that it opens
    receiver_cubics: Records  # one for each line; none for receivers at the surface
    patches: Records  # one for each panel. Its target is the first of its two lines.


def draw_lines(fan: RayFan, packed_code: PackedRayCode, layout: Layout, receivers: Slab) -> Drawing:
    panels = layout.panels
    shares_line = np.zeros(len(panels), bool)
    shares_line[1:] = (np.diff(panels["slab"]) == 0) & (
        panels["low_ray"][1:] == panels["high_ray"][:-1]
    )
    patches = np.empty(len(panels), PATCH)
    patches["slab"], patches["target"] = panels["slab"], np.cumsum(2 - shares_line) - 2
    count = 2 * len(panels) - np.count_nonzero(shares_line)
    is_buried = receivers.bottom_km > receivers.top_km
    drawing = Drawing(np.zeros(count, LINE), np.zeros(count * is_buried, CUBICS), patches)
    _draw(fan, packed_code, layout.slab_edges_km, panels, receivers, drawing)
    return drawing


@kernel
def _draw(
    fan: RayFan,
    packed_code: PackedRayCode,
    edges_km: Floats,
    panels: Records,
    receivers: Slab,
    drawing: Drawing,
) -> None:
    header, drawn = packed_code.header[0], 0
    receiver = extremes_of(fan.layers, header.receiver_wave, header.receiver_sign, receivers)
    for number, panel in enumerate(panels):
        patch, top_km = drawing.patches[number], edges_km[panel.slab]
        layer = signed(layer_at(fan.layers, top_km, False))
        sources = Slab(layer, top_km, edges_km[panel.slab + 1])
        source = extremes_of(fan.layers, header.source_wave, header.source_sign, sources)
        for line in range(drawn, patch.target + 2):
            ray = signed(panel.low_ray if line == patch.target else panel.high_ray)
            _draw_line(fan, packed_code, ray, source, receiver, drawing, line)
        drawn = patch.target + 2
        # A wave that glides has one ray, drawn at the start of its glide and at the end.
        drawing.lines[drawn - 1].distance_rad[0] += header.glide_rad
        drawing.lines[drawn - 2].slack_rad = panel.slack_rad
        _bound_panel(drawing, sources, receivers, patch)


@inlined
def _draw_line(
    fan: RayFan,
    packed_code: PackedRayCode,
    ray: int,
    source: Extremes,
    receiver: Extremes,
    drawing: Drawing,
    number: int,
) -> None:
    line, opens = drawing.lines[number], fan.rays[ray].opens_interval
    line.ray_param = packed_code.header[0].glide_ray_param or fan.rays[ray].ray_param
    bracket = open_bracket(fan, packed_code.legs, ray - (not opens), source.top, receiver.top)
    middle = bracket.low if opens else bracket.high
    above = tau_delta_above(fan.layers, receiver, line.ray_param)
    at_receiver = signed_tau_delta(fan.layers, receiver, 0.0, line.ray_param, above)
    _fit_end(fan.layers, source, line.ray_param, line.distance_rad, line.delay_s)
    line.distance_rad[0] += middle.distance_rad + at_receiver.distance_rad
    line.delay_s[0] += middle.delay_s + at_receiver.delay_s
    if len(drawing.receiver_cubics):
        buried = drawing.receiver_cubics[number]
        _fit_end(fan.layers, receiver, line.ray_param, buried.distance_rad, buried.delay_s)
        buried.distance_rad[0] = buried.delay_s[0] = 0.0  # the line has them


@compiled
def _fit_end(
    layers: Records, ends: Extremes, ray_param: float, distance_rad: Floats, delay_s: Floats
) -> None:
    above = tau_delta_above(layers, ends, ray_param)
    for at, share in enumerate(FITTED_SHARES):
        tau_delta = signed_tau_delta(layers, ends, share, ray_param, above)
        distance_rad[at], delay_s[at] = tau_delta.distance_rad, tau_delta.delay_s
    per_km = 1 / (ends.bottom.depth_km - ends.top.depth_km)
    for values in (distance_rad, delay_s):
        scale = 1.0
        for power, factor in enumerate(fit_cubic(values[0], values[1], values[2], values[3])):
            values[power] = factor * scale
            scale *= per_km


@inlined
def _bound_panel(drawing: Drawing, sources: Slab, receivers: Slab, patch: Record) -> None:
    """Along one ray, distance and delay are monotonic in each end's depth."""
    low, high = drawing.lines[patch.target], drawing.lines[patch.target + 1]
    near_rad, far_rad, delay_s = _extent(drawing, patch.target, sources, receivers)
    other_near_rad, other_far_rad, _ = _extent(drawing, patch.target + 1, sources, receivers)
    patch.least_rad = min(near_rad, other_near_rad) - 2 * low.slack_rad - SEAM_RAD
    patch.greatest_rad = max(far_rad, other_far_rad) + 2 * low.slack_rad + SEAM_RAD
    bend_s = (high.ray_param - low.ray_param) * (patch.greatest_rad - patch.least_rad)
    patch.ray_param, patch.least_delay_s = low.ray_param, delay_s - bend_s


@compiled
def _extent(
    drawing: Drawing, number: int, sources: Slab, receivers: Slab
) -> tuple[float, float, float]:
    """A line's least and greatest distance, and its least delay."""
    line, thickness_km = drawing.lines[number], sources.bottom_km - sources.top_km
    top_rad, bottom_rad = line.distance_rad[0], cubic(line.distance_rad, thickness_km)
    near_rad, far_rad = min(top_rad, bottom_rad), max(top_rad, bottom_rad)
    delay_s = min(line.delay_s[0], cubic(line.delay_s, thickness_km))
    if len(drawing.receiver_cubics):
        buried, band_km = drawing.receiver_cubics[number], receivers.bottom_km - receivers.top_km
        shift_rad = cubic(buried.distance_rad, band_km)
        near_rad, far_rad = near_rad + min(shift_rad, 0.0), far_rad + max(shift_rad, 0.0)
        delay_s += min(cubic(buried.delay_s, band_km), 0.0)
    return near_rad, far_rad, delay_s
