"""Laying out a route's sheet, slab by slab."""

import math
from itertools import pairwise

import numpy as np

from rayfan_builder.fans import round_mantissa
from rayfan_builder.panels import Demands, Output, join_strips
from rayfan_builder.samples import STRIP, Slab, sample_strips
from rayfan_builder.settings import Settings
from rayfan_builder.windows import bound_windows
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.itinerary import Itinerary
from rayfan_rays.layering import subdivide
from rayfan_rays.shots import Shots
from rayfan_tables.sheet import CUBICS, LINE, PANEL, WINDOW, Layout

TIME_SHARE = 1 / 4  # of the tolerance, at the rays that test a panel
RAY_PARAM_TOLERANCE_S_DEG = 0.0015

# Rays that pass near the horizontal bend fast with depth, and their cubics need thin slabs.
# The direct waves, which are asked for most, get slabs half as thick again.
THIN_SLAB_IN_RADII = 1 / 640
KEPT_BITS_BY_POWER = (39, 31, 27, 23)
GRAZING_SINE = 0.9
THINNEST_SLAB_KM = 3.0  # on a small body
SLIVER_KM = 1e-3


def cut_slabs(shots: Shots, itinerary: Itinerary, greatest_depth_km: float) -> Floats:
    """The edges of the slabs, which serve as bands of receiver depth too."""
    thickest_in_radii = 1.0
    if _grazes(shots, itinerary, greatest_depth_km):
        thickest_in_radii = THIN_SLAB_IN_RADII / (2 if len(itinerary.legs) == 1 else 1)
    return cut_layers(shots.layers, greatest_depth_km, thickest_in_radii)


def cut_layers(layers: Records, greatest_depth_km: float, thickest_in_radii: float) -> Floats:
    radius_km = layers[0, -1]["bottom_km"]
    greatest_km, thickest_km = min(greatest_depth_km, radius_km), thickest_in_radii * radius_km
    if greatest_km in layers[0]["top_km"]:  # an end on it may belong to the layer below
        greatest_km += SLIVER_KM
    thickest_km = max(thickest_km, THINNEST_SLAB_KM)
    tops_km = layers[0]["top_km"][layers[0]["top_km"] < greatest_km]
    return subdivide([*tops_km, greatest_km], thickest_km)


def slab_between(layers: Records, top_km: float, bottom_km: float) -> Slab:
    layer = np.searchsorted(layers[0]["top_km"], top_km, side="right") - 1
    return Slab(int(layer), float(top_km), float(bottom_km))


def surface_band(itinerary: Itinerary) -> Slab:
    return Slab(0 if itinerary.terms[0]["receiver_sign"] > 0 else 1, 0.0, 0.0)


def lay_out(
    shots: Shots,
    itinerary: Itinerary,
    edges_km: Floats,
    receivers: Slab,
    settings: Settings,
    strictness: float = 1.0,
) -> tuple[Layout, Records]:
    """The layout for one band of receivers, and the receiver's cubics of each line."""
    terms, room = itinerary.terms[0], len(shots.rays)
    strips = np.empty(room, STRIP)
    scratch = Output(
        np.zeros(2 * room, LINE),
        np.zeros(2 * room, CUBICS),
        np.zeros(room, PANEL),
        np.zeros(room, WINDOW),
    )
    parts = [Output(*(values[:0] for values in scratch))]
    line_total = 0
    time_s = TIME_SHARE * settings.tolerance_s / strictness
    ray_param = math.degrees(RAY_PARAM_TOLERANCE_S_DEG) / strictness
    receiver_eta_s = least_eta_s(shots.layers[terms["receiver_wave"]], receivers)
    for slab, (top_km, bottom_km) in enumerate(pairwise(edges_km)):
        if bottom_km < terms["least_source_km"] or top_km > terms["greatest_source_km"]:
            continue
        sources = slab_between(shots.layers, top_km, bottom_km)
        count = sample_strips(shots, itinerary, sources, receivers, strips)
        eta_s = min(least_eta_s(shots.layers[terms["source_wave"]], sources), receiver_eta_s)
        demands = Demands(time_s, ray_param, eta_s)
        lines, panels, windows = join_strips(
            strips[:count], slab, sources, receivers, demands, scratch
        )
        sizes = zip(scratch, (lines, lines, panels, windows), strict=True)
        part = Output(*(values[:size].copy() for values, size in sizes))
        bound_windows(shots, itinerary, sources, receivers, part.windows)
        part.panels["line"] += line_total
        line_total += lines
        parts.append(part)
    whole = Output(
        *(np.concatenate(same, dtype=same[0].dtype) for same in zip(*parts, strict=True))
    )
    _drop_noise(whole)
    layout = Layout(
        edges_km, whole.lines, whole.panels, whole.windows, itinerary.caustic_ray_params
    )
    return layout, whole.receiver_cubics


def _drop_noise(output: Output) -> None:
    """So that the store compresses. Bounds are rounded outward."""
    for name in ("distance_rad", "delay_s"):
        for power, bits in enumerate(KEPT_BITS_BY_POWER):
            output.lines[name][:, power] = round_mantissa(output.lines[name][:, power], bits)
    output.lines["slack_rad"] = round_mantissa(1.1 * output.lines["slack_rad"], 4)
    for bounded, step_rad in ((output.panels, 2.0**-14), (output.windows, 2.0**-20)):
        bounded["least_rad"] = np.floor(bounded["least_rad"] / step_rad) * step_rad
        bounded["greatest_rad"] = np.ceil(bounded["greatest_rad"] / step_rad) * step_rad
    output.windows["least_delay_s"] = np.floor(output.windows["least_delay_s"] * 256) / 256


def least_eta_s(layers: Records, slab: Slab) -> float:
    layer = layers[slab.layer]
    ends_km, etas_s = (
        (layer["top_km"], layer["bottom_km"]),
        (layer["top_eta_s"], layer["bottom_eta_s"]),
    )
    return float(np.interp((slab.top_km, slab.bottom_km), ends_km, etas_s).min())


def _grazes(shots: Shots, itinerary: Itinerary, greatest_depth_km: float) -> bool:
    """Whether many rays of the route leave some source near the horizontal."""
    terms, strips = itinerary.terms[0], np.empty(len(shots.rays), STRIP)
    if terms["glide_ray_param"] > 0:
        return False
    layer_count = int(shots.layers[0]["top_km"].searchsorted(greatest_depth_km))
    for layer in shots.layers[terms["source_wave"], 1 : layer_count : max(layer_count // 6, 1)]:
        sources = slab_between(shots.layers, layer["top_km"], layer["top_km"])
        count = sample_strips(shots, itinerary, sources, surface_band(itinerary), strips)
        if count and strips[count - 1]["ray_params"][-1] > GRAZING_SINE * layer["top_eta_s"]:
            return True
    return False
