"""Tips: the places where a branch ends or turns back, for sources in one slab.

Only there can a first arrival jump, or a sliver of an earlier branch hide between the points to
which a tile is fitted.
"""

from rayfan_builder.strips import BOTTOM, LAST_RAY, NO_PANEL, TOP, are_joined, distance_rad
from rayfan_builder.windows import bound_rays
from rayfan_rays.arrays import Record, Records
from rayfan_rays.brackets import RayParamLimits, bracket_limits
from rayfan_rays.compiled import compiled, inlined, kernel
from rayfan_rays.fan import RayFan
from rayfan_rays.packed_codes import PackedRayCode
from rayfan_tables.slabs import Extremes, Slab, extremes_of, fastest, slowest

MOST_TIPS_PER_STRIP = 4
FOLDS = 0  # as a strip's direction


@kernel
def find_tips(
    fan: RayFan,
    packed_code: PackedRayCode,
    sources: Slab,
    receivers: Slab,
    strips: Records,
    tips: Records,
) -> int:
    """Write a `PATCH` around each tip, and return how many."""
    header, count = packed_code.header[0], 0
    source = extremes_of(fan.layers, header.source_wave, header.source_sign, sources)
    receiver = extremes_of(fan.layers, header.receiver_wave, header.receiver_sign, receivers)
    grazed = Extremes(fastest(source), fastest(source))
    for index, strip in enumerate(strips):
        least, greatest, critical = bracket_limits(
            fan, packed_code, strip.interval, slowest(source), slowest(receiver)
        )
        is_rough = strip.panel == NO_PANEL and (
            _direction(strip, source) == FOLDS
            or not fan.rays[strip.interval].is_certified
            or greatest >= fastest(receiver).eta_s
        )
        for is_tip, first, last, ends in (
            (is_rough, least, greatest, source),
            (_is_corner(strips, index - 1, source), least, least, source),
            (_is_corner(strips, index, source), greatest, greatest, source),
            # A ray that cannot reach the slab's faster end stops where it is horizontal.
            (greatest >= grazed.top.eta_s, max(least, grazed.top.eta_s), greatest, grazed),
        ):
            if is_tip:
                tip, limits = tips[count], RayParamLimits(first, last, critical)
                tip.least_rad, tip.greatest_rad, tip.ray_param, tip.least_delay_s = bound_rays(
                    fan, packed_code, strip.interval, limits, ends, receiver
                )
                count += 1
    return count


@compiled
def _is_corner(strips: Records, index: int, source: Extremes) -> bool:
    """Between a strip and the next. The tiny triplications that a panel has swallowed are none."""
    if not are_joined(strips, index):
        return True
    one, other = strips[index], strips[index + 1]
    if one.panel == other.panel != NO_PANEL:
        return False
    return _direction(one, source) * _direction(other, source) <= 0


@compiled
def _direction(strip: Record, source: Extremes) -> int:
    """+1 where distance grows with the ray parameter at every depth, and -1 where it shrinks."""
    grows = shrinks = False
    for depth, end in ((TOP, source.top), (BOTTOM, source.bottom)):
        for ray in range(LAST_RAY):
            if strip.ray_params[ray + 1] < end.eta_s:
                least_rad, greatest_rad = _steps_rad(strip, ray, depth)
                grows, shrinks = grows or greatest_rad > 0, shrinks or least_rad < 0
    return grows - shrinks


@inlined
def _steps_rad(strip: Record, ray: int, depth: int) -> tuple[float, float]:
    """The least and the greatest step from a ray to the next, over the band of receivers."""
    top_rad = distance_rad(strip, ray + 1, depth, TOP) - distance_rad(strip, ray, depth, TOP)
    deep_rad = distance_rad(strip, ray + 1, depth, BOTTOM) - distance_rad(strip, ray, depth, BOTTOM)
    return min(top_rad, deep_rad), max(top_rad, deep_rad)
