"""Plane waves at interfaces: energy, and the boundary conditions themselves."""

import numpy as np
import pytest

from rayfan import InvalidInput, interface_coefficients

CRUST, MANTLE = (6.5, 3.85, 2.92), (13.66, 7.28, 5.55)
WATER, CORE, AIR = (1.5, 0.0, 1.02), (8.0, 0.0, 9.91), None
CASES = [
    (wave, near, far)
    for near, far in [
        *[(CRUST, MANTLE), (MANTLE, CRUST), (MANTLE, CORE), (CORE, MANTLE)],
        *[(WATER, CRUST), (CRUST, WATER), (WATER, CORE), (CRUST, AIR), (WATER, AIR)],
    ]
    for wave in ("P", "SV", "SH")
    if wave == "P" or near[1]
]


def slownesses(wave, near):
    return np.linspace(0, 0.9999, 101) / near[wave != "P"]


@pytest.mark.parametrize(("wave", "near", "far"), CASES)
def test_energy_is_conserved(wave, near, far):
    roots = interface_coefficients(wave, slownesses(wave, near), near, far, normalised=True)
    np.testing.assert_allclose(sum(abs(root) ** 2 for root in roots.values()), 1, atol=1e-8)


def fields(kind, medium, p, way):
    """Displacement and traction of a unit wave that goes down (1) or up (-1), by Hooke's law."""
    vp, vs, density = medium or (0, 0, 0)
    speed = vp if kind == "P" else vs
    if not speed:
        return np.zeros((6, len(p)))
    q = way * np.sqrt(speed**-2 - p**2 + 0j)
    x, y, z = {
        "P": (speed * p, 0 * p, speed * q),
        "SV": (way * speed * q, 0 * p, -way * speed * p),
        "SH": (0 * p, 1 + 0 * p, 0 * p),
    }[kind]
    rigidity, lame = density * vs**2, density * (vp**2 - 2 * vs**2)
    normal = lame * (p * x + q * z) + 2 * rigidity * q * z
    return np.array([x, y, z, rigidity * (q * x + p * z), rigidity * q * y, normal])


@pytest.mark.parametrize(("wave", "near", "far"), CASES)
def test_the_boundary_conditions_hold(wave, near, far):
    p, shear = slownesses(wave, near), "SH" if wave == "SH" else "SV"
    ratios = interface_coefficients(wave, p, near, far)
    jump = fields(wave, near, p, 1)
    for kind, name in (("P", "p"), (shear, "s")):
        jump = jump + ratios[f"reflected_{name}"] * fields(kind, near, p, -1)
        jump = jump - ratios[f"transmitted_{name}"] * fields(kind, far, p, 1)
    first_continuous = 3 if far is AIR else 0 if near[1] and far[1] else 2  # a fluid slips
    np.testing.assert_allclose(jump[first_continuous:], 0, atol=1e-7)


def test_normal_incidence_and_a_wave_that_cannot_come():
    ratios = interface_coefficients("P", [0, 1], WATER, CRUST)["reflected_p"]
    assert ratios[0] == pytest.approx((6.5 * 2.92 - 1.53) / (6.5 * 2.92 + 1.53))
    assert np.isnan(ratios[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("S", 0, CRUST, AIR), "not one of P, SV, SH"),
        (("SH", 0, WATER, CRUST), "is a fluid"),
        (("P", 0, (3, 6, 2), AIR), "vp > vs"),
        (("P", 0, CRUST, (6, 3, np.inf)), "far.*density"),
        (("P", 0, "rock", AIR), "near"),
        (("P", "steep", CRUST, AIR), "slowness_s_km"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InvalidInput, match=message):
        interface_coefficients(*arguments)
