import numpy as np
import pytest

import rayfan


@pytest.fixture(scope="session")
def globe():
    """Uneven cells that hold the whole Earth."""
    lon_edges = [-180, -171, -170.5, *range(-160, 181, 10)]
    depth_edges_km = [-10, 0, 35, 410, 660, *range(700, 2900, 150), 2891.5, 4000, 5153.5, 6371]
    return rayfan.Grid([-90, -88, *range(-80, 81, 8), 89.5, 90], lon_edges, depth_edges_km)


@pytest.fixture(scope="session")
def random_picks():
    def make(count, seed=0):
        random = np.random.default_rng(seed)
        lats = np.degrees(np.arcsin(random.uniform(-1, 1, (2, count))))
        lons = random.uniform(-180, 360, (2, count))
        return lats[0], lons[0], random.uniform(0, 700, count), lats[1], lons[1]

    return make


@pytest.fixture(scope="session")
def segments():
    """The middles of the short stretches of one ray, with their lengths and times."""

    def cut(ray):
        lat, lon = np.radians(ray["lat"]), np.radians(ray["lon"])
        ends = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = ends[:, 1:] + ends[:, :-1]
        return {
            "lat": np.degrees(np.arctan2(z, np.hypot(x, y))),
            "lon": np.degrees(np.arctan2(y, x)),
            "depth_km": (ray["depth_km"][1:] + ray["depth_km"][:-1]) / 2,
            "length": np.diff(ray["path_km"]),
            "time": np.diff(ray["time_s"]),
            "is_s": ray["wave"][:-1] == "S",
        }

    return cut
