import math

import numpy as np

from rayfan_rays.angles import angle_deg, sine_cosine


def test_the_series_agree_with_the_maths_library():
    for degrees in np.random.default_rng(0).uniform(-720, 720, 3000):
        radians = math.radians(math.remainder(degrees, 360))
        exact = math.sin(radians), math.cos(radians)
        np.testing.assert_allclose(sine_cosine(degrees), exact, rtol=0, atol=5e-16)
        assert abs(angle_deg(*exact) - abs(math.degrees(math.atan2(*exact)))) < 6e-14


def test_right_angles_are_exact_and_small_ones_keep_their_digits():
    for degrees in (0.0, 90.0, 180.0):
        assert angle_deg(*sine_cosine(degrees)) == degrees
    assert math.isclose(angle_deg(*sine_cosine(1e-9)), 1e-9, rel_tol=1e-15)
    assert math.isnan(angle_deg(math.nan, math.nan))
