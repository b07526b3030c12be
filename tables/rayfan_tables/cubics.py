"""Cubics: evaluating them, and fitting them to values and slopes."""

from rayfan_rays.arrays import Floats
from rayfan_rays.compiled import inlined

FITTED_FRACTIONS = (0.0, 0.25, 0.75, 1.0)  # Chebyshev's four points between 0 and 1

Coefficients = tuple[float, float, float, float]  # of the powers 0 to 3


@inlined
def cubic(coefficients: Floats | Coefficients, x: float) -> float:
    """Evaluate a cubic from the coefficients of its powers 0 to 3, by Horner's rule."""
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))


@inlined
def fit_cubic(first: float, second: float, third: float, last: float) -> Coefficients:
    """Return the coefficients of the cubic that takes these four values at `FITTED_FRACTIONS`."""
    second, third, last = second - first, third - first, last - first
    return (
        first,
        8 * second - 8 / 3 * third + last,
        (-56 * second + 40 * third - 16 * last) / 3,
        (32 * second - 32 * third + 16 * last) / 3,
    )


@inlined
def hermite(
    start: float, start_slope: float, end: float, end_slope: float, x: float
) -> tuple[float, float]:
    """Return the value and slope at `x` of the cubic with given values and slopes at 0 and 1."""
    rise = end - start
    cube = start_slope + end_slope - 2 * rise
    square = rise - start_slope - cube
    value = start + x * (start_slope + x * (square + x * cube))
    return value, start_slope + x * (2 * square + 3 * x * cube)
