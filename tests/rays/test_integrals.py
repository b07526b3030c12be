"""The layer integrals, against adaptive quadrature and finite differences."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from rayfan_rays.integrals import integrals_down, tau_delta_down
from rayfan_rays.layering import cut_into_layers
from rayfan_rays.models import load_model, model_from_arrays

STEEP = model_from_arrays([0, 0.5, 40, 60, 6371], [1.0, 6, 6.5, 5, 11], [0.4, 3, 3.5, 3, 6])


def adaptive_distance_and_delay(layers, ray_param):
    """Δ and τ down to the turning point: Comer (1984), eq. 11 and eq. 14."""
    totals = np.zeros(2)
    for layer in layers[1:]:

        def speed(x, layer=layer):
            return layer["v0"] + x * (layer["v1"] + x * (layer["v2"] + x * layer["v3"]))

        def squared(x, layer=layer):
            return ((layer["top_radius_km"] - x) / speed(x)) ** 2 - ray_param**2

        thickness_km = layer["bottom_km"] - layer["top_km"]
        turns = squared(thickness_km) < 0
        if turns:
            thickness_km = brentq(squared, 0, thickness_km, xtol=1e-13)
        for which, (factor, power) in enumerate(((ray_param, -0.5), (1, 0.5))):

            def integrand(u, power=power, thickness_km=thickness_km, layer=layer):
                x = thickness_km - u * u
                return 2 * u * squared(x) ** power / (layer["top_radius_km"] - x)

            totals[which] += factor * quad(integrand, 0, thickness_km**0.5, epsabs=1e-10)[0]
        if turns:
            return totals, float(layer["bottom_km"])
    raise AssertionError("the ray does not turn")


@pytest.mark.parametrize(
    ("model", "interpolation", "slowness_s_deg"),
    [
        ("ak135", "linear", 7.3),
        ("jb", "spline", 5.3793644),
        ("jb", "spline", 12.9),
        (STEEP, "linear", 0.3),
    ],
)
def test_layer_integrals_match_adaptive_quadrature(model, interpolation, slowness_s_deg):
    layers, ray_param = (
        cut_into_layers(load_model(model, interpolation=interpolation)),
        np.degrees(slowness_s_deg),
    )
    (distance_rad, delay_s), bottom_km = adaptive_distance_and_delay(layers[0], ray_param)

    tau_delta, integrals = integrals_down(layers, 0, 1, ray_param, bottom_km)

    assert tau_delta.distance_rad == pytest.approx(distance_rad, abs=2e-7)
    assert tau_delta.delay_s == pytest.approx(delay_s, abs=1e-5)
    assert tau_delta == pytest.approx(tau_delta_down(layers, 0, 1, ray_param, bottom_km), rel=1e-12)
    step = 1e-4
    (after, longer), (before, shorter) = (
        integrals_down(layers, 0, 1, ray_param + sign * step, bottom_km) for sign in (1, -1)
    )
    assert tau_delta.distance_slope == pytest.approx(
        (after.distance_rad - before.distance_rad) / 2 / step, rel=1e-3
    )
    assert integrals.length_slope == pytest.approx(
        (longer.length_km - shorter.length_km) / 2 / step, rel=1e-3
    )
    assert -tau_delta.distance_rad == pytest.approx(
        (after.delay_s - before.delay_s) / 2 / step, rel=1e-5
    )
