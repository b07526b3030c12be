"""Laying out a ray code's table: its depth intervals, and what answers for the rays in each."""

import math
from itertools import pairwise

import numpy as np

from rayfan_builder.branch_ends import MOST_ENDS_PER_INTERVAL, find_branch_ends
from rayfan_builder.fans import round_mantissa
from rayfan_builder.newton_intervals import bound_newton_intervals
from rayfan_builder.samples import INTERVAL_SAMPLES, sample_intervals
from rayfan_builder.segments import Tolerances, join_intervals
from rayfan_rays.arrays import Floats, Records
from rayfan_rays.fan import RayFan
from rayfan_rays.layering import subdivide
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.bins import RAY_BOUNDS
from rayfan_tables.depth_intervals import DepthInterval, depths_between, least_eta_s, surface_band
from rayfan_tables.layout import HERMITE_SEGMENT, NEWTON_INTERVAL, TableLayout
from rayfan_tables.settings import BuildSettings

TIME_FRACTION = 1 / 4  # of the tolerance, at the rays that test a Hermite segment
RAY_PARAM_TOLERANCE = math.degrees(0.0015)  # in s/rad, which is 0.0015 s/deg

# Rays that pass near the horizontal bend fast with depth, and their cubics need thin depth
# intervals. The direct waves, which are asked for most, get half this thickness.
THIN_IN_RADII = 1 / 640
GRAZING_SINE = 0.9
THINNEST_KM = 3.0  # on a small body
SLIVER_KM = 1e-3


def is_direct_wave(packed_code: PackedRayCode) -> bool:
    """Return whether a ray code has just one leg, as P and p do."""
    return len(packed_code.legs) == 1


def choose_depth_edges(fan: RayFan, packed_code: PackedRayCode, greatest_depth_km: float) -> Floats:
    """Return the edges of a table's depth intervals, which serve as bands of receivers too."""
    thickest_in_radii = 1.0
    if _grazes(fan, packed_code, greatest_depth_km):
        thickest_in_radii = THIN_IN_RADII / (2 if is_direct_wave(packed_code) else 1)
    return cut_layers(fan.layers, greatest_depth_km, thickest_in_radii)


def cut_layers(layers: Records, greatest_depth_km: float, thickest_in_radii: float) -> Floats:
    """Return the layers' tops down to a depth, with edges added to limit each interval's size."""
    radius_km = layers[0, -1]["bottom_km"]
    greatest_km, thickest_km = min(greatest_depth_km, radius_km), thickest_in_radii * radius_km
    if greatest_km in layers[0]["top_km"]:  # an end on it may belong to the layer below
        greatest_km += SLIVER_KM
    tops_km = layers[0]["top_km"][layers[0]["top_km"] < greatest_km]
    return subdivide([*tops_km, greatest_km], max(thickest_km, THINNEST_KM))


def lay_out(
    fan: RayFan,
    packed_code: PackedRayCode,
    edges_km: Floats,
    band: DepthInterval,
    settings: BuildSettings,
    strictness: float,
) -> tuple[TableLayout, Records]:
    """Divide the rays from each depth interval into Hermite segments and Newton intervals.

    `strictness` divides the segments' tolerances. Returns the layout for receivers in `band` and,
    for a direct wave, `RAY_BOUNDS` around the ends of its branches.
    """
    header, layers = packed_code.header[0], fan.layers
    sample_buffer = np.empty(len(fan.rays), INTERVAL_SAMPLES)
    dtypes = HERMITE_SEGMENT, NEWTON_INTERVAL, RAY_BOUNDS
    buffers = [np.empty(MOST_ENDS_PER_INTERVAL * len(fan.rays), dtype) for dtype in dtypes]
    kept = [bytearray() for _ in dtypes]  # numpy joins records slowly
    time_s = TIME_FRACTION * settings.tolerance_s / strictness
    receiver_eta_s = least_eta_s(layers, header["receiver_wave"], band)
    for number, (top_km, bottom_km) in enumerate(pairwise(edges_km)):
        if bottom_km < header["least_source_km"] or top_km > header["greatest_source_km"]:
            continue
        sources = depths_between(layers, top_km, bottom_km)
        case = fan, packed_code, sources, band
        samples = sample_buffer[: sample_intervals(*case, sample_buffer)]
        eta_s = min(least_eta_s(layers, header["source_wave"], sources), receiver_eta_s)
        allowed = Tolerances(time_s, RAY_PARAM_TOLERANCE / strictness, eta_s)
        counts = (
            join_intervals(samples, fan.rays, band.bottom_km > band.top_km, allowed, buffers[0]),
            bound_newton_intervals(*case, samples, buffers[1]),
            find_branch_ends(*case, samples, buffers[2]) if is_direct_wave(packed_code) else 0,
        )
        for records, buffer, count in zip(kept, buffers, counts, strict=True):
            buffer["depth_interval"][:count] = number
            records.extend(buffer[:count].tobytes())
    segments, newton_intervals, branch_ends = map(np.frombuffer, kept, dtypes)
    _drop_noise(segments, newton_intervals)
    return TableLayout(edges_km, segments, newton_intervals), branch_ends


def _drop_noise(segments: Records, newton_intervals: Records) -> None:
    """Round overlaps and bounds outward, in place, so that the store compresses."""
    segments["overlap_rad"] = round_mantissa(1.1 * segments["overlap_rad"], 4)
    for name, step, rounded in (
        ("least_rad", 2.0**-20, np.floor),
        ("greatest_rad", 2.0**-20, np.ceil),
        ("least_delay_s", 2.0**-8, np.floor),
    ):
        newton_intervals[name] = rounded(newton_intervals[name] / step) * step


def _grazes(fan: RayFan, packed_code: PackedRayCode, greatest_depth_km: float) -> bool:
    """Return whether rays of a ray code leave near the horizontal, at any of some six depths."""
    header, samples = packed_code.header[0], np.empty(len(fan.rays), INTERVAL_SAMPLES)
    if header["glide_ray_param"] > 0:
        return False
    layer_count = int(fan.layers[0]["top_km"].searchsorted(greatest_depth_km))
    for layer in fan.layers[header["source_wave"], 1 : layer_count : max(layer_count // 6, 1)]:
        sources = depths_between(fan.layers, layer["top_km"], layer["top_km"])
        count = sample_intervals(fan, packed_code, sources, surface_band(packed_code), samples)
        if count and samples[count - 1]["ray_params"][-1] > GRAZING_SINE * layer["top_eta_s"]:
            return True
    return False
