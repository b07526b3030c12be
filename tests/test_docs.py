"""The snippets of the README and of each page run as written, in order, in a scratch folder.

Shell lines that call `rayfan` or `curl` are run. The others install software, start servers or
need Docker, as does a block marked `<!-- not run -->`; they have checks of their own. In the
tutorial, the text block after a snippet must be what the snippet prints.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import pytest
from click.testing import CliRunner

import rayfan
from rayfan.cli import main

ROOT = Path(__file__).parents[1]
README, TUTORIAL, FRONT_PAGE = ROOT / "README.md", ROOT / "docs/tutorial.md", ROOT / "docs/index.md"
PAGES = sorted(set((ROOT / "docs").glob("*.md")) - {FRONT_PAGE})
SNIPPET = re.compile(
    r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
DECIMAL = re.compile(r"-?\d+\.\d+")


@pytest.fixture
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


def run_shell(line, request):
    if re.search(r"(^|\| +)curl ", line) and shutil.which("curl"):
        line = line.replace("http://127.0.0.1:8000", request.getfixturevalue("server").url)
        script = line.replace("curl ", "curl --noproxy '*' --silent --fail-with-body ")
        ran = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script], capture_output=True, text=True
        )
        assert ran.returncode == 0, (line, ran.stdout)
        print(ran.stdout, end="")
    elif line.startswith("rayfan ") and not line.startswith("rayfan serve"):
        ran = CliRunner().invoke(main, shlex.split(line, comments=True)[1:])
        assert ran.exit_code == 0, (line, ran.output, ran.exception)
        print(ran.output, end="")


def run_snippets(page, request):
    """Return what each snippet printed, with the output that the page shows for it."""
    names, outputs = {}, []
    for language, code, shown in SNIPPET.findall(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            else:
                for line in code.replace("\\\n", " ").replace("|\n", "| ").splitlines():
                    run_shell(line, request)
        outputs.append((printed.getvalue(), shown))
    return outputs


def assert_same_output(printed, shown):
    """A last decimal may round the other way on another processor."""
    assert DECIMAL.split(printed) == DECIMAL.split(shown), printed
    for found, expected in zip(DECIMAL.findall(printed), DECIMAL.findall(shown), strict=True):
        last_place = 10.0 ** -len(expected.partition(".")[2])
        assert float(found) == pytest.approx(float(expected), abs=1.5 * last_place), printed


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "page", [README, *(page for page in PAGES if page != TUTORIAL)], ids=lambda page: page.name
)
def test_snippets_run(page, scratch_folder, request):
    run_snippets(page, request)


def test_the_tutorial_prints_and_draws_what_it_shows(scratch_folder, request):
    for printed, shown in run_snippets(TUTORIAL, request):
        assert_same_output(printed, shown)
    pictures = re.findall(r"\]\(images/(.*?)\)", TUTORIAL.read_text())
    assert sorted(pictures) == sorted(file.name for file in scratch_folder.glob("*.png"))


def test_the_synthetic_bulletin_is_what_its_script_prints(capsys):
    runpy.run_path(str(ROOT / "examples/make_synthetic_bulletin.py"))
    bulletin = (ROOT / "examples/synthetic_bulletin.csv").read_text()
    assert_same_output(capsys.readouterr().out, bulletin)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"docs/{page.name}" not in README.read_text()] == []


def test_the_citation_is_of_this_version():
    assert rayfan.__version__ == metadata.version("rayfan")
    assert f"version: {rayfan.__version__}" in (ROOT / "CITATION.cff").read_text().splitlines()
