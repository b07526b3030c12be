import pytest

import rayfan


@pytest.fixture(scope="session")
def ball():
    """A uniform planet, in which rays are straight."""
    columns = [0, 6000], [8, 8], [4.5, 4.5], [3, 3], [500, 500], [200, 200]
    return rayfan.open(rayfan.model_from_arrays(*columns, name="ball", radius_km=6000))
