"""Find every ray of a bracket that arrives at a given distance, by Newton's method.

Comer (1984), eq. 10 solves for take-off angle and path length so as to meet a radius and a
distance. Here every ray ends at the right radius by construction, which leaves one equation:
Δ(p) = the distance travelled. It is solved in w = sqrt(critical - p), in which Δ is smooth up to
the grazing ray (see `rayfan_rays.fan`).

A ray may pass the antipode and circle the planet, so the distance that it travels is not always the
epicentral distance. *Half lap* n is the range of distance travelled from nπ to (n + 1)π.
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
# The ranges of distance of neighbouring brackets overlap by this, so that rounding leaves no hole.
OVERLAP_RAD = 1e-10
# A tangent of Δ(w) that rises by more than this across a bracket belongs to a ray that circles the
# planet at a minimum of η, and says nothing about the other rays.
STEEP_RAD = 1.0

# A ray that has been found
ARRIVAL = np.dtype(
    [
        ("time_s", "f8"),
        ("ray_param", "f8"),  # s/rad
        ("travelled_rad", "f8"),  # the whole way, which may exceed π
        ("row", "i4"),  # of the query
        ("label", "i4"),  # the ray's phase, status and method; the caller fills it in
    ]
)

# (fan, legs, bracket, ray parameter) -> Δ, ∂Δ/∂p and τ of the whole ray
Evaluate = Callable[[RayFan, Records, Bracket, float], TauDelta]
# The signature of `solve` in `bracket_solver`
Solve = Callable[[RayFan, PackedRayCode, Bracket, RayParamLimits, float, int, Records, int], int]


class TrialRay(NamedTuple):
    """A ray that has been evaluated in the search for the one that arrives."""

    ray_param: float
    w: float
    distance_rad: float
    distance_dw: float  # dΔ/dw
    delay_s: float


@inlined
def append_arrival(
    found: Records, count: int, row: int, time_s: float, ray_param: float, travelled_rad: float
) -> int:
    """Write a ray into `found` at index `count`, and return the new count.

    Past the end of `found` only the count grows, and the caller tries again with a larger buffer.
    """
    if count < len(found):
        arrival = found[count]
        arrival.row, arrival.time_s = row, time_s
        arrival.ray_param, arrival.travelled_rad = ray_param, travelled_rad
    return count + 1


@inlined
def travelled_rad(distance_rad: float, half_lap: int) -> float:
    """Return how far a ray travels to Δ if it ends in a given half lap: Δ, 2π - Δ, 2π + Δ, ..."""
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
    """Return the half laps that a range of distance travelled touches, up to the header's limit."""
    greatest_rad = min(header.greatest_distance_rad, greatest_rad)
    least_rad = min(max(0.0, least_rad), greatest_rad + math.pi)
    return range(int(least_rad * (1 / math.pi)), int(greatest_rad * (1 / math.pi)) + 1)


@inlined
def may_reach(header: Record, least_rad: float, greatest_rad: float, distance_rad: float) -> bool:
    """Return whether a ray that travels within these bounds may arrive at an epicentral distance.

    The ray code's glide, if it has one, extends the upper bound.
    """
    greatest_rad += header.glide_rad
    for half_lap in half_laps(header, least_rad, greatest_rad):
        if least_rad <= travelled_rad(distance_rad, half_lap) <= greatest_rad:
            return True
    return False


def bracket_solver(evaluate: Evaluate, precision: float) -> Solve:
    """Make a compiled function that finds the rays of a bracket at a distance.

    Parameters
    ----------
    evaluate : Evaluate
        Gives a ray of the bracket from its p, by quadrature or by interpolation.
    precision : float
        Iteration stops within this fraction of the bracket's range of distance (or of 0.01 rad, if
        that is less), and takes one more Newton step unchecked. The time τ(p) + pΔ is stationary in
        p, so its error is far smaller still.
    """

    @inlined
    def trial(
        fan: RayFan, legs: Records, bracket: Bracket, limits: RayParamLimits, ray_param: float
    ) -> TrialRay:
        """Evaluate the ray with this ray parameter, or with the nearest within the limits."""
        ray_param = min(max(ray_param, limits.least), limits.greatest)
        tau_delta = evaluate(fan, legs, bracket, ray_param)
        w = math.sqrt(limits.critical - ray_param)
        distance_dw = -2 * w * tau_delta.distance_slope
        return TrialRay(ray_param, w, tau_delta.distance_rad, distance_dw, tau_delta.delay_s)

    @compiled
    def find_caustic(
        fan: RayFan,
        legs: Records,
        bracket: Bracket,
        limits: RayParamLimits,
        one: TrialRay,
        other: TrialRay,
    ) -> TrialRay:
        """Find the ray between two at which dΔ/dw changes sign.

        This is regula falsi with the Illinois rule, or bisection while a tangent is very steep.
        """
        width, other_dw = abs(other.w - one.w), other.distance_dw
        for _ in range(40):
            span = other.w - one.w
            is_steep = max(abs(one.distance_dw), abs(other.distance_dw)) * abs(span) > STEEP_RAD
            step = span * (0.5 if is_steep else one.distance_dw / (one.distance_dw - other_dw))
            new = trial(fan, legs, bracket, limits, limits.critical - (one.w + step) ** 2)
            if new.distance_dw * one.distance_dw < 0:
                other, other_dw = one, one.distance_dw
            else:
                other_dw *= 0.5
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
        short: TrialRay,
        long: TrialRay,
        target_rad: float,
    ) -> tuple[float, float]:
        """Return p and the time of the ray that travels `target_rad`, between `short` and `long`.

        This is Newton's method in w, with bisection whenever a step would leave those two.
        """
        tolerance_rad = precision * min(long.distance_rad - short.distance_rad, 0.01)
        now = short if target_rad <= short.distance_rad else long
        w = now.w
        if short.distance_rad < target_rad < long.distance_rad:
            w = _first_guess(short, long, target_rad)
            for step in range(60):
                previous = now.ray_param
                now = trial(fan, legs, bracket, limits, limits.critical - w * w)
                short, long = (now, long) if now.distance_rad < target_rad else (short, now)
                # Comer (1984), eq. 10, reduced to one unknown
                w = now.w + (target_rad - now.distance_rad) / now.distance_dw
                is_inside = (w - short.w) * (w - long.w) <= 0
                if is_inside and abs(target_rad - now.distance_rad) <= tolerance_rad:
                    break
                if now.ray_param == previous and step:  # p is as exact as a float can be
                    w = now.w
                    break
                w = w if is_inside else 0.5 * (short.w + long.w)
        ray_param = min(max(limits.critical - w * w, limits.least), limits.greatest)
        # Comer (1984), eq. 14, and the term of second order for the last step in p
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
        """Append the bracket's rays at an epicentral distance to `found`; return the new count."""
        legs, header = packed_code.legs, packed_code.header[0]
        low = trial(fan, legs, bracket, limits, limits.least)
        if header.glide_ray_param > 0:
            return _append_glides(header, low, distance_rad, row, found, count)
        low = _extend_to_vertical(low)
        high = _extend_to_grazing(trial(fan, legs, bracket, limits, limits.greatest), limits)
        middle = high  # or the caustic, on either side of which Δ is monotonic
        if _has_caustic_near(header, low, high, distance_rad):
            middle = find_caustic(fan, legs, bracket, limits, low, high)
        for part in range(1 + (middle.ray_param != high.ray_param)):
            one, other = (middle, high) if part else (low, middle)
            short, long = (one, other) if one.distance_rad < other.distance_rad else (other, one)
            least_rad = short.distance_rad - OVERLAP_RAD
            greatest_rad = long.distance_rad + OVERLAP_RAD
            for half_lap in half_laps(header, least_rad, greatest_rad):
                target_rad = travelled_rad(distance_rad, half_lap)
                if least_rad <= target_rad <= greatest_rad:
                    ray_param, time_s = find_ray(
                        fan, legs, bracket, limits, short, long, target_rad
                    )
                    count = append_arrival(found, count, row, time_s, ray_param, target_rad)
        return count

    return solve


@inlined
def _first_guess(short: TrialRay, long: TrialRay, target_rad: float) -> float:
    """Estimate the w that travels `target_rad`, from the Hermite cubic Δ(w) between two rays.

    It takes one Newton step on the cubic from where the straight line meets the target.
    """
    width, rise_rad = long.w - short.w, long.distance_rad - short.distance_rad
    share = (target_rad - short.distance_rad) / rise_rad
    # The cubic's slopes at its ends, less that of the straight line
    start, end = short.distance_dw * width - rise_rad, long.distance_dw * width - rise_rad
    bend_rad = start * (1 - share) - end * share
    miss_rad = share * (1 - share) * bend_rad
    rate_rad = rise_rad + (1 - 2 * share) * bend_rad - share * (1 - share) * (start + end)
    better = share - miss_rad / rate_rad
    return short.w + width * (better if 0 < better < 1 else share)


@inlined
def _extend_to_grazing(last: TrialRay, limits: RayParamLimits) -> TrialRay:
    """Extrapolate the distance of the last float below a critical ray parameter past w = 0.

    That adds some centimetres. It overshoots on purpose, since so near grazing the distance is no
    better known than that. Any other ray is returned as it is.
    """
    if last.ray_param != limits.critical * BELOW_ONE:
        return last
    distance_rad = last.distance_rad - 3 * last.w * last.distance_dw
    return TrialRay(last.ray_param, 0.0, distance_rad, last.distance_dw, last.delay_s)


@inlined
def _extend_to_vertical(first: TrialRay) -> TrialRay:
    """Extrapolate the distance of the fan's first ray to p = 0.

    That matters for a source or receiver very near the centre. Any other ray is returned as it is.
    """
    if first.ray_param != LEAST_RAY_PARAM:
        return first
    distance_rad = first.distance_rad + first.ray_param * first.distance_dw / (2 * first.w)
    return TrialRay(first.ray_param, first.w, distance_rad, first.distance_dw, first.delay_s)


@inlined
def _has_caustic_near(header: Record, low: TrialRay, high: TrialRay, distance_rad: float) -> bool:
    """Return whether a caustic lies between two rays, near enough to a distance to matter."""
    if not low.distance_dw * high.distance_dw < 0:
        return False
    margin_rad = max(abs(low.distance_dw), abs(high.distance_dw)) * (low.w - high.w)
    least_rad = min(low.distance_rad, high.distance_rad) - margin_rad
    greatest_rad = max(low.distance_rad, high.distance_rad) + margin_rad
    return may_reach(header, least_rad, greatest_rad, distance_rad)


@inlined
def _append_glides(
    header: Record, ray: TrialRay, distance_rad: float, row: int, found: Records, count: int
) -> int:
    """Append the arrivals of a ray that glides as far as it must, and return the new count."""
    least_rad = ray.distance_rad - OVERLAP_RAD
    greatest_rad = ray.distance_rad + header.glide_rad + OVERLAP_RAD
    for half_lap in half_laps(header, least_rad, greatest_rad):
        target_rad = travelled_rad(distance_rad, half_lap)
        if least_rad <= target_rad <= greatest_rad:
            time_s = ray.delay_s + ray.ray_param * target_rad  # Comer (1984), eq. 14
            count = append_arrival(found, count, row, time_s, ray.ray_param, target_rad)
    return count
