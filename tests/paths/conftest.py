import numpy as np
import pytest

import rayfan


@pytest.fixture(scope="session")
def ball():
    """A uniform planet, whose rays are chords."""
    model = rayfan.model_from_arrays(
        depth_km=[0, 6371], vp_km_s=[8, 8], vs_km_s=[4.5, 4.5], name="ball"
    )
    return rayfan.open(model)


@pytest.fixture(scope="session")
def in_plane():
    """A ray's points as complex numbers, in km."""

    def place(ray, radius_km=6371.0):
        return (radius_km - ray["depth_km"]) * np.exp(1j * np.radians(ray["distance_deg"]))

    return place
