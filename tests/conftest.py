import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def tables_folder(tmp_path_factory):
    """Tests build their own tables, and leave the user's alone."""
    folder = tmp_path_factory.mktemp("tables")
    os.environ["RAYFAN_TABLES"] = str(folder)
    return folder


@pytest.fixture(scope="session")
def shared():
    """The folder of public reference data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data folder ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def ak135(tables_folder):
    import rayfan

    return rayfan.open("ak135")
