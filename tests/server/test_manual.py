"""The Python of docs/http.md, which needs a server, runs; docs/serving.md has every flag."""

import dataclasses
import re
from pathlib import Path

import pytest

from rayfan._server_settings import Limits, ServerSettings

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.filterwarnings("ignore::obspy.core.util.deprecation_helpers.ObsPyDeprecationWarning")
def test_the_python(server, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    text = (DOCS / "http.md").read_text().replace("http://127.0.0.1:8000", server.url)
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, {})
    printed = capsys.readouterr().out
    assert "412.5" in printed  # ak135, by Arrow
    assert "412.43" in printed  # iasp91, by the IRIS route


def test_every_flag_is_in_the_manual():
    text = (DOCS / "serving.md").read_text().replace("--no-", "--")
    for setting in dataclasses.fields(ServerSettings) + dataclasses.fields(Limits):
        assert f"`--{setting.name.replace('_', '-')}`" in text
