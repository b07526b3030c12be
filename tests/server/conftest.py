import pytest
from serving import PHASES

import rayfan


@pytest.fixture(scope="session")
def http(server):
    with server.client() as client:
        yield client


@pytest.fixture(scope="session")
def earth(tables_folder):
    """The library, with the tables that the server has."""
    rayfan.open("ak135").build(PHASES.split(","))
    return rayfan.open("ak135", build=False)
