import pytest

import rayfan
from serving import PHASES, serving

TOKEN = "not-a-real-token"
BALL = "uniform P\nuniform S\n0 8 4 3\n6371 8 4 3\n"


@pytest.fixture(scope="session")
def http(server):
    with server.client() as client:
        yield client


@pytest.fixture(scope="session")
def earth(tables_folder):
    """The library, with the tables that the server has."""
    rayfan.open("ak135").build(PHASES.split(","))
    return rayfan.open("ak135", build=False)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """Two workers behind a token, with the lab's own model and its own folder of tables."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "ball.tvel").write_text(BALL)
    with serving(
        *["--workers", 2, "--tables", folder / "tables", "--max-rows", 777],
        models=f"lab={folder / 'ball.tvel'}",
        phases="P",
        environment={"RAYFAN_TOKEN": TOKEN, "RAYFAN_MAX_ROWS": "5", "RAYFAN_MAX_PHASES": "9"},
    ) as server:
        server.tables, server.token = folder / "tables", TOKEN
        yield server
