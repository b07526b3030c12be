"""Finding rays by Newton's method on the interpolated fan: Comer (1984), eq. 10.

The depths of both ends are met by construction, which leaves one equation: Δ(p) = the distance
travelled. It is solved in w = sqrt(critical - p), in which Δ is smooth up to the grazing ray.
"""

import math

import numpy as np

from rayfan_rays.arrays import Floats, Records
from rayfan_rays.brackets import bracket_limits, make_bracket
from rayfan_rays.compiled import compiled, inlined, kernel, signed
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.packed_codes import PackedRayCode, RayEnd, locate_ends
from rayfan_rays.queries import Queries, value_at
from rayfan_rays.roots import bracket_solver
from rayfan_rays.two_point import ray_searcher
from rayfan_tables.interpolation import interpolated_tau_delta

# A query, an interval of the fan that may hold a ray for it, and a lower bound on that ray's time
CANDIDATE = np.dtype([("row", "i4"), ("interval", "i4"), ("least_time_s", "f8")])

# Of an interval's width in w. After a step this short the miss is about its square, times the
# curvature of Δ(w): centimetres.
LAST_STEP_FRACTION = 0.004
FURTHEST_INTERVALS = 40  # on either side of an estimate

_solve_bracket = bracket_solver(interpolated_tau_delta, precision=2e-3)
_search_fan = ray_searcher(_solve_bracket)


@kernel
def solve_candidates(
    fan: RayFan,
    packed_code: PackedRayCode,
    queries: Queries,
    candidates: Records,
    earliest_s: Floats,
    found: Records,
    count: int,
) -> int:
    """Append the rays of some `CANDIDATE` records to `found`, and return its new count.

    `earliest_s` is each row's earliest time so far, and a candidate that cannot beat it is passed
    over. It is empty where every ray is wanted.
    """
    for candidate in candidates:
        row, interval = signed(candidate.row), signed(candidate.interval)
        if len(earliest_s) and candidate.least_time_s > earliest_s[row]:
            continue
        depths_km = value_at(queries.source_km, row), value_at(queries.receiver_km, row)
        source, receiver = locate_ends(fan.layers, packed_code.header[0], *depths_km)
        limits = bracket_limits(fan, packed_code, interval, source, receiver)
        if limits.least > limits.greatest:
            continue
        bracket = make_bracket(fan, packed_code.legs, interval, source, receiver)
        if bracket.exists:
            delta_rad = math.radians(value_at(queries.distance_deg, row))
            count = _solve_bracket(fan, packed_code, bracket, limits, delta_rad, row, found, count)
    return count


@kernel
def scan_fan(
    fan: RayFan,
    packed_code: PackedRayCode,
    queries: Queries,
    searches: Records,
    found: Records,
    count: int,
) -> int:
    """Append to `found` the rays in every interval of some `SEARCH` records; return its count."""
    return _search_fan(fan, packed_code, queries, searches, found, count)


@inlined
def refine_ray_param(
    fan: RayFan,
    packed_code: PackedRayCode,
    source: RayEnd,
    receiver: RayEnd,
    estimate: float,
    travelled_rad: float,
    scratch: Records,
) -> float:
    """Return the parameter of the ray that travels a given distance, from a table's estimate of it.

    Time is stationary in p, so the estimate serves for it. Lengths, paths and amplitudes are not.
    `scratch` is a few `ARRIVAL` records.
    """
    if packed_code.header[0].glide_ray_param > 0:
        return estimate
    interval = interval_of(fan, estimate)
    limits = bracket_limits(fan, packed_code, interval, source, receiver)
    bracket = make_bracket(fan, packed_code.legs, interval, source, receiver)
    if bracket.exists and limits.least <= estimate <= limits.greatest:
        ray_param = estimate
        least_w = math.sqrt(limits.critical - limits.greatest)
        greatest_w = math.sqrt(limits.critical - limits.least)
        for _ in range(4):
            tau_delta = interpolated_tau_delta(fan, packed_code.legs, bracket, ray_param)
            w = math.sqrt(limits.critical - ray_param)
            step = (tau_delta.distance_rad - travelled_rad) / (2 * w * tau_delta.distance_slope)
            if not least_w <= w + step <= greatest_w:
                break
            ray_param = min(max(limits.critical - (w + step) ** 2, limits.least), limits.greatest)
            if abs(step) <= LAST_STEP_FRACTION * (greatest_w - least_w):
                return ray_param
    return _search_outward(fan, packed_code, source, receiver, estimate, travelled_rad, scratch)


@compiled
def _search_outward(
    fan: RayFan,
    packed_code: PackedRayCode,
    source: RayEnd,
    receiver: RayEnd,
    estimate: float,
    travelled_rad: float,
    scratch: Records,
) -> float:
    """Search the intervals around an estimated ray parameter, and return that of the nearest ray.

    A few metres past the end of a branch there is no ray, and the estimate itself is returned.
    """
    distance_rad = abs((travelled_rad + math.pi) % (2 * math.pi) - math.pi)
    start = interval_of(fan, estimate)
    best, furthest = estimate, 1e-3 * estimate + 0.5
    for turn in range(2 * FURTHEST_INTERVALS):
        interval = start + ((turn + 1) >> 1) * (1 if turn & 1 else -1)  # 0, +1, -1, +2, ...
        if not (0 <= interval < len(fan.rays) and fan.rays[interval].opens_interval):
            continue
        limits = bracket_limits(fan, packed_code, interval, source, receiver)
        away = max(limits.least - estimate, estimate - limits.greatest)
        if limits.least > limits.greatest or away > furthest:
            continue
        bracket = make_bracket(fan, packed_code.legs, interval, source, receiver)
        if not bracket.exists:
            continue
        count = _solve_bracket(fan, packed_code, bracket, limits, distance_rad, 0, scratch, 0)
        for ray in scratch[:count]:
            away = abs(ray.ray_param - estimate)
            if abs(ray.travelled_rad - travelled_rad) < 1e-9 and away <= furthest:
                best, furthest = ray.ray_param, away
    return best
