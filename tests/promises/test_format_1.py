"""A store written by the first release. It must never be rebuilt.

To keep it small it was cut into thicker layers than usual, which a reader must take as they are.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main

RADIUS_KM, CORE_KM, SPEED_KM_S = 1000.0, 400.0, 8.0  # of its model, which has a uniform mantle


@pytest.fixture
def store(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "format_1.zarr"


def test_it_is_sound(store):
    verified = CliRunner().invoke(main, ["verify", str(store)])
    assert verified.exit_code == 0, verified.output


def test_its_tables_answer(store):
    earth, random = rayfan.open(store), np.random.default_rng(0)
    depth_km, distance_deg = random.uniform(0, 20, 500), random.uniform(0, 100, 500)
    source_km, angle = RADIUS_KM - depth_km, np.radians(distance_deg)
    chord_km = np.hypot(source_km - RADIUS_KM * np.cos(angle), RADIUS_KM * np.sin(angle))
    direct = earth.times(
        "P,p", depth_km, distance_deg, method="table", fields=["time_s", "length_km"]
    )
    np.testing.assert_allclose(direct["time_s"], chord_km / SPEED_KM_S, rtol=0, atol=1e-3)
    np.testing.assert_allclose(direct["length_km"], chord_km, rtol=0, atol=0.01)

    half = angle / 2
    legs_km = 2 * np.hypot(RADIUS_KM - CORE_KM * np.cos(half), CORE_KM * np.sin(half))
    reflected = earth.times("PcP", 0, distance_deg, method="table")
    np.testing.assert_allclose(reflected["time_s"], legs_km / SPEED_KM_S, rtol=0, atol=1e-3)

    for phase in ("Pdiff", "PKPab"):
        tabled, traced = (
            earth.times(phase, depth_km, 80 + distance_deg, method=method)["time_s"]
            for method in ("table", "trace")
        )
        assert np.isfinite(tabled).any()
        np.testing.assert_allclose(tabled, traced, rtol=0, atol=1e-3)
