"""Every ray of a bracket that arrives at a distance: Newton's method on Comer's (10).

The radius is met by construction, which leaves one equation, Δ(p) = the distance travelled. It is
solved in w = sqrt(critical - p), in which Δ is smooth up to the grazing ray.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Record, Records
from rayfan_rays.brackets import BELOW_ONE, Bracket, RayParamLimits
from rayfan_rays.compiled import compiled, inlined
from rayfan_rays.fan import LEAST_RAY_PARAM, RayFan
from rayfan_rays.integrals import TauDelta
from rayfan_rays.packed_codes import PackedRayCode

LAP_RAD = 2 * math.pi
SEAM_RAD = 1e-10  # neighbouring brackets overlap by this, so that rounding leaves no hole
# A tangent that rises more across a bracket is that of a ray circling at a minimum of η.
WILD_RAD = 1.0

ARRIVAL = np.dtype(
    [
        ("time_s", "f8"),
        ("ray_param", "f8"),  # s/rad
        ("travelled_rad", "f8"),
        ("row", "i4"),
        ("label", "i4"),  # the caller's name for the route and the method
    ]
)

Evaluate = Callable[[RayFan, Records, Bracket, float], TauDelta]
Solve = Callable[[RayFan, PackedRayCode, Bracket, RayParamLimits, float, int, Records, int], int]


class Sample(NamedTuple):
    ray_param: float
    root: float  # w
    distance_rad: float
    rate: float  # dΔ/dw
    delay_s: float


@inlined
def note_arrival(
    found: Records, count: int, row: int, time_s: float, ray_param: float, travelled_rad: float
) -> int:
    """Append to `found`. Past its end only the count grows, and the caller tries a larger one."""
    if count < len(found):
        arrival = found[count]
        arrival.row, arrival.time_s = row, time_s
        arrival.ray_param, arrival.travelled_rad = ray_param, travelled_rad
    return count + 1


@inlined
def travelled_rad(distance_rad: float, half_lap: int) -> float:
    """How far a ray goes to a distance, if it ends in that half lap: Δ, 2π - Δ, 2π + Δ, ..."""
    return LAP_RAD * ((half_lap + 1) >> 1) + (1 - 2 * (half_lap & 1)) * distance_rad


@inlined
def way_round(travelled_rad: float) -> float:
    """Return +1.0 for a ray that leaves toward its receiver, -1.0 for one that leaves away from it.

    It has no branch, so that loops over it can use vector instructions.
    """
    laps = travelled_rad * (1 / LAP_RAD)
    return math.copysign(1.0, laps - np.rint(laps))


@inlined
def half_laps(header: Record, least_rad: float, greatest_rad: float) -> range:
    """The half laps that a range of travelled distance touches."""
    greatest_rad = min(header.greatest_distance_rad, greatest_rad)
    least_rad = min(max(0.0, least_rad), greatest_rad + math.pi)
    return range(int(least_rad * (1 / math.pi)), int(greatest_rad * (1 / math.pi)) + 1)


@inlined
def may_reach(header: Record, least_rad: float, greatest_rad: float, distance_rad: float) -> bool:
    """Whether a ray that travels so far, and then glides if it can, may arrive at a distance."""
    greatest_rad += header.glide_rad
    for half_lap in half_laps(header, least_rad, greatest_rad):
        if least_rad <= travelled_rad(distance_rad, half_lap) <= greatest_rad:
            return True
    return False


def bracket_solver(evaluate: Evaluate, precision: float) -> Solve:
    """A solver for rays as `evaluate` gives them.

    It stops within `precision` of the bracket's width in distance, and takes one more Newton step
    unchecked. The time τ(p) + pΔ is stationary in p, so its error is far smaller still.
    """

    @inlined
    def sample(
        fan: RayFan, legs: Records, bracket: Bracket, limits: RayParamLimits, ray_param: float
    ) -> Sample:
        ray_param = min(max(ray_param, limits.least), limits.greatest)
        tau_delta = evaluate(fan, legs, bracket, ray_param)
        root = math.sqrt(limits.critical - ray_param)
        rate = -2 * root * tau_delta.distance_slope
        return Sample(ray_param, root, tau_delta.distance_rad, rate, tau_delta.delay_s)

    @compiled
    def find_caustic(
        fan: RayFan,
        legs: Records,
        bracket: Bracket,
        limits: RayParamLimits,
        one: Sample,
        other: Sample,
    ) -> Sample:
        """Where dΔ/dw changes sign, by the Illinois rule; by halving while a tangent is wild."""
        width, other_rate = abs(other.root - one.root), other.rate
        for _ in range(40):
            span = other.root - one.root
            is_wild = max(abs(one.rate), abs(other.rate)) * abs(span) > WILD_RAD
            step = span * (0.5 if is_wild else one.rate / (one.rate - other_rate))
            new = sample(fan, legs, bracket, limits, limits.critical - (one.root + step) ** 2)
            if new.rate * one.rate < 0:
                other, other_rate = one, one.rate
            else:
                other_rate *= 0.5
            one = new
            if abs(step) <= precision * width:
                break
        return one

    @compiled
    def find_ray(
        fan: RayFan,
        legs: Records,
        bracket: Bracket,
        limits: RayParamLimits,
        short: Sample,
        long: Sample,
        target_rad: float,
    ) -> tuple[float, float]:
        """The ray parameter and time of the ray between one that falls short and one too long."""
        tolerance_rad = precision * min(long.distance_rad - short.distance_rad, 0.01)
        now = short if target_rad <= short.distance_rad else long
        root = now.root
        if short.distance_rad < target_rad < long.distance_rad:
            root = _first_guess(short, long, target_rad)
            for step in range(60):
                previous = now.ray_param
                now = sample(fan, legs, bracket, limits, limits.critical - root * root)
                short, long = (now, long) if now.distance_rad < target_rad else (short, now)
                root = now.root + (target_rad - now.distance_rad) / now.rate
                is_inside = (root - short.root) * (root - long.root) <= 0
                if is_inside and abs(target_rad - now.distance_rad) <= tolerance_rad:
                    break
                if now.ray_param == previous and step:  # floats can tell no more
                    root = now.root
                    break
                root = root if is_inside else 0.5 * (short.root + long.root)
        ray_param = min(max(limits.critical - root * root, limits.least), limits.greatest)
        last_step_s = 0.5 * (ray_param - now.ray_param) * (target_rad - now.distance_rad)
        return ray_param, max(now.delay_s + now.ray_param * target_rad + last_step_s, 0.0)

    @compiled
    def solve(
        fan: RayFan,
        packed_code: PackedRayCode,
        bracket: Bracket,
        limits: RayParamLimits,
        distance_rad: float,
        row: int,
        found: Records,
        count: int,
    ) -> int:
        legs, header = packed_code.legs, packed_code.header[0]
        low = sample(fan, legs, bracket, limits, limits.least)
        if header.glide_ray_param > 0:
            return _note_glides(header, low, distance_rad, row, found, count)
        low = _to_vertical(low)
        high = _to_grazing(sample(fan, legs, bracket, limits, limits.greatest), limits)
        middle = high
        if _may_fold_onto(header, low, high, distance_rad):
            middle = find_caustic(fan, legs, bracket, limits, low, high)
        for part in range(1 + (middle.ray_param != high.ray_param)):
            one, other = (middle, high) if part else (low, middle)
            short, long = (one, other) if one.distance_rad < other.distance_rad else (other, one)
            least_rad, greatest_rad = short.distance_rad - SEAM_RAD, long.distance_rad + SEAM_RAD
            for half_lap in half_laps(header, least_rad, greatest_rad):
                target_rad = travelled_rad(distance_rad, half_lap)
                if least_rad <= target_rad <= greatest_rad:
                    ray_param, time_s = find_ray(
                        fan, legs, bracket, limits, short, long, target_rad
                    )
                    count = note_arrival(found, count, row, time_s, ray_param, target_rad)
        return count

    return solve


@inlined
def _first_guess(short: Sample, long: Sample, target_rad: float) -> float:
    """w by a Newton step on the Hermite cubic between two rays, from the straight line's guess."""
    width, rise_rad = long.root - short.root, long.distance_rad - short.distance_rad
    share = (target_rad - short.distance_rad) / rise_rad
    # The cubic's slopes at its ends, less the line's
    start, end = short.rate * width - rise_rad, long.rate * width - rise_rad
    bend_rad = start * (1 - share) - end * share
    miss_rad = share * (1 - share) * bend_rad
    rate_rad = rise_rad + (1 - 2 * share) * bend_rad - share * (1 - share) * (start + end)
    better = share - miss_rad / rate_rad
    return short.root + width * (better if 0 < better < 1 else share)


@inlined
def _to_grazing(last: Sample, limits: RayParamLimits) -> Sample:
    """Stretch the last ray that floats can hold past w = 0, some centimetres further.

    It overshoots, since so near grazing the distance is no better known than that.
    """
    if last.ray_param != limits.critical * BELOW_ONE:
        return last
    distance_rad = last.distance_rad - 3 * last.root * last.rate
    return Sample(last.ray_param, 0.0, distance_rad, last.rate, last.delay_s)


@inlined
def _to_vertical(first: Sample) -> Sample:
    """Likewise to p = 0, which matters for an end very near the centre."""
    if first.ray_param != LEAST_RAY_PARAM:
        return first
    distance_rad = first.distance_rad + first.ray_param * first.rate / (2 * first.root)
    return Sample(first.ray_param, first.root, distance_rad, first.rate, first.delay_s)


@inlined
def _may_fold_onto(header: Record, low: Sample, high: Sample, distance_rad: float) -> bool:
    """Whether a caustic lies between two rays, and near enough to matter."""
    if not low.rate * high.rate < 0:
        return False
    bulge_rad = max(abs(low.rate), abs(high.rate)) * (low.root - high.root)
    least_rad = min(low.distance_rad, high.distance_rad) - bulge_rad
    greatest_rad = max(low.distance_rad, high.distance_rad) + bulge_rad
    return may_reach(header, least_rad, greatest_rad, distance_rad)


@inlined
def _note_glides(
    header: Record, ray: Sample, distance_rad: float, row: int, found: Records, count: int
) -> int:
    least_rad = ray.distance_rad - SEAM_RAD
    greatest_rad = ray.distance_rad + header.glide_rad + SEAM_RAD
    for half_lap in half_laps(header, least_rad, greatest_rad):
        target_rad = travelled_rad(distance_rad, half_lap)
        if least_rad <= target_rad <= greatest_rad:
            time_s = ray.delay_s + ray.ray_param * target_rad
            count = note_arrival(found, count, row, time_s, ray.ray_param, target_rad)
    return count
