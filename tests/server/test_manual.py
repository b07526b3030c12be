"""The examples in docs/http.md run as written, and docs/serving.md has every flag."""

import dataclasses
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from rayfan._server_settings import Limits, Settings

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language, server):
    text = (DOCS / "http.md").read_text().replace("http://127.0.0.1:8000", server.url)
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on the PATH")
def test_the_commands(server, tmp_path):
    script = 'set -e\ncurl() { command curl --silent --show-error --fail "$@"; }\n'
    script += "".join(blocks("sh", server))
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    outcome = subprocess.run(
        ["sh", "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert outcome.returncode == 0, outcome.stderr
    assert b"FeatureCollection" in outcome.stdout
    assert (tmp_path / "matrix.npz").read_bytes().startswith(b"PK")


@pytest.mark.filterwarnings("ignore::obspy.core.util.deprecation_helpers.ObsPyDeprecationWarning")
def test_the_python(server, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for block in blocks("python", server):
        exec(block, {})
    printed = capsys.readouterr().out
    assert "412.5" in printed  # ak135, by Arrow
    assert "412.43" in printed  # iasp91, by the IRIS route


def test_every_flag_is_in_the_manual():
    text = (DOCS / "serving.md").read_text().replace("--no-", "--")
    for setting in dataclasses.fields(Settings) + dataclasses.fields(Limits):
        assert f"`--{setting.name.replace('_', '-')}`" in text
