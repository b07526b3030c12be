"""The snippets of the README and of each page run as written, in order, in a scratch folder.

Shell lines that call `rayfan` or `curl` are run. The others install software, start servers or
need Docker, as does a block marked `<!-- not run -->`; they have checks of their own.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from rayfan.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_shell(line, request):
    if re.search(r"(^|\| +)curl ", line) and shutil.which("curl"):
        line = line.replace("http://127.0.0.1:8000", request.getfixturevalue("server").url)
        script = line.replace("curl ", "curl --noproxy '*' --silent --fail-with-body ")
        ran = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script], capture_output=True, text=True
        )
        assert ran.returncode == 0, (line, ran.stdout)
    elif line.startswith("rayfan ") and not line.startswith("rayfan serve"):
        ran = CliRunner().invoke(main, shlex.split(line, comments=True)[1:])
        assert ran.exit_code == 0, (line, ran.output, ran.exception)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch, request):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(os.environ, "MPLBACKEND", "agg")
    names = {}
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.replace("\\\n", " ").replace("|\n", "| ").splitlines():
                run_shell(line, request)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
