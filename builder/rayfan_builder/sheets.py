"""Laying out a route's sheet, slab by slab."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from rayfan_builder.fans import round_mantissa
from rayfan_builder.panels import Demands, join_strips
from rayfan_builder.strips import STRIP, sample_strips
from rayfan_builder.tips import MOST_TIPS_PER_STRIP, find_tips
from rayfan_builder.windows import bound_windows
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layering import subdivide
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.boxes import PATCH
from rayfan_tables.layout import PANEL, WINDOW, Layout
from rayfan_tables.settings import BuildSettings
from rayfan_tables.slabs import Slab, least_eta_s, slab_between, surface_band

TIME_SHARE = 1 / 4  # of the tolerance, at the rays that test a panel
RAY_PARAM_TOLERANCE_S_DEG = 0.0015

# Rays that pass near the horizontal bend fast with depth, and their cubics need thin slabs.
# The direct waves, which are asked for most, get slabs half as thick again.
THIN_SLAB_IN_RADII = 1 / 640
GRAZING_SINE = 0.9
THINNEST_SLAB_KM = 3.0  # on a small body
SLIVER_KM = 1e-3


def is_direct_wave(packed_code: PackedRayCode) -> bool:
    return len(packed_code.legs) == 1


def cut_slabs(fan: RayFan, packed_code: PackedRayCode, greatest_depth_km: float) -> Floats:
    """The edges of the slabs, which serve as bands of receiver depth too."""
    thickest_in_radii = 1.0
    if _grazes(fan, packed_code, greatest_depth_km):
        thickest_in_radii = THIN_SLAB_IN_RADII / (2 if is_direct_wave(packed_code) else 1)
    return cut_layers(fan.layers, greatest_depth_km, thickest_in_radii)


def cut_layers(layers: Records, greatest_depth_km: float, thickest_in_radii: float) -> Floats:
    radius_km = layers[0, -1]["bottom_km"]
    greatest_km, thickest_km = min(greatest_depth_km, radius_km), thickest_in_radii * radius_km
    if greatest_km in layers[0]["top_km"]:  # an end on it may belong to the layer below
        greatest_km += SLIVER_KM
    thickest_km = max(thickest_km, THINNEST_SLAB_KM)
    tops_km = layers[0]["top_km"][layers[0]["top_km"] < greatest_km]
    return subdivide([*tops_km, greatest_km], thickest_km)


def lay_out(
    fan: RayFan,
    packed_code: PackedRayCode,
    edges_km: Floats,
    receivers: Slab,
    settings: BuildSettings,
    strictness: float = 1.0,
) -> tuple[Layout, Records]:
    """The layout for one band of receivers, and for a direct wave the patches around its tips."""
    header, layers, room = packed_code.header[0], fan.layers, len(fan.rays)
    scratch = np.empty(room, STRIP)
    panels, windows, tips = (_Pile(kind, room) for kind in (PANEL, WINDOW, PATCH))
    time_s = TIME_SHARE * settings.tolerance_s / strictness
    ray_param = math.degrees(RAY_PARAM_TOLERANCE_S_DEG) / strictness
    receiver_eta_s = least_eta_s(layers, header["receiver_wave"], receivers)
    is_buried = receivers.bottom_km > receivers.top_km
    for slab, (top_km, bottom_km) in enumerate(pairwise(edges_km)):
        if bottom_km < header["least_source_km"] or top_km > header["greatest_source_km"]:
            continue
        sources = slab_between(layers, top_km, bottom_km)
        case = fan, packed_code, sources, receivers
        strips = scratch[: sample_strips(*case, scratch)]
        eta_s = min(least_eta_s(layers, header["source_wave"], sources), receiver_eta_s)
        demands = Demands(time_s, ray_param, eta_s)
        panels.keep(slab, join_strips(strips, fan.rays, is_buried, demands, panels.scratch))
        windows.keep(slab, bound_windows(*case, strips, windows.scratch))
        if is_direct_wave(packed_code):
            tips.keep(slab, find_tips(*case, strips, tips.scratch))
    layout = Layout(edges_km, panels.whole(), windows.whole(), packed_code.caustic_ray_params)
    _drop_noise(layout)
    return layout, tips.whole()


class _Pile:
    """Records of one kind, gathered slab by slab."""

    def __init__(self, kind: np.dtype[Any], strips: int) -> None:
        self.scratch: Records = np.empty(MOST_TIPS_PER_STRIP * strips, kind)
        self._parts: list[bytes] = []

    def keep(self, slab: int, count: int) -> None:
        written = self.scratch[:count]
        written["slab"] = slab
        self._parts.append(written.tobytes())

    def whole(self) -> Records:
        return np.frombuffer(bytearray().join(self._parts), self.scratch.dtype)


def _drop_noise(layout: Layout) -> None:
    """So that the store compresses. Bounds are rounded outward."""
    layout.panels["slack_rad"] = round_mantissa(1.1 * layout.panels["slack_rad"], 4)
    for name, step, rounded in (
        ("least_rad", 2.0**-20, np.floor),
        ("greatest_rad", 2.0**-20, np.ceil),
        ("least_delay_s", 2.0**-8, np.floor),
    ):
        layout.windows[name] = rounded(layout.windows[name] / step) * step


def _grazes(fan: RayFan, packed_code: PackedRayCode, greatest_depth_km: float) -> bool:
    """Whether many rays of the route leave some source near the horizontal."""
    header, strips = packed_code.header[0], np.empty(len(fan.rays), STRIP)
    if header["glide_ray_param"] > 0:
        return False
    layer_count = int(fan.layers[0]["top_km"].searchsorted(greatest_depth_km))
    for layer in fan.layers[header["source_wave"], 1 : layer_count : max(layer_count // 6, 1)]:
        sources = slab_between(fan.layers, layer["top_km"], layer["top_km"])
        count = sample_strips(fan, packed_code, sources, surface_band(packed_code), strips)
        if count and strips[count - 1]["ray_params"][-1] > GRAZING_SINE * layer["top_eta_s"]:
            return True
    return False
