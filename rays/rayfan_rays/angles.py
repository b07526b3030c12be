"""Trigonometry in degrees without branches or calls, so that loops can use vector instructions.

Results are exact at multiples of 90°, and elsewhere good to the last bit or two.
"""

import math

import numpy as np

from rayfan_rays.compiled import inlined

# Taylor's series in x², highest power first: sin(x)/x and cos(x) to 45°, and asin(x)/x to 22.5°
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_ARC_SINE = tuple(math.comb(2 * n, n) / 4**n / (2 * n + 1) for n in reversed(range(18)))
_ARC_ODD, _ARC_EVEN = _ARC_SINE[::2], _ARC_SINE[1::2]  # one long loop would not be unrolled
_GREATEST_SINE = math.sin(math.pi / 8)


@inlined
def sine_cosine(angle_deg: float) -> tuple[float, float]:
    """Return the sine and cosine of an angle, by series about the nearest multiple of 90°."""
    quarters = np.rint(angle_deg * (1 / 90))
    x = math.radians(angle_deg - 90 * quarters)
    sine = cosine = 0.0
    for power in range(len(_SINE)):
        sine, cosine = sine * (x * x) + _SINE[power], cosine * (x * x) + _COSINE[power]
    quarters -= 4 * np.floor(quarters * 0.25)
    sine, cosine = (cosine, -x * sine) if abs(quarters - 2) == 1 else (x * sine, cosine)
    return (-sine, -cosine) if quarters >= 2 else (sine, cosine)


@inlined
def angle_deg(sine: float, cosine: float) -> float:
    """Return the angle from 0 to 180° that has this cosine and, apart from its sign, this sine."""
    # Mirror the angle into 0-22.5°, where the series converges fast, and mirror it back at the end.
    is_steep = abs(sine) > abs(cosine)
    lesser, greater = (abs(cosine), abs(sine)) if is_steep else (abs(sine), abs(cosine))
    is_diagonal = lesser > _GREATEST_SINE
    x = (greater - lesser) * math.sqrt(0.5) if is_diagonal else lesser
    square, odd, even = x * x, 0.0, 0.0
    for power in range(len(_ARC_ODD)):
        odd = odd * (square * square) + _ARC_ODD[power]
        even = even * (square * square) + _ARC_EVEN[power]
    angle = math.degrees(x * (even + square * odd))
    angle = 45 - angle if is_diagonal else angle
    angle = 90 - angle if is_steep else angle
    return 180 - angle if cosine < 0 else angle
