"""Finding where the branches of T(Δ) end or turn back, for sources in one depth interval.

Only there can a first arrival jump, or a sliver of an earlier branch hide between the points to
which a polynomial cell is fitted.
"""

from rayfan_builder.newton_intervals import bound_rays
from rayfan_builder.samples import BOTTOM, LAST_RAY, NO_SEGMENT, TOP, are_joined, distance_rad
from rayfan_rays.arrays import Record, Records
from rayfan_rays.brackets import RayParamLimits, bracket_limits
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.depth_intervals import DepthInterval, EndRange, end_ranges, fastest, slowest

MOST_ENDS_PER_INTERVAL = 4
FOLDS = 0  # as the `_direction` of an interval in which Δ(p) turns back


@kernel
def find_branch_ends(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: DepthInterval,
    band: DepthInterval,
    samples: Records,
    bounds: Records,
) -> int:
    """Write `RAY_BOUNDS` around each place where a branch may end, and return how many."""
    source, receiver = end_ranges(fan.layers, packed_code, sources, band)
    grazed, count = EndRange(fastest(source), fastest(source)), 0
    for index, sampled in enumerate(samples):
        interval = sampled.interval
        limits = bracket_limits(fan, packed_code, interval, slowest(source), slowest(receiver))
        least, greatest, critical = limits
        may_end_within = sampled.segment == NO_SEGMENT and (
            _direction(sampled, source) == FOLDS
            or not fan.rays[interval].is_certified
            or greatest >= fastest(receiver).eta_s
        )
        for is_end, first, last, ends in (
            (may_end_within, least, greatest, source),
            (_ends_after(samples, index - 1, source), least, least, source),
            (_ends_after(samples, index, source), greatest, greatest, source),
            # A ray that cannot reach the fastest depth of the sources ends where it is horizontal.
            (greatest >= grazed.top.eta_s, max(least, grazed.top.eta_s), greatest, grazed),
        ):
            if is_end:
                end, limits = bounds[count], RayParamLimits(first, last, critical)
                end.least_rad, end.greatest_rad, end.ray_param, end.least_delay_s = bound_rays(
                    fan, packed_code, interval, limits, ends, receiver
                )
                count += 1
    return count


@compiled
def _ends_after(samples: Records, index: int, source: EndRange) -> bool:
    """Return whether a branch ends or turns back between one sampled interval and the next.

    The tiny triplications within a Hermite segment do not count.
    """
    if not are_joined(samples, index):
        return True
    one, other = samples[index], samples[index + 1]
    if one.segment == other.segment != NO_SEGMENT:
        return False
    return _direction(one, source) * _direction(other, source) <= 0


@compiled
def _direction(sampled: Record, source: EndRange) -> int:
    """Return +1 if Δ grows with p across an interval at every depth, -1 if it shrinks, else 0."""
    grows = shrinks = False
    for depth, end in ((TOP, source.top), (BOTTOM, source.bottom)):
        for ray in range(LAST_RAY):
            if sampled.ray_params[ray + 1] < end.eta_s:
                least_rad, greatest_rad = _steps_rad(sampled, ray, depth)
                grows, shrinks = grows or greatest_rad > 0, shrinks or least_rad < 0
    return grows - shrinks


@inlined
def _steps_rad(rays: Record, ray: int, depth: int) -> tuple[float, float]:
    """Return the least and greatest step in Δ from a sampled ray to the next, over the band."""
    top_rad = distance_rad(rays, ray + 1, depth, TOP) - distance_rad(rays, ray, depth, TOP)
    deep_rad = distance_rad(rays, ray + 1, depth, BOTTOM) - distance_rad(rays, ray, depth, BOTTOM)
    return min(top_rad, deep_rad), max(top_rad, deep_rad)
