"""Certifying a route's table against rays traced afresh, which had no part in making it."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import bracket_limits, open_bracket, traced_tau_delta
from rayfan_rays.compiled import kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode, admits, depth_limits, locate_ends
from rayfan_rays.queries import make_queries
from rayfan_tables.arrival_arrays import ArrivalArrays
from rayfan_tables.search import EVERY_RAY, NO_FLOATS, Search
from rayfan_tables.slabs import Slab
from rayfan_tables.table import TravelTimeTable

PROBES = 1500
# A branch's end is known to this. A probe that close to one may be answered a little way off.
BRANCH_END_DEG = 3e-4

PROBE = np.dtype(
    [
        ("source_km", "f8"),
        ("receiver_km", "f8"),
        ("interval", "i8"),
        ("share", "f8"),
        ("ray_param", "f8"),
        ("travelled_rad", "f8"),
        ("time_s", "f8"),  # NaN where there is no such ray
    ]
)


class Certificate(NamedTuple):
    rays: int
    largest_error_ms: float  # infinite if the table lacks one of the rays


def certify(table: TravelTimeTable, receivers: Slab, seed: int = 0) -> Certificate:
    probes = _draw_probes(table, receivers, np.random.default_rng(seed))
    _trace_probes(table.fan, table.packed_code, probes)
    probes = probes[probes["travelled_rad"] < table.packed_code.header[0]["greatest_distance_rad"]]
    errors_s = np.full(len(probes), np.inf)
    for shift_deg in (0.0, BRANCH_END_DEG, -BRANCH_END_DEG):
        # Past a caustic's tip the only rays at that distance are those of other branches.
        doubtful = np.flatnonzero(errors_s > 1e-5)
        errors_s[doubtful] = np.minimum(
            errors_s[doubtful], _errors_s(table, probes[doubtful], shift_deg)
        )
    return Certificate(len(probes), 1000 * float(errors_s.max(initial=0.0)))


def _draw_probes(table: TravelTimeTable, receivers: Slab, random: np.random.Generator) -> Records:
    """A third in windows, where rays are difficult; the rest anywhere among the route's rays."""
    sheet, rays, header = table.sheet, table.fan.rays, table.sheet.header[0]
    known = np.append(sheet.lines["ray_param"], sheet.windows["ray_param"])
    probes = np.zeros(PROBES if len(known) else 0, PROBE)
    if not len(known):
        return probes
    least, greatest = rays["ray_param"].searchsorted((known.min(), known.max()), "right") - 1
    beyond = 1 if header["glide_ray_param"] else 10  # where the sheet claims that there are no rays
    probes["interval"] = random.integers(least - beyond, greatest + beyond, PROBES).clip(
        0, len(rays) - 2
    )
    top_km, bottom_km = sorted((header["least_source_km"], header["greatest_source_km"]))
    probes["source_km"] = random.uniform(top_km, bottom_km, PROBES)
    if len(sheet.windows):
        picked = sheet.windows[random.integers(len(sheet.windows), size=PROBES // 3)]
        probes["interval"][: len(picked)] = picked["interval"]
        slab_km = table.slab_edges_km[[picked["slab"], picked["slab"] + 1]]
        probes["source_km"][: len(picked)] = random.uniform(*slab_km)
    probes["receiver_km"] = random.uniform(receivers.top_km, receivers.bottom_km, len(probes))
    probes["share"] = random.uniform(size=len(probes))
    return probes


def _errors_s(table: TravelTimeTable, probes: Records, shift_deg: float) -> Floats:
    """How far the table's nearest ray is from each probe, moved along its branch."""
    travelled_rad = np.maximum(probes["travelled_rad"] + math.radians(shift_deg), 0)
    time_s = probes["time_s"] + probes["ray_param"] * (travelled_rad - probes["travelled_rad"])
    distance_deg = np.abs((np.degrees(travelled_rad) + 180) % 360 - 180)
    queries = make_queries(probes["source_km"], probes["receiver_km"], distance_deg)
    first = ArrivalArrays(np.full(len(probes), np.nan), NO_FLOATS, NO_FLOATS, EVERY_RAY.label)
    for earliest in (first, EVERY_RAY):
        search = Search(queries, len(probes), earliest)
        search.look_up(table, 0)
        found = search.finish()
    errors_s, soonest_s = np.full((2, len(probes)), np.inf)
    np.minimum.at(errors_s, found["row"], np.abs(found["time_s"] - time_s[found["row"]]))
    # The first arrival takes short cuts of its own, and must still be the first of them all.
    np.minimum.at(soonest_s, found["row"], found["time_s"])
    errors_s = np.maximum(
        errors_s, np.nan_to_num(np.abs(first.time_s - soonest_s), nan=np.inf, posinf=np.inf)
    )
    return np.asarray(errors_s)


@kernel
def _trace_probes(fan: RayFan, packed_code: PackedRayCode, probes: Records) -> None:
    header = packed_code.header[0]
    for probe in probes:
        probe.time_s = probe.travelled_rad = math.nan
        if not admits(depth_limits(header), probe.source_km, probe.receiver_km):
            continue
        source, receiver = locate_ends(fan.layers, header, probe.source_km, probe.receiver_km)
        limits = bracket_limits(fan, packed_code, probe.interval, source, receiver)
        bracket = open_bracket(fan, packed_code.legs, probe.interval, source, receiver)
        is_open = fan.rays[probe.interval].opens_interval and limits.least <= limits.greatest
        if is_open and bracket.exists:
            probe.ray_param = limits.greatest - probe.share**2 * (limits.greatest - limits.least)
            tau_delta = traced_tau_delta(fan, packed_code.legs, bracket, probe.ray_param)
            probe.travelled_rad = tau_delta.distance_rad + probe.share * header.glide_rad
            probe.time_s = tau_delta.delay_s + probe.ray_param * probe.travelled_rad
