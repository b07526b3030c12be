"""Hermite cubics on [0, 1], from the values and slopes at both ends."""

from rayfan_rays.compiled import inlined


@inlined
def hermite(
    start: float, start_slope: float, end: float, end_slope: float, share: float
) -> tuple[float, float]:
    """The value and the slope a share of the way along."""
    rise = end - start
    cubic = start_slope + end_slope - 2 * rise
    square = rise - start_slope - cubic
    value = start + share * (start_slope + share * (square + share * cubic))
    return value, start_slope + share * (2 * square + 3 * share * cubic)
