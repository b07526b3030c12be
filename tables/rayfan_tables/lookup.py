"""The hot path: times from a sheet's panels, by Comer's Fig. 3b."""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Floats, Integers, Record, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.itinerary import admits
from rayfan_rays.roots import SEAM_RAD, note_arrival, travelled_rad
from rayfan_rays.two_point import Queries, cell
from rayfan_tables.cells import cell_of
from rayfan_tables.hermite import hermite
from rayfan_tables.sheet import Sheet, bin_of

# A direct ray's cubics err in proportion to its range of depth, so its slack shrinks with that.
FULL_SLACK_KM = 0.5


class Crossing(NamedTuple):
    """A reference ray at the source's depth: Comer's points 5 and 6."""

    distance_rad: float
    delay_s: float
    ray_param: float


class Earliest(NamedTuple):
    """The first arrival so far, by row. Times start as NaN. All but they may be left empty."""

    time_s: Floats
    ray_param: Floats
    travelled_rad: Floats
    code: Integers


@inlined
def across_panel(one: Crossing, other: Crossing, distance_rad: float) -> tuple[float, float]:
    """Time and ray parameter, by a Hermite cubic with the slopes of Comer's (13).

    What is interpolated is T - pΔ for the first ray's p, which stays small.
    """
    width_rad = other.distance_rad - one.distance_rad
    per_rad = 1 / width_rad if width_rad != 0 else 0.0
    gain = other.ray_param - one.ray_param
    share = min(max((distance_rad - one.distance_rad) * per_rad, 0.0), 1.0)
    end_s = other.delay_s + gain * other.distance_rad
    reduced_s, rate_s = hermite(one.delay_s, 0.0, end_s, gain * width_rad, share)
    extra = min(max(rate_s * per_rad, 0.0), gain)
    overshoot_rad = distance_rad - one.distance_rad - share * width_rad
    return reduced_s + one.ray_param * distance_rad + extra * overshoot_rad, one.ray_param + extra


@inlined
def cubic(powers: Floats, x: float) -> float:
    return float(powers[0] + x * powers[1] + (x * x) * (powers[2] + x * powers[3]))


@inlined
def _cross(sheet: Sheet, number: int, source_x_km: float, receiver_x_km: float) -> Crossing:
    """Along a line to the source's depth, and to the receiver's."""
    line = sheet.lines[np.uint64(number)]
    distance_rad, delay_s = cubic(line.distance_rad, source_x_km), cubic(line.delay_s, source_x_km)
    if len(sheet.receiver_cubics):
        buried = sheet.receiver_cubics[np.uint64(number)]
        distance_rad += cubic(buried.distance_rad, receiver_x_km)
        delay_s += cubic(buried.delay_s, receiver_x_km)
    return Crossing(distance_rad, delay_s, line.ray_param)


@inlined
def keep_if_earlier(
    earliest: Earliest, row: int, time_s: float, ray_param: float, travelled: float, code: int
) -> None:
    index = np.uint64(row)
    if not earliest.time_s[index] <= time_s:
        earliest.time_s[index] = time_s
        if len(earliest.code):
            earliest.ray_param[index], earliest.code[index] = ray_param, code
        if len(earliest.travelled_rad):
            earliest.travelled_rad[index] = travelled


@inlined
def _note_lead(leads: Records, count: int, row: int, span: Record, target_rad: float) -> int:
    if not span.least_rad <= target_rad <= span.greatest_rad:
        return count
    if count < len(leads):
        lead = leads[count]
        lead.row, lead.interval = row, span.interval
        lead.soonest_s = span.least_delay_s + span.ray_param * target_rad
    return count + 1


@kernel
def look_up(
    sheet: Sheet,
    queries: Queries,
    rows: int,
    code: int,
    earliest: Earliest,
    found: Records,
    count: int,
    leads: Records,
    lead_count: int,
) -> tuple[int, int]:
    """Answer the rows that a sheet covers, and list the leads that need Newton's method.

    Rays go to `earliest`, or if that is empty to `found`. Returns the new counts.
    """
    terms = sheet.terms[0]
    for row in range(rows):
        source_km, receiver_km = cell(queries.source_km, row), cell(queries.receiver_km, row)
        if not admits(terms, source_km, receiver_km):
            continue
        distance_rad = math.radians(cell(queries.distance_deg, row))
        slab = cell_of(sheet.slabs, source_km, terms.source_sign > 0)
        source_x_km = source_km - sheet.slabs.edges[np.uint64(slab)]
        receiver_x_km = receiver_km - sheet.receiver_top_km
        slack = 1.0
        if terms.is_direct:
            slack = min(abs(source_km - receiver_km) * (1 / FULL_SLACK_KM), 1.0)
        box = np.uint64(slab * (sheet.bins + 1) + bin_of(distance_rad, sheet.bins))
        for index in range(sheet.first_entry[box], sheet.first_entry[box + np.uint64(1)]):
            entry = sheet.entries[index]
            target_rad = travelled_rad(distance_rad, entry.half_lap)
            if entry.target < 0:
                span = sheet.spans[~entry.target]
                lead_count = _note_lead(leads, lead_count, row, span, target_rad)
                continue
            one = _cross(sheet, entry.target, source_x_km, receiver_x_km)
            other = _cross(sheet, entry.target + 1, source_x_km, receiver_x_km)
            off_centre_rad = abs(2 * target_rad - one.distance_rad - other.distance_rad)
            slack_rad = slack * sheet.lines[np.uint64(entry.target)].slack_rad + SEAM_RAD
            if off_centre_rad > abs(other.distance_rad - one.distance_rad) + 2 * slack_rad:
                continue
            time_s, ray_param = across_panel(one, other, target_rad)
            if len(earliest.time_s):
                keep_if_earlier(earliest, row, time_s, ray_param, target_rad, code)
            else:
                count = note_arrival(found, count, row, time_s, ray_param, target_rad)
    return count, lead_count


@kernel
def keep_earliest(found: Records, earliest: Earliest) -> None:
    for ray in found:
        keep_if_earlier(earliest, ray.row, ray.time_s, ray.ray_param, ray.travelled_rad, ray.code)
