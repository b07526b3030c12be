"""From a panel's estimate of the ray parameter to the ray itself, by Newton's method on the fan.

Time is stationary in p, so a panel's estimate serves for it. Lengths, paths and amplitudes are not.
"""

import math

from rayfan_rays.arrays import Records
from rayfan_rays.brackets import bracket_limits, open_bracket
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.fan import RayFan, interval_of
from rayfan_rays.packed_codes import PackedRayCode, RayEnd
from rayfan_tables.interpolation import interpolated_tau_delta, solve_on_fan

# After a step this short the miss is about its square, times the bend of Δ(w): centimetres.
LAST_STEP_SHARE = 0.004
FURTHEST_INTERVALS = 40


@inlined
def polish_ray_param(
    fan: RayFan,
    packed_code: PackedRayCode,
    source: RayEnd,
    receiver: RayEnd,
    estimate: float,
    travelled_rad: float,
    scratch: Records,
) -> float:
    """`scratch` is a few `ARRIVAL` records."""
    if packed_code.header[0].glide_ray_param > 0:
        return estimate
    interval = interval_of(fan, estimate)
    limits = bracket_limits(fan, packed_code, interval, source, receiver)
    bracket = open_bracket(fan, packed_code.legs, interval, source, receiver)
    if bracket.exists and limits.least <= estimate <= limits.greatest:
        ray_param = estimate
        least_root = math.sqrt(limits.critical - limits.greatest)
        greatest_root = math.sqrt(limits.critical - limits.least)
        for _ in range(4):
            tau_delta = interpolated_tau_delta(fan, packed_code.legs, bracket, ray_param)
            root = math.sqrt(limits.critical - ray_param)
            step = (tau_delta.distance_rad - travelled_rad) / (2 * root * tau_delta.distance_slope)
            if not least_root <= root + step <= greatest_root:
                break
            ray_param = min(
                max(limits.critical - (root + step) ** 2, limits.least), limits.greatest
            )
            if abs(step) <= LAST_STEP_SHARE * (greatest_root - least_root):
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
    """The ray nearest the estimate; the estimate itself a few metres past the end of a branch."""
    distance_rad = abs((travelled_rad + math.pi) % (2 * math.pi) - math.pi)
    home = interval_of(fan, estimate)
    best, furthest = estimate, 1e-3 * estimate + 0.5
    for turn in range(2 * FURTHEST_INTERVALS):
        interval = home + ((turn + 1) >> 1) * (1 if turn & 1 else -1)
        if not (0 <= interval < len(fan.rays) and fan.rays[interval].opens_interval):
            continue
        limits = bracket_limits(fan, packed_code, interval, source, receiver)
        away = max(limits.least - estimate, estimate - limits.greatest)
        if limits.least > limits.greatest or away > furthest:
            continue
        bracket = open_bracket(fan, packed_code.legs, interval, source, receiver)
        if not bracket.exists:
            continue
        count = solve_on_fan(fan, packed_code, bracket, limits, distance_rad, 0, scratch, 0)
        for ray in scratch[:count]:
            away = abs(ray.ray_param - estimate)
            if abs(ray.travelled_rad - travelled_rad) < 1e-9 and away <= furthest:
                best, furthest = ray.ray_param, away
    return best
