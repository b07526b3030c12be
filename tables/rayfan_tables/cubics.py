"""Cubics: evaluating them, and fitting them to values and slopes."""

from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined

FITTED_SHARES = (0.0, 0.25, 0.75, 1.0)  # Chebyshev's four


@inlined
def cubic(powers: Floats, x: float) -> float:
    return powers[0] + x * (powers[1] + x * (powers[2] + x * powers[3]))  # type: ignore[no-any-return]


@inlined
def fit_cubic(
    first: float, second: float, third: float, last: float
) -> tuple[float, float, float, float]:
    """Powers of the share, for the cubic through the values at `FITTED_SHARES`."""
    second, third, last = second - first, third - first, last - first
    return (
        first,
        8 * second - 8 / 3 * third + last,
        (-56 * second + 40 * third - 16 * last) / 3,
        (32 * second - 32 * third + 16 * last) / 3,
    )


@inlined
def hermite(
    start: float, start_slope: float, end: float, end_slope: float, share: float
) -> tuple[float, float]:
    """The value and the slope a share of the way along, from those at 0 and 1."""
    rise = end - start
    cubic = start_slope + end_slope - 2 * rise
    square = rise - start_slope - cubic
    value = start + share * (start_slope + share * (square + share * cubic))
    return value, start_slope + share * (2 * square + 3 * share * cubic)
